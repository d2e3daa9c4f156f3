"""The discrete problem of an equation on one space: its matrix, its load vector and its solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, ROUNDINGS, Array
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.separate import expand
from sgdg_cli.linear import stopping
from sgdg_cli.linear.guards import robin_rounding_error, sigma_is_well_above_bound
from sgdg_cli.linear.krylov import StoppingCriterion
from sgdg_cli.linear.resonance import Resonance, check_resonance
from sgdg_cli.linear.solver import (
    SMALL_SYSTEM,
    Progress,
    Solved,
    Solver,
    check_penalty,
    unchecked_solver,
)
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import Projection, mean_of, project
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.projected_coefficient import project_coefficient
from sgdg_cli.space.layout import Space


@dataclass(frozen=True)
class Stop:
    """When the solve of a discrete problem ends.

    It ends at the relative residual `tolerance` if that is given, or else at the estimated
    algebraic `error`, which is a root mean square over the box. With neither, it ends when the
    norms of u − u_h are right to four digits. That comes sooner if they are all `integral_norms`,
    which come from inner products.

    A `provisional` solution is only a step towards a result, and is not checked for resonance.
    Nor is a penalty that lies well above its bound confirmed for it.
    """

    tolerance: float | None = None
    max_iterations: int = limits.ITERATIONS
    error: float | None = None
    integral_norms: bool = False
    provisional: bool = False


class DiscreteProblem:
    """The problem B(u_h, v) = L(v) for all v in a space, or A x = b for the coefficients of u_h.

    With `projected`, the L² projection K_h stands in for K. `coefficient_uncertainty` is the
    relative error with which B represents the coefficients. `notes` are the warnings of the check
    for resonance, and None until that has been made.
    """

    def __init__(self, equation: Equation, space: Space, sigma: float, *, projected: bool) -> None:
        projection_error = 0.0
        if projected:
            K_h, projection_error = project_coefficient(equation.K, space.k, space.cells)
            equation = replace(equation, K=K_h)
        self.space = space
        self.B = BilinearForm(equation, space, sigma)
        self.coefficient_uncertainty = max(projection_error, self.B.uncertainty)
        self.notes: list[str] | None = None
        self._resonance = Resonance()
        self._solver: Solver | None = None
        self._penalty_is_checked = False

    @cached_property
    def load(self) -> Projection:
        """The vector b, with the relative error of its integrals."""
        return load_vector(self.B)

    @property
    def solver(self) -> Solver:
        """The solver of A, which takes any right-hand side."""
        return self._make_solver_once(lambda: None)

    def solve(
        self, stop: Stop, progress: Progress = lambda: None, start: Array | None = None
    ) -> Solved:
        """Return the coefficients of u_h. `start` is an initial guess at them."""
        guess = None if start is None else Solved(start, 0, np.inf)
        return self._solve(self._criterion(stop), stop, guess, progress)

    def refine(self, solved: Solved, stop: Stop, error: float) -> Solved:
        """Continue a solve until its estimated algebraic error is below `error`."""
        return self._solve(stopping.error_below(error), stop, solved, lambda: None)

    def residual(self, x: Array) -> Array:
        """Return b − A x."""
        return self.load.coefficients - self.B.apply(self._with_box_mean(x))

    def rounding_error(self, x: Array) -> float:
        """Return an estimate of the error that rounding in b and in A x causes in the solution x.

        The penalty makes b huge where the Dirichlet data are not zero, so b is perturbed by a few
        roundings of random sign. A x cancels where K has a high contrast, which shows when it is
        computed again as A(0.7x)/0.7, with other roundings. The preconditioner turns both into
        errors of x.
        """
        b, equation = self.load.coefficients, self.B.equation
        in_load = ROUNDINGS * EPS * b * np.random.default_rng(0).choice([-1.0, 1.0], len(b))
        in_product = ROUNDINGS * (self.B.apply(x, 1.0) - self.B.apply(0.7 * x, 1.0) / 0.7)
        error = float(np.linalg.norm(self.solver.precondition(in_load + in_product)))
        if (mode := self._resonance.mode) is not None:
            error += float(np.linalg.norm(mode * in_load) + abs(mode @ in_product))
        error += robin_rounding_error(equation) * float(np.linalg.norm(x))
        if not (equation.has_dirichlet or equation.is_singular or equation.least_reaction):
            error += self._rounding_error_of_mean()
        return error

    def _rounding_error_of_mean(self) -> float:
        """Without a Dirichlet side, the mean of u_h is about (∫f + ∮g) / B(1, 1). The numerator may
        cancel, and the denominator ∫c + ∮α may be tiny."""
        equation, box = self.B.equation, self.B.equation.box
        denominator = mean_of(equation.c, box)[0]
        for side in equation.all_sides():
            denominator += mean_of(side.alpha, side.face(box))[0] / box.width(side.axis)
        coarsest = self.space.block(self.load.coefficients, self.space.levels[0])
        precision = max(map(box.nudge, box.axes))  # of the coordinates at which data are evaluated
        return ROUNDINGS * precision * float(np.linalg.norm(coarsest)) / denominator

    def _solve(
        self, criterion: StoppingCriterion, stop: Stop, guess: Solved | None, progress: Progress
    ) -> Solved:
        b = self.load.coefficients
        solver = self._make_solver_once(progress, provisional=stop.provisional)
        needs_check = self.notes is None and not stop.provisional
        if needs_check:
            self._resonance = check_resonance(solver, progress)
        start = guess and guess._replace(x=self._with_box_mean(guess.x))
        confirm = stop.tolerance is not None
        solved = solver.solve(b, criterion, stop.max_iterations, start, progress, confirm=confirm)
        if needs_check:
            self.notes = self._resonance.notes(self.space, solved.x)
            self._resonance = Resonance(self._resonance.mode)  # which frees the second solver
        if self._domain_mean:
            moments, integral = self._domain_mean
            solved.x[0] += (integral - moments @ solved.x) / moments[0]
        return solved

    def _make_solver_once(self, progress: Progress, *, provisional: bool = False) -> Solver:
        if self._solver is None:
            self._solver = unchecked_solver(self.B)
        if not (self._penalty_is_checked or (provisional and sigma_is_well_above_bound(self.B))):
            check_penalty(self._solver, progress)
            self._penalty_is_checked = True
        return self._solver

    @cached_property
    def _domain_mean(self) -> tuple[Array, float] | None:
        """The condition moments·x = integral that fixes the free constant of u_h on a mapped
        domain.

        The matrix of a singular problem fixes the mean over the box, and the constant is corrected
        afterwards. This is None if no correction is needed.
        """
        equation, box = self.B.equation, self.B.equation.box
        if not (box.is_mapped and equation.is_singular) or equation.conservative:
            return None
        if equation.exact:
            integral = mean_of(box.weighted(equation.exact), box)[0]
        else:
            integral = (equation.integral or 0.0) / box.volume
        return project(volume_element(box), box, self.space).coefficients, integral

    def _with_box_mean(self, x: Array) -> Array:
        """Return x with the constant that the matrix fixes, which undoes `_domain_mean`."""
        if not self._domain_mean:
            return x
        return np.concatenate([self.load.coefficients[:1] / self.B.mean_weight, x[1:]])

    def _criterion(self, stop: Stop) -> StoppingCriterion:
        if stop.tolerance:
            load_norm = float(np.linalg.norm(self.load.coefficients))
            return stopping.residual_below(stop.tolerance * load_norm)
        if stop.error is not None:
            return stopping.error_below(stop.error)
        # With a flow, iterations are expensive enough to matter even on a small space.
        is_small = self.space.size <= SMALL_SYSTEM
        if is_small and self.B.is_short and not (self.B.equation.velocity or stop.provisional):
            return stopping.error_below(0.0)  # round-off
        if not stop.integral_norms:
            return stopping.below_discretisation_error(self.space, stopping.ALGEBRAIC_SHARE)
        share, projection = stopping.INNER_PRODUCT_SHARE, self._cheap_projection()
        return stopping.below_discretisation_error(self.space, share, projection)

    def _cheap_projection(self) -> Array | None:
        """Return the L² projection of `exact` if its formula is a sum of products, or else None."""
        exact, box = self.B.equation.exact, self.B.equation.box
        if not exact or self._domain_mean or not expand(exact, box).rest.is_zero:
            return None
        x, error = project(exact, box, self.space)
        return None if error else x
