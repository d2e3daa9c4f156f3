"""Extra test points for an interpolant, where a thin feature could hide between its nodes.

An interpolant looks accurate if a narrow peak or strip misses all its nodes. But the formula tells
where such features are (see `formula/interfaces.py`), so the interpolant is tested there too. If
its error at such a *probe* is far above the error indicator of the tile, which `tiles.py` calls the
misfit, that error takes the misfit's place.

An *interface* is a surface on which the formula may jump, have a kink, blow up or vary sharply. It
is the zero set of a level-set function g. *Landmarks* are seeded points between the interfaces and
next to them.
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

HIDDEN = 10  # a probe counts if its error is this many times the misfit
VISIBLE = 1e-3  # of the function's size: a tile with a larger misfit needs no probe to be refined
# An interface crosses a tile if its level-set function changes sign on this grid, in fractions of
# the tile. That function varies slowly, so few points will do.
SIGN_GRID = np.linspace(END_OFFSET, 1 - END_OFFSET, 4)
# The distances of the probes from a curved interface, as fractions of a segment across the tile.
# One of them lies within any strip that is wider than the least.
OFFSETS = np.outer([-1, 1], [1e-2, 1e-4, 1e-6, 1e-8]).ravel()
ROOT_BITS = 30  # they locate the interface to well within the least offset


class LandmarkProbes:
    """Probes at fixed points: the landmarks of the interfaces, and the peaks of the formula."""

    def __init__(self, interpolator: Interpolator) -> None:
        field, box = interpolator.field, interpolator.box
        landmarks = np.hstack([interfaces((field,), box).landmarks, peaks(field, box)])
        points = landmarks[list(interpolator.axes)].T
        self._points = points[np.argsort(points[:, 0])]
        self._values = _values(field, interpolator, self._points)

    def __call__(self, tiles: Tiles) -> Tiles:
        """Return the tiles with their misfits raised where a probe shows a hidden feature."""
        # The candidates for a tile are the points within its interval on the first axis.
        first = np.searchsorted(self._points[:, 0], tiles.low[:, 0], side="right")
        count = np.maximum(np.searchsorted(self._points[:, 0], tiles.high[:, 0]) - first, 0)
        tile = np.repeat(np.arange(len(first)), count)
        probe = np.repeat(first, count) + ranges(count)
        points = self._points[probe]
        inside = ((tiles.low[tile] < points) & (points < tiles.high[tile])).all(axis=1)
        return _tested(tiles, tile[inside], points[inside], self._values[probe[inside]])


class InterfaceProbes:
    """Probes on both sides of each oblique or curved interface, in every tile that it crosses."""

    def __init__(self, interpolator: Interpolator) -> None:
        self._interpolator, axes = interpolator, interpolator.axes
        self._level_sets = [
            g
            for g in level_sets(interpolator.field, interpolator.box)
            # A plane across an axis is a side of tiles, and a sum of squares never changes sign.
            if len(set(g.axes) & set(axes)) > 1 and not is_sum_of_squares(g.expr)
        ]
        self._unit_grid = np.array(list(product(SIGN_GRID, repeat=len(axes))))
        self._strip_height = self._largest_beside_interfaces() if self._level_sets else 0.0

    def __call__(self, tiles: Tiles) -> Tiles:
        """Return the tiles with their misfits raised where a probe shows a hidden feature."""
        if not self._level_sets:
            return tiles
        # A tile that misses a strip also misses its height, which may far exceed its own values.
        size = np.maximum(tiles.magnitude, self._strip_height)
        looks_smooth = np.flatnonzero(tiles.misfit.max(axis=1) <= VISIBLE * size)
        low, high = tiles.low[looks_smooth, None], tiles.high[looks_smooth, None]
        grids = low + (high - low) * self._unit_grid
        found = [self._beside_zeros(g, grids) for g in self._level_sets]
        tile, points = map(np.concatenate, zip(*found, strict=True))
        values = _values(self._interpolator.field, self._interpolator, points)
        return _tested(tiles, looks_smooth[tile], points, values)

    def _beside_zeros(self, g: Field, grids: Array) -> tuple[Indices, Array]:
        """Return the number of the grid of each probe, and the probes (count, n).

        `grids` has the shape (tiles, points, n). On each grid on which g changes sign, a zero is
        sought on the segment between the points at which g is least and largest. The probes lie on
        that segment, at the `OFFSETS` from the zero.
        """
        values = np.nan_to_num(_values(g, self._interpolator, grids))
        crossed = np.flatnonzero((values.min(axis=1) < 0) & (values.max(axis=1) > 0))
        if not len(crossed):
            return crossed, grids[:0, 0]
        start = grids[crossed, values[crossed].argmin(axis=1)]
        end = grids[crossed, values[crossed].argmax(axis=1)]

        def on_segments(t: Array) -> Array:
            return start[:, None] + t[..., None] * (end - start)[:, None]

        def is_positive(t: Array) -> Mask:
            return _values(g, self._interpolator, on_segments(t)) > 0

        root, _ = bisect(is_positive, np.zeros(len(crossed)), np.ones(len(crossed)), ROOT_BITS)
        points = on_segments(np.clip(root[:, None] + OFFSETS, 0, 1))
        return np.repeat(crossed, len(OFFSETS)), points.reshape(-1, grids.shape[2])

    def _largest_beside_interfaces(self) -> float:
        """Return the largest absolute value of the function next to its interfaces, or 0 if it is
        unbounded. That is the height that a hidden strip may have."""
        field, box = self._interpolator.field, self._interpolator.box
        if strongest_singularity(field, box):
            return 0.0
        at = interfaces((field,), box)
        steps = (at.normals * np.diff(box.bounds))[..., None] * OFFSETS
        x = box.inside((at.points[..., None] + steps).reshape(box.dimension, -1))
        sizes = np.abs(field.unchecked(list(x)))
        return float(sizes.max(initial=0, where=np.isfinite(sizes)))


def _tested(tiles: Tiles, tile: Indices, points: Array, values: Array) -> Tiles:
    """Compare the interpolant of `tile[i]` with the function's value `values[i]` at `points[i]`."""
    if not len(tile):
        return tiles
    error = np.abs(tiles.values_at(tile, points) - values)
    largest = np.zeros(len(tiles.low))
    np.maximum.at(largest, tile, np.where(np.isfinite(error), error, 0))
    is_hidden = largest > HIDDEN * tiles.misfit.max(axis=1)
    return tiles._replace(misfit=np.where(is_hidden[:, None], largest[:, None], tiles.misfit))


def _values(field: Field, interpolator: Interpolator, points: Array) -> Array:
    """Return the values at points of the shape (…, n), in the variables of the interpolator."""
    return field.unchecked(interpolator.in_box(np.moveaxis(points, -1, 0)))
