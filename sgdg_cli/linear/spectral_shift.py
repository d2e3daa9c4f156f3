"""The shift that makes an eigenvalue problem positive definite.

If the diffusion terms are coercive, B(v, v) ≥ ∫cv² ≥ min(c/ρ)·∫ρv². So subtracting shift·ρ from the
reaction, for a shift a little below min c/ρ, leaves a positive definite form with the same modes.
"""

from dataclasses import replace
from typing import NamedTuple

from sgdg_cli.arrays import EPS
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.box import Box
from sgdg_cli.formula.asymptotics import is_unbounded_on_side
from sgdg_cli.formula.field import Field, to_number
from sgdg_cli.formula.functions import minimum
from sgdg_cli.memo import memoised
from sgdg_cli.problem.bounds import SCALE_MARGIN, least_value, trimmed
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.space.layout import Space

MIN_RELATIVE_MARGIN = 1e4 * EPS  # of the shift below c/ρ; their difference then keeps four digits


class Shifted(NamedTuple):
    """An equation with the reaction c − `shift`·ρ, and min c/ρ of the original if that exists."""

    equation: Equation
    shift: float
    lower_bound: float | None


def shift_to_definite(equation: Equation, space: Space) -> Shifted:
    """Return an equation shifted so that its form is positive definite on a space."""
    return _shifted(equation, _bounding_region(equation, space))


def _bounding_region(equation: Equation, space: Space) -> Box:
    """Return a part of the box whose least c/ρ bounds ∫cv²/∫ρv² for all v in the space.

    It is the whole box, unless c/ρ tends to −∞ on a side where ρ vanishes, as in the radial
    equation of the hydrogen atom. A polynomial v of degree k cannot concentrate at that side: if r
    is the distance from it, ∫r v²/∫v² over the first cell is at least the r of the first of k + 1
    Gauss points. So a layer of half that thickness is left out.
    """
    box, nearest = equation.box, gauss(space.k + 1)[0][0]
    for m, end in _unbounded_sides(equation):
        box = trimmed(box, [(m, end)], nearest / 2 * space.cells[m].widths[-end])
    return box


@memoised
def _unbounded_sides(equation: Equation) -> list[tuple[int, int]]:
    """Return the (axis, end) of each side towards which c/ρ tends to −∞."""
    deficit = Field(minimum(equation.c.expr / equation.density.expr, 0))
    sides = ((m, end) for m in deficit.axes if equation.has_density for end in (0, 1))
    return [side for side in sides if is_unbounded_on_side(deficit.unchecked, equation.box, *side)]


@memoised
def _shifted(equation: Equation, region: Box) -> Shifted:
    """Shift an equation to just below the least c/ρ in a region of its box. The closer the shift is
    to the first eigenvalue, the better the preconditioner tells the least ones apart."""
    c, density = equation.c, equation.density
    if c.is_zero and equation.has_dirichlet:
        return Shifted(equation, 0.0, 0.0)
    least = least_value(replace(c, expr=c.expr / density.expr), region)
    shift = least - max(diffusion_scale(equation), MIN_RELATIVE_MARGIN * abs(least))
    shifted = replace(c, expr=c.expr - to_number(shift) * density.expr)
    lower_bound = None if _unbounded_sides(equation) else least
    return Shifted(replace(equation, c=shifted), shift, lower_bound)


@memoised
def diffusion_scale(equation: Equation) -> float:
    """Return K/(ρ·width²), which is about a tenth of the spacing of the least eigenvalues."""
    box, K = equation.box, equation.K
    # At a side that a map collapses, such as the centre of a disc, K has a 1/r that has no mean.
    inner = K.away_from_zero(SCALE_MARGIN) if box.collapsed_sides else box
    scales = (mean_of(K[m, m], inner)[0] / box.width(m) ** 2 for m in K.diffusive_axes)
    return min(scales, default=1.0) / mean_of(equation.density, box)[0]
