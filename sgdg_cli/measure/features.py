"""Where a formula has peaks, layers, kinks and singular points, read from its parts.

Sums and products of smooth functions hide nothing. A narrow feature needs a nonlinear function,
and lies where its argument vanishes or is extreme. The argument itself varies slowly, so a search
finds those places however narrow the feature is. All places are fractions of the box.
"""

from collections.abc import Callable, Iterator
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
from sgdg_cli.measure.sheets import Sheet, sheets_of
from sgdg_cli.memo import memoised

NARROW = 1 / 16  # of the volume; every rule has many points on a larger feature
MOST_SPOTS = 12  # of one argument; more distinct extremes than this are a ridge
MOST_CROSSINGS = 64  # of the spots of the factors of one product
SPECK = 16  # cores: a smaller closed surface has no room for a nest of boxes
CORE = 256  # times the nudge: this close to a point, its distance still has four digits


# These vary on the scale 1 of their argument. A power, a logarithm or a kink has no scale.
_HAS_SCALE = (Behaviour.EXPONENTIAL, Behaviour.TRANSITION)


class Spot(NamedTuple):
    """A point, line or plane parallel to the axes. Its width is infinite along the axes in which it
    extends, and 0 where it may be singular."""

    centre: Array
    widths: Array

    @property
    def axes(self) -> list[int]:
        return np.flatnonzero(self.widths < np.inf).tolist()


class Features(NamedTuple):
    spots: list[Spot]
    sheets: list[Sheet]
    edges: list[Array]  # by axis: the planes across it at which the formula changes branch


def core_radius(box: Box) -> float:
    """The least distance from a singular point at which a formula is evaluated."""
    return CORE * max(map(box.nudge, box.axes))


def is_legible(field: Field) -> bool:
    """Whether `features` can see all of it. A Python function hides its parts."""
    return field.is_formula


@memoised
def features(field: Field, box: Box) -> Features:
    spots: dict[Expr, list[Spot]] = {}
    sheets: list[Sheet] = []
    for node in field.subexpressions:
        inner = [spots[arg] for arg in node.args]
        own = [spot for part in inner for spot in part]
        if node.is_Mul:
            own += _crossings(inner)
        for kind, argument, power in _arguments(node):
            found = _features_of(Field(argument), box, kind, power)
            own += found[0]
            sheets += found[1]
        spots[node] = _distinct(own, core_radius(box))
    cuts = interfaces((field,), box).cuts
    edges = [box.fraction(m, np.unique([x for axis, x in cuts if axis == m])) for m in box.axes]
    return Features(spots[field.expr], list(dict.fromkeys(sheets)), edges)


def _arguments(node: Expr) -> Iterator[Critical]:
    """Return the critical arguments of a node, with products split into their factors."""
    for behaviour, argument, exponent in critical_arguments(node):
        if behaviour in _HAS_SCALE:
            yield Critical(behaviour, argument)
            yield from (Critical(Behaviour.BRANCH, base) for base in _squared(argument))
        else:
            yield from (Critical(behaviour, factor, exponent) for factor in _factors(argument))


