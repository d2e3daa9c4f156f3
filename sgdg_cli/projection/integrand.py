"""How a function is best written for integration. That is decided once, whatever the space."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import has_switches, interfaces
from sgdg_cli.formula.separate import expand, separate, separate_in_mean, train_factor
from sgdg_cli.formula.train import Train, rule_for
from sgdg_cli.memo import memoised
from sgdg_cli.projection.mosaic import EFFORT, Mosaic, mosaic_of

GOOD_SEPARATION = 1e-8  # a larger relative error could show in a table
# A train is accurate relative to the largest value. That says little if the mean is far below it.
PEAKED = 1e4
SAMPLES = 1024  # enough for a typical size, and to meet any wide region that lacks values


@dataclass(frozen=True)
class Integrand:
    """A function as the sum of some trains, some singular products, and a mosaic.

    A singular product is a train, times mosaics of one variable.
    """

    trains: tuple[Train, ...]
    singular_products: tuple[tuple[Train, dict[int, Mosaic]], ...] = ()
    mosaic: Mosaic | None = None
    error: float = 0.0  # of the trains, relative to the function

    @property
    def mosaics(self) -> list[Mosaic]:
        lines = [line for _, lines in self.singular_products for line in lines.values()]
        return [*lines, self.mosaic] if self.mosaic else lines

    @property
    def doubt(self) -> float:
        return max([self.error, *(mosaic.doubt for mosaic in self.mosaics)])

    @property
    def is_poor(self) -> bool:
        """Whether plain quadrature might do better."""
        return self.error > GOOD_SEPARATION


@memoised
def integrand_of(field: Field, box: Box, by_parts: int | None = None) -> Integrand:
    """`by_parts` is an axis along which a derivative of `field` is to be integrated."""
    if train_factor(field) is not None:
        return _separated(field, box)
    products, rest, *_ = expand(field, box)
    mosaic = None
    if not rest.is_zero:
        axes = tuple(m for m in box.axes if m in rest.axes or m == by_parts)
        # In a plane a mosaic is the faster form. In space it is the one that never fails.
        if len(axes) not in EFFORT:
            return _in_many_variables(field, box) if by_parts is None else _separated(field, box)
        if len(axes) == 3 and not _is_peaked(rest, box) and not separate(field, box).error:
            products = separate(field, box).trains
        else:
            mosaic = mosaic_of(rest, box, axes)
    plain, singular = [], []
    for train in products:
        if by_parts is None and (lines := _singular_factors(train, box)):
            others = {m: factor for m, factor in train.factors.items() if m not in lines}
            singular.append((replace(train, factors=others), lines))
        else:
            plain.append(train)
    return Integrand(tuple(plain), tuple(singular), mosaic)


def _separated(field: Field, box: Box) -> Integrand:
    separation = separate_in_mean(field, box)
    return Integrand(separation.trains, error=separation.mean_error)


def _in_many_variables(field: Field, box: Box) -> Integrand:
    """Singular factors of one variable are taken out, and what they multiply is separated."""
    groups = _by_singular_factors(field.expr, box)
    if groups.keys() == {frozenset()}:
        return _separated(field, box)
    products, error = [], 0.0
    for factors, rest in groups.items():
        by_axis: dict[int, Expr] = defaultdict(lambda: sympy.S.One)
        for factor in factors:
            by_axis[_varying(factor, box)[0]] *= factor
        lines = {m: mosaic_of(replace(field, expr=f), box, (m,)) for m, f in by_axis.items()}
        smooth = _separated(replace(field, expr=rest), box)
        products += [(train, lines) for train in smooth.trains]
        error = max(error, smooth.error)
    return Integrand((), tuple(products), error=error)


def _by_singular_factors(expr: Expr, box: Box) -> dict[frozenset[Expr], Expr]:
    """`expr` as a sum, over some sets of singular factors, of their product times a rest."""
    groups: dict[frozenset[Expr], Expr] = defaultdict(lambda: sympy.S.Zero)
    if expr.is_Add:
        for term in expr.args:
            for factors, rest in _by_singular_factors(term, box).items():
                groups[factors] += rest
    elif expr.is_Mul:
        for choice in product(*(_by_singular_factors(f, box).items() for f in expr.args)):
            sets, rests = zip(*choice, strict=True)
            together = sympy.Mul(*(factor for factors in sets for factor in factors))
            groups[frozenset(sympy.Mul.make_args(together)) - {1}] += sympy.Mul(*rests)
    elif _is_singular_line(expr, box):
        return {frozenset([expr]): sympy.S.One}
    return groups if any(groups) else {frozenset(): expr}


@memoised
def _is_singular_line(expr: Expr, box: Box) -> bool:
    """Whether this is a singular function of one variable. One that lacks values is not: it may
    stand in a product that a step switches off."""
    field = Field(expr)
    if len(_varying(expr, box)) != 1 or not has_switches(field):
        return False
    if not np.isfinite(field.unchecked(box.sample(SAMPLES, seed=901))).all():
        return False
    return any(_singular_factors(train, box) for train in expand(field, box).products)


def _varying(expr: Expr, box: Box) -> list[int]:
    return [m for m in Field(expr).axes if m in box.axes]


def _is_peaked(field: Field, box: Box) -> bool:
    if not has_switches(field):
        return False
    closed = np.array(box.sample(SAMPLES, seed=900, closed=True))
    special = np.hstack([closed, interfaces((field,), box).landmarks])
    largest = np.abs(field.unchecked(list(special))).max()
    typical = np.quantile(np.abs(field.unchecked(box.sample(SAMPLES, seed=901))), 0.75)
    return not largest <= PEAKED * typical


def _singular_factors(train: Train, box: Box) -> dict[int, Mosaic]:
    """The factors that a Gauss rule cannot resolve by halving its panels."""
    formulas = {m: factor.formula for m, factor in train.factors.items() if factor.formula}
    return {
        m: mosaic_of(formula, box, (m,))
        for m, formula in formulas.items()
        if has_switches(formula)
        and rule_for([train], box, m, Cells.uniform(0), EFFORT[1].nodes).doubt
    }
