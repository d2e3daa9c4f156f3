"""The least value of a function on a box, and the margins that are left out of that search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgdg_cli.box import Box
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.separate import separate
from sgdg_cli.sample_sizes import SMALL_SAMPLE

ROUNDING = 1e-12  # a formula that cancels to zero may leave this fraction of its size
# Beside a side on which K vanishes, these fractions of the axis are left out: of the check that K
# is positive, and of K₀, which stands for the size of K in the solver.
UNCHECKED_MARGIN = 1e-3
SCALE_MARGIN = 1 / 16


def trimmed(box: Box, sides: Sequence[tuple[int, int]], margin: float) -> Box:
    """Return the box, less the fraction `margin` of its width along each (axis, end) in `sides`."""
    bounds = [list(pair) for pair in box.bounds]
    for m, end in sides:
        bounds[m][end] += (1 - 2 * end) * margin * box.width(m)
    return box.with_bounds(tuple((low, high) for low, high in bounds))


def least_value(field: Field, box: Box) -> float:
    """Return the least value of a function that a search of the box finds."""
    if not field.axes:
        return float(field.unchecked([]))
    return lowest(field, box, interfaces((field,), box).landmarks)[0]


def supremum(field: Field, box: Box) -> float:
    """Return the largest magnitude of a function that a search of the box finds."""
    return max(-least_value(field, box), -least_value(replace(field, expr=-field.expr), box))


def vanishes(field: Field, where: Box, box: Box) -> bool:
    """Return whether a function is zero to rounding on `where`: the box, or one of its sides."""
    if field.is_zero or not (there := separate(field, where)).trains:
        return True
    inside = field.unchecked(box.sample(SMALL_SAMPLE, seed=401))
    return there.scale <= ROUNDING * np.nanmax(np.abs(inside))
