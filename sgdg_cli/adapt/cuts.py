"""The planes x_m = const on which the data are not smooth, and which should be cell faces.

Such a plane is called a *cut*. The candidates are the planes on which a formula changes branch or
is singular. One is kept if the function, or its normal derivative, has different one-sided limits
there. Positions are fractions of an axis, from 0 to 1.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.asymptotics import CONTRACTION, approach, extrapolate
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import BESIDE, Interfaces, interfaces
from sgdg_cli.sample_sizes import SMALL_SAMPLE

SAME_PLANE = 1e-9  # two formulas for one plane may differ by this fraction of the axis
MARGIN = 1e-7  # a plane within this fraction of a side needs no face of its own
# A difference f(x + r) − f(x − r) that vanishes like r^p counts as a jump if p is below this.
NEARLY_A_JUMP = 0.1
# A step along a tangent plane, as a fraction of the box, after which a curved surface has left it.
SIDEWAYS = 1e-3
FAINT = 1e-6  # a jump this small against the data's size is taken for rounding


def cuts_of(data: Sequence[tuple[Field, Box]], box: Box) -> list[list[float]]:
    """Return, for each axis, the sorted fractions at which a field jumps, has a kink or blows up.

    Each field comes with the box, or the side of it, on which it is given. Every candidate is
    tested on the field's values, so two ways to write the same data give the same cuts.
    """
    found: list[list[float]] = [[] for _ in box.axes]
    for field, where in data:
        at = interfaces((field,), where)
        planes = {(m, float(box.fraction(m, np.array(x)))): x for m, x in at.cuts}
        for (m, t), x in planes.items():
            points = at.points[:, at.points[m] == x]
            points = np.hstack([points, _crossings(at.cuts, points[:, :1])])
            points[m] = x
            if MARGIN < t < 1 - MARGIN and _has_jump_or_kink(field, where, m, points):
                found[m].append(t)
        for m in where.axes:
            found[m] += _flat_parts(field, where, m, at)
    return [_distinct(cuts) for cuts in found]


def _flat_parts(field: Field, box: Box, axis: int, at: Interfaces) -> list[float]:
    """Return the cuts across an axis that contain a flat piece of an interface which is not a plane
    as a whole, such as a side of the square max(|x|, |y|) = 1."""
    on_tangent_planes = at.points[:, np.abs(at.normals[axis]) == 1]
    t, first = np.unique(box.fraction(axis, on_tangent_planes[axis]), return_index=True)
    known = {x for m, x in at.cuts if m == axis}
    aside = np.array([SIDEWAYS * box.width(m) * (m in box.axes) for m in range(box.dimension)])
    aside[axis] = 0
    found = []
    for fraction, point in zip(t.tolist(), on_tangent_planes.T[first], strict=True):
        if point[axis] in known or not MARGIN < fraction < 1 - MARGIN:
            continue
        points = box.inside(np.column_stack([point - aside, point + aside]))
        if _has_jump_or_kink(field, box, axis, points):
            found.append(fraction)
    return found


def _crossings(cuts: list[tuple[int, float]], point: Array) -> Array:
    """Return copies of a point that are moved to random intersections of the planes `cuts`. A point
    singularity shows only at such an intersection."""
    axes = sorted({m for m, _ in cuts})
    on_axis = [[x for m, x in cuts if m == axis] for axis in axes]
    points = np.repeat(point, SMALL_SAMPLE, axis=1)
    rng = np.random.default_rng(0)
    for axis, places in zip(axes, on_axis, strict=True):
        points[axis] = rng.choice(sorted(places), SMALL_SAMPLE)
    return points


def _has_jump_or_kink(field: Field, box: Box, axis: int, points: Array) -> bool:
    """Return whether a field or its derivative along `axis` jumps at any of the points.

    The difference f(x + r) − f(x − r) is extrapolated to r = 0, from distances that fall by the
    factor CONTRACTION. If it behaves like r^p, its increments have the ratio CONTRACTION^−p.
    """
    fields = [field]
    with suppress(InputError):  # it may hold a Python function
        fields.append(field.derivative(axis))
    normal = np.eye(box.dimension)[:, [axis]]
    sample = box.sample(SMALL_SAMPLE, seed=0)
    for each in fields:
        below, above = (approach(each.unchecked, box, points, s * normal, BESIDE) for s in (-1, 1))
        with np.errstate(invalid="ignore"):
            jump = extrapolate(above - below)
        size = np.nan_to_num(np.abs(each.unchecked(sample))).max()
        persists = ~jump.is_zero | (jump.ratio > CONTRACTION**-NEARLY_A_JUMP)
        if np.any(persists & (np.abs(jump.last) > FAINT * size)):
            return True
    return False


def _distinct(cuts: list[float]) -> list[float]:
    rising = np.sort(cuts)
    return rising[np.diff(rising, prepend=-1) > SAME_PLANE].tolist()
