"""The values of an expression in NumPy, and bounds on their rounding errors."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli.arrays import EPS, Array, Mask
from sgdg_cli.formula.contour import RADII, contour_values
from sgdg_cli.formula.precise import precise_values
from sgdg_cli.formula.steps import PIECEWISE_CONSTANT, Step, carry_out
from sgdg_cli.formula.wide import Wide, may_overflow, wide_step

MULTIPLIED_POWERS = 8  # up to this exponent, multiplying is faster than pow and as accurate
WIDE_ERROR = 1e3 * EPS  # relative, after an overflow: that of exp x where it overflows
BOUND_MARGIN = 4  # on the error bounds, for constants that SymPy has folded and rounded


class Rounded(NamedTuple):
    """Values, and bounds on their absolute rounding errors."""

    value: Any
    error: Any


def evaluate(steps: Sequence[Step], x: Sequence[Array]) -> Any:
    """Return the values at coordinates that broadcast together.

    They may be infinite or NaN, but not because an intermediate result left the range of doubles.
    """
    events = set()
    with np.errstate(all="call", call=lambda event, _: events.add(event)):
        values = carry_out(steps, partial(_plain, x))
    left_range = "overflow" in events or ("underflow" in events and len(events) > 1)
    if left_range and any(map(may_overflow, steps)):
        with np.errstate(all="ignore"):
            return _wide(steps, x)[0].narrow()
    return values


def log_size(steps: Sequence[Step], x: Sequence[Array]) -> Array:
    """Return the logarithms of the absolute values, however large or small those are."""
    with np.errstate(all="ignore"):
        return _wide(steps, x)[0].log_size()


def evaluate_rounded(steps: Sequence[Step], x: Sequence[Array]) -> Rounded:
    """Return the values with a running error bound, for exact coordinates and constants.

    See Higham, Accuracy and Stability of Numerical Algorithms, section 3.3.
    """
    with np.errstate(all="ignore"):
        value, error = carry_out(steps, partial(_rounded, x))
        is_finite = np.isfinite(value + error)
        if is_finite.all() or not any(map(may_overflow, steps)):
            return Rounded(value, error)
        wide, overflowed = _wide(steps, x)
        mended = overflowed & ~is_finite
        value = np.where(mended, wide.narrow(), value)
        return Rounded(value, np.where(mended, WIDE_ERROR * np.abs(value), error))


def _wide(steps: Sequence[Step], x: Sequence[Array]) -> tuple[Wide, Mask]:
    """Return the values in extended-range arithmetic, and where an intermediate result needs it."""
    beyond_doubles = []

    def compute(step: Step, args: list[Wide]) -> Wide:
        result = wide_step(partial(_plain, x), step, args)
        if may_overflow(step):
            beyond_doubles.append(result.is_extreme())
        return result

    result = carry_out(steps, compute)
    return result, reduce(np.logical_or, beyond_doubles, np.zeros((), dtype=bool))


def _plain(x: Sequence[Array], step: Step, args: list[Any]) -> Any:
    match step.name:
        case "number":
            return step.constant
        case "coordinate":
            return x[step.constant]
        case "add" | "multiply":
            # Small operands first: on a tensor grid, only the last step is then full size.
            ordered = sorted(args, key=np.size) if len(args) > 2 else args
            return reduce(np.add if step.name == "add" else np.multiply, ordered)
        case "raise":
            return _raised(args[0], step.constant)
        case "pow" if isinstance(args[1], float) and args[1] != 0:
            return _raised(args[0], float(args[1]))
        case "guarded":
            return _guarded(step, args or x)
        case "call":
            return step.constant(args)
    return step.node.compute(*args)


def _raised(base: Any, exponent: float) -> Any:
    """Return a power: by products and a square root if the exponent is a small multiple of 1/2."""
    if not (2 * exponent).is_integer() or abs(exponent) > MULTIPLIED_POWERS:
        return np.power(base, exponent)
    if exponent < 0:
        return np.divide(1.0, _raised(base, -exponent))
    if exponent == 1:
        return base
    if not exponent.is_integer():
        root = np.sqrt(base) if exponent < 1 else np.sqrt(base) * _raised(base, exponent - 0.5)
        return root + 0.0  # which is never −0, as a power is not
    square = np.square(_raised(base, exponent // 2))
    return square * base if exponent % 2 else square


def _guarded(step: Step, x: Sequence[Array]) -> Array:
    """Evaluate a `guarded` expression: in doubles, and again where they have lost their digits."""
    steps = step.constant
    tolerance, length = map(float, step.node.args[1:3])

    def is_accurate(value: Array, error: Array) -> Mask:
        return (error <= tolerance + step.node.RELATIVE * np.abs(value)) & np.isfinite(value)

    with np.errstate(all="ignore"):
        rounded = evaluate_rounded(steps, x)
        values = np.array(rounded.value)
        lost = ~is_accurate(values, rounded.error)
        if not lost.any():
            return values
        points = np.zeros((len(x), int(lost.sum())))
        for m in (own.constant for own in steps if own.name == "coordinate"):
            points[m] = np.broadcast_to(x[m], values.shape)[lost]
        mended, bounds = values[lost], np.broadcast_to(rounded.error, values.shape)[lost]
        todo = np.arange(len(mended))
        for radius in length * RADII:
            value, error = contour_values(steps, points[:, todo], radius, _plain)
            # The circle could step over a narrow feature that the doubles still show.
            contradicts = np.abs(value - mended[todo]) > BOUND_MARGIN * (bounds[todo] + error)
            done = is_accurate(value, error) & ~contradicts
            mended[todo[done]] = value[done]
            todo = todo[~done]
            if not len(todo):
                break
    if len(todo):
        mended[todo] = precise_values(steps, points[:, todo], tolerance)
    values[lost] = mended
    return values


def _rounded(x: Sequence[Array], step: Step, args: list[Rounded]) -> Rounded:
    if step.name in ("add", "multiply"):
        return reduce(_rounded_sum if step.name == "add" else _rounded_product, args)
    values = [arg.value for arg in args]
    value = _plain(x, step, values)
    if step.name == "guarded":
        return Rounded(value, float(step.node.args[1]) + step.node.RELATIVE * np.abs(value))
    if step.name == "where":
        return Rounded(value, np.where(values[0], args[1].error, args[2].error))
    if not args or step.name in PIECEWISE_CONSTANT:
        return Rounded(value, 0.0)
    error = EPS * np.abs(value)
    if step.name == "pow":  # the exponent of a derivative has been rounded
        error = error * (1 + np.abs(np.log(np.abs(value) + (value == 0))))
    for i, arg in enumerate(args):
        if np.any(arg.error):
            # The argument moves away from 0, so that it crosses no branch cut, unless that takes
            # it out of the function's domain.
            push = np.copysign(arg.error, arg.value)
            moved = _plain(x, step, [*values[:i], arg.value + push, *values[i + 1 :]])
            if np.isnan(moved).any():
                inwards = _plain(x, step, [*values[:i], arg.value - push, *values[i + 1 :]])
                moved = np.where(np.isnan(moved), inwards, moved)
            error = error + np.abs(moved - value)
    return Rounded(value, error)


def _rounded_sum(a: Rounded, b: Rounded) -> Rounded:
    value = a.value + b.value
    return Rounded(value, a.error + b.error + EPS * np.abs(value))


def _rounded_product(a: Rounded, b: Rounded) -> Rounded:
    value = a.value * b.value
    inherited = np.abs(a.value) * b.error + (np.abs(b.value) + b.error) * a.error
    return Rounded(value, inherited + EPS * np.abs(value))
