"""Write a function as a sum of trains: symbolically as far as that goes, then numerically."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from math import prod

import numpy as np
import sympy

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.box import Box
from sgdg_cli.errors import Key
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.cross import ACCEPTED, cross
from sgdg_cli.formula.field import COORDINATES, Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.train import Factor, Train

MOST_TERMS = 64
CHECK_POINTS = 2048

_Term = dict[int, Expr]  # factors by axis; the constant factor has the key -1


@dataclass(frozen=True)
class Separation:
    """A sum of trains, and how far it is from the function at points that it has not seen."""

    trains: tuple[Train, ...]
    error: float = 0.0  # 0 if it is at round-off
    scale: float = 1.0  # the largest value seen


def field_of(train: Train, d: int, key: Key) -> Field:
    """A function that `separate` will recognise as this train."""
    field = Field.from_callable(lambda *x: train(x), d, key, broadcast=False)
    field.expr.func.train = train
    return field


@lru_cache(maxsize=512)
def separate(field: Field, box: Box) -> Separation:
    """`field` on a box, or on a side of one."""
    for factor in sympy.Mul.make_args(field.expr):
        if train := getattr(factor, "train", None):
            others = separate(replace(field, expr=field.expr / factor), box)
            return replace(
                others, trains=tuple(train.times(t, box.dimension) for t in others.trains)
            )
    _, _, landmarks, cuts = interfaces((field,), box)
    x = list(np.hstack([box.sample(CHECK_POINTS, seed=100), landmarks]))
    values = field(x)
    noise, scale = _noise(field, box, x, values), float(np.abs(values).max())
    sizes = sum(np.abs(Field(part).unchecked(x)) for part in sympy.Add.make_args(field.expr))
    if scale and (scale <= 4 * noise or np.all(np.abs(values) <= 64 * EPS * sizes)):
        return Separation(())  # it cancels to noise, as the Laplacian of a harmonic function may
    variables = frozenset(COORDINATES[m] for m in box.axes)
    terms: list[_Term] = []
    rest = []
    for part in sympy.Add.make_args(field.expr):
        found = _expand(part, variables)
        if found is None or len(terms) + len(found) > MOST_TERMS:
            rest.append(part)
        else:
            terms += found
    remainder = Field(sympy.Add(*rest), field.key, field.what)
    terms = _collect(terms)

    # Expanding can overflow, cancel, or leave a branch's domain, so it has to prove itself.
    with np.errstate(all="ignore"):
        rebuilt = remainder.unchecked(x) + sum(
            prod(Field(factor).unchecked(x) for factor in term.values()) for term in terms
        )
        if not np.all(np.abs(rebuilt - values) <= ACCEPTED * noise):
            terms, remainder = [], field
    if len(variables & remainder.expr.free_symbols) < 2:
        terms += _expand(remainder.expr, variables) or []
        remainder = Field.constant(0)
    trains, error = [_to_train(term, field, box) for term in terms], 0.0
    if not remainder.is_zero:
        train, error = cross(remainder, box, noise, landmarks)
        trains.append(train)
    return Separation(
        tuple(replace(train, cuts=cuts) for train in trains if train.scale),
        error if error > ACCEPTED * noise else 0.0,
        scale or 1.0,
    )


def _noise(field: Field, box: Box, x: list[Array], values: Array) -> float:
    """The rounding error of the values, from how they answer to last-digit changes in x."""
    moved = [x[m] * (1 + 2 * EPS) if m in box.axes else x[m] for m in range(box.dimension)]
    change = np.sort(np.nan_to_num(np.abs(field.unchecked(moved) - values))[:CHECK_POINTS])
    return float(max(change[-8] / 2, EPS * np.abs(values).max()))


def _expand(expr: Expr, variables: frozenset[Expr]) -> list[_Term] | None:
    """`expr` as a short sum of products of functions of one variable, if its form shows one."""
    used = expr.free_symbols & variables
    if len(used) <= 1:
        return [{COORDINATES.index(*used) if used else -1: expr}]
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
        return _multiply([base] * int(expr.exp)) if base and 0 < expr.exp <= 4 else None
    if isinstance(expr, fn.where):
        condition, a, b = expr.args
        return _expand(condition * a + (1 - condition) * b, variables)
    inner = _expand(expr.args[0], variables)
    if inner is None:
        return None
    if isinstance(expr, (fn.sign, fn.absolute)) and len(inner) == 1:
        return [{axis: expr.func(factor) for axis, factor in inner[0].items()}]
    if isinstance(expr, fn.exp) and all(len(term.keys() - {-1}) <= 1 for term in inner):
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
    for axis in sorted({axis for term in terms for axis in term} | {-1}):
        groups: dict[frozenset[tuple[int, Expr]], list[_Term]] = {}
        for term in terms:
            others = frozenset(item for item in term.items() if item[0] not in (axis, -1))
            groups.setdefault(others, []).append(term)
        terms = [
            {**dict(others), axis: sympy.Add(*(_along(term, axis) for term in group))}
            if len(group) > 1
            else group[0]
            for others, group in groups.items()
        ]
    return terms


def _along(term: _Term, axis: int) -> Expr:
    return sympy.Mul(*(term.get(m, 1) for m in {axis, -1}))


def _to_train(term: _Term, field: Field, box: Box) -> Train:
    centre = box.place_all(np.full((box.dimension, 1), 0.5))
    fields = {axis: Field(expr, field.key, field.what) for axis, expr in term.items()}
    scale = float(fields.pop(-1)(centre)[0]) if -1 in fields else 1.0
    return Train({m: Factor(partial(_line, f, centre, m)) for m, f in fields.items()}, scale)


def _line(field: Field, through: list[Array], axis: int, x: Array) -> Array:
    return field([*through[:axis], x, *through[axis + 1 :]])[:, None, None]
