"""Bilinear forms that are sums of terms, each a coefficient times a product of 1D forms."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.products import Products
from sgdg_cli.scheme.weights import Weight
from sgdg_cli.space.factored import FactoredSum, Family
from sgdg_cli.space.kronecker import Operators, Product
from sgdg_cli.space.layout import Space
from sgdg_cli.space.poles import OnPoles
from sgdg_cli.threads import Pacer

# The accuracies for which an operator is built, when one is first asked for. The loosest still
# keeps K positive with room to spare; the last leaves out nothing but round-off.
TIERS = (*(10.0**-digits for digits in range(3, 14)), 0.0)
SINGLE_MAGNIFICATION = 1e3  # of rounding errors; past it, single precision has under four digits

Maker = Callable[[Axis, Weight], Form]


class Term(NamedTuple):
    """∫ coefficient·w·v, but with the forms of `special` along their axes."""

    coefficient: Products
    special: Mapping[int, Maker]


class TermSum:
    """The matrix of some terms on a space, plus `extra` 1D operators by axis.

    An `accuracy` allows each coefficient an error of that much, relative to its scale.
    """

    def __init__(
        self,
        space: Space,
        axes: Sequence[Axis],
        terms: Sequence[Term],
        extra: Mapping[int, OnPoles] | None = None,
    ) -> None:
        self._space, self._axes, self._extra = space, axes, extra
        self._specials: dict[Products, list[Mapping[int, Maker]]] = defaultdict(list)
        for coefficient, special in terms:
            self._specials[coefficient].append(special)
        self.coefficients = list(self._specials)
        self.is_short = all(coefficient.is_short for coefficient in self._specials)
        self.doubt = max((coefficient.doubt for coefficient in self._specials), default=0.0)
        self._made = cache(_make)
        self._operators, self._pacer = Operators(), Pacer()
        self._tiers: dict[float, FactoredSum] = {}

    def apply(self, x: Array, accuracy: float = 0.0) -> Array:
        """The result has the precision of x."""
        tier = 0.0 if self.is_short else next(size for size in TIERS if size <= accuracy)
        if tier not in self._tiers:
            families = self._families(tier)
            self._tiers[tier] = FactoredSum(self._space, families, self._extra, self._operators)
        matrix = self._tiers[tier]
        cancels = matrix.magnification > SINGLE_MAGNIFICATION
        y = np.zeros(len(x), float if cancels else x.dtype)
        with self._pacer.step():
            matrix.add_to(y, x.astype(y.dtype, copy=False))
        return y.astype(x.dtype, copy=False)

    def products(self, accuracy: float = 0.0) -> Iterator[Product]:
        """The terms as plain Kronecker products."""
        for family in self._families(accuracy):
            yield from family.written_out(self._operators)

    def _families(self, accuracy: float) -> Iterator[Family]:
        """One for each product of each coefficient, with all the terms of that coefficient."""
        for coefficient, specials in self._specials.items():
            everywhere = set.intersection(*map(set, specials))  # these axes need no mass
            for number, weights in coefficient.within(accuracy):
                masses = dict.fromkeys(weights.keys() - everywhere, Axis.mass)
                # A term of masses alone names one of them, so that every product has a factor.
                own = [special or {max(weights, default=0): Axis.mass} for special in specials]
                products = [self._forms(makers, weights) for makers in own]
                share = abs(number) / coefficient.scale
                yield Family(number, self._forms(masses, weights), products, share)

    def _forms(self, makers: Mapping[int, Maker], weights: Mapping[int, Weight]) -> Product:
        return {m: self._made(make, self._axes[m], weights.get(m)) for m, make in makers.items()}


def _make(make: Maker, axis: Axis, weight: Weight | None) -> Form:
    return make(axis, weight or axis.one)
