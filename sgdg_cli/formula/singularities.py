"""The search for a point at which a formula is unbounded."""

from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.asymptotics import limit_at
from sgdg_cli.formula.extremes import local_minima
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Behaviour, is_sum_of_squares
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.memo import memoised
from sgdg_cli.sample_sizes import SMALL_SAMPLE

MOST_POINTS = 1024  # on the interfaces
NOISE = 0.01  # of a function's median size: a smaller value that grows may be a rounding error


class Singularity(NamedTuple):
    """A point towards which a function grows like r^−exponent. A logarithm has the exponent 0."""

    point: list[float]
    exponent: float


@memoised
def strongest_singularity(
    field: Field, box: Box, origin: Field | None = None
) -> Singularity | None:
    """Return the point of the closed box at which a formula grows fastest, if it is unbounded.

    If `field` is derived from a simpler `origin`, such as its gradient is, the search is confined
    to the places where that is not smooth.
    """
    points = _suspect_points(origin or field, box)
    if not points.size:
        return None
    limit = limit_at(field.unchecked, box, points)
    if not limit.is_infinite.any():
        return None
    typical = np.median(np.nan_to_num(np.abs(field.unchecked(box.sample(SMALL_SAMPLE, seed=603)))))
    unbounded = np.flatnonzero(limit.is_infinite & (np.abs(limit.last) > NOISE * typical))
    if not len(unbounded):
        return None
    worst = unbounded[limit.exponent[unbounded].argmax()]
    return Singularity(points[:, worst].tolist(), float(limit.exponent[worst]))


@memoised
def _suspect_points(field: Field, box: Box) -> Array:
    """Return points (d, points) that include those at which a formula is not smooth.

    There one of its critical arguments vanishes: on an interface if the argument changes sign, and
    otherwise at an extremum of it or on a side. The arguments vary slowly, so those places are
    found however small the region is in which the formula is large.
    """
    rough = [c for c in field.critical if c.behaviour in (Behaviour.SINGULAR, Behaviour.BRANCH)]
    if not rough or not box.axes:
        return np.empty((box.dimension, 0))
    on_interfaces = interfaces((field,), box).points
    points = [on_interfaces[:, :: 1 + on_interfaces.shape[1] // MOST_POINTS]]
    points.append(np.array(box.sample(SMALL_SAMPLE, seed=603, closed=True)))
    singular = (Field(c.argument) for c in rough if c.behaviour is Behaviour.SINGULAR)
    for argument in dict.fromkeys(singular):
        # The extrema of a function of one variable are among the interfaces, or on the sides.
        if argument.is_formula and len(set(argument.axes) & set(box.axes)) > 1:
            for sign in (1,) if is_sum_of_squares(argument.expr) else (1, -1):
                points.append(np.array(box.place_all(local_minima(argument, box, sign))))
    return _onto_sides(np.hstack(points), box)


def _onto_sides(points: Array, box: Box) -> Array:
    """Move the points that stand for a limit from inside onto their sides."""
    low, high = np.array(box.bounds).T[:, :, None]
    inner_low, inner_high = box.inside(low), box.inside(high)
    return np.where(points <= inner_low, low, np.where(points >= inner_high, high, points))
