"""Cells that keep some faces, and can be refined and moved between those.

Face j of n lies at t = φ(j/n), for a rising φ. "In s" means along the argument of φ, in which all
cells are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells

EVEN_SHARE = 0.05  # of the cells are spread evenly, for what the monitor does not see yet
GROWTH = 0.7  # about the logarithm of the largest ratio of two neighbouring cells
FINER = 3  # levels below the cells, on which φ is taken as piecewise linear when faces move


class MinimumWidths(NamedTuple):
    """The least width of the cells of an axis: of all, and of those at its two ends."""

    inside: float = 0.0
    low: float = 0.0
    high: float = 0.0

    def on(self, cells: Cells) -> Array:
        widths = np.full(cells.count, self.inside)
        widths[0] = max(widths[0], self.low)
        widths[-1] = max(widths[-1], self.high)
        return widths


@dataclass(frozen=True)
class Grading:
    """`cells` on some level. `anchors` are the places in s of the faces that must not move.
    A cell that is thinner than twice the `floor` is only halved."""

    cells: Cells
    anchors: tuple[float, ...] = (0.0, 1.0)
    floor: MinimumWidths = field(default_factory=MinimumWidths)

    @classmethod
    def through(cls, cuts: Sequence[float]) -> "Grading":
        """Faces at the rising fractions `cuts`, on the coarsest level that has enough of them.

        A sparse space needs a jump on a coarse level, since fine levels of one axis go with coarse
        ones of the others.
        """
        level = len(cuts).bit_length()
        anchors = _anchors(list(cuts), 0.0, 1.0, level)
        faces = np.interp(Cells.uniform(level).faces, anchors, [0, *cuts, 1])
        return cls(Cells(faces), tuple(anchors))

    def on_level(self, level: int) -> Cells:
        """Finer cells go on growing and shrinking as the coarser ones do."""
        cells = self.cells
        while cells.level < level:
            cells = self._split(cells)
        return cells.on_level(level)

    def moved(self, density: Array, level: int, floor: MinimumWidths) -> "Grading":
        """Cells of `level` that share a `density`, which is given on equal parts in s."""
        fine = self.on_level(max(level, self.cells.level) + FINER)
        s = Cells.uniform(fine.level)
        centres = (np.arange(len(density)) + 0.5) / len(density)
        mass = np.exp(np.interp(s.place(np.array([0.5]))[:, 0], centres, np.log(density)))
        mass = (1 - EVEN_SHARE) * mass / mass.sum() + EVEN_SHARE * fine.widths
        total = np.append(0, np.cumsum(_eased(mass * 2**level, fine)))
        at_anchors = np.interp(self.anchors, s.faces, total)
        wanted = np.interp(Cells.uniform(level).faces, self.anchors, at_anchors)
        return Grading(Cells(np.interp(wanted, total, fine.faces)), self.anchors).widened(
            level, floor
        )

    def widened(self, level: int, floor: MinimumWidths) -> "Grading":
        """The cells of `level`, none much thinner than the floor unless two anchors are closer."""
        cells = replace(self, floor=floor).on_level(max(level, self.cells.level))
        least = floor.on(cells)
        if (cells.widths >= least / 2).all():
            return Grading(cells, self.anchors, floor)
        faces = cells.faces.copy()
        for first, last in pairwise(self._anchor_faces(cells)):
            ends = np.cumsum(np.maximum(cells.widths, least)[first:last])
            faces[first + 1 : last] = np.interp(ends[:-1], [0, ends[-1]], faces[[first, last]])
        return Grading(Cells(faces), self.anchors, floor)

    def _anchor_faces(self, cells: Cells) -> list[int]:
        return [round(s * cells.count) for s in self.anchors]

    def _split(self, cells: Cells) -> Cells:
        """Cut each cell in two, in the ratio that the widths of its neighbours suggest."""
        if cells.is_uniform:
            return cells.on_level(cells.level + 1)
        growth = np.diff(np.log(cells.widths), prepend=np.nan, append=np.nan)
        growth[self._anchor_faces(cells)] = np.nan
        before, after = growth[:-1], growth[1:]
        ratio = (before + after) / 4  # exact if the widths grow geometrically
        # A thin cell at an anchor is cut as it and its neighbour are: exact for a power of s.
        ratio = np.where(np.isnan(before), np.maximum(after, after / 2), ratio)
        ratio = np.where(np.isnan(after), np.minimum(before, before / 2), ratio)
        least = np.minimum(self.floor.on(cells) / cells.widths, 0.5)
        shares = np.clip(1 / (1 + np.exp(np.nan_to_num(ratio))), least, 1 - least)
        middles = cells.faces[:-1] + shares * cells.widths
        return Cells(np.insert(cells.faces, np.arange(1, cells.count + 1), middles))


def _eased(counts: Array, parts: Cells) -> Array:
    """From how many cells each part is to get, to counts with which widths change gradually.

    A wide cell next to thin ones would hide the tail of a peak from the estimate of the error.
    """
    h, t = parts.widths / counts, parts.place(np.array([0.5]))[:, 0]
    from_left = np.minimum.accumulate(h - GROWTH * t) + GROWTH * t
    from_right = np.minimum.accumulate((h + GROWTH * t)[::-1])[::-1] - GROWTH * t
    return parts.widths / np.minimum(from_left, from_right)


def _anchors(cuts: list[float], low: float, high: float, level: int) -> list[float]:
    """The places in s of `low`, `cuts` and `high`. The middle face takes the cut that is nearest
    to the middle, among those that leave room on both sides."""
    if not cuts:
        return [0.0, 1.0]
    room = 2 ** (level - 1) - 1
    allowed = range(max(0, len(cuts) - 1 - room), min(len(cuts), room + 1))
    i = min(allowed, key=lambda j: round(abs(cuts[j] - (low + high) / 2), 12))
    left = _anchors(cuts[:i], low, cuts[i], level - 1)
    right = _anchors(cuts[i + 1 :], cuts[i], high, level - 1)
    return [s / 2 for s in left] + [(1 + s) / 2 for s in right[1:]]
