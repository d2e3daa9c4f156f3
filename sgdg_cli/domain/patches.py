"""A piecewise smooth map as a tree of smooth patches, and the symbolic calculus on one patch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.domain.collapse import FactoredJacobian, Matrix, factor_jacobian
from sgdg_cli.domain.coordinates import BOX_COORDINATES
from sgdg_cli.domain.simplify import separated_where_possible, shortened
from sgdg_cli.errors import InputError
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr, differentiate
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.size import size_of
from sgdg_cli.formula.steps import COORDINATES

MOST_PATCHES = 16  # each repeats all the data; with more, the branches stay inside the formulas
MOST_MINORS = 30_000  # enough for a full Jacobian in ten dimensions
LARGEST_MINOR = 5_000  # operations; every entry of K holds several minors


class Patch:
    """x = F(s) on a part of the box where some conditions have known `truths`.

    `J` is the Jacobian matrix J_im = ∂x_i/∂s_m or, if sides collapse, its regular factor.
    """

    def __init__(self, F: Sequence[Expr], J: Matrix, box: Box, truths: Mapping[Expr, Expr]) -> None:
        self.F, self.box, self.axes = F, box, tuple(range(len(F)))
        self._truths = truths
        self.J = [[self.restrict(entry) for entry in row] for row in J]
        self._minors: dict[tuple[tuple[int, ...], tuple[int, ...]], Expr] = {((), ()): sympy.S.One}

    def compose(self, expr: Expr) -> Expr:
        """Return a function of x, and possibly of s too, as one of s alone."""
        values = zip((*BOX_COORDINATES, *COORDINATES), (*COORDINATES, *self.F), strict=False)
        return separated_where_possible(expr.xreplace(dict(values)), self.box)

    def restrict(self, expr: Expr) -> Expr:
        """Return a function of s without its branches for other patches."""
        return expr.xreplace(self._truths)

    @property
    def determinant(self) -> Expr:
        return self._minor(self.axes, self.axes)

    @cached_property
    def adjugate(self) -> list[list[Expr]]:
        """The matrix det J · J⁻¹. Its row m is normal to the faces across axis m."""
        others = [self.axes[:m] + self.axes[m + 1 :] for m in self.axes]
        return [
            [(-1) ** (m + i) * self._minor(others[i], others[m]) for i in self.axes]
            for m in self.axes
        ]

    def inner(self, m: int, n: int, K: Sequence[Sequence[Field]] | None = None) -> Expr:
        """Return the entry (m, n) of adj·K·adjᵀ, where K is the identity by default.

        Equal entries of K are taken together, so that a scalar K is a factor of the plain metric.
        """
        factors: dict[Expr, Expr] = {}
        for i, j in product(self.axes, repeat=2):
            if (
                entry := self.restrict(K[min(i, j)][max(i, j)].expr) if K else sympy.Integer(i == j)
            ) != 0:
                factors[entry] = factors.get(entry, 0) + self.adjugate[m][i] * self.adjugate[n][j]
        return sympy.Add(*(a * shortened(b) for a, b in factors.items()))

    def _minor(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Expr:
        """Return a minor of J by Laplace's expansion, which never divides, and skips the zeros."""
        if (rows, columns) not in self._minors:
            terms = (
                (-1) ** j * entry * self._minor(rows[1:], columns[:j] + columns[j + 1 :])
                for j, m in enumerate(columns)
                if (entry := self.J[rows[0]][m]) != 0
            )
            minor = self._minors[rows, columns] = shortened(sympy.Add(*terms))
            if len(self._minors) > MOST_MINORS or size_of(minor, {}).value > LARGEST_MINOR:
                raise InputError(
                    "the formula of its Jacobian's determinant is past the limit in size; let "
                    "each coordinate depend on fewer axes",
                    ("map",),
                )
        return self._minors[rows, columns]


