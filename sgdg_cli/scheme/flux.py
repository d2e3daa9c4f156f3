"""The scheme's numerical flux through a side of the box, which stands for ∫ K∇u·n:

    Dirichlet         ∫ K∇u_h·n − (σ/h + ½(β_m + b·n)) (u_h − g)
    Neumann, Robin    ∫ g − α u_h
    periodic          ∫ ({K∇u_h}_m − (σ/h + ½β_m) [u_h]) n_m

The weighted penalty has σ{K_mm}/h in place of σ/h. B(u_h, 1) = L(1) then says that the fluxes
balance the source exactly:

    Σ fluxes + ∫ f = ∫ (c − ∇·b) u_h + ∮ b·n û,    with û = g on Dirichlet sides, and else {u_h}.

In conservative form it stands for the total flux ∫ (K∇u − b u)·n. A Dirichlet side then subtracts
∫ b·n g as well, and a periodic one ∫ ½ ((b_m u_h)⁻ + (b_m u_h)⁺) n_m. The balance becomes

    Σ fluxes + ∫ f = ∫ c u_h.

Being tied to that balance, a flux converges far faster than K∇u_h does, and is right even where the
cells are too wide for a boundary layer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.equation import Side
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.space.poles import PoleOperator, apply_along, derivative
from sgdg_cli.space.traces import add_trace

ONE = Field.constant(1)


class Functional(NamedTuple):
    """An affine functional x ↦ weights·x + offset of the coefficients x of u_h."""

    weights: Array
    offset: float = 0.0
    uncertainty: float = 0.0  # the relative error of its integrals

    def __call__(self, x: Array) -> float:
        return float(self.weights @ x) + self.offset


def numerical_flux(B: BilinearForm, side: Side) -> Functional:
    """Return the numerical flux through a side, along its outward normal, as a functional."""
    terms = _FluxTerms(B, side.axis)
    if side.kind == "dirichlet":
        terms.add_dirichlet(side)
    elif side.kind == "periodic":
        terms.add_periodic(side.normal)
    else:
        terms.add_prescribed(side)
    box = B.equation.box
    area = box.volume / box.width(side.axis)
    return Functional(area * terms.weights, float(area * terms.offset), terms.uncertainty)


class _FluxTerms:
    """The mean of the flux over a side of the axis m, to which terms are added one by one."""

    def __init__(self, B: BilinearForm, m: int) -> None:
        self.B, self.m, self.box, self.face = B, m, B.equation.box, B.space.without(m)
        self._is_weighted = B.equation.K.weights_penalty
        self.weights, self.offset, self.uncertainty = np.zeros(B.space.size), 0.0, 0.0

    def add_prescribed(self, side: Side) -> None:
        """Add g − αu_h, the flux of a Neumann or Robin side."""
        self.offset += self._moments(side.value, side.end)[0]
        self._add_trace(side.end, -self._moments(side.alpha, side.end))

    def add_dirichlet(self, side: Side) -> None:
        """Add the conormal derivative, the penalty and the upwind terms of a Dirichlet side."""
        end = side.end
        self._add_conormal(end, side.normal)
        self._add_trace(end, -self._penalty(end, [(end, 1.0)]))
        penalty, upwinding = self._penalty_factors(end)
        mean = self._moments(side.value, end, inside=not side.exactly_on)[0]
        weighted = self._entry(self.m, end, side.value)[0] if self._is_weighted else mean
        self.offset += penalty * weighted + upwinding * mean
        if velocity := self.B.equation.velocity:
            self._add_trace(end, -side.normal / 2 * self._moments(velocity[self.m], end))
            share = -0.5 if self.B.equation.conservative else 0.5
            self.offset += (
                share * side.normal * self._moments(velocity[self.m] * side.value, end)[0]
            )

    def add_periodic(self, normal: int) -> None:
        """Add the flux of the periodic face, which has the high end of the axis on its left."""
        axis = self.B.axes[self.m]
        shares = axis.average(axis.one, 0)
        penalty = self._penalty(0, [(1, shares.left[0]), (0, shares.right[0])])
        for end, share, sign in ((1, shares.left[0], 1), (0, shares.right[0], -1)):
            self._add_conormal(end, normal * share)
            self._add_trace(end, -normal * sign * penalty)
            if self.B.equation.conservative:
                b = self.B.equation.velocity[self.m]
                self._add_trace(end, -normal / 2 * self._moments(b, end))

    def _penalty(self, face: int, shares: Sequence[tuple[int, float]]) -> Array:
        """Return the moments of σ/h + ½β_m, or σ{K_mm}/h + ½β_m, on the face at one end.

        `shares` has each end that enters the average {K_mm}, with its weight.
        """
        (penalty, upwinding), one = self._penalty_factors(face), self._moments(ONE, face)
        if not self._is_weighted:
            return (penalty + upwinding) * one
        average = sum(share * self._entry(self.m, end) for end, share in shares)
        return penalty * average + upwinding * one

    def _entry(self, n: int, end: int, factor: Field = ONE) -> Array:
        """Return the moments of K_mn times a factor, on the side at one end."""
        terms = [self.B.equation.K[self.m, n]]
        terms = self.B.entry_as_assembled(self.m, n) if self._is_weighted else terms
        return sum((self._moments(factor * term, end) for term in terms), np.zeros(self.face.size))

    def _penalty_factors(self, end: int) -> tuple[float, float]:
        """Return σ/h and ½β_m on the face at one end."""
        axis, speeds = self.B.axes[self.m], self.B.equation.speeds
        upwinding = speeds[self.m] / 2 if speeds else 0.0
        return float(axis.penalty_weights(self.B.sigma)[-end]) * axis.width, upwinding

    def _add_conormal(self, end: int, factor: float) -> None:
        """Add a multiple of the component (K∇u_h)_m on the side at one end."""
        m, space, K = self.m, self.B.space, self.B.equation.K
        for n in (n for n in self.box.axes if not K[m, n].is_zero):
            moments, width = factor * self._entry(n, end), self.box.width(n)
            if n == m:
                self._add_trace(end, moments / width, order=1)
            else:
                transposed = PoleOperator(derivative(space.k, space.cells[n], width).T)
                self._add_trace(end, apply_along(self.face, n - (n > m), transposed, moments))

    def _add_trace(self, end: int, moments: Array, order: int = 0) -> None:
        add_trace(self.weights, self.B.space, self.face, self.m, end, moments, order)

    def _moments(self, field: Field, end: int, *, inside: bool = True) -> Array:
        """Return the moments of a function in the basis of a side. The first is its mean."""
        if not field.axes:
            return float(field.unchecked([])) * np.eye(1, self.face.size).ravel()
        moments, uncertainty = project(field, self.box.side(self.m, end, inside=inside), self.face)
        self.uncertainty = max(self.uncertainty, uncertainty)
        return moments
