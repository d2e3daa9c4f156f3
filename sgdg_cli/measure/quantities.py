"""Quantities of interest: a point value, a weighted integral, or the flux through a side."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.basis.alpert import evaluation_matrix
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.linear.solver import Solved
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.projection.orthogonal import add_train, project
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.flux import Functional, numerical_flux
from sgdg_cli.space.layout import Space

# The relative error of integrals of data that count as exact: formulas are separated to about this.
DATA_ROUNDING = 1e-14
ROUNDINGS = 4  # that a term of a functional goes through
PEAK = 4  # an error's largest value over its root mean square, generously
# The preconditioner turns a residual into an error only up to a factor, seldom above this.
PRECONDITIONER_MARGIN = 10


class Value(NamedTuple):
    """A number, and an estimate of its absolute error from rounding, solver and quadrature."""

    value: float
    doubt: float


@dataclass(frozen=True)
class Quantity(ABC):
    equation: Equation

    @abstractmethod
    def functional(self, B: BilinearForm) -> Functional:
        """The quantity of u_h."""

    @abstractmethod
    def of_exact(self) -> Value | None:
        """The quantity of u, if enough of u is known."""

    @abstractmethod
    def gain(self, functional: Functional) -> float:
        """Roughly, what a smooth change in u_h with a root mean square of 1 does to it."""


@dataclass(frozen=True)
class PointValue(Quantity):
    """u at a point. On faces u_h has several limits, and this takes their mean."""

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

    def of_exact(self) -> Value | None:
        if (u := self.equation.exact) is None:
            return None
        box = self.equation.box
        x = np.array(box.place_all(np.array(self.t)[:, None]))
        if not np.isfinite(u.unchecked(list(x))).all():  # only its limit may exist: x·log x
            x = box.inside(x + np.array([[box.nudge(m) * box.width(m)] for m in box.axes]))
        value = float(u(list(x))[0])
        return Value(value, ROUNDINGS * EPS * abs(value))

    def gain(self, functional: Functional) -> float:
        return PEAK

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
class Integral(Quantity):
    """∫ weight·u"""

    weight: Field

    def functional(self, B: BilinearForm) -> Functional:
        box = self.equation.box
        moments, doubt = project(self.weight, box, B.space)
        return Functional(box.volume * moments, doubt=doubt)

    def of_exact(self) -> Value | None:
        box, u = self.equation.box, self.equation.exact
        return None if u is None else _integral(u * self.weight, box, box.volume)

    def gain(self, functional: Functional) -> float:
        return float(np.linalg.norm(functional.weights))


@dataclass(frozen=True)
class Flux(Quantity):
    """∫ K∇u·n over a side with the outward normal, or ∫ (K∇u − b u)·n in conservative form."""

    side: Side

    def functional(self, B: BilinearForm) -> Functional:
        return numerical_flux(B, self.side)

    def of_exact(self) -> Value | None:
        equation, side = self.equation, self.side
        if (flux := equation.exact_flux(side.axis)) is None:
            return None
        where = equation.box.side(side.axis, side.end, inside=True)
        return _integral(flux, where, side.normal * where.volume)

    def gain(self, functional: Functional) -> float:
        equation, m = self.equation, self.side.axis
        width, speed = equation.box.width(m), equation.speeds[m] if equation.velocity else 0.0
        return PEAK * (equation.K.range[0] / width + speed) * equation.box.volume / width


def measure_quantities(
    quantities: list[Quantity], discrete: DiscreteProblem, solved: Solved
) -> list[Value]:
    """The quantities of a solution.

    A flux holds the penalty, which magnifies some errors in u_h. So each quantity is also taken of
    the correction that the residual calls for.
    """
    x, size = solved.x, float(np.linalg.norm(solved.x))
    correction = discrete.solver.precondition(discrete.load.coefficients - discrete.B.apply(x))
    unsolved = solved.error + discrete.rounding_error(x)
    data_doubt = DATA_ROUNDING + max(discrete.coefficient_doubt, discrete.load.doubt)

    def measured(quantity: Quantity) -> Value:
        Q = quantity.functional(discrete.B)
        value, relative = Q(x), data_doubt + Q.doubt
        doubt = quantity.gain(Q) * (unsolved + relative * size) + relative * abs(value)
        doubt += PRECONDITIONER_MARGIN * abs(float(Q.weights @ correction))
        doubt += ROUNDINGS * EPS * (float(np.abs(Q.weights) @ np.abs(x)) + abs(Q.offset))
        return Value(float(value), float(doubt))

    return list(map(measured, quantities))


def _integral(field: Field, where: Box, factor: float) -> Value:
    """`factor` times the mean. Errors scale with the integrand's size, which the mean may lack."""
    moments, doubt = project(field, where, Space.named("sparse", len(where.axes), 0, 0))
    size = max(abs(moments[0]), np.abs(field(where.sample(256, seed=0))).mean())
    return Value(factor * float(moments[0]), abs(factor) * float(size) * (doubt + DATA_ROUNDING))
