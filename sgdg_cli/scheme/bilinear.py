"""The bilinear form of the symmetric interior penalty method:

B(w, v) = ∫ K∇w·∇v − Σ_Γ ∫ {K∇w}·[v] − Σ_Γ ∫ {K∇v}·[w] + Σ_Γ σ/h ∫ [w]·[v]
          + ∫ c w v + Σ_Robin ∫ α w v

A velocity adds the terms of convection.py.
"""

from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.forms import Form
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.consistency import largest_magnitude
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.convection import convection, upwinding
from sgdg_cli.scheme.mass import mass_matrix
from sgdg_cli.scheme.products import Products
from sgdg_cli.scheme.terms import Maker, Term, TermSum
from sgdg_cli.scheme.weights import Weight
from sgdg_cli.space.assemble import ExplicitMatrix, MatrixProduct
from sgdg_cli.space.kronecker import Product
from sgdg_cli.space.layout import Space

FLOW_SHARE = 1e-3  # of the top speed: a part of b this small is no match for it, however small K is
# In single precision a product is good to about 1e-4, within these limits.
SINGLE_CONTRAST = 100  # of K: the terms of its large values cancel, and leave their rounding
SINGLE_RANGE = 1e8  # of σ, K and the widths, either way from 1: the entries then stay below 1e33
# On longer axes in a plane, its rounding costs up to four times the steps, and a second copy of a
# variable K's 1D operators is a fifth of the memory.
SINGLE_PLANE_LENGTH = 4096


