"""The condition number λmax/λmin, from products with the matrix and solves with it."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sgdg_cli.arrays import Array
from sgdg_cli.limits import ITERATIONS
from sgdg_cli.linear.solver import Solver

TOLERANCE = 1e-4
MOST_STEPS = 1500


def condition_number(solver: Solver) -> tuple[float, float]:
    """The condition number, and its relative uncertainty, which is 0 once it has converged."""
    B = solver.B

    def inverse(b: Array) -> Array:
        def goal(x: Array, r: Array, error: float) -> float:
            return error / (0.1 * TOLERANCE * float(np.linalg.norm(x)))

        return solver.solve(b, goal, ITERATIONS).x

    noise = np.random.default_rng(0).standard_normal(B.space.size)
    largest, above = _largest_eigenvalue(lambda x: B.apply(x, 0.1 * TOLERANCE), noise)
    reciprocal, below = _largest_eigenvalue(inverse, solver.precondition(noise))
    return largest * reciprocal, above + below


def _largest_eigenvalue(apply: Callable[[Array], Array], start: Array) -> tuple[float, float]:
    """Lanczos, in three vectors. It stops when the Ritz pair has a small residual, or when the last
    half of the steps has not moved the value, as happens at the edge of a dense spectrum."""
    v, previous = start / np.linalg.norm(start), np.zeros_like(start)
    alphas: list[float] = []
    betas = [0.0]
    history: list[float] = []
    for step in range(MOST_STEPS):
        w = apply(v) - betas[-1] * previous
        alphas.append(float(w @ v))
        w -= alphas[-1] * v
        values, vectors = eigh_tridiagonal(alphas, betas[1:], select="i", select_range=(step, step))
        history.append(value := float(values[0]))
        betas.append(float(np.linalg.norm(w)))
        drift = 1 - history[step // 2] / value
        if betas[-1] * abs(vectors[-1, 0]) <= TOLERANCE * value or (
            step > 20 and drift <= TOLERANCE / 2
        ):
            return value, 0.0
        v, previous = w / betas[-1], v
    return value, drift
