"""Sums of products of functions of one variable, as far as the form of an expression shows them.

For example, exp(x + y)·(x + y)² is a sum of three such products, and sin(xy) is none.
"""

from itertools import product
from math import prod

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.evaluate import log_size
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.steps import COORDINATES

MOST_TERMS = 64  # past this many products, one tensor train of low rank is cheaper
HIGHEST_POWER = 4  # of a sum that is multiplied out: higher ones have many terms, which cancel
LARGEST_FACTOR = 1e30  # factors beyond it, or its inverse, are rescaled before they can overflow

Term = dict[int, Expr]  # a product, as its factors by axis
CONSTANT = -1  # stands for the axis of the constant factor


def as_products(expr: Expr, variables: frozenset[Expr]) -> list[Term] | None:
    """Return `expr` as a short sum of products in the `variables`, or None if it shows none."""
    used = expr.free_symbols & variables
    if len(used) <= 1:
        return [{COORDINATES.index(*used) if used else CONSTANT: expr}]
    if expr.is_Add or expr.is_Mul:
        parts = [found for arg in expr.args if (found := as_products(arg, variables)) is not None]
        if len(parts) < len(expr.args):
            return None
        terms = _multiply(parts) if expr.is_Mul else [term for part in parts for term in part]
        return None if terms is None or len(terms) > MOST_TERMS else collected(terms)
    if expr.is_Pow:
        base = as_products(expr.base, variables)
        if base is not None and len(base) == 1:
            return [{axis: factor**expr.exp for axis, factor in base[0].items()}]
        return _multiply([base] * int(expr.exp)) if base and 0 < expr.exp <= HIGHEST_POWER else None
    if isinstance(expr, fn.where):
        condition, a, b = expr.args
        return as_products(condition * a + (1 - condition) * b, variables)
    inner = as_products(expr.args[0], variables)
    if inner is None:
        return None
    if isinstance(expr, (fn.sign, fn.absolute)) and len(inner) == 1:
        return [{axis: expr.func(factor) for axis, factor in inner[0].items()}]
    if isinstance(expr, fn.exp) and all(len(term.keys() - {CONSTANT}) <= 1 for term in inner):
        return _multiply([[{max(term): fn.exp(sympy.Mul(*term.values()))}] for term in inner])
    return None


def _multiply(sums: list[list[Term]]) -> list[Term] | None:
    """Multiply out a product of sums, or return None if that gives too many terms."""
    if prod(map(len, sums)) > MOST_TERMS:
        return None
    terms = []
    for choice in product(*sums):
        term: Term = {}
        for axis, factor in (item for part in choice for item in part.items()):
            term[axis] = term.get(axis, 1) * factor
        terms.append(term)
    return terms


def collected(terms: list[Term]) -> list[Term]:
    """Merge terms that differ in their constant, or along one axis only."""
    for axis in sorted({axis for term in terms for axis in term} | {CONSTANT}):
        groups: dict[frozenset[tuple[int, Expr]], list[Term]] = {}
        for term in terms:
            others = frozenset(item for item in term.items() if item[0] not in (axis, CONSTANT))
            groups.setdefault(others, []).append(term)
        terms = [
            {**dict(others), axis: sympy.Add(*(_along(term, axis) for term in group))}
            if len(group) > 1
            else group[0]
            for others, group in groups.items()
        ]
    return terms


def _along(term: Term, axis: int) -> Expr:
    return sympy.Mul(*(term.get(m, 1) for m in {axis, CONSTANT}))


def balanced(term: Term, x: list[Array]) -> tuple[Term, Array]:
    """Return the same product with factors of moderate size, and its values at the points x.

    The factors exp(1000·x) and exp(1000·y) of exp(1000·(x + y − 2)) would overflow.
    """
    values = [Field(factor).unchecked(x) for factor in term.values()]
    if not all(1 / LARGEST_FACTOR < np.abs(v).max() < LARGEST_FACTOR for v in values):
        sizes = {
            m: float(np.max(log_size(Field(f).steps, x))) for m, f in term.items() if m != CONSTANT
        }
        if len(term) > 1 and np.isfinite(total := sum(sizes.values())):
            constant = term.get(CONSTANT, 1) * fn.exp(total)
            term = {m: term[m] * fn.exp(-size) for m, size in sizes.items()} | {CONSTANT: constant}
            values = [Field(factor).unchecked(x) for factor in term.values()]
    with np.errstate(all="ignore"):
        return term, np.asarray(prod(values))
