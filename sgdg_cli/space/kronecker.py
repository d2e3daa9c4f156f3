"""Sums of Kronecker products of 1D forms, applied on a downward-closed space."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.space.layout import Space
from sgdg_cli.space.lines import Lines
from sgdg_cli.space.poles import OnPoles, Part, PoleOperator, sweep
from sgdg_cli.threads import Pacer, ordered_map

Product = Mapping[int, Form]  # by axis; the other axes have the identity
_Factors = tuple[tuple[int, Form], ...]

PARALLEL_SIZE = 500_000
PARTS = 4  # fixed, so that the order of the sums does not depend on the threads


@dataclass(frozen=True)
class _Tree:
    """Σ single(axis) + Σ factor(axis) ⊗ rest: products merged by their leading factors."""

    singles: dict[int, list[OnPoles]]
    branches: list["_Branch"]


_Branch = tuple[int, PoleOperator, _Tree]


class _Operand:
    """A vector whose poles are gathered once, however many operators act on them."""

    def __init__(self, space: Space, x: Array) -> None:
        self._space, self._x = space, x
        self._poles: dict[int, list[tuple[int, Array]]] = {}

    def apply(self, axis: int, operator: OnPoles) -> Iterator[Array]:
        if axis not in self._poles:
            self._poles[axis] = [(l, lines.gather(self._x)) for l, lines in self._space.poles(axis)]
        return (operator(level, poles) for level, poles in self._poles[axis])


class _Sum:
    """Results are summed as poles, and scattered once for each axis."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._poles: dict[int, list[Array]] = {}

    def add(self, axis: int, batches: Iterator[Array]) -> None:
        if axis not in self._poles:
            self._poles[axis] = list(batches)
            return
        for total, batch in zip(self._poles[axis], batches, strict=True):
            total += batch

    def flat(self) -> Array:
        """The sum as a vector. This empties it."""
        y, move = np.empty(self._space.size), Lines.put
        while self._poles:
            axis, batches = self._poles.popitem()
            for (_, lines), batch in zip(self._space.poles(axis), batches, strict=True):
                move(lines, y, batch)
            move = Lines.add
        return y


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
        for axis, operator in (extra or {}).items():
            self._tree.singles.setdefault(axis, []).append(operator)

    def add_to(self, out: Array, x: Array) -> None:
        """out += A x."""
        space, branches = self._space, self._tree.branches

        def apply(part: list[_Branch]) -> Array:
            total = _Sum(space)
            self._add(_Tree({}, part), _Operand(space, x), total)
            return total.flat()

        with self._pacer.step():
            for axis, operators in self._tree.singles.items():
                sweep(space, axis, _total(operators), x, out)
            parts = [branches[i::PARTS] for i in range(min(PARTS, len(branches)))]
            for y in ordered_map(apply, parts, parallel=len(x) >= PARALLEL_SIZE):
                out += y

    def _add(self, tree: _Tree, x: _Operand, out: _Sum) -> None:
        space = self._space
        for axis, operators in tree.singles.items():
            out.add(axis, x.apply(axis, _total(operators)))
        for axis, factor, rest in tree.branches:
            # The unidirectional principle: in this order no intermediate result leaves the space.
            before, after = _Sum(space), _Sum(space)
            before.add(axis, x.apply(axis, factor.part(Part.COARSER)))
            self._add(rest, _Operand(space, before.flat()), out)
            self._add(rest, x, after)
            out.add(axis, _Operand(space, after.flat()).apply(axis, factor.part(Part.FINER)))

    def _merge(self, products: Sequence[_Factors]) -> _Tree:
        singles = defaultdict(list)
        rests = defaultdict(list)
        for (axis, form), *rest in products:
            if rest:
                rests[axis, form].append(tuple(rest))
            else:
                singles[axis].append(form)
        return _Tree(
            {axis: [self._operator(reduce(add, forms))] for axis, forms in singles.items()},
            [(axis, self._operator(form), self._merge(r)) for (axis, form), r in rests.items()],
        )

    def _operator(self, form: Form) -> PoleOperator:
        return self._operators.setdefault(form, PoleOperator(form))


def _total(operators: Sequence[OnPoles]) -> OnPoles:
    def apply(level: int, x: Array) -> Array:
        y = operators[0](level, x)
        for operator in operators[1:]:
            y += operator(level, x)
        return y

    return apply
