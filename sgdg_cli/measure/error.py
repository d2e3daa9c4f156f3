"""The error e = u_h − u as a function that can be evaluated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from sgdg_cli.arrays import Array, open_grid
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import separate_in_mean
from sgdg_cli.formula.train import TensorTrain, sample_cores
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.measure.features import Features, find_features
from sgdg_cli.space.gridded import GridEvaluator, Slab
from sgdg_cli.space.layout import Space
from sgdg_cli.space.scattered import PointEvaluator

MOST_RANK = 48  # beyond this, the formula of u is cheaper on a grid than its tensor trains


@dataclass(frozen=True, eq=False)
class Error:
    """The function of `space` with the coefficients `x`, minus `exact`.

    `N` is the mesh level of the solution whose error this is. Usually that is the level of `space`.
    If u is unknown, `x` is instead the difference from a reference solution, `space` is the finer
    space of that reference, and `exact` is zero. `periodic` has an entry for each axis.

    Points are given as fractions of the box, but derivatives are taken in its own coordinates. The
    argument `derivative` is the axis of a partial derivative, or None for the function itself.
    """

    box: Box
    space: Space
    x: Array
    N: int
    exact: Field
    gradient: tuple[Field, ...] | None
    periodic: tuple[bool, ...]

    @cached_property
    def cells(self) -> tuple[Cells, ...]:
        """The mesh of level N on each axis. It has the faces of the energy norm, and the cells of
        a Gauss rule with a fixed number of points."""
        extra = self.space.level - self.N
        return tuple(cells.on_level(cells.level - extra) for cells in self.space.cells)

    @cached_property
    def pieces(self) -> tuple[Cells, ...]:
        """The coarsest mesh of each axis on whose cells the discrete function is a polynomial.

        It is finer than `cells` for a difference from a reference solution, and coarser on an axis
        along which an adaptive space stops short of level N.
        """
        space = self.space
        return tuple(c.on_level(level) for c, level in zip(space.cells, space.finest, strict=True))

    @property
    def features(self) -> Features:
        """The narrow features of u."""
        return find_features(self.exact, self.box)

    def field(self, derivative: int | None) -> Field:
        """u, or a partial derivative of it."""
        if derivative is None:
            return self.exact
        if self.gradient is None:
            raise InputError("H1, H1semi and energy need the `gradient` of a Python `exact`")
        return self.gradient[derivative]

    def slabs(self, t: Sequence[Array], derivative: int | None = None) -> Iterator[Slab]:
        """The values of e on the tensor grid of `t`, one part of the grid at a time.

        A slab is a pair of the slices that select the part, and the values there. The next slab
        overwrites those values.
        """
        if derivative is None and self._exact_trains:
            yield from self._on_grids.slabs(t, minus=self._exact_cores(t))
            return
        for where, values in self._on_grids.slabs(t, derivative):
            if derivative is not None:
                values /= self.box.width(derivative)
            if not self.field(derivative).is_zero:
                points = open_grid([axis[part] for axis, part in zip(t, where, strict=True)])
                values -= self.exact_at(points, derivative)
            yield where, values

    def absolute_sum(
        self, t: Sequence[Array], weights: Sequence[Array]
    ) -> tuple[float, float] | None:
        """The weighted sum of |e| on the tensor grid of `t` and its maximum, by a compiled kernel.

        This is None where the kernel does not apply. It takes many planes of the grid at once, and
        needs u as tensor trains.
        """
        has_trains = self._exact_trains or self.exact.is_zero
        if len(t) < 3 or not has_trains or implementation() != "compiled":
            return None
        return self._on_grids.absolute_sum(t, weights, self._exact_cores(t))

    def at(self, t: Array, derivative: int | None = None) -> Array:
        """The values of e at scattered points (d, points)."""
        return self.discrete_at(t, derivative) - self.exact_at(list(t), derivative)

    def discrete_at(self, t: Array, derivative: int | None) -> Array:
        """The values of u_h at scattered points (d, points)."""
        values = self._at_points.values(t, derivative)
        return values if derivative is None else values / self.box.width(derivative)

    def exact_at(self, t: Sequence[Array], derivative: int | None) -> Array:
        """The values of u at coordinates that broadcast together."""
        field = self.field(derivative)
        try:
            return field(self.box.place_all(t))
        except InputError:
            # A point has fallen on a singularity, so all move inwards by a rounding error. The
            # steps differ between the axes, to leave a diagonal singular surface too.
            step = max(map(self.box.nudge, self.box.axes)) / 4
            beside = [x + np.copysign(step * sqrt(m + 1), 0.5 - x) for m, x in enumerate(t)]
            return field(self.box.place_all(beside))

    def _exact_cores(self, t: Sequence[Array]) -> list[Array]:
        """The cores of `_exact_trains` on a tensor grid, if there are any."""
        points = dict(enumerate(self.box.place_all(t)))
        return list(sample_cores(trains, points).values()) if (trains := self._exact_trains) else []

    @cached_property
    def _at_points(self) -> PointEvaluator:
        return PointEvaluator(self.space, self.x)

    @cached_property
    def _on_grids(self) -> GridEvaluator:
        return GridEvaluator(self.space, self.x)

    @cached_property
    def _exact_trains(self) -> Sequence[TensorTrain]:
        """u as a sum of tensor trains, which is cheap to evaluate on a grid.

        This is empty unless the trains equal u to round-off and have a low rank. It is empty too if
        u may have a narrow feature, which the samples behind a train could have missed.
        """
        if self.features.points or self.features.surfaces or not self.exact.is_formula:
            return ()
        separation = separate_in_mean(self.exact, self.box)
        if separation.error or rank_of(separation.trains) > MOST_RANK:
            return ()
        return separation.trains


def rank_of(trains: Sequence[TensorTrain]) -> int:
    """A bound on the ranks of a sum of tensor trains."""
    return sum(max((f.shape[1] for f in train.factors.values()), default=1) for train in trains)
