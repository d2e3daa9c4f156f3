"""The least eigenvalues of A x = θ M x, by Knyazev's locally optimal block preconditioned CG.

A and M are positive definite. Bases are kept orthonormal for A, and the largest μ = 1/θ are sought:
next to thin cells θ spans more digits than a double has, while all μ lie below the first.

SciPy's `lobpcg` stops on the Euclidean residual, which rounding keeps large on graded cells, and
which bounds no error there. On the L-shape with the mesh s⁵ at N = 5 it gives up after 60 steps at
a residual of 0.07, where this has twelve digits after 20.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.linear.krylov import LinearMap

DEPENDENT = 1e-12  # a squared length, among unit vectors, below which a direction is only rounding
NEGATIVE = 1e-6  # a squared length further below zero than this is not rounding
# The error in θ is about the squared residual over the relative gap to the eigenvalues outside the
# block, and at most the residual itself. With no gap, a residual of this many tolerances will do.
NO_GAP = 30
# If the block ends inside a cluster, the iteration crawls: the block grows by half when the gap is
# below `NARROW`, and the residuals have not fallen by `PROGRESS` in `WINDOW` steps.
NARROW, PROGRESS, WINDOW = 0.02, 10, 10
MOST_GROWTH = 4  # of the block, which bounds the memory
# The first vector beyond those that are wanted converges too, until no more than the square of
# this share of it can belong to an eigenvalue that they have skipped.
SKIPPED = 0.03
COLUMNS = 2**13  # of the basis that are recombined at a time, in place and in the cache


class Eigenpairs(NamedTuple):
    """Of the whole block. Only those that were wanted are accurate."""

    values: Array  # rising
    vectors: Array  # (block, unknowns), orthonormal for M
    errors: Array  # of the wanted values: estimates, relative to them
    steps: int


class NotConverged(Exception):
    """Its argument is the largest estimated relative error."""


def block_size(count: int) -> int:
    """Vectors beyond `count` watch for skipped eigenvalues, and speed up the last wanted ones."""
    return count + 2 + count // 8


def least_eigenpairs(
    A: LinearMap,
    M: LinearMap | None,
    precondition: LinearMap,
    start: Array,
    count: int,
    tolerance: float,
    most_steps: int,
    on_step: Callable[[], None] = lambda: None,
) -> Eigenpairs:
    """The `count` least, each to a relative `tolerance`. None for M stands for the identity.

    The rows of `start` span the first block. Those beyond `count` must be random.
    """
    rng, size = np.random.default_rng(1), start.shape[1]
    largest = min(MOST_GROWTH * len(start), size // 4)
    block = _Block(A, M, precondition, start, count, tolerance)
    for step in range(most_steps + 1):
        on_step()
        block.advance()
        if block.is_done:
            return Eigenpairs(block.values, block.vectors, block.errors, step)
        if (
            block.is_crawling
            and (more := min(len(block.values) // 2, largest - len(block.values))) > 0
        ):
            fresh = [precondition(rng.normal(size=(size,))) for _ in range(more)]
            block = _Block(A, M, precondition, np.vstack([block.vectors, fresh]), count, tolerance)
    raise NotConverged(float(block.errors.max()))


class _Block:
    """The iteration, for one size of the block."""

    def __init__(
        self,
        A: LinearMap,
        M: LinearMap | None,
        precondition: LinearMap,
        start: Array,
        count: int,
        tolerance: float,
    ) -> None:
        self._precondition, self._count, self._tolerance = precondition, count, tolerance
        self._basis, self._new = _Basis(A, M, *start.shape), start
        self.values = np.arange(1.0, len(start) + 1)
        self._residuals = np.full(len(start), np.inf)  # squared, in the norm of the preconditioner
        self._active = np.ones(len(start), dtype=bool)
        self._misses: list[float] = []  # by step: how many times too large the residuals are
        self._totals: list[float] = []  # by step: Σ log θ

    def advance(self) -> None:
        self._basis.extend(self._new)
        self.values = self._basis.rotate(np.flatnonzero(self._active))
        limits, watched, corrections = self._limits(), self._count + 1, {}
        # A vector that has converged rests, but is looked at again before the end.
        for rows in (self._active, ~self._active):
            for i in np.flatnonzero(rows).tolist():
                r = self._basis.residual(i, self.values[i])
                corrections[i] = self._precondition(r)
                self._residuals[i] = abs(r @ corrections[i])
            if (miss := float(np.sqrt(self._residuals / limits)[:watched].max())) > 1:
                break
        self._misses.append(miss)
        self._totals.append(float(np.log(self.values[:watched]).sum()))
        self._active = self._residuals > limits
        self._new = np.array([z for i, z in corrections.items() if self._active[i]])

    @property
    def vectors(self) -> Array:
        return self._basis.vectors[: len(self.values)] * np.sqrt(self.values[:, None])

    @property
    def errors(self) -> Array:
        return np.minimum(self._residuals / self._gaps(), np.sqrt(self._residuals))[: self._count]

    @property
    def is_done(self) -> bool:
        """Converged, or at a standstill because rounding has taken over."""
        if self._misses[-1] <= 1 or len(self.values) == self._basis.vectors.shape[1]:
            return True
        if len(self._misses) <= 2 * WINDOW:
            return False
        fall = min(self._totals[:-WINDOW]) - min(self._totals)
        return fall <= self._tolerance and min(self._misses[:-WINDOW]) < 2 * min(self._misses)

    @property
    def is_crawling(self) -> bool:
        if len(self._misses) <= WINDOW or self._gaps()[self._count - 1] > NARROW:
            return False
        return self._misses[-1 - WINDOW] < PROGRESS * self._misses[-1]

    def _gaps(self) -> Array:
        return np.maximum(
            1 - self.values / self.values[-1], min(NO_GAP**2 * self._tolerance, NARROW)
        )

    def _limits(self) -> Array:
        """The squared residuals that will do."""
        limits, count = self._tolerance * self._gaps(), self._count
        beyond = SKIPPED * (1 - self.values[count - 1] / self.values[count:])
        limits[count:] = np.maximum(limits[count:], beyond**2)
        return limits


class _Basis:
    """Rows of vectors, and their images under A and M. The first `block` are the Ritz vectors; the
    last steps and the new corrections follow."""

    def __init__(self, A: LinearMap, M: LinearMap | None, block: int, size: int) -> None:
        self._block, self._rows = block, 0
        self.vectors = np.empty((3 * block, size))
        self._stiff = np.empty_like(self.vectors)
        self._mass = self.vectors if M is None else np.empty_like(self.vectors)
        self._images = [(A, self._stiff)] + ([] if M is None else [(M, self._mass)])

    def residual(self, row: int, value: float) -> Array:
        return self._stiff[row] - value * self._mass[row]

    def extend(self, new: Array) -> None:
        """Add what is new in some rows, which are overwritten."""
        old = self._rows
        for _ in range(2 if old else 0):  # once leaves rounding, if little of a row is new
            new -= (new @ self._stiff[:old].T) @ self.vectors[:old]
        for row, x in enumerate(new, old):
            self.vectors[row] = x
            for apply, images in self._images:
                images[row] = apply(x)
        self._rows += len(new)

    def rotate(self, moving: Indices) -> Array:
        """Rayleigh and Ritz: keep the best vectors and the steps that the `moving` ones took."""
        vectors, block = self.vectors[: self._rows], self._block
        G = vectors @ self._stiff[: self._rows].T
        G = (G + G.T) / 2
        Q = _orthonormal(G)
        mu, Y = np.linalg.eigh(Q.T @ (vectors @ self._mass[: self._rows].T) @ Q)
        ritz, rest = np.split(Q @ Y[:, ::-1], [block], axis=1)
        steps = ritz[:, moving] * (np.arange(self._rows) >= block)[:, None]
        kept = np.hstack([ritz, rest @ np.linalg.qr(rest.T @ G @ steps)[0]]).T
        for rows in (self.vectors, *(images for _, images in self._images)):
            for first in range(0, rows.shape[1], COLUMNS):
                part = rows[:, first : first + COLUMNS]
                part[: len(kept)] = kept @ part[: self._rows]
        self._rows = len(kept)
        return 1 / mu[::-1][:block]


def _orthonormal(G: Array) -> Array:
    """Q with QᵀGQ = I, without the directions that are dependent."""
    scales = 1 / np.sqrt(np.maximum(np.abs(np.diag(G)), np.finfo(float).tiny))
    sizes, directions = np.linalg.eigh(scales[:, None] * G * scales)
    if sizes[0] < -NEGATIVE:
        raise np.linalg.LinAlgError("A is not positive definite")
    kept: Mask = sizes > DEPENDENT
    return scales[:, None] * directions[:, kept] / np.sqrt(sizes[kept])
