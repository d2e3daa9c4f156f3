"""Adaptive piecewise-polynomial approximation of a function of up to three variables.

This is globally adaptive cubature by bisection (Genz and Malik, J. Comput. Appl. Math. 6, 1980),
except that the interpolants are kept, and not only their integrals. The approximation depends on
no mesh. So it is built once, and `overlaps.py` integrates it exactly against any basis.

The pieces are boxes, called *tiles*. The error indicator of a tile is its *misfit*: the difference
between the function and its interpolant on the tile's sides, with one value for each axis.

`approximate` takes three steps.

1. Cover the box with tiles whose sides include the planes on which the function is not smooth,
   and interpolate on each (`tiles.py`, `probes.py`).
2. Bisect the tiles with the largest errors, until all are accurate, as thin as floating point
   allows, or the budget of function values is spent. If a thin strip along a curved interface then
   turns out to have been missed, start again, and test for it throughout.
3. Extrapolate into the singularities at the thinnest tiles (`singular.py`), and estimate the error
   that is left.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula.cancellation import rounding_noise
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import guarded
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.memo import memoised
from sgdg_cli.projection.probes import InterfaceProbes, LandmarkProbes
from sgdg_cli.projection.singular import extrapolate_towards, singular_sides
from sgdg_cli.projection.tiles import Interpolator, Tiles, bisected, concatenate


class Effort(NamedTuple):
    """How much work the approximation of one function may take."""

    nodes: int  # along each axis of a tile
    first_tiles: int  # along each axis, so that only a thin feature can hide between their nodes
    budget: int  # of function values; about a third of a second for a long formula
    strict_budget: int  # up to this many values the tolerance is `ROUND_OFF`, and then it rises


EFFORT = {  # by the number of variables
    1: Effort(16, 8, 10**6, 2 * 10**4),
    2: Effort(12, 8, 3 * 10**6, 10**5),
    3: Effort(8, 4, 10**7, 5 * 10**5),
}
COARSE_SHARE = 0.25  # of the budget, for the coarse approximation of `measure/data_error.py`

# Extrapolation from the nodes to the sides of a tile magnifies errors in the values by about this.
AMPLIFICATION = 10
ROUND_OFF = 1e-13  # the relative misfit that the rounding of a well-conditioned formula causes
RESOLVED = 1e-8  # a smaller relative misfit leaves the integrals at round-off, and is not reported
MEAN_SQUARE_SHARE = 0.1  # one tile may use this fraction of the L² tolerance, since many add up
MARKED_ERROR = 1e-3  # a round bisects the tiles whose error is at least this share of the largest,
MARKED_AXIS = 0.1  # along the axes whose misfit is at least this share of the tile's largest

THINNEST_AT_ORIGIN = 2.0**-50  # the least width of a tile, as a fraction of the axis
# The least width as a fraction of the tile's coordinates. The three halvings of `singular.py` and
# the 16 bits of `tiles.NODE_GRID` then still fit into the 52 bits of a double.
THINNEST_ELSEWHERE = 2.0**-33


class Intervals(NamedTuple):
    """The distinct intervals [`low`, `high`] that the tiles have along one axis."""

    low: Array
    high: Array
    of_tile: Indices
    ends: Array  # of all of them, in rising order


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """A polynomial on each of some tiles that cover a box, in the variables `axes`.

    `uncertainty` estimates the error of its integrals, relative to the integral of the function's
    absolute value. If the function is not integrable, `nonintegrable_at` has the coordinates of
    such a point, line or plane, by axis.
    """

    axes: Sequence[int]
    tiles: Tiles
    uncertainty: float
    nonintegrable_at: dict[int, float]

    @cached_property
    def intervals(self) -> list[Intervals]:
        """The intervals along each of `axes`."""
        found = []
        for pairs in (self.tiles.low + 1j * self.tiles.high).T:  # complex numbers sort as pairs
            z, of_tile = np.unique(pairs, return_inverse=True)
            found.append(Intervals(z.real, z.imag, of_tile, np.union1d(z.real, z.imag)))
        return found


@memoised
def approximate(field: Field, box: Box, axes: tuple[int, ...]) -> PiecewisePolynomial:
    """Return an approximation of `field` in up to three variables, which include all its own."""
    effort = EFFORT[len(axes)]
    if box.memo.is_coarse:
        effort = effort._replace(budget=int(COARSE_SHARE * effort.budget))
    interpolator = Interpolator(field, box, axes, effort.nodes)
    cuts = interfaces((field,), box).cuts  # the planes on which the formula may not be smooth
    planes = [np.unique([*box.bounds[m], *(x for axis, x in cuts if axis == m)]) for m in axes]

    low, high = _first_tiles(planes, effort, interpolator.points_per_tile)
    at_landmarks, at_interfaces = LandmarkProbes(interpolator), InterfaceProbes(interpolator)
    tiles = _refine(interpolator, effort, low, high, at_landmarks)
    # Probing the interfaces in every round would double the cost, and they seldom hide anything.
    if _has_hidden_error(interpolator, tiles, at_interfaces(tiles)):
        tiles = _refine(interpolator, effort, low, high, lambda t: at_interfaces(at_landmarks(t)))
    return _with_error_estimate(interpolator, tiles, planes)


def _first_tiles(planes: Sequence[Array], effort: Effort, cost: int) -> tuple[Array, Array]:
    """Return the corners of the initial tiles, each of which takes `cost` function values.

    They form the first of these tensor grids that fits half the budget, or else the last: one that
    is fitted to the `planes` by `_fitted_lines`, a regular one that is merely cut by the planes,
    and a finer regular one that ignores them.
    """
    count = effort.first_tiles
    fitted = [_fitted_lines(own, count) for own in planes]
    merged = [np.union1d(own, _fitted_lines(own[[0, -1]], count)) for own in planes]
    without_planes = [_fitted_lines(own[[0, -1]], 2 * count) for own in planes]
    for lines in (fitted, merged, without_planes):
        shape = [len(own) - 1 for own in lines]
        if prod(shape) * cost <= effort.budget / 2:
            break
    index = np.indices(shape).reshape(len(shape), -1)
    low = np.column_stack([own[i] for own, i in zip(lines, index, strict=True)])
    high = np.column_stack([own[i + 1] for own, i in zip(lines, index, strict=True)])
    return low, high


def _fitted_lines(planes: Array, count: int) -> Array:
    """Return the ends of at least `count` intervals, which include the `planes`.

    The width of an interval beside a plane is a power of two, so that distances from the plane
    stay exact as it is halved.
    """
    widest, lines = (planes[-1] - planes[0]) / count, [planes]
    for a, b in pairwise(planes):
        step = 2.0 ** np.floor(np.log2(min(widest, (b - a) / 2)))
        lines.append(np.linspace(a + step, b - step, 1 + int(np.ceil((b - a - 2 * step) / widest))))
    return np.unique(np.concatenate(lines))


def _refine(
    interpolator: Interpolator,
    effort: Effort,
    low: Array,
    high: Array,
    probed: Callable[[Tiles], Tiles],
) -> Tiles:
    """Return the tiles that come of the given ones by bisection, with their interpolants."""
    cost = interpolator.points_per_tile
    relative_noise, absolute_noise = _noise(interpolator)
    active = probed(interpolator(low, high))
    accepted: list[Tiles] = []
    accepted_integral, spent = 0.0, len(low) * cost
    while True:
        # Beyond the strict budget the tolerance rises, so that the remaining values go to the worst
        # tiles: after ten times as many values, it is a thousand times as large.
        tolerance = max(relative_noise, ROUND_OFF * max(1.0, spent / effort.strict_budget) ** 3)
        volume = _volumes(interpolator, active)
        integral = accepted_integral + float(active.magnitude @ volume)
        allowed = np.maximum(tolerance * _scale(active, integral, volume), absolute_noise)

        # A tile is final if it is accurate, or if it is rough only where it cannot be halved.
        misfit = active.misfit * ~_is_thinnest(interpolator, active)
        worst = misfit.max(axis=1)
        is_final = (worst <= allowed) | (worst < MARKED_AXIS * active.misfit.max(axis=1))

        along = _marked(misfit * ~is_final[:, None], volume, (effort.budget - spent) / cost)
        is_marked = along.any(axis=1)
        if not is_marked.any():
            return concatenate([*accepted, active])

        accepted.append(active.select(is_final))
        accepted_integral += float(active.magnitude[is_final] @ volume[is_final])
        low, high = bisected(active.low[is_marked], active.high[is_marked], along[is_marked])
        spent += len(low) * cost
        waiting = active.select(~is_final & ~is_marked)
        active = concatenate([probed(interpolator(low, high)), waiting])


def _marked(misfit: Array, volume: Array, affordable: float) -> Mask:
    """Return along which axes to bisect each tile, by the maximum marking strategy.

    If that would make more than `affordable` new tiles, those with the largest errors come first.
    """
    worst = misfit.max(axis=1)
    error = worst * volume
    along = (misfit >= MARKED_AXIS * worst[:, None]) & (error > MARKED_ERROR * error.max())[:, None]
    order = np.argsort(-error)
    along[order[np.cumsum(2 ** along[order].sum(axis=1)) > affordable]] = False
    return along


def _has_hidden_error(interpolator: Interpolator, tiles: Tiles, probed: Tiles) -> bool:
    """Tell whether probing has more than doubled the integral of the misfit, beyond round-off."""
    volume = _volumes(interpolator, tiles)
    known, found = (own.misfit.max(axis=1) @ volume for own in (tiles, probed))
    return bool(found > 2 * known + RESOLVED * (tiles.magnitude @ volume))


def _with_error_estimate(
    interpolator: Interpolator, tiles: Tiles, planes: Sequence[Array]
) -> PiecewisePolynomial:
    """Estimate the error of each tile's mean, and correct the tiles at singularities."""
    volume, misfit = _volumes(interpolator, tiles), tiles.misfit.max(axis=1)
    integral = float(tiles.magnitude @ volume) or 1.0
    # The error of a nearly accurate interpolant oscillates, and mostly cancels in an integral. For
    # a relative misfit ε, the relative error of the mean is ε without that cancellation, and about
    # ε² if the function is analytic, as for Gauss quadrature. It is taken to be ε^(3/2).
    relative = misfit / np.maximum(misfit, _scale(tiles, integral, volume))
    is_inaccurate = (relative > RESOLVED) & (misfit > _noise(interpolator)[1])
    errors = np.where(is_inaccurate, misfit * np.sqrt(relative), 0.0)

    sides = singular_sides(tiles, planes) * _is_thinnest(interpolator, tiles)
    sides[~is_inaccurate] = 0
    nonintegrable_at = {}
    for pattern in np.unique(sides[sides.any(axis=1)], axis=0):
        group = np.flatnonzero((sides == pattern).all(axis=1))
        extrapolated = extrapolate_towards(interpolator, tiles.select(group), pattern)
        tiles.coefficients[group], errors[group] = extrapolated.coefficients, extrapolated.error
        matters = tiles.magnitude[group] * volume[group] > RESOLVED * integral
        for tile in group[extrapolated.diverges & matters][:1]:
            corner = np.where(pattern > 0, tiles.high[tile], tiles.low[tile])
            singular_axes = np.flatnonzero(pattern).tolist()
            nonintegrable_at = {interpolator.axes[i]: float(corner[i]) for i in singular_axes}
    uncertainty = float(errors @ volume) / integral
    return PiecewisePolynomial(interpolator.axes, tiles, uncertainty, nonintegrable_at)


