"""Tensor-product polynomial interpolation on tiles, with an estimate of its error.

A *tile* is a box in the n ≤ 3 variables on which a function depends. Tiles have nothing to do with
the cells of a mesh. On each, the function is interpolated at p Gauss points along every axis. Its
*misfit* along an axis is the largest difference between the function and the interpolant at the
two ends of those lines of points, where the error of Gauss interpolation is largest. It is the
error indicator that drives the refinement in `piecewise.py`.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.box import Box
from sgdg_cli.errors import AT, PointError
from sgdg_cli.formula.field import Field

# The nodes are rounded to multiples of this fraction of a tile. Their distance from a singular
# plane then stays exact in floating point, even on a very thin tile.
NODE_GRID = 2.0**-16
END_OFFSET = 2.0**-30  # of a tile: its ends are taken this far inside, to ignore a jump on them
BATCH = 2**16  # points that are evaluated at once, to stay in the cache


class Tiles(NamedTuple):
    """Tiles with the corners `low` and `high`, and the interpolants of a function on them."""

    low: Array  # (tiles, n), in the coordinates of the box
    high: Array
    coefficients: Array  # (tiles, p, …, p), of Legendre polynomials with mean square 1 on the tile
    magnitude: Array  # (tiles,): the mean absolute value of the function
    misfit: Array  # (tiles, n)

    def select(self, which: Mask | Indices | slice) -> "Tiles":
        return Tiles(*(member[which] for member in self))

    def values_at(self, tile: Indices, points: Array) -> Array:
        """Return the interpolant of `tile[i]` at `points[i]`, for points of shape (count, n)."""
        local = (points - self.low[tile]) / (self.high - self.low)[tile]
        basis, values = legendre(self.coefficients.shape[1] - 1, local), self.coefficients[tile]
        for i in range(points.shape[1]):
            values = np.einsum("ti...,ti->t...", values, basis[:, i])
        return values


def concatenate(parts: Sequence[Tiles]) -> Tiles:
    return Tiles(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


def bisected(low: Array, high: Array, along: Mask) -> tuple[Array, Array]:
    """Return the corners of the parts of some tiles that are halved `along` (tiles, n) some axes.

    The parts of a tile follow each other, in lexicographic order with the lower half first.
    """
    for i in range(along.shape[1]):
        is_cut, middle = along[:, i], (low[:, i] + high[:, i]) / 2
        lower_half = (np.cumsum(1 + is_cut) - 2)[is_cut]
        low, high, along = (np.repeat(part, 1 + is_cut, axis=0) for part in (low, high, along))
        high[lower_half, i] = low[lower_half + 1, i] = middle[is_cut]
    return low, high


class Interpolator:
    """Interpolates `field` on tiles in the variables `axes`, with `nodes` points along each."""

    def __init__(self, field: Field, box: Box, axes: Sequence[int], nodes: int) -> None:
        self.field, self.box, self.axes, self.nodes = field, box, axes, nodes
        self.points_per_tile = (nodes + 2) ** len(axes)

    def __call__(self, low: Array, high: Array) -> Tiles:
        count = max(1, BATCH // self.points_per_tile)
        batches = (slice(start, start + count) for start in range(0, len(low), count))
        return concatenate([self._interpolate(low[batch], high[batch]) for batch in batches])

    def in_box(self, along_axes: Sequence[Array] | Array) -> list[Array]:
        """Complete coordinates along `axes` to all those of the box. The others do not matter."""
        given = dict(zip(self.axes, along_axes, strict=True))
        return [given.get(m, np.asarray(low)) for m, (low, _) in enumerate(self.box.bounds)]

    def _grid(self, low: Array, high: Array) -> list[Array]:
        """Return the nodes and the ends of each tile, as coordinates along `axes` that broadcast
        to the shape (tiles, p + 2, …, p + 2)."""
        t, n, lines = _reference_tile(self.nodes).points, len(self.axes), []
        for i in range(n):
            a, b = low[:, i, None], high[:, i, None]
            # On a thin tile, rounding must not put the ends on its sides.
            margin = np.minimum(4 * np.spacing(np.maximum(abs(a), abs(b))), (b - a) / 2)
            line = np.clip(a + (b - a) * t, a + margin, b - margin)
            lines.append(line.reshape(len(line), *(-1 if j == i else 1 for j in range(n))))
        return lines

    def _interpolate(self, low: Array, high: Array) -> Tiles:
        reference, n = _reference_tile(self.nodes), len(self.axes)
        x = self.in_box(self._grid(low, high))
        values = self.field.unchecked(x)
        at_nodes = (slice(None), *[slice(1, -1)] * n)
        if not np.isfinite(values).all():
            self._check_defined(values, x, at_nodes)
            values = np.where(np.isfinite(values), values, 0.0)

        misfit = np.empty(low.shape)
        for i in range(n):
            with_ends = (*at_nodes[: 1 + i], slice(None), *at_nodes[2 + i :])
            lines = np.moveaxis(values[with_ends], 1 + i, -1).reshape(-1, self.nodes + 2)
            misfit[:, i] = np.abs(lines @ reference.to_misfits).reshape(len(low), -1).max(axis=1)

        coefficients, magnitude = values[at_nodes], np.abs(values[at_nodes])
        for _ in range(n):
            coefficients = np.tensordot(coefficients, reference.to_legendre, axes=(1, 1))
            magnitude = magnitude @ reference.weights
        return Tiles(low, high, coefficients, magnitude, misfit)

    def _check_defined(self, values: Array, x: list[Array], at_nodes: tuple[slice, ...]) -> None:
        """Refuse a function that is not finite at more than 2/p of the nodes of some tile.

        A singular surface can pass through one node of each line, which is 1/p of them. Two such
        surfaces are tolerated, and more mean that the function is undefined in a whole region.
        """
        missing = ~np.isfinite(values[at_nodes])
        share = missing.reshape(len(values), -1).mean(axis=1)
        if share.max() > 2 / self.nodes:
            tile = int(share.argmax())
            nodes = (np.broadcast_to(axis, values.shape)[at_nodes] for axis in x)
            point = [axis[tile][missing[tile]][0] for axis in nodes]
            raise PointError(f"{self.field.what} is not finite at {AT}", point, self.field.key)


class _ReferenceTile(NamedTuple):
    """Interpolation with p nodes on [0, 1]."""

    points: Array  # (p + 2,): the lower end, the nodes, and the upper end
    weights: Array  # (p,): of the quadrature rule with those nodes
    to_legendre: Array  # (p, p): from the values at the nodes to Legendre coefficients
    to_misfits: Array  # (p + 2, 2): from the values at all points to the misfits at the ends


@cache
def _reference_tile(count: int) -> _ReferenceTile:
    nodes = np.round(gauss(count)[0] / NODE_GRID) * NODE_GRID
    ends = np.array([END_OFFSET, 1 - END_OFFSET])
    to_legendre = np.linalg.inv(legendre(count - 1, nodes))
    to_ends = legendre(count - 1, ends) @ to_legendre
    to_misfits = np.vstack([[-1, 0], to_ends.T, [0, -1]])
    return _ReferenceTile(np.insert(ends, 1, nodes), to_legendre[0], to_legendre, to_misfits)
