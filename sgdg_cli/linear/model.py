"""A separable model of an equation: a nearby operator that fast diagonalisation can invert.

An operator is separable if its matrix on every full grid is a Kronecker sum of 1D matrices. The
model replaces each coefficient by one that makes it so:

- K by a constant diagonal matrix;
- c by its mean, or by a sum of 1D functions (potential.py) if that is much closer;
- each component b_m of the velocity by its mean over the other axes, a function of x_m alone.

An axis without diffusion has no second-order term in the model either. If its coordinate is a
random parameter of the coefficients, the model is then the mean-based preconditioner of stochastic
Galerkin methods (Powell and Elman, 2009).

If K has a high contrast and is close to a product of 1D functions, as in a layered medium, a second
operator has that product as its K, and the two inverses are added. One is not enough, because the
uniform penalty σ/h is not scaled by K. To be separable, the product operator must overstate the
penalty, so it is accurate only for continuous functions. The constant operator, with K at its
largest value, is then accurate for the jumps.

The weighted penalty σ{K}/h needs only one operator for such a K, which is that of product_model.py.
"""

from collections.abc import Mapping
from functools import cache, cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.basis.alpert import evaluation_matrix
from sgdg_cli.basis.forms import Form
from sgdg_cli.linear.combination import FastDiagonalisation, banded_axis
from sgdg_cli.linear.flow_pencil import FlowPencil
from sgdg_cli.linear.pencil import AxisOperator, Pencil
from sgdg_cli.linear.potential import SeparablePotential
from sgdg_cli.linear.samples import CoefficientSamples
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.convection import transport, upwinding
from sgdg_cli.scheme.weights import Weight
from sgdg_cli.space.levels import Level

# A better fit is used if it lowers the condition number by these factors. For K, that halves the
# iterations, which pays for a second operator. For c, it pays for the set-up.
PRODUCT_GAIN = 12
POTENTIAL_GAIN = 3
TWO_OPERATOR_CONDITION = 6  # that of the sum of two operators, even if the product is exact
FIT_QUANTILES = (0.05, 0.95)  # a cell that a jump cuts is fitted badly, and matters little
SAFE_PENALTY = 1.1  # times k(k + 1)·K keeps a model definite, even if the user's σ is too small

# The model's reaction is changed in three cases, to keep it invertible on every grid.
# If u is fixed only up to a constant, the reaction is this share of K/width², which is 1% of the
# least eigenvalue that is not zero.
SINGULAR_SHIFT = 0.1
# Without a Dirichlet side, it is at least this share of the penalty terms, whose rounding may move
# an eigenvalue so far.
ROUNDING_SHIFT = 1e-15
# If it is negative, it is made stronger by this irrational share. On a coarse grid, −Δ has
# whole eigenvalues, such as 12 and 60, and c = −12 must not make that grid's matrix singular.
DETUNING = 1e-4 * np.sqrt(2)

# The rank-one term of flow_pencil.py. A smaller one leaves the eigenvectors ill-conditioned, and a
# larger one costs iterations.
FEEDBACK = 0.05
FEEDBACK_PECLET = 8  # up to this Péclet number the eigenvectors grow by only e⁴, and need none
FEEDBACK_CONDITION = 10  # what it and the complex arithmetic cost, as a condition number
MAX_EIGENVECTOR_CONDITION = 1e-3 / EPS  # at which a diagonalisation keeps three digits


class _ProductFit(NamedTuple):
    """The fit K_mm ≈ own[m](x_m) · ∏_{n ≠ m} across[n](x_n), as values on the cells of each
    axis."""

    own: list[Array]
    across: list[Array]

    def at(self, cells: list[Array]) -> Array:
        """Return the values (d, points) at points whose cells along each axis are given."""
        own, across = (np.array(list(map(np.take, part, cells))) for part in self)
        return own / across * across.prod(axis=0)


