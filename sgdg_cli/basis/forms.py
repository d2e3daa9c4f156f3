"""Bilinear forms on [0, 1], as data, and their matrices.

A form is kept as its integrals and face terms and not as a matrix, because it can then be
restricted to a coarser level without cancellation: the entries of a level-N matrix are of size
4^N, and summing them down to level 0 would lose that many digits.

In all matrices a row belongs to the test function v and a column to the trial function w.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.alpert import levels_of, refinement, to_cells, two_scale
from sgdg_cli.basis.legendre import derivative_matrix, legendre

ROUND_OFF = 2e-14  # an entry this far below its natural size is zero in exact arithmetic


class Integral(NamedTuple):
    """∫ a ∂^trial w ∂^test v. `mass` is a's mass matrix on each cell: (cells, k + 1, k + 1)."""

    mass: Array
    test: int = 0
    trial: int = 0


class Trace(NamedTuple):
    """left·∂^order v(x⁻) + right·∂^order v(x⁺) on each of the cells + 1 faces.

    The ends wrap around: x⁻ of the first face is 1, and x⁺ of the last is 0.
    """

    left: Array
    right: Array
    order: int = 0

    def every(self, step: int) -> "Trace":
        return Trace(self.left[::step], self.right[::step], self.order)

    def scaled(self, factor: float) -> "Trace":
        return Trace(factor * self.left, factor * self.right, self.order)


@dataclass(frozen=True, eq=False)
class Form:
    """A sum of integrals and of face terms Σ_faces test(v)·trial(w), on V_level.

    Each face term must vanish on interior faces where v and w are smooth.
    """

    k: int
    level: int
    integrals: tuple[Integral, ...] = ()
    faces: tuple[tuple[Trace, Trace], ...] = ()

    def __add__(self, other: "Form") -> "Form":
        return Form(self.k, self.level, self.integrals + other.integrals, self.faces + other.faces)

    def __rmul__(self, factor: float) -> "Form":
        integrals = tuple(term._replace(mass=factor * term.mass) for term in self.integrals)
        faces = tuple((test.scaled(factor), trial) for test, trial in self.faces)
        return Form(self.k, self.level, integrals, faces)

    def __sub__(self, other: "Form") -> "Form":
        return self + -1.0 * other

    @property
    def T(self) -> "Form":
        """The form with v and w exchanged."""
        integrals = tuple(Integral(mass, trial, test) for mass, test, trial in self.integrals)
        return Form(self.k, self.level, integrals, tuple(pair[::-1] for pair in self.faces))

    def on_level(self, level: int) -> "Form":
        """The restriction to the coarser space V_level."""
        step = 2 ** (self.level - level)
        integrals = tuple(
            term._replace(mass=_coarsen(self.k, term.mass, level)) for term in self.integrals
        )
        faces = tuple((test.every(step), trial.every(step)) for test, trial in self.faces)
        return Form(self.k, level, integrals, faces)

    def cell_matrix(self) -> Sparse:
        """The matrix in the cell basis: block tridiagonal, with corners if periodic."""
        return sparse.csr_array(self._galerkin(_cell_tables(self.k, self.level)))

    def dense_matrix(self) -> Array:
        """The matrix in the wavelet basis. For short axes only."""
        return self._galerkin(_wavelet_tables(self.k, self.level))

    def couplings(self) -> tuple[Sparse, Sparse, Sparse]:
        """The blocks that this level adds to the matrix of the one below.

        They are (coarse, detail), (detail, coarse) and (detail, detail), where coarse is the cell
        basis of V_{level−1} and detail is W_level.
        """
        S, W = refinement(self.k, self.level)
        A = self.cell_matrix()
        AW = A @ W
        return (S.T @ AW).tocsr(), (W.T @ (A @ S)).tocsr(), (W.T @ AW).tocsr()

    def sparse_matrix(self) -> Sparse:
        """The matrix in the wavelet basis, without the entries that are only round-off."""
        A = self.on_level(0).cell_matrix()
        T = sparse.eye_array(self.k + 1, format="csr")
        for level in range(1, self.level + 1):
            up, down, same = self.on_level(level).couplings()
            A = sparse.block_array([[A, T.T @ up], [down @ T, same]])
            S, W = refinement(self.k, level)
            T = sparse.hstack([S @ T, W], format="csr")
        A = sparse.coo_array(A)
        levels = levels_of(self.k, self.level)
        size = self._natural_sizes()[levels[A.row], levels[A.col]]
        keep = np.abs(A.data) > ROUND_OFF * size
        return sparse.csr_array((A.data[keep], (A.row[keep], A.col[keep])), shape=A.shape)

    def _natural_sizes(self) -> Array:
        """How large an entry between two levels is when nothing cancels."""
        steep = (self.k + 1) ** 2 * 2.0 ** np.arange(self.level + 1)
        finer = np.maximum.outer(steep, steep)
        sizes = np.zeros_like(finer)
        for mass, test, trial in self.integrals:
            sizes += np.abs(mass).max() * np.outer(steep**test, steep**trial)
        for v, w in self.faces:
            weight = np.max((np.abs(v.left) + np.abs(v.right)) * (np.abs(w.left) + np.abs(w.right)))
            sizes += weight * finer * np.outer(steep**v.order, steep**w.order)
        return sizes

    def _galerkin(self, basis: "_Tables") -> Sparse:
        matrix = 0 * basis.cells[0]
        for mass, test, trial in self.integrals:
            matrix = matrix + basis.cells[test].T @ _times_blocks(mass, basis.cells[trial])
        for v, w in self.faces:
            matrix = matrix + basis.trace(v).T @ basis.trace(w)
        return matrix