def _scale(tiles: Tiles, integral: float, volume: Array) -> Array:
    """Return the size against which each tile's misfit is judged.

    It is the function's size on the tile, plus the size at which an error on this tile alone would
    show in the L² norm over the box. `integral` is that of the absolute value.
    """
    return tiles.magnitude + MEAN_SQUARE_SHARE * integral / np.sqrt(volume)


def _noise(interpolator: Interpolator) -> tuple[float, float]:
    """Return the relative and the absolute misfit that the errors in the values alone can cause."""
    field = interpolator.field
    # A `guarded` formula suffers from cancellation, and is evaluated only to a stated accuracy.
    relative = guarded.RELATIVE if field.expr.has(guarded) else 0.0
    return AMPLIFICATION * relative, AMPLIFICATION * rounding_noise(field, interpolator.box)


def _widths(interpolator: Interpolator) -> Array:
    return np.array([interpolator.box.width(m) for m in interpolator.axes])


def _volumes(interpolator: Interpolator, tiles: Tiles) -> Array:
    """Return the volumes of the tiles, as fractions of the box."""
    return np.prod((tiles.high - tiles.low) / _widths(interpolator), axis=1)


def _is_thinnest(interpolator: Interpolator, tiles: Tiles) -> Mask:
    """Tell along which axes each tile is too thin to be halved.

    The limit is the same for all axes of a tile, so that the tiles at a singular point stay cubes.
    """
    widths = _widths(interpolator)
    distance = (np.maximum(np.abs(tiles.low), np.abs(tiles.high)) / widths).max(axis=1)
    least = np.maximum(THINNEST_AT_ORIGIN, THINNEST_ELSEWHERE * distance)
    return tiles.high - tiles.low < 2 * least[:, None] * widths
