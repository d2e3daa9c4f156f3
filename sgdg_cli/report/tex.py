"""Text as LaTeX that needs no package: the user's stays text, and our own symbols become maths."""

import re
import unicodedata
from collections.abc import Callable
from itertools import groupby

from sgdg_cli.errors import InputError
from sgdg_cli.report.definitions import FORMULAS_IN_LATEX
from sgdg_cli.report.symbols import ACCENTS, MATH, TEXT

LONG_LIST = 6  # of numbers: TeX breaks no line at a comma in maths unless it is told to
SPACE_SYMBOLS = {
    "sparse": r"\hat{\mathbf{V}}^k_N",
    "wide": r"\tilde{\mathbf{V}}^k_N",
    "total-degree": r"\hat{\hat{\mathbf{V}}}^k_N",
    "full": r"\mathbf{V}^k_N",
}
_LETTERS = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
)
# The names of settings and parameters that stand for symbols.
_SETTINGS = {name: f"\\{name}" for name in _LETTERS} | {"eps": r"\varepsilon", "dimension": "d"}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}

# The words of sgdg's own notes that stand for symbols.
_SYMBOLS = {
    **{"sigma": r"\sigma", "L1": "L^1", "L2": "L^2", "Linf": r"L^\infty", "H1": "H^1"},
    **{"H1semi": r"|\cdot|_{H^1}", "u_h": "u_h", "K_h": "K_h", "2k": "2k"},
    **{letter: letter for letter in "KNcdehkpux"},
}
_SYMBOL = "|".join([*sorted(_SYMBOLS, key=len, reverse=True), r"[xs]\d+", r"lambda\d+(?! = )"])
_SYMBOL += "".join(f"|{name}(?= = )" for name in [*_SETTINGS, "[A-Za-z]"])
_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?(?!\w|\.\d)"
_NUMBERS = rf"{_NUMBER}(?:, {_NUMBER})*"
_FORMULA = (
    rf"(?P<whole>{'|'.join(map(re.escape, FORMULAS_IN_LATEX))})"
    rf"|(?<![\w.`^*/-])(?:(?P<symbol>{_SYMBOL})(?![\w^*/(]|\.\w)"
    rf"(?: = (?P<value>{_NUMBERS}|\({_NUMBERS}\)))?|(?P<number>{_NUMBER}))"
    r"|log\((?P<logarithm>[A-Z]+)\)"
)


def escape(text: str) -> str:
    """Return any text as ASCII that pdflatex prints and does not run."""
    parts = []
    for script, run in script_runs(text):
        if script:
            parts.append(rf"${script}{{\mathrm{{{''.join(map(_in_maths, run))}}}}}${{}}")
        else:
            parts += map(_character, run)
    return "".join(parts)


def title(text: str, *, maths: bool) -> str:
    """Return the user's title. With `maths`, what stands between dollar signs is passed on."""
    return _joined(split_at_dollars(text) if maths else [text], escape)


def label(text: str, *, maths: bool) -> str:
    """Return the user's label, as `title` does. Dollar signs that do not pair are text."""
    return _joined(maths_pieces(text) if maths else [text], escape)


def typeset(note: str, *, maths: bool = False) -> str:
    """Return a note of sgdg's own, with its symbols, equations and powers of ten as mathematics.

    A note may quote the user's labels, to which `maths` applies.
    """
    return _joined(maths_pieces(note) if maths else [note], _own_text)


def replacements(text: str) -> dict[str, str]:
    """Return the characters of a text that `escape` cannot set, with what it puts for each."""
    plain = "".join(run for script, run in script_runs(text) if not script)
    return {c: _character(c) for c in plain if _exact(c) is None}


def setting(name: str, value: str, as_text: Callable[[str], str]) -> str:
    """Return `name = value`, with a symbol and a number as mathematics. Matplotlib reads it too."""
    symbol = setting_symbol(name)
    if re.fullmatch(_NUMBER, value):
        number = _setting_value(value)
        return f"${symbol} = {number}$" if symbol else f"{as_text(name)} = ${number}$"
    return f"{f'${symbol}$' if symbol else as_text(name)} = {as_text(value)}"


def setting_symbol(name: str) -> str | None:
    """Return the symbol for which the name of a setting stands, such as \\varepsilon for eps."""
    return _SETTINGS.get(name) or (name if re.fullmatch("[A-Za-z]", name) else None)


