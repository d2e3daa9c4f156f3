"""The least eigenvalues of A x = θ M x, by the locally optimal block preconditioned CG method.

LOBPCG is due to Knyazev (SIAM J. Sci. Comput. 23, 2001). Each iteration is a Rayleigh–Ritz step on
the span of three blocks: the Ritz vectors X, their last changes P, and their preconditioned
residuals W. The basis is chosen as by Hetmaniuk and Lehoucq (J. Comput. Phys. 218, 2006). Vectors
that have converged are soft-locked: they stay in the basis, but add no new direction to it.

In this module M is the mass matrix, and T ≈ A⁻¹ is the preconditioner. A and M are symmetric
positive definite. The basis is kept orthonormal for A, and the largest μ = 1/θ are sought. Next to
thin cells, θ spans more digits than double precision has. A dense eigensolver is accurate relative
to the largest eigenvalue, so it would lose the least θ, but it finds the largest μ.

SciPy's `lobpcg` cannot serve, because it stops on the Euclidean norm of the residual. On graded
meshes, rounding keeps that norm large, and it bounds no error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.linear.krylov import LinearMap

# Eigenvalues of the Gram matrix of unit vectors. A direction whose eigenvalue is below the first
# limit is only rounding. One further below zero than the second shows that A is not definite.
DEPENDENT, NEGATIVE = 1e-12, 1e-6
# The Gram matrices of a recombined basis follow from the old ones, and lose digits as the square of
# the coefficients. If one exceeds this, they are computed from the vectors again.
MAX_COEFFICIENT = 3
# The relative error of θ is about rᵀTr over the relative gap to the eigenvalues outside the block,
# and at most √(rᵀTr). Without a gap, √(rᵀTr) must fall to this multiple of the tolerance.
NO_GAP_RESIDUAL = 30
# If the block ends inside a cluster, convergence is slow. The block grows by half when the relative
# gap is below `NARROW_GAP` and the residuals have not fallen by `MIN_PROGRESS` in `WINDOW`
# iterations.
NARROW_GAP, MIN_PROGRESS, WINDOW = 0.02, 10, 10
MAX_GROWTH = 4  # of the block, which bounds the memory
# If the wanted vectors have skipped an eigenvalue, its eigenvector shows in the residual of the
# first vector beyond them, the first guard vector. That residual is reduced until it bounds the
# component of a skipped eigenvector in that unit vector by this number.
SKIPPED_SHARE = 0.03
CHUNK = 2**11  # columns of the basis that are combined at a time, and so stay in the cache

# From the Ritz values and the index of one, to a definite stand-in for (A − θM)⁻¹ that replaces T
# for that vector, or to None if T will do.
ShiftedPreconditioner = Callable[[Array, int], LinearMap | None]


class Eigenpairs(NamedTuple):
    """The Ritz pairs of the whole block. Only those that were wanted are accurate."""

    values: Array  # rising
    vectors: Array  # (block, unknowns), orthonormal for M
    errors: Array  # estimates of the relative errors of the wanted values
    iterations: int
    converged: bool


def block_size(count: int) -> int:
    """Return the size of the block for `count` eigenvalues. The vectors beyond `count` are *guard
    vectors*: they find skipped eigenvalues, and speed up the last wanted ones."""
    return count + 2 + count // 8


def least_eigenpairs(
    A: LinearMap,
    M: LinearMap | None,
    precondition: LinearMap,
    start: Array,
    count: int,
    tolerance: float,
    max_iterations: int,
    progress: Callable[[], None] = lambda: None,
    shifted: ShiftedPreconditioner = lambda values, index: None,
) -> Eigenpairs:
    """Return the `count` least eigenpairs, each value to the relative `tolerance`.

    None for M stands for the identity. The rows of `start` span the first block, and those beyond
    `count` must be random, unless the caller knows that no eigenvalue can be skipped. `LinAlgError`
    is raised if A proves not to be positive definite.
    """
    rng, size = np.random.default_rng(1), start.shape[1]
    largest_block = min(MAX_GROWTH * len(start), size // 4)
    basis = _Basis(A, M, start)
    convergence = _Convergence(len(start), count, tolerance)
    for iteration in range(max_iterations + 1):
        progress()
        values = basis.rayleigh_ritz(np.flatnonzero(convergence.active))
        convergence.update_values(values)

        # A locked vector is examined again only when all others have converged.
        directions = {}
        for group in (convergence.active, ~convergence.active):
            for i in np.flatnonzero(group).tolist():
                r = basis.residual(i, values[i])
                T_i = shifted(values, i)
                directions[i] = (T_i or precondition)(r)
                energy = abs(r @ directions[i])
                if T_i:
                    # Convergence is judged by rᵀTr, of which gap·rᵀT_i r is about a lower bound.
                    # So T itself is applied only once that bound meets the limit.
                    energy *= convergence.gaps[i]
                    if energy <= convergence.limits[i]:
                        energy = abs(r @ precondition(r))
                convergence.residuals[i] = energy
            if convergence.excess > 1:
                break
        convergence.end_iteration()
        converged = convergence.excess <= 1 or convergence.has_stagnated or len(values) == size
        if converged or iteration == max_iterations:
            break

        growth = min(len(values) // 2, largest_block - len(values))
        if convergence.is_slowed_by_cluster and growth > 0:
            random = [precondition(rng.standard_normal((size,))) for _ in range(growth)]
            basis = _Basis(A, M, np.vstack([basis.ritz_vectors(values), random]))
            convergence = _Convergence(len(values) + growth, count, tolerance)
        else:
            basis.extend([z for i, z in directions.items() if convergence.active[i]])
    return Eigenpairs(values, basis.ritz_vectors(values), convergence.errors, iteration, converged)


class _Convergence:
    """The state of convergence of a block, of which the first `count` vectors are wanted."""

    def __init__(self, block: int, count: int, tolerance: float) -> None:
        self._count, self._tolerance = count, tolerance
        self.residuals = np.full(block, np.inf)  # rᵀTr, for vectors with xᵀAx = 1
        self.active: Mask = np.ones(block, dtype=bool)  # the vectors that are not locked
        self.gaps = np.ones(block)  # relative, from each value to the last of the block
        self.limits = np.ones(block)  # of the residuals
        # By iteration: the `excess`, and Σ log θ over the wanted vectors and the first guard.
        self._excesses: list[float] = []
        self._log_sums: list[float] = []

    def update_values(self, values: Array) -> None:
        """Derive from new Ritz values the limits that the `residuals` must meet."""
        count, tolerance = self._count, self._tolerance
        least_gap = min(NO_GAP_RESIDUAL**2 * tolerance, NARROW_GAP)
        self.gaps = np.maximum(1 - values / values[-1], least_gap)
        self.limits = tolerance * self.gaps
        of_guards = SKIPPED_SHARE * (1 - values[count - 1] / values[count:])
        self.limits[count:] = np.maximum(self.limits[count:], of_guards**2)
        self._log_sums.append(float(np.log(values[: count + 1]).sum()))

    def end_iteration(self) -> None:
        """Record the new `residuals`, and lock the vectors that have converged."""
        self._excesses.append(self.excess)
        self.active = self.residuals > self.limits

    @property
    def excess(self) -> float:
        """The factor by which the residuals of the wanted vectors and the first guard are too
        large."""
        return float(np.sqrt(self.residuals / self.limits)[: self._count + 1].max())

    @property
    def errors(self) -> Array:
        """Estimates of the relative errors of the wanted values."""
        return np.minimum(self.residuals / self.gaps, np.sqrt(self.residuals))[: self._count]

    @property
    def has_stagnated(self) -> bool:
        """Whether rounding has taken over: in the last `WINDOW` iterations the values have fallen
        by less than the tolerance, and the residuals have not halved."""
        if len(self._excesses) <= 2 * WINDOW:
            return False
        fall = min(self._log_sums[:-WINDOW]) - min(self._log_sums)
        return fall <= self._tolerance and min(self._excesses[:-WINDOW]) < 2 * min(self._excesses)

    @property
    def is_slowed_by_cluster(self) -> bool:
        """Whether convergence is slow because the block ends close to the last wanted value."""
        if len(self._excesses) <= WINDOW or self.gaps[self._count - 1] > NARROW_GAP:
            return False
        return self._excesses[-1 - WINDOW] < MIN_PROGRESS * self._excesses[-1]


class _Basis:
    """The basis V of the search space, as rows, with the images AV and MV and both Gram matrices.

    The first rows are the Ritz vectors. Their last changes and the new directions follow.
    """

    def __init__(self, A: LinearMap, M: LinearMap | None, start: Array) -> None:
        self._A, self._M = A, M
        self._block, size = start.shape
        self._V = np.empty((3 * self._block, size))
        self._AV = np.empty_like(self._V)
        self._MV = self._V if M is None else np.empty_like(self._V)
        self._rows = 0
        self._known_grams = np.empty((2, 0, 0))  # VᵀAV and VᵀMV of some leading rows
        self.extend(list(start))

    def ritz_vectors(self, values: Array) -> Array:
        """Return the Ritz vectors of these Ritz values, orthonormal for M."""
        return self._V[: self._block] * np.sqrt(values[:, None])

    def residual(self, row: int, value: float) -> Array:
        """Return A x − value·M x for one Ritz vector x."""
        r = self._MV[row] * -value
        r += self._AV[row]
        return r

    def extend(self, directions: list[Array]) -> None:
        """Add the parts of some directions that are A-orthogonal to the basis."""
        old, self._rows = self._rows, self._rows + len(directions)
        new = self._V[old : self._rows]
        for row, direction in zip(new, directions, strict=True):
            row[:] = direction
        if old:
            overlaps = sum(new[:, part] @ self._AV[:old, part].T for part in self._chunks())
            for part in self._chunks():
                new[:, part] -= overlaps @ self._V[:old, part]
        for row, x in enumerate(new, old):
            self._AV[row] = self._A(x)
            if self._M:
                self._MV[row] = self._M(x)

    def rayleigh_ritz(self, active: Indices) -> Array:
        """Reduce the basis to the Ritz vectors and the changes of the `active` ones, and return the
        Ritz values."""
        block, grams = self._block, self._grams()
        stiffness, mass = grams
        Q = _orthonormalising(stiffness)
        mu, Y = np.linalg.eigh(Q.T @ mass @ Q)
        ritz, complement = np.split(Q @ Y[:, ::-1], [block], axis=1)
        # A change is the part of a new Ritz vector that the old ones do not give. Its span is
        # orthonormalised within the complement of the new ones, by small matrices alone.
        changes = ritz[:, active] * (np.arange(self._rows) >= block)[:, None]
        changes = complement @ np.linalg.qr(complement.T @ stiffness @ changes)[0]
        kept = np.hstack([ritz, changes]).T
        for rows in (self._V, self._AV, self._MV)[: 3 if self._M else 2]:
            for part in self._chunks():
                rows[: len(kept), part] = kept @ rows[: self._rows, part]
        self._rows = len(kept)
        is_stable = np.abs(kept * np.sqrt(np.abs(np.diag(stiffness)))).max() <= MAX_COEFFICIENT
        self._known_grams = kept @ grams @ kept.T if is_stable else np.empty((2, 0, 0))
        return 1 / mu[::-1][:block]

    def _grams(self) -> Array:
        """Return VᵀAV and VᵀMV. Only the rows that are not yet known are computed."""
        known, rows = self._known_grams.shape[1], self._rows
        grams = np.zeros((2, rows, rows))
        for part in self._chunks():
            V = self._V[:rows, part]
            grams[0, known:] += self._AV[known:rows, part] @ V.T
            grams[1, known:] += self._MV[known:rows, part] @ V.T
        grams[:, :known, :known] = self._known_grams
        grams[:, :known, known:] = grams[:, known:, :known].mT
        return (grams + grams.mT) / 2

    def _chunks(self) -> list[slice]:
        return [slice(first, first + CHUNK) for first in range(0, self._V.shape[1], CHUNK)]


def _orthonormalising(G: Array) -> Array:
    """Return Q with QᵀGQ = I for a Gram matrix G, without the directions that are dependent. This
    is the SVQB method of Stathopoulos and Wu (SIAM J. Sci. Comput. 23, 2002)."""
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(G)), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(scales[:, None] * G * scales)
    if values[0] < -NEGATIVE:
        raise np.linalg.LinAlgError("A is not positive definite")
    independent = values > DEPENDENT
    return scales[:, None] * vectors[:, independent] / np.sqrt(values[independent])
