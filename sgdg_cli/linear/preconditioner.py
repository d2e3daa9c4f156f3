"""The preconditioner, and every decision about its form.

It is the combination technique of Griebel, Schneider and Zenger (1992), applied to the residual:

    M = Σ_l c_l R_lᵀ A_l⁻¹ R_l,

where R_l restricts to a full grid V_l inside the sparse space, and c_l is that grid's combination
coefficient. There are two kinds of subgrid solver A_l⁻¹:

- *separable*: A_l belongs to a separable model of the equation (model.py, or product_model.py), and
  is inverted by fast diagonalisation (combination.py). This is cheap in any dimension, but the
  iterations grow with the distance between the model and the equation.
- *direct*: A_l is the equation's own matrix on V_l, and has a banded factorisation (direct.py). The
  iterations then hardly depend on the coefficients, but the factors may be expensive.

The separable solver is used if the model is close, or if the factors would be too large. Otherwise
the faster of the two is used. In one and two dimensions that is predicted. In more dimensions no
prediction is reliable: on checkerboards of one contrast the model takes from 14 to 400 iterations.
There the solve starts with the model, and changes over if its convergence proves too slow.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.linear.combination import FastDiagonalisation
from sgdg_cli.linear.cost import SubgridCosts
from sgdg_cli.linear.direct import DirectCombination
from sgdg_cli.linear.model import SeparableModel
from sgdg_cli.linear.product_model import ProductModel
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.space.levels import combination_weights, finest_grids

MAX_FACTOR_BYTES = 2**30  # what an ordinary machine can spare beside the solve itself
FACTOR_ACCURACY = 1e-3  # of the coefficients in the factored matrices; more would save no iteration
CLOSE_ITERATIONS = 35  # if the model needs no more, the iterations saved never pay for the factors
# In one and two dimensions the direct solvers' iterations are predictable, while the model may need
# far more than predicted. So the direct solvers are taken even if they are predicted to be this
# many times slower.
DIRECT_PREFERENCE = 4
# A rate of convergence is trusted after this many iterations. A trial also lasts for at least this
# share of the break-even iterations, which bounds both its cost and the risk of a wrong change.
MIN_TRIAL_ITERATIONS = 10
MIN_TRIAL_SHARE = 1 / 8


class Preconditioner:
    """An approximate inverse M of the matrix of B. That of `B.T` is its transpose.

    `single_precision` allows that precision where it is enough. With `monitored`, the caller
    reports its convergence to `is_too_slow`; without, the kind of subgrid solver is always chosen
    by prediction, and M stays one fixed matrix.
    """

    def __init__(
        self, B: BilinearForm, *, single_precision: bool = False, monitored: bool = False
    ) -> None:
        self._B, self._constant_model = B, SeparableModel(B)
        self._model = _closest_model(B, self._constant_model)
        self._single_precision = single_precision
        self._weights = combination_weights(B.space.levels)
        self.is_additive = False
        self._trial: ConvergenceTrial | None = None
        self._terms = self._choose(monitored=monitored)

    def __call__(self, r: Array) -> Array:
        """Return M r."""
        # If u is fixed only up to a constant, the row of the constant basis function is replaced by
        # the condition `mean_weight`·mean(u_h) = b[0]. That row is solved on its own.
        is_singular = self._B.equation.is_singular
        balanced = np.concatenate([[0.0], r[1:]]) if is_singular else r
        z = self._terms[0](balanced)
        for term in self._terms[1:]:
            z += term(balanced)
        if is_singular:
            z[0] = r[0] / self._B.mean_weight
        return z

    @property
    def is_direct(self) -> bool:
        """Whether the subgrid solvers are the direct ones."""
        return isinstance(self._terms[0], DirectCombination)

    def is_too_slow(self, iteration: int, excess: float) -> bool:
        """Record the progress of a solve, and return whether it should `switch_to_direct`. `excess`
        is the factor by which the solve still misses its stopping criterion."""
        return self._trial is not None and self._trial.has_failed(iteration, excess)

    def switch_to_direct(self) -> None:
        """End the trial of the separable model. It stays only if there are no factors."""
        self._trial = None
        self._terms = self._direct_terms() or self._terms

    def switch_to_additive(self) -> None:
        """From now on, sum over the finest grids alone, with weights of 1.

        Some combination coefficients are negative, and beyond two dimensions nothing proves that
        their sum is positive definite. This additive Schwarz method always is, but is slower.
        """
        self._weights = dict.fromkeys(finest_grids(self._B.space.levels), 1)
        self.is_additive, self._single_precision, self._trial = True, False, None
        self._terms = self._choose(monitored=False)

    def _choose(self, *, monitored: bool) -> Sequence[DirectCombination | FastDiagonalisation]:
        """Return the operators whose sum is M, and begin a trial if the choice is left to one."""
        B, model = self._B, self._model
        is_usable = model.is_diagonalisable(self._weights)
        iterations = predicted_iterations(model.condition_number) if is_usable else np.inf
        if iterations <= CLOSE_ITERATIONS:
            return self._separable_terms()
        costs = SubgridCosts(
            B.space, self._weights, B.equation.periodic, definite=B.equation.is_definite
        )
        if costs.factor_bytes > MAX_FACTOR_BYTES:
            return self._separable_terms()
        break_even = costs.break_even_iterations(len(B.products(FACTOR_ACCURACY)))
        if B.space.dimension <= 2:
            iterations *= DIRECT_PREFERENCE
        elif monitored and is_usable:
            self._trial = ConvergenceTrial(break_even)
            return self._separable_terms()
        if iterations < break_even:
            return self._separable_terms()
        return self._direct_terms() or self._separable_terms()

    def _separable_terms(self) -> list[FastDiagonalisation]:
        return self._model.inverses(self._weights, single_precision=self._single_precision)

    def _direct_terms(self) -> list[DirectCombination]:
        """Return no term if the factors cannot be made. If that is because a subgrid matrix is not
        positive definite, a solve with the model goes on to show that σ is too small."""
        B = self._B
        try:
            combination = DirectCombination(
                B.space,
                self._weights,
                B.products(FACTOR_ACCURACY),
                self._constant_model.regularising_shift,
                B.equation.periodic,
                definite=B.equation.is_definite,
            )
        except (np.linalg.LinAlgError, MemoryError):
            return []
        return [combination]


def _closest_model(B: BilinearForm, constant: SeparableModel) -> SeparableModel | ProductModel:
    """Return the model with a product K if the weighted penalty allows it, and if it is closer."""
    K = B.equation.K
    is_variable = any(entry.axes for entry in K.distinct)
    if (
        K.weights_penalty
        and is_variable
        and B.equation.is_definite
        and K.diffusive_axes == K.box.axes
    ):
        product = ProductModel(B)
        if product.condition_number < constant.condition_number:
            return product
    return constant


def predicted_iterations(condition_number: float) -> float:
    """Return the iterations of a solve with a separable model of this relative condition number.

    The power law is a fit to checkerboards and anisotropic coefficients in two dimensions. Past a
    thousand iterations, a larger condition number only adds outlying eigenvalues, which cost few.
    """
    return float(min(15 * condition_number**0.4, 1000))


class ConvergenceTrial:
    """A test of whether the separable model converges fast enough to be kept.

    `break_even` is the number of its iterations that cost as much as a solve with direct solvers.
    """

    def __init__(self, break_even: float) -> None:
        self._break_even = break_even
        self._total_iterations = 0  # of all solves
        # The least excess up to each iteration of the latest solve.
        self._history: list[float] = []

    def has_failed(self, iteration: int, excess: float) -> bool:
        """Record an iteration, counted from 1 in each solve. Return whether the break-even number
        is exceeded by the iterations so far, or by those that this solve has yet to take at the
        rate of its latter half."""
        history = self._history
        del history[iteration - 1 :]
        history.append(min([excess, *history[-1:]]))
        self._total_iterations += 1
        shortest = max(MIN_TRIAL_ITERATIONS, MIN_TRIAL_SHARE * self._break_even)
        if history[-1] <= 1 or len(history) < shortest:
            return False
        if self._total_iterations > self._break_even:
            return True
        half = len(history) // 2
        rate = log(history[-1 - half] / history[-1]) / half
        return log(history[-1]) > rate * self._break_even
