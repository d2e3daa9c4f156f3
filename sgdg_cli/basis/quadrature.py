"""Composite Gauss rules on [0, 1] that adapt to the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import end_values, gauss, legendre

WIDEST_PANEL = 1 / 8  # a feature must not hide between the points of a single cell
THINNEST_PANEL = 2.0**-42  # its points are still some hundred roundings apart
EXTRA_PANELS = 4096  # enough for a hundred jumps, each halved down to the thinnest panel
TOLERANCE = 1e-10  # on interpolation; Gauss integration is then at round-off
SMALL_CELL = 2.0**-10  # smaller cells keep this one's tolerance, or rounding would never meet it


@dataclass(frozen=True, eq=False)
class Rule:
    """`count` Gauss points on each of some panels, which subdivide the cells.

    Panel i starts at the fraction `offsets[i]` of the cell `owners[i]`, and covers the fraction
    `shares[i]` of it. Those are exact however thin the cell is. `uncertainty` estimates the
    relative error that refinement had to leave.
    """

    cells: Cells
    count: int
    owners: Indices
    offsets: Array
    shares: Array
    uncertainty: float = 0.0

    @classmethod
    def plain(cls, cells: Cells, count: int) -> "Rule":
        """The rule with one panel for each cell."""
        n = cells.count
        return cls(cells, count, np.arange(n), np.zeros(n), np.ones(n))

    def on(self, cells: Cells) -> "Rule":
        """A rule on other cells, each of whose panels lies within one panel of this rule."""
        apart = cells.gap(self.starts) > THINNEST_PANEL / 4  # a sliver might round to no width
        starts = np.union1d(self.starts[apart], cells.faces[:-1])
        owners = np.searchsorted(cells.faces, starts, side="right") - 1
        offsets = (starts - cells.faces[owners]) / cells.widths[owners]
        ends = np.append(offsets[1:], 0.0)
        shares = np.where(ends > 0, ends, 1.0) - offsets
        return Rule(cells, self.count, owners, offsets, shares, self.uncertainty)

    def halved(self, which: Mask) -> "Rule":
        """The rule with some of its panels cut in two."""
        parent = np.repeat(np.arange(len(which)), 1 + which)
        shares = (self.shares / (1 + which))[parent]
        is_second = np.diff(parent, prepend=-1) == 0
        offsets = self.offsets[parent] + is_second * shares
        return Rule(self.cells, self.count, self.owners[parent], offsets, shares)

    @cached_property
    def starts(self) -> Array:
        return self.cells.faces[self.owners] + self.cells.widths[self.owners] * self.offsets

    @cached_property
    def widths(self) -> Array:
        return self.cells.widths[self.owners] * self.shares

    @cached_property
    def points(self) -> Array:
        return (self.starts[:, None] + self.widths[:, None] * gauss(self.count)[0]).ravel()

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.widths, gauss(self.count)[1]).ravel()

    def moments(self, k: int, values: Array) -> Array:
        """Integrals of `values` (points, …) against the cell basis: ((k + 1)·cells, …)."""
        panels = self._weighted(k).mT @ values.reshape(len(self.starts), self.count, -1)
        return self._per_cell(panels).reshape(-1, *values.shape[1:])

    def masses(self, k: int, values: Array) -> Array:
        """The mass matrix of the weight `values` on each cell: (cells, k + 1, k + 1)."""
        weighted = self._weighted(k) * values.reshape(-1, self.count, 1)
        return self._per_cell(weighted.mT @ self._basis(k))

    def values(self, k: int, moments: Array) -> Array:
        """The piecewise polynomial with these moments, at the points."""
        panels = moments.reshape(self.cells.count, k + 1, -1)[self.owners]
        return (self._basis(k) @ panels).reshape(-1, *moments.shape[1:])

    @cached_property
    def _bases(self) -> dict[int, Array]:
        return {}

    def _basis(self, k: int) -> Array:
        """The cell basis at the points: (panels, count, k + 1), or (1, …) if all are alike."""
        if k not in self._bases:
            whole = len(self.owners) == self.cells.count
            alike = slice(1 if whole and self.cells.is_uniform else None)
            first = slice(1 if whole else None)
            local = self.offsets[first, None] + self.shares[first, None] * gauss(self.count)[0]
            scales = self.cells.widths[self.owners[alike], None, None] ** -0.5
            self._bases[k] = legendre(k, local) * scales
        return self._bases[k]

    def _weighted(self, k: int) -> Array:
        basis = self._basis(k)
        return basis * self.weights.reshape(-1, self.count, 1)[: len(basis)]

    def _per_cell(self, panels: Array) -> Array:
        if len(panels) == self.cells.count:
            return panels
        return np.add.reduceat(panels, np.searchsorted(self.owners, np.arange(self.cells.count)))


def adapted_rule(
    function: Callable[[Array], Array], cells: Cells | None, count: int, inset: float, marks: Array
) -> Rule:
    """A rule whose panels have been bisected until they resolve `function`, which maps points to
    the values (points, functions).

    A panel is resolved if the interpolant at its Gauss points agrees with the function at its two
    ends, taken `inset` inside. That test sees a jump anywhere in the panel, and ignores one on its
    edge. The two must also agree at `marks`, the places of known features that could hide between
    the Gauss points. Without `cells`, the
    panels are fine enough to be put `on` any.
    """
    t, w = gauss(count)
    to_legendre = legendre(count - 1, t).T * w
    to_ends = end_values(count - 1) @ to_legendre
    rule = Rule.plain(cells or Cells.uniform(0), count)
    while (wide := rule.widths > WIDEST_PANEL).any():
        rule = rule.halved(wide)
    untested = np.ones(len(rule.owners), dtype=bool)
    budget, scale, unresolved = EXTRA_PANELS, 0.0, 0.0
    while untested.any():
        starts, widths = rule.starts[untested], rule.widths[untested]
        steps = np.column_stack([np.outer(widths, t), np.full(len(widths), inset), widths - inset])
        values = function((starts[:, None] + steps).ravel()).reshape(len(starts), count + 2, -1)
        scale = max(scale, float(np.abs(values[:, :count]).max(axis=(1, 2)) @ widths))
        misfit = np.abs(to_ends @ values[:, :count] - values[:, count:]).max(axis=(1, 2))
        panel = np.searchsorted(starts, marks) - 1
        local = (marks - starts[panel]) / widths[panel]
        held = (panel >= 0) & (local < 1 - 1e-6)
        if held.any():
            rows = legendre(count - 1, local[held, None]) @ to_legendre
            missed = (rows @ values[panel[held], :count])[:, 0] - function(marks[held])
            np.maximum.at(misfit, panel[held], np.abs(missed).max(axis=1))
        misfit *= widths
        cell_widths = cells.widths[rule.owners[untested]] if cells else widths
        is_unresolved = misfit > TOLERANCE * scale * np.maximum(cell_widths, SMALL_CELL)
        budget -= int(is_unresolved.sum())
        split = is_unresolved & (widths > max(THINNEST_PANEL, 64 * inset)) & (budget >= 0)
        unresolved += float(misfit[is_unresolved & ~split].sum())
        if not split.any():
            break
        untested[untested] = split
        rule, untested = rule.halved(untested), np.repeat(untested, 1 + untested)
    return replace(rule, uncertainty=unresolved / scale) if unresolved and scale else rule
