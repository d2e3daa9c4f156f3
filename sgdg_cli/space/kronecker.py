"""Sums of Kronecker products of 1D forms, applied on a downward-closed space."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from operator import add

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.kernels.program import total
from sgdg_cli.space.layout import Space
from sgdg_cli.space.poles import OnPoles, Part, PoleOperator, sweep
from sgdg_cli.threads import Pacer, ordered_map

Product = Mapping[int, Form]  # by axis; the other axes have the identity
_Factors = tuple[tuple[int, Form], ...]

PARALLEL_SIZE = 500_000
PARTS = 4  # fixed, so that the order of the sums does not depend on the threads


@dataclass(frozen=True)
class _Tree:
    """Σ single(axis) + Σ factor(axis) ⊗ rest: products merged by their leading factors."""

    singles: dict[int, OnPoles]
    branches: list["_Branch"]


_Branch = tuple[int, PoleOperator, _Tree]


class KroneckerSum:
    """The Galerkin matrix of a sum of products, plus `extra` 1D operators by axis.

    Products that start with the same `Form` object share the work for it.
    """

    def __init__(
        self, space: Space, products: Iterable[Product], extra: Mapping[int, OnPoles] | None = None
    ) -> None:
        self._space, self._pacer = space, Pacer()
        self._operators: dict[Form, PoleOperator] = {}
        self._tree = self._merge([tuple(sorted(product.items())) for product in products])
        singles = self._tree.singles
        for axis, operator in (extra or {}).items():
            singles[axis] = _sum(singles[axis], operator) if axis in singles else cache(operator)

    def add_to(self, out: Array, x: Array) -> None:
        """out += A x."""
        branches = self._tree.branches

        def apply(part: list[_Branch]) -> Array:
            y = np.zeros(len(x))
            self._add(_Tree({}, part), x, y)
            return y

        with self._pacer.step():
            self._add(_Tree(self._tree.singles, []), x, out)
            parts = [branches[i::PARTS] for i in range(min(PARTS, len(branches)))]
            for y in ordered_map(apply, parts, parallel=len(x) >= PARALLEL_SIZE):
                out += y

    def _add(self, tree: _Tree, x: Array, out: Array) -> None:
        space = self._space
        for axis, operator in tree.singles.items():
            sweep(space, axis, operator, x, out)
        for axis, factor, rest in tree.branches:
            # The unidirectional principle: in this order no intermediate result leaves the space.
            self._add(rest, sweep(space, axis, factor.part(Part.COARSER), x), out)
            after = np.zeros(len(x))
            self._add(rest, x, after)
            sweep(space, axis, factor.part(Part.FINER), after, out)

    def _merge(self, products: Sequence[_Factors]) -> _Tree:
        singles = defaultdict(list)
        rests = defaultdict(list)
        for (axis, form), *rest in products:
            if rest:
                rests[axis, form].append(tuple(rest))
            else:
                singles[axis].append(form)
        return _Tree(
            {axis: self._operator(reduce(add, forms)) for axis, forms in singles.items()},
            [(axis, self._operator(form), self._merge(r)) for (axis, form), r in rests.items()],
        )

    def _operator(self, form: Form) -> PoleOperator:
        return self._operators.setdefault(form, PoleOperator(form))


def _sum(first: OnPoles, second: OnPoles) -> OnPoles:
    return cache(lambda level: total([first(level), second(level)]))
