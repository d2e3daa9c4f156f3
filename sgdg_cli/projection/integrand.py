"""The choice of the form in which a function is integrated. It does not depend on the space.

The formula is split into those terms that are products of functions of one variable, and a
remainder. The products need only 1D quadrature. The form of the remainder depends on the number of
its variables.

| variables | form of the remainder |
|---|---|
| 1 or 2 | A piecewise polynomial, which is the faster form there |
| 3 | A tensor train if one reaches round-off and no peak dominates; else a piecewise polynomial |
| 4 or more | A tensor train, times its singular factors of one variable |

A factor such as x^−0.9 is beyond adaptive Gauss quadrature, so it is a piecewise polynomial too.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces, may_have_interfaces
from sgdg_cli.formula.separate import expand, separate, separate_in_mean, train_factor
from sgdg_cli.formula.train import TensorTrain, rule_for
from sgdg_cli.memo import memoised
from sgdg_cli.projection.piecewise import EFFORT, PiecewisePolynomial, approximate
from sgdg_cli.sample_sizes import MEDIUM_SAMPLE

GOOD_SEPARATION = 1e-8  # a larger relative error of a tensor train could show in a table
# A tensor train is accurate relative to the function's largest value. That says little about the
# integrals if the largest value is this many times a typical one.
PEAKED = 1e4
CANCELLING = 10  # a remainder this many times the function's size costs it a digit


class SingularProduct(NamedTuple):
    """A tensor train times singular functions of one variable. `factors` has those, by axis."""

    train: TensorTrain
    factors: dict[int, PiecewisePolynomial]


@dataclass(frozen=True)
class Integrand:
    """A function as the sum of tensor trains, singular products and a piecewise polynomial."""

    trains: tuple[TensorTrain, ...]
    singular_products: tuple[SingularProduct, ...] = ()
    piecewise: PiecewisePolynomial | None = None
    separation_error: float = 0.0  # the mean error of the tensor trains, relative to the function

    @property
    def piecewise_parts(self) -> list[PiecewisePolynomial]:
        factors = [f for term in self.singular_products for f in term.factors.values()]
        return [*factors, self.piecewise] if self.piecewise else factors

    @property
    def uncertainty(self) -> float:
        """The estimated relative error of integrals of this form; 0 if it is at round-off."""
        return max([self.separation_error, *(part.uncertainty for part in self.piecewise_parts)])

    @property
    def nonintegrable_at(self) -> dict[int, float]:
        """The coordinates, by axis, of a place near which the function has no integral, if any."""
        return next((p.nonintegrable_at for p in self.piecewise_parts if p.nonintegrable_at), {})


@memoised
def integrand_of(field: Field, box: Box, by_parts: int | None = None) -> Integrand:
    """Return `field` in the form in which it is best integrated over a box or a side.

    If its derivative along the axis `by_parts` is wanted, the form has that axis among its
    variables, and has no singular products.
    """
    if train_factor(field) is not None:  # it is a multiple of a function that is a train already
        return _separated(field, box)
    products, rest, *_ = expand(field, box)
    piecewise = None
    if not rest.is_zero:
        axes = tuple(m for m in box.axes if m in rest.axes or m == by_parts)
        if len(axes) > 3:
            return _in_many_variables(field, box) if by_parts is None else _separated(field, box)
        if products and _cancels(rest, field, box):
            products, rest = (), field
        if len(axes) == 3 and not _is_peaked(rest, box) and not separate(field, box).error:
            products = separate(field, box).trains
        else:
            piecewise = approximate(rest, box, axes)
    regular, singular = [], []
    for train in products:
        if by_parts is None and (factors := _singular_factors(train, box)):
            others = {m: factor for m, factor in train.factors.items() if m not in factors}
            singular.append(SingularProduct(replace(train, factors=others), factors))
        else:
            regular.append(train)
    return Integrand(tuple(regular), tuple(singular), piecewise)


def _separated(field: Field, box: Box) -> Integrand:
    """Return the function as tensor trains that are accurate in the mean, which is enough for
    integrals. Next to a singular point they may be far off."""
    separation = separate_in_mean(field, box)
    return Integrand(separation.trains, separation_error=separation.mean_error)


def _in_many_variables(field: Field, box: Box) -> Integrand:
    """Take out the singular factors of one variable, and separate what they multiply."""
    groups = _by_singular_factors(field.expr, box)
    if groups.keys() == {frozenset()}:
        return _separated(field, box)
    products, error = [], 0.0
    for singular, rest in groups.items():
        by_axis: dict[int, Expr] = defaultdict(lambda: sympy.S.One)
        for factor in singular:
            by_axis[_varying(factor, box)[0]] *= factor
        factors = {m: approximate(replace(field, expr=f), box, (m,)) for m, f in by_axis.items()}
        smooth = _separated(replace(field, expr=rest), box)
        products += [SingularProduct(train, factors) for train in smooth.trains]
        error = max(error, smooth.separation_error)
    return Integrand((), tuple(products), separation_error=error)


def _by_singular_factors(expr: Expr, box: Box) -> dict[frozenset[Expr], Expr]:
    """Write `expr` as Σ (∏ S)·r_S over sets S of singular factors, and return r_S by S.

    For example, x^−0.5·exp(xy) + yz gives {{x^−0.5}: exp(xy), {}: yz}.
    """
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
    elif _is_singular_factor(expr, box):
        return {frozenset([expr]): sympy.S.One}
    return groups if any(groups) else {frozenset(): expr}


@memoised
def _is_singular_factor(expr: Expr, box: Box) -> bool:
    """Tell whether an expression is a singular function of one variable.

    One that is undefined on an interval does not count, as √(x − 0.5) is for x < 0.5. It must stay
    in its product, which a step function switches off there.
    """
    field = Field(expr)
    if len(_varying(expr, box)) != 1 or not may_have_interfaces(field):
        return False
    if not np.isfinite(field.unchecked(box.sample(MEDIUM_SAMPLE, seed=901))).all():
        return False
    return any(_singular_factors(train, box) for train in expand(field, box).products)


def _singular_factors(train: TensorTrain, box: Box) -> dict[int, PiecewisePolynomial]:
    """Return the factors of a product that adaptive Gauss quadrature cannot resolve, by axis."""
    formulas = {m: factor.formula for m, factor in train.factors.items() if factor.formula}
    return {
        m: approximate(formula, box, (m,))
        for m, formula in formulas.items()
        if may_have_interfaces(formula)
        and rule_for([train], box, m, Cells.uniform(0), EFFORT[1].nodes).uncertainty
    }


def _varying(expr: Expr, box: Box) -> list[int]:
    return [m for m in Field(expr).axes if m in box.axes]


def _cancels(rest: Field, field: Field, box: Box) -> bool:
    """Tell whether the remainder mostly cancels against products in the same variables, as it does
    in 1 − tanh²(g). Its relative error would then understate that of the function."""
    if _varying(field.expr, box) != _varying(rest.expr, box):
        return False
    x = box.sample(MEDIUM_SAMPLE, seed=901)
    return bool(np.abs(rest.unchecked(x)).mean() > CANCELLING * np.abs(field.unchecked(x)).mean())


def _is_peaked(field: Field, box: Box) -> bool:
    """Tell whether a function's largest value is far above the upper quartile of its values."""
    if not may_have_interfaces(field):
        return False
    closed = np.array(box.sample(MEDIUM_SAMPLE, seed=900, closed=True))
    # The landmarks lie next to the surfaces on which the formula may be singular or vary sharply.
    special = np.hstack([closed, interfaces((field,), box).landmarks])
    largest = np.abs(field.unchecked(list(special))).max()
    typical = np.quantile(np.abs(field.unchecked(box.sample(MEDIUM_SAMPLE, seed=901))), 0.75)
    return not largest <= PEAKED * typical
