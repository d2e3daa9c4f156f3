"""The surfaces on which a function of several variables changes sign.

A surface is represented as a height function: on each line along one axis, a scan and a bisection
find its roots. This is how Saye integrates over implicitly defined surfaces (SIAM J. Sci. Comput.
37, 2015). Where those lines only graze the surface, a second representation takes another axis.

All places are fractions of the box.
"""

from dataclasses import dataclass, replace

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.roots import bisect

LINES = 256  # random lines, on which the roots are counted
SCAN_STEPS = 33  # along a line; with an odd number, a root at 1/2 or 1/4 falls on no node
MOST_ROOTS = 6  # on a line, each of which costs a bisection
GRAZING = 0.2  # the tangent of the angle below which a line grazes a surface
GRAZED_SHARE = 0.05  # of a surface; if the lines so far graze more, it gets those of another axis
RARELY_MET = 0.25  # if fewer of the lines meet a surface, they are kept to its bounding box
PADDING = 0.15  # of a bounding box, on each side, since sampled points stop short of the extremes
BOUNDING_ROUNDS = 3  # in which a bounding box grows or shrinks to fit


@dataclass(frozen=True)
class SurfaceFeature:
    """The zeros of `level_set` within `extent`, a part of the unit cube, as up to `root_count`
    roots on each line along `axis`. `box` turns fractions into the coordinates of `level_set`.

    A duplicate represents zeros that another feature has too, for the parts that the lines of that
    one graze. It helps to place points, but a singularity on it must not be counted twice.
    """

    level_set: Field
    box: Box
    extent: Box
    axis: int
    root_count: int = 1
    is_duplicate: bool = False

    def roots(self, t: Array, tolerance: float) -> Array:
        """The roots on the lines through the points `t`: (root_count, points).

        A line with fewer roots repeats them, and one with none gives its closest approach.
        """
        nodes, values = self._scan(t)
        lines = np.arange(len(values))
        roots_so_far = np.cumsum(np.diff(values > 0), axis=1, dtype=np.int16)
        wanted = np.arange(self.root_count)[:, None] % np.maximum(roots_so_far[:, -1], 1)
        step = (roots_so_far > wanted[:, :, None]).argmax(axis=2)  # that brackets each root
        was_positive, x = values[lines, step, None] > 0, self.box.place_all(t[:, :, None])

        def has_crossed(trials: Array) -> Mask:
            x[self.axis] = self.box.place(self.axis, trials)
            return (self.level_set.unchecked(x) > 0) != was_positive

        # The number of bisections does not depend on the points. Otherwise a sample and the
        # evaluation of its density would see different roots.
        bits = int(np.log2(2 * self.extent.width(self.axis) / SCAN_STEPS / tolerance))
        low, high = bisect(has_crossed, nodes[lines, step], nodes[lines, step + 1], bits)
        closest = nodes[lines, np.abs(values).argmin(axis=1)]
        return np.where(roots_so_far[:, -1] > 0, (low + high) / 2, closest)

    def count_roots(self, t: Array) -> Indices:
        """The number of roots on each line. A zero that the function only touches is none."""
        values = self._scan(t)[1]
        return np.count_nonzero(np.diff(values > 0), axis=1) * (values.min(axis=1) < 0)

    def points(self, t: Array) -> Array:
        """The points (d, points) at which the lines through `t` meet the surface."""
        t = t[:, self.count_roots(t) > 0]
        points = np.tile(t, self.root_count)
        points[self.axis] = self.roots(t, 1e-6 * self.extent.width(self.axis)).ravel()
        return points

    def _scan(self, t: Array) -> tuple[Array, Array]:
        """The nodes along each line, and the function's values at them. Both are (lines, nodes).

        A line that grazes the surface may have two roots within one step. So the node at which the
        function is smallest moves to the vertex of its parabola, which lies between such roots.
        """
        even = self.extent.place(self.axis, np.linspace(0, 1, SCAN_STEPS + 1))
        x, lines = self.box.place_all(t[:, :, None]), np.arange(t.shape[1])
        x[self.axis] = self.box.place(self.axis, even)
        values = np.array(np.broadcast_to(self.level_set.unchecked(x), (len(lines), len(even))))
        i = 1 + np.abs(values[:, 1:-1]).argmin(axis=1)
        before, here, after = (values[lines, i + shift] for shift in (-1, 0, 1))
        with np.errstate(all="ignore"):
            vertex = (before - after) / (2 * (before - 2 * here + after))  # in steps from node i
        nodes = np.tile(even, (len(lines), 1))
        nodes[lines, i] += np.where(np.abs(vertex) < 0.5, vertex, 0) * (even[1] - even[0])
        x[self.axis] = self.box.place(self.axis, nodes[lines, i, None])
        values[lines, i] = self.level_set.unchecked(x)[:, 0]
        return nodes, values


