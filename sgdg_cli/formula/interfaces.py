"""The interfaces of a formula: the surfaces on which it may jump, kink, blow up or vary sharply.

They are the zero sets of some *level-set functions*, which come from the critical arguments in the
table of functions. Those vary slowly even where the formula has a very thin feature, so a search
along a few lines finds their zeros.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula.asymptotics import approach, extrapolate
from sgdg_cli.formula.extremes import local_minima, lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Behaviour, Critical, is_sum_of_squares
from sgdg_cli.formula.roots import bisect
from sgdg_cli.memo import memoised
from sgdg_cli.sample_sizes import SMALL_SAMPLE

STEEP = 8.0  # the range of g over the box from which exp g or tanh g can have a narrow feature
LINES = 16  # along each axis, for a surface that is no plane
SCAN_POINTS = 1021  # on a line; a prime, so that no periodic feature is hit in one phase only
ROOT_BITS = 64  # from one step of the scan down to adjacent doubles, also near the origin
POINTS_BETWEEN = 256  # in the boxes that the planes cut out
MOST_POINTS = 16_384  # on the surfaces; this and the next bound the cost of every check
MOST_LANDMARKS = 4096
# The least distance from an interface at which a jump is measured, in units of `Box.nudge`. Two
# formulas for one interface may differ by a few dozen.
BESIDE = 128
FAINT_JUMP = 1e-7  # of the function's size: a smaller one is taken for rounding


class Interfaces(NamedTuple):
    """Points on the interfaces, and the unit normals there. Arrays have the shape (d, points).

    The `landmarks` lie between the interfaces and next to them, where random samples might never
    fall. `cuts` are the interfaces that are planes across an axis, as (axis, coordinate).
    """

    points: Array
    normals: Array
    landmarks: Array
    cuts: list[tuple[int, float]]


@memoised
def interfaces(fields: tuple[Field, ...], box: Box) -> Interfaces:
    """Return the interfaces of some fields on a box, or on a side of one."""
    functions = dict.fromkeys(g for field in fields for g in level_sets(field, box))
    axes = {g: [m for m in g.axes if m in box.axes] for g in functions}
    planar = [(g, axes[g][0]) for g in functions if len(axes[g]) == 1]
    curved = [g for g in functions if len(axes[g]) > 1]
    cuts = _distinct([(m, x) for g, m in planar for x in roots_on_axis(g, box, m)], box)

    lines = np.array(box.sample(LINES, seed=200))
    between = _between(cuts, box) if cuts else lines[:, :0]
    points, normals, landmarks = [lines[:, :0]], [lines[:, :0]], [between]
    share = max(LINES, MOST_POINTS // max(1, len(cuts) + box.dimension * len(curved)))
    for axis, x in cuts:
        points.append(np.hstack([lines, between])[:, :share])
        points[-1][axis] = x
        normals.append(np.broadcast_to(np.eye(box.dimension)[:, [axis]], points[-1].shape))
    for g in curved:
        landmarks.append(_point_of_rare_sign(g, box, lines))
        through = np.hstack([landmarks[-1], lines, between[:, :LINES]])
        for axis in axes[g]:
            points.append(_roots_on_lines(g, box, axis, through)[:, :share])
            normals.append(_normals(g, box, points[-1], axis))
            landmarks.append(box.around(points[-1], 8 * LINES, seed=202))
    every_landmark = np.hstack(landmarks)
    stride = 1 + every_landmark.shape[1] // MOST_LANDMARKS
    return Interfaces(np.hstack(points), np.hstack(normals), every_landmark[:, ::stride], cuts)


def jumps(
    quantity: Callable[[Array], Array], at: Interfaces, box: Box, scale: float
) -> tuple[Mask, Mask, Array]:
    """Return where a quantity jumps or is unbounded across the interfaces, where it is unbounded,
    and its values (2, points) on their two sides.

    `quantity` takes coordinates (d, points) next to `at.points`. `scale` is its typical size.
    """

    def at_each_distance(x: list[Array]) -> Array:
        return np.array([quantity(part) for part in np.split(np.array(x), 4, axis=1)])

    below, above = (
        approach(at_each_distance, box, at.points, side * at.normals, BESIDE) for side in (-1, 1)
    )
    sides = extrapolate(np.stack([below, above], axis=1))
    unbounded = np.logical_or(*(sides.is_infinite & (np.abs(sides.last) > scale)))
    with np.errstate(invalid="ignore"):
        gap = extrapolate(above - below)
    size = np.maximum(scale, np.abs(sides.last).max(axis=0))
    is_jump = ~gap.is_zero & (np.abs(gap.last) > FAINT_JUMP * size)
    return unbounded | is_jump, unbounded, sides.last


def may_have_interfaces(field: Field) -> bool:
    """Tell whether the form of a formula allows it to have interfaces, other than a layer like
    that of exp(x/ε)."""
    return any(
        any(_stationary(Field(g))) if behaviour is Behaviour.EXPONENTIAL else True
        for behaviour, g, _ in field.critical
    )


def level_sets(field: Field, box: Box) -> list[Field]:
    """Return functions that change sign on the interfaces of a field."""
    found = (g for critical in field.critical for g in _level_sets_of(critical, box))
    return list(dict.fromkeys(found))


def peaks(field: Field, box: Box) -> Array:
    """Return the points (d, points) at which a steep function of several variables may peak.

    They are the extrema of its argument. If the argument is a sum of functions of one variable,
    as in exp(−x² − y²), they lie where planes meet, and need no search.
    """
    points = [np.empty((box.dimension, 0))]
    for critical in field.critical:
        g = Field(critical.argument)
        if critical.behaviour is Behaviour.BRANCH or not g.is_formula:
            continue
        slopes = (slope for slope in _level_sets_of(critical, box) if slope != g)
        if any(len(set(slope.axes) & set(box.axes)) > 1 for slope in slopes):
            points += [np.array(box.place_all(local_minima(g, box, sign))) for sign in (-1, 1)]
    return np.hstack(points)


@memoised
def argument_range(argument: Field, box: Box) -> tuple[float, float]:
    """Return the least and the largest value of a critical argument at some seeded points."""
    values = np.nan_to_num(argument.unchecked(box.sample(SMALL_SAMPLE, seed=400, closed=True)))
    return float(values.min()), float(values.max())


def roots_on_axis(function: Field, box: Box, axis: int) -> Array:
    """Return the coordinates at which a function changes sign that varies along one axis only."""
    return _roots_on_axis(function, box.restricted_to(function.axes), axis)


def _level_sets_of(critical: Critical, box: Box) -> list[Field]:
    return _level_sets_on(critical, box.restricted_to(Field(critical.argument).axes))


@memoised
def _level_sets_on(critical: Critical, box: Box) -> list[Field]:
    """The argument g itself, and its derivatives: g may only touch 0, as in sqrt(x²), and exp g
    has its peaks where g has."""
    g = Field(critical.argument)
    if critical.behaviour is Behaviour.BRANCH:
        return [g]
    if critical.behaviour is Behaviour.SINGULAR:
        return [g, *(g.derivative(m) for m in g.axes if g.is_formula)]
    if critical.behaviour is Behaviour.POWER:
        return list(_stationary(g))
    low, high = argument_range(g, box)
    if high < low + STEEP:
        return []
    # An exponential may be a transition too, as in 1/(1 + exp g).
    is_transition = critical.behaviour is Behaviour.TRANSITION or low < 0 < high
    return [g] * is_transition + list(_stationary(g))


def _stationary(g: Field) -> Iterator[Field]:
    """The partial derivatives of g that can change sign along their own axis."""
    for m in g.axes if g.is_formula else ():
        if m in (slope := g.derivative(m)).axes:
            yield slope


def _distinct(cuts: list[tuple[int, float]], box: Box) -> list[tuple[int, float]]:
    """Of the planes that differ by rounding only, keep the one that a user would have typed."""
    groups: list[list[tuple[int, float]]] = []
    for m, x in sorted(cuts):
        last = groups[-1][-1] if groups else (-1, 0.0)
        if m != last[0] or x - last[1] > box.nudge(m) * box.width(m):
            groups.append([])
        groups[-1].append((m, float(x)))
    return [min(group, key=lambda cut: len(repr(cut[1]))) for group in groups]


def _between(cuts: list[tuple[int, float]], box: Box) -> Array:
    """Return points in the boxes between the planes, a thin box being as likely as a thick one.

    A quarter of them lie next to where the planes meet.
    """
    rng, points = np.random.default_rng(201), np.empty((box.dimension, POINTS_BETWEEN))
    for m, bounds in enumerate(box.bounds):
        edges = np.sort([*bounds, *(x for axis, x in cuts if axis == m)])
        wide = np.flatnonzero(np.diff(edges) >= 1e-9 * box.width(m))
        piece = rng.choice(wide, POINTS_BETWEEN)
        place = rng.uniform(0.1, 0.9, POINTS_BETWEEN)
        if len(edges) > 2:
            place[::4] = np.where(piece[::4] == 0, 1 - 1e-7, 1e-7)
        points[m] = edges[piece] + np.diff(edges)[piece] * place
    return points


@memoised
def _roots_on_axis(g: Field, box: Box, axis: int) -> Array:
    through = np.array(box.sample(LINES, seed=200))[:, :1]
    roots = _roots_on_lines(g, box, axis, through)
    if not roots.size and _may_dip(g, box, axis, through):
        rare = _point_of_rare_sign(g, box, through)
        roots = _roots_on_lines(g, box, axis, rare) if rare.size else roots
    return roots[axis]


def _may_dip(g: Field, box: Box, axis: int, through: Array) -> bool:
    """Tell whether g could reach 0 between the points of a scan along an axis.

    It cannot if its values are everywhere larger than their changes from point to point.
    """
    x = np.repeat(through, SCAN_POINTS, axis=1)
    x[axis] = box.place(axis, np.linspace(0, 1, SCAN_POINTS))
    sizes = np.abs(g.unchecked(list(box.inside(x))))
    with np.errstate(all="ignore"):
        return not np.all(np.minimum(sizes[1:], sizes[:-1]) >= 2 * np.abs(np.diff(sizes)))


def _point_of_rare_sign(g: Field, box: Box, samples: Array) -> Array:
    """If g has one sign at all `samples`, search for a point (d, 0 or 1) with the other sign."""
    signs = np.sign(np.nan_to_num(g.unchecked(list(samples))))
    if signs.min() == signs.max() and not _plainly_keeps_its_sign(g, box):
        value, point = lowest(lambda x: signs[0] * np.nan_to_num(g.unchecked(x)), box)
        if value < 0:
            # Just off the extreme point, which may lie on a side or on another interface.
            return (point + 1e-7 * (samples[:, 0] - point))[:, None]
    return samples[:, :0]


def _plainly_keeps_its_sign(g: Field, box: Box) -> bool:
    """That needs no search for a sum of squares, or for an affine function of one variable."""
    if is_sum_of_squares(g.expr):
        return True
    if len(set(g.axes) & set(box.axes)) > 1 or g.critical or not g.is_formula:
        return False
    if any(slope.axes for slope in _stationary(g)):
        return False
    ends = g.unchecked(list(box.inside(np.array(box.bounds))))
    return bool(ends[0] * ends[1] > 0)


def _roots_on_lines(g: Field, box: Box, axis: int, through: Array) -> Array:
    """Return the points at which g changes sign on the lines along `axis` through some points."""

    def on_lines(points: Array, x: Array) -> Array:
        return g.unchecked([*points[:axis, :, None], x, *points[axis + 1 :, :, None]])

    scan = box.place(axis, np.linspace(1e-6, 1 - 2e-6, SCAN_POINTS))
    x = np.sort(np.column_stack([np.tile(scan, (through.shape[1], 1)), through[axis]]))
    positive = on_lines(through, x) > 0
    line, step = np.nonzero(positive[:, 1:] != positive[:, :-1])
    points, before = through[:, line], positive[line, step, None]
    if not len(line):
        return points
    low, high = bisect(
        lambda x: (on_lines(points, x) > 0) != before, x[line, step], x[line, step + 1], ROOT_BITS
    )
    # Take the root itself if it is a double: 2% of ∫ x^−0.9 lies within 1e-17 of it.
    x = np.column_stack([np.where(low * high <= 0, 0.0, low), low, high])
    nearest = np.nan_to_num(np.abs(on_lines(points, x))).argmin(axis=1)
    points[axis] = x[np.arange(len(line)), nearest]
    return points


def _normals(g: Field, box: Box, points: Array, axis: int) -> Array:
    """Return the direction of ∇g, or that of the search where the gradient is zero or unknown."""
    gradient = np.zeros_like(points)
    for m in box.axes if points.size and g.is_formula else ():
        gradient[m] = g.derivative(m).unchecked(list(points))
    with np.errstate(all="ignore"):
        normals = gradient / np.linalg.norm(gradient, axis=0)
    return np.where(np.isfinite(normals).all(axis=0), normals, np.eye(box.dimension)[:, [axis]])
