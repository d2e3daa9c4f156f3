"""The table of the formula language's functions, as SymPy expressions.

Each entry gives a function's NumPy implementation, its partial derivatives, and its *critical
arguments*: the subexpressions that decide where it branches, is singular or varies sharply. Data
integrals, error norms and `mesh: auto` all locate the features of a formula from those.

The functions are opaque: SymPy collects terms that contain them, but knows no identity for them.
So it never tries a rewrite whose cost or branch cuts the user could not foresee.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula import special

Expr = Any  # a SymPy expression

SHARP_POWER = 8  # a whole power up to this one is a polynomial that any Gauss rule resolves


class Behaviour(Enum):
    """How a function behaves in terms of a critical argument g."""

    BRANCH = auto()  # it jumps or has a kink at g = 0, and is smooth on either side
    SINGULAR = auto()  # it or a derivative is unbounded at g = 0, as log g is
    POWER = auto()  # it is a high power of g, and so has a narrow peak where |g| is largest
    TRANSITION = auto()  # it varies where |g| is of order 1, as tanh g does
    EXPONENTIAL = auto()  # it grows like exp g


class Critical(NamedTuple):
    """A critical argument g of a function. `exponent` is |p| if the function is g^p."""

    behaviour: Behaviour
    argument: Expr
    exponent: float = 1.0


Derivative = Callable[[Expr], Expr]  # of a subexpression, along some fixed axis


class Opaque(sympy.Function):
    """A function of the table. `define` describes the members."""

    compute: Callable[..., Array]
    partials: Callable[..., Sequence[Expr]]
    critical: Callable[..., Sequence[Critical]]
    scaled: Callable[..., tuple[Array, Array]] | None = None

    @classmethod
    def _should_evalf(cls, arg: Expr) -> int:
        return -1

    def _eval_evalf(self, prec: int) -> None:
        return None

    def chain_rule(self, derivative: Derivative) -> Expr:
        """Return the derivative of this expression, given a way to form those of its arguments."""
        inner = [derivative(arg) for arg in self.args]
        if all(slope == 0 for slope in inner):
            return sympy.S.Zero
        return sympy.Add(*(a * b for a, b in zip(self.partials(*self.args), inner, strict=True)))


def define(
    name: str,
    compute: Callable[..., Array],
    partials: Callable[..., Sequence[Expr]],
    critical: Callable[..., Sequence[Critical]],
    scaled: Callable[..., tuple[Array, Array]] | None = None,
) -> Expr:
    """Return a new function, which must have its name in mpmath or in `precise.py`.

    `compute` takes NumPy arrays, which may be complex unless the function branches. `partials` and
    `critical` take the arguments as expressions. A function that can overflow or underflow has
    `scaled`, which returns its value as (m, s) with the meaning m·exp(s).
    """
    members = {"compute": compute, "partials": partials, "critical": critical, "scaled": scaled}
    return type(name, (Opaque,), {key: staticmethod(f) for key, f in members.items() if f})


def critical_arguments(node: Expr) -> Sequence[Critical]:
    """Return the critical arguments of the outermost operation of an expression."""
    if isinstance(node, Opaque):
        return node.critical(*node.args)
    if node.is_Pow and (node.exp < 0 or not node.exp.is_Integer):
        return [Critical(Behaviour.SINGULAR, node.base, abs(float(node.exp)))]
    if node.is_Pow and node.exp > SHARP_POWER:
        return [Critical(Behaviour.POWER, node.base, float(node.exp))]
    return []


def has_behaviour(node: Expr, behaviour: Behaviour) -> bool:
    """Tell whether the outermost operation of an expression has a critical argument of a kind."""
    return any(critical.behaviour is behaviour for critical in critical_arguments(node))


def differentiate(expr: Expr, x: Expr) -> Expr:
    """Return ∂expr/∂x, without the simplification that `sympy.diff` attempts."""

    @cache  # a shared subexpression is differentiated once
    def derivative(node: Expr) -> Expr:
        if node.is_Atom:
            return sympy.S.One if node == x else sympy.S.Zero
        if node.is_Add:
            return sympy.Add(*map(derivative, node.args))
        if node.is_Mul:
            factors = node.args
            return sympy.Add(
                *(
                    sympy.Mul(*factors[:i], slope, *factors[i + 1 :])
                    for i, slope in enumerate(map(derivative, factors))
                    if slope != 0
                )
            )
        if node.is_Pow:
            slope = derivative(node.base)
            return slope if slope == 0 else node.exp * node.base ** (node.exp - 1) * slope
        return node.chain_rule(derivative)

    return derivative(expr)


# The ways in which the table declares critical arguments.


def _smooth(*args: Expr) -> list[Critical]:
    return []


def _branch(g: Expr) -> list[Critical]:
    return [Critical(Behaviour.BRANCH, g)]


def _comparison(a: Expr, b: Expr) -> list[Critical]:
    return _branch(a - b)


def _singular(g: Expr) -> list[Critical]:
    return [Critical(Behaviour.SINGULAR, g)]


def _transition(g: Expr) -> list[Critical]:
    return [Critical(Behaviour.TRANSITION, g)]


def _exponential(g: Expr) -> list[Critical]:
    return [Critical(Behaviour.EXPONENTIAL, g)]


def _hyperbolic(g: Expr) -> list[Critical]:
    return _exponential(g) + _exponential(-g)


def _general_power(base: Expr, exponent: Expr) -> list[Critical]:
    size = abs(float(exponent)) if exponent.is_Number else 1.0
    growth = _exponential(exponent * log(base)) if exponent.free_symbols else []
    return [*growth, Critical(Behaviour.SINGULAR, base, size)]


def _unless_whole(order: Expr, x: Expr) -> list[Critical]:
    """J_n and I_n behave like x^n at 0."""
    return [] if order.is_Integer else _singular(x)


# The table.

sin: Expr = define("sin", np.sin, lambda x: [cos(x)], _smooth)
cos: Expr = define("cos", np.cos, lambda x: [-sin(x)], _smooth)
tan: Expr = define("tan", np.tan, lambda x: [1 + tan(x) ** 2], lambda x: _singular(cos(x)))
asin = define("asin", np.arcsin, lambda x: [1 / sqrt(1 - x**2)], lambda x: _singular(1 - x**2))
acos = define("acos", np.arccos, lambda x: [-1 / sqrt(1 - x**2)], lambda x: _singular(1 - x**2))
atan2 = define(
    "atan2",
    np.arctan2,
    lambda y, x: [x / (x**2 + y**2), -y / (x**2 + y**2)],
    lambda y, x: _singular(x**2 + y**2) + _branch(y),
)

exp: Expr = define("exp", np.exp, lambda x: [exp(x)], _exponential, special.scaled_exp)
expm1 = define("expm1", np.expm1, lambda x: [exp(x)], _exponential, special.scaled_expm1)
sinh: Expr = define("sinh", np.sinh, lambda x: [cosh(x)], _hyperbolic, special.scaled_sinh)
cosh: Expr = define("cosh", np.cosh, lambda x: [sinh(x)], _hyperbolic, special.scaled_cosh)
tanh: Expr = define("tanh", np.tanh, lambda x: [1 - tanh(x) ** 2], _transition)

sqrt: Expr = define("sqrt", np.sqrt, lambda x: [1 / (2 * sqrt(x))], _singular)
log: Expr = define("log", np.log, lambda x: [1 / x], _singular)
log1p = define("log1p", np.log1p, lambda x: [1 / (1 + x)], lambda x: _singular(1 + x))
power: Expr = define(
    "pow", np.power, lambda a, b: [b * power(a, b - 1), power(a, b) * log(a)], _general_power
)

erf = define("erf", special.erf, lambda x: [2 * exp(-(x**2)) / sqrt(sympy.pi)], _transition)
erfc = define(
    "erfc",
    special.unscaled(special.scaled_erfc),
    lambda x: [-2 * exp(-(x**2)) / sqrt(sympy.pi)],
    _transition,
    special.scaled_erfc,
)

# sinc x = ₀F₁(; 3/2; −x²/4), so its derivatives can be written without a division by x.
sinc = define(
    "sinc",
    special.sinc,
    lambda x: [-x / 3 * hyp0f1(sympy.Rational(5, 2), -(x**2) / 4)],
    _transition,
)
hyp0f1: Expr = define(
    "hyp0f1", special.hyp0f1, lambda b, z: [0, hyp0f1(b + 1, z) / b], lambda b, z: _transition(z)
)

# The order n is a constant. The derivatives are those of DLMF 10.6.1 and 10.29.1.
besselj: Expr = define(
    "besselj",
    special.besselj,
    lambda n, x: [0, (besselj(n - 1, x) - besselj(n + 1, x)) / 2],
    lambda n, x: _transition(x) + _unless_whole(n, x),
)
bessely: Expr = define(
    "bessely",
    special.bessely,
    lambda n, x: [0, (bessely(n - 1, x) - bessely(n + 1, x)) / 2],
    lambda n, x: _singular(x),
)
besseli: Expr = define(
    "besseli",
    special.unscaled(special.scaled_besseli),
    lambda n, x: [0, (besseli(n - 1, x) + besseli(n + 1, x)) / 2],
    lambda n, x: _hyperbolic(x) + _unless_whole(n, x),
    special.scaled_besseli,
)
besselk: Expr = define(
    "besselk",
    special.unscaled(special.scaled_besselk),
    lambda n, x: [0, -(besselk(n - 1, x) + besselk(n + 1, x)) / 2],
    lambda n, x: _singular(x) + _exponential(-x),
    special.scaled_besselk,
)

sign = define("sign", np.sign, lambda x: [0], _branch)
absolute = define("abs", np.abs, lambda x: [sign(x)], _branch)
floor = define("floor", np.floor, lambda x: [0], lambda x: _branch(sin(sympy.pi * x)))
less = define("less", lambda a, b: np.less(a, b) * 1.0, lambda a, b: [0, 0], _comparison)
at_most = define(
    "at_most", lambda a, b: np.less_equal(a, b) * 1.0, lambda a, b: [0, 0], _comparison
)
minimum = define("min", np.minimum, lambda a, b: [less(a, b), at_most(b, a)], _comparison)
maximum = define("max", np.maximum, lambda a, b: [less(b, a), at_most(a, b)], _comparison)


class atan(Opaque):
    """The inverse tangent. atan(a/b) is differentiated without a division by b, which may be 0."""

    compute = staticmethod(np.arctan)
    critical = staticmethod(_transition)

    def chain_rule(self, derivative: Derivative) -> Expr:
        factors = sympy.Mul.make_args(self.args[0])
        below = [factor for factor in factors if factor.is_Pow and factor.exp < 0]
        a, b = sympy.Mul(*(f for f in factors if f not in below)), 1 / sympy.Mul(*below)
        return (b * derivative(a) - a * derivative(b)) / (a**2 + b**2)


class where(Opaque):
    """where(condition, a, b). Its derivative ignores the jump, which `interfaces.py` looks for."""

    critical = staticmethod(_smooth)  # the comparisons in the condition declare the branch

    @staticmethod
    def compute(condition: Array, a: Array, b: Array) -> Array:
        return np.where(condition != 0, a, b)

    @classmethod
    def eval(cls, condition: Expr, a: Expr, b: Expr) -> Expr:
        if condition.is_Number or a == b:
            return b if condition == 0 else a
        return None

    def chain_rule(self, derivative: Derivative) -> Expr:
        condition, a, b = self.args
        return where(condition, derivative(a), derivative(b))


class _InnerVariable(sympy.AtomicExpr):
    """The variable of g in `guarded`. It is bound there, and so is no SymPy symbol."""

    is_commutative = True


INNER = _InnerVariable()


class guarded(Opaque):
    """guarded(g, tolerance, length) is g, evaluated so that cancellation costs it no more than
    `tolerance` + `RELATIVE`·|g|. Each derivative divides the tolerance by `length`.

    With a fourth argument w, g is a function of `INNER` alone, and the value is g(w).
    """

    RELATIVE = 1e-11  # each further digit sends three times as many points the slow way

    @staticmethod
    def critical(g: Expr, tolerance: Expr, length: Expr, *w: Expr) -> list[Critical]:
        nodes = sympy.preorder_traversal(g.xreplace({INNER: w[0]})) if w else ()
        return [own for node in nodes for own in critical_arguments(node)]

    @property
    def unguarded(self) -> Expr:
        g, _, _, *w = self.args
        return g.xreplace({INNER: w[0]}) if w else g

    def chain_rule(self, derivative: Derivative) -> Expr:
        g, tolerance, length, *w = self.args
        slope = differentiate(g, INNER) if w else derivative(g)
        if slope.free_symbols or slope.has(INNER):
            slope = guarded(slope, tolerance / length, length, *w)
        return slope * derivative(w[0]) if w else slope


class External(sympy.AtomicExpr):
    """A Python callable as a SymPy atom. `target` takes the list of the coordinates.

    `key` names it in messages. Atoms are ordered as they were made, so that a sum or a product of
    them is evaluated in the same order in every run.
    """

    __slots__ = ("key", "serial", "target")
    is_commutative = True
    _serials = count()

    def __new__(cls, target: Callable[[Sequence[Array]], Array], key: Key) -> "External":
        atom = super().__new__(cls)
        atom.target, atom.key, atom.serial = target, key, next(cls._serials)
        return atom

    def _hashable_content(self) -> tuple[int]:
        return (self.serial,)

    def _sympystr(self, printer: Any) -> str:
        return "function"


class call(Opaque):
    """call(external, x1, …, xd) is the value of an `External`, of whose form nothing is known."""

    critical = staticmethod(_smooth)

    @staticmethod
    def partials(external: External, *x: Expr) -> Sequence[Expr]:
        raise InputError(
            "a Python function cannot be differentiated; write it as a formula, or give "
            "`source`, and `gradient` for an exact solution",
            external.key,
        )


# Functions of the language that are written in terms of those of the table.


def hypot(*sides: Expr) -> Expr:
    return sqrt(sympy.Add(*(side**2 for side in sides)))


def heaviside(x: Expr, at_zero: Expr = sympy.S.Half) -> Expr:
    return (1 + sign(x)) / 2 + (at_zero - sympy.S.Half) * (1 - sign(x) ** 2)


def mod(a: Expr, b: Expr) -> Expr:
    """Return the remainder with the sign of b, as in Python and MATLAB."""
    return a - b * floor(a * (power(b, -1) if b.is_zero else 1 / b))


def arc(function: Expr, ratio: Expr) -> Expr:
    """Return asin or acos of a ratio.

    That of a/sqrt(a² + b²) is a polar angle, and is written with atan2, because next to b = 0 the
    ratio rounds to 1 and b is lost.
    """
    for factor in sympy.Mul.make_args(ratio):
        root, exponent = factor.as_base_exp()
        if isinstance(root, (sqrt, power)) and is_sum_of_squares(square := root.args[0]):
            exponent *= root.args[1] if isinstance(root, power) else sympy.S.Half
            rest = square - (a := ratio / factor) ** 2
            if (2 * exponent + 1).is_zero and is_sum_of_squares(rest):
                b = absolute(rest.base) if rest.is_Pow and rest.exp == 2 else sqrt(rest)
                return atan2(b, a) if function is acos else atan2(a, b)
    return function(ratio)


def is_sum_of_squares(expr: Expr) -> bool:
    """Tell whether the form of an expression shows that it is never negative."""
    if expr.is_Add or expr.is_Mul:
        return all(map(is_sum_of_squares, expr.args))
    return bool(expr.exp % 2 == 0 if expr.is_Pow else expr.is_Number and expr.is_nonnegative)


OF_ONE_ARGUMENT: dict[str, Expr] = {
    **{f.__name__: f for f in (sin, cos, tan, asin, acos, atan, sinh, cosh, tanh, sinc)},
    **{f.__name__: f for f in (exp, expm1, log, log1p, sqrt, absolute, sign, erf, erfc, floor)},
    "ln": log,
}
BESSEL = [f.__name__ for f in (besselj, bessely, besseli, besselk)]
