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

SAMPLES = 256  # many of them lie on sides, edges and corners
NOISE = 0.01  # of a function's median size: a smaller value that grows may be a rounding error


class Singularity(NamedTuple):
    """A point towards which a function grows like r^−exponent. A logarithm has the exponent 0."""

    point: list[float]
    exponent: float


@memoised
def strongest_singularity(field: Field, box: Box) -> Singularity | None:
    """Return the point of the closed box at which a formula grows fastest, if it is unbounded.

    That can only be where one of its singular arguments vanishes: on an interface if the argument
    changes sign, and otherwise at an extremum of it or on a side. The arguments vary slowly, so
    those places are found however small the region is in which the formula is large.
    """
    singular = (c.argument for c in field.critical if c.behaviour is Behaviour.SINGULAR)
    arguments = [Field(g) for g in dict.fromkeys(singular) if set(Field(g).axes) & set(box.axes)]
    if not arguments:
        return None
    samples = np.array(box.sample(SAMPLES, seed=603, closed=True))
    candidates = [interfaces((field,), box).points, samples]
    for argument in arguments:
        if argument.is_formula:
            for sign in (1,) if is_sum_of_squares(argument.expr) else (1, -1):
                candidates.append(np.array(box.place_all(local_minima(argument, box, sign))))
    points = _onto_sides(np.hstack(candidates), box)
    limit = limit_at(field.unchecked, box, points)
    typical = np.median(np.nan_to_num(np.abs(field.unchecked(list(samples)))))
    unbounded = np.flatnonzero(limit.is_infinite & (np.abs(limit.last) > NOISE * typical))
    if not len(unbounded):
        return None
    worst = unbounded[limit.exponent[unbounded].argmax()]
    return Singularity(points[:, worst].tolist(), float(limit.exponent[worst]))


def _onto_sides(points: Array, box: Box) -> Array:
    """Move the points that stand for a limit from inside onto their sides."""
    low, high = np.array(box.bounds).T[:, :, None]
    inner_low, inner_high = box.inside(low), box.inside(high)
    return np.where(points <= inner_low, low, np.where(points >= inner_high, high, points))
