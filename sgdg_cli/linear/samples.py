"""Values of an equation's coefficients at seeded random points, to which model.py fits its model.

They influence only the speed of a solve, so a coarse picture is enough.
"""

from functools import cached_property

import numpy as np

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.problem.equation import Equation
from sgdg_cli.sample_sizes import MEDIUM_SAMPLE
from sgdg_cli.space.layout import Space

LINES = 16  # along each axis, for the mean profile of a function
CELL_POINTS = 3  # of each cell on such a line
CELL_MARGIN = 0.1  # points keep off the faces: a cell feels no value that only its edge has


class CoefficientSamples:
    """The points `x`: first `count` random ones, and then the *landmarks* of the coefficients.
    Those lie beside and between their interfaces, in thin layers that random points would miss."""

    def __init__(self, equation: Equation, space: Space) -> None:
        self._equation, self._cells, self._box = equation, space.cells, equation.box
        self.count = MEDIUM_SAMPLE if equation.is_variable else 1
        self.x = self._random(self.count, seed=900)
        if equation.is_variable:
            fields = (*equation.K.distinct, equation.c, *equation.velocity)
            marks = [interfaces((field,), self._box).landmarks for field in fields if field.axes]
            self.x = list(np.hstack([self.x, *marks]))

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal entries of K, with the shape (d, points). Zeros are raised to a negligible
        positive value."""
        K = self._equation.K
        values = {field: field(self.x) for field in {K[m, m] for m in self._box.axes}}
        return np.maximum([values[K[m, m]] for m in self._box.axes], EPS * K.range[0])

    @cached_property
    def cell_numbers(self) -> list[Array]:
        """The cell of each point along each axis."""
        fractions = self._box.fractions(self.x)
        return [cells.locate(t)[0] for cells, t in zip(self._cells, fractions, strict=True)]

    def on_lines(self, field: Field, axis: int) -> Array:
        """Return a function's mean over each cell of an axis, on a few random lines along that
        axis, with the shape (lines, cells)."""
        cells = self._cells[axis]
        x = [through[:, None] for through in self._random(LINES, seed=901)]
        x[axis] = self._box.place(axis, cells.gauss(CELL_POINTS)[0])[None]
        return field(x).reshape(-1, cells.count, CELL_POINTS).mean(axis=2)

    def relative_range(self, model: Array) -> tuple[float, float]:
        """Return the extreme eigenvalues, over all points, of K relative to a diagonal matrix
        `model` that has the shape of `diagonal`."""
        K, axes = self._equation.K, self._equation.K.diffusive_axes
        if not axes:
            return 1.0, 1.0
        ratios: Array = (self.diagonal / model)[axes]
        if not K.is_diagonal:
            scale, matrices = model[axes].T ** -0.5, K.matrices(self.x)[:, axes][:, :, axes]
            ratios = np.linalg.eigvalsh(matrices * scale[:, :, None] * scale[:, None])
        return max(ratios.min(), EPS * ratios.max()), ratios.max()

    def _random(self, count: int, seed: int) -> list[Array]:
        """Return random points. All cells are equally likely, so a graded mesh is sampled most
        where it is finest."""
        rng, x = np.random.default_rng(seed), []
        for m, cells in enumerate(self._cells):
            cell, local = rng.integers(cells.count, size=count), rng.random(count)
            local = CELL_MARGIN + (1 - 2 * CELL_MARGIN) * local
            x.append(self._box.place(m, cells.faces[cell] + cells.widths[cell] * local))
        return x
