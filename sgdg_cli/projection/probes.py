"""Extra test points for an interpolant, where a thin feature could hide between its nodes.

An interpolant looks accurate if a narrow peak or strip misses all its nodes. But the formula tells
where such features are (see `formula/interfaces.py`), so the interpolant is tested there too.
"""

from itertools import product

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import is_sum_of_squares
from sgdg_cli.formula.interfaces import interfaces, level_sets, peaks
from sgdg_cli.formula.roots import bisect
from sgdg_cli.formula.singularities import strongest_singularity
from sgdg_cli.projection.tiles import END_OFFSET, Interpolator, Tiles
from sgdg_cli.space.layout import ranges

# An interface crosses a tile if its level-set function changes sign on this grid, in fractions of
# the tile. That function varies slowly, so few points will do.
SIGN_GRID = np.linspace(END_OFFSET, 1 - END_OFFSET, 4)
# The distances of the probes from a curved interface, as fractions of a segment across the tile.
# One of them lies within any strip that is wider than the least.
OFFSETS = np.outer([-1, 1], [1e-2, 1e-4, 1e-6, 1e-8]).ravel()
ROOT_BITS = 30  # they locate the interface to well within the least offset
VISIBLE = 1e-3  # of the function's size: a tile with a larger misfit needs no probe to be refined
HIDDEN = 10  # a probe counts if its error is this many times the misfit


class Probes:
    """The probes for one function: fixed landmarks, and points beside its curved interfaces."""

    def __init__(self, interpolator: Interpolator) -> None:
        self._interpolator = interpolator
        field, box, axes = interpolator.field, interpolator.box, list(interpolator.axes)
        landmarks = np.hstack([interfaces((field,), box).landmarks, peaks(field, box)])[axes].T
        self._landmarks = landmarks[np.argsort(landmarks[:, 0])]
        self._landmark_values = self._values(field, self._landmarks)
        self._curved = [
            g
            for g in level_sets(field, box)
            if len(set(g.axes) & set(axes)) > 1 and not is_sum_of_squares(g.expr)
        ]
        self._unit_grid = np.array(list(product(SIGN_GRID, repeat=len(axes))))
        self._height = self._largest_beside_interfaces()

    def tested(self, tiles: Tiles) -> Tiles:
        """Return the tiles, with the error at a probe as their misfit where that is far larger."""
        errors = np.zeros(len(tiles.low))

        def test(tile: Indices, points: Array, values: Array) -> None:
            if len(tile):
                error = np.abs(tiles.values_at(tile, points) - values)
                np.maximum.at(errors, tile, np.where(np.isfinite(error), error, 0))

        tile, landmark = self._landmarks_in(tiles)
        test(tile, self._landmarks[landmark], self._landmark_values[landmark])

        misfit = tiles.misfit.max(axis=1)
        looks_smooth = np.flatnonzero(misfit <= VISIBLE * np.maximum(tiles.magnitude, self._height))
        for g in self._curved:
            tile, points = self._beside_zeros(g, tiles.low[looks_smooth], tiles.high[looks_smooth])
            if len(tile):
                test(looks_smooth[tile], points, self._values(self._interpolator.field, points))

        is_hidden = errors > HIDDEN * misfit
        return tiles._replace(misfit=np.where(is_hidden[:, None], errors[:, None], tiles.misfit))

    def _largest_beside_interfaces(self) -> float:
        """Return the height that a hidden strip may have, or 0 if the function is unbounded."""
        field, box = self._interpolator.field, self._interpolator.box
        if not self._curved or strongest_singularity(field, box):
            return 0.0
        at = interfaces((field,), box)
        steps = (at.normals * np.diff(box.bounds))[..., None] * OFFSETS
        x = box.inside((at.points[..., None] + steps).reshape(box.dimension, -1))
        sizes = np.abs(field.unchecked(list(x)))
        return float(sizes.max(initial=0, where=np.isfinite(sizes)))

    def _landmarks_in(self, tiles: Tiles) -> tuple[Indices, Indices]:
        """Return the pairs (tile, landmark) in which the tile contains the landmark."""
        first = np.searchsorted(self._landmarks[:, 0], tiles.low[:, 0], side="right")
        count = np.maximum(np.searchsorted(self._landmarks[:, 0], tiles.high[:, 0]) - first, 0)
        tile = np.repeat(np.arange(len(first)), count)
        landmark = np.repeat(first, count) + ranges(count)
        points = self._landmarks[landmark]
        inside = ((tiles.low[tile] < points) & (points < tiles.high[tile])).all(axis=1)
        return tile[inside], landmark[inside]

    def _beside_zeros(self, g: Field, low: Array, high: Array) -> tuple[Indices, Array]:
        """Return points beside a zero of g in each tile on which g changes sign, and their tiles.

        The zero lies on the segment between the points of a coarse grid at which g is least and
        largest.
        """
        grid = low[:, None] + (high - low)[:, None] * self._unit_grid
        values = np.nan_to_num(self._values(g, grid))
        crossed = np.flatnonzero((values.min(axis=1) < 0) & (values.max(axis=1) > 0))
        if not len(crossed):
            return crossed, low[:0]
        start = grid[crossed, values[crossed].argmin(axis=1)]
        end = grid[crossed, values[crossed].argmax(axis=1)]

        def on_segments(t: Array) -> Array:
            return start[:, None] + t[..., None] * (end - start)[:, None]

        def is_positive(t: Array) -> Mask:
            return self._values(g, on_segments(t)) > 0

        root, _ = bisect(is_positive, np.zeros(len(crossed)), np.ones(len(crossed)), ROOT_BITS)
        points = on_segments(np.clip(root[:, None] + OFFSETS, 0, 1))
        return np.repeat(crossed, len(OFFSETS)), points.reshape(-1, low.shape[1])

    def _values(self, field: Field, points: Array) -> Array:
        """Return the values at points of the shape (…, n)."""
        return field.unchecked(self._interpolator.in_box(np.moveaxis(points, -1, 0)))