class BilinearForm:
    """The matrix of B on a space, applied without being formed.

    The first basis function is the constant. In a singular problem its row is empty or follows
    from the others, and becomes the equation `mean_weight`·mean(u_h) = `mean_weight`·mean(u). Its
    column is empty too, as B(1, v) = 0, except in conservative form. Then u_h cannot be shifted by
    a constant afterwards, so under a map the mean is taken over the domain and not over the box.
    """

    def __init__(
        self, equation: Equation, space: Space, sigma: float, *, transposed: bool = False
    ) -> None:
        self.is_transposed = transposed
        self.equation, self.space, self.sigma = equation, space, sigma
        box, k, cells = equation.box, space.k, space.cells
        self.axes = [
            Axis(k, cells[m], box.width(m), (low.kind, high.kind), m in equation.K.diffusive_axes)
            for m, (low, high) in enumerate(equation.sides)
        ]
        penalties = {axis: axis.penalty(sigma) for axis in set(self.axes)}
        self._penalties = {m: penalties[self.axes[m]] for m in equation.K.diffusive_axes}
        self._sum = TermSum(space, self.axes, list(self._terms()), self._penalties)
        self.is_short, self.doubt = self._sum.is_short, self._sum.doubt
        self.coefficients = self._sum.coefficients

    def apply(self, x: Array, accuracy: float = 0.0) -> Array:
        """A x, with coefficients that may be off by the relative `accuracy`.

        It has the precision of x, but is computed in single precision only if `allows_single`.
        """
        if x.dtype == np.float32 and not self.allows_single:
            return self.apply(x.astype(float), accuracy).astype(np.float32)
        if not self.equation.is_singular:
            return self._sum.apply(x, accuracy)
        if self.equation.conservative and not self.is_transposed:
            y = self._sum.apply(x, accuracy)
            y[0] = self.mean_weight * (self._mean_row @ x)
            return y
        y = self._sum.apply(np.concatenate([[0.0], x[1:]]), accuracy)
        if self.equation.conservative:
            return y + self.mean_weight * x[0] * self._mean_row
        y[0] = self.mean_weight * x[0]
        return y

    @cached_property
    def _jacobian_mass(self) -> TermSum:
        box = self.equation.box
        jacobian = volume_element(box)
        return mass_matrix(Field(jacobian.expr / mean_of(jacobian, box)[0]), box, self.space)

    @cached_property
    def _mean_row(self) -> Array:
        """The vector whose product with the coefficients is the mean of u_h over the domain."""
        return self._jacobian_mass.apply(np.eye(1, self.space.size).ravel())

    @cached_property
    def allows_single(self) -> bool:
        """Whether single precision will do for a step of a solver.

        It will not if the operator may be close to singular, has thin cells, or has terms of
        unknown size.
        """
        equation, (least, most) = self.equation, self.equation.K.range
        sizes = self.sigma, least, most, *(axis.width**2 for axis in self.axes)
        is_long = (self.space.k + 1) << self.space.level > SINGLE_PLANE_LENGTH
        return (
            equation.has_dirichlet
            and not (is_long and self.space.dimension <= 2)
            and not equation.velocity
            and equation.c.is_zero
            and all(side.kind != "robin" for side in equation.all_sides())
            and all(cells.is_uniform for cells in self.space.cells)
            and not equation.K.vanishing_sides
            and most <= SINGLE_CONTRAST * least
            and all(1 / SINGLE_RANGE <= size <= SINGLE_RANGE for size in sizes)
        )

    @cached_property
    def T(self) -> "BilinearForm":
        """The form of the transposed matrix."""
        flipped = not self.is_transposed
        return BilinearForm(self.equation, self.space, self.sigma, transposed=flipped)

    def products(self, accuracy: float = 0.0) -> list[Product]:
        """B as a sum of Kronecker products, with coefficients as in `apply`."""
        penalties = ({m: penalty.form} for m, penalty in self._penalties.items())
        return [*self._sum.products(accuracy), *penalties]

    @cached_property
    def mean_weight(self) -> float:
        """A number among the singular values of the rest, so that their ratio stays as it is."""
        if self.is_transposed:
            return self.T.mean_weight
        second = np.eye(1, self.space.size, 1).ravel()
        image = self._sum.apply(second, accuracy=1.0)
        return float(np.linalg.norm(image[1:]) if self.equation.velocity else image[1])

    def explicit(self) -> ExplicitMatrix:
        matrix_of = cache(Form.sparse_matrix)
        products: list[MatrixProduct] = [
            {m: matrix_of(form) for m, form in product.items()} for product in self.products()
        ]
        if self.equation.is_singular:
            sizes = [(axis.k + 1) * axis.cells.count for axis in self.axes]
            first = [sparse.csr_array(([1.0], ([0], [0])), shape=(n, n)) for n in sizes]
            means: list[MatrixProduct] = [{}]
            if self.equation.conservative:
                masses = self._jacobian_mass.products()
                means = [{m: matrix_of(form) for m, form in mass.items()} for mass in masses]
            elif self.equation.velocity:
                products += [_first_row(product, first, -1.0) for product in products]
            products += [_first_row(mean, first, self.mean_weight) for mean in means]
        return ExplicitMatrix(self.space, products)

    def _terms(self) -> Iterator[Term]:
        """All of B but the penalty. Each coefficient is held to the size of K's own terms."""
        equation, K, box = self.equation, self.equation.K, self.equation.box
        least, longest = K.range[0], max(map(box.width, box.axes))

        @cache
        def of(field: Field, scale: float, on: Box = box) -> Products:
            return Products(field, on, self.space.k, self.space.cells, scale)

        if not K.diffusive_axes:
            least = _lower_order_scale(equation)
        for m in K.diffusive_axes:
            yield Term(of(K[m, m], least), {m: Axis.stiffness})
        for pair in K.off_diagonal():
            # ∫ K_mn ∂_n w ∂_m v with its two face terms, of which no face has both.
            for m, n in (pair, pair[::-1]):
                yield Term(of(K[pair], least), {m: Axis.slope, n: _slope_transposed})
                yield Term(of(K[pair], least), {m: _minus_flux, n: _flux_transposed})
        if not equation.c.is_zero:
            yield Term(of(equation.c, least / longest**2), {})
        along = partial(
            convection, conservative=equation.conservative, transposed=self.is_transposed
        )
        for m, b in enumerate(equation.velocity):
            scale = max(least / longest, FLOW_SHARE * max(equation.speeds))
            yield Term(of(b, scale), {m: along})
            yield Term(of(Field.constant(equation.speeds[m]), scale), {m: _unit_upwinding})
        for side in equation.all_sides():
            if not side.alpha.is_zero:
                alpha = of(side.alpha, least / longest, side.face(box))
                yield Term(alpha, {side.axis: _AT_END[side.end]})


def _lower_order_scale(equation: Equation) -> float:
    """Return the size of a K whose terms would be negligible beside the flow and the reaction.

    Where there is no diffusion, it sets the accuracy to which the coefficients are approximated.
    """
    box = equation.box
    longest, speed = max(map(box.width, box.axes)), max(equation.speeds, default=0.0)
    size = max(speed * longest, largest_magnitude(equation.c, box) * longest**2)
    return FLOW_SHARE * size or 1.0


def _first_row(product: MatrixProduct, first: list[Sparse], factor: float) -> MatrixProduct:
    """Return a multiple of a product's first row. `first` picks that row along each axis."""
    rows = {m: pick @ product.get(m, pick) for m, pick in enumerate(first)}
    return {**rows, 0: factor * rows[0]}


def _unit_upwinding(axis: Axis, _: Weight) -> Form:
    return upwinding(axis, 1.0)


def _minus_flux(axis: Axis, a: Weight) -> Form:
    return -1.0 * axis.flux(a)


def _slope_transposed(axis: Axis, a: Weight) -> Form:
    return axis.slope(a).T


def _flux_transposed(axis: Axis, a: Weight) -> Form:
    return axis.flux(a).T


_AT_END: tuple[Maker, Maker] = (lambda axis, _: axis.at_end(0), lambda axis, _: axis.at_end(1))
