"""Formulas whose terms cancel: everywhere, or next to a removable singularity like sin(x)/x."""

from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
import sympy

from sgdg_cli.arrays import EPS, Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.evaluate import BOUND_MARGIN, Rounded, evaluate_rounded
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.precise import BITS
from sgdg_cli.memo import memoised

FEW_POINTS = 64  # enough for a median, and to meet a layer along any side
NOISY = 1e-10  # a relative error that adaptive Gauss quadrature would try to resolve
POINTS = 512  # finds values above the noise on a hundredth of the box almost surely
FAR, NEAR = 1e-3, 1e-12  # distances from a suspect place, as fractions of the box
PROBES = 4  # for each suspect place
MOST_PROBES = 256  # of each sort, since `neighbours` compares them all in pairs
LOSS = 1e-9  # a relative error that would show in a result
GROWTH = 1e3  # of the error from far to near, which tells a cancellation from an ill-scaled term
SLOPE_STEP = NEAR / 8  # short enough to stay beside the suspect place, and far above rounding
ONE_PLACE = 1e-4  # of the box: probes this close see the same singular point
# A formula is sound if rounding does no more than moving its point by this many last places. The
# error bounds of long derivatives are loose, and at a removable singularity moving does nothing.
ULPS = 1e4


@memoised
def is_noise(field: Field, box: Box) -> bool:
    """Tell whether a function is zero but for rounding, as the Laplacian of a harmonic one is.

    Each value is held to its own rounding error, so a singular point hides nothing elsewhere.
    """
    if _exceeds_rounding(evaluate_rounded(field.steps, box.sample(PROBES, seed=101))):
        return False
    x = list(np.hstack([box.sample(POINTS, seed=102), interfaces((field,), box).landmarks]))
    return not _exceeds_rounding(evaluate_rounded(field.steps, x)) and bool(
        field.unchecked(x).any()
    )


def rounding_noise(field: Field, box: Box) -> float:
    """Return a typical bound on the absolute rounding error of a function's values."""
    return float(np.median(np.nan_to_num(_at_few_points(field, box).error, posinf=0)))


def is_noisy(field: Field, box: Box, scale: float) -> bool:
    """Tell whether rounding errors are large enough somewhere to mislead adaptive quadrature.

    `scale` is the size of the function.
    """
    value, error = _at_few_points(field, box)
    return bool(np.any(error > NOISY * np.maximum(np.abs(value), scale)))


@memoised
def _at_few_points(field: Field, box: Box) -> Rounded:
    return evaluate_rounded(field.steps, box.sample(FEW_POINTS, seed=101, closed=True))


def _exceeds_rounding(values: Rounded) -> bool:
    value, error = values
    return not np.all((np.abs(value) <= BOUND_MARGIN * error) & np.isfinite(error))


def guard_cancellation(field: Field, box: Box, order: int = 0) -> Field:
    """The same function, with the parts marked `guarded` that lose their digits somewhere on the
    box, themselves or in their derivatives up to `order`."""
    may_lose = any(own.behaviour is fn.Behaviour.SINGULAR for own in field.critical)
    if not may_lose or not field.is_formula:
        return field
    return replace(field, expr=_Steadier(field, box, order).mend(field.expr))


