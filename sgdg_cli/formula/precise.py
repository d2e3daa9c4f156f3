"""The values of a formula in 500-bit arithmetic.

This is the last resort next to a 0/0 that is not analytic, such as (exp(r) − 1)/r at r = |x| = 0,
where `contour.py` does not apply. It costs a thousand times as much as doubles, so it is limited.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import mpmath
import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.formula.steps import Step, carry_out

# The second derivative of a 0/0 of order n loses (n + 2)·48 bits at the nearest point that is ever
# asked for, and (n + 2)·70 where the limit is taken. This allows for n = 4.
BITS = 500
LIMIT_STEPS = (2.0**-62, 2.0**-70)  # both below the spacing of doubles near 1
MOST_OPERATIONS = 10**6  # in one evaluation of a formula: some seconds

_mp = mpmath.MPContext()
_mp.prec = BITS
_mp.trap_complex = True

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "multiply": lambda *factors: reduce(operator.mul, factors),
    "pow": operator.pow,
    "abs": abs,
    "min": min,
    "max": max,
    "less": lambda a, b: _mp.mpf(a < b),
    "at_most": lambda a, b: _mp.mpf(a <= b),
    "where": lambda condition, a, b: a if condition else b,
}


class CancellationError(ArithmeticError):
    """A formula needs multiple precision at more points than are affordable."""


def precise_values(steps: Sequence[Step], points: Array, tolerance: float) -> Array:
    """Return the values at `points` (d, points), or the limits where the formula has no value."""
    distinct, which = np.unique(points, axis=1, return_inverse=True)
    if distinct.shape[1] * len(steps) > MOST_OPERATIONS:
        raise CancellationError
    values = _evaluate(steps, distinct, 0.0)
    for direction in (1, -1):
        missing = np.flatnonzero(~np.isfinite(values))
        if len(missing):
            at = distinct[:, missing]
            near, nearer = (_evaluate(steps, at, direction * shift) for shift in LIMIT_STEPS)
            with np.errstate(invalid="ignore"):
                has_limit = np.abs(near - nearer) <= tolerance
            values[missing[has_limit]] = nearer[has_limit]
    return values[which.ravel()]


def _evaluate(steps: Sequence[Step], points: Array, shift: float) -> Array:
    """Return the values at the points, each moved obliquely by `shift`.

    The operands are arrays of mpmath numbers. Those that depend on one coordinate only are computed
    once for each of its distinct values, of which a tensor grid has few.
    """

    def compute(step: Step, args: list[_PreciseValues]) -> _PreciseValues:
        if step.name == "number":
            return _PreciseValues(np.array(_number(step), dtype=object))
        if step.name == "coordinate":
            x, spread = np.unique(points[step.constant], return_inverse=True)
            offset = shift * math.sqrt(1 + step.constant)
            return _PreciseValues(np.array([_mp.mpf(t) + offset for t in x.tolist()]), spread)
        spreads = [arg.spread for arg in args if arg.values.ndim]
        if spreads and all(spread is spreads[0] for spread in spreads):
            return _PreciseValues(_apply(step, [arg.values for arg in args]), spreads[0])
        return _PreciseValues(_apply(step, [arg.at_points() for arg in args]))

    return np.full(points.shape[1], carry_out(steps, compute).at_points().astype(float))


class _PreciseValues(NamedTuple):
    """The values of a subexpression. If `spread` is given, it has the index of each point's."""

    values: Array
    spread: Indices | None = None

    def at_points(self) -> Array:
        return self.values if self.spread is None else self.values[self.spread]


def _apply(step: Step, args: list[Array]) -> Array:
    """Carry out one step elementwise, with NaN where it has no real result."""
    operation: Callable[..., Any]
    if step.name == "raise":
        exponent = step.constant
        operation = partial(pow, exp=int(exponent) if exponent.is_integer() else exponent)
    else:
        operation = _OPERATIONS.get(step.name) or getattr(_mp, step.name)

    def or_nan(*operands: Any) -> Any:
        try:
            return operation(*operands)
        except (ArithmeticError, ValueError):
            return _mp.nan

    columns = np.broadcast_arrays(*args)
    results = list(map(or_nan, *(column.ravel().tolist() for column in columns)))
    return np.array(results, dtype=object).reshape(columns[0].shape)


def _number(step: Step) -> Any:
    node = step.node
    if node.is_Rational:
        return _mp.mpf(node.p) / node.q
    if node.is_Float:
        return _mp.mpf(node)
    return +_mp.pi if node.is_NumberSymbol else _mp.mpf(float(step.constant))
