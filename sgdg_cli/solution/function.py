"""A piecewise polynomial on a box, and its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.memo import Memo
from sgdg_cli.solution.gradient import physical_gradient
from sgdg_cli.solution.sampling import fractions, grid_around, uniform_grid
from sgdg_cli.space.gridded import grid_values
from sgdg_cli.space.layout import Space
from sgdg_cli.space.scattered import PointEvaluator
from sgdg_cli.threads import serial_blas

ON_A_FACE = 1e-14  # of an axis: some dozen roundings


@dataclass(frozen=True, eq=False)
class DiscreteFunction:
    """A function of `space`, scaled from the unit cube to `box`, and carried on by its map."""

    box: Box
    space: Space
    coefficients: Array

    def __post_init__(self) -> None:
        # A solution outlives its solve, and must not keep the analysis of the data alive.
        object.__setattr__(self, "box", self.box.with_memo(Memo()))

    @serial_blas()
    def values(self, points: ArrayLike) -> Array:
        """Return the values at points of shape (…, d). On a face, that of the higher side."""
        t, shape = fractions(self.box, points)
        return self.values_at(t).reshape(shape)

    @serial_blas()
    def gradient(self, points: ArrayLike) -> Array:
        """Return the gradient at points of shape (…, d), in the same shape."""
        t, shape = fractions(self.box, points)
        return self.gradient_at(t).reshape(*shape, self.box.dimension)

    @serial_blas()
    def sample(self, points: int, at: Mapping[str, float]) -> tuple[dict[str, Array], Array]:
        """Return a uniform grid on the axes that `at` leaves free, and the values on that grid."""
        if self.box.is_mapped:
            x, located = grid_around(self.box, points, at)
            return {f"x{m + 1}": line for m, line in x.items()}, self.values_at(located)
        t, free = uniform_grid(self.box, points, at)
        values = grid_values(self.space, self.coefficients, t)
        coordinates = {f"x{m + 1}": self.box.place(m, t[m]) for m in free}
        return coordinates, values.reshape([points] * len(free))

    def values_at(self, t: Array) -> Array:
        """Return the values at fractions (d, …) of the box. NaN marks a point outside."""
        values, inside = np.full(t.shape[1:], np.nan), ~np.isnan(t[0])
        values[inside] = self._points.values(self._on_faces(t[:, inside]))
        return values

    def gradient_at(self, t: Array) -> Array:
        """Return the gradient, of shape (…, d), at the same points as `values_at` takes."""
        gradient, inside = np.full((*t.shape[1:], len(t)), np.nan), ~np.isnan(t[0])
        t = self._on_faces(t[:, inside])
        gradient[inside] = physical_gradient(self.box, self.space, self._slopes, t)
        return gradient

    def _slopes(self, t: Array) -> Array:
        """Return the derivatives (points, d) along the axes of the box."""
        box = self.box
        return np.stack([self._points.values(t, m) / box.width(m) for m in box.axes], axis=-1)

    def _on_faces(self, t: Array) -> Array:
        """Return t with points within rounding of a face put on it.

        Inverting a map leaves such a point on either side, where u_h has different values.
        """
        if not self.box.is_mapped:
            return t
        faces = np.empty_like(t)
        for m, cells in enumerate(self.space.cells):
            cell, local = cells.locate(t[m])
            faces[m] = cells.faces[cell + (local > 0.5)]
        return np.where(np.abs(t - faces) < ON_A_FACE, faces, t)

    @cached_property
    def _points(self) -> PointEvaluator:
        return PointEvaluator(self.space, self.coefficients)
