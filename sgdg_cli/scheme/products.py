"""The separated representation of a coefficient: a short sum of products of 1D weights.

Each product turns a term of the bilinear form into a Kronecker product of 1D matrices. A summand of
the coefficient is separated as a ridge function (ridges.py) if it is one, since that needs the
fewest products. Otherwise, or if more accuracy is needed than the ridge function's fit has, its
tensor train is expanded (nested.py).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import field_of
from sgdg_cli.formula.train import TensorTrain
from sgdg_cli.scheme.nested import NestedProducts
from sgdg_cli.scheme.ridges import RidgeProducts, split_ridges
from sgdg_cli.scheme.weights import RankOneTerm, Sampler, coefficient_trains

# From this dimension on, it pays to give all factors one sign, at the price of more products.
SHIFTED_DIMENSION = 3

_Expansion = Callable[[float], list[RankOneTerm]]  # returns the terms for an absolute error


class SeparatedCoefficient:
    """A coefficient on a box or a side, as a sum of rank-one terms that is truncated on demand.

    Errors are relative to `scale`, such as the least value of K. `uncertainty` is the relative
    error that remains with all terms. `is_short` says that the formula itself is a sum of products,
    so that there is nothing to truncate.
    """

    def __init__(
        self, field: Field, box: Box, k: int, cells: Sequence[Cells], scale: float
    ) -> None:
        self.field, self.box, self.scale = field, box, scale
        self._shifted = box.dimension >= SHIFTED_DIMENSION
        self._sampler = Sampler(box, k, cells)
        ridges, rest = split_ridges(field, box)
        self._ridges = [RidgeProducts(ridge, self._sampler) for ridge in ridges]
        self._beside_ridges, uncertainty = coefficient_trains(rest, box, scale)
        self._whole, self.uncertainty = self._beside_ridges, uncertainty
        self._ridge_error = max((ridge.least_error for ridge in self._ridges), default=0.0)
        if self._ridges and (uncertainty or self._ridge_error):
            self._whole, self.uncertainty = coefficient_trains(field, box, scale)
        if self.uncertainty or uncertainty:  # only an approximation of the whole keeps its bounds
            self._ridges, self._ridge_error = [], inf
        self.is_short = not self._ridges and all(train.is_product for train in self._whole)

    def as_fields(self) -> list[Field]:
        """Return functions whose sum is the coefficient, or its approximation if it has one."""
        if not self.uncertainty:
            return [self.field]
        return [field_of(train, self.box.dimension, self.field.key) for train in self._whole]

    def within(self, accuracy: float) -> list[RankOneTerm]:
        """Return terms whose sum has an error of about `accuracy` times the scale."""
        error = accuracy * self.scale
        expansions = self._with_ridges if error >= self._ridge_error else self._without_ridges
        return [product for expand in expansions for product in expand(error) if product.number]

    @cached_property
    def _with_ridges(self) -> list[_Expansion]:
        ridges = [ridge.within for ridge in self._ridges]
        return [*map(self._expansion, self._beside_ridges), *ridges]

    @cached_property
    def _without_ridges(self) -> list[_Expansion]:
        return [*map(self._expansion, self._whole)]

    def _expansion(self, train: TensorTrain) -> _Expansion:
        if not train.is_product:
            return NestedProducts(train, self._sampler, self._shifted).within
        product = _rank_one_term(train, self._sampler)
        return lambda _: [product]


def _rank_one_term(train: TensorTrain, sampler: Sampler) -> RankOneTerm:
    """Return a tensor train of rank one as a product of weights."""
    samples = sampler.for_trains([train])
    number, weights = train.scale, {}
    for m, along in samples.items():
        size, weights[m] = along.normalised(train.factors[m](along.points).ravel())
        number *= size
    return RankOneTerm(float(number), weights)
