"""Collapsed sides: sides of the box that the map takes to a point, a line or another null set.

On such a side a tangential column of the Jacobian matrix vanishes. We write

    J = J̃ · diag(w_1, …, w_d),

where each scale factor w_n is a product of functions of one variable, which holds the zeros of
column n, and J̃ is regular up to the boundary. For polar coordinates w = (1, r), and for spherical
ones w = (1, r, r sin θ). The singularities of the pulled-back data are then explicit factors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.domain.simplify import factored
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.asymptotics import limit_on_side
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.steps import COORDINATES

BoxSide = tuple[int, int]  # the axis, and 0 for its low end or 1 for its high end
Matrix = list[list[Expr]]


class FactoredJacobian(NamedTuple):
    """J_in = regular[i][n] · scales[n]. The scale factors are positive inside the box."""

    regular: Matrix
    scales: list[Expr]


def collapsed_sides(J: Matrix, box: Box) -> tuple[BoxSide, ...]:
    """Return the sides on which a tangential column of the Jacobian matrix vanishes."""
    columns = list(zip(*J, strict=True))
    return tuple(
        (m, end)
        for m in box.axes
        for end in (0, 1)
        if any(vanishes_on(columns[n], box, (m, end)) for n in box.axes if n != m)
    )


def vanishes_on(vector: Sequence[Expr], box: Box, side: BoxSide) -> bool:
    """Return whether a vector of functions tends to zero on a whole side.

    Being tiny there is not enough: the radius exp(s1) from s1 = −40 leaves a hole.
    """
    m, end = side
    if not any(COORDINATES[m] in entry.free_symbols for entry in vector):
        return False

    def size(s: list[Array]) -> Array:
        return np.max([np.abs(Field(entry).unchecked(s)) for entry in vector], axis=0)

    return bool(limit_on_side(size, box, m, end).is_zero.all())


def factor_jacobian(J: Matrix, box: Box, sides: Sequence[BoxSide]) -> FactoredJacobian:
    """Take out of each column the factors that its entries share and that vanish on `sides`.

    A zero that the formulas do not show as a factor stays in J̃, and `check_map` refuses the map.
    """
    columns = [list(column) for column in zip(*J, strict=True)]
    scales = [sympy.S.One] * len(columns)
    for side in sides:
        for n, column in enumerate(columns):
            if vanishes_on(column, box, side):
                common, columns[n] = _common_factor(column, box, side)
                scales[n] *= common
    return FactoredJacobian([list(row) for row in zip(*columns, strict=True)], scales)


def _common_factor(entries: Sequence[Expr], box: Box, side: BoxSide) -> tuple[Expr, list[Expr]]:
    """Return the greatest common divisor of the entries' vanishing factors, and the quotients."""
    splits = [_split(entry, box, side) for entry in entries]
    powers = [zero.as_powers_dict() for zero, rest in splits if rest != 0]
    bases = powers[0] if powers else ()
    common = sympy.Mul(*(base ** min(each.get(base, 0) for each in powers) for base in bases))
    return common, [zero / common * rest for zero, rest in splits]


def _split(expr: Expr, box: Box, side: BoxSide, *, may_factor: bool = True) -> tuple[Expr, Expr]:
    """Return `expr` as zero·rest, where `zero` depends on the side's axis alone and vanishes on the
    side. It is 1 if the form of `expr` shows no such factor.
    """
    one, variable = sympy.S.One, COORDINATES[side[0]]
    if not vanishes_on([expr], box, side):
        return one, expr
    if expr.is_Mul:
        parts = (_split(factor, box, side, may_factor=may_factor) for factor in expr.args)
        zeros, rests = zip(*parts, strict=True)
        return sympy.Mul(*zeros), sympy.Mul(*rests)
    if expr.is_Pow and expr.exp.is_Integer:
        zero, rest = _split(expr.base, box, side)
        return zero**expr.exp, rest**expr.exp
    if expr.is_Add and may_factor:
        # In this normal form, 2 − 2s and 0.3·(s − 1) show the same factor.
        number, primitive = factored(expr).as_content_primitive()
        zero, rest = _split(primitive, box, side, may_factor=False)
        return zero, number * rest
    if isinstance(expr, fn.where):
        return _split_branches(expr, box, side)
    if expr.free_symbols == {variable}:
        sign = -1 if _value_beside(expr, box, side) < 0 else 1
        return sign * expr, sympy.Integer(sign)
    if expr.is_Add:
        zero, terms = _common_factor(expr.args, box, side)
        return zero, sympy.Add(*terms)
    return one, expr


def _split_branches(expr: Expr, box: Box, side: BoxSide) -> tuple[Expr, Expr]:
    """Return `_split` of a `where`. A branch that does not reach the side is simply divided."""
    condition, *branches = expr.args
    if condition.free_symbols != {COORDINATES[side[0]]}:
        zero, rests = _common_factor(branches, box, side)
    else:
        active = 0 if _value_beside(condition, box, side) else 1
        zero, rest = _split(branches[active], box, side)
        rests = [rest if i == active else branch / zero for i, branch in enumerate(branches)]
    return zero, fn.where(condition, *rests)


def _value_beside(expr: Expr, box: Box, side: BoxSide) -> float:
    """Return the value of a function of the side's axis, just inside the box."""
    beside = [np.array([low]) for low, _ in box.side(*side, inside=True).bounds]
    return float(Field(expr).unchecked(beside)[0])
