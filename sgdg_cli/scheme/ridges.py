"""The separation of generalised ridge functions, F(Σ gᵢ(xᵢ)) and F(∏ gᵢ(xᵢ)).

If F is approximated by an exponential sum, F(t) ≈ Σ_j c_j·exp(r_j·t), then F(Σ gᵢ) is a sum of
products of the 1D functions exp(r_j·gᵢ). A sum of powers does the same for F(∏ gᵢ). See Beylkin and
Monzón (2005) for approximation by exponential sums. About ten terms often reach round-off, in any
dimension, and their factors have one sign. The ridge function may be multiplied by a product of 1D
functions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.series import Series, cost, exponential_sums, power_sums
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.formula.train import Factor, TensorTrain
from sgdg_cli.memo import memoised
from sgdg_cli.scheme.weights import RankOneTerm, Sampler, Weight

MIN_AXES = 3  # in two variables, a singular value decomposition needs fewer terms
MIN_TERMS = 3  # a shorter series is exact, and then the formula itself is a sum of products
RANGE_POINTS = Cells.uniform(12).faces  # the range of each gᵢ is estimated from these points
# A series is still accurate beyond the range for which it was fitted, by this fraction of it.
RANGE_TOLERANCE = 1e-4
_T = COORDINATES[0]  # the variable of F


@dataclass(frozen=True)
class Ridge:
    """The function ∏ prefactors[m](x_m) · F(t), with F approximated by each of `series`.

    The `kind` says what t is, and which 1D factors a term of the series with a given rate has:

    - "exponentials": t = Σ g[m], with the factors exp(rate·(g[m] − centres[m]));
    - "logs": t = ∏ g[m], with the factors exp(rate·(log|g[m]| − centres[m]));
    - "powers": t = ∏ g[m], with the factors (g[m] / centres[m])^rate.
    """

    prefactors: dict[int, Field]
    g: dict[int, Field]
    ranges: dict[int, tuple[float, float]]  # the range of each g for which the series were fitted
    centres: dict[int, float]
    series: list[Series]
    kind: str  # "exponentials", "logs" or "powers"
    prefactor_bound: float  # the largest size of the product of the prefactors
    cuts: Sequence[tuple[int, float]]

    @property
    def least_error(self) -> float:
        """The error of the best series, or 0 if that is at round-off."""
        return 0.0 if self.series[-1].exact else self.series[-1].error * self.prefactor_bound

    def covers(self, axis: int, x: Array) -> bool:
        """Return whether g is within its estimated range at x. A thin peak may exceed it."""
        (low, high), g = self.ranges[axis], _along(self.g[axis], x)
        slack = RANGE_TOLERANCE * (high - low)
        return bool(low - slack <= g.min() and g.max() <= high + slack)

    def factor(self, axis: int, rate: float, x: Array) -> Array:
        """Return the 1D factor of the term with this rate, at the points x of an axis."""
        values = _along(self.prefactors[axis], x) if axis in self.prefactors else np.ones(len(x))
        if axis not in self.g:
            return values
        g, centre = _along(self.g[axis], x), self.centres[axis]
        if self.kind == "powers":
            return values * (g / centre) ** rate
        return values * np.exp(rate * ((np.log(np.abs(g)) if self.kind == "logs" else g) - centre))

    def train(self, rate: float) -> TensorTrain:
        """Return the term with this rate as a tensor train of rank one."""

        def fibers(axis: int, x: Array) -> Array:
            return self.factor(axis, rate, x)[:, None, None]

        axes = self.prefactors.keys() | (self.g.keys() if rate else set())
        return TensorTrain({m: Factor(partial(fibers, m)) for m in axes}, cuts=self.cuts)


class RidgeProducts:
    """The rank-one terms of a ridge function on a mesh, down to the error `least_error`."""

    def __init__(self, ridge: Ridge, sampler: Sampler) -> None:
        self._ridge = ridge
        rates = ridge.series[-1].rates
        steepest = [
            ridge.train(rate) for rate in {rates.min(), rates[rates != 0].min(), rates.max()}
        ]
        self._samples = sampler.for_trains(steepest)
        covered = all(ridge.covers(m, self._samples[m].points) for m in ridge.g)
        self.least_error = ridge.least_error if covered else inf
        self._products: dict[float, RankOneTerm] = {}

    def within(self, error: float) -> list[RankOneTerm]:
        """Return the shortest series whose largest error is at most `error`, or else the best."""
        ridge = self._ridge
        enough = (
            series for series in ridge.series if series.error * ridge.prefactor_bound <= error
        )
        series = next(enough, ridge.series[-1])
        products = map(self._product, series.rates)
        return [
            RankOneTerm(number * product.number, product.weights)
            for number, product in zip(series.numbers, products, strict=True)
        ]

    def _product(self, rate: float) -> RankOneTerm:
        if rate not in self._products:
            number, weights = 1.0, dict[int, Weight]()
            for m in sorted(self._ridge.train(rate).factors):
                along = self._samples[m]
                size, weights[m] = along.normalised(self._ridge.factor(m, rate, along.points))
                number *= size
            self._products[rate] = RankOneTerm(number, weights)
        return self._products[rate]


@memoised
def split_ridges(field: Field, box: Box) -> tuple[Sequence[Ridge], Field]:
    """Return the terms of a sum that are ridge functions, and the sum of the other terms."""
    if not set(field.axes) <= set(box.axes):
        return [], field
    found = {part: _ridge(part, box) for part in sympy.Add.make_args(field.expr)}
    ridges = [ridge for ridge in found.values() if ridge]
    rest = sympy.Add(*(part for part, ridge in found.items() if not ridge))
    return ridges, Field(rest, field.key, field.what) if ridges else field


def _ridge(expr: Expr, box: Box) -> Ridge | None:
    """Return an expression as a ridge function, or None if it is none or has no short series."""
    joint = sympy.Mul(*(f for f in sympy.Mul.make_args(expr) if len(f.free_symbols) != 1))
    inner = next(_sums_and_products(joint), None)
    if inner is None or len(inner.free_symbols) < MIN_AXES:
        return None
    F = _in_terms_of(joint, inner)
    if F is None or F.is_polynomial(_T):
        return None
    prefactors = _by_axis(
        [f for f in sympy.Mul.make_args(expr) if len(f.free_symbols) == 1], sympy.Mul
    )
    g = _by_axis(inner.args, inner.func)
    cuts = interfaces((Field(expr),), box).cuts
    scans = {m: _scan(box, m, cuts) for m in box.axes}
    values = {m: g[m].unchecked([scans[m]] * box.dimension) for m in g}
    heights = [np.abs(f.unchecked([scans[m]] * box.dimension)).max() for m, f in prefactors.items()]
    if not np.isfinite(np.concatenate([*values.values(), heights])).all():
        return None
    ranges = {m: (float(part.min()), float(part.max())) for m, part in values.items()}
    ridges = [
        Ridge(prefactors, g, ranges, centres, series, kind, float(np.prod(heights)), cuts)
        for kind, centres, series in _fits(Field(F), values, is_sum=inner.is_Add)
        if series and len(series[-1].rates) >= MIN_TERMS
    ]
    return min(ridges, key=lambda ridge: cost(ridge.series), default=None)


def _fits(
    F: Field, g: dict[int, Array], *, is_sum: bool
) -> Iterator[tuple[str, dict[int, float], list[Series]]]:
    """Yield the kind, the centres and the series of each way to approximate F."""

    def exponentials(h: dict[int, Array]) -> tuple[dict[int, float], float, float]:
        centres = {m: float(values.min() + values.max()) / 2 for m, values in h.items()}
        return centres, sum(centres.values()), sum(float(np.ptp(v)) for v in h.values()) / 2

    if is_sum:
        centres, middle, radius = exponentials(g)
        yield "exponentials", centres, exponential_sums(lambda t: F.unchecked([middle + t]), radius)
        return
    scales = {m: float(values[np.argmax(np.abs(values))]) or 1.0 for m, values in g.items()}
    lows = [float((values / scales[m]).min()) for m, values in g.items()]
    low = min(lows) if min(lows) < 0 else float(np.prod(lows))  # of the scaled product, up to 1
    scale = float(np.prod(list(scales.values())))
    yield "powers", scales, power_sums(lambda t: F.unchecked([scale * t]), low)
    if low > 0:
        centres, middle, radius = exponentials({m: np.log(np.abs(v)) for m, v in g.items()})
        size = np.sign(scale) * np.exp(middle)
        yield "logs", centres, exponential_sums(lambda t: F.unchecked([size * np.exp(t)]), radius)


def _sums_and_products(expr: Expr) -> Iterator[Expr]:
    """Yield the sums and products of 1D functions within `expr`, without their constants."""
    if len(expr.free_symbols) < 2:
        return
    if (expr.is_Add or expr.is_Mul) and all(len(arg.free_symbols) < 2 for arg in expr.args):
        yield expr.func(*(arg for arg in expr.args if arg.free_symbols))
        return
    for arg in expr.args:
        yield from _sums_and_products(arg)


def _in_terms_of(expr: Expr, inner: Expr) -> Expr | None:
    """Return the F for which `expr` = F(`inner`), if the formula has that form."""
    if not expr.free_symbols:
        return expr
    if expr.func is inner.func and set(inner.args) <= set(expr.args):
        args = [_T, *(_in_terms_of(arg, inner) for arg in expr.args if arg not in inner.args)]
    elif expr.args:
        args = [_in_terms_of(arg, inner) for arg in expr.args]
    else:
        return None
    return None if any(arg is None for arg in args) else expr.func(*args)


def _by_axis(parts: Sequence[Expr], join: type[Expr]) -> dict[int, Field]:
    """Return the sum or product, as `join` says, of the parts that depend on each axis."""
    symbols = {symbol for part in parts for symbol in part.free_symbols}
    return {
        m: Field(join(*(part for part in parts if symbol in part.free_symbols)))
        for m, symbol in enumerate(COORDINATES)
        if symbol in symbols
    }


def _scan(box: Box, axis: int, cuts: Sequence[tuple[int, float]]) -> Array:
    """Return equally spaced points of an axis, and points on both sides of each of its `cuts`."""
    nudge, marks = box.nudge(axis), box.fraction(axis, np.array([x for m, x in cuts if m == axis]))
    t = np.concatenate([RANGE_POINTS, marks - nudge, marks + nudge])
    return box.place(axis, np.clip(t, nudge, 1 - nudge))


def _along(field: Field, x: Array) -> Array:
    """Return the values of a function of one coordinate."""
    return field([x] * (field.axes[0] + 1))
