"""What the Dirichlet values tell about the error when u is unknown.

The error is then measured against a reference solution on a finer level. But at a jump of the
Dirichlet values g, the reference is no more accurate than the solution that it measures. Two facts
need no reference: max |u_h − g| is a lower bound on the maximum error, and if g jumps, then u is
not in H¹.
"""

from itertools import combinations

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.asymptotics import approach, extrapolate
from sgdg_cli.formula.interfaces import interfaces, jumps
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.sample_sizes import SMALL_SAMPLE
from sgdg_cli.space.layout import Space
from sgdg_cli.space.scattered import PointEvaluator

# A smaller jump, relative to the size of g, is put down to a rounded constant, as in sin(3.14159x).
LEAST_JUMP = 1e-3
LEAST_LENGTH = 1e-4  # of the box: jumps that lie closer together are one point, found many times


def misfit(equation: Equation, space: Space, x: Array) -> float:
    """The largest |u_h − g| at some points of the Dirichlet sides. It is a lower bound of Linf."""
    box, u_h, largest = equation.box, PointEvaluator(space, x), 0.0
    for side in _dirichlet_sides(equation):
        points = side.face(box).sample(SMALL_SAMPLE, seed=0, closed=True)
        errors = np.abs(u_h.values(box.fractions(points)) - side.value.unchecked(points))
        largest = errors.max(initial=largest, where=np.isfinite(errors))
    return float(largest)


def has_jump(equation: Equation) -> bool:
    """Whether the values jump, within a side or from one side to the next.

    ∇u then grows like 1/r in the distance r from the jump, so u is not in H¹.
    """
    box, sides = equation.box, _dirichlet_sides(equation)
    values = [side.value.unchecked(side.face(box).sample(SMALL_SAMPLE, seed=0)) for side in sides]
    least = LEAST_JUMP * max((np.median(np.abs(own)) + np.std(own) for own in values), default=0)
    neighbours = ((a, b) for a, b in combinations(sides, 2) if a.axis != b.axis)
    return any(_jumps_within(side, box, least) for side in sides) or any(
        _jumps_between(a, b, box, least) for a, b in neighbours if a.value.expr != b.value.expr
    )


def _dirichlet_sides(equation: Equation) -> list[Side]:
    return [side for side in equation.all_sides() if side.kind == "dirichlet"]


def _jumps_within(side: Side, box: Box, least: float) -> bool:
    """Whether the values of a side have a bounded jump of more than `least`.

    It is sought on the `interfaces` of their formula: the surfaces on which it may not be smooth.
    """
    face = side.face(box)  # the side as a flat box; in one dimension it is a point, without axes
    if not face.axes or not (at := interfaces((side.value,), face)).points.size:
        return False
    is_jump, unbounded, limits = jumps(lambda x: side.value.unchecked(list(x)), at, face, least)
    t = box.fractions(at.points[:, is_jump & ~unbounded & (np.abs(limits[1] - limits[0]) > least)])
    # Beyond two dimensions, a jump at a single point leaves u in H¹.
    return bool(t.size) and (box.dimension == 2 or np.ptp(t, axis=1).max() > LEAST_LENGTH)


def _jumps_between(a: Side, b: Side, box: Box, least: float) -> bool:
    """Whether the values of two sides have finite limits that differ on their common edge."""
    edge = np.array(a.face(box).side(b.axis, b.end).sample(SMALL_SAMPLE, seed=0))

    def towards_edge(own: Side, other: Side) -> Array:
        direction = -other.normal * np.eye(box.dimension)[:, [other.axis]]
        return approach(own.value.unchecked, own.face(box), edge, direction)

    with np.errstate(invalid="ignore"):
        gap = extrapolate(towards_edge(a, b) - towards_edge(b, a))
    return bool(np.any(~gap.is_infinite & (np.abs(gap.value) > least) & ~gap.is_zero))