def _squared(expr: Expr) -> list[Expr]:
    """The g of several variables for which it has a factor like g², as a ridge exp(−g²) has."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expr))
    return [base for base, power in powers if power.is_even and len(base.free_symbols) > 1]


def _factors(expr: Expr) -> list[Expr]:
    return [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(expr)]


@memoised
def _features_of(
    argument: Field, box: Box, kind: Behaviour, power: float
) -> tuple[list[Spot], list[Sheet]]:
    if not argument.axes or not is_legible(argument):
        return [], []
    if kind in _HAS_SCALE:
        low, high = argument_range(argument, box)
        if high < low + STEEP:
            return [], []
    spots, switches, extremes = [], [argument], []
    for sign in (-1, 1):
        landscape = on_unit_box(argument, box, sign)
        extremes.append(local_minima(argument, box, sign))
        # Where an exponential is least, it may still be a denominator.
        here = Behaviour.TRANSITION if kind is Behaviour.EXPONENTIAL and sign > 0 else kind
        narrow = _narrow(landscape, extremes[-1], argument.axes, here, power)
        found = _distinct(narrow, core_radius(box))
        many = len(found) > MOST_SPOTS or len(found) > 1 == len(argument.axes)
        is_known = _squared(argument.expr) and all(abs(landscape(s.centre)) < 1 for s in found)
        if many and not is_known:
            # The starts may have missed some. All of them lie where the gradient vanishes.
            switches += map(argument.derivative, argument.axes)
        if len(found) <= MOST_SPOTS or len(argument.axes) == 1:
            spots += found
    sheets = []
    for switch in dict.fromkeys(switches):
        if len(switch.axes) > 1:
            sheets += sheets_of(switch, box, np.hstack(extremes))
        elif switch.axes and kind is not Behaviour.BRANCH:  # a mere kink is among the edges
            widths = np.where(np.arange(box.dimension) == switch.axes[0], 0, np.inf)
            roots = box.fraction(switch.axes[0], roots_on_axis(switch, box, switch.axes[0]))
            spots += [Spot(np.full(box.dimension, root), widths) for root in roots]
    # Rounding may give a sign to a function that only touches 0, in a speck around a spot.
    least = SPECK * core_radius(box)
    return spots, [s for s in sheets if min(map(s.region.width, range(box.dimension))) > least]


def _narrow(
    landscape: Callable[[Array], Array],
    extremes: Array,
    axes: list[int],
    kind: Behaviour,
    power: float,
) -> list[Spot]:
    """The extremes of an argument that the function turns into narrow features."""
    heights = landscape(extremes)
    extremes, heights = extremes[:, np.isfinite(heights)], heights[np.isfinite(heights)]
    # The change in the argument that changes the function altogether.
    units = {
        Behaviour.EXPONENTIAL: np.ones(len(heights)),
        Behaviour.TRANSITION: np.maximum(1, -heights),
    }.get(kind, np.abs(heights) / max(power, 1))
    changed = (
        landscape(np.clip(along_axes(extremes, axes), 0, 1)) > (heights + units)[:, None, None]
    )
    widths = np.full(extremes.T.shape, np.inf)
    widths[:, axes] = np.where(changed, np.abs(STEPS)[:, None], np.inf).min(axis=1)
    widths[widths >= 1] = np.inf
    kept = np.minimum(widths, 1).prod(axis=1) <= NARROW
    if kind is Behaviour.BRANCH and len(axes) == 1:
        kept &= units > 0
    return list(map(Spot, extremes.T[kept], widths[kept]))


def _crossings(factors: list[list[Spot]]) -> list[Spot]:
    """Where the spots of the factors of a product meet, as two ridges make a peak."""
    choices = [spots for spots in factors if spots]
    crossings = []
    for spots in islice(product(*choices), MOST_CROSSINGS if len(choices) > 1 else 0):
        centres, widths = (np.array(part) for part in zip(*spots, strict=True))
        narrowest = widths.argmin(axis=0), np.arange(widths.shape[1])
        crossings.append(Spot(centres[narrowest], widths[narrowest]))
    return crossings


def _distinct(spots: list[Spot], core: float) -> list[Spot]:
    """The narrowest of each group of spots that coincide."""
    kept: list[Spot] = []
    for centre, widths in sorted(spots, key=lambda spot: spot.widths[spot.axes].sum()):
        spot = Spot(centre, np.where(widths < core, 0, widths))
        axes, reach = spot.axes, np.maximum(spot.widths, core) / 2
        if not any(
            other.axes == axes and np.all(np.abs(other.centre - centre)[axes] <= reach[axes])
            for other in kept
        ):
            kept.append(spot)
    return kept
