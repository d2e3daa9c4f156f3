"""A coefficient as a short sum of products of 1D weights, to any accuracy."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import field_of
from sgdg_cli.formula.train import Train
from sgdg_cli.scheme.nested import NestedProducts
from sgdg_cli.scheme.ridges import RidgeProducts, split_ridges
from sgdg_cli.scheme.weights import Product, Sampler, coefficient_trains

# From this dimension on, it pays to give all factors one sign, at the price of more products.
SHIFTED_DIMENSION = 3

_Source = Callable[[float], list[Product]]  # for the error that is allowed


class Products:
    """The products that make up a coefficient on a box or a side.

    `scale` is the size against which an error counts as small, such as the least value of K.
    Ridges are the shortest way, and serve for as long as they are accurate enough.
    """

    def __init__(
        self, field: Field, box: Box, k: int, cells: Sequence[Cells], scale: float
    ) -> None:
        self.field, self.box, self.scale = field, box, scale
        self._shifted = box.dimension >= SHIFTED_DIMENSION
        self._sampler = Sampler(box, k, cells)
        ridges, rest = split_ridges(field, box)
        self._ridges = [RidgeProducts(ridge, self._sampler) for ridge in ridges]
        self._beside_ridges, doubt = coefficient_trains(rest, box, scale)
        self._whole, self.doubt = self._beside_ridges, doubt
        self._ridge_error = max((ridge.least_error for ridge in self._ridges), default=0.0)
        if self._ridges and (doubt or self._ridge_error):
            self._whole, self.doubt = coefficient_trains(field, box, scale)
        if self.doubt or doubt:  # a rough part is approximated within the bounds of the whole
            self._ridges, self._ridge_error = [], inf
        self.is_short = not self._ridges and all(train.is_product for train in self._whole)

    def as_fields(self) -> list[Field]:
        """Functions whose sum is the coefficient, or its approximation if that is inexact."""
        if not self.doubt:
            return [self.field]
        return [field_of(train, self.box.dimension, self.field.key) for train in self._whole]

    def within(self, accuracy: float) -> list[Product]:
        """Products whose sum is off by about `accuracy` times the scale."""
        error = accuracy * self.scale
        sources = self._with_ridges if error >= self._ridge_error else self._without_ridges
        return [product for source in sources for product in source(error) if product.number]

    @cached_property
    def _with_ridges(self) -> list[_Source]:
        ridges = [ridge.within for ridge in self._ridges]
        return [*map(self._source, self._beside_ridges), *ridges]

    @cached_property
    def _without_ridges(self) -> list[_Source]:
        return [*map(self._source, self._whole)]

    def _source(self, train: Train) -> _Source:
        if not train.is_product:
            return NestedProducts(train, self._sampler, self._shifted).within
        product = _plain(train, self._sampler)
        return lambda _: [product]


def _plain(train: Train, sampler: Sampler) -> Product:
    samples = sampler.for_trains([train])
    number, weights = train.scale, {}
    for m, along in samples.items():
        size, weights[m] = along.normalised(train.factors[m](along.points).ravel())
        number *= size
    return Product(float(number), weights)
