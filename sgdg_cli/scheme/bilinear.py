"""The bilinear form of the symmetric interior penalty method:

B(w, v) = ∫ K∇w·∇v − Σ_Γ ∫ {K∇w}·[v] − Σ_Γ ∫ {K∇v}·[w] + Σ_Γ σ/h ∫ [w]·[v]
          + ∫ c w v + Σ_Robin ∫ α w v

The weighted penalty has σ{K_mm}/h in place of σ/h, on the faces across axis m. A velocity adds
the terms of convection.py.
"""

from collections.abc import Iterator
from functools import cache, cached_property, partial
from math import sqrt

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.forms import Form
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.domain.regularise import regularised
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import copy_with
from sgdg_cli.problem.consistency import largest_magnitude
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.convection import convection, upwinding
from sgdg_cli.scheme.mass import mass_matrix
from sgdg_cli.scheme.products import SeparatedCoefficient
from sgdg_cli.scheme.terms import Maker, Term, TermSum
from sgdg_cli.scheme.weights import Samples, Weight
from sgdg_cli.space.assemble import ExplicitMatrix, MatrixProduct
from sgdg_cli.space.jumps import JumpPenalty
from sgdg_cli.space.kronecker import Product
from sgdg_cli.space.layout import Space

# Errors in b are judged against K, but against at least this fraction of the largest speed, since
# the upwind term dominates them however small K is.
NEGLIGIBLE_SPEED = 1e-3
# Within the following limits, a product in single precision is accurate to about 1e-4.
SINGLE_CONTRAST = 100  # with more contrast in K, its large terms cancel and leave their rounding
SINGLE_RANGE = 1e8  # if σ, K and the squared widths are this near to 1, entries stay below 1e33
# With longer axes in two dimensions, single precision takes up to four times the iterations, and a
# second copy of a variable K's 1D operators adds a fifth to the memory.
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
        self._products: dict[tuple[Field, float, Box], SeparatedCoefficient] = {}
        self._penalties = self._one_dimensional_penalties()
        self._sum = TermSum(space, self.axes, list(self._terms()), self._penalties)
        self.is_short, self.uncertainty = self._sum.is_short, self._sum.uncertainty
        self.coefficients = self._sum.coefficients

    def apply(self, x: Array, accuracy: float = 0.0) -> Array:
        """Return A x, with coefficients that may have the relative error `accuracy`.

        The result has the precision of x, but is computed in single precision only if
        `allows_single`.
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
        """The mass matrix with the weight |J|, scaled so that its first entry is 1."""
        box = self.equation.box
        jacobian = volume_element(box)
        return mass_matrix(Field(jacobian.expr / mean_of(jacobian, box)[0]), box, self.space)

    @cached_property
    def _mean_row(self) -> Array:
        """The vector whose product with the coefficients is the mean of u_h over the domain."""
        return self._jacobian_mass.apply(np.eye(1, self.space.size).ravel())

    @cached_property
    def allows_single(self) -> bool:
        """Whether products in single precision are accurate enough for a Krylov iteration.

        They are not if the operator may be close to singular, has thin cells, or has terms of
        unknown size.
        """
        equation, (least, most) = self.equation, self.equation.K.range
        sizes = (
            self.sigma * (most if equation.K.weights_penalty else 1),
            least,
            most,
            *(axis.width**2 for axis in self.axes),
        )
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

    def with_data(self, equation: Equation) -> "BilinearForm":
        """Return the same form for an equation that differs only in f and in the boundary data."""
        return copy_with(self, equation=equation)

    def products(self, accuracy: float = 0.0) -> list[Product]:
        """Return Kronecker products whose sum is B, with coefficients as in `apply`."""
        penalties = ({m: penalty.form} for m, penalty in self._penalties.items())
        return [*self._sum.products(accuracy), *penalties]

    @cached_property
    def mean_weight(self) -> float:
        """The scale of the equation that fixes the mean in a singular problem.

        It lies among the singular values of the other equations, so it leaves the condition number
        as it is.
        """
        if self.is_transposed:
            return self.T.mean_weight
        second = np.eye(1, self.space.size, 1).ravel()
        image = self._sum.apply(second, accuracy=1.0)
        return float(np.linalg.norm(image[1:]) if self.equation.velocity else image[1])

    def explicit(self) -> ExplicitMatrix:
        """Return the matrix as sparse 1D factors, from which its entries can be assembled."""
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

    def penalty_energy(self, x: Array) -> float:
        """Return the part of B(w, w) that is the penalty, where w has the coefficients x."""
        return float(x @ self._penalty_sum.apply(x))

    def entry_as_assembled(self, m: int, n: int) -> list[Field]:
        """Return functions whose sum is K_mn as the matrix holds it.

        The weighted penalty multiplies the Dirichlet data by σK/h. That cancels against the matrix
        only if both have the same approximation of K.
        """
        return self._entry(m, n).as_fields()

    @cached_property
    def _penalty_sum(self) -> TermSum:
        def form(axis: Axis, a: Weight) -> Form:
            return axis.penalty(sigma, a).form

        sigma, axes = self.sigma, self.equation.K.diffusive_axes
        terms = [Term(self._entry(m, m), {m: form}) for m in axes if m not in self._penalties]
        return TermSum(self.space, self.axes, terms, self._penalties)

    def _one_dimensional_penalties(self) -> dict[int, JumpPenalty]:
        """Return the penalty of each axis across whose faces it is constant.

        These are applied on their own, jumps first, which keeps their rounding errors away from the
        smooth part of the solution. A penalty that varies on the faces is part of its K_mm's term.
        """
        K, box = self.equation.K, self.equation.box

        @cache  # axes that are alike share one operator
        def uniform(axis: Axis, factor: float) -> JumpPenalty:
            return axis.penalty(factor * self.sigma)

        penalties = {}
        for m in K.diffusive_axes:
            axis, entry = self.axes[m], K[m, m]
            if not K.weights_penalty:
                penalties[m] = uniform(axis, 1.0)
            elif not entry.axes:
                penalties[m] = uniform(axis, float(entry.unchecked([])))
            elif entry.axes == [m]:
                samples = Samples(axis.k, Rule.plain(axis.cells, 1), box, m, {})
                values = entry([samples.points] * box.dimension)
                penalties[m] = axis.penalty(self.sigma, samples.weight(values))
        return penalties

    def _coefficient(
        self, field: Field, scale: float, side: Box | None = None
    ) -> SeparatedCoefficient:
        """Return a coefficient as a sum of products. Equal coefficients share one object."""
        key = field, scale, side or self.equation.box
        if key not in self._products:
            self._products[key] = SeparatedCoefficient(
                field, key[2], self.space.k, self.space.cells, scale
            )
        return self._products[key]

    def _entry(self, m: int, n: int) -> SeparatedCoefficient:
        """Return the entry K_mn as a sum of products."""
        K, space = self.equation.K, self.space
        scale = K.scales[m] if K.scales[m] == K.scales[n] else sqrt(K.scales[m] * K.scales[n])
        if K.is_diagonal:  # an entry that several axes share stays one coefficient
            scale = min(K.scales[i] for i in K.diffusive_axes if K[i, i] == K[m, m])
        return self._coefficient(regularised(K[m, n], K.box, space.k, space.cells), scale)

    def _terms(self) -> Iterator[Term]:
        """Yield all terms of B but the 1D penalties.

        Each coefficient gets the scale at which its term is as large as the least of K's terms.
        """
        equation, K, box = self.equation, self.equation.K, self.equation.box
        longest, of = max(map(box.width, box.axes)), self._coefficient
        least = max(K.scales)  # the bound that holds for the longest axis
        penalised = partial(Axis.penalised_stiffness, sigma=self.sigma)
        if not K.diffusive_axes:
            least = _lower_order_scale(equation)
        for m in K.diffusive_axes:
            yield Term(
                self._entry(m, m), {m: Axis.stiffness if m in self._penalties else penalised}
            )
        for pair in K.off_diagonal():
            # ∫ K_mn ∂_n w ∂_m v with its two face terms, of which no face has both.
            for m, n in (pair, pair[::-1]):
                yield Term(self._entry(*pair), {m: Axis.slope, n: _slope_transposed})
                yield Term(self._entry(*pair), {m: _minus_flux, n: _flux_transposed})
        if not equation.c.is_zero:
            yield Term(of(equation.c, least / longest**2), {})
        along = partial(
            convection, conservative=equation.conservative, transposed=self.is_transposed
        )
        for m, b in enumerate(equation.velocity):
            scale = max(least / longest, NEGLIGIBLE_SPEED * max(equation.speeds))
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
    return NEGLIGIBLE_SPEED * size or 1.0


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
