"""The condition number of a matrix, which is the ratio of its extreme singular values."""

from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sgdg_cli.arrays import Array
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.lobpcg import least_eigenpairs
from sgdg_cli.linear.solver import Solver, gmres_solver
from sgdg_cli.linear.stopping import relative_error_below

TOLERANCE = 1e-4  # tables print three digits
ACCURACY = 0.1 * TOLERANCE  # of each product and solve
# LOBPCG with a single vector knows no gap, and then bounds the error by 30 times its tolerance.
LOBPCG_TOLERANCE = 0.01 * TOLERANCE
MAX_ITERATIONS = 1500  # by then the edge of even a dense spectrum is known to 1e-6
MAX_INVERSE_ITERATIONS = 60  # each is two solves; what is still missing goes into the uncertainty
MIN_ITERATIONS = 20  # earlier, the largest Ritz value can stagnate at a smaller eigenvalue
CHECK_EVERY = 4  # iterations; on small spaces, a Ritz value costs as much as a product


def condition_number(solver: Solver) -> tuple[float, float]:
    """Return the condition number of the solver's matrix A, and its relative uncertainty, which is
    0 if the iterations have converged.

    If A is positive definite, its largest eigenvalue comes from the Lanczos method and its least
    from LOBPCG. Otherwise the Lanczos method is applied to AᵀA and to its inverse.
    """
    B = solver.B
    A = partial(B.apply, accuracy=ACCURACY)
    noise = np.random.default_rng(0).standard_normal(B.space.size)
    if B.equation.is_definite:
        largest, uncertainty = _largest_eigenvalue(A, noise, MAX_ITERATIONS)
        M = solver.precondition
        least = least_eigenpairs(A, None, M, M(noise)[None], 1, LOBPCG_TOLERANCE, MAX_ITERATIONS)
        if not least.converged:
            uncertainty += float(least.errors[0])
        return largest / float(least.values[0]), uncertainty

    transposed = gmres_solver(B.T) if B.equation.velocity else solver

    def normal_inverse(b: Array) -> Array:
        y = transposed.solve(b, relative_error_below(ACCURACY)).x
        return solver.solve(y, relative_error_below(ACCURACY)).x

    square, uncertainty = _largest_eigenvalue(
        lambda x: transposed.B.apply(A(x), ACCURACY), noise, MAX_ITERATIONS
    )
    inverse_square, of_inverse = _largest_eigenvalue(normal_inverse, noise, MAX_INVERSE_ITERATIONS)
    return float(np.sqrt(square * inverse_square)), (uncertainty + of_inverse) / 2


def _largest_eigenvalue(apply: LinearMap, start: Array, max_iterations: int) -> tuple[float, float]:
    """Return the largest eigenvalue of a symmetric map, by the Lanczos method, and its relative
    uncertainty, which is 0 if it has converged.

    It has converged when the Ritz pair has a small residual, or when the last half of the
    iterations has not moved the value, as happens at the edge of a dense spectrum. This keeps three
    vectors. SciPy's `eigsh` keeps twenty, which is more memory than the whole solve needs.
    """
    v, previous = start / np.linalg.norm(start), np.zeros_like(start)
    alphas: list[float] = []
    betas = [0.0]
    history: list[float] = []
    for iteration in range(1, max_iterations + 1):
        w = apply(v) - betas[-1] * previous
        alphas.append(float(w @ v))
        w -= alphas[-1] * v
        beta = float(np.linalg.norm(w))
        if iteration % CHECK_EVERY == 0 or beta <= TOLERANCE * max(alphas):
            top = iteration - 1, iteration - 1
            values, vectors = eigh_tridiagonal(alphas, betas[1:], select="i", select_range=top)
            history.append(value := float(values[0]))
            drift = 1 - history[(len(history) - 1) // 2] / value
            is_settled = iteration > MIN_ITERATIONS and drift <= TOLERANCE / 2
            if is_settled or beta * abs(vectors[-1, 0]) <= TOLERANCE * value:
                return value, 0.0
        betas.append(beta)
        v, previous = w / beta, v
    return value, drift
