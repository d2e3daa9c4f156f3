"""The planes across the axes on which data are not smooth, and which should be cell faces."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.asymptotics import CONTRACTION, approach, extrapolate
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import BESIDE, Interfaces, interfaces

SAME_PLANE = 1e-9  # of the axis: two formulas for one plane may differ by this
MARGIN = 1e-7  # of the axis: a plane this close to a side needs no face of its own
NEARLY_A_JUMP = 0.1  # a gap that closes more slowly than this power of the distance needs one
SIDEWAYS = 1e-3  # along a tangent plane; a curved surface has clearly left it there
FAINT = 1e-6  # a jump this small against the data's size is taken for rounding
POINTS = 256  # at which the data's size is taken


def cuts_of(data: Sequence[tuple[Field, Box]], box: Box) -> list[list[float]]:
    """For each axis, the rising fractions at which a field jumps, has a kink or blows up.

    Each field comes with the box, or the side of it, on which it counts. Formulas only suggest
    the planes. Values decide, so two ways to write the same data give the same cuts.
    """
    found: list[list[float]] = [[] for _ in box.axes]
    for field, where in data:
        at = interfaces((field,), where)
        planes = {(m, float(box.fraction(m, np.array(x)))): x for m, x in at.cuts}
        for (m, t), x in planes.items():
            points = at.points[:, at.points[m] == x]
            points = np.hstack([points, _crossings(at.cuts, points[:, :1])])
            points[m] = x
            if MARGIN < t < 1 - MARGIN and _is_rough(field, where, m, points):
                found[m].append(t)
        for m in where.axes:
            found[m] += _flat_parts(field, where, m, at)
    return [_distinct(cuts) for cuts in found]


def _flat_parts(field: Field, box: Box, axis: int, at: Interfaces) -> list[float]:
    """The planes that other surfaces follow for a while, as the sides of a square do."""
    upright = at.points[:, np.abs(at.normals[axis]) == 1]
    t, first = np.unique(box.fraction(axis, upright[axis]), return_index=True)
    known = {x for m, x in at.cuts if m == axis}
    aside = np.array([SIDEWAYS * box.width(m) * (m in box.axes) for m in range(box.dimension)])
    aside[axis] = 0
    found = []
    for fraction, point in zip(t.tolist(), upright.T[first], strict=True):
        if point[axis] in known or not MARGIN < fraction < 1 - MARGIN:
            continue
        points = box.inside(np.column_stack([point - aside, point + aside]))
        if _is_rough(field, box, axis, points):
            found.append(fraction)
    return found


def _crossings(cuts: list[tuple[int, float]], point: Array) -> Array:
    """Points on the other planes, since a singular point shows only where they meet."""
    axes = sorted({m for m, _ in cuts})
    on_axis = [[x for m, x in cuts if m == axis] for axis in axes]
    points = np.repeat(point, POINTS, axis=1)
    rng = np.random.default_rng(0)
    for axis, places in zip(axes, on_axis, strict=True):
        points[axis] = rng.choice(sorted(places), POINTS)
    return points


def _is_rough(field: Field, box: Box, axis: int, points: Array) -> bool:
    """Across a plane, the difference of a smooth function shrinks with the distance."""
    fields = [field]
    with suppress(InputError):  # it may hold a Python function
        fields.append(field.derivative(axis))
    normal = np.eye(box.dimension)[:, [axis]]
    sample = box.sample(POINTS, seed=0)
    for each in fields:
        below, above = (approach(each.unchecked, box, points, s * normal, BESIDE) for s in (-1, 1))
        with np.errstate(invalid="ignore"):
            gap = extrapolate(above - below)
        size = np.nan_to_num(np.abs(each.unchecked(sample))).max()
        persists = ~gap.is_zero | (gap.ratio > CONTRACTION**-NEARLY_A_JUMP)
        if np.any(persists & (np.abs(gap.last) > FAINT * size)):
            return True
    return False


def _distinct(cuts: list[float]) -> list[float]:
    rising = np.sort(cuts)
    return rising[np.diff(rising, prepend=-1) > SAME_PLANE].tolist()
