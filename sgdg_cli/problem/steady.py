"""The checks that concern only a steady problem: that it has a solution, and only one.

A time-dependent problem needs none of them, since its initial value determines the solution.
"""

from functools import partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.problem.bounds import ROUNDING, least_value, vanishes
from sgdg_cli.problem.characteristics import trapped_point
from sgdg_cli.problem.consistency import AGREEMENT, largest_magnitude
from sgdg_cli.problem.differences import inner_points, slope
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.sample_sizes import SMALL_SAMPLE

# A divergence below this fraction of the largest rate β_m/width counts as zero. It is well above
# the error of central differences.
DIVERGENCE_TOLERANCE = 1e-5
REMEDY = "Add a reaction, let the flow enter through a dirichlet side, or give `time`"


def check_steady(equation: Equation) -> None:
    """Refuse a steady problem that has no solution, or more than one."""
    if len(equation.K.diffusive_axes) < equation.box.dimension:
        _check_degenerate_uniqueness(equation)
    if equation.is_singular and equation.exact is None:
        if equation.velocity and not equation.conservative:
            _check_closed_flow(equation)
        _check_compatibility(equation)


def _check_degenerate_uniqueness(equation: Equation) -> None:
    """Check uniqueness where some axes have no diffusion, so that ellipticity cannot ensure it."""
    K, box = equation.K, equation.box
    if not K.diffusive_axes and not equation.velocity:
        _check_algebraic(equation)
    elif equation.is_singular:
        _check_one_null_function(equation)
    elif (point := trapped_point(equation)) is not None:
        raise InputError(
            "the steady problem has no unique solution: neither diffusion nor the flow connects "
            f"{box.describe(point)} to a boundary condition or a reaction. {REMEDY}",
            ("coefficient",),
        )
    for m, end in K.vanishing_sides:
        side = equation.sides[m][end]
        is_bare = vanishes(equation.c, side.face(box), box) and not equation.velocity
        if m in equation.parameter_axes and is_bare:
            raise InputError(
                f"the steady problem has no unique solution on the side {side.name}, where K "
                f"vanishes. Keep the parameter {box.names[m]} away from that value",
                ("coefficient",),
            )


def _check_algebraic(equation: Equation) -> None:
    """With neither diffusion nor flow the equation is c·u = f, so c must not vanish."""
    c, box = equation.c, equation.box
    size, point = lowest(lambda x: np.abs(c(x)), box, interfaces((c,), box).landmarks)
    changes_sign = least_value(c, box) < 0 and least_value(Field(-c.expr), box) < 0
    if changes_sign or size <= ROUNDING * largest_magnitude(c, box):
        raise InputError(
            "the steady problem has no unique solution: K and the velocity are zero, and so is the "
            f"reaction at {box.describe(point)}. Give one of them, or `time`",
            ("coefficient",),
        )


def _check_one_null_function(equation: Equation) -> None:
    """Check that ∫u is all that a singular problem leaves undetermined.

    That holds if diffusion reaches every axis through a chain of velocities, each of which depends
    on an axis that is reached already: a simple case of Hörmander's bracket condition. One more
    axis may be periodic, if the flow goes round it without stopping.
    """
    box, b = equation.box, equation.velocity
    reached = set(equation.K.diffusive_axes)
    for _ in box.axes:
        reached |= {m for m, component in enumerate(b) if reached & set(component.axes)}
    others = [m for m in box.axes if m not in reached]
    if len(others) == 1 and equation.periodic[others[0]] and equation.flows_one_way(others[0]):
        return
    if others:
        names = ", ".join(box.names[m] for m in others)
        raise InputError(
            "the steady problem has no unique solution: no side or reaction fixes u, and no "
            f"diffusion acts along {names}, so one integral cannot fix it either. {REMEDY}",
            ("coefficient",),
        )


def _check_closed_flow(equation: Equation) -> None:
    """Check that the constant is the null function of the adjoint of a singular problem.

    The data must be orthogonal to that function, which is known only if ∇·b = 0 and no flow leaves
    the box. In conservative form it is always the constant.
    """
    box, b = equation.box, equation.velocity
    rate = max(speed / box.width(m) for m, speed in enumerate(equation.speeds))
    x = inner_points(box)
    leaks = [np.sum([slope(b[m], box, m, x) for m in box.axes], axis=0)]
    for m, (low, _) in enumerate(equation.sides):
        entering, leaving = map(partial(_on_side, b[m], box, m), (0, 1))
        crossing = [entering - leaving] if low.kind == "periodic" else [entering, leaving]
        leaks += [flow / box.width(m) for flow in crossing]
    if max(np.abs(leak).max() for leak in leaks) > DIVERGENCE_TOLERANCE * rate:
        raise InputError(
            "with no Dirichlet side, Robin side or reaction, a flow that crosses a side or has a "
            "divergence leaves a solution only for special data. Make the inflow side a dirichlet "
            "or robin side, add a reaction, or give `exact`. For a density between walls, write "
            "`conservative: true`",
            ("velocity",),
        )


def _check_compatibility(equation: Equation) -> None:
    """Check the compatibility condition of a singular problem, ∫f + ∮g = 0."""
    box = equation.box
    parts = [(equation.f, box)]
    parts += [(s.value, s.face(box)) for s in equation.all_sides() if s.kind != "periodic"]
    means, uncertainties = np.array([mean_of(field, where) for field, where in parts]).T
    volumes = np.array([where.volume for _, where in parts])
    sizes = volumes * [largest_magnitude(field, where, closed=False) for field, where in parts]
    integrals = means * volumes
    if abs(integrals.sum()) > sizes @ (AGREEMENT + 3 * uncertainties):
        raise InputError(
            "with no Dirichlet side, Robin side or reaction, the source and the Neumann data must "
            f"balance, but ∫f = {integrals[0]:.10g} and ∮{equation.flux_symbol}·n = "
            f"{integrals[1:].sum():.10g} do not sum to zero",
            ("source",),
        )


def check_integral(equation: Equation, weighted_exact: Field | None, *, steady: bool) -> None:
    """Refuse an `integral` of a u that is determined without it, or that contradicts `exact`.

    `weighted_exact` is the function whose integral over the box is that of u over the domain.
    """
    key, box = ("integral",), equation.box
    if equation.integral is None:
        return
    if not (steady and equation.is_singular):
        cause = "a dirichlet side, a robin side or the reaction" if steady else "its initial value"
        way_out = ", or make the sides walls with `boundary: neumann`" if steady else ""
        raise InputError(f"u is fixed already, by {cause}; remove `integral`{way_out}", key)
    if weighted_exact is not None:
        mean, uncertainty = mean_of(weighted_exact, box)
        tolerance = (AGREEMENT + 3 * uncertainty) * largest_magnitude(weighted_exact, box)
        if abs(equation.integral / box.volume - mean) > tolerance:
            raise InputError(
                f"this contradicts `exact`, whose integral over the domain is "
                f"{mean * box.volume:.10g}. Correct it, or leave it out",
                key,
            )


def _on_side(field: Field, box: Box, axis: int, end: int) -> Array:
    return field(box.side(axis, end, inside=True).sample(SMALL_SAMPLE, seed=604))
