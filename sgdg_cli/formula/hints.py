"""What to say about a formula that cannot be read.

Following a hint must give the problem that the user meant. Where that is not clear, there is none.
"""

import re
from collections.abc import Collection, Sequence

from sgdg_cli.errors import Key
from sgdg_cli.formula.tokens import Token
from sgdg_cli.spelling import meant

SHORTEST_GUESS = 4  # users' own names are short and alike: phi is not psi
_OTHER_UNKNOWNS = ("T", "v", "w", "p", "c", "C", "phi", "φ", "psi", "ψ")  # what u is called too
_NOT_PARAMETERS = (
    ("the data cannot depend on the solution's derivatives", r"u_?[xyz]{1,2}|dud[xyzn]"),
    ("under a `map`, the coordinates of the box are s1, …, sd", r"s[0-9]+"),
    ("all numbers are finite, and so is the domain", r"(?i:inf|infinity|oo)"),
)


def allowed(variables: Sequence[str]) -> str:
    return f"this is a formula of {', '.join(variables)}" if variables else "this must be a number"


def unknown_name(
    name: str, parameters: Collection[str], variables: Sequence[str] | None, key: Key
) -> str:
    if variables is not None:
        return f"unknown name '{name}'; {allowed(variables)}, and may use the parameters"
    if name in ("u", "U") and (cause := _about_the_unknown(key)):
        return cause
    for cause, pattern in _NOT_PARAMETERS:
        if re.fullmatch(pattern, name):
            return f"unknown name '{name}'; {cause}"
    if key[:1] == ("sigma",):
        return f"unknown name '{name}'; σ in the penalty σ/h may use k, d and the parameters"
    if key[:1] == ("parameters",):
        return f"unknown name '{name}'; a parameter may use only those above it"
    advice = f"unknown name '{name}'; define it under `parameters`"
    if name in ("r", "rho", "ρ", "theta", "θ", "phi", "φ"):
        advice += ", where it may be a number or a formula of the coordinates"
    if other := _other_meaning(name, key):
        return f"{advice}. {other}"
    close = meant(name, parameters) if len(name) >= SHORTEST_GUESS and name.isalpha() else None
    return f"{advice}, or did you mean '{close}'?" if close else advice


def _other_meaning(name: str, key: Key) -> str | None:
    """Return what a name may stand for that no parameter can."""
    if name in _OTHER_UNKNOWNS and (cause := _about_the_unknown(key)):
        return f"If it is the solution: {cause}"
    if name == "t":
        return "If it is the time: give the final one, as in `time: 1`"
    if name in ("I", "j"):
        return "If it is the imaginary unit: only real problems are solved"
    if re.fullmatch(r"n_?[xyz1-9]?", name) and key[:1] == ("boundary",):
        return "If it is the normal: give each side its own value"
    if re.fullmatch(r"(pi|[xyz]){2,4}", name):
        return f"If it is a product: write {'*'.join(re.findall('pi|[xyz]', name))}"
    return None


def _about_the_unknown(key: Key) -> str | None:
    """Return the advice for data that contain the solution u, such as the key for that term."""
    if key[:1] == ("boundary",):
        return (
            "a value cannot contain the solution u. A flux that depends on u is a robin "
            "condition: K∇u·n = g − a·u is written {type: robin, alpha: a, value: g}"
        )
    if key[:1] == ("source",):
        return (
            "the source cannot contain the solution u. For f = g − c·u, write `source: g` and "
            "`reaction: c`; nonlinear problems are not solved"
        )
    if key[:1] == ("quantities",) and key[-1] == "integral":
        return "this is the weight w in ∫ w·u, and cannot contain the solution u; for ∫ u, write 1"
    if key[:1] in (("coefficient",), ("reaction",), ("velocity",)):
        return "this cannot contain the solution u: nonlinear problems are not solved"
    return None


def missing_operator(before: Token, token: Token, formulas: Collection[str]) -> str:
    """Return the advice for two operands in a row. `formulas` are the parameters that vary."""
    cause = f"an operator is missing before '{token.text}'"
    if before.text in formulas and token.text == "(":
        name = before.text
        return f"a parameter takes no arguments: write {name} alone, or {name}*(…) for a product"
    if token.text == "if":
        return "write a branch as where(condition, a, b)"
    if before.kind == token.kind == "number":
        return f"{cause}; a number has one point at most, and no spaces"
    if before.kind == "number" and re.fullmatch(r"[dD][0-9]*", token.text):
        return f"{cause}; write a power of ten with e, as in 1e-3, and a product with *"
    return f"{cause}; write a product with *"


def unexpected_symbol(before: Token, token: Token, after: Token) -> str:
    if token.text == "," and before.kind == after.kind == "number":
        return "unexpected comma; write decimals with a point, and thousands without a separator"
    hints = {
        ".": "attributes are not allowed: a formula is not Python",
        ",": "unexpected comma: this is one formula, not a list",
        "|": "unexpected '|'; write abs(...) for an absolute value",
        "[": "square brackets are allowed only in x[0]; group with ( )",
        "%": "'%' is not allowed; the remainder is mod(a, b)",
    }
    return hints.get(token.text, f"{token.text!r} is not allowed here")
