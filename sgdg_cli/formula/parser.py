"""A recursive-descent parser for the formula language. No text ever reaches Python or SymPy."""

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import NamedTuple, NoReturn

import sympy

from sgdg_cli import limits
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import COORDINATES, Field, constant_value, to_number
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.tokens import Token, normal_name, tokenize

_ALIASES = {
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "√": "sqrt", "sgn": "sign"},
    **{"fabs": "abs", "minimum": "min", "maximum": "max", "power": "pow"},
}
_FUNCTIONS = [*fn.OF_ONE_ARGUMENT, "min", "max", "pow", "where", "prod", "sum"]
_E = fn.exp(1)
_COORDINATE = re.compile(r"x_?([0-9]{1,9})", re.IGNORECASE)
_COMPARISONS: dict[str, Callable[[Expr, Expr], list[Expr]]] = {
    "<": lambda a, b: [fn.less(a, b)],
    ">": lambda a, b: [fn.less(b, a)],
    "<=": lambda a, b: [fn.at_most(a, b)],
    ">=": lambda a, b: [fn.at_most(b, a)],
    "==": lambda a, b: [fn.at_most(a, b), fn.at_most(b, a)],
}


def parse(text: str, d: int, parameters: Mapping[str, float], key: Key = ()) -> Field:
    """The function that `text` describes in d dimensions."""
    if len(text) > limits.FORMULA_CHARACTERS:
        limit = f"{limits.FORMULA_CHARACTERS:,} characters"
        raise InputError(f"the formula is longer than the limit of {limit}", key)
    return Field(_Parser(text, d, parameters, key).formula(), key)


def check_parameter_name(name: str, d: int) -> str:
    """The name as formulas see it, unless it is taken or is no name."""
    key = ("parameters", name)
    tokens = tokenize(name)
    if [token.kind for token in tokens] != ["name", "end"] or tokens[0].text != normal_name(name):
        raise InputError("a parameter's name is a letter followed by letters or digits", key)
    name = tokens[0].text
    taken = {"pi", "π", "e", "d", "i", "xi", "x_i", *_FUNCTIONS, *("xyz"[:d] if d <= 3 else "")}
    if name in taken or (name[0] == "x" and _COORDINATE.fullmatch(name)):
        raise InputError(f"'{name}' already has a meaning in formulas; choose another name", key)
    return name


