"""Write a function as a sum of trains: symbolically as far as that goes, then numerically."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.box import Box
from sgdg_cli.errors import Key
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.cancellation import is_noise, is_noisy
from sgdg_cli.formula.cross import ACCEPTED, cross
from sgdg_cli.formula.evaluate import log_size
from sgdg_cli.formula.field import COORDINATES, Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.train import Factor, TensorTrain
from sgdg_cli.memo import memoised

MOST_TERMS = 64  # past this many products, one train of low rank is cheaper
CHECK_POINTS = 2048  # at which an expansion is compared with the formula
LARGEST_FACTOR = 1e30  # factors beyond it, or its inverse, are rescaled before they can overflow
HIGHEST_POWER = 4  # of a sum that is multiplied out: higher ones have many terms, which cancel
OUTLIERS = 8  # of the check points may cross a jump as they move, and a jump is no noise
CLEAR_OF_NOISE = 4  # times the noise, which is only an estimate

_Term = dict[int, Expr]  # factors by axis
_CONSTANT = -1  # in place of an axis


@dataclass(frozen=True)
class Separation:
    """A sum of trains, and how far it is from the function at points that it has not seen."""

    trains: tuple[TensorTrain, ...]
    error: float = 0.0  # 0 if it is at round-off
    scale: float = 1.0  # the largest value seen
    mean_error: float = 0.0  # relative, as far as it is known to be below `error`
    is_final: bool = True  # or else `separate` has a smaller `error`


class Expansion(NamedTuple):
    """What the form of a function shows: some products, and a `rest` of two or more variables."""

    products: tuple[TensorTrain, ...]
    rest: Field
    noise: float = 0.0  # the rounding error of its values
    scale: float = 1.0  # the largest value seen


def field_of(train: TensorTrain, d: int, key: Key) -> Field:
    """Return a field that `separate` will recognise as this tensor train."""
    return Field.external(train, d, key)


def train_factor(field: Field) -> Expr | None:
    """Return the factor of a product that comes from `field_of`, if there is one."""
    calls = (f for f in sympy.Mul.make_args(field.expr) if isinstance(f, fn.call))
    return next((f for f in calls if isinstance(f.args[0].target, TensorTrain)), None)


def separate(field: Field, box: Box) -> Separation:
    """`field` on a box, or on a side of one."""
    first = separate_in_mean(field, box)
    return first if first.is_final else _separate(field, box, in_mean=False)


def separate_in_mean(field: Field, box: Box) -> Separation:
    """For integrals, which forgive an error that is confined to a singular point."""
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
    """The symbolic part of `separate`."""
    zero = replace(field, expr=sympy.S.Zero)
    if field.is_zero or is_noise(field, box):
        return Expansion((), zero)
    _, _, landmarks, cuts = interfaces((field,), box)
    x = list(np.hstack([box.sample(CHECK_POINTS, seed=100), landmarks]))
    values = field(x)
    noise, scale = _noise(field, box, x, values), float(np.abs(values).max())
    if scale and scale <= CLEAR_OF_NOISE * noise:
        return Expansion((), zero)  # a Python function that cancels, where `is_noise` cannot look
    variables = frozenset(COORDINATES[m] for m in box.axes)
    terms: list[_Term] = []
    parts = []
    for part in sympy.Add.make_args(field.expr):
        found = _expand(part, variables)
        if found is None or len(terms) + len(found) > MOST_TERMS:
            parts.append(part)
        else:
            terms += found
    rest = replace(field, expr=sympy.Add(*parts))

    # Terms that nearly cancel stay apart. Each can be integrated to round-off, but their sum is
    # mostly noise, which no quadrature resolves.
    nearly_cancel = len(terms) > 1 and is_noisy(field, box, scale)
    balanced = [_balanced(term, x) for term in (terms if nearly_cancel else _collect(terms))]
    terms = [term for term, _ in balanced]
    if nearly_cancel:
        noise = max(noise, EPS * float(np.max(sum(np.abs(product) for _, product in balanced))))

    # Expanding can cancel, or leave a branch's domain, so it has to prove itself.
    with np.errstate(all="ignore"):
        rebuilt = sum(product for _, product in balanced) + rest.unchecked(x) if terms else values
        if not np.all(np.abs(rebuilt - values) <= ACCEPTED * noise):
            terms, rest = [], field
    if len(variables & rest.expr.free_symbols) < 2:
        terms, rest = terms + (_expand(rest.expr, variables) or []), zero
    trains = (replace(_to_train(term, field, box), cuts=cuts) for term in terms)
    return Expansion(tuple(train for train in trains if train.scale), rest, noise, scale or 1.0)


def _balanced(term: _Term, x: list[Array]) -> tuple[_Term, Array]:
    """A product with factors of moderate size, as exp(1000·(x + y − 2)) needs, and its values."""
    values = [Field(factor).unchecked(x) for factor in term.values()]
    if not all(1 / LARGEST_FACTOR < np.abs(v).max() < LARGEST_FACTOR for v in values):
        sizes = {
            m: float(np.max(log_size(Field(f).steps, x))) for m, f in term.items() if m != _CONSTANT
        }
        if len(term) > 1 and np.isfinite(total := sum(sizes.values())):
            constant = term.get(_CONSTANT, 1) * fn.exp(total)
            term = {m: term[m] * fn.exp(-size) for m, size in sizes.items()} | {_CONSTANT: constant}
            values = [Field(factor).unchecked(x) for factor in term.values()]
    with np.errstate(all="ignore"):
        return term, np.asarray(prod(values))


def _noise(field: Field, box: Box, x: list[Array], values: Array) -> float:
    """The rounding error of the values, from how they answer to last-digit changes in x."""
    moved = [x[m] * (1 + 2 * EPS) if m in box.axes else x[m] for m in range(box.dimension)]
    change = np.sort(np.nan_to_num(np.abs(field.unchecked(moved) - values))[:CHECK_POINTS])
    return float(max(change[-OUTLIERS] / 2, EPS * np.abs(values).max()))


def _expand(expr: Expr, variables: frozenset[Expr]) -> list[_Term] | None:
    """`expr` as a short sum of products of functions of one variable, if its form shows one."""
    used = expr.free_symbols & variables
    if len(used) <= 1:
        return [{COORDINATES.index(*used) if used else _CONSTANT: expr}]
    if expr.is_Add or expr.is_Mul:
        parts = [found for arg in expr.args if (found := _expand(arg, variables)) is not None]
        if len(parts) < len(expr.args):
            return None
        terms = _multiply(parts) if expr.is_Mul else [term for part in parts for term in part]
        return None if terms is None or len(terms) > MOST_TERMS else _collect(terms)
    if expr.is_Pow:
        base = _expand(expr.base, variables)
        if base is not None and len(base) == 1:
            return [{axis: factor**expr.exp for axis, factor in base[0].items()}]
        return _multiply([base] * int(expr.exp)) if base and 0 < expr.exp <= HIGHEST_POWER else None
    if isinstance(expr, fn.where):
        condition, a, b = expr.args
        return _expand(condition * a + (1 - condition) * b, variables)
    inner = _expand(expr.args[0], variables)
    if inner is None:
        return None
    if isinstance(expr, (fn.sign, fn.absolute)) and len(inner) == 1:
        return [{axis: expr.func(factor) for axis, factor in inner[0].items()}]
    if isinstance(expr, fn.exp) and all(len(term.keys() - {_CONSTANT}) <= 1 for term in inner):
        return _multiply([[{max(term): fn.exp(sympy.Mul(*term.values()))}] for term in inner])
    return None


def _multiply(sums: list[list[_Term]]) -> list[_Term] | None:
    if prod(map(len, sums)) > MOST_TERMS:
        return None
    terms = []
    for choice in product(*sums):
        term: _Term = {}
        for axis, factor in (item for part in choice for item in part.items()):
            term[axis] = term.get(axis, 1) * factor
        terms.append(term)
    return terms


def _collect(terms: list[_Term]) -> list[_Term]:
    """Merge terms that differ in their constant, or along one axis only."""
    for axis in sorted({axis for term in terms for axis in term} | {_CONSTANT}):
        groups: dict[frozenset[tuple[int, Expr]], list[_Term]] = {}
        for term in terms:
            others = frozenset(item for item in term.items() if item[0] not in (axis, _CONSTANT))
            groups.setdefault(others, []).append(term)
        terms = [
            {**dict(others), axis: sympy.Add(*(_along(term, axis) for term in group))}
            if len(group) > 1
            else group[0]
            for others, group in groups.items()
        ]
    return terms


def _along(term: _Term, axis: int) -> Expr:
    return sympy.Mul(*(term.get(m, 1) for m in {axis, _CONSTANT}))


def _to_train(term: _Term, field: Field, box: Box) -> TensorTrain:
    centre = box.place_all(np.full((box.dimension, 1), 0.5))
    fields = {axis: Field(expr, field.key, field.what) for axis, expr in term.items()}
    scale = float(fields.pop(_CONSTANT)(centre)[0]) if _CONSTANT in fields else 1.0
    factors = {m: _factor(f, box.restricted_to(f.axes), m) for m, f in fields.items()}
    return TensorTrain(factors, scale)


@memoised
def _factor(field: Field, box: Box, axis: int) -> Factor:
    """Equal factors are one object, so that products and sides share their values and rules."""
    centre = box.place_all(np.full((box.dimension, 1), 0.5))
    return Factor(partial(_line, field, centre, axis), formula=field)


def _line(field: Field, through: list[Array], axis: int, x: Array) -> Array:
    return field([*through[:axis], x, *through[axis + 1 :]])[:, None, None]
