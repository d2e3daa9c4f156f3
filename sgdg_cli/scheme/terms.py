"""The matrix of a sum of terms, each of which is a coefficient times a product of 1D forms."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.products import SeparatedCoefficient
from sgdg_cli.scheme.weights import Weight
from sgdg_cli.space.factored import FactoredSum, Family
from sgdg_cli.space.kronecker import Operators, Product
from sgdg_cli.space.layout import Space
from sgdg_cli.space.poles import OnPoles
from sgdg_cli.threads import Pacer

# A requested accuracy is rounded down to one of these, and an operator is built for each that is
# used. The first still keeps K positive with room to spare, and the last omits only round-off.
ACCURACIES = (*(10.0**-digits for digits in range(3, 14)), 0.0)
# If cancellation magnifies rounding by more than this, single precision has under four digits.
MAX_SINGLE_MAGNIFICATION = 1e3

Maker = Callable[[Axis, Weight], Form]  # makes the 1D form for a factor of the coefficient


class Term(NamedTuple):
    """One term of a bilinear form.

    Along the axes in `forms` it has those 1D forms, and along all others a mass matrix. So without
    any it is ∫ coefficient·w·v.
    """

    coefficient: SeparatedCoefficient
    forms: Mapping[int, Maker]


class TermSum:
    """The Galerkin matrix of some terms on a space, applied without being formed.

    `extra` holds further 1D operators by axis, which are added as they are. An `accuracy` allows
    each coefficient an error of that much, relative to its scale.
    """

    def __init__(
        self,
        space: Space,
        axes: Sequence[Axis],
        terms: Sequence[Term],
        extra: Mapping[int, OnPoles] | None = None,
    ) -> None:
        self._space, self._axes, self._extra = space, axes, extra
        self._forms_by_coefficient: dict[SeparatedCoefficient, list[Mapping[int, Maker]]] = (
            defaultdict(list)
        )
        for coefficient, forms in terms:
            self._forms_by_coefficient[coefficient].append(forms)
        self.coefficients = list(self._forms_by_coefficient)
        self.is_short = all(coefficient.is_short for coefficient in self._forms_by_coefficient)
        self.uncertainty = max(
            (coefficient.uncertainty for coefficient in self._forms_by_coefficient), default=0.0
        )
        self._made = cache(_make)
        self._operators, self._pacer = Operators(), Pacer()
        self._by_accuracy: dict[float, FactoredSum] = {}

    def apply(self, x: Array, accuracy: float = 0.0) -> Array:
        """Return the product of the matrix with x, in the precision of x."""
        rounded = 0.0 if self.is_short else next(size for size in ACCURACIES if size <= accuracy)
        if rounded not in self._by_accuracy:
            families = self._families(rounded)
            self._by_accuracy[rounded] = FactoredSum(
                self._space, families, self._extra, self._operators
            )
        matrix = self._by_accuracy[rounded]
        cancels = matrix.magnification > MAX_SINGLE_MAGNIFICATION
        y = np.zeros(len(x), float if cancels else x.dtype)
        with self._pacer.step():
            matrix.add_to(y, x.astype(y.dtype, copy=False))
        return y.astype(x.dtype, copy=False)

    def products(self, accuracy: float = 0.0) -> Iterator[Product]:
        """Yield Kronecker products whose sum is the matrix, without the `extra` operators."""
        for family in self._families(accuracy):
            yield from family.written_out(self._operators)

    def _families(self, accuracy: float) -> Iterator[Family]:
        """Yield, for each rank-one term of each coefficient, all the terms that it multiplies."""
        for coefficient, terms in self._forms_by_coefficient.items():
            everywhere = set.intersection(*map(set, terms))  # these axes need no mass
            for number, weights in coefficient.within(accuracy):
                masses = dict.fromkeys(weights.keys() - everywhere, Axis.mass)
                # A term of masses alone names one of them, so that every product has a factor.
                own = [forms or {max(weights, default=0): Axis.mass} for forms in terms]
                products = [self._forms(makers, weights) for makers in own]
                share = abs(number) / coefficient.scale
                yield Family(number, self._forms(masses, weights), products, share)

    def _forms(self, makers: Mapping[int, Maker], weights: Mapping[int, Weight]) -> Product:
        return {m: self._made(make, self._axes[m], weights.get(m)) for m, make in makers.items()}


def _make(make: Maker, axis: Axis, weight: Weight | None) -> Form:
    return make(axis, weight or axis.one)
