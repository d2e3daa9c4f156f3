"""Composite Gauss rules on [0, 1] that adapt to the data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import locate
from sgdg_cli.basis.legendre import end_values, gauss, legendre

COARSEST_LEVEL = 3  # a feature must not hide between the points of a single cell
DEEPEST_LEVEL = 42
EXTRA_PANELS = 4096
TOLERANCE = 1e-10  # on interpolation; Gauss integration is then at round-off


@dataclass(frozen=True, eq=False)
class Rule:
    """`count` Gauss points on each of some panels, in order, which subdivide 2^level cells.

    `doubt` estimates the relative error that refinement had to leave.
    """

    level: int
    count: int
    starts: Array
    widths: Array
    doubt: float = 0.0

    @classmethod
    def uniform(cls, level: int, count: int, refine: int = 0) -> "Rule":
        n = 2 ** (level + refine)
        return cls(level, count, np.arange(n) / n, np.full(n, 1 / n))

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
        panels = moments.reshape(2**self.level, k + 1, -1)[self._cells]
        return (self._basis(k) @ panels).reshape(-1, *moments.shape[1:])

    @cached_property
    def _cells(self) -> Indices:
        return locate(self.level, self.starts)[0]

    @cached_property
    def _bases(self) -> dict[int, Array]:
        return {}

    def _basis(self, k: int) -> Array:
        """The cell basis at the points: (panels, count, k + 1), or (1, …) if all are alike."""
        if k not in self._bases:
            alike = slice(1 if len(self.starts) == 2**self.level else None)
            n = 2**self.level
            start = locate(self.level, self.starts[alike])[1]
            local = start[:, None] + n * self.widths[alike, None] * gauss(self.count)[0]
            self._bases[k] = legendre(k, local) * np.sqrt(n)
        return self._bases[k]

    def _weighted(self, k: int) -> Array:
        basis = self._basis(k)
        return basis * self.weights.reshape(-1, self.count, 1)[: len(basis)]

    def _per_cell(self, panels: Array) -> Array:
        if len(panels) == 2**self.level:
            return panels
        return np.add.reduceat(panels, np.searchsorted(self._cells, np.arange(2**self.level)))


def adapted_rule(
    probe: Callable[[Array], Array], level: int, count: int, nudge: float, marks: Array
) -> Rule:
    """Halve panels until `probe`, which maps points to (points, functions), is resolved.

    The test extrapolates from a panel's Gauss points to its two ends, taken `nudge` inside. So it
    sees a jump anywhere in the panel, and ignores one on its edge. It also interpolates to `marks`,
    which point out features that could hide between the Gauss points.
    """
    t, w = gauss(count)
    to_legendre = legendre(count - 1, t).T * w
    to_ends = end_values(count - 1) @ to_legendre
    first = Rule.uniform(level, count, max(0, COARSEST_LEVEL - level))
    starts, widths = first.starts, first.widths
    done: list[tuple[Array, Array]] = []
    budget, scale = EXTRA_PANELS, 0.0
    while True:
        ends = np.array([nudge, widths[0] - nudge])
        points = starts[:, None] + np.concatenate([widths[0] * t, ends])
        values = probe(points.ravel()).reshape(len(starts), count + 2, -1)
        scale = max(scale, float(np.abs(values[:, :count]).max(axis=(1, 2)) @ widths))
        misfit = np.abs(to_ends @ values[:, :count] - values[:, count:]).max(axis=(1, 2))
        panel = np.searchsorted(starts, marks) - 1
        local = (marks - starts[panel]) / widths[0]
        held = (panel >= 0) & (local < 1 - 1e-6)
        if held.any():
            rows = legendre(count - 1, local[held, None]) @ to_legendre
            missed = (rows @ values[panel[held], :count])[:, 0] - probe(marks[held])
            np.maximum.at(misfit, panel[held], np.abs(missed).max(axis=1))
        misfit *= widths
        rough = misfit > TOLERANCE * scale * 2.0 ** -min(level, 10)
        budget -= int(rough.sum())
        if budget < 0 or not rough.any() or widths[0] <= max(2.0**-DEEPEST_LEVEL, 64 * nudge):
            break
        done.append((starts[~rough], widths[~rough]))
        starts = (starts[rough, None] + np.array([0, widths[0] / 2])).ravel()
        widths = np.full(len(starts), widths[0] / 2)
    starts, widths = (np.concatenate(part) for part in zip(*done, (starts, widths), strict=True))
    order = np.argsort(starts)
    doubt = float(misfit[rough].sum() / scale) if rough.any() and scale else 0.0
    return Rule(level, count, starts[order], widths[order], doubt)
