"""The integrals of a piecewise polynomial against the basis of a space.

The function is a polynomial on each of some boxes, its *tiles*. An *overlap* is the intersection of
a tile with a cell of the mesh, so the overlaps form the common refinement of the two partitions.
There both the function and the basis are tensor-product polynomials, so the integrals are exact,
and factor into one small matrix for each axis.

Summing over the overlaps gives the *cell moments* of a full grid: the integrals against the
Legendre basis of each cell. A wavelet transform turns those into the coefficients of all levels of
that grid. This is done on the grid of each maximal level of the space, and those grids together
contain all its levels.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import level_slice, to_wavelets
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import derivative_matrix, gauss, legendre
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.projection.divergence import Divergence
from sgdg_cli.projection.piecewise import PiecewisePolynomial
from sgdg_cli.space.layout import Space, ranges
from sgdg_cli.space.levels import Level, finest_grids

BATCH = 2**14  # overlaps at once, to bound the memory


class _Overlaps(NamedTuple):
    """The overlaps along one axis. Tile i has the `number[i]` overlaps from `first[i]` on.

    Overlap j lies in `cell[j]`, and the matrix `blocks[j]` (k + 1, p) takes the tile's p Legendre
    coefficients to its contribution to that cell's moments.
    """

    first: Indices
    number: Indices
    cell: Indices
    blocks: Array


def add_piecewise(
    x: Array,
    space: Space,
    function: PiecewisePolynomial,
    box: Box,
    divergence: Divergence | None = None,
) -> None:
    """Add to x the integrals of `function` against the basis, or those of its `divergence`."""
    k, own_axes = space.k, [box.axes.index(m) for m in function.axes]

    @cache
    def overlaps(i: int, level: int) -> _Overlaps:
        along = divergence if divergence and divergence.axis == function.axes[i] else None
        return _overlaps(function, i, box, k, space.cells[own_axes[i]].on_level(level), along)

    # The function is constant along the other axes. There it has only the first basis function,
    # so only the levels that are 0 there count. They are listed by their part along its own axes.
    pending: dict[Level, Level] = {}
    for level in space.levels:
        if sum(level) == sum(part := tuple(level[m] for m in own_axes)):
            pending[part] = level
    constant = tuple(slice(None) if m in own_axes else 0 for m in range(space.dimension))

    for finest in finest_grids(tuple(pending)):
        cells = [space.cells[m].on_level(l) for m, l in zip(own_axes, finest, strict=True)]
        grid = _cell_moments(function, [overlaps(i, l) for i, l in enumerate(finest)], cells)
        for axis_cells in cells:
            grid = np.moveaxis(to_wavelets(k, axis_cells, grid), 0, -1)
        for part in np.ndindex(*(l + 1 for l in finest)):
            if part in pending:
                block = space.block(x, pending.pop(part))
                block[constant] += grid[tuple(level_slice(k, l) for l in part)]


def projected_values(function: PiecewisePolynomial, box: Box, rule: Rule) -> Array:
    """Return, at the points of a rule, the L² projection on its panels of a function of one axis.

    With these values in place of the function's own, the rule integrates the product of the
    function and any polynomial of degree below `rule.count` exactly, even if it is singular.
    """
    panels, degree = Cells(np.append(rule.starts, 1.0)), rule.count - 1
    moments = _cell_moments(function, [_overlaps(function, 0, box, degree, panels, None)], [panels])
    return Rule.plain(panels, rule.count).values(degree, moments)


def _cell_moments(
    function: PiecewisePolynomial, overlaps: list[_Overlaps], cells: list[Cells]
) -> Array:
    """Return the cell moments of a full grid, with (k + 1)·cells entries along each axis."""
    n, size = len(cells), overlaps[0].blocks.shape[1]
    counts = [axis.count for axis in cells]
    strides = np.cumprod([1, *counts[:0:-1]])[::-1]
    moments = np.zeros((int(np.prod(counts)), size**n))
    so_far = np.cumsum(np.prod([along.number for along in overlaps], axis=0))
    batch_ends = np.unique(np.searchsorted(so_far, np.arange(BATCH, so_far[-1], BATCH)))
    for tile in np.split(np.arange(len(so_far)), batch_ends[batch_ends > 0]):
        # Each axis in turn cuts the pieces at its faces, and applies its blocks to them. Coarse
        # axes come first, because they shrink the data before the fine ones copy them.
        values = function.tiles.coefficients[tile[0] : tile[-1] + 1]
        cell = np.zeros_like(tile)
        for i in np.argsort(counts):
            along = overlaps[i]
            count = along.number[tile]
            overlap = np.repeat(along.first[tile], count) + ranges(count)
            if len(overlap) > len(tile):
                tile, cell, values = (np.repeat(a, count, axis=0) for a in (tile, cell, values))
            cell = cell + strides[i] * along.cell[overlap]
            lines = values.swapaxes(1, 1 + i)
            product = along.blocks[overlap] @ lines.reshape(*lines.shape[:2], -1)
            values = product.reshape(len(overlap), size, *lines.shape[2:]).swapaxes(1, 1 + i)
        entries = np.ones(len(cell)), cell, np.arange(len(cell) + 1)
        sum_by_cell = sparse.csc_array(entries, (len(moments), len(cell)))
        moments += sum_by_cell @ values.reshape(len(cell), -1)
    interleaved = [axis for i in range(n) for axis in (i, n + i)]
    by_axis = moments.reshape(*counts, *[size] * n).transpose(interleaved)
    return by_axis.reshape([count * size for count in counts])


def _overlaps(
    function: PiecewisePolynomial,
    i: int,
    box: Box,
    k: int,
    cells: Cells,
    divergence: Divergence | None,
) -> _Overlaps:
    """Return the overlaps along the function's axis i. Tiles with one interval share them."""
    axis, degree = function.axes[i], function.tiles.coefficients.shape[1] - 1
    intervals = function.intervals[i]
    faces = _snapped(box.place(axis, cells.faces), intervals.ends, box, axis)

    # Overlap j is [start[j], end[j]], where the interval [low[j], high[j]] meets cell[j].
    first_cell = np.searchsorted(faces[1:-1], intervals.low, side="right")
    count = np.searchsorted(faces[1:-1], intervals.high, side="left") + 1 - first_cell
    interval = np.repeat(np.arange(len(count)), count)
    cell = np.repeat(first_cell, count) + ranges(count)
    low, high = intervals.low[interval], intervals.high[interval]
    start, end = np.maximum(low, faces[cell]), np.minimum(high, faces[cell + 1])
    h = np.diff(faces)[cell]

    t, w = gauss((k + degree) // 2 + 1)
    blocks = np.empty((len(cell), k + 1, degree + 1))
    is_cut = (start > low) | (end < high)
    for first in range(0, len(cell), BATCH):
        at = slice(first, first + BATCH)
        offsets = np.outer((end - start)[at], t)
        in_cell = legendre(k, ((start - faces[cell])[at, None] + offsets) / h[at, None]).mT * w
        # Most intervals lie within one cell, and so have the same Gauss points.
        blocks[at] = np.tensordot(in_cell, legendre(degree, t), 1)
        cut = is_cut[at]
        local = ((start - low)[at][cut, None] + offsets[cut]) / (high - low)[at][cut, None]
        blocks[at][cut] = in_cell[cut] @ legendre(degree, local)
    blocks *= ((end - start) / h * np.sqrt(cells.widths[cell]))[:, None, None]

    if divergence:
        # The volume term tests with the derivatives of the basis. An overlap that ends on a face
        # adds the function's trace there to the cells on both sides, as two more overlaps.
        terms = [(interval, cell, derivative_matrix(k).T @ blocks / h[:, None, None])]
        for side, place in enumerate((start, end)):
            on_face = np.flatnonzero(place == faces[cell + side])
            traces = legendre(degree, (place - low)[on_face] / (high - low)[on_face])
            for tested, weights in divergence.face_terms(k, cells, cell[on_face], side):
                terms.append((interval[on_face], tested, weights[:, :, None] * traces[:, None]))
        order = np.argsort(np.concatenate([term[0] for term in terms]), kind="stable")
        interval, cell, blocks = (np.concatenate(part)[order] for part in zip(*terms, strict=True))
        count = np.bincount(interval)
    first_overlap = np.cumsum(count) - count
    return _Overlaps(first_overlap[intervals.of_tile], count[intervals.of_tile], cell, blocks)


def _snapped(faces: Array, ends: Array, box: Box, axis: int) -> Array:
    """Move each face onto the nearest of `ends` if only rounding separates them.

    A face that is meant to lie on a singularity would otherwise put its mass in the wrong cell.
    """
    after = np.clip(np.searchsorted(ends, faces), 1, len(ends) - 1)
    beside = ends[[after - 1, after]]
    nearest = beside[np.abs(beside - faces).argmin(axis=0), np.arange(len(faces))]
    return np.where(np.abs(nearest - faces) < box.nudge(axis) * box.width(axis) / 4, nearest, faces)
