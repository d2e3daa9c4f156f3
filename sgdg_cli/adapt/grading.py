"""One graded 1D mesh: cells that keep some faces, and can be refined and moved between those.

Face j of n lies at the fraction t = φ(j/n) of the axis. Here φ is an increasing function of the
computational coordinate s, in which all cells are equal. The faces that must not move, such as
those on a jump of K, are the *anchors*.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells

UNIFORM_SHARE = 0.05  # of the cells are spread evenly, for what the monitor does not see yet
WIDTH_SLOPE = 0.7  # the largest |dh/dt|: about the logarithm of the ratio of neighbouring cells
SUBLEVELS = 3  # φ is piecewise linear on cells that are this many levels finer, when faces move
GEOMETRIC_SHARE = 0.75  # of the cells beside a strong singularity form a geometric sequence


class MinimumWidths(NamedTuple):
    """The least width of the cells of an axis: of all, and of those at its two ends."""

    inside: float = 0.0
    low: float = 0.0
    high: float = 0.0

    def on(self, cells: Cells) -> Array:
        """Return the least width of each cell."""
        widths = np.full(cells.count, self.inside)
        widths[0] = max(widths[0], self.low)
        widths[-1] = max(widths[-1], self.high)
        return widths


@dataclass(frozen=True)
class Grading:
    """The `cells` of some level, and the values of s at the `anchors`, which include 0 and 1.

    Refinement splits a cell unequally, so as to continue the grading. It makes no part thinner than
    the `minimum` widths, except that a cell which is too thin for that is cut in the middle.
    """

    cells: Cells
    anchors: tuple[float, ...] = (0.0, 1.0)
    minimum: MinimumWidths = field(default_factory=MinimumWidths)

    @classmethod
    def through(cls, cuts: Sequence[float]) -> "Grading":
        """Return cells with anchors at the rising fractions `cuts`, on the coarsest possible level.

        A sparse space needs a jump on a coarse level, since fine levels of one axis go with coarse
        ones of the others.
        """
        level = len(cuts).bit_length()
        anchors = _dyadic_places(list(cuts), 0.0, 1.0, level)
        faces = np.interp(Cells.uniform(level).faces, anchors, [0, *cuts, 1])
        return cls(Cells(faces), tuple(anchors))

    def on_level(self, level: int) -> Cells:
        """Return the cells of a level. Finer cells continue the grading of the coarser ones."""
        cells = self.cells
        while cells.level < level:
            cells = self._split(cells)
        return cells.on_level(level)

    def equidistributed(self, density: Array, level: int, minimum: MinimumWidths) -> "Grading":
        """Return cells of a level that have equal shares of a density between any two anchors.

        The density is given at the centres of equal parts in s, and is interpolated in logarithms.
        """
        parts = self.on_level(max(level, self.cells.level) + SUBLEVELS)
        s = Cells.uniform(parts.level)
        centres = (np.arange(len(density)) + 0.5) / len(density)
        mass = np.exp(np.interp(s.place(np.array([0.5]))[:, 0], centres, np.log(density)))
        mass = (1 - UNIFORM_SHARE) * mass / mass.sum() + UNIFORM_SHARE * parts.widths
        cumulative = np.append(0, np.cumsum(_gradient_limited(mass * 2**level, parts)))
        at_anchors = np.interp(self.anchors, s.faces, cumulative)
        at_faces = np.interp(Cells.uniform(level).faces, self.anchors, at_anchors)
        cells = Cells(np.interp(at_faces, cumulative, parts.faces))
        return Grading(cells, self.anchors).widened(level, minimum)

    def geometric(
        self, innermost: Mapping[float, float], level: int, minimum: MinimumWidths
    ) -> "Grading":
        """Return cells of a level that shrink geometrically towards some anchors.

        `innermost` has a width δ for each of those. Most faces beside it are equally spaced in
        log(1 + distance/δ), and the others keep their present distribution.
        """
        cells = self.on_level(max(level, self.cells.level))
        faces, ends = cells.faces.copy(), self._anchor_faces(cells)
        for (a, b), (first, last) in zip(pairwise(self.anchors), pairwise(ends), strict=True):
            if a in innermost or b in innermost:
                widths = innermost.get(a, np.inf), innermost.get(b, np.inf)
                faces[first : last + 1] = _geometric_faces(cells.faces[first : last + 1], *widths)
        return Grading(Cells(faces), self.anchors).widened(level, minimum)

    def widened(self, level: int, minimum: MinimumWidths) -> "Grading":
        """Return the cells of a level, none far below the minimum unless two anchors are closer."""
        cells = replace(self, minimum=minimum).on_level(max(level, self.cells.level))
        least = minimum.on(cells)
        if (cells.widths >= least / 2).all():
            return Grading(cells, self.anchors, minimum)
        faces = cells.faces.copy()
        for first, last in pairwise(self._anchor_faces(cells)):
            ends = np.cumsum(np.maximum(cells.widths, least)[first:last])
            faces[first + 1 : last] = np.interp(ends[:-1], [0, ends[-1]], faces[[first, last]])
        return Grading(Cells(faces), self.anchors, minimum)

    def _anchor_faces(self, cells: Cells) -> list[int]:
        return [round(s * cells.count) for s in self.anchors]

    def _split(self, cells: Cells) -> Cells:
        """Return each cell cut in two, in the ratio that the widths of its neighbours suggest."""
        if cells.is_uniform:
            return cells.on_level(cells.level + 1)
        # The logarithm of the ratio of the widths at each face. It means nothing at an anchor.
        growth = np.diff(np.log(cells.widths), prepend=np.nan, append=np.nan)
        growth[self._anchor_faces(cells)] = np.nan
        before, after = growth[:-1], growth[1:]
        ratio = (before + after) / 4  # exact if the widths grow geometrically
        # A cell at an anchor has one neighbour to go by. If it is the thinner of the two, its parts
        # get the same ratio as they have, which is exact for φ = s^p. Otherwise φ is taken to be
        # geometric, as above.
        ratio = np.where(np.isnan(before), np.maximum(after, after / 2), ratio)
        ratio = np.where(np.isnan(after), np.minimum(before, before / 2), ratio)
        least = np.minimum(self.minimum.on(cells) / cells.widths, 0.5)
        shares = np.clip(1 / (1 + np.exp(np.nan_to_num(ratio))), least, 1 - least)
        middles = cells.faces[:-1] + shares * cells.widths
        return Cells(np.insert(cells.faces, np.arange(1, cells.count + 1), middles))


def _geometric_faces(old: Array, at_low: float, at_high: float) -> Array:
    """Return as many faces on the same interval, with these values of δ at its two ends."""
    low, high, s = old[0], old[-1], np.linspace(0, 1, len(old))
    distances = np.geomspace(min(at_low, at_high) / len(old), high - low, len(old) << SUBLEVELS)
    t = np.unique(np.clip([*old, *low + distances, *high - distances], low, high))
    logarithmic = np.log1p((t - low) / at_low) - np.log1p((high - t) / at_high)
    logarithmic = (logarithmic - logarithmic[0]) / np.ptp(logarithmic)
    blend = GEOMETRIC_SHARE * logarithmic + (1 - GEOMETRIC_SHARE) * np.interp(t, old, s)
    return np.array([low, *np.interp(s[1:-1], blend, t), high])


def _gradient_limited(counts: Array, parts: Cells) -> Array:
    """Return the number of cells for each part, raised until the width h has |dh/dt| ≤ WIDTH_SLOPE.

    A wide cell next to thin ones would hide the tail of a peak from the error estimate.
    """
    h, t = parts.widths / counts, parts.place(np.array([0.5]))[:, 0]
    from_left = np.minimum.accumulate(h - WIDTH_SLOPE * t) + WIDTH_SLOPE * t
    from_right = np.minimum.accumulate((h + WIDTH_SLOPE * t)[::-1])[::-1] - WIDTH_SLOPE * t
    return parts.widths / np.minimum(from_left, from_right)


def _dyadic_places(cuts: list[float], low: float, high: float, level: int) -> list[float]:
    """Return the values of s for `low`, the `cuts` and `high`, as multiples of 2^−level.

    s = ½ goes to the cut that is nearest to the middle, among those that leave enough faces for the
    others on both sides. Each half is then treated in the same way.
    """
    if not cuts:
        return [0.0, 1.0]
    room = 2 ** (level - 1) - 1
    allowed = range(max(0, len(cuts) - 1 - room), min(len(cuts), room + 1))
    i = min(allowed, key=lambda j: round(abs(cuts[j] - (low + high) / 2), 12))
    left = _dyadic_places(cuts[:i], low, cuts[i], level - 1)
    right = _dyadic_places(cuts[i + 1 :], cuts[i], high, level - 1)
    return [s / 2 for s in left] + [(1 + s) / 2 for s in right[1:]]
