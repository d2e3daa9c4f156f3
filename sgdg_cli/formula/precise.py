"""The values of a formula in 500-bit arithmetic, one point at a time.

This is the last resort next to a 0/0 that is not analytic, such as (exp(r) − 1)/r at r = |x| = 0,
where `contour.py` does not apply. It costs a thousand times as much as doubles, so it is limited.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import mpmath
import numpy as np

from sgdg_cli.arrays import Array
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
    values = [_value_or_limit(steps, point, tolerance) for point in distinct.T.tolist()]
    return np.array(values)[which.ravel()]


def _value_or_limit(steps: Sequence[Step], point: Sequence[float], tolerance: float) -> float:
    value = _shifted(steps, point, 0.0)
    if math.isfinite(value):
        return value
    for direction in (1, -1):
        near, nearer = (_shifted(steps, point, direction * step) for step in LIMIT_STEPS)
        if abs(near - nearer) <= tolerance:
            return nearer
    return value


def _shifted(steps: Sequence[Step], point: Sequence[float], shift: float) -> float:
    def compute(step: Step, args: list[Any]) -> Any:
        if step.name == "coordinate":
            return _mp.mpf(point[step.constant]) + shift * math.sqrt(1 + step.constant)
        if step.name == "number":
            return _number(step)
        try:
            if step.name == "raise":
                return args[0] ** step.constant
            return (_OPERATIONS.get(step.name) or getattr(_mp, step.name))(*args)
        except (ArithmeticError, ValueError):
            return _mp.nan

    return float(carry_out(steps, compute))


def _number(step: Step) -> Any:
    node = step.node
    if node.is_Rational:
        return _mp.mpf(node.p) / node.q
    if node.is_Float:
        return _mp.mpf(node)
    return +_mp.pi if node.is_NumberSymbol else _mp.mpf(float(step.constant))
