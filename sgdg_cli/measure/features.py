"""The peaks, layers, kinks and singular points of a function, read from its formula.

A sum or a product of smooth functions has no narrow feature that its parts lack. Such a feature
needs a nonlinear function, as in exp(−g) or √g, and it lies where the argument g vanishes or has an
extremum. The argument itself varies slowly, so a search finds those places however narrow the
feature is. `formula/functions.py` says which arguments of each function are critical in this way,
and gives each a `Behaviour`:

    BRANCH       a jump or a kink at g = 0, as of |g|
    SINGULAR     an unbounded value or derivative at g = 0, as of log g or √g
    POWER        a high power of g, which peaks where |g| does
    TRANSITION   a layer where |g| is of order 1, as of tanh g
    EXPONENTIAL  growth like exp g

All places and widths are fractions of the box.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.extremes import STEPS, along_axes, local_minima, on_unit_box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Behaviour, Critical, Expr, critical_arguments
from sgdg_cli.formula.interfaces import STEEP, argument_range, interfaces, roots_on_axis
from sgdg_cli.measure.surfaces import SurfaceFeature, find_surfaces
from sgdg_cli.memo import memoised

NARROW = 1 / 16  # of the volume; every rule has many points on a larger feature
MOST_EXTREMA = 12  # of one argument; more distinct ones than this lie on a ridge
MOST_CROSSINGS = 64  # of the features of the factors of one product
# In units of `Box.nudge`, which makes about 1e-12. So close to a point, the distance from it still
# has four correct digits in double precision.
INNERMOST_RADIUS = 256
LEAST_SURFACE = 16  # innermost radii: a smaller closed surface has no room for a grading

# These vary on the scale 1 of their argument. A power, a logarithm or a kink has no such scale.
_HAS_SCALE = (Behaviour.EXPONENTIAL, Behaviour.TRANSITION)


class PointFeature(NamedTuple):
    """A feature at `centre`, with a width along each axis.

    The width is 0 where u may be singular. It is infinite along an axis in which the feature
    extends, so a line or a plane that is parallel to the axes is a point in the remaining ones.
    """

    centre: Array
    widths: Array

    @property
    def axes(self) -> list[int]:
        """The axes along which the feature is narrow."""
        return np.flatnonzero(self.widths < np.inf).tolist()


class Features(NamedTuple):
    """The features of a function. `surfaces` are those that are oblique or curved. `planes` has,
    for each axis, the coordinates of the planes across it on which the function may jump, have a
    kink or a layer, or be singular."""

    points: list[PointFeature]
    surfaces: list[SurfaceFeature]
    planes: list[Array]


def innermost_radius(box: Box) -> float:
    """The least distance from a singular point at which a formula is evaluated."""
    return INNERMOST_RADIUS * max(map(box.nudge, box.axes))


@memoised
def find_features(field: Field, box: Box) -> Features:
    """The features of a function. Those within a Python function cannot be seen."""
    points: dict[Expr, list[PointFeature]] = {}  # of each subexpression, from the inside out
    surfaces: list[SurfaceFeature] = []
    for node in field.subexpressions:
        of_operands = [points[operand] for operand in node.args]
        own = [point for part in of_operands for point in part]
        if node.is_Mul:
            own += _crossings(of_operands)
        for behaviour, argument, exponent in _critical_factors(node):
            new_points, new_surfaces = _features_from(Field(argument), box, behaviour, exponent)
            own += new_points
            surfaces += new_surfaces
        points[node] = _distinct(own, box)
    cuts = interfaces((field,), box).cuts
    planes = [box.fraction(m, np.unique([x for axis, x in cuts if axis == m])) for m in box.axes]
    return Features(points[field.expr], list(dict.fromkeys(surfaces)), planes)


def _critical_factors(node: Expr) -> Iterator[Critical]:
    """The critical arguments of a node, in the form in which their zeros are easiest to find.

    A product vanishes where a factor does. And g² only touches zero where g changes sign, so the
    ridge of exp(−g²) is sought as the zeros of g.
    """
    for behaviour, argument, exponent in critical_arguments(node):
        if behaviour in _HAS_SCALE:
            yield Critical(behaviour, argument)
            yield from (Critical(Behaviour.BRANCH, base) for base in _squared_factors(argument))
        else:
            bases = (factor.as_base_exp()[0] for factor in sympy.Mul.make_args(argument))
            yield from (Critical(behaviour, base, exponent) for base in bases)


def _squared_factors(expr: Expr) -> list[Expr]:
    """The functions of several variables of which a product has an even power as a factor."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expr))
    return [base for base, power in powers if power.is_even and len(base.free_symbols) > 1]


