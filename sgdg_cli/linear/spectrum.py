"""The condition number: the ratio of the extreme singular values, from products and solves."""

from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal

from sgdg_cli.arrays import Array
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.solver import Solver, gmres_solver

TOLERANCE = 1e-4  # tables print three digits
ACCURACY = 0.1 * TOLERANCE  # of each product and solve
MOST_STEPS = 1500  # by then the edge of even a dense spectrum is known to 1e-6
MOST_INVERSE_STEPS = 60  # each is two solves; what is still missing goes into the uncertainty
DEPENDENT = 1e-10  # a Gram matrix with an eigenvalue below this leaves six digits of its inverse
SETTLING_STEPS = 20  # before these, a Ritz value can rest on a lesser eigenvalue for a while
CHECK_EVERY = 4  # steps; on small spaces, a Ritz value costs as much as a product


def condition_number(solver: Solver) -> tuple[float, float]:
    """The condition number, and its relative uncertainty, which is 0 once it has converged."""
    B = solver.B
    apply = partial(B.apply, accuracy=ACCURACY)
    noise = np.random.default_rng(0).standard_normal(B.space.size)
    if B.equation.is_definite:
        largest, above = _largest_eigenvalue(apply, noise, MOST_STEPS)
        smallest, below = _smallest_eigenvalue(apply, solver.precondition, noise)
        return largest / smallest, above + below
    transposed = gmres_solver(B.T) if B.equation.velocity else solver
    square, above = _largest_eigenvalue(
        lambda x: transposed.B.apply(apply(x), ACCURACY), noise, MOST_STEPS
    )
    inverse_square, below = _largest_eigenvalue(
        lambda x: _inverse(solver, _inverse(transposed, x)), noise, MOST_INVERSE_STEPS
    )
    return float(np.sqrt(square * inverse_square)), (above + below) / 2


def _inverse(solver: Solver, b: Array) -> Array:
    return solver.solve(
        b, lambda x, residual, error: error / (ACCURACY * float(np.linalg.norm(x)))
    ).x


def _smallest_eigenvalue(
    apply: LinearMap, precondition: LinearMap, start: Array
) -> tuple[float, float]:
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
        Q = directions[:, sizes > DEPENDENT] / np.sqrt(sizes[sizes > DEPENDENT])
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


def _largest_eigenvalue(apply: LinearMap, start: Array, most_steps: int) -> tuple[float, float]:
    """Lanczos. It stops when the Ritz pair has a small residual, or when the last half of the steps
    has not moved the value, as happens at the edge of a dense spectrum.

    `eigsh` took as many products, but 1.8 times as long at 45,000 unknowns, and it keeps twenty
    vectors where this keeps three: more memory than the whole solve needs.
    """
    v, previous = start / np.linalg.norm(start), np.zeros_like(start)
    alphas: list[float] = []
    betas = [0.0]
    history: list[float] = []
    for step in range(1, most_steps + 1):
        w = apply(v) - betas[-1] * previous
        alphas.append(float(w @ v))
        w -= alphas[-1] * v
        beta = float(np.linalg.norm(w))
        if step % CHECK_EVERY == 0 or beta <= TOLERANCE * max(alphas):
            top = step - 1, step - 1
            values, vectors = eigh_tridiagonal(alphas, betas[1:], select="i", select_range=top)
            history.append(value := float(values[0]))
            drift = 1 - history[(len(history) - 1) // 2] / value
            is_settled = step > SETTLING_STEPS and drift <= TOLERANCE / 2
            if is_settled or beta * abs(vectors[-1, 0]) <= TOLERANCE * value:
                return value, 0.0
        betas.append(beta)
        v, previous = w / beta, v
    return value, drift
