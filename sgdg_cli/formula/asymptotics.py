"""Limits of a function towards a point or a side: whether it is unbounded, vanishes or jumps.

Near a singular point a function behaves like a + b·r^p, or like b·log r, in the distance r. At
distances that fall by a fixed factor, its increments then form a geometric series. Aitken's Δ²
process sums that series to the limit, and a series that diverges shows an unbounded function.
The distances lie just above rounding, so a function that is merely large, as 1/(x + 1e-8) is, has
settled by then.
"""

from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula.extremes import Function

CONTRACTION = 16  # the ratio of successive distances
NEAREST = 8  # the least distance, in units of `Box.nudge`: rounding changes it by under 1%
# Increments that keep this ratio diverge. It is 1 for log r, and 0.973 for r^0.01.
DIVERGENT_RATIO = 0.985
# A last increment of this share of the value is no rounding error. That of log r is 0.09.
SIGNIFICANT = 0.02
SETTLED = 1e-4  # a last increment of at most this share of the value is not extrapolated
NEGLIGIBLE = 1e-13  # of a function's size inside the box: what rounding may leave of a zero
LINES = 32  # across a side; a power of the distance shows alike on all of them


class Limit(NamedTuple):
    """The limits of some sequences, which are ±∞ where they diverge. All members have one shape."""

    value: Array
    uncertainty: Array  # absolute
    last: Array  # the last term
    ratio: Array  # the lesser ratio of successive increments, or 0 if they change sign

    @property
    def is_infinite(self) -> Mask:
        return np.isinf(self.value)

    @property
    def is_zero(self) -> Mask:
        """Whether the limit is nearer to 0 than to the last term."""
        return np.abs(self.value) <= np.abs(self.last) / 2

    @property
    def exponent(self) -> Array:
        """The a with which a function from `limit_along` grows like r^−a, or 0 if it is bounded."""
        ratio = np.where(np.isinf(self.last), np.inf, np.maximum(self.ratio, 1))
        return np.where(self.is_infinite, np.log(ratio) / np.log(CONTRACTION), 0.0)


def geometric_tail(term: Array, ratios: Array) -> tuple[Array, Array]:
    """Return the sum of the terms after `term` in a nearly geometric series, and its uncertainty.

    `ratios` (2, …) are the last two ratios of successive terms, and must be below 1 in size. The
    sum continues with the last one. The uncertainty assumes that the ratio goes on changing as it
    did, for as many terms as contribute to the sum.
    """
    earlier, tail = term * ratios / (1 - ratios)
    return tail, np.abs(tail - earlier) / (1 - ratios[-1])


def extrapolate(values: Array) -> Limit:
    """Return the limits of sequences (4, …) of values at geometrically falling distances."""
    with np.errstate(all="ignore"):
        increments, last = np.diff(values, axis=0), values[-1]
        ratios = increments[1:] / increments[:-1]
        ratios = np.where((ratios > 0).all(axis=0), ratios, 0.0)
        share = np.abs(increments[-1] / last)
        converges = (share > SETTLED) & (ratios.max(axis=0) < DIVERGENT_RATIO)
        diverges = (share > SIGNIFICANT) & (ratios.min(axis=0) >= DIVERGENT_RATIO)
        tail, uncertainty = geometric_tail(increments[-1], ratios)
        value = np.where(converges, last + tail, last)
        value = np.where(diverges, np.copysign(np.inf, increments[-1]), value)
    return Limit(value, np.where(converges, uncertainty, 0.0), last, ratios.min(axis=0))


def approach(
    function: Function, box: Box, points: Array, directions: Array, nearest: float = NEAREST
) -> Array:
    """Return the values (4, points) of a function on the way to `points` (d, points).

    The way runs along `directions`, which are of order 1 in the coordinates of the box and point
    away from the points. It ends `nearest` rounding steps from them.
    """
    steps = np.array([box.nudge(m) * box.width(m) for m in box.axes])
    is_used = np.broadcast_to(directions, points.shape)[box.axes] != 0
    unit = (steps[:, None] * is_used).max(axis=0)
    distances = nearest * CONTRACTION ** np.arange(3.0, -1, -1)[:, None] * unit
    x = box.inside((points[:, None] + directions[:, None] * distances).reshape(len(points), -1))
    return np.reshape(function(list(x)), (4, -1))


def limit_along(
    function: Function, box: Box, points: Array, directions: Array, nearest: float = NEAREST
) -> Limit:
    """Return the limits of a function at some points. The arguments are those of `approach`."""
    return extrapolate(approach(function, box, points, directions, nearest))


def limit_at(function: Function, box: Box, points: Array, nearest: float = NEAREST) -> Limit:
    """Return the limits at `points` (d, points), from an oblique direction inside the box."""
    low, high = np.array(box.bounds).T[:, :, None]
    # The irrational slopes keep the way off any plane that is likely to be special.
    slopes = (high - low) / (high - low).max() * np.sqrt(np.arange(1, box.dimension + 1))[:, None]
    directions = np.where(points < (low + high) / 2, slopes, -slopes)
    # The narrowest axis must move by more than its own rounding too.
    steps = np.array([box.nudge(m) * box.width(m) for m in box.axes])
    stretch = (steps / slopes[box.axes, 0]).max() / steps.max()
    return limit_along(function, box, points, directions, nearest * stretch)


def limit_on_side(function: Function, box: Box, axis: int, end: int) -> Limit:
    """Return the limits of a function at seeded points of a side, away from its edges."""
    points = _inner_points(box)
    points[axis] = box.bounds[axis][end]
    return limit_along(function, box, points, (1 - 2 * end) * np.eye(box.dimension)[:, [axis]])


def vanishes_on_side(function: Function, box: Box, axis: int, end: int) -> bool:
    """Tell whether a function tends to zero on all of a side."""
    limit = limit_on_side(function, box, axis, end)
    size = np.abs(function(list(_inner_points(box)))).max()
    return bool(np.all(limit.is_zero | (np.abs(limit.last) <= NEGLIGIBLE * size)))


def is_unbounded_on_side(function: Function, box: Box, axis: int, end: int) -> bool:
    """Tell whether a function is unbounded along some part of a side, and not only at a point."""
    limit = limit_on_side(function, box, axis, end)
    inside = np.abs(function(list(_inner_points(box))))
    return bool(np.any(limit.is_infinite & (np.abs(limit.last) > inside)))


def _inner_points(box: Box) -> Array:
    t = np.random.default_rng(510).uniform(0.02, 0.98, (box.dimension, LINES))
    return np.array(box.place_all(t))
