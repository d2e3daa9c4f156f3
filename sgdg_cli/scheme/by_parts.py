"""The load of a known solution u, integrated by parts:

    ∫ f v + Σ_Neumann ∫ (K∇u·n) v = ∫ K∇u·∇v − Σ_Γ ∫ {K∇u}·[v] + ∫ (b·∇u + c u) v

In conservative form, the total flux K∇u − b u takes the place of K∇u, and b·∇u drops out.

The right side needs no derivative of K, and no second one of u. It is used in two cases.

- f is singular along a surface that does not follow the axes. K∇u is far easier to integrate.
- K does not separate, so the matrix holds an approximation of it. With the same one in L, u still
  solves the problem that the scheme sees.
"""

from dataclasses import dataclass, replace

import sympy

from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import may_have_interfaces
from sgdg_cli.formula.separate import field_of, separate, train_factor
from sgdg_cli.memo import memoised
from sgdg_cli.problem.equation import Equation, total_flux
from sgdg_cli.projection.integrand import GOOD_SEPARATION, integrand_of
from sgdg_cli.scheme.weights import coefficient_trains

NEGLIGIBLE_ERROR = 1e-6  # a smaller error in K, relative to its least value, hardly shows in tables
MAX_RANK = 2048  # the tensor train of K·∂u must fit in some hundred megabytes


@dataclass(frozen=True)
class ByParts:
    """The integrands of the load in its integrated form.

    `K` holds functions that add up to each entry of K. `fluxes` holds the terms of the flux, each
    with the axis of its component. `rest` is b·∇u + c·u, or c·u in conservative form.
    """

    K: dict[Field, list[Field]]
    fluxes: list[tuple[int, Field]]
    rest: Field


@memoised
def by_parts(equation: Equation) -> ByParts | None:
    """Return the integrands, or None if the source is better integrated as it is."""
    K, box, u, gradient = equation.K, equation.box, equation.exact, equation.gradient
    # A projected K is not the one that u belongs to.
    if u is None or gradient is None or any(train_factor(f) is not None for f in K.distinct):
        return None
    velocity, drift = ((), equation.velocity) if equation.conservative else (equation.velocity, ())
    lower = (b.expr * slope.expr for b, slope in zip(velocity, gradient, strict=False))
    rest = replace(equation.f, expr=sympy.Add(*lower, equation.c.expr * u.expr))
    if terms := _approximation(equation, gradient):
        fluxes = [
            (m, term * slope)
            for m in box.axes
            for n, slope in enumerate(gradient)
            for term in terms.get(K[m, n], ())
            if not slope.is_zero
        ]
        fluxes += [(m, Field(-b.expr) * u) for m, b in enumerate(drift) if not b.is_zero]
        return ByParts(terms, fluxes, rest)
    if (uncertainty := integrand_of(equation.f, box).uncertainty) > GOOD_SEPARATION:
        fluxes = [(m, total_flux(K, drift, u, gradient, m)) for m in box.axes]
        if all(integrand_of(flux, box, by_parts=m).uncertainty < uncertainty for m, flux in fluxes):
            return ByParts({entry: [entry] for entry in K.distinct}, fluxes, rest)
    return None


def _approximation(equation: Equation, gradient: tuple[Field, ...]) -> dict[Field, list[Field]]:
    """Return each entry of K as the sum of functions by which the matrix approximates it.

    The result is empty if the approximation is accurate, or if its products with ∇u cannot be
    formed exactly at an affordable rank.
    """
    K, box = equation.K, equation.box
    if box.collapsed_sides:  # K is unbounded, and the matrix's approximation depends on the mesh
        return {}
    if not any(len(entry.axes) > 1 and may_have_interfaces(entry) for entry in K.distinct):
        return {}
    found = {entry: coefficient_trains(entry, box, K.range[0]) for entry in K.distinct}
    if max(uncertainty for _, uncertainty in found.values()) <= NEGLIGIBLE_ERROR:
        return {}
    slopes = [separate(slope, box) for slope in gradient]
    rank = max(train.rank for trains, _ in found.values() for train in trains)
    rank *= max((train.rank for slope in slopes for train in slope.trains), default=1)
    if rank > MAX_RANK or any(slope.error for slope in slopes):
        return {}
    return {
        entry: [field_of(train, box.dimension, entry.key) for train in trains]
        for entry, (trains, _) in found.items()
    }
