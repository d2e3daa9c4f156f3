"""Preconditioned conjugate gradients, with inexact products and in mixed precision.

This is Algorithm 9.1 of Saad, Iterative Methods for Sparse Linear Systems (2003), with the
coefficients of Notay's flexible CG (SIAM J. Sci. Comput. 22, 2000): α = rᵀp / pᵀAp and
β = −zᵀAp / pᵀAp. They tolerate a rounded preconditioner and a replaced residual.

M ≈ A⁻¹ is the preconditioner, and z = Mr. The *excess* is the factor by which the stopping
criterion is missed, so at most 1 means converged (krylov.py).
"""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, get_blas_funcs

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.linear.krylov import (
    InexactOperator,
    IterationControl,
    KrylovResult,
    LinearMap,
    Termination,
)
from sgdg_cli.linear.residual import ITERATION_ACCURACY, UpdatedResidual

CHUNK = 2**15  # numbers that change their precision at a time, and so stay in the cache


def conjugate_gradients(
    A: InexactOperator, precondition: LinearMap, x: Array, r: Array, control: IterationControl
) -> KrylovResult:
    """Improve x in place, for a symmetric positive definite A and M.

    The error A⁻¹r = (MA)⁻¹Mr is estimated as ‖Mr‖ / min(1, θ), where θ is the least Ritz value of
    MA. The first iteration is always in double precision, since a good preconditioner gains more
    digits there than single precision has.
    """
    alphas: list[float] = []
    betas: list[float] = []
    p = Ap = np.empty(0)
    curvature = first_energy = 0.0  # pᵀAp, and the first rᵀMr
    residual = UpdatedResidual(A, x, r, control.criterion)
    while True:
        iteration, r = len(alphas), residual.scaled
        z = precondition(r).astype(r.dtype, copy=False)
        r_norm, z_norm = residual.norm(r), residual.norm(z)
        if not z_norm:
            return KrylovResult(Termination.CONVERGED, iteration, 0.0, A.is_exact)
        if not np.isfinite(z_norm):
            return KrylovResult(Termination.OVERFLOW, iteration, z_norm)

        # While x is still zero, z stands in for it in a criterion that is relative to the solution.
        error = z_norm
        excess = control.criterion(x if iteration or x.any() else z, r_norm, error)
        if excess <= 1 and iteration:  # θ is computed only when it could change the decision
            error /= min(1.0, _least_ritz_value(alphas, betas))
            excess = control.criterion(x, r_norm, error)
        energy = residual.unit**2 * float(r @ z)
        first_energy = first_energy or energy
        may_end = (
            iteration >= control.min_iterations and control.min_reduction * energy <= first_energy
        )
        if (excess <= 1 and may_end) or iteration == control.max_iterations:
            if residual.replace_if_due(z_norm):
                continue
            termination = Termination.CONVERGED if excess <= 1 else Termination.ITERATION_LIMIT
            return KrylovResult(termination, iteration, error, residual.is_reliable)
        if not energy > 0:
            return KrylovResult(Termination.INDEFINITE_PRECONDITIONER, iteration, error)
        if iteration and control.interrupt(iteration, excess):
            return KrylovResult(Termination.INTERRUPTED, iteration, error)

        if iteration:
            betas.append(-float(z @ Ap) / curvature)
            _add_multiple(z, betas[-1], p)
        p, Ap = z, np.empty(0)  # the old product is freed before the new one is made
        Ap = A.apply(p, ITERATION_ACCURACY)
        curvature = float(p @ Ap)
        if not curvature > 0:
            return KrylovResult(Termination.INDEFINITE_MATRIX, iteration, error)
        alphas.append(float(r @ p) / curvature)
        _add_multiple(r, -alphas[-1], Ap)
        _add_multiple(x, alphas[-1] * residual.unit, p)

        if A.single_precision and not iteration:
            residual.to_single_precision(np.sqrt(curvature))
            p, Ap = residual.scale(p, np.float32), residual.scale(Ap, np.float32)
            curvature /= residual.unit**2
        if iteration or not A.is_exact:
            residual.replace_if_due(z_norm)


def _add_multiple(y: Array, factor: float, x: Array) -> None:
    """Add factor·x to y, in the precision of y."""
    axpy = get_blas_funcs("axpy", (y,))
    if x.dtype == y.dtype:
        axpy(x, y, a=factor)
        return
    for first in range(0, len(x), CHUNK):
        axpy(x[first : first + CHUNK].astype(y.dtype), y[first : first + CHUNK], a=factor)


def _least_ritz_value(alphas: list[float], betas: list[float]) -> float:
    """Return the least eigenvalue of the Lanczos matrix of MA, which CG's coefficients define
    (Saad, section 6.7.3)."""
    a, b = np.array(alphas), np.abs(betas)
    diagonal = 1 / a + np.concatenate([[0], b / a[:-1]])
    values = eigvalsh_tridiagonal(diagonal, np.sqrt(b) / a[:-1], select="i", select_range=(0, 0))
    return max(float(values[0]), EPS)