def find_surfaces(level_set: Field, box: Box, extrema: Array) -> list[SurfaceFeature]:
    """Features that together cover the zeros of a function of several variables.

    Random lines seldom meet a small closed surface. But it encloses one of the function's `extrema`
    (d, points), and is found from there.
    """
    whole = Box.unit(box.dimension)
    t = _random_points(whole)
    counts = [SurfaceFeature(level_set, box, whole, m).count_roots(t) for m in level_set.axes]
    extents: list[Box] = []
    if np.mean(np.greater(counts, 0)) < RARELY_MET:
        is_mostly_positive = np.mean(level_set.unchecked(box.place_all(t)) > 0) > 0.5
        values = level_set.unchecked(box.place_all(extrema))
        for enclosed in extrema.T[values < 0 if is_mostly_positive else values > 0]:
            if not any(np.all(np.abs(own.fractions(enclosed) - 0.5) <= 0.5) for own in extents):
                extents.append(_bounding_box(level_set, box, enclosed))
    return [own for extent in extents or [whole] for own in _cover(level_set, box, extent)]


def _cover(level_set: Field, box: Box, extent: Box) -> list[SurfaceFeature]:
    """The feature along the axis whose lines meet the surface most often, and others for the parts
    that those lines graze. A layer is thick along a grazing line, and samples would meet that part
    of it too seldom."""
    t, chosen = _random_points(extent), list[SurfaceFeature]()
    counts = {m: SurfaceFeature(level_set, box, extent, m).count_roots(t) for m in level_set.axes}

    def slope(m: int, x: list[Array]) -> Array:
        return np.abs(level_set.derivative(m).unchecked(x)) * extent.width(m) * box.width(m)

    for m in sorted(counts, key=lambda m: -counts[m].sum()):
        if not counts[m].any():
            continue
        surface = SurfaceFeature(level_set, box, extent, m, min(int(counts[m].max()), MOST_ROOTS))
        if not chosen:
            chosen.append(surface)
            continue
        x = box.place_all(surface.points(t))
        steepest_so_far = np.max([slope(other.axis, x) for other in chosen], axis=0)
        if np.mean(steepest_so_far < GRAZING * slope(m, x)) > GRAZED_SHARE:
            # A part that is parallel to all the lines so far, as a side of a square is, is new.
            is_duplicate = bool(np.mean(steepest_so_far == 0) <= GRAZED_SHARE)
            chosen.append(replace(surface, is_duplicate=is_duplicate))
    return chosen


def _bounding_box(level_set: Field, box: Box, enclosed: Array) -> Box:
    """A box around the part of the surface that encloses a point.

    Its first bounds are the nearest sign changes along the axes, at distances 2^−j from the point.
    Then it is fitted to the points of the surface that random lines through it meet.
    """
    axes, distances = level_set.axes, 2.0 ** -np.arange(48)
    moves = np.eye(len(enclosed))[:, axes, None, None] * np.outer([-1, 1], distances)
    moved = np.clip(enclosed[:, None, None, None] + moves, 0, 1)
    own_sign = np.sign(level_set.unchecked(box.place_all(enclosed)))
    is_outside = np.sign(level_set.unchecked(box.place_all(moved))) != own_sign
    reach = np.where(is_outside, distances, 1).min(axis=2)  # (axes, 2 directions)
    bounds = np.tile([0.0, 1.0], (len(enclosed), 1))
    bounds[axes] = np.clip(enclosed[axes, None] + reach * [-1, 1], 0, 1)
    bounded_axes = [m for m, own in zip(axes, reach, strict=True) if own.min() < 1]
    for _ in range(BOUNDING_ROUNDS):
        extent = Box(tuple(map(tuple, bounds.tolist())))
        t = np.column_stack([enclosed, _random_points(extent)])
        met = [SurfaceFeature(level_set, box, extent, m, root_count=2).points(t) for m in axes]
        points = np.column_stack([enclosed, *met])
        ends = np.column_stack([points.min(axis=1), points.max(axis=1)])
        fitted = np.clip(ends + PADDING * np.diff(ends) * [-1, 1], 0, 1)
        spanned = [m for m in bounded_axes if fitted[m, 1] > fitted[m, 0]]
        bounds[spanned] = fitted[spanned]
    return Box(tuple(map(tuple, bounds.tolist())))


def _random_points(extent: Box) -> Array:
    """The seeded points (d, LINES) through which lines are laid."""
    return np.array(extent.place_all(np.random.default_rng(0).random((extent.dimension, LINES))))
