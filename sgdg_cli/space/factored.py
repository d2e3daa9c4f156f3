"""Kronecker products whose mass factors are factored, so that their cost is linear in d.

With M_n = L_n·L_nᵀ from `weighted.py`, on any downward-closed space and with no truncation error,

    Σ_m S_m ⊗ (M_n for n ≠ m)  =  (⊗ L) · (Σ_m L_m⁻¹ S_m L_m⁻ᵀ) · (⊗ Lᵀ),

which applies 3d one-dimensional operators. A mass that has no such factors stays in the middle
bracket.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.space.kronecker import KroneckerSum, Operators, Product
from sgdg_cli.space.layout import Space
from sgdg_cli.space.poles import OnPoles, apply_along, apply_in_place
from sgdg_cli.space.weighted import WeightedWavelets

# The largest condition number of a weight's cell masses that is factored. The measured errors of
# the factors are then below 1e-12 of the matrix. A family with a smaller share may have that much
# more.
MOST_CONDITION = 1e4
LEAST_SHARE = 1e-9  # however small a family is, its factors must keep a few digits

_Bases = tuple[tuple[int, WeightedWavelets], ...]  # with their axes, in order


class Family(NamedTuple):
    """Products that share their mass factors: `number` times the sum of `products`.

    Each product has a factor of its own on at least one axis, and those of `masses` on the others.
    `share` is the size of the family relative to the whole sum.
    """

    number: float
    masses: Product
    products: Sequence[Product]
    share: float = 1.0

    def written_out(self, operators: Operators, factored: Iterable[int] = ()) -> Iterator[Product]:
        """The plain products, without the masses of the `factored` axes."""
        masses = {m: self.masses[m] for m in self.masses.keys() - set(factored)}
        for own in self.products:
            product = {**masses, **own}
            last = max(product)
            yield {**product, last: operators.scaled(self.number, product[last])}


class _Node(NamedTuple):
    """Families, merged by their leading factors: number·`inner` + Σ L·child·Lᵀ."""

    number: float
    inner: KroneckerSum | None
    children: list[tuple[_Bases, "_Node"]]


class FactoredSum:
    """The Galerkin matrix of some families, plus `extra` 1D operators by axis."""

    def __init__(
        self,
        space: Space,
        families: Iterable[Family],
        extra: Mapping[int, OnPoles] | None = None,
        operators: Operators | None = None,
    ) -> None:
        self._space, self._operators = space, operators or Operators()
        self._families: dict[_Bases, list[Family]] = defaultdict(list)
        self.magnification = 0.0  # of rounding errors, by families that cancel and by factors
        for family in families:
            self._families[bases := self._bases(family)].append(family)
            self.magnification += family.share * max((b.condition for _, b in bases), default=1)
        plain = [p for f in self._families.pop((), []) for p in f.written_out(self._operators)]
        inner = KroneckerSum(space, plain, extra, operators=self._operators)
        self._root = _Node(1.0, inner, self._children(list(self._families), 0))

    def add_to(self, out: Array, x: Array) -> None:
        """Add A x to `out`."""
        self._add(self._root, x, out)

    def _add(self, node: _Node, x: Array, out: Array) -> None:
        """Add the product of a node with `x` to `out`. Below the root, this overwrites `x`."""
        space = self._space
        for ((first, outermost), *others), child in node.children:
            z = apply_along(space, first, outermost.upper, x)
            for axis, wavelets in others:
                apply_in_place(space, axis, wavelets.upper, z)
            y = np.zeros(len(x), x.dtype)
            self._add(child, z, y)
            for axis, wavelets in reversed(others):
                apply_in_place(space, axis, wavelets.lower, y)
            apply_along(space, first, outermost.lower, y, out)
            del y, z
        if node.inner:
            if node.number != 1:
                x *= node.number
            node.inner.add_to(out, x)

    def _bases(self, family: Family) -> _Bases:
        """The weighted bases of those masses that some product uses, and that can be factored
        safely."""
        masses = family.masses
        shared = {m for own in family.products for m in masses.keys() - own.keys()}
        found = ((m, self._operators.wavelets(masses[m])) for m in sorted(shared))
        most = MOST_CONDITION / min(1.0, max(family.share, LEAST_SHARE))
        return tuple((m, basis) for m, basis in found if basis and basis.condition <= most)

    def _children(self, paths: list[_Bases], depth: int) -> list[tuple[_Bases, _Node]]:
        """The subtrees for some sequences of bases that agree up to `depth`. Each child takes all
        further bases that its sequences have in common."""
        groups = defaultdict(list)
        for path in paths:
            if len(path) > depth:
                groups[path[depth]].append(path)
        children = []
        for group in groups.values():
            end = min(map(len, group))
            while any(path[:end] != group[0][:end] for path in group):
                end -= 1
            node = _Node(*self._inner(group[0][:end]), self._children(group, end))
            children.append((group[0][depth:end], node))
        return children

    def _inner(self, bases: _Bases) -> tuple[float, KroneckerSum | None]:
        """The middle bracket of the families that have exactly these bases, and its factor."""
        if bases not in self._families:
            return 1.0, None
        # With the number outside, axes and families that have one weight share their operators.
        families, operators = self._families[bases], self._operators
        number = families[0].number
        relative = (family._replace(number=family.number / number) for family in families)
        products = [p for family in relative for p in family.written_out(operators, dict(bases))]
        return number, KroneckerSum(self._space, products, bases=dict(bases), operators=operators)
