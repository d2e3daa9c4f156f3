"""Finding the parts of a formula that lose their digits next to a removable singularity.

In doubles, (1 − cos x)/x² has no correct digit at x = 1e-8. Such a part is wrapped in the function
`guarded`, which `evaluate.py` treats with more care. The need is judged from the running error
bound at pairs of *probes*, one far from and one near to each place where a denominator may vanish.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
import sympy

from sgdg_cli.arrays import EPS, Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.cancellation import independent_factors
from sgdg_cli.formula.evaluate import BOUND_MARGIN, Rounded, evaluate_rounded
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.precise import BITS
from sgdg_cli.sample_sizes import TINY_SAMPLE

FAR, NEAR = 1e-3, 1e-12  # the distances of the probes from a place, as fractions of the box
PROBES = 4  # on each plane
MOST_PROBES = 256  # of each sort, since `_neighbours` compares them all in pairs
LOSS = 1e-9  # a relative error that would show in a result
GROWTH = 1e3  # of the error from far to near, which tells a cancellation from an ill-scaled term
SLOPE_STEP = NEAR / 8  # short enough to stay beside the place, and far above rounding
ONE_PLACE = 1e-4  # of the box: probes this close see the same singular point
# An evaluation is backward stable if rounding does no more than moving its point by this many units
# in the last place. The number is large because the error bounds of long derivatives are loose.
ULPS = 1e4


def guard_cancellation(field: Field, box: Box, order: int = 0) -> Field:
    """Return the same function, with `guarded` around the parts that lose their digits somewhere
    on the box, themselves or in their derivatives up to `order`."""
    may_lose = any(own.behaviour is fn.Behaviour.SINGULAR for own in field.critical)
    if not may_lose or not field.is_formula:
        return field
    return _Guard(field, box, order).protect(field)


class _Guard:
    """The probes for one formula, and the tests of its parts at them."""

    def __init__(self, field: Field, box: Box, order: int) -> None:
        self._box, self._order = box, order
        self._far, self._near = _probes(field, box)
        self._samples = box.sample(TINY_SAMPLE, seed=103)
        self._length = min(map(box.width, box.axes))

    def protect(self, field: Field) -> Field:
        """Guard as little as will do, so that the rest still separates into products."""
        if not self._loses_digits(field):
            return field
        expr = field.expr
        if expr.is_Add or expr.is_Mul or isinstance(expr, fn.where):
            parts = independent_factors(expr) if expr.is_Mul else expr.args
            if len(parts) > 1:
                protected = (self.protect(Field(part)).expr for part in parts)
                by_parts = replace(field, expr=expr.func(*protected))
                if not self._loses_digits(by_parts):
                    return by_parts
        for candidate in self._with_inner_variable(field):
            if not self._loses_digits(candidate):
                return candidate
        tolerance = fn.guarded.RELATIVE * self._size(field)
        return replace(field, expr=fn.guarded(_with_long_constants(expr), tolerance, self._length))

    def _with_inner_variable(self, field: Field) -> Iterator[Field]:
        """Yield the ways to write the field as g(w) times other factors, with g guarded.

        As a function of w = xy, (1 − cos xy)/(xy)² loses half as many digits. As one of w = |x|,
        (exp|x| − 1)/|x| is analytic, which it is not in x.
        """
        if field.expr.has(fn.guarded):
            return
        functions = (node for node in field.subexpressions if isinstance(node, fn.Opaque))
        for w in dict.fromkeys(arg for node in functions for arg in node.args):
            w = w.as_coeff_Mul()[1]
            if len(w.free_symbols) < 2 and not (w.free_symbols and isinstance(w, fn.sqrt)):
                continue
            factors = sympy.Mul.make_args(_in_terms_of(field.expr, w))
            g = sympy.Mul(*(factor for factor in factors if not factor.free_symbols))
            if g.has(fn.INNER) and _is_meromorphic(g):
                others = sympy.Mul(*(factor for factor in factors if factor.free_symbols))
                tolerance = fn.guarded.RELATIVE * self._size(Field(g.xreplace({fn.INNER: w})))
                length = np.nanmax(np.abs(Field(w).unchecked(self._samples)))
                inner = fn.guarded(_with_long_constants(g), tolerance, length, w)
                yield replace(field, expr=inner * others.xreplace({fn.INNER: w}))

    def _size(self, field: Field) -> float:
        return float(np.median(np.nan_to_num(np.abs(field.unchecked(self._samples)), posinf=0)))

    def _loses_digits(self, field: Field) -> bool:
        size = self._size(field)
        if self._is_unstable(field, size):
            return True
        for axis in field.axes:
            derivative = field
            for order in range(1, self._order + 1):
                derivative = derivative.derivative(axis)
                if self._is_unstable(derivative, size / self._length**order):
                    return True
        return False

    def _is_unstable(self, field: Field, size: float) -> bool:
        """Tell whether the rounding error grows towards some place, and more digits would help."""
        far, near = (evaluate_rounded(field.steps, x) for x in (self._far, self._near))
        with np.errstate(all="ignore"):
            allowed = LOSS * (size + np.abs(near.value)) + GROWTH * far.error
            is_stable = np.isfinite(near.value) & (near.error <= allowed)
            if not is_stable.all():
                is_stable |= near.error < ULPS * self._sensitivity(field, near)
        is_lost = ~is_stable & np.isfinite(far.value) & np.isfinite(far.error)
        from_both_directions = np.broadcast_to(is_lost, self._near[0].shape).reshape(2, -1)
        return bool(from_both_directions.all(axis=0).any())

    def _sensitivity(self, field: Field, near: Rounded) -> Array:
        """Return a lower bound on what rounding the coordinates does to the true values nearby.

        It is large at a true singularity, where more digits would gain nothing.
        """
        total = np.zeros(self._near[0].shape)
        for m in field.axes:
            x, step = list(self._near), SLOPE_STEP * self._box.width(m)
            x[m] = x[m] + step
            moved = evaluate_rounded(field.steps, x)
            change = np.abs(moved.value - near.value) - BOUND_MARGIN * (moved.error + near.error)
            total += np.fmax(change, 0) / step * EPS * np.abs(x[m])
        return np.max(self._neighbours * np.nan_to_num(total, posinf=0), axis=1)

    @cached_property
    def _neighbours(self) -> Mask:
        """Which pairs of probes belong to one place, which the search may find many times."""
        t = [self._box.fraction(m, self._near[m]) for m in self._box.axes]
        return reduce(np.logical_and, (np.abs(np.subtract.outer(s, s)) < ONE_PLACE for s in t))


def _in_terms_of(expr: Expr, w: Expr) -> Expr:
    """Return `expr` with `INNER` wherever it shows w, or the square of w if that is a root."""
    variable = sympy.Dummy()
    expr = expr.subs(w, variable)
    if isinstance(w, fn.sqrt):
        expr = expr.subs(w.args[0], variable**2)
    return expr.xreplace({variable: fn.INNER})


def _is_meromorphic(g: Expr) -> bool:
    """Tell whether a function of `INNER` has no root, power or branch of that variable itself."""
    return not any(
        own.behaviour in (fn.Behaviour.SINGULAR, fn.Behaviour.BRANCH)
        and own.argument.as_coeff_Mul()[1] == fn.INNER
        for node in g.atoms(fn.Opaque)
        for own in fn.critical_arguments(node)
    )


def _with_long_constants(expr: Expr) -> Expr:
    """Differentiation multiplies the constants, and those products must cancel too."""
    return expr.xreplace({n: sympy.Float(n, precision=BITS) for n in expr.atoms(sympy.Float)})


def _probes(field: Field, box: Box) -> tuple[list[Array], list[Array]]:
    """Return points far from and near to a side, an interface, or a corner of such planes.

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