def trace_matrix(k: int, level: int, trace: Trace) -> Sparse:
    """A trace of the cell basis: one row per face."""
    return sparse.csr_array(_cell_tables(k, level).trace(trace))


class _Tables(NamedTuple):
    """A basis and its derivative: in the cell basis, and on either side of the faces."""

    cells: list[Sparse]
    left: list[Sparse]
    right: list[Sparse]

    def trace(self, trace: Trace) -> Sparse:
        left, right, order = trace
        return self.left[order] * left[:, None] + self.right[order] * right[:, None]


@lru_cache(maxsize=8)
def _cell_tables(k: int, level: int) -> _Tables:
    n = 2**level
    cells, faces = sparse.eye_array(n, format="csr"), np.arange(n + 1)

    def limit(cell: Sparse, t: float, order: int) -> Sparse:
        values = legendre(k, np.array([t]), order) * n ** (order + 0.5)
        return sparse.kron(cell, values, format="csr")

    blocks = (np.eye(k + 1), n * derivative_matrix(k))
    return _Tables(
        [sparse.kron(cells, sparse.csr_array(block), format="csr") for block in blocks],
        [limit(cells[(faces - 1) % n], 1.0, order) for order in (0, 1)],
        [limit(cells[faces % n], 0.0, order) for order in (0, 1)],
    )


@lru_cache(maxsize=4)
def _wavelet_tables(k: int, level: int) -> _Tables:
    p, n = k + 1, 2**level
    derivative = np.zeros((p * n, p * n))
    # Each level is differentiated on its own grid, which keeps the coarse functions accurate.
    for l in reversed(range(level + 1)):
        own = to_cells(k, np.eye(p << l))
        slopes = 2**l * derivative_matrix(k) @ own.reshape(2**l, p, -1)
        derivative[: p << l, : p << l] = own.T @ slopes.reshape(own.shape)
    values = to_cells(k, np.eye(p * n))
    cells = [values, values @ derivative]
    low, high = legendre(k, np.array([0.0, 1.0])) * np.sqrt(n)
    faces = np.arange(n + 1)
    return _Tables(
        cells,
        [(high @ table.reshape(n, p, -1))[(faces - 1) % n] for table in cells],
        [(low @ table.reshape(n, p, -1))[faces % n] for table in cells],
    )


def _coarsen(k: int, mass: Array, level: int) -> Array:
    left, right = np.vsplit(two_scale(k)[:, : k + 1], 2)
    while len(mass) > 2**level:
        mass = left.T @ mass[::2] @ left + right.T @ mass[1::2] @ right
    return mass


def _times_blocks(blocks: Array, matrix: Sparse) -> Sparse:
    n, p, _ = blocks.shape
    if sparse.issparse(matrix):
        return sparse.bsr_array((blocks, np.arange(n), np.arange(n + 1))).tocsr() @ matrix
    return (blocks @ matrix.reshape(n, p, -1)).reshape(matrix.shape)
