"""Solve A x = b for the matrix of a bilinear form, or say why that cannot be done.

`make_solver` checks a form and sets up its Krylov method and preconditioner. The `Solver` that it
returns then serves any number of right-hand sides.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.linear import guards
from sgdg_cli.linear.cg import conjugate_gradients
from sgdg_cli.linear.gmres import gmres
from sgdg_cli.linear.krylov import (
    InexactOperator,
    IterationControl,
    KrylovMethod,
    KrylovResult,
    StoppingCriterion,
    Termination,
    product_accuracy,
)
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.stopping import residual_below
from sgdg_cli.scheme.bilinear import BilinearForm

# Up to this many unknowns a solve costs nothing noticeable, even in double precision to round-off.
SMALL_SYSTEM = 10_000
MAX_REFINEMENTS = 6  # of iterative refinement; each at least halves the residual, and one is usual
# The error estimate needs a Ritz value of MA. After a good initial guess or first iteration, the
# criterion can seem to be met before the method has seen how weak M is. This many iterations show
# it.
MIN_ITERATIONS = 3
# At a singularity, the error of an initial guess can be tiny in L² but large in energy. The
# pollution that it causes shows only once the residual has fallen by this factor.
MIN_REDUCTION_FROM_GUESS = 100
# The residual at which the test of definiteness ends. It is also about the probability of missing a
# negative eigenvalue, since a standard normal vector has so little of a given eigenvector so
# rarely.
DEFINITENESS_RESIDUAL = 1e-5
# A σ that is well above its estimated bound is only being confirmed. Then a larger residual will
# do, and products whose error in K is too small to decide the matter.
CONFIRMATION_RESIDUAL, CONFIRMATION_ACCURACY = 1e-2, 1e-3
REPORTED_ACCURACY = 1e-9  # of the product behind a residual that a message quotes

Progress = Callable[[], None]  # is called once for each iteration


class Solved(NamedTuple):
    """An approximate solution of a linear system."""

    x: Array
    iterations: int
    error: float  # an estimate of the algebraic error ‖x − A⁻¹b‖


class Solver:
    """A Krylov method and a preconditioner for the matrix of one bilinear form B."""

    def __init__(self, B: BilinearForm, method: KrylovMethod, precondition: Preconditioner) -> None:
        self.B, self.precondition = B, precondition
        self._method = method

    def solve(
        self,
        b: Array,
        criterion: StoppingCriterion,
        max_iterations: int = limits.ITERATIONS,
        start: Solved | None = None,
        progress: Progress = lambda: None,
        *,
        accuracy: float | None = None,
        confirm: bool = True,
    ) -> Solved:
        """Return a solution of A x = b that meets the `criterion`, or raise `NumericalError`.

        The Krylov method uses inexact products, so it runs inside a loop of iterative refinement,
        which starts it again from a freshly computed residual until it has nothing left to do.
        Without `confirm`, the loop ends as soon as the method finds its own result reliable. It
        also ends, without an error, once a pass fails to halve the residual: the criterion then
        asks for more than rounding allows.

        `start` is an initial guess, whose iterations count towards the total. With `accuracy`, A is
        replaced throughout by its approximation to that relative accuracy.
        """
        A = self._operator(progress, accuracy, single_precision=not confirm)
        x, iterations = (start.x.copy(), start.iterations) if start else (np.zeros_like(b), 0)
        # The first run must explore enough for its error estimate to be sound.
        min_iterations = 1 if confirm and not start else MIN_ITERATIONS
        min_reduction = MIN_REDUCTION_FROM_GUESS if start else 0
        error = previous_norm = np.inf

        for _ in range(MAX_REFINEMENTS):
            r = self._residual(b, x, criterion)
            r_norm = float(np.linalg.norm(r))
            if r_norm > previous_norm / 2:
                break  # round-off has been reached
            control = IterationControl(
                criterion, max_iterations - iterations, min_iterations, min_reduction
            )
            run = self._run(A, b, x, r, control)
            iterations, error = iterations + run.iterations, run.error
            if run.termination is not Termination.CONVERGED:
                raise self._failure(run.termination, b, x, iterations)
            if A.is_exact or run.iterations == 0 or (run.is_reliable and not confirm):
                break
            previous_norm, min_iterations, min_reduction = r_norm, 0, 0
        return Solved(x, iterations, error)

    def _run(
        self, A: InexactOperator, b: Array, x: Array, r: Array, control: IterationControl
    ) -> KrylovResult:
        """Run the Krylov method, and restart it whenever the preconditioner has to change."""
        M, iterations = self.precondition, 0
        while True:
            remaining = control.max_iterations - iterations
            limited = replace(control, max_iterations=remaining, interrupt=M.is_too_slow)
            with np.errstate(over="ignore", invalid="ignore"):
                run = self._method(A, M, x, r, limited)
                if not np.isfinite(x @ x):
                    run = run._replace(termination=Termination.OVERFLOW)
            iterations += run.iterations
            if run.termination is Termination.INTERRUPTED:
                M.switch_to_direct()
            elif run.termination is Termination.INDEFINITE_PRECONDITIONER and not M.is_additive:
                M.switch_to_additive()
            else:
                return run._replace(iterations=iterations)
            r = self._residual(b, x, control.criterion)

    def _operator(
        self, progress: Progress, accuracy: float | None, *, single_precision: bool
    ) -> InexactOperator:
        B = self.B

        def apply(p: Array, needed: float) -> Array:
            progress()
            return B.apply(p, accuracy or needed)

        return InexactOperator(
            apply,
            is_exact=B.is_short or accuracy is not None,
            single_precision=single_precision and B.space.size > SMALL_SYSTEM and B.allows_single,
        )

    def _residual(self, b: Array, x: Array, criterion: StoppingCriterion) -> Array:
        """Return b − Ax, from a product that is accurate enough for the criterion."""
        if not x.any():
            return b.copy()
        # The zero vector has the residual ‖b‖ and about the error ‖x‖. The more it misses the
        # criterion by, the more digits the solve must gain, and this product must have.
        excess_of_zero = criterion(x, float(np.linalg.norm(b)), float(np.linalg.norm(x)))
        return b - self.B.apply(x, product_accuracy(excess_of_zero))

    def _failure(
        self, termination: Termination, b: Array, x: Array, iterations: int
    ) -> NumericalError:
        if termination is Termination.INDEFINITE_MATRIX:
            return guards.not_positive_definite(self.B)
        if termination is Termination.INDEFINITE_PRECONDITIONER:
            return guards.precision_lost(self.B)
        if termination is Termination.OVERFLOW:
            return NumericalError(
                "the iteration overflowed, because the matrix is singular to double precision. "
                "Check that the boundary conditions and the reaction determine u"
            )
        reached = np.linalg.norm(b - self.B.apply(x, REPORTED_ACCURACY)) / np.linalg.norm(b)
        return NumericalError(
            f"the solver did not converge in {iterations} iterations; it reached a relative "
            f"residual of {reached:.2e}. Raise solver.max_iterations"
            + guards.weighted_advice(self.B)
        )


def make_solver(B: BilinearForm) -> Solver:
    """Return the solver that suits a form, after checking that its penalty is large enough."""
    solver = unchecked_solver(B)
    check_penalty(solver)
    return solver


def unchecked_solver(B: BilinearForm) -> Solver:
    """Return the solver that suits a form. `check_penalty` can follow at any time."""
    guards.check_precision(B)
    return _cg_solver(B, monitored=True) if B.equation.is_definite else gmres_solver(B)


def check_penalty(solver: Solver, progress: Progress = lambda: None) -> None:
    """Refuse a form whose penalty is too small to make its diffusion terms positive definite."""
    B, equation = solver.B, solver.B.equation
    if equation.is_definite:
        _check_definite(solver, progress)
    elif not guards.sigma_is_provably_sufficient(B):
        # A velocity or a negative reaction may make B indefinite whatever σ is. So σ is tested on
        # the form without them.
        c = Field.constant(0) if equation.least_reaction else equation.c
        if len(equation.K.diffusive_axes) < equation.box.dimension:
            # Without its flow such a form may be singular, so it gets a small reaction instead.
            c = Field.constant(equation.K.range[0] / max(axis.width for axis in B.axes) ** 2)
        diffusion = replace(equation, c=c, velocity=(), conservative=False)
        cg_solver(BilinearForm(diffusion, B.space, B.sigma), progress)


def cg_solver(
    B: BilinearForm, progress: Progress = lambda: None, *, monitored: bool = True
) -> Solver:
    """Return conjugate gradients for a symmetric form, or refuse it if it is not positive definite.

    `monitored` is as for a `Preconditioner`. Turn it off to use the preconditioner on its own.
    """
    guards.check_precision(B)
    solver = _cg_solver(B, monitored=monitored)
    _check_definite(solver, progress)
    return solver


def _cg_solver(B: BilinearForm, *, monitored: bool) -> Solver:
    M = Preconditioner(B, single_precision=B.space.size > SMALL_SYSTEM, monitored=monitored)
    return Solver(B, conjugate_gradients, M)


def _check_definite(solver: Solver, progress: Progress) -> None:
    B = solver.B
    if guards.sigma_is_provably_sufficient(B):
        return
    # A smooth load may never excite an eigenvector with a negative eigenvalue. A random load does,
    # and CG cannot reduce that part of the residual without meeting a direction with pᵀAp ≤ 0.
    noise = np.random.default_rng(0).standard_normal(B.space.size)
    if guards.sigma_is_well_above_bound(B):
        criterion, accuracy = residual_below(CONFIRMATION_RESIDUAL), CONFIRMATION_ACCURACY
    else:
        criterion, accuracy = residual_below(DEFINITENESS_RESIDUAL), None
    solver.solve(noise, criterion, progress=progress, accuracy=accuracy)


def gmres_solver(B: BilinearForm) -> Solver:
    """Return GMRES for any form, without checking the form."""
    return Solver(B, gmres, Preconditioner(B, monitored=True))