def powers_of_ten(numbers: str) -> str:
    """Return, for mathematics mode, 1.20E-03 as 1.20\\times10^{-3}, and 1e-05 as 10^{-5}."""

    def power(match: re.Match[str]) -> str:
        factor = "" if match[1] == "1" else rf"{match[1]}\times"
        return f"{factor}10^{{{int(match[2])}}}"

    return re.sub(r"([\d.]+)[eE]([-+]?\d+)", power, numbers)


def script_runs(text: str) -> list[tuple[str, str]]:
    """Return the runs of a text, with ^ or _ for those raised or lowered: 10⁻³ is 10, ^ −3."""
    runs = groupby(unicodedata.normalize("NFC", text), _script)
    return [
        (script, unicodedata.normalize("NFKC" if script else "NFC", "".join(run)))
        for script, run in runs
    ]


def split_at_dollars(text: str) -> list[str]:
    """Return text and mathematics in turn. A dollar sign after a backslash is text."""
    pieces = re.split(r"(?<!\\)\$", text)
    if len(pieces) % 2 == 0 or not all(pieces[1::2]):
        raise InputError(f"the maths in the title {text!r} must stand between single $ signs")
    return [piece if i % 2 else piece.replace(r"\$", "$") for i, piece in enumerate(pieces)]


def maths_pieces(text: str) -> list[str]:
    """Return what `split_at_dollars` does, or the whole as text if its dollars do not pair."""
    try:
        return split_at_dollars(text)
    except InputError:
        return [text]


def _joined(pieces: list[str], as_text: Callable[[str], str]) -> str:
    return "".join(
        f"${''.join(map(_in_formula, piece))}$" if i % 2 else as_text(piece)
        for i, piece in enumerate(pieces)
    )


def _own_text(note: str) -> str:
    parts, end = [], 0
    for match in re.finditer(_FORMULA, note):
        parts += [escape(note[end : match.start()]), _formula(match)]
        end = match.end()
    return "".join([*parts, escape(note[end:])])


def _script(c: str) -> str:
    is_plain = unicodedata.normalize("NFKC", c).replace("−", "-").isascii()
    return _SCRIPTS.get(unicodedata.decomposition(c).partition(" ")[0], "") if is_plain else ""


def _formula(match: re.Match[str]) -> str:
    if match["whole"]:
        return f"${FORMULAS_IN_LATEX[match['whole']]}$"
    if match["logarithm"]:
        return rf"$\log(\mathrm{{{match['logarithm']}}})$"
    if number := match["number"]:
        return number if re.fullmatch(r"[\d.]+", number) else f"${powers_of_ten(number)}$"
    name = match["symbol"]
    if eigenvalue := re.fullmatch(r"lambda(\d+)", name):
        return rf"$\lambda_{{{eigenvalue[1]}}}$"
    symbol = _SYMBOLS.get(name) or setting_symbol(name) or f"{name[0]}_{{{name[1:]}}}"
    if not match["value"]:
        return f"${symbol}$"
    value = _setting_value(match["value"])
    if value.count(",") >= LONG_LIST:
        value = value.replace(", ", r",\allowbreak ")
    return f"${symbol} = {value}$"


def _setting_value(value: str) -> str:
    """Return `powers_of_ten`, also of 0.01 and 0.001, which stand beside 1e-06 in a sweep."""
    return powers_of_ten(f"{float(value):.0e}" if re.fullmatch(r"0\.0+1", value) else value)


def _in_maths(c: str) -> str:
    return MATH.get(c, c)


def _in_formula(c: str) -> str:
    """Within the user's maths, only what pdflatex cannot read is rewritten."""
    return c if c.isascii() else rf"\mbox{{{escape(c)}}}"


def _character(c: str) -> str:
    """Return the LaTeX for a character, or else for the nearest that there is, or its code."""
    if (exact := _exact(c)) is not None:
        return exact
    plain = [part for part in unicodedata.normalize("NFKD", c) if not unicodedata.combining(part)]
    return (
        "".join(map(_character, plain)) if plain not in ([], [c]) else f"{{[}}U+{ord(c):04X}{{]}}"
    )


def _exact(c: str) -> str | None:
    """Return the LaTeX that shows this very character, if there is any."""
    if c in MATH:
        return f"${MATH[c]}${{}}"
    if c in TEXT or c.isascii() or not c.isprintable():
        return TEXT.get(c, c if c.isprintable() else " ")
    base, *marks = list(unicodedata.normalize("NFD", c))
    if len(marks) == 1 and marks[0] in ACCENTS and base.isascii():
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    if "α" <= c <= "ω" or c in "ΓΔΘΞΠΣΥΦΨΩ":
        letter = unicodedata.name(c).split()[-1]
        return f"$\\{letter.title() if c.isupper() else letter.lower()}${{}}"
    return None
