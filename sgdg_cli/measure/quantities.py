"""Quantities of interest: a point value, a weighted integral, or the flux through a side.

Each is an affine functional of the coefficients of u_h. Its uncertainty has the errors of rounding,
of the solver and of the approximation of the data. It does not have the discretisation error, which
is what a convergence study is there to show.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from sgdg_cli.arrays import EPS, ROUNDINGS, Array
from sgdg_cli.basis.alpert import evaluation_matrix
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.linear.solver import Solved
from sgdg_cli.measure.data_error import (
    CoarseProblem,
    CoarseResult,
    coarse_box,
    data_error,
    error_bound,
    with_coarse_data,
)
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.projection.orthogonal import add_train, mean_of, project
from sgdg_cli.sample_sizes import SMALL_SAMPLE
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.flux import Functional, numerical_flux
from sgdg_cli.uncertain import Cause, Uncertain

# The relative error of integrals of data that count as exact: formulas are separated to about this.
DATA_ROUNDING = 1e-14
CREST_FACTOR = 4  # the largest value of an error over its root mean square, generously
# The preconditioner turns a residual into an error only up to a factor, seldom above this.
PRECONDITIONER_FACTOR = 10


@dataclass(frozen=True)
class Quantity(ABC):
    """An affine functional of the solution of an equation."""

    equation: Equation

    @abstractmethod
    def functional(self, B: BilinearForm) -> Functional:
        """The quantity as a function of the coefficients of u_h, for the bilinear form B."""

    @abstractmethod
    def of_exact(self) -> Uncertain | None:
        """The quantity of the exact solution, or None if too little of that is known."""

    @abstractmethod
    def sensitivity(self, functional: Functional) -> float:
        """An estimate of |Q(v)|/‖v‖ for smooth v, where Q is the linear part of the functional and
        ‖v‖ the root mean square. It turns an error of u_h into one of the quantity."""

    @property
    def leeway(self) -> float:
        """The factor by which `sensitivity` may be too small."""
        return 1.0


@dataclass(frozen=True)
class PointValue(Quantity):
    """The value of u at a point. On faces u_h has several limits, and this takes their mean."""

    t: tuple[float, ...]  # as fractions of the box

    def functional(self, B: BilinearForm) -> Functional:
        space, box = B.space, self.equation.box
        cores = [
            evaluation_matrix(space.k, cells, self._beside(m, cells)).toarray().mean(axis=0)
            for m, cells in enumerate(space.cells)
        ]
        weights = np.zeros(space.size)
        add_train(weights, space, [core[:, None, None] for core in cores], box)
        return Functional(weights)

    def of_exact(self) -> Uncertain | None:
        if (u := self.equation.exact) is None:
            return None
        box = self.equation.box
        x = np.array(box.place_all(np.array(self.t)[:, None]))
        if not np.isfinite(u.unchecked(list(x))).all():  # only its limit may exist: x·log x
            x = box.inside(x + np.array([[box.nudge(m) * box.width(m)] for m in box.axes]))
        value = float(u(list(x))[0])
        return Uncertain(value, ROUNDINGS * EPS * abs(value))

    def sensitivity(self, functional: Functional) -> float:
        return CREST_FACTOR

    def _beside(self, axis: int, cells: Cells) -> Array:
        """The point itself, or both sides of the face that it lies on but for rounding."""
        t = self.t[axis]
        face = cells.faces[np.abs(cells.faces - t).argmin()]
        if abs(face - t) > self.equation.box.nudge(axis):
            return np.array([t])
        if 0 < face < 1:
            return np.array([np.nextafter(face, 0), face])
        return np.array([0.0, 1.0] if self.equation.periodic[axis] else [face])


@dataclass(frozen=True)
class WeightedIntegral(Quantity):
    """The integral of weight·u over the box."""

    weight: Field

    def functional(self, B: BilinearForm) -> Functional:
        box = self.equation.box
        moments, error = project(self.weight, box, B.space)
        return Functional(box.volume * moments, uncertainty=error)

    def of_exact(self) -> Uncertain | None:
        box, u = self.equation.box, self.equation.exact
        return None if u is None else _integral(u * self.weight, box, box.volume)

    def sensitivity(self, functional: Functional) -> float:
        return float(np.linalg.norm(functional.weights))  # by the Cauchy–Schwarz inequality


@dataclass(frozen=True)
class Flux(Quantity):
    """∫ K∇u·n over a side with the outward normal, or ∫ (K∇u − b u)·n in conservative form."""

    side: Side

    def functional(self, B: BilinearForm) -> Functional:
        return numerical_flux(B, self.side)

    def of_exact(self) -> Uncertain | None:
        equation, side = self.equation, self.side
        if (flux := equation.exact_flux(side.axis)) is None:
            return None
        where = equation.box.side(side.axis, side.end, inside=True)
        return _integral(flux, where, side.normal * where.volume)

    def sensitivity(self, functional: Functional) -> float:
        # A v of size 1 that varies over the width L of the box has a flux density of about
        # K/L + |b|. Here K is the least eigenvalue over the box, and the side has the area |box|/L.
        equation, m = self.equation, self.side.axis
        width, speed = equation.box.width(m), equation.speeds[m] if equation.velocity else 0.0
        return CREST_FACTOR * (equation.K.range[0] / width + speed) * equation.box.volume / width

    @property
    def leeway(self) -> float:
        # Where v varies, K may be as large as its greatest eigenvalue. Taking that in `sensitivity`
        # would cost a layered medium as many digits as its contrast has, so the errors that it
        # magnifies are measured instead: by the residual, and by the comparison with coarse data.
        least, greatest = self.equation.K.range
        return greatest / least


def measure_quantities(
    quantities: list[Quantity], discrete: DiscreteProblem, solved: Solved
) -> list[Uncertain]:
    """The quantities of a solution, with their uncertainties."""
    x, size = solved.x, float(np.linalg.norm(solved.x))
    # The numerical flux includes the penalty term, which magnifies rough errors in u_h beyond the
    # `sensitivity`. So each functional is also applied to the preconditioned residual, which
    # approximates the algebraic error of x.
    correction = discrete.solver.precondition(discrete.residual(x))
    rounding_in_x = discrete.rounding_error(x)
    coarse, bound = CoarseProblem(discrete, x), error_bound(discrete)

    def measured(quantity: Quantity) -> Uncertain:
        Q = quantity.functional(discrete.B)
        value, sensitivity = Q(x), quantity.sensitivity(Q)
        scale = sensitivity * size + abs(value)  # turns a relative error into a worst case

        def with_coarse_problem() -> CoarseResult:
            return CoarseResult(Q(coarse.x) - value, error_bound(coarse.discrete))

        def with_coarse_functional() -> CoarseResult:
            B = coarse.discrete.B if bound else discrete.B
            other = replace(quantity, equation=with_coarse_data(quantity.equation)).functional(B)
            return CoarseResult(other(x) - value, other.uncertainty)

        terms = float(np.abs(Q.weights) @ np.abs(x)) + abs(Q.offset)
        rounding = sensitivity * rounding_in_x + DATA_ROUNDING * scale + ROUNDINGS * EPS * terms
        solver = sensitivity * solved.error + PRECONDITIONER_FACTOR * abs(Q.weights @ correction)
        data = data_error(bound * scale, bound, with_coarse_problem, quantity.leeway)
        data += data_error(
            Q.uncertainty * scale, Q.uncertainty, with_coarse_functional, quantity.leeway
        )
        # A solver that has reached round-off leaves a residual too, but is not what limits it.
        cause = Cause.SOLVER if solver > PRECONDITIONER_FACTOR * rounding else Cause.ROUNDING
        return Uncertain(value, float(rounding + solver), cause).widened(float(data), Cause.DATA)

    return list(map(measured, quantities))


def _integral(field: Field, box: Box, factor: float) -> Uncertain:
    """`factor` times the mean of a function over a box or a side."""
    mean, bound = mean_of(field, box)

    def with_coarse_integrand() -> CoarseResult:
        other, coarse_bound = mean_of(field, coarse_box(box))
        return CoarseResult(other - mean, coarse_bound)

    # Errors scale with the size of the integrand, which its mean may lack.
    size = max(abs(mean), float(np.abs(field(box.sample(SMALL_SAMPLE, seed=0))).mean()))
    data = data_error(bound * size, bound, with_coarse_integrand)
    return factor * Uncertain(mean, DATA_ROUNDING * size).widened(data, Cause.DATA)