@dataclass(frozen=True)
class Branch:
    """The patches on the two sides of a condition on one axis."""

    condition: Expr
    holds: "Patches"
    fails: "Patches"


Patches = Patch | Branch


def piecewise(patches: Patches, build: Callable[[Patch], Expr]) -> Expr:
    """Return the expression that equals ``build(patch)`` on each patch."""
    if isinstance(patches, Patch):
        return sympy.sympify(build(patches), strict=True)
    branches = (piecewise(side, build) for side in (patches.holds, patches.fails))
    return fn.where(patches.condition, *branches)


def jacobian_of(F: Sequence[Expr]) -> Matrix:
    """Return the matrix J_im = ∂F_i/∂s_m."""
    return [[differentiate(x, s) for s in COORDINATES[: len(F)]] for x in F]


def patches_of(
    components: tuple[Field, ...], box: Box, collapsed: Sequence[tuple[int, int]]
) -> tuple[Patches, FactoredJacobian]:
    """Return the map split at its kinks across the axes, and its factored Jacobian matrix.

    Far more terms cancel on one patch than in the piecewise formula.
    """
    cuts = interfaces(components, box).cuts
    centres = {}
    for m in box.axes:
        edges = np.unique([*box.bounds[m], *(x for axis, x in cuts if axis == m)])
        centres[m] = (edges[1:] + edges[:-1]) / 2
    F = [field.expr for field in components]
    explicit = [_with_conditions(x) if len(x.free_symbols) > 1 else x for x in F]
    J = factor_jacobian(jacobian_of(explicit), box, collapsed)

    def patch(there: Sequence[Expr], truths: Mapping[Expr, Expr]) -> Patch:
        return Patch(there, J.regular if collapsed else jacobian_of(there), box, truths)

    return _split(explicit, patch, centres, {}, MOST_PATCHES) or patch(F, {}), J


def _split(
    F: list[Expr],
    patch: Callable[[Sequence[Expr], Mapping[Expr, Expr]], Patch],
    centres: Mapping[int, Array],
    truths: Mapping[Expr, Expr],
    most: int,
) -> Patches | None:
    """Return the tree of patches of F, or None if it has more than `most` of them.

    `centres` has one point of each interval between kinks that this part of the box covers, for
    each axis. `truths` has the values of the conditions that have been split at so far.
    """
    nodes = (node for x in F if len(x.free_symbols) > 1 for node in sympy.postorder_traversal(x))
    conditions = (n for n in nodes if isinstance(n, (fn.less, fn.at_most)))
    condition = next((n for n in conditions if len(n.free_symbols) == 1), None)
    if condition is None:
        return patch(F, truths)
    (m,) = Field(condition).axes
    holds = Field(condition).unchecked([centres[m]] * len(F)) != 0
    cases = [(value, part) for value, part in ((1, holds), (0, ~holds)) if part.any()]
    sides = []
    for value, part in cases:
        known = {**truths, condition: sympy.Integer(value)}
        there = [x.xreplace(known) for x in F]
        side = _split(there, patch, {**centres, m: centres[m][part]}, known, most // len(cases))
        if side is None or most < len(cases):
            return None
        sides.append(side)
    return Branch(condition, *sides) if len(sides) == 2 else sides[0]


def _with_conditions(expr: Expr) -> Expr:
    """Return the expression with abs, min, max and sign of one variable written as `where`."""
    if not expr.free_symbols or not expr.args:
        return expr
    args = list(map(_with_conditions, expr.args))
    if len(expr.free_symbols) == 1:
        a, b = args[0], args[-1]
        if isinstance(expr, (fn.absolute, fn.sign)):
            size = a if isinstance(expr, fn.absolute) else sympy.S.One
            return fn.where(fn.less(a, 0), -size, size)
        if isinstance(expr, (fn.minimum, fn.maximum)):
            return fn.where(fn.less(a, b), *(args if isinstance(expr, fn.minimum) else (b, a)))
    return expr.func(*args)
