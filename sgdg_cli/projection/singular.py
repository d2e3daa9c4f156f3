"""The part of an integral that lies closer to a singularity than floating point can resolve.

A hundredth of the integral of x^−0.9 over [0, 1] lies below x = 1e-20, so no quadrature finds it.
But if the tile at the singularity is halved again and again, each halving adds a fixed ratio of
what the one before added. That geometric series is summed from its first three terms, as in
Aitken's Δ² process. A series that diverges shows that the function is not integrable.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.formula.asymptotics import geometric_tail
from sgdg_cli.projection.tiles import Interpolator, Tiles, bisected

HALVINGS = 3  # three terms give two ratios, which can be compared
SAME_RATIO = 0.02  # the two agree this well at a singularity, and do not for mere noise
DIVERGENT_RATIO = 0.998  # that of x^−0.997; a larger one is not told from that of 1/x


class Extrapolated(NamedTuple):
    """The result for some tiles. All members have the tiles along their first axis."""

    coefficients: Array  # of the interpolants, with their means corrected
    error: Array  # that is left in those means
    diverges: Mask


def singular_sides(tiles: Tiles, planes: Sequence[Array]) -> Array:
    """Return, for each tile and axis, −1 or 1 if its lower or upper side lies on one of the planes
    across that axis, and otherwise 0."""
    sides = np.zeros(tiles.low.shape)
    for i, coordinates in enumerate(planes):
        sides[np.isin(tiles.high[:, i], coordinates), i] = 1
        sides[np.isin(tiles.low[:, i], coordinates), i] = -1
    return sides


def extrapolate_towards(interpolator: Interpolator, tiles: Tiles, sides: Array) -> Extrapolated:
    """Add to the interpolants what their nodes miss of a singularity on a side, edge or corner.

    `sides` (n,) says which one, as a row of `singular_sides` does. The correction is constant
    along the singular axes, and a polynomial along the others.
    """
    count, is_singular = len(tiles.low), sides != 0
    # This index selects the coefficients of degree 0 along the singular axes: the means over them.
    means = (slice(None), *(0 if singular else slice(None) for singular in is_singular))
    parts = 2 ** int(is_singular.sum())
    at_singularity = np.ravel_multi_index(tuple(sides[is_singular] > 0), (2,) * is_singular.sum())

    # An increment is the change in a tile's mean from halving its innermost part once more.
    increments, innermost = [], tiles
    for depth in range(HALVINGS):
        along = np.tile(is_singular, (count, 1))
        halves = interpolator(*bisected(innermost.low, innermost.high, along))
        finer = halves.coefficients[means].reshape(count, parts, -1).mean(axis=1)
        coarser = innermost.coefficients[means].reshape(count, -1)
        increments.append((finer - coarser) / parts**depth)
        innermost = halves.select(slice(at_singularity, None, parts))

    with np.errstate(all="ignore"):
        # Each is the least-squares ratio of two successive increments.
        ratios = np.array(
            [(a * b).sum(axis=1) / (a * a).sum(axis=1) for a, b in pairwise(increments)]
        )
        is_geometric = np.abs(ratios[1] - ratios[0]) < SAME_RATIO
        converges = is_geometric & (np.abs(ratios[1]) < DIVERGENT_RATIO)
        usable = np.where(converges, ratios, 0.0)[..., None]
        tail, drift = geometric_tail(increments[-1], usable)
    # `drift` assumes that the ratio goes on changing over all 1/(1 − ratio) terms that count. For a
    # power of the distance it changes by rounding only, so that factor is taken out again.
    worst_case = np.abs(increments).sum(axis=0) / (1 - DIVERGENT_RATIO)
    error = np.where(converges[:, None], drift * (1 - usable[-1]), worst_case)

    coefficients = tiles.coefficients.copy()
    coefficients[means] += (sum(increments) + tail).reshape(coefficients[means].shape)
    diverges = is_geometric & (ratios[1] > DIVERGENT_RATIO)
    return Extrapolated(coefficients, error.max(axis=1), diverges)
