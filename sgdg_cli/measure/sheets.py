"""The surfaces on which a formula changes sign, as roots on lines along an axis.

All places are fractions of the box.
"""

from dataclasses import dataclass, replace

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.roots import bisect

LINES = 256  # on which roots are counted
STEPS = 33  # along such a line; an odd number keeps round numbers off the nodes
MOST_ROOTS = 6  # on a line through an oblique surface, each of which costs a bisection
GRAZING = 0.2  # the tangent of the angle below which a line grazes a surface
MISSED = 0.05  # the share of a surface that the lines so far must graze, for it to get more
RARE = 0.25  # if fewer of the lines meet a surface, they are kept to the region around it
MARGIN = 0.15  # of that region, on each side: its samples stop short of the surface's extremes
ZOOMS = 3  # in which the region grows or shrinks to fit


@dataclass(frozen=True)
class Sheet:
    """The zeros of `switch` in a `region` of the box: up to `count` on a line along `axis`."""

    switch: Field
    box: Box
    region: Box
    axis: int
    count: int = 1
    is_spare: bool = False  # other sheets have the same zeros, but graze some of them

    def roots(self, t: Array, within: float) -> Array:
        """The roots on the lines through the points `t`: (count, points). A line with fewer repeats
        them, and one with none gives its closest approach."""
        scan, values = self._scan(t)
        crossed = np.cumsum(np.diff(values > 0), axis=1, dtype=np.int16)
        wanted = np.arange(self.count)[:, None] % np.maximum(crossed[:, -1], 1)
        step = (crossed > wanted[:, :, None]).argmax(axis=2)
        lines = np.arange(len(values))
        before, x = values[lines, step, None] > 0, self.box.place_all(t[:, :, None])

        def has_crossed(trials: Array) -> Mask:
            x[self.axis] = self.box.place(self.axis, trials)
            return (self.switch.unchecked(x) > 0) != before

        # The same bits for every call, or a sample and its density would see different roots.
        bits = int(np.log2(2 * self.region.width(self.axis) / STEPS / within))
        low, high = bisect(has_crossed, scan[lines, step], scan[lines, step + 1], bits)
        closest = scan[lines, np.abs(values).argmin(axis=1)]
        return np.where(crossed[:, -1] > 0, (low + high) / 2, closest)

    def root_counts(self, t: Array) -> Indices:
        """On each line. A zero that the switch only touches, as on a side, is none."""
        values = self._scan(t)[1]
        return np.count_nonzero(np.diff(values > 0), axis=1) * (values.min(axis=1) < 0)

    def points(self, t: Array) -> Array:
        """The roots on those lines through `t` that have any: (d, points)."""
        t = t[:, self.root_counts(t) > 0]
        on_it = np.tile(t, self.count)
        on_it[self.axis] = self.roots(t, 1e-6 * self.region.width(self.axis)).ravel()
        return on_it

    def _scan(self, t: Array) -> tuple[Array, Array]:
        """The nodes along each line, and the switch at them: (lines, nodes)."""
        nodes = self.region.place(self.axis, np.linspace(0, 1, STEPS + 1))
        x, lines = self.box.place_all(t[:, :, None]), np.arange(t.shape[1])
        x[self.axis] = self.box.place(self.axis, nodes)
        values = np.array(np.broadcast_to(self.switch.unchecked(x), (len(lines), len(nodes))))
        # A line that grazes the surface has two roots within a step, with a vertex between them.
        i = 1 + np.abs(values[:, 1:-1]).argmin(axis=1)
        before, here, after = (values[lines, i + shift] for shift in (-1, 0, 1))
        with np.errstate(all="ignore"):
            vertex = (before - after) / (2 * (before - 2 * here + after))
        scan = np.tile(nodes, (len(lines), 1))
        scan[lines, i] += np.where(np.abs(vertex) < 0.5, vertex, 0) * (nodes[1] - nodes[0])
        x[self.axis] = self.box.place(self.axis, scan[lines, i, None])
        values[lines, i] = self.switch.unchecked(x)[:, 0]
        return scan, values


def sheets_of(switch: Field, box: Box, extremes: Array) -> list[Sheet]:
    """Sheets that cover the zeros of a function of several variables. The points `extremes` lie
    within any small closed parts."""
    whole = Box.unit(box.dimension)
    t = _lines(whole)
    counts = [Sheet(switch, box, whole, m).root_counts(t) for m in switch.axes]
    regions = [whole]
    if np.mean(np.greater(counts, 0)) < RARE:
        positive = np.mean(switch.unchecked(box.place_all(t)) > 0) > 0.5
        values = switch.unchecked(box.place_all(extremes))
        regions = []
        for seed in extremes.T[values < 0 if positive else values > 0]:
            if not any(np.all(np.abs(r.fractions(seed) - 0.5) <= 0.5) for r in regions):
                regions.append(_region_around(switch, box, seed))
    return [sheet for region in regions or [whole] for sheet in _cover(switch, box, region)]


def _cover(switch: Field, box: Box, region: Box) -> list[Sheet]:
    """The axis whose lines meet the surface most often, and others for the parts that they graze.
    A layer is thick along such lines, and samples would meet it too seldom to know."""
    t, sheets = _lines(region), list[Sheet]()
    counts = {m: Sheet(switch, box, region, m).root_counts(t) for m in switch.axes}
    for m in sorted(counts, key=lambda m: -counts[m].sum()):
        if count := min(int(counts[m].max()), MOST_ROOTS):
            sheet = Sheet(switch, box, region, m, count)
            x = box.place_all(sheet.points(t))
            slopes = {
                n: np.abs(switch.derivative(n).unchecked(x)) * region.width(n) * box.width(n)
                for n in (m, *(other.axis for other in sheets))
            }
            best = np.max([0 * slopes[m], *(slopes[other.axis] for other in sheets)], axis=0)
            if not sheets or np.mean(best < GRAZING * slopes[m]) > MISSED:
                sheets.append(
                    replace(sheet, is_spare=bool(sheets) and np.mean(best == 0) <= MISSED)
                )
    return sheets


def _region_around(switch: Field, box: Box, seed: Array) -> Box:
    """A box around the part of the surface that encloses `seed`."""
    axes, distances = switch.axes, 2.0 ** -np.arange(48)
    moves = np.eye(len(seed))[:, axes, None, None] * np.outer([-1, 1], distances)
    signs = np.sign(
        switch.unchecked(box.place_all(np.clip(seed[:, None, None, None] + moves, 0, 1)))
    )
    outside = signs != np.sign(switch.unchecked(box.place_all(seed)))
    reach = np.where(outside, distances, 1).min(axis=2)
    bounds = np.tile([0.0, 1.0], (len(seed), 1))
    bounds[axes] = np.clip(seed[axes, None] + reach * [-1, 1], 0, 1)
    for _ in range(ZOOMS):
        region = Box(tuple(map(tuple, bounds.tolist())))
        t = np.column_stack([seed, _lines(region)])
        found = np.hstack([t[:, :1], *(Sheet(switch, box, region, m, 2).points(t) for m in axes)])
        ends = np.column_stack([found.min(axis=1), found.max(axis=1)])
        fitted = np.clip(ends + MARGIN * np.diff(ends) * [-1, 1], 0, 1)
        spanned = [
            m for m in axes if fitted[m, 1] > fitted[m, 0] and reach[axes.index(m)].min() < 1
        ]
        bounds[spanned] = fitted[spanned]
    return Box(tuple(map(tuple, bounds.tolist())))


def _lines(region: Box) -> Array:
    return np.array(region.place_all(np.random.default_rng(0).random((region.dimension, LINES))))
