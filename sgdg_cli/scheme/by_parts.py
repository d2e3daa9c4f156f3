"""Where u is known, the source can be integrated by parts:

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
from sgdg_cli.formula.interfaces import has_switches
from sgdg_cli.formula.separate import field_of, separate, train_factor
from sgdg_cli.memo import memoised
from sgdg_cli.problem.equation import Equation, total_flux
from sgdg_cli.projection.integrand import GOOD_SEPARATION, integrand_of
from sgdg_cli.scheme.weights import coefficient_trains

APPROXIMATE = 1e-6  # a smaller error in K, against its least value, hardly shows in a table
MOST_RANK = 2048  # of a product of K and ∂u: its cores must fit in some hundred megabytes


@dataclass(frozen=True)
class ByParts:
    """`K` has the terms that add up to each entry, `fluxes` those of K∇u with their axes, and
    `rest` is b·∇u + c·u."""

    K: dict[Field, list[Field]]
    fluxes: list[tuple[int, Field]]
    rest: Field


@memoised
def by_parts(equation: Equation) -> ByParts | None:
    """None if the source is better integrated as it is."""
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
    if (doubt := integrand_of(equation.f, box).doubt) > GOOD_SEPARATION:
        fluxes = [(m, total_flux(K, drift, u, gradient, m)) for m in box.axes]
        if all(integrand_of(flux, box, by_parts=m).doubt < doubt for m, flux in fluxes):
            return ByParts({entry: [entry] for entry in K.distinct}, fluxes, rest)
    return None


def _approximation(equation: Equation, gradient: tuple[Field, ...]) -> dict[Field, list[Field]]:
    """The entries of K as the matrix has them, if they are inexact and can multiply ∇u."""
    K, box = equation.K, equation.box
    if box.collapsed_sides:  # K is unbounded, and the matrix's approximation depends on the mesh
        return {}
    if not any(len(entry.axes) > 1 and has_switches(entry) for entry in K.distinct):
        return {}
    found = {entry: coefficient_trains(entry, box, K.range[0]) for entry in K.distinct}
    if max(doubt for _, doubt in found.values()) <= APPROXIMATE:
        return {}
    slopes = [separate(slope, box) for slope in gradient]
    rank = max(train.rank for trains, _ in found.values() for train in trains)
    rank *= max((train.rank for slope in slopes for train in slope.trains), default=1)
    if rank > MOST_RANK or any(slope.error for slope in slopes):
        return {}
    return {
        entry: [field_of(train, box.dimension, entry.key) for train in trains]
        for entry, (trains, _) in found.items()
    }
