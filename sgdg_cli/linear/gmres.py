"""Restarted GMRES with left preconditioning, for matrices that are not symmetric positive definite.

This is Algorithm 9.4 of Saad, Iterative Methods for Sparse Linear Systems (2003), with inexact
matrix–vector products. M ≈ A⁻¹ is the preconditioner, and z = Mr. The *excess* is the factor by
which the stopping criterion is missed, so at most 1 means converged (krylov.py).
"""

import numpy as np
from scipy.linalg import solve_triangular, svdvals

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.linear.krylov import (
    InexactOperator,
    IterationControl,
    KrylovResult,
    LinearMap,
    Termination,
    product_accuracy,
)

# A restart forgets the eigenvalues near zero that an indefinite problem has had to find. So a cycle
# is as long as a basis of this many doubles allows, within two bounds.
BASIS_NUMBERS = 2**25
SHORTEST_CYCLE = 40  # enough for a constant velocity
LONGEST_CYCLE = 600  # here, orthogonalising costs several times as much as the products
# If the recomputed ‖Mr‖ is this many times the one that the Arnoldi process predicts, errors in the
# products have spoilt the cycle, and a new one begins.
RESTART_MISMATCH = 2


def gmres(
    A: InexactOperator, precondition: LinearMap, x: Array, r: Array, control: IterationControl
) -> KrylovResult:
    """Improve x in place by minimising ‖Mr‖, which is close to the L² norm of its error.

    The error is estimated as ‖Mr‖ / min(1, θ), where θ is the least singular value of MA on the
    Krylov spaces so far. The inner loop runs until the Arnoldi process predicts convergence. The
    outer loop tests that on a recomputed residual, and resumes the cycle or starts a new one.
    """
    iteration, theta, z = 0, 1.0, precondition(r)
    cycle: _Arnoldi | None = None
    first_z_norm = float(np.linalg.norm(z))

    def may_end(z_norm: float) -> bool:
        has_fallen = control.min_reduction * z_norm <= first_z_norm
        return iteration >= control.min_iterations and has_fallen

    while True:
        z_norm, r_norm = float(np.linalg.norm(z)), float(np.linalg.norm(r))
        error = z_norm / theta
        if not np.isfinite(error):
            return KrylovResult(Termination.OVERFLOW, iteration, error)
        # While x is still zero, z stands in for it in a criterion that is relative to the solution.
        excess = control.criterion(x if x.any() else z, r_norm, error) if z_norm else 0.0
        if not z_norm or (excess <= 1 and may_end(z_norm)) or iteration == control.max_iterations:
            termination = Termination.CONVERGED if excess <= 1 else Termination.ITERATION_LIMIT
            return KrylovResult(termination, iteration, error, A.is_exact)
        if cycle is None or cycle.is_complete or z_norm > RESTART_MISMATCH * cycle.residual:
            cycle = _Arnoldi(z, cycle_length(len(x)))
            x0, r0, accuracy = x.copy(), r.copy(), product_accuracy(excess)

        while iteration < control.max_iterations and not cycle.is_complete:
            image = precondition(A.apply(cycle.newest, product_accuracy(excess)))
            if not np.isfinite(np.linalg.norm(image)):
                return KrylovResult(Termination.OVERFLOW, iteration, np.inf)
            cycle.extend(image)
            iteration += 1
            correction = cycle.correction()
            np.add(x0, correction, out=x)
            predicted_r_norm = r_norm * cycle.residual / z_norm  # as if r shrank as Mr does
            excess = control.criterion(x, predicted_r_norm, cycle.residual / theta)
            if excess <= 1 or cycle.is_complete:  # only then could θ change the decision
                theta = min(theta, cycle.least_singular_value())
                excess = control.criterion(x, predicted_r_norm, cycle.residual / theta)
            if excess <= 1 and may_end(cycle.residual):
                break
            if control.interrupt(iteration, excess):
                return KrylovResult(Termination.INTERRUPTED, iteration, cycle.residual / theta)
        np.subtract(r0, A.apply(correction, accuracy), out=r)
        z = precondition(r)


def cycle_length(unknowns: int) -> int:
    """Return the largest number of iterations between restarts. Each stores one vector."""
    return min(max(BASIS_NUMBERS // unknowns, SHORTEST_CYCLE), LONGEST_CYCLE, unknowns)


class _Arnoldi:
    """One cycle: an orthonormal basis of a Krylov space of MA, and the least-squares problem on it.

    Givens rotations keep the Hessenberg matrix triangular. `residual` is the least ‖Mr‖ that the
    space allows. The cycle `is_complete` when it has its full length or the space is invariant.
    """

    def __init__(self, start: Array, length: int) -> None:
        self.residual = float(np.linalg.norm(start))
        self.is_complete = False
        self._size = 0  # of the least-squares problem
        self._basis = np.empty((length + 1, len(start)))
        self._basis[0] = start / self.residual
        self._triangle = np.zeros((length, length))
        self._rotations = np.eye(length + 1)  # their product
        self._first_residual = self.residual

    @property
    def newest(self) -> Array:
        """The last vector of the basis."""
        return self._basis[self._size]

    def extend(self, image: Array) -> None:
        """Extend the basis by `image`, which is MA times the newest vector, and is overwritten."""
        j = self._size
        basis, column = self._basis[: j + 1], np.zeros(j + 1)
        for _ in range(2):  # one pass of Gram–Schmidt loses orthogonality as the residual falls
            overlap = basis @ image
            image -= overlap @ basis
            column += overlap
        subdiagonal = float(np.linalg.norm(image))
        column = self._rotations[: j + 1, : j + 1] @ column
        pivot = float(np.hypot(column[j], subdiagonal))
        cos, sin = (column[j] / pivot, subdiagonal / pivot) if pivot else (0.0, 1.0)
        self._rotations[j : j + 2] = [[cos, sin], [-sin, cos]] @ self._rotations[j : j + 2]
        self._triangle[: j + 1, j] = [*column[:j], pivot or EPS]
        self._size += 1
        self.residual = self._first_residual * abs(self._rotations[j + 1, 0])
        self.is_complete = self._size == len(self._triangle) or subdiagonal <= EPS * pivot
        if not self.is_complete:
            self._basis[j + 1] = image / subdiagonal

    def correction(self) -> Array:
        """Return the member of the Krylov space that leaves the least residual."""
        j = self._size
        right = self._first_residual * self._rotations[:j, 0]
        return solve_triangular(self._triangle[:j, :j], right, check_finite=False) @ self._basis[:j]

    def least_singular_value(self) -> float:
        """Return the least singular value of MA on the Krylov space."""
        return max(float(svdvals(self._triangle[: self._size, : self._size])[-1]), EPS)
