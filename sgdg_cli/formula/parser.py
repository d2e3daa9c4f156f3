"""A recursive-descent parser for the formula language. No text ever reaches Python or SymPy."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, NoReturn

import sympy

from sgdg_cli import limits
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import Field, constant_value, to_number
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.hints import allowed, missing_operator, unexpected_symbol, unknown_name
from sgdg_cli.formula.size import Size, size_of
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.formula.tokens import Token, normal_name, tokenize

_ALIASES = {
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "√": "sqrt", "sgn": "sign"},
    **{"fabs": "abs", "minimum": "min", "maximum": "max", "power": "pow", "arctan2": "atan2"},
}
_OF_SEVERAL_ARGUMENTS = {  # the least and the most that each takes
    **dict.fromkeys(("atan2", "mod", "pow", *fn.BESSEL), (2, 2)),
    **dict.fromkeys(("hypot", "min", "max"), (2, limits.FORMULA_NODES)),
    **{"heaviside": (1, 2), "where": (3, 3)},
}
_FUNCTIONS = [*fn.OF_ONE_ARGUMENT, *_OF_SEVERAL_ARGUMENTS, "prod", "sum"]
# Configs written for earlier releases may have parameters of these names, so they are not reserved.
_UNRESERVED = {
    *("atan2", "floor", "heaviside", "hypot", "mod"),
    *("erfc", "expm1", "log1p", "sinc", *fn.BESSEL),
}
_E = fn.exp(1)
_COORDINATE = re.compile(r"x_?([0-9]{1,9})", re.IGNORECASE)
_COMPARISONS: dict[str, Callable[[Expr, Expr], list[Expr]]] = {
    "<": lambda a, b: [fn.less(a, b)],
    ">": lambda a, b: [fn.less(b, a)],
    "<=": lambda a, b: [fn.at_most(a, b)],
    ">=": lambda a, b: [fn.at_most(b, a)],
    "==": lambda a, b: [fn.at_most(a, b), fn.at_most(b, a)],
}


class ParsedFormula(NamedTuple):
    """A parameter that is a formula. Against the limits, each use counts as if written out."""

    expr: Expr
    depth: int = 0
    nodes: int = 0
    comparisons: int = 0


Parameters = Mapping[str, float | ParsedFormula]


def parse(
    text: str,
    d: int,
    parameters: Parameters,
    key: Key = (),
    variables: Sequence[str] | None = None,
) -> Field:
    """Return the function that `text` describes in d dimensions.

    `variables`, such as ``["s"]``, names its arguments in place of x1, …, xd. They hide parameters
    of the same names.
    """
    return Field(parse_definition(text, d, parameters, key, variables).expr, key)


def parse_definition(
    text: str, d: int, parameters: Parameters, key: Key, variables: Sequence[str] | None = None
) -> ParsedFormula:
    """Return what `parse` does, as a parameter for use in later formulas."""
    if len(text) > limits.FORMULA_CHARACTERS:
        limit = f"{limits.FORMULA_CHARACTERS:,} characters"
        raise InputError(f"the formula is longer than the limit of {limit}", key)
    return _Parser(text, d, parameters, key, variables).formula()


def check_parameter_name(name: str, d: int) -> str:
    """Return the name as formulas see it, or refuse one that is taken or is no name."""
    key = ("parameters", name)
    tokens = tokenize(name)
    if [token.kind for token in tokens] != ["name", "end"] or tokens[0].text != normal_name(name):
        raise InputError("a parameter's name is a letter followed by letters or digits", key)
    name = tokens[0].text
    taken = {"pi", "π", "e", "d", "i", "xi", "x_i", *_FUNCTIONS, *("xyz"[:d] if d <= 3 else "")}
    if name in taken - _UNRESERVED or (name[0] == "x" and _COORDINATE.fullmatch(name)):
        raise InputError(f"'{name}' already has a meaning in formulas; choose another name", key)
    return name


class _Parser:
    def __init__(
        self, text: str, d: int, parameters: Parameters, key: Key, variables: Sequence[str] | None
    ) -> None:
        self.text, self.d, self.parameters, self.key = text, d, parameters, key
        self.variables = variables
        self.tokens = tokenize(text)
        self.at = 0
        self.depth = self.deepest = self.nodes = self.comparisons = 0
        self.indices: dict[str, int] = {}  # of the enclosing sums and products
        self.sizes: dict[Expr, Size] = {}

    def formula(self) -> ParsedFormula:
        expr = self.either()
        if self.next.kind != "end":
            self.unexpected()
        return ParsedFormula(expr, self.deepest, self.nodes, self.comparisons)

    # The grammar, from the loosest binding to the tightest. Conditions have the values 0 and 1.

    def either(self) -> Expr:
        first, options = self.next, [self.both()]
        while self.accept("|"):
            options.append(self.both())
        if len(options) == 1:
            return options[0]
        return self.within_limits(1 - sympy.Mul(*(1 - option for option in options)), first)

    def both(self) -> Expr:
        first, factors = self.next, [self.comparison()]
        while self.accept("&"):
            factors.append(self.comparison())
        return self.within_limits(sympy.Mul(*factors), first)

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
        return self.within_limits(sympy.Add(*terms), first)

    def product(self) -> Expr:
        first, factors = self.next, [self.signed()]
        while token := self.accept("*", "/"):
            factor = self.signed()
            factors.append(factor if token.text == "*" else _whole_power(factor, -1))
        return self.within_limits(sympy.Mul(*factors), first)

    def signed(self) -> Expr:
        self.depth += 1
        self.count(nodes=1)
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
        may_call = token.text in _UNRESERVED or not self.is_defined(token.text)
        if may_call and (bracket := self.accept("(")):
            return self.within_limits(self.call(token, bracket), token)
        return self.variable(token)

    def call(self, token: Token, bracket: Token) -> Expr:
        name = _ALIASES.get(token.text.lower(), token.text.lower())
        if name not in _FUNCTIONS:
            known = " ".join(_FUNCTIONS)
            self.fail(f"the function '{token.text}' is not allowed; there are: {known}", token)
        if name in ("prod", "sum"):
            return (sympy.Mul if name == "prod" else sympy.Add)(*self.series(name, bracket))
        before = self.comparisons
        args = [self.either()]
        compares = self.comparisons > before
        while self.accept(","):
            args.append(self.either())
        self.close(bracket)
        least, most = _OF_SEVERAL_ARGUMENTS.get(name, (1, 1))
        if not least <= len(args) <= most:
            wanted = f"{least} argument{'s' * (least > 1)}"
            hint = "; the angle of a point is atan2(y, x)" * (name == "atan" and len(args) == 2)
            hint += f"; write {name}(order, x)" * (name in fn.BESSEL)
            self.fail(f"{name} takes {wanted}, not {len(args)}{hint}", token)
        if name in ("min", "max"):
            return _balanced(fn.minimum if name == "min" else fn.maximum, args)
        if name == "where" and not compares:
            self.fail("where() starts with a comparison, as in where(x1 < 1/2, a, b)", token)
        if name in ("asin", "acos"):
            return fn.arc(fn.OF_ONE_ARGUMENT[name], args[0])
        if name in fn.BESSEL:
            if args[0].free_symbols:
                self.fail(f"the order n in {name}(n, x) must be a number", token)
            if not args[0].is_Number:
                args[0] = self.number(constant_value(args[0]), token)
        if name == "pow":
            return self.power(args[0], args[1], token)
        if name == "sqrt" and args[0].is_Integer and 0 <= args[0] < 10**6:
            return sympy.sqrt(args[0])  # exact, so that its square cancels
        return (fn.OF_ONE_ARGUMENT.get(name) or getattr(fn, name))(*args)

    def series(self, name: str, bracket: Token) -> list[Expr]:
        """Return the terms of sum(term), over the axes, or of sum(term, n, first, last)."""
        outer, start, items = self.indices, self.at, []
        index, values, end = "i", range(1, self.d + 1), None
        if self.skip_argument():
            index, values = self.index_range(name)
            self.close(bracket)
            end = self.at
        for value in values:
            self.indices, self.at = {**outer, index: value}, start
            items.append(self.either())
            if end is None:
                self.close(bracket)
            elif not self.accept(","):
                self.unexpected()
        self.indices, self.at = outer, end or self.at
        return items

    def skip_argument(self) -> bool:
        """Move past the next comma of the current call, if it has one."""
        depth = 0
        for at in range(self.at, len(self.tokens)):
            text = self.tokens[at].text
            depth += (text == "(") - (text == ")")
            if depth < 0:
                break
            if depth == 0 and text == ",":
                self.at = at + 1
                return True
        return False

    def index_range(self, name: str) -> tuple[str, range]:
        """Read `n, first, last`, in brackets or not. Both ends are included."""
        usage = f"write {name}(term, n, first, last), or {name}(term) to run over the axes"
        bracket, index = self.accept("("), self.next
        if index.kind != "name" or self.tokens[self.at + 1].text != ",":
            self.fail(usage)
        if self.coordinate_number(index.text) is not None or index.text in (self.variables or ()):
            self.fail(f"'{index.text}' is a coordinate, and cannot be the index; {usage}")
        self.at += 1
        first, last = (self.whole_number() if self.accept(",") else self.fail(usage) for _ in "ab")
        if bracket:
            self.close(bracket)
        return index.text, range(first, last + 1)

    def whole_number(self) -> int:
        token, expr = self.next, self.either()
        if expr.free_symbols or not (value := constant_value(expr)).is_integer():
            self.fail("this must be a whole number", token)
        return int(value)

    def is_defined(self, name: str) -> bool:
        return name in self.parameters or name in self.indices or name in (self.variables or ())

    def variable(self, token: Token) -> Expr:
        name, lower = token.text, token.text.lower()
        if name in self.indices:
            return sympy.Integer(self.indices[name])
        if self.variables and name in self.variables:
            return COORDINATES[self.variables.index(name)]
        if name in self.parameters:
            return self.parameter(token)
        if self.variables and (plain := lower.replace("s_", "s")) in self.variables:  # S1, s_1
            return COORDINATES[self.variables.index(plain)]
        constants = {"pi": sympy.pi, "π": sympy.pi, "e": _E, "d": sympy.Integer(self.d)}
        if name in constants or lower == "pi":
            return constants[lower]
        if name in ("xi", "x_i", "i"):
            if "i" not in self.indices:
                self.fail(f"'{name}' has a meaning only inside prod() or sum() over i", token)
            return self.coordinate(self.indices["i"], f"x{self.indices['i']}", token)
        if lower == "x" and self.accept("["):
            offset = self.whole_number()
            if not self.accept("]"):
                self.unexpected()
            return self.coordinate(offset + 1, f"x[{offset}]", token)
        if (number := self.coordinate_number(name)) is not None:
            return self.coordinate(number, name, token)
        if _ALIASES.get(lower, lower) in _FUNCTIONS:
            self.fail(f"'{name}' is a function; write {name}(...)", token)
        self.fail(unknown_name(name, self.parameters, self.variables, self.key), token)

    def parameter(self, token: Token) -> Expr:
        value = self.parameters[token.text]
        if not isinstance(value, ParsedFormula):
            return to_number(value)
        if self.variables is not None and value.expr.free_symbols:
            self.fail(f"'{token.text}' depends on x, but {allowed(self.variables)}", token)
        self.comparisons += value.comparisons
        self.count(value.nodes, value.depth)
        return value.expr

    def coordinate_number(self, name: str) -> int | None:
        """Return 2 for x2 or y, and 0 for a letter if there are too many axes for letters."""
        if match := _COORDINATE.fullmatch(name):
            return int(match[1])
        if name.lower() in ("x", "y", "z"):
            return "xyz".index(name.lower()) + 1 if self.d <= 3 else 0
        return None

    def coordinate(self, number: int, typed: str, token: Token) -> Expr:
        if self.variables is not None:
            self.fail(f"'{typed}' has no meaning here: {allowed(self.variables)}", token)
        if not 1 <= number <= self.d:
            first, last = ("x[0]", f"x[{self.d - 1}]") if "[" in typed else ("x1", f"x{self.d}")
            names = f"only {first}" if self.d == 1 else f"{first} to {last}"
            self.fail(f"there is no '{typed}' in dimension {self.d}, which has {names}", token)
        return COORDINATES[number - 1]

    def power(self, base: Expr, exponent: Expr, token: Token) -> Expr:
        if isinstance(base, fn.sqrt) and fn.is_sum_of_squares(base.args[0]) and base.free_symbols:
            # With r = hypot(x, y), r^2 is a polynomial: it is smooth, and exp(-r^2) separates.
            base, exponent = base.args[0], exponent / 2
        if isinstance(base, fn.where) and 0 in base.args[1:] and not exponent.is_Integer:
            # Inside the branches, so that the derivatives never divide by the branch that is 0.
            return fn.where(base.args[0], *(self.power(b, exponent, token) for b in base.args[1:]))
        general = fn.exp(exponent) if base == _E else fn.power(base, exponent)
        if not general.free_symbols and base not in (0, _E):
            self.number(constant_value(general), token)
        if base == _E or exponent.free_symbols:
            return general
        value = constant_value(exponent)
        if value.is_integer() and abs(value) <= limits.EXPONENT:
            return self.within_limits(_whole_power(base, int(value)), token)
        if abs(value) > limits.EXPONENT and base.free_symbols:
            self.fail(f"the exponent is larger than the limit of {limits.EXPONENT:,}", token)
        return general

    def number(self, value: float, token: Token) -> Expr:
        if abs(value) > limits.MAGNITUDE:
            self.fail(f"this number is larger than the limit of {limits.MAGNITUDE:g}", token)
        return to_number(value)

    def count(self, nodes: int, depth: int = 0) -> None:
        """Take in some operands, which reach `depth` below the current level."""
        self.nodes += nodes
        self.deepest = max(self.deepest, self.depth + depth)
        if self.deepest > limits.FORMULA_DEPTH:
            self.fail(f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")
        if self.nodes > limits.FORMULA_NODES:
            self.fail(f"the formula has more than the limit of {limits.FORMULA_NODES:,} operands")

    def within_limits(self, expr: Expr, token: Token) -> Expr:
        """Refuse what would be slow to differentiate, and round numbers before they grow huge."""
        size = size_of(expr, self.sizes)
        if size.second > limits.DERIVATIVE_NODES:
            limit = f"{limits.DERIVATIVE_NODES:,} operations"
            self.fail(f"the formula's derivatives would pass the limit of {limit}", token)
        return expr.xreplace({n: self.number(float(n), token) for n in size.unwieldy})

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
        before, after = self.tokens[self.at - 1], self.tokens[self.at + 1]
        if not operand and (token.kind != "symbol" or token.text == "("):
            formulas = [
                n for n, value in self.parameters.items() if isinstance(value, ParsedFormula)
            ]
            self.fail(missing_operator(before, token, formulas))
        self.fail(unexpected_symbol(before, token, after))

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
