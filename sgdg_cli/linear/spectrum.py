"""The condition number λmax/λmin, from products with the matrix and its preconditioner."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sgdg_cli.arrays import Array
from sgdg_cli.linear.solver import Solver

TOLERANCE = 1e-4
MOST_STEPS = 1500

_Map = Callable[[Array], Array]


def condition_number(solver: Solver) -> tuple[float, float]:
    """The condition number, and its relative uncertainty, which is 0 once it has converged."""
    apply = partial(solver.B.apply, accuracy=0.1 * TOLERANCE)
    noise = np.random.default_rng(0).standard_normal(solver.B.space.size)
    largest, above = _largest_eigenvalue(apply, noise)
    smallest, below = _smallest_eigenvalue(apply, solver.precondition, noise)
    return largest / smallest, above + below


def _smallest_eigenvalue(apply: _Map, precondition: _Map, start: Array) -> tuple[float, float]:
    """Locally optimal preconditioned CG. It stops when the residual is small in the norm of A⁻¹;
    SciPy's version looks at the Euclidean norm, which rounding keeps large on fine grids."""
    basis = precondition(start)[None]
    images = apply(basis[0])[None]
    history = []
    for _ in range(MOST_STEPS):
        lengths = np.linalg.norm(basis, axis=1, keepdims=True)
        basis, images = basis / lengths, images / lengths
        # The Ritz vector, without directions that have become dependent.
        sizes, directions = np.linalg.eigh(basis @ basis.T)
        Q = directions[:, sizes > 1e-10] / np.sqrt(sizes[sizes > 1e-10])
        c = Q @ np.linalg.eigh(Q.T @ (basis @ images.T) @ Q)[1][:, 0]
        x, Ax = c @ basis, c @ images
        history.append(value := float(x @ Ax / (x @ x)))
        r = Ax - value * x
        z = precondition(r)
        if abs(r @ z) <= 0.1 * TOLERANCE**2 * value:
            return value, 0.0
        last_step = [[c[1:] @ rows[1:]] if c[1:].any() else [] for rows in (basis, images)]
        basis, images = np.array([x, z, *last_step[0]]), np.array([Ax, apply(z), *last_step[1]])
    return value, abs(history[len(history) // 2] / value - 1)


def _largest_eigenvalue(apply: _Map, start: Array) -> tuple[float, float]:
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
