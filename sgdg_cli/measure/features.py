"""Where a formula has peaks, layers, kinks and singular points, read from its parts.

Sums and products of smooth functions hide nothing. A narrow feature needs a nonlinear function,
and lies where its argument vanishes or is extreme. The argument itself varies slowly, so a search
finds those places however narrow the feature is. All places are fractions of the box.
"""

from collections.abc import Iterator
from enum import Enum, auto
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.measure.descent import STEPS, Landscape
from sgdg_cli.measure.sheets import Sheet, planes_of, sheets_of
from sgdg_cli.memo import memoised

NARROW = 1 / 16  # of the volume; every rule has many points on a larger feature
STEEP = 8.0  # an exponent, or the range of an argument of exp or tanh, that can make it so narrow
STARTS = 24  # of the search for extremes
MOST_SPOTS = 12  # of one argument; more distinct extremes than this are a ridge
MOST_CROSSINGS = 64  # of the spots of the factors of one product
SAMPLES = 256  # that tell the range of an argument
SPECK = 16  # cores: a smaller closed surface has no room for a nest of boxes
CORE = 256  # times the nudge: this close to a point, its distance still has four digits


class _Kind(Enum):
    GROWTH = auto()  # the function varies on the scale 1 of its argument, and grows with it
    STEP = auto()  # it varies on the scale 1, near 0
    POLE = auto()  # it has no scale, and it or a derivative is unbounded at 0
    KINK = auto()  # it is smooth up to 0, from either side


_KINDS = {
    "exp": _Kind.GROWTH,
    **dict.fromkeys(("tanh", "atan", "erf"), _Kind.STEP),
    **dict.fromkeys(("sqrt", "log", "pow"), _Kind.POLE),
    **dict.fromkeys(("abs", "sign"), _Kind.KINK),
}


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
    names = (type(node).__name__ for node in field.expr.atoms(sympy.Function))
    return not any(name.startswith("function") for name in names)


@memoised
def features(field: Field, box: Box) -> Features:
    spots: dict[Expr, list[Spot]] = {}
    sheets: list[Sheet] = []
    for node in dict.fromkeys(sympy.postorder_traversal(field.expr)):
        inner = [spots[arg] for arg in node.args]
        own = [spot for part in inner for spot in part]
        if node.is_Mul:
            own += _crossings(inner)
        for argument, kind, power in _arguments(node):
            found = _features_of(Field(argument), box, kind, power)
            own += found[0]
            sheets += found[1]
        spots[node] = _distinct(own, core_radius(box))
    cuts = interfaces((field,), box).cuts
    edges = [box.fraction(m, np.unique([x for axis, x in cuts if axis == m])) for m in box.axes]
    return Features(spots[field.expr], list(dict.fromkeys(sheets)), edges)


def _arguments(node: Expr) -> Iterator[tuple[Expr, _Kind, float]]:
    """What decides where a node is sharp, how it does, and the power to which it is raised."""
    name, args = type(node).__name__, node.args
    power = abs(float(args[1])) if name in ("Pow", "pow") and args[1].is_Number else 1.0
    if name == "pow" and args[1].free_symbols:
        yield args[1] * fn.log(args[0]), _Kind.GROWTH, 1.0
    if node.is_Pow and (node.exp < 0 or not node.exp.is_Integer or power > STEEP):
        yield from ((factor, _Kind.POLE, power) for factor in _factors(node.base))
    elif name in ("less", "at_most", "min", "max"):
        yield from ((factor, _Kind.KINK, 1.0) for factor in _factors(args[0] - args[1]))
    elif name == "atan2":
        yield args[0] ** 2 + args[1] ** 2, _Kind.POLE, 1.0
        yield args[0], _Kind.KINK, 1.0
    elif name in ("sinh", "cosh"):
        yield from ((sign * args[0], _Kind.GROWTH, 1.0) for sign in (1, -1))
    elif name == "floor":
        yield fn.sin(sympy.pi * args[0]), _Kind.KINK, 1.0
    elif name == "tan":
        yield fn.cos(args[0]), _Kind.POLE, 1.0
    elif name in ("asin", "acos"):
        yield 1 - args[0] ** 2, _Kind.POLE, 1.0
    elif (kind := _KINDS.get(name)) in (_Kind.POLE, _Kind.KINK):
        yield from ((factor, kind, power) for factor in _factors(args[0]))
    elif kind:
        yield args[0], kind, 1.0
        yield from ((base, _Kind.KINK, 1.0) for base in _squared(args[0]))


def _squared(expr: Expr) -> list[Expr]:
    """The g of several variables for which it has a factor like g², as a ridge exp(−g²) has."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expr))
    return [base for base, power in powers if power.is_even and len(base.free_symbols) > 1]


def _factors(expr: Expr) -> list[Expr]:
    return [factor.as_base_exp()[0] for factor in sympy.Mul.make_args(expr)]


@memoised
def _features_of(
    argument: Field, box: Box, kind: _Kind, power: float
) -> tuple[list[Spot], list[Sheet]]:
    if not argument.axes or not is_legible(argument):
        return [], []
    if kind in (_Kind.GROWTH, _Kind.STEP):
        values = np.nan_to_num(argument.unchecked(box.sample(SAMPLES, seed=400, closed=True)))
        if values.max() < values.min() + STEEP:
            return [], []
    starts = np.random.default_rng(0).random((box.dimension, STARTS))
    spots, switches, extremes = [], [argument], []
    for sign in (-1, 1):
        landscape = Landscape(argument, box, sign)
        extremes.append(landscape.descend(starts))
        # Where an exponential is least, it may still be a denominator.
        here = _Kind.STEP if kind is _Kind.GROWTH and sign > 0 else kind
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
        elif switch.axes and kind is not _Kind.KINK:  # a mere kink is among the edges
            widths = np.where(np.arange(box.dimension) == switch.axes[0], 0, np.inf)
            spots += [Spot(np.full(box.dimension, root), widths) for root in planes_of(switch, box)]
    # Rounding may give a sign to a function that only touches 0, in a speck around a spot.
    least = SPECK * core_radius(box)
    return spots, [s for s in sheets if min(map(s.region.width, range(box.dimension))) > least]


def _narrow(
    landscape: Landscape, extremes: Array, axes: list[int], kind: _Kind, power: float
) -> list[Spot]:
    """The extremes of an argument that the function turns into narrow features."""
    heights = landscape(extremes)
    extremes, heights = extremes[:, np.isfinite(heights)], heights[np.isfinite(heights)]
    # The change in the argument that changes the function altogether.
    units = {
        _Kind.GROWTH: np.ones(len(heights)),
        _Kind.STEP: np.maximum(1, -heights),
    }.get(kind, np.abs(heights) / max(power, 1))
    changed = landscape(landscape.along_axes(extremes)) > (heights + units)[:, None, None]
    widths = np.full(extremes.T.shape, np.inf)
    widths[:, axes] = np.where(changed, np.abs(STEPS)[:, None], np.inf).min(axis=1)
    widths[widths >= 1] = np.inf
    kept = np.minimum(widths, 1).prod(axis=1) <= NARROW
    if kind is _Kind.KINK and len(axes) == 1:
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
