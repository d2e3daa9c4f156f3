"""Integrals of the pulled-back coefficient over the cells at a collapsed side.

In polar coordinates the coefficient of ∂θw·∂θv is 1/r, which is not integrable against
polynomials. But ∂θu vanishes as r for a smooth u, so a Gauss rule on the innermost cell gives a
consistent scheme. The matrix, the load vector and the fluxes must then all use the same rule.

We obtain that by replacing the unbounded factor, on that cell, with its polynomial interpolant at
2k + 1 Gauss points. The exact integral of the interpolant times two polynomials of degree k is the
Gauss sum, and the coefficient becomes a bounded function that needs no further special treatment.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.box import Box
from sgdg_cli.domain.collapse import vanishes_on
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.memo import memoised


def regularised(field: Field, box: Box, k: int, cells: Sequence[Cells]) -> Field:
    """Return `field` with its factors that are unbounded at collapsed sides interpolated there."""
    return _regularised(field, box, k, tuple(cells)) if box.collapsed_sides else field


@memoised
def _regularised(field: Field, box: Box, k: int, cells: tuple[Cells, ...]) -> Field:
    expr = field.expr
    for m in sorted({m for m, _ in box.collapsed_sides}):
        sides = [side for side in box.collapsed_sides if side[0] == m]
        singular = sympy.Mul(
            *(
                factor
                for factor in sympy.Mul.make_args(expr)
                if factor.free_symbols == {COORDINATES[m]}
                and any(vanishes_on([1 / factor], box, side) for side in sides)
            )
        )
        if singular == 1:
            continue
        bounded, faces = singular, box.place(m, cells[m].faces).tolist()
        for _, end in sides:
            low, high = faces[-2:] if end else faces[:2]
            inside = fn.less(low, COORDINATES[m]) if end else fn.less(COORDINATES[m], high)
            interpolant = _interpolant(Field(singular), m, low, high, 2 * k + 1)
            bounded = fn.where(inside, interpolant, bounded) if len(faces) > 2 else interpolant
        expr = expr / singular * bounded
    return replace(field, expr=expr)


def _interpolant(field: Field, axis: int, low: float, high: float, count: int) -> Expr:
    """Return the polynomial that interpolates a function of one axis at a cell's Gauss points.

    It is written in Newton's form, which is stable with the points in Leja order (Reichel, BIT 30,
    1990).
    """
    remaining = list(gauss(count)[0])
    nodes: list[float] = []
    while remaining:
        distances = [np.prod(np.abs(np.subtract(nodes, t))) for t in remaining]
        nodes.append(remaining.pop(int(np.argmax(distances))))
    t = np.array(nodes)
    differences = np.array(field.unchecked([low + t * (high - low)] * (axis + 1)))
    for order in range(1, count):
        differences[order:] = np.diff(differences[order - 1 :]) / (t[order:] - t[:-order])
    polynomial = sympy.Float(differences[-1])
    for node, difference in zip(t[-2::-1], differences[-2::-1], strict=True):
        local = (COORDINATES[axis] - (low + node * (high - low))) / (high - low)
        polynomial = sympy.Float(difference) + local * polynomial
    return polynomial
