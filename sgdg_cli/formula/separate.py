"""Separation of variables: writing a function as a sum of tensor trains.

The products that the formula shows are taken as they are (`products.py`). The remainder is
approximated numerically, by cross approximation (`cross.py`).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.box import Box
from sgdg_cli.errors import Key
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.cancellation import is_noise, is_noisy
from sgdg_cli.formula.cross import ACCEPTED, cross
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.products import CONSTANT, MOST_TERMS, Term, as_products, balanced, collected
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.formula.train import Factor, TensorTrain
from sgdg_cli.memo import memoised

CHECK_POINTS = 2048  # at which an expansion is compared with the formula
OUTLIERS = 8  # of the check points may cross a jump as they move, and a jump is no noise
CLEAR_OF_NOISE = 4  # a function is zero unless it exceeds its estimated noise by this factor


@dataclass(frozen=True)
class Separation:
    """A sum of tensor trains, and its error at points that played no part in making it."""

    trains: tuple[TensorTrain, ...]
    error: float = 0.0  # the largest absolute error, or 0 if that is at round-off
    scale: float = 1.0  # the largest absolute value of the function that was seen
    mean_error: float = 0.0  # relative to the function's size; at most `error`/`scale`
    is_final: bool = True  # False if `separate_in_mean` stopped where `separate` would go on


class Expansion(NamedTuple):
    """A function as the sum of the products that its form shows, and a remainder `rest`."""

    products: tuple[TensorTrain, ...]
    rest: Field  # zero, or a function of two or more variables
    noise: float = 0.0  # the absolute rounding error of the function's values
    scale: float = 1.0  # the largest absolute value of the function that was seen


def field_of(train: TensorTrain, d: int, key: Key) -> Field:
    """Return a field that `separate` will recognise as this tensor train."""
    return Field.external(train, d, key)


def train_factor(field: Field) -> Expr | None:
    """Return the factor of a product that comes from `field_of`, if there is one."""
    calls = (f for f in sympy.Mul.make_args(field.expr) if isinstance(f, fn.call))
    return next((f for f in calls if isinstance(f.args[0].target, TensorTrain)), None)


def separate(field: Field, box: Box) -> Separation:
    """Return a separation on a box or a side, whose largest error is as small as can be had."""
    first = separate_in_mean(field, box)
    return first if first.is_final else _separate(field, box, in_mean=False)


def separate_in_mean(field: Field, box: Box) -> Separation:
    """Return a separation for integrals, which may be inaccurate next to a singular point."""
    return _separate(field, box, in_mean=True)


@memoised
def _separate(field: Field, box: Box, *, in_mean: bool) -> Separation:
    if (factor := train_factor(field)) is not None:
        others = separate(replace(field, expr=field.expr / factor), box)
        products = (factor.args[0].target.times(train, box.dimension) for train in others.trains)
        return replace(others, trains=tuple(products))
    trains, rest, noise, scale = expand(field, box)
    if rest.is_zero:
        return Separation(trains, 0.0, scale)
    at = interfaces((field,), box)
    fit = cross(rest, box, noise, at.landmarks, in_mean=in_mean)
    if fit.train.scale:
        trains += (replace(fit.train, cuts=at.cuts),)
    error = fit.worst if fit.worst > ACCEPTED * noise else 0.0
    return Separation(trains, error, scale, min(error / scale, fit.mean), fit.is_final)


@memoised
def expand(field: Field, box: Box) -> Expansion:
    """Return the products that the form of a function shows, and its remainder."""
    zero = replace(field, expr=sympy.S.Zero)
    if field.is_zero or is_noise(field, box):
        return Expansion((), zero)
    at = interfaces((field,), box)
    x = list(np.hstack([box.sample(CHECK_POINTS, seed=100), at.landmarks]))
    values = field(x)
    noise, scale = _noise(field, box, x, values), float(np.abs(values).max())
    if scale and scale <= CLEAR_OF_NOISE * noise:
        return Expansion((), zero)  # a Python function that cancels, where `is_noise` cannot look

    variables = frozenset(COORDINATES[m] for m in box.axes)
    terms, rest = _split(field, variables)
    # Terms that nearly cancel stay apart. Each can be integrated to round-off, but their sum is
    # mostly noise, which no quadrature resolves.
    nearly_cancel = len(terms) > 1 and is_noisy(field, box, scale)
    rescaled = [balanced(term, x) for term in (terms if nearly_cancel else collected(terms))]
    terms, products = [term for term, _ in rescaled], [own for _, own in rescaled]
    if nearly_cancel:
        noise = max(noise, EPS * float(np.max(sum(map(np.abs, products)))))

    # Multiplying out can lose digits, or leave the domain of a branch, so the result is verified.
    with np.errstate(all="ignore"):
        rebuilt = sum(products) + rest.unchecked(x) if terms else values
        if not np.all(np.abs(rebuilt - values) <= ACCEPTED * noise):
            terms, rest = [], field
    if len(variables & rest.expr.free_symbols) < 2:
        terms, rest = terms + (as_products(rest.expr, variables) or []), zero
    trains = (replace(_to_train(term, field, box), cuts=at.cuts) for term in terms)
    return Expansion(tuple(train for train in trains if train.scale), rest, noise, scale or 1.0)


def _split(field: Field, variables: frozenset[Expr]) -> tuple[list[Term], Field]:
    """Return the products in the summands that show any, and the sum of the other summands."""
    terms: list[Term] = []
    others = []
    for summand in sympy.Add.make_args(field.expr):
        found = as_products(summand, variables)
        if found is None or len(terms) + len(found) > MOST_TERMS:
            others.append(summand)
        else:
            terms += found
    return terms, replace(field, expr=sympy.Add(*others)) if terms else field


def _noise(field: Field, box: Box, x: list[Array], values: Array) -> float:
    """Estimate the rounding error of the values from their response to last-digit changes in x."""
    moved = [x[m] * (1 + 2 * EPS) if m in box.axes else x[m] for m in range(box.dimension)]
    change = np.sort(np.nan_to_num(np.abs(field.unchecked(moved) - values))[:CHECK_POINTS])
    return float(max(change[-OUTLIERS] / 2, EPS * np.abs(values).max()))


def _to_train(term: Term, field: Field, box: Box) -> TensorTrain:
    centre = box.place_all(np.full((box.dimension, 1), 0.5))
    fields = {axis: Field(expr, field.key, field.what) for axis, expr in term.items()}
    scale = float(fields.pop(CONSTANT)(centre)[0]) if CONSTANT in fields else 1.0
    factors = {m: _factor(f, box.restricted_to(f.axes), m) for m, f in fields.items()}
    return TensorTrain(factors, scale)


@memoised
def _factor(field: Field, box: Box, axis: int) -> Factor:
    """Return one object for equal factors, so that products and sides share their rules."""
    centre = box.place_all(np.full((box.dimension, 1), 0.5))
    return Factor(partial(_line, field, centre, axis), formula=field)


def _line(field: Field, through: list[Array], axis: int, x: Array) -> Array:
    return field([*through[:axis], x, *through[axis + 1 :]])[:, None, None]
