"""The density ρ, which weights the time derivative and the right side of an eigenvalue problem."""

from sgdg_cli import limits
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.asymptotics import vanishes_on_side
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.problem.bounds import ROUNDING, SCALE_MARGIN, UNCHECKED_MARGIN, least_value, trimmed
from sgdg_cli.problem.consistency import check_finite


def check_density(density: Field, box: Box) -> None:
    """Refuse a density that is unbounded or not positive. It may vanish on a whole side."""
    check_finite(density, box)
    landmarks = interfaces((density,), box).landmarks
    largest = -least_value(Field(-density.expr), box)
    least, point = lowest(density, box, landmarks)
    if least >= -ROUNDING * largest:
        least, point = lowest(density, _support(density, box, UNCHECKED_MARGIN), landmarks)
    if least > 0:
        least, point = lowest(density, _support(density, box, SCALE_MARGIN), landmarks)
    found = f"{least:.6g} at {box.describe(point)}"
    if least <= 0:
        raise InputError(f"the density must be positive: it is {found}", density.key)
    if largest > limits.CONTRAST * least:
        raise InputError(
            "the density must be positive, but it is nearly zero, or varies by more than the limit "
            f"of {limits.CONTRAST:g}: from {found} to {largest:.6g}",
            density.key,
        )


def weight_scale(weight: Field, box: Box) -> float:
    """Return the least value of a weight, away from the sides on which it vanishes."""
    return least_value(weight, _support(weight, box, SCALE_MARGIN))


def _support(weight: Field, box: Box, margin: float) -> Box:
    """Return the box, less a margin along each side on which the weight vanishes."""
    sides = ((m, end) for m in weight.axes for end in (0, 1))
    return trimmed(
        box, [side for side in sides if vanishes_on_side(weight.unchecked, box, *side)], margin
    )