@memoised
def _features_from(
    argument: Field, box: Box, behaviour: Behaviour, exponent: float
) -> tuple[list[PointFeature], list[SurfaceFeature]]:
    """The features that a function with some behaviour has at the extrema and at the zeros of its
    argument. `exponent` is |p| if the function is the power g^p, and otherwise 1."""
    if not argument.axes or not argument.is_formula:
        return [], []
    if behaviour in _HAS_SCALE:
        low, high = argument_range(argument, box)
        if high < low + STEEP:  # the argument varies too little over the box for a narrow feature
            return [], []
    points, level_sets = [], [argument]  # the functions whose zero sets may be features
    for sign in (-1, 1):
        found = _distinct(_narrow_extrema(argument, box, sign, behaviour, exponent), box)
        if len(found) <= MOST_EXTREMA or len(argument.axes) == 1:
            points += found
        if _may_have_more_extrema(argument, box, found):
            level_sets += map(argument.derivative, argument.axes)  # these vanish at all of them
    extrema = np.hstack([local_minima(argument, box, sign) for sign in (-1, 1)])
    surfaces = []
    for level_set in dict.fromkeys(level_sets):
        if len(level_set.axes) > 1:
            surfaces += find_surfaces(level_set, box, extrema)
        elif level_set.axes and behaviour is not Behaviour.BRANCH:  # a kink is among the `planes`
            points += _zeros_on_axis(level_set, box)
    # Rounding may give a sign to a function that only touches 0, in a tiny surface around a point.
    least, axes = LEAST_SURFACE * innermost_radius(box), range(box.dimension)
    return points, [own for own in surfaces if min(map(own.extent.width, axes)) > least]


def _narrow_extrema(
    argument: Field, box: Box, sign: int, behaviour: Behaviour, exponent: float
) -> list[PointFeature]:
    """Those local minima of sign·`argument` that the function turns into narrow features.

    The width along an axis is the least step, among the powers of two, that changes the function by
    a factor of order 1. For that, sign·`argument` must rise by `needed_rise` above its minimum.
    """
    objective, axes = on_unit_box(argument, box, sign), argument.axes
    minima = local_minima(argument, box, sign)
    minima = minima[:, np.isfinite(objective(minima))]
    least = objective(minima)
    if behaviour is Behaviour.EXPONENTIAL and sign < 0:
        # exp g has a peak at each maximum of g, and falls by the factor e when g falls by 1.
        needed_rise = np.ones(len(least))
    elif behaviour in _HAS_SCALE:
        # tanh g is flat until g comes near 0, so a negative minimum must first rise that far. The
        # same goes for exp g at a minimum of g, which matters only in the likes of 1/(1 + exp g).
        needed_rise = np.maximum(1, -least)
    else:
        # g^p changes by a factor of order 1 when g changes by g/p, or by g itself if p < 1.
        needed_rise = np.abs(least) / max(exponent, 1)
    trials = objective(np.clip(along_axes(minima, axes), 0, 1))
    has_risen = trials > (least + needed_rise)[:, None, None]
    widths = np.full(minima.T.shape, np.inf)
    widths[:, axes] = np.where(has_risen, np.abs(STEPS)[:, None], np.inf).min(axis=1)
    widths[widths >= 1] = np.inf
    is_narrow = np.minimum(widths, 1).prod(axis=1) <= NARROW
    if behaviour is Behaviour.BRANCH and len(axes) == 1:
        is_narrow &= needed_rise > 0  # a zero of one variable is among the `planes`
    return list(map(PointFeature, minima.T[is_narrow], widths[is_narrow]))


def _may_have_more_extrema(argument: Field, box: Box, found: list[PointFeature]) -> bool:
    """Whether the search may have missed narrow extrema: on a ridge, or among those of an
    oscillating function of one variable. The ridge of exp(−g²) does not count: there the
    argument is near 0, and `_critical_factors` has listed the zeros of g already."""
    if len(found) <= (1 if len(argument.axes) == 1 else MOST_EXTREMA):
        return False
    value = on_unit_box(argument, box, 1)
    return not (_squared_factors(argument.expr) and all(abs(value(p.centre)) < 1 for p in found))


def _zeros_on_axis(level_set: Field, box: Box) -> list[PointFeature]:
    """The planes on which a function of one variable vanishes, as singular features."""
    (m,) = level_set.axes
    widths = np.where(np.arange(box.dimension) == m, 0, np.inf)
    roots = box.fraction(m, roots_on_axis(level_set, box, m))
    return [PointFeature(np.full(box.dimension, root), widths) for root in roots]


def _crossings(of_factors: list[list[PointFeature]]) -> list[PointFeature]:
    """Where the features of the factors of a product meet, as two ridges make a peak. Along each
    axis, a crossing has the centre and the width of the narrowest of them."""
    choices = [points for points in of_factors if points]
    if len(choices) < 2:
        return []
    crossings = []
    for points in islice(product(*choices), MOST_CROSSINGS):
        centres, widths = (np.array(part) for part in zip(*points, strict=True))
        narrowest = widths.argmin(axis=0), np.arange(widths.shape[1])
        crossings.append(PointFeature(centres[narrowest], widths[narrowest]))
    return crossings


def _distinct(points: list[PointFeature], box: Box) -> list[PointFeature]:
    """The narrowest of each group of features that coincide. A width that floating point cannot
    resolve becomes 0."""
    innermost, kept = innermost_radius(box), list[PointFeature]()
    for centre, widths in sorted(points, key=lambda point: point.widths[point.axes].sum()):
        point = PointFeature(centre, np.where(widths < innermost, 0, widths))
        axes, reach = point.axes, np.maximum(point.widths, innermost) / 2
        if not any(
            other.axes == axes and np.all(np.abs(other.centre - centre)[axes] <= reach[axes])
            for other in kept
        ):
            kept.append(point)
    return kept