class _Steadier:
    def __init__(self, field: Field, box: Box, order: int) -> None:
        self.box, self.order = box, order
        self.far, self.near = _probes(field, box)
        self.sample = box.sample(POINTS // 8, seed=103)
        self.length = min(map(box.width, box.axes))

    def mend(self, expr: Expr) -> Expr:
        """Mark as little as will do, so that the rest still separates."""
        if not self.loses_digits(expr):
            return expr
        if expr.is_Add or expr.is_Mul or isinstance(expr, fn.where):
            parts = independent_factors(expr) if expr.is_Mul else expr.args
            if len(parts) > 1 and not self.loses_digits(
                mended := expr.func(*map(self.mend, parts))
            ):
                return mended
        # Derivatives multiply the constants, and those products must cancel too.
        exact = expr.xreplace({n: sympy.Float(n, precision=BITS) for n in expr.atoms(sympy.Float)})
        return fn.guarded(exact, fn.guarded.RELATIVE * self.size(expr), self.length)

    def size(self, expr: Expr) -> float:
        sizes = np.abs(Field(expr).unchecked(self.sample))
        return float(np.median(np.nan_to_num(sizes, posinf=0)))

    def loses_digits(self, expr: Expr) -> bool:
        size, orders = self.size(expr), [(Field(expr), 0)]
        for axis in Field(expr).axes:
            field = Field(expr)
            for order in range(1, self.order + 1):
                orders.append((field := field.derivative(axis), order))
        for field, order in orders:
            far, near = (evaluate_rounded(field.steps, x) for x in (self.far, self.near))
            scale = size / self.length**order + np.abs(near.value)
            with np.errstate(all="ignore"):
                sound = np.isfinite(near.value) & (near.error <= LOSS * scale + GROWTH * far.error)
                if not sound.all():
                    sound |= near.error < ULPS * self.sensitivity(field, near)
            lost = ~sound & np.isfinite(far.value) & np.isfinite(far.error)
            if np.broadcast_to(lost, self.near[0].shape).reshape(2, -1).all(axis=0).any():
                return True
        return False

    def sensitivity(self, field: Field, near: Rounded) -> Array:
        """A lower bound on what rounding the coordinates does to the true values nearby.

        It is large at a true singularity, where more digits would gain nothing.
        """
        total = np.zeros(self.near[0].shape)
        for m in field.axes:
            x, step = list(self.near), SLOPE_STEP * self.box.width(m)
            x[m] = x[m] + step
            moved = evaluate_rounded(field.steps, x)
            change = np.abs(moved.value - near.value) - BOUND_MARGIN * (moved.error + near.error)
            total += np.fmax(change, 0) / step * EPS * np.abs(x[m])
        return np.max(self.neighbours * np.nan_to_num(total, posinf=0), axis=1)

    @cached_property
    def neighbours(self) -> Mask:
        """Which probes belong to one place. The search for interfaces finds a point many times."""
        t = [self.box.fraction(m, self.near[m]) for m in self.box.axes]
        return reduce(np.logical_and, (np.abs(np.subtract.outer(s, s)) < ONE_PLACE for s in t))


def _probes(field: Field, box: Box) -> tuple[list[Array], list[Array]]:
    """Pairs of points, far from and near to a side, an interface, or a corner of such planes.

    The second half repeats the places from other directions, since one may run along an interface.
    """
    rng, d = np.random.default_rng(104), box.dimension
    at = interfaces((field,), box)
    planes = [[*box.bounds[m], *(x for axis, x in at.cuts if axis == m)] for m in range(d)]
    low, high = np.array(box.bounds).T[:, :, None]
    corners = np.array([rng.choice(places, MOST_PROBES // PROBES) for places in planes])
    curved = at.points[:, :: 1 + at.points.shape[1] // MOST_PROBES]
    anchors = [corners, curved]
    for m in box.axes:
        on_planes = low + (high - low) * rng.uniform(0.05, 0.95, (d, PROBES * len(planes[m])))
        on_planes[m] = np.repeat(planes[m], PROBES)
        anchors.append(on_planes[:, :MOST_PROBES])
    x = np.hstack(anchors)
    signs = np.where(x == low, 1, np.where(x == high, -1, rng.choice([-1, 1], x.shape)))
    x, signs = np.tile(x, 2), np.tile(signs, 2)
    steps = signs * rng.uniform(0.5, 1, x.shape) * (high - low)
    return list(box.inside(x + FAR * steps)), list(box.inside(x + NEAR * steps))


def independent_factors(product: Expr) -> list[Expr]:
    """The factors, multiplied together where they share a variable."""
    groups: list[Expr] = []
    for factor in sympy.Mul.make_args(product):
        linked = [group for group in groups if group.free_symbols & factor.free_symbols]
        groups = [group for group in groups if group not in linked]
        groups.append(sympy.Mul(factor, *linked))
    return groups
