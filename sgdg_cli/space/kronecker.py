"""Sums of Kronecker products of 1D forms, applied on a downward-closed space.

On a sparse grid, applying the factors of A ⊗ B one after the other would need intermediate results
outside the space. The unidirectional principle avoids that (Bungartz and Griebel, Acta Numerica 13,
2004). It splits A into the part that maps to the same or coarser levels, which is applied before B,
and the part that maps to finer levels, which is applied after it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.kernels.program import total
from sgdg_cli.space.layout import Space
from sgdg_cli.space.poles import LevelPart, OnPoles, PoleOperator, Wavelets, apply_along
from sgdg_cli.space.weighted import weighted_wavelets

Product = Mapping[int, Form]  # by axis; the other axes have the identity
_Factors = tuple[tuple[int, Form], ...]


class Operators:
    """A cache of the operators that are derived from forms, which several sums may share."""

    def __init__(self) -> None:
        self.wavelets = cache(weighted_wavelets)
        self.scaled = cache(_scaled)
        self.of_sum = cache(_of_sum)
        self.both = cache(_both)


def _scaled(number: float, form: Form) -> Form:
    return form if number == 1 else number * form


def _of_sum(forms: tuple[Form, ...], wavelets: Wavelets | None) -> PoleOperator:
    return PoleOperator(reduce(add, forms), wavelets)


def _both(first: OnPoles | None, second: OnPoles) -> OnPoles:
    return cache(lambda level: total([part(level) for part in (first, second) if part]))


class _Tree(NamedTuple):
    """Products, merged by their leading factors: Σ single(axis) + Σ factor(axis) ⊗ rest."""

    singles: dict[int, OnPoles]
    branches: list[tuple[int, PoleOperator, "_Tree"]]


class KroneckerSum:
    """The Galerkin matrix of a sum of any products, plus `extra` 1D operators by axis.

    The work doubles with each factor of a product. Products that have the same `Form` object share
    the work for it. `bases` has the wavelets of the axes on which they are not the usual ones.
    """

    def __init__(
        self,
        space: Space,
        products: Iterable[Product],
        extra: Mapping[int, OnPoles] | None = None,
        *,
        bases: Mapping[int, Wavelets] | None = None,
        operators: Operators | None = None,
    ) -> None:
        self._space, self._bases, self._operators = space, bases or {}, operators or Operators()
        factors = [product.items() for product in products]
        uses = Counter(factor for items in factors for factor in items)
        shared_first = (sorted(items, key=lambda f: (-uses[f], f[0])) for items in factors)
        self._tree = self._merge([tuple(items) for items in shared_first])
        singles = self._tree.singles
        for axis, operator in (extra or {}).items():
            singles[axis] = self._operators.both(singles.get(axis), operator)

    def add_to(self, out: Array, x: Array) -> None:
        """Add A x to `out`."""
        self._add(self._tree, x, out)

    def _add(self, tree: _Tree, x: Array, out: Array) -> None:
        space = self._space
        for axis, operator in tree.singles.items():
            apply_along(space, axis, operator, x, out)
        for axis, factor, rest in tree.branches:
            if space.is_full_along(axis):  # so no intermediate result leaves the space
                self._add(rest, apply_along(space, axis, factor, x), out)
                continue
            self._add(rest, apply_along(space, axis, factor.part(LevelPart.COARSER), x), out)
            after = np.zeros(len(x), x.dtype)
            self._add(rest, x, after)
            apply_along(space, axis, factor.part(LevelPart.FINER), after, out)

    def _merge(self, products: Sequence[_Factors]) -> _Tree:
        singles = defaultdict(list)
        rests = defaultdict(list)
        for (axis, form), *rest in products:
            if rest:
                rests[axis, form].append(tuple(rest))
            else:
                singles[axis].append(form)
        return _Tree(
            {axis: self._operator(axis, *forms) for axis, forms in singles.items()},
            [(m, self._operator(m, form), self._merge(r)) for (m, form), r in rests.items()],
        )

    def _operator(self, axis: int, *forms: Form) -> PoleOperator:
        return self._operators.of_sum(forms, self._bases.get(axis))