class _Parser:
    def __init__(self, text: str, d: int, parameters: Mapping[str, float], key: Key) -> None:
        self.text, self.d, self.parameters, self.key = text, d, parameters, key
        self.tokens = tokenize(text)
        self.at = 0
        self.depth = 0
        self.nodes = 0
        self.axis: int | None = None  # inside prod() or sum()
        self.comparisons = 0
        self.sizes: dict[Expr, _Size] = {}

    def formula(self) -> Expr:
        expr = self.either()
        if self.next.kind != "end":
            self.unexpected()
        return expr

    # The grammar, from the loosest binding to the tightest. Conditions have the values 0 and 1.

    def either(self) -> Expr:
        first, options = self.next, [self.both()]
        while self.accept("|"):
            options.append(self.both())
        if len(options) == 1:
            return options[0]
        return self.tame(1 - sympy.Mul(*(1 - option for option in options)), first)

    def both(self) -> Expr:
        first, factors = self.next, [self.comparison()]
        while self.accept("&"):
            factors.append(self.comparison())
        return self.tame(sympy.Mul(*factors), first)

    def comparison(self) -> Expr:
        left, tests = self.sum(), []
        while token := self.accept(*_COMPARISONS):
            right = self.sum()
            tests += _COMPARISONS[token.text](left, right)
            left = right
            self.comparisons += 1
        if not tests:
            return left
        return sympy.Mul(*(t if t.free_symbols else to_number(constant_value(t)) for t in tests))

    def sum(self) -> Expr:
        first, terms = self.next, [self.product()]
        while token := self.accept("+", "-"):
            terms.append(self.product() if token.text == "+" else -self.product())
        return self.tame(sympy.Add(*terms), first)

    def product(self) -> Expr:
        first, factors = self.next, [self.signed()]
        while token := self.accept("*", "/"):
            factor = self.signed()
            factors.append(factor if token.text == "*" else _whole_power(factor, -1))
        return self.tame(sympy.Mul(*factors), first)

    def signed(self) -> Expr:
        self.depth += 1
        self.nodes += 1
        if self.depth > limits.FORMULA_DEPTH:
            self.fail(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        if self.nodes > limits.FORMULA_NODES:
            self.fail(f"the formula has more than the limit of {limits.FORMULA_NODES:,} operands")
        if token := self.accept("+", "-"):
            expr = self.signed() if token.text == "+" else -self.signed()
        else:
            expr = self.atom()
            if token := self.accept("^"):
                expr = self.power(expr, self.signed(), token)
        self.depth -= 1
        return expr

    def atom(self) -> Expr:
        token = self.next
        if token.kind not in ("number", "name") and token.text != "(":
            self.unexpected(operand=True)
        self.at += 1
        if token.kind == "number":
            return self.number(float(token.text), token)
        if token.text == "(":
            expr = self.either()
            self.close(token)
            return expr
        if token.text not in self.parameters and (bracket := self.accept("(")):
            return self.tame(self.call(token, bracket), token)
        return self.variable(token)

    def call(self, token: Token, bracket: Token) -> Expr:
        name = _ALIASES.get(token.text.lower(), token.text.lower())
        if name not in _FUNCTIONS:
            known = " ".join(_FUNCTIONS)
            self.fail(f"the function '{token.text}' is not allowed; there are: {known}", token)
        if name in ("prod", "sum"):
            return (sympy.Mul if name == "prod" else sympy.Add)(*self.over_axes(bracket))
        before = self.comparisons
        args = [self.either()]
        compares = self.comparisons > before
        while self.accept(","):
            args.append(self.either())
        self.close(bracket)
        if name in ("min", "max") and len(args) > 1:
            return _balanced(fn.minimum if name == "min" else fn.maximum, args)
        wanted = {"where": 3, "pow": 2, "min": 2, "max": 2}.get(name, 1)
        if len(args) != wanted:
            self.fail(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(args)}", token)
        if name == "where":
            if not compares:
                self.fail("where() starts with a comparison, as in where(x1 < 1/2, a, b)", token)
            return fn.where(*args)
        if name == "pow":
            return self.power(args[0], args[1], token)
        if name == "sqrt" and args[0].is_Integer and 0 <= args[0] < 10**6:
            return sympy.sqrt(args[0])  # exact, so that its square cancels
        return fn.OF_ONE_ARGUMENT[name](args[0])

    def over_axes(self, bracket: Token) -> list[Expr]:
        outer, start, items = self.axis, self.at, []
        for axis in range(self.d):
            self.axis, self.at = axis, start
            items.append(self.either())
            self.close(bracket)
        self.axis = outer
        return items

    def variable(self, token: Token) -> Expr:
        name, lower = token.text, token.text.lower()
        if name in self.parameters:
            return to_number(self.parameters[name])
        constants = {"pi": sympy.pi, "π": sympy.pi, "e": _E, "d": sympy.Integer(self.d)}
        if name in constants or lower == "pi":
            return constants[lower]
        if name in ("xi", "x_i", "i"):
            if self.axis is None:
                self.fail(f"'{name}' has a meaning only inside prod() or sum()", token)
            return sympy.Integer(self.axis + 1) if name == "i" else COORDINATES[self.axis]
        match = _COORDINATE.fullmatch(name)
        if match or lower in ("x", "y", "z"):
            number = int(match[1]) if match else "xyz".index(lower) + 1
            if not 1 <= number <= self.d or (not match and self.d > 3):
                names = "only x1" if self.d == 1 else f"x1 to x{self.d}"
                self.fail(f"there is no '{name}' in dimension {self.d}, which has {names}", token)
            return COORDINATES[number - 1]
        if _ALIASES.get(lower, lower) in _FUNCTIONS:
            self.fail(f"'{name}' is a function; write {name}(...)", token)
        close = get_close_matches(name, [*self.parameters, "pi"], n=1)
        hint = "define it under `parameters`" + (
            f", or did you mean '{close[0]}'?" if close else ""
        )
        self.fail(f"unknown name '{name}'; {hint}", token)

    def power(self, base: Expr, exponent: Expr, token: Token) -> Expr:
        general = fn.exp(exponent) if base == _E else fn.power(base, exponent)
        if not general.free_symbols and base != 0:
            self.number(constant_value(general), token)
        if base == _E or exponent.free_symbols:
            return general
        value = constant_value(exponent)
        if value.is_integer() and abs(value) <= limits.EXPONENT:
            return self.tame(_whole_power(base, int(value)), token)
        if abs(value) > limits.EXPONENT and base.free_symbols:
            self.fail(f"the exponent is larger than the limit of {limits.EXPONENT:,}", token)
        return general

    def number(self, value: float, token: Token) -> Expr:
        if abs(value) > limits.MAGNITUDE:
            self.fail(f"this number is larger than the limit of {limits.MAGNITUDE:g}", token)
        return to_number(value)

    def tame(self, expr: Expr, token: Token) -> Expr:
        """Refuse what would be slow to differentiate, and round numbers before they grow huge."""
        if _size(expr, self.sizes).second > limits.DERIVATIVE_NODES:
            limit = f"{limits.DERIVATIVE_NODES:,} operations"
            self.fail(f"the formula's derivatives would pass the limit of {limit}", token)
        unwieldy = [
            n
            for n in expr.atoms(sympy.Number)
            if (max(abs(n.p), n.q) >= 2**63 if n.is_Rational else not 1e-300 < abs(float(n)) < 1e18)
        ]
        return expr.xreplace({n: self.number(float(n), token) for n in unwieldy})

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def accept(self, *symbols: str) -> Token | None:
        token = self.next
        if token.kind != "symbol" or token.text not in symbols:
            return None
        self.at += 1
        return token

    def close(self, bracket: Token) -> None:
        if self.next.kind == "end":
            self.fail("this bracket is never closed", bracket)
        if not self.accept(")"):
            self.unexpected()

    def unexpected(self, operand: bool = False) -> NoReturn:
        token = self.next
        if token.kind == "end":
            self.fail("the formula ends too early" if self.at else "the formula is empty")
        if not operand and (token.kind != "symbol" or token.text == "("):
            self.fail(f"an operator is missing before '{token.text}'; write a product with *")
        hints = {
            ".": "attributes are not allowed: a formula is not Python",
            ",": "unexpected comma; write decimals with a point",
            "|": "unexpected '|'; write abs(...) for an absolute value",
            "[": "square brackets are not allowed; write ( ), and x1 for the first coordinate",
        }
        self.fail(hints.get(token.text, f"{token.text!r} is not allowed here"))

    def fail(self, cause: str, token: Token | None = None) -> NoReturn:
        start = (token or self.next).start
        before, after = self.text[max(0, start - 30) : start], self.text[start : start + 30]
        excerpt = "".join(c if c.isprintable() else " " for c in before + after)
        place = f"at character {start + 1}:\n    {excerpt}\n    {' ' * len(before)}^"
        raise InputError(f"{cause}\n  {place}", self.key)


def _whole_power(base: Expr, exponent: int) -> Expr:
    # A division by zero stays unevaluated: it may lie in a branch that is never taken.
    return fn.power(0, exponent) if exponent < 0 and base.is_Number and not base else base**exponent


def _balanced(combine: Expr, args: list[Expr]) -> Expr:
    half = len(args) // 2
    if not half:
        return args[0]
    return combine(_balanced(combine, args[:half]), _balanced(combine, args[half:]))


class _Size(NamedTuple):
    """Roughly how many operations an expression has, and its first and second derivatives."""

    value: int
    first: int
    second: int
    symbols: frozenset[Expr]


def _size(expr: Expr, known: dict[Expr, _Size]) -> _Size:
    if expr not in known:
        parts = [_size(arg, known) for arg in expr.args]
        value = 1 + sum(part.value for part in parts)
        first = 1 + sum(part.first for part in parts)
        second = 1 + sum(part.second for part in parts)
        symbols = [expr] if expr.is_Symbol else [s for part in parts for s in part.symbols]
        if not expr.is_Add:
            # The product and chain rules copy the whole once for each argument that varies.
            counts = [symbols.count(symbol) for symbol in set(symbols)]
            second += 2 * max(counts, default=0) * first + sum(n * n for n in counts) * value
            first += sum(counts) * value
        known[expr] = _Size(value, first, second, frozenset(symbols))
    return known[expr]