class SeparableModel:
    """The separable operators that stand in for a form B, and how close they are to it."""

    def __init__(self, B: BilinearForm) -> None:
        self._B, self._equation, self._box = B, B.equation, B.equation.box
        self._samples = samples = CoefficientSamples(B.equation, B.space)
        is_uniform = not B.equation.K.weights_penalty
        self._product = self._fit_product() if B.equation.is_definite and is_uniform else None
        diagonal = samples.diagonal[:, : samples.count]
        self._typical_K = np.exp(np.log(diagonal).mean(axis=1))  # the geometric mean
        # The model's coefficients: K_mm by axis, c, and b_m on the cells of each axis m.
        self._K = diagonal.max(axis=1) if self._product else self._typical_K
        self._c = mean_of(B.equation.c, self._box)[0]
        self._potential = self._fit_potential()
        # The conservative form is the transpose of the other form for the velocity −b.
        self._sign = -1 if B.equation.conservative else 1
        self._is_transposed = B.is_transposed != B.equation.conservative
        self._b = [
            self._sign * samples.on_lines(b, m).mean(axis=0)
            for m, b in enumerate(B.equation.velocity)
        ]

    def inverses(
        self, weights: Mapping[Level, int], *, single_precision: bool
    ) -> list[FastDiagonalisation]:
        """Return one or two operators whose sum is the combination technique with these `weights`.
        A velocity is left out if the model with it cannot be diagonalised."""
        c = self._potential.minimum if self._potential else self._c
        space, shift = self._B.space, self._shift(c, self._K, 1.0)
        if self._b and self.is_diagonalisable(weights):
            return [FastDiagonalisation(space, weights, self._flow_pencils, shift, np.complex128)]
        # Thin cells spread the eigenvalues past the range of single precision.
        is_uniform = all(cells.is_uniform for cells in space.cells)
        dtype = np.float32 if single_precision and is_uniform else np.float64
        constant = FastDiagonalisation(space, weights, self._constant_pencils, shift, dtype)
        if self._product:
            return [self._product_inverse(weights, self._product), constant]
        return [constant]

    @cached_property
    def condition_number(self) -> float:
        """An estimate of the condition number of B relative to the model, on a full grid.

        For K and for c ≥ 0 it is the range of their ratios to the model's coefficients. A part of a
        negative c or of b that the model misses is a perturbation of the smoothest mode. If it has
        the relative size δ there, it contributes the factor (1 + δ)².
        """
        samples, equation = self._samples, self._equation
        K = self._product.at(samples.cell_numbers) if self._product else self._K[:, None]
        least, most = samples.relative_range(K)
        if equation.least_reaction:
            spread = np.ptp([*equation.c(samples.x), equation.least_reaction])
            most *= (1 + spread / self._least_diffusion_eigenvalue) ** 2
        else:
            ratios = self._reaction_ratios(self._potential)
            least, most = min(least, ratios.min()), max(most, ratios.max())
        for m, b in enumerate(equation.velocity):
            missed = np.abs(self._sign * b(samples.x) - self._b[m][samples.cell_numbers[m]]).max()
            most *= (1 + missed * self._box.width(m) / (np.pi * self._diffusivity(m))) ** 2
        if any(self._feedback(m).any() for m in range(len(self._b))):
            most *= FEEDBACK_CONDITION
        return float(most / least) * (TWO_OPERATOR_CONDITION if self._product else 1)

    def _diffusivity(self, m: int) -> float:
        """Return the model's K_mm. On an axis without diffusion, return the numerical diffusion
        max|b_m|·h/2 of upwinding."""
        axis, speeds = self._B.axes[m], self._equation.speeds
        if axis.has_diffusion or not speeds or not speeds[m]:
            return float(self._K[m])
        return speeds[m] * axis.width / axis.cells.count / 2

    @property
    def regularising_shift(self) -> float:
        """What must be added to the reaction of B for its matrix to be invertible on every grid."""
        return self._shift(0.0, self._typical_K, 1.0)

    def is_diagonalisable(self, weights: Mapping[Level, int]) -> bool:
        """Return whether the eigenvectors are well enough conditioned on all of these grids.
        Without a velocity they are orthogonal."""

        @cache
        def condition(m: int, level: int) -> float:
            _, to_modes, from_modes = self._flow_pencils[m].eigenbasis(level)
            product = np.linalg.norm(to_modes, 1) * np.linalg.norm(from_modes, 1)
            return float(product / len(to_modes))

        def on_grid(level: Level) -> float:
            banded = banded_axis(self._B.space.k, level)
            return prod(condition(m, l) for m, l in enumerate(level) if m != banded)

        return not self._b or all(on_grid(level) <= MAX_EIGENVECTOR_CONDITION for level in weights)

    # The operator with a constant K

    @cached_property
    def _constant_pencils(self) -> list[Pencil]:
        """The symmetric part of the 1D operator of each axis."""

        @cache  # axes that are alike share one pencil, and so its eigenvectors
        def pencil(axis: Axis, K: float, alphas: tuple[float, ...], speed: float) -> Pencil:
            return _pencil(axis, np.full(axis.cells.count, K), None, self._sigma(K), alphas, speed)

        speeds = self._equation.speeds or (0.0,) * len(self._K)
        pencils = []
        for m, axis in enumerate(self._B.axes):
            own = pencil(axis, self._K[m], self._alphas(m), speeds[m])
            if self._potential and m in self._equation.c.axes:
                reaction = axis.mass(self._potential.weight(m, axis.k, axis.cells))
                own = Pencil(own.stiffness + reaction, None, own.periodic)
            pencils.append(own)
        return pencils

    def _sigma(self, K: float) -> float:
        """Return the numerator of the penalty across an axis with the constant coefficient K."""
        return self._B.sigma * K if self._equation.K.weights_penalty else self._B.sigma

    def _alphas(self, axis: int) -> tuple[float, ...]:
        """Return the mean Robin coefficient on each end of an axis."""
        return tuple(mean_of(s.alpha, s.face(self._box))[0] for s in self._equation.sides[axis])

    def _shift(self, c: float, K: Array, mass: float) -> float:
        """Return the constant reaction c, moved just enough to keep an operator invertible, as a
        multiple of a mass matrix whose mean weight is `mass`."""
        B, equation = self._B, self._equation
        if equation.least_reaction:
            return c + DETUNING * equation.least_reaction
        shift = max(0.0, c) / mass
        if equation.is_singular:
            rates = [K[m] / B.axes[m].width ** 2 for m in equation.K.diffusive_axes]
            shift = SINGULAR_SHIFT * min(rates or [self._diffusivity(0) / B.axes[0].width ** 2])
        if not equation.has_dirichlet:
            largest = max(
                axis.penalty_weights(self._sigma(K[m]))[1:].sum() for m, axis in enumerate(B.axes)
            )
            shift = max(shift, ROUNDING_SHIFT * largest * (B.space.k + 1) ** 2 / mass)
        return shift

    # The reaction

    def _fit_potential(self) -> SeparablePotential | None:
        """Return c as a sum of 1D functions, if that is much closer to it than its mean is."""
        equation = self._equation
        if self._product or not (equation.c.axes and equation.is_definite):
            return None

        def condition(potential: SeparablePotential | None) -> float:
            ratios = self._reaction_ratios(potential)
            return float(ratios.max(initial=1) / ratios.min(initial=1))

        if condition(None) < POTENTIAL_GAIN:
            return None
        potential = SeparablePotential(equation.c, self._box)
        return potential if POTENTIAL_GAIN * condition(potential) < condition(None) else None

    def _reaction_ratios(self, potential: SeparablePotential | None) -> Array:
        """Return the ratio of B to the model for the smoothest mode, at each sample of c."""
        x, diffusion = self._samples.x, self._least_diffusion_eigenvalue
        model = potential(x) if potential else self._c
        return (diffusion + self._equation.c(x)) / (diffusion + model)

    @property
    def _least_diffusion_eigenvalue(self) -> float:
        widths = np.array([axis.width for axis in self._B.axes])
        return float(np.pi**2 * np.sum(self._typical_K / widths**2))

    # The velocity

    @cached_property
    def _flow_pencils(self) -> list[AxisOperator]:
        """The 1D operator of each axis, with its convection."""
        pencils: list[AxisOperator] = []
        for m, axis in enumerate(self._B.axes):
            diffusion = self._constant_pencils[m]
            convection = transport(axis, Weight.piecewise_constant(axis.k, self._b[m]))
            inflow = -self._feedback(m)
            mean = np.eye(1, len(inflow)).ravel()  # the first coefficient is the mean
            if self._is_transposed:
                pencils.append(FlowPencil(diffusion, convection.T, mean, inflow))
            else:
                pencils.append(FlowPencil(diffusion, convection, inflow, mean))
        return pencils

    def _feedback(self, m: int) -> Array:
        """Return the 1D load vector of the boundary value `FEEDBACK` on the inflow ends of an axis,
        or zero if the flow along it is weak."""
        axis, sides = self._B.axes[m], self._equation.sides[m]
        load = np.zeros((axis.k + 1) * axis.cells.count)
        if np.abs(self._b[m]).max() * axis.width <= FEEDBACK_PECLET * self._K[m]:
            return load
        for side in sides:  # `end` is 0 or 1, so the index −end is the first or the last
            inflow = -side.normal * self._b[m][-side.end] / axis.width
            if inflow > 0 and side.kind in ("dirichlet", "robin"):
                penalty = inflow + axis.penalty_weights(self._sigma(self._K[m]))[-side.end]
                weight = self._alphas(m)[side.end] / axis.width if side.kind == "robin" else penalty
                values = evaluation_matrix(axis.k, axis.cells, np.array([float(side.end)]))
                load += FEEDBACK * weight * values.toarray()[0]
        return load

    # The operator whose K is a product

    def _fit_product(self) -> _ProductFit | None:
        """Return K as a product of 1D functions, if that explains enough of its contrast. The
        factors are the main effects of log K, as in an analysis of variance."""
        samples, K, axes = self._samples, self._equation.K, self._box.axes
        diagonal = samples.diagonal[:, : samples.count]
        contrast = (diagonal.max(axis=1) / diagonal.min(axis=1)).max()
        if contrast < PRODUCT_GAIN:
            return None

        def main_effect(entry: int, axis: int) -> Array:
            logs = np.log(samples.on_lines(K[entry, entry], axis)).mean(axis=0)
            return logs - logs.max()

        diffusive, flat = K.diffusive_axes, [np.zeros(c.count) for c in self._B.space.cells]
        own = [main_effect(m, m) if m in diffusive else flat[m] for m in axes]
        others = ([main_effect(m, n) for m in diffusive if m != n] or [flat[n]] for n in axes)
        across = [np.exp(np.mean(effects, axis=0)) for effects in others]
        unscaled = _ProductFit(list(map(np.exp, own)), across)
        misfit = np.log(diagonal / unscaled.at(samples.cell_numbers)[:, : samples.count])
        spread = np.ptp(np.quantile(misfit[diffusive], FIT_QUANTILES, axis=1), axis=0).max()
        if contrast < PRODUCT_GAIN * np.exp(spread):
            return None
        return _ProductFit([np.exp(own[m] + np.median(misfit[m])) for m in axes], across)

    def _product_inverse(
        self, weights: Mapping[Level, int], fit: _ProductFit
    ) -> FastDiagonalisation:
        """Return the inverse of the operator whose K is the product `fit`.

        All terms along an axis are multiplied by the weighted masses of the other axes. So α is
        divided by the mean of those weights, and σ by their least value.
        """
        B = self._B
        least = np.array([w.min() for w in fit.across])
        mean = np.array([w @ c.widths for w, c in zip(fit.across, B.space.cells, strict=True)])
        pencils = []
        for m, axis in enumerate(B.axes):
            alphas = tuple(alpha * mean[m] / mean.prod() for alpha in self._alphas(m))
            sigma = B.sigma * least[m] / least.prod()
            pencils.append(_pencil(axis, fit.own[m], fit.across[m], sigma, alphas, 0.0))
        K = np.array([a.min() / w.max() for a, w in zip(fit.own, fit.across, strict=True)])
        shift = self._shift(self._c, K, mean.prod())
        return FastDiagonalisation(B.space, weights, pencils, shift, np.float64)


def _pencil(
    axis: Axis, a: Array, w: Array | None, sigma: float, alphas: tuple[float, ...], speed: float
) -> Pencil:
    """Return the 1D interior penalty operator with the diffusion coefficient `a` and the mass
    weight `w`, both given by cell, Robin coefficients `alphas`, and the upwind term of a flow of
    `speed`."""
    k = axis.k
    sigma = max(sigma, SAFE_PENALTY * k * (k + 1) * a.max())
    stiffness = Form(k, axis.cells)  # zero
    if axis.has_diffusion:
        stiffness += axis.stiffness(Weight.piecewise_constant(k, a)) + axis.penalty(sigma).form
    for end, alpha in enumerate(alphas):
        if alpha:
            stiffness += alpha * axis.at_end(end)
    if speed:
        stiffness += upwinding(axis, speed)
    mass = None if w is None else axis.mass(Weight.piecewise_constant(k, w))
    return Pencil(stiffness, mass, axis.kinds[0] == "periodic")
