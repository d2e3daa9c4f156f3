"""Checks that the data of a problem are admissible, and that `exact` is its solution.

They evaluate the data at seeded random points, so they can miss a fault in a tiny region.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import per_unit_area
from sgdg_cli.errors import AT, InputError, PointError
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces, jumps, may_have_interfaces
from sgdg_cli.formula.separate import separate
from sgdg_cli.formula.singularities import strongest_singularity
from sgdg_cli.problem.bounds import ROUNDING, UNCHECKED_MARGIN
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.equation import Equation, total_flux
from sgdg_cli.projection.integrand import integrand_of

POINTS = 2048  # these find a fault on a thousandth of the box 7 times in 8
ON_A_FACE = 1e-11  # as a fraction of the axis: well above rounding, and below the thinnest cell
AGREEMENT = 1e-9  # a relative tolerance, which data typed with a dozen digits meet
SYMMETRY = 1e-13  # relative: two spellings of an entry of K differ by rounding alone
# |∇u|² grows like r^−2 at a point or line source. Kellogg's solution, at r^−1.8, has none.
SOURCE_GROWTH = 1.98
TANGENT = 1e-5  # a smaller cosine with the normal of an interface is the error of that normal


def check_finite(field: Field, box: Box, *, closed: bool = True) -> None:
    """Refuse a function that lacks a value somewhere, or, if `closed`, that is unbounded."""
    scale = largest_magnitude(field, box, closed=closed)
    if 0 < scale < 1 / limits.MAGNITUDE and closed and not may_have_interfaces(field):
        cause = f"it is below the limit of {1 / limits.MAGNITUDE:g} in size; rescale it"
        raise InputError(cause, field.key)
    if closed and (found := strongest_singularity(field, box)):
        cause = f"{field.what} is not finite at {AT}"
        if field.key[:1] == ("reaction",):
            cause += (
                ". An unbounded c is not supported: smooth it, as in -1/sqrt(r^2 + a^2), or solve "
                "the radial equation multiplied by r^2"
            )
        raise PointError(cause, found.point, field.key)


def check_square_integrable(field: Field, box: Box) -> None:
    """Refuse a function that is not in L², which is all that a projection needs."""
    if not may_have_interfaces(field):
        return check_finite(field, box)
    largest_magnitude(field, box, closed=False)
    if interfaces((field,), box).points.size or strongest_singularity(field, box):
        _check_integrable(replace(field, expr=field.expr**2, what="its square"), box, box.names)


def check_coefficients(K: Coefficient, c: Field) -> None:
    """Refuse a K that is not bounded, symmetric and positive definite, or an unbounded c."""
    box = K.box
    for field in [*K.distinct, c]:
        check_finite(field, box)
    x = box.sample(POINTS, seed=600)
    for m, n in combinations(range(box.dimension), 2):
        if K[m, n].expr != K[n, m].expr:
            a, b = K[m, n](x), K[n, m](x)
            if (i := _mismatch(a, b, SYMMETRY * np.abs([a, b]).max())) is not None:
                pair = (
                    f"entry ({m + 1}, {n + 1}) is {a[i]:.15g} and ({n + 1}, {m + 1}) is {b[i]:.15g}"
                )
                raise InputError(
                    f"K must be symmetric, but {pair} at {_at(box, x, i)}", K[m, n].key
                )
    _ = K.range
    for entry in {K[m, m] for m in K.diffusive_axes if may_have_interfaces(K[m, m])}:
        inverse = Field(1 / entry.expr)
        if found := strongest_singularity(inverse, K.away_from_zero(UNCHECKED_MARGIN)):
            raise PointError(f"K must be positive: it is 0 at {AT}", found.point, entry.key)


def check_match(
    given: Field, derived: Field, box: Box, parts: Sequence[Field], whole: Box | None = None
) -> None:
    """Refuse `given` data that differ on `box` from those `derived` from the exact solution.

    The tolerance is relative to the size of `parts`, the terms that add up to the derived data. If
    `box` is a side, their size is taken over the `whole` box.
    """
    x = box.sample(POINTS, seed=601)
    a, b = given(x), derived(x)
    scale = max(_size(part, whole or box) for part in parts)
    here = sum(np.abs(part(x)) for part in parts)
    if (i := _mismatch(a, b, AGREEMENT * (scale + here))) is not None:
        raise PointError(
            f"this contradicts `exact`: at {AT} it is {a[i]:.10g}, but `exact` needs "
            f"{b[i]:.10g}. Correct it, or leave it out",
            [axis[i] for axis in x],
            given.key,
        )


def check_equation(equation: Equation) -> None:
    """Refuse data that are not integrable, a negative α, or an `exact` that is no solution."""
    box = equation.box
    check_finite(equation.f, box, closed=False)
    for side in equation.all_sides():
        check_finite(side.value, side.face(box), closed=False)
        _check_integrable(side.value, side.face(box), box.names)
        _check_not_negative(per_unit_area(side.alpha, box, side.axis), side.face(box))
    if equation.exact is None:
        _check_integrable(equation.f, box, box.names)
        return
    _check_periodic(equation, equation.exact)
    if equation.gradient is not None:
        _check_interfaces(equation, equation.exact, equation.gradient)
    _check_integrable(equation.f, box, box.names)


def unfitted_jump(equation: Equation, cells: Sequence[Cells]) -> tuple[str, list[float]] | None:
    """Return the symbol of a coefficient that jumps inside a cell and a point of that jump, if any.

    Jumps of c, b and ρ do not count if u is known to be smooth, as f then makes up for them.
    """
    box, K, u = equation.box, equation.K, equation.exact
    fields = [("K", field) for field in K.distinct]
    if u is None or may_have_interfaces(u):
        fields += [("c", equation.c), *(("b", b) for b in equation.velocity)]
        fields.append(("the density", equation.density))
    for name, field in fields:
        if (at := interfaces((field,), box)).points.size:
            scale = K.range[0] if name == "K" else largest_magnitude(field, box, closed=False)
            jump, is_unbounded, _ = jumps(partial(_values, field), at, box, scale)
            gaps = [own.gap(t) for own, t in zip(cells, box.fractions(at.points), strict=True)]
            jump &= (np.min(gaps, axis=0) >= ON_A_FACE) & (~is_unbounded | (name == "K"))
            if jump.any():
                return name, at.points[:, jump.argmax()].tolist()
    return None


def _check_integrable(field: Field, box: Box, names: Sequence[str]) -> None:
    if may_have_interfaces(field) and (found := integrand_of(field, box).nonintegrable_at):
        place = ", ".join(f"{names[m]} = {round(x, 6):zg}" for m, x in found.items())
        raise InputError(f"{field.what} is not integrable near {place}", field.key)


def _check_not_negative(field: Field, box: Box) -> None:
    if field.is_zero or not (separation := separate(field, box)).trains:
        return
    value, point = lowest(field, box, interfaces((field,), box).landmarks)
    if -value > ROUNDING * separation.scale:
        cause = f"it must not be negative, but is {value:.6g} at {AT}"
        raise PointError(cause, point, field.key)


def _check_periodic(equation: Equation, u: Field) -> None:
    """Refuse an exact solution that, or whose flux, differs on two periodic sides."""
    box = equation.box
    for low, _ in equation.sides:
        if low.kind != "periodic":
            continue
        quantities = {"u": u}
        if (flux := equation.exact_flux(low.axis)) is not None:
            quantities[f"the flux {equation.flux_symbol}"] = flux
        x, opposite = (box.side(low.axis, end, inside=True).sample(POINTS, 602) for end in (0, 1))
        for name, field in quantities.items():
            a, b = field(x), field(opposite)
            tolerance = AGREEMENT * largest_magnitude(field, box, closed=False)
            if (i := _mismatch(a, b, tolerance)) is not None:
                raise InputError(
                    f"it is not periodic in {box.names[low.axis]}: {name} is {a[i]:.8g} at "
                    f"{_at(box, x, i)} and {b[i]:.8g} at {_at(box, opposite, i)}",
                    u.key,
                )


def _check_interfaces(equation: Equation, u: Field, gradient: Sequence[Field]) -> None:
    """Refuse an exact solution that jumps, or whose normal flux jumps.

    Its true source holds a Dirac measure on the interface, which symbolic differentiation drops.
    """
    box, K = equation.box, equation.K
    drift = equation.velocity if equation.conservative else ()
    if not any(map(may_have_interfaces, [u, *K.distinct, *drift])):
        return
    fluxes = [total_flux(K, drift, u, gradient, m) for m in box.axes]
    values = u(box.sample(POINTS, 603))
    offset = np.median(values)  # a jump must not hide behind a large constant
    spread = max(float(np.ptp(values)), 1e-6 * largest_magnitude(u, box))
    scales = spread, max(largest_magnitude(flux, box, closed=False) for flux in fluxes)

    at = interfaces((u, *K.distinct, *drift), box)
    is_degenerate = len(K.diffusive_axes) < box.dimension

    def normal_flux(x: Array) -> Array:
        return np.sum(at.normals * [flux(list(x)) for flux in fluxes], axis=0)

    def coupled_values(x: Array) -> Array:
        """Return u less its offset, or 0 on an interface that nothing crosses: u may jump."""
        if not is_degenerate:
            return u(list(x)) - offset
        return (u(list(x)) - offset) * _is_crossed(equation, at.points, at.normals)

    quantities: dict[str, Callable[[Array], Array]] = {}
    if at.points.size:
        quantities = {"u": coupled_values, f"the flux {equation.flux_symbol}·n": normal_flux}
    for (name, quantity), scale in zip(quantities.items(), scales, strict=False):
        jump, _, one_sided = jumps(quantity, at, box, scale)
        if jump.any():
            i = int(jump.argmax())
            before, after = (side[i] + (offset if name == "u" else 0) for side in one_sided)
            digits = ".6g" if f"{before:.6g}" != f"{after:.6g}" else ".12g"
            raise InputError(
                f"{name} jumps from {before:{digits}} to {after:{digits}} "
                f"at {_at(box, at.points, i)}, "
                "so this u solves the equation for no function f. Both u and its flux must "
                "be continuous",
                u.key,
            )
    square = Field(sympy.Add(*(slope.expr**2 for slope in gradient)))
    if (found := strongest_singularity(square, box, u)) and found.exponent > SOURCE_GROWTH:
        raise PointError(f"its gradient is not finite at {AT}", found.point, u.key)


def _is_crossed(equation: Equation, points: Array, normals: Array) -> Array:
    """Return whether diffusion or the flow crosses an interface, at each of its points.

    The points and the unit normals are (d, points).
    """
    x = list(points)
    crossed = np.abs(normals[equation.K.diffusive_axes]).sum(axis=0) > TANGENT
    if equation.velocity:
        b = np.array([component(x) for component in equation.velocity])
        crossed |= np.abs(np.sum(b * normals, axis=0)) > TANGENT * max(equation.speeds)
    return crossed


def _values(field: Field, x: Array) -> Array:
    return field(list(x))


def largest_magnitude(field: Field, box: Box, *, closed: bool = True) -> float:
    """Return the largest |field| at some sample points. If `closed`, some lie on the sides."""
    return float(np.abs(field(box.sample(POINTS if field.axes else 1, 603, closed=closed))).max())


def _size(field: Field, box: Box) -> float:
    """Return the largest magnitude of a function, or its upper quartile if it is unbounded."""
    if strongest_singularity(field, box):
        return float(np.quantile(np.abs(field(box.sample(POINTS, 603))), 0.75))
    return largest_magnitude(field, box, closed=False)


def _mismatch(a: Array, b: Array, tolerance: float | Array) -> int | None:
    """Return the index where |a − b| exceeds the tolerance most, or None if it nowhere does."""
    excess = np.abs(a - b) - tolerance
    return int(excess.argmax()) if excess.max() > 0 else None


def _at(box: Box, x: Sequence[Array] | Array, i: int) -> str:
    return box.describe([axis[i] for axis in x])
