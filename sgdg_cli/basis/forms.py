"""Bilinear forms on [0, 1], as data, and their matrices.

A form is kept as its integrals and face terms and not as a matrix, because it can then be
restricted to a coarser level without cancellation: the entries of a level-N matrix are of size
4^N, and summing them down to level 0 would lose that many digits.

In all matrices a row belongs to the test function v and a column to the trial function w.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import levels_of, refinement, rows_to_sparse, two_scale
from sgdg_cli.basis.legendre import derivative_matrix, end_values

DENSE_BASE = 4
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
        return _tridiagonal(self._cell_blocks())

    def dense_matrix(self) -> Array:
        """The matrix in the wavelet basis. For short axes only."""
        basis = _wavelet_tables(self.k, self.level)
        matrix = np.zeros_like(basis[0])
        for mass, test, trial in self.integrals:
            weighted = mass @ basis[trial].reshape(len(mass), self.k + 1, -1)
            matrix += basis[test].T @ weighted.reshape(matrix.shape)
        for v, w in self.faces:
            matrix += _trace_of(self.k, v, basis[v.order]).T @ _trace_of(self.k, w, basis[w.order])
        return matrix

    def couplings(self) -> tuple[Array, Array, Array]:
        """The blocks that this level adds to the matrix of the one below.

        They are (coarse, detail), (detail, coarse) and (detail, detail), where coarse is the cell
        basis of V_{level−1} and detail is W_level. Each is block tridiagonal, and is stored as
        `_cell_blocks` is.
        """
        p = self.k + 1
        blocks = self._cell_blocks()
        first, second = blocks[::2], blocks[1::2]
        pairs = np.zeros((len(first), 3, 2 * p, 2 * p))
        pairs[:, 0, :p, p:], pairs[:, 2, p:, :p] = first[:, 0], second[:, 2]
        pairs[:, 1] = np.block([[first[:, 1], first[:, 2]], [second[:, 0], second[:, 1]]])
        pairs = two_scale(self.k).T @ pairs @ two_scale(self.k)
        return pairs[..., :p, p:], pairs[..., p:, :p], pairs[..., p:, p:]

    def sparse_matrix(self) -> Sparse:
        """The matrix in the wavelet basis, without the entries that are only round-off."""
        base = min(self.level, DENSE_BASE)
        A = self.on_level(base).dense_matrix()
        T = sparse.csr_array(_wavelet_tables(self.k, base)[0])
        for level in range(base + 1, self.level + 1):
            up, down, same = map(_tridiagonal, self.on_level(level).couplings())
            A = sparse.block_array([[A, T.T @ up], [down @ T, same]])
            if level < self.level:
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

    def _cell_blocks(self) -> Array:
        """Each cell against the one before, itself and the next: (cells, 3, k + 1, k + 1)."""
        k, n = self.k, 2**self.level
        blocks = np.zeros((n, 3, k + 1, k + 1))
        derivatives = np.eye(k + 1), n * derivative_matrix(k)
        for mass, test, trial in self.integrals:
            blocks[:, 1] += derivatives[test].T @ mass @ derivatives[trial]
        for v, w in self.faces:
            for (i, v_side), (j, w_side) in product(*(enumerate(_sides(k, t)) for t in (v, w))):
                on_faces = v_side[:, :, None] * w_side[:, None, :]
                on_faces[0] += on_faces[-1]  # the two ends are one face of the ring
                blocks[:, 1 + j - i] += np.roll(on_faces[:-1], i - 1, axis=0)
        return blocks


@lru_cache(maxsize=64)
def neighbours(k: int, cells: int) -> Indices:
    """For each cell of a ring, the functions of the one before, itself and the next."""
    near = (np.arange(cells)[:, None] + [-1, 0, 1]) % cells
    return (near[:, :, None] * (k + 1) + np.arange(k + 1)).reshape(cells, -1)


def _sides(k: int, trace: Trace) -> tuple[Array, Array]:
    """What the cells left and right of each face add to a trace: twice (faces, k + 1)."""
    low, high = end_values(k, trace.order) * (len(trace.left) - 1) ** (trace.order + 0.5)
    return np.outer(trace.left, high), np.outer(trace.right, low)


def _trace_of(k: int, trace: Trace, functions: Array) -> Array:
    """The weighted limits at the faces of functions that are given in the cell basis."""
    n = len(trace.left) - 1
    low, high = (end_values(k) * np.sqrt(n) @ functions.reshape(n, k + 1, -1)).swapaxes(0, 1)
    faces = np.arange(n + 1)
    return trace.left[:, None] * high[(faces - 1) % n] + trace.right[:, None] * low[faces % n]


def _tridiagonal(blocks: Array) -> Sparse:
    n, _, p, _ = blocks.shape
    columns = np.repeat(neighbours(p - 1, n), p, axis=0)
    matrix = rows_to_sparse(blocks.swapaxes(1, 2).reshape(n * p, -1), columns, n * p)
    matrix.sum_duplicates()
    return matrix


@lru_cache(maxsize=8)
def _wavelet_tables(k: int, level: int) -> tuple[Array, Array]:
    """The wavelets and their broken derivatives, in the cell basis."""
    p, n = k + 1, (k + 1) << level
    if level == 0:
        return np.eye(p), derivative_matrix(k)
    # Each level is differentiated on its own grid, which keeps the coarse functions accurate.
    S, W = np.hsplit(two_scale(k), 2)
    slopes = (2**level * derivative_matrix(k) @ W.reshape(2, p, p)).reshape(W.shape)
    supports = np.eye(2 ** (level - 1))
    values, derivatives = (
        np.hstack([(S @ coarse.reshape(-1, p, n // 2)).reshape(n, -1), np.kron(supports, own)])
        for coarse, own in zip(_wavelet_tables(k, level - 1), (W, slopes), strict=True)
    )
    return values, derivatives


def _coarsen(k: int, mass: Array, level: int) -> Array:
    while len(mass) > 2**level:
        pairs = mass.reshape(len(mass) // 2, -1)
        mass = (pairs @ _merge_masses(k)).reshape(-1, k + 1, k + 1)
    return mass


@cache
def _merge_masses(k: int) -> Array:
    """From the flattened mass matrices of two neighbouring cells to that of their union."""
    return np.vstack([np.kron(half, half) for half in np.vsplit(two_scale(k)[:, : k + 1], 2)])
