"""A box with a map x = F(s) onto the domain, and the pull-back of data to the box.

J is the Jacobian matrix ∂x/∂s, and |J| the absolute value of its determinant. If sides collapse, J
= J̃·diag(w) as in collapse.py. The formulas are then formed from J̃, and multiplied by the scale
factors w afterwards, so that their singularities stay explicit factors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations_with_replacement
from math import sqrt
from typing import Any

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box, Map
from sgdg_cli.domain.collapse import FactoredJacobian, collapsed_sides
from sgdg_cli.domain.inverse import Inverse
from sgdg_cli.domain.patches import Patch, Patches, patches_of, piecewise
from sgdg_cli.domain.pullback import metric
from sgdg_cli.domain.simplify import shortened
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.parser import parse
from sgdg_cli.sample_sizes import SMALL_SAMPLE

KEY = ("map",)
SIGN_POINTS = 65  # at which the sign of det J is sampled; an odd number cannot tie
MARGIN = 0.1  # of each axis, which `typical_scales` leaves out if sides collapse
Matrix = tuple[tuple[Field, ...], ...]


@dataclass(frozen=True)
class MappedBox(Box):
    """A box whose `formulas` give x1, …, xd in terms of s1, …, sd and the `parameters`.

    The numerics see only the box and fields on it, whose coordinates are the s_m. `Box` documents
    the members that are overridden here.
    """

    formulas: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return MappedBox, (self.bounds, self.formulas, self.parameters)

    @property
    def map(self) -> Map:
        return Map(self.formulas, self.parameters)

    @property
    def names(self) -> list[str]:
        return [f"s{m + 1}" for m in self.axes]

    @cached_property
    def components(self) -> tuple[Field, ...]:
        numbers = dict(self.parameters)
        return tuple(
            parse(text, self.dimension, numbers, (*KEY, i), self.names)
            for i, text in enumerate(self.formulas)
        )

    @cached_property
    def collapsed_sides(self) -> tuple[tuple[int, int], ...]:
        return collapsed_sides([[field.expr for field in row] for row in self._jacobian], self)

    @property
    def factored_jacobian(self) -> FactoredJacobian:
        """The regular factor J̃ and the scale factors w of the Jacobian matrix."""
        return self._split[1]

    def image(self, s: Sequence[Array] | Array) -> Array:
        return np.array([field.unchecked(list(s)) for field in self.components])

    def locate(self, x: Array) -> Array:
        return self.inverse.locate(x)

    @cached_property
    def inverse(self) -> Inverse:
        return Inverse(self)

    def jacobian(self, s: Sequence[Array] | Array) -> Array:
        values = np.array([[field.unchecked(list(s)) for field in row] for row in self._jacobian])
        return np.moveaxis(values, (0, 1), (-2, -1))

    def gradient(self, t: Array, slopes: Array) -> Array:
        """Return J⁻ᵀ∂u/∂s. At a kink of the map, J is taken on the higher side, as u_h is."""
        above = t + np.c_[[self.nudge(m) for m in self.axes]]
        J = self.jacobian(self.inside(np.array(self.place_all(above))))
        return np.linalg.solve(J.mT, slopes[..., None])[..., 0]

    def typical_scales(self) -> tuple[float, list[float]]:
        s = self.sample(SMALL_SAMPLE, seed=1300)
        if self.collapsed_sides:  # where G is unbounded
            s = self.place_all(np.clip(self.fractions(s), MARGIN, 1 - MARGIN))
        stretch = float(self.volume_element(s).mean())
        G = metric(self)
        lengths = [self.width(m) * sqrt(stretch / G[m][m](s).mean()) for m in self.axes]
        return self.volume * stretch, lengths

    @cached_property
    def extent(self) -> Box:
        """The bounding box of the domain, from a numerical search for the extremes of each x_i."""

        def extreme(field: Field, sign: int) -> float:
            return sign * lowest(lambda s: sign * field(s), self)[0]

        return Box(tuple((extreme(x, 1), extreme(x, -1)) for x in self.components))

    @cached_property
    def determinant(self) -> Field:
        """The function det J, with its sign."""
        regular = self._by_patch(lambda patch: patch.determinant)
        return Field(self._scale() * regular, KEY, "its Jacobian")

    @cached_property
    def orientation(self) -> int:
        """The sign that det J has on most of the box."""
        signs = np.sign(self.determinant.unchecked(self.sample(SIGN_POINTS, seed=0)))
        return -1 if np.nansum(signs) < 0 else 1

    @cached_property
    def volume_element(self) -> Field:
        """The function |J| = dx/ds."""
        return self.weighted(Field.constant(1, KEY))

    def pull(self, field: Field) -> Field:
        if isinstance(self._patches, Patch):
            return replace(field, expr=self._patches.compose(field.expr))
        # A sum stays a sum, so that a harmonic term in it can be recognised.
        terms = sympy.Add.make_args(field.expr)
        pulled = (self._by_patch(partial(Patch.compose, expr=term)) for term in terms)
        return replace(field, expr=sympy.Add(*pulled))

    def weighted(self, field: Field) -> Field:
        expr = self._by_patch(lambda patch: self._volume(patch) * patch.restrict(field.expr))
        return replace(field, expr=self._scale() * expr)

    def unweighted(self, field: Field) -> Field:
        return replace(field, expr=field.expr / self.volume_element.expr)

    def surface_weighted(self, field: Field, axis: int) -> Field:
        return self.area_element(axis) * field

    def area_element(self, axis: int) -> Field:
        """Return the ratio of the area of a face's image to its own, for faces across `axis`."""

        def area(patch: Patch) -> Expr:
            square = patch.inner(axis, axis)
            return sympy.S.One if square == 1 else fn.sqrt(square)

        return Field(self._scale(axis) * self._by_patch(area), KEY, "its Jacobian")

    def flux(self, vector: Sequence[Field]) -> tuple[Field, ...]:

        def component(m: int, patch: Patch) -> Expr:
            terms = (
                a * patch.restrict(b.expr) for a, b in zip(patch.adjugate[m], vector, strict=True)
            )
            return self.orientation * shortened(sympy.Add(*terms))

        return tuple(
            replace(b, expr=self._scale(m) * self._by_patch(partial(component, m)))
            for m, b in enumerate(vector)
        )

    def tensor(self, K: Matrix) -> Matrix:
        def entry(m: int, n: int, patch: Patch) -> Expr:
            return patch.inner(m, n, K) / self._volume(patch)

        upper = {
            pair: Field(
                self._scale(*pair) * self._by_patch(partial(entry, *pair)),
                K[0][0].key[:1],
                K[0][0].what,
            )
            for pair in combinations_with_replacement(self.axes, 2)
        }
        return tuple(tuple(upper[min(m, n), max(m, n)] for n in self.axes) for m in self.axes)

    def slopes(self, gradient: Sequence[Field]) -> tuple[Field, ...]:

        def slope(m: int, patch: Patch) -> Expr:
            pairs = zip(patch.J, gradient, strict=True)
            return sympy.Add(*(row[m] * patch.restrict(field.expr) for row, field in pairs))

        return tuple(
            replace(
                field, expr=self.factored_jacobian.scales[m] * self._by_patch(partial(slope, m))
            )
            for m, field in enumerate(gradient)
        )

    def _scale(self, *without: int) -> Expr:
        """Return the product of all scale factors, divided by that of each axis in `without`."""
        w = self.factored_jacobian.scales
        return sympy.Mul(*w) / sympy.Mul(*(w[m] for m in without))

    def _volume(self, patch: Patch) -> Expr:
        """Return the absolute value of det J̃ on a patch."""
        return self.orientation * patch.determinant

    def _by_patch(self, build: Callable[[Patch], Expr]) -> Expr:
        return piecewise(self._patches, build)

    @property
    def _patches(self) -> Patches:
        return self._split[0]

    @cached_property
    def _split(self) -> tuple[Patches, FactoredJacobian]:
        return patches_of(self.components, self.with_bounds(self.bounds), self.collapsed_sides)

    @cached_property
    def _jacobian(self) -> list[list[Field]]:
        return [[field.derivative(m) for m in self.axes] for field in self.components]
