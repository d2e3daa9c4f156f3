"""Bilinear forms on [0, 1], as data, and their matrices.

A form is kept as its integrals and face terms and not as a matrix, because it can then be
restricted to a coarser level without cancellation: the entries of a level-N matrix are of size
4^N, and summing them down to level 0 would lose that many digits.

In all matrices a row belongs to the test function v and a column to the trial function w.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import (
    alpert_two_scale,
    refinement,
    refinement_blocks,
    rows_to_sparse,
    two_scale,
)
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import derivative_matrix, end_values

DENSE_BASE = 4  # up to this level the matrix is nearly full, so it is built as a dense one
ROUND_OFF = 2e-14  # an entry this far below its natural size is zero in exact arithmetic


class Integral(NamedTuple):
    """The term ∫ a ∂^trial w ∂^test v. `mass` is a's mass matrix on each cell: (cells, k + 1, k +
    1)."""

    mass: Array
    test: int = 0
    trial: int = 0


class Trace(NamedTuple):
    """The values left·∂^order v(x⁻) + right·∂^order v(x⁺) on all faces, such as a jump.

    The ends wrap around: x⁻ of the first face is 1, and x⁺ of the last is 0.
    """

    left: Array
    right: Array
    order: int = 0

    def every(self, step: int) -> "Trace":
        return Trace(self.left[::step], self.right[::step], self.order)

    def scaled(self, factor: float | Array) -> "Trace":
        return Trace(factor * self.left, factor * self.right, self.order)


@dataclass(frozen=True, eq=False)
class Form:
    """A sum of integrals and of face terms Σ_faces test(v)·trial(w), on some cells.

    Each face term must vanish on interior faces where v and w are smooth.
    """

    k: int
    cells: Cells
    integrals: tuple[Integral, ...] = ()
    faces: tuple[tuple[Trace, Trace], ...] = ()

    @property
    def level(self) -> int:
        return self.cells.level

    def __add__(self, other: "Form") -> "Form":
        return Form(self.k, self.cells, self.integrals + other.integrals, self.faces + other.faces)

    def __rmul__(self, factor: float) -> "Form":
        integrals = tuple(term._replace(mass=factor * term.mass) for term in self.integrals)
        faces = tuple((test.scaled(factor), trial) for test, trial in self.faces)
        return Form(self.k, self.cells, integrals, faces)

    def __sub__(self, other: "Form") -> "Form":
        return self + -1.0 * other

    @property
    def T(self) -> "Form":
        """The form with v and w exchanged."""
        integrals = tuple(Integral(mass, trial, test) for mass, test, trial in self.integrals)
        return Form(self.k, self.cells, integrals, tuple(pair[::-1] for pair in self.faces))

    def on_level(self, level: int) -> "Form":
        """The restriction to the coarser space V_level."""
        return self if level == self.level else self._coarser.on_level(level)

    @cached_property
    def _coarser(self) -> "Form":
        integrals = tuple(
            Integral(_coarsen(self.k, self.cells, mass), test, trial)
            for mass, test, trial in self.integrals
        )
        faces = tuple((test.every(2), trial.every(2)) for test, trial in self.faces)
        return Form(self.k, self.cells.on_level(self.level - 1), integrals, faces)

    def dense_matrix(self) -> Array:
        """The matrix in the wavelet basis. For short axes only."""
        basis = wavelet_tables(self.k, self.cells)
        matrix = np.zeros_like(basis[0])
        for mass, test, trial in self.integrals:
            weighted = mass @ basis[trial].reshape(len(mass), self.k + 1, -1)
            matrix += basis[test].T @ weighted.reshape(matrix.shape)
        for v, w in self.faces:
            matrix += self._trace_of(v, basis[v.order]).T @ self._trace_of(w, basis[w.order])
        return matrix

    def couplings(self, change: Array | None = None) -> tuple[Array, Array, Array]:
        """The blocks that this level adds to the matrix of the one below.

        They are (coarse, detail), (detail, coarse) and (detail, detail), where coarse is the cell
        basis of V_{level−1} and detail is W_level. Each is block tridiagonal, and is stored as
        `cell_blocks` is. `change` stands in for `two_scale`, to take other wavelets.
        """
        p = self.k + 1
        blocks = self.cell_blocks()
        first, second = blocks[::2], blocks[1::2]
        pairs = np.zeros((len(first), 3, 2 * p, 2 * p))
        pairs[:, 0, :p, p:], pairs[:, 2, p:, :p] = first[:, 0], second[:, 2]
        pairs[:, 1, :p, :p], pairs[:, 1, :p, p:] = first[:, 1], first[:, 2]
        pairs[:, 1, p:, :p], pairs[:, 1, p:, p:] = second[:, 0], second[:, 1]
        Q = two_scale(self.k, self.cells) if change is None else change
        pairs = Q.mT[:, None] @ pairs @ Q[neighbours(0, len(Q))]
        return pairs[..., :p, p:], pairs[..., p:, :p], pairs[..., p:, p:]

    def sparse_matrix(self) -> Sparse:
        """The matrix in the wavelet basis, without the entries that are only round-off."""
        base = min(self.level, DENSE_BASE)
        A = self.on_level(base).dense_matrix()
        # On finer faces, a coarse function has jumps of rounding that its natural size ignores.
        for level in reversed(range(base)):
            count = (self.k + 1) << level
            A[:count, :count] = self.on_level(level).dense_matrix()
        T = sparse.csr_array(wavelet_tables(self.k, self.cells.on_level(base))[0])
        parts = [_entries(sparse.coo_array(A), 0, 0)]
        for level in range(base + 1, self.level + 1):
            up, down, same = map(_tridiagonal, self.on_level(level).couplings())
            n = same.shape[0]
            parts += [_entries(T.T @ up, 0, n), _entries(down @ T, n, 0), _entries(same, n, n)]
            if level < self.level:
                S, W = refinement(self.k, self.cells.on_level(level))
                T = sparse.hstack([S @ T, W], format="csr")
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        size = self._natural_sizes(rows // (self.k + 1), columns // (self.k + 1))
        keep, n = np.abs(values) > ROUND_OFF * size, (self.k + 1) * self.cells.count
        return sparse.csr_array((values[keep], (rows[keep], columns[keep])), shape=(n, n))

    def _natural_sizes(self, test: Indices, trial: Indices) -> Array:
        """The size that an entry has when nothing cancels, from the numbers of its two supports.
        Each derivative and each trace counts by its inverse inequality, as (k + 1)²/h."""
        levels = [self.cells.on_level(l) for l in range(self.level + 1)]
        steep = np.concatenate([_most_in_pairs((self.k + 1) ** 2 / c.widths) for c in levels])
        finer, steeper = np.maximum(test, trial), np.maximum(steep[test], steep[trial])
        sizes = np.zeros(len(test))
        for term in self.integrals:
            sizes += np.abs(term.mass).max() * steep[test] ** term.test * steep[trial] ** term.trial
        for v, w in self.faces:
            weights = (np.abs(v.left) + np.abs(v.right)) * (np.abs(w.left) + np.abs(w.right))
            weights[[0, -1]] = weights[[0, -1]].max()  # the two ends are one face of the ring
            on_faces = (weights[:: self.cells.count // c.count] for c in levels)
            weight = np.concatenate([_most_in_pairs(np.maximum(f[:-1], f[1:])) for f in on_faces])
            sizes += weight[finer] * steeper * steep[test] ** v.order * steep[trial] ** w.order
        return sizes

    def cell_blocks(self) -> Array:
        """The block tridiagonal matrix in the cell basis: (cells, 3, k + 1, k + 1). Each cell has
        the blocks for the one before it, itself and the next."""
        p = self.k + 1
        blocks = np.zeros((self.cells.count, 3, p, p))
        slope = derivative_matrix(self.k) / self.cells.widths[:, None, None]
        for mass, test, trial in self.integrals:
            tested = slope.mT @ mass if test else mass
            blocks[:, 1] += tested @ slope if trial else tested
        if self.faces:
            # Each face couples the functions of the cells on its left and on its right.
            on_faces = np.zeros((len(blocks) + 1, 2 * p, 2 * p))
            for v, w in self.faces:
                on_faces += self._sides(v)[:, :, None] * self._sides(w)[:, None]
            on_faces[0] = on_faces[-1] = on_faces[0] + on_faces[-1]  # one face of the ring
            low, high = on_faces[:-1], on_faces[1:]
            blocks[:, 0], blocks[:, 2] = low[:, p:, :p], high[:, :p, p:]
            blocks[:, 1] += low[:, p:, p:] + high[:, :p, :p]
        return blocks

    def _sides(self, trace: Trace) -> Array:
        """What the cells left and right of each face add to a trace: (faces, 2(k + 1))."""
        left, right = _limits(self.k, self.cells, trace.order)
        return np.concatenate([trace.left[:, None] * left, trace.right[:, None] * right], axis=1)

    def _trace_of(self, trace: Trace, functions: Array) -> Array:
        """The weighted limits at the faces of functions that are given in the cell basis."""
        n = self.cells.count
        ends = end_values(self.k) / np.sqrt(self.cells.widths)[:, None, None]
        low, high = (ends @ functions.reshape(n, self.k + 1, -1)).swapaxes(0, 1)
        faces = np.arange(n + 1)
        return trace.left[:, None] * high[(faces - 1) % n] + trace.right[:, None] * low[faces % n]


@lru_cache(maxsize=64)
def neighbours(k: int, cells: int) -> Indices:
    """For each cell of a ring, the functions of the one before, itself and the next."""
    near = (np.arange(cells)[:, None] + [-1, 0, 1]) % cells
    return (near[:, :, None] * (k + 1) + np.arange(k + 1)).reshape(cells, -1)


@lru_cache(maxsize=64)
def _limits(k: int, cells: Cells, order: int) -> tuple[Array, Array]:
    """The limits of ∂^order of the cell basis, from the left and from the right of each face. Both
    are (faces, k + 1)."""
    low, high = end_values(k, order)
    before, after = (h ** -(order + 0.5) for h in cells.beside_faces())
    return np.outer(before, high), np.outer(after, low)


def _most_in_pairs(values: Array) -> Array:
    """The largest of some values on the cells of a level, for each support of its wavelets."""
    return values.reshape(-1, min(2, len(values))).max(axis=1)


def _entries(block: Sparse, row: int, column: int) -> tuple[Array, Indices, Indices]:
    """The values, rows and columns of a block whose first entry is at the given place."""
    entries = block.tocoo(copy=False)
    return entries.data, entries.row + row, entries.col + column


def _tridiagonal(blocks: Array) -> Sparse:
    n, _, p, _ = blocks.shape
    columns = np.repeat(neighbours(p - 1, n), p, axis=0)
    matrix = rows_to_sparse(blocks.swapaxes(1, 2).reshape(n * p, -1), columns, n * p)
    matrix.sum_duplicates()
    return matrix


@lru_cache(maxsize=64)
def wavelet_tables(k: int, cells: Cells) -> tuple[Array, Array]:
    """The wavelets and their broken derivatives, as columns in the cell basis."""
    p, n, pairs = k + 1, (k + 1) * cells.count, cells.count // 2
    if cells.level == 0:
        return np.eye(p), derivative_matrix(k)
    # Each level is differentiated on its own grid, which keeps the coarse functions accurate.
    S, W = refinement_blocks(k, cells)
    slopes = derivative_matrix(k) / cells.widths[:, None, None] @ W.reshape(-1, p, p)
    tables = []
    coarser = wavelet_tables(k, cells.on_level(cells.level - 1))
    for coarse, own in zip(coarser, (W, slopes.reshape(W.shape)), strict=True):
        table = np.zeros((pairs, 2 * p, 2 * pairs, p))
        table[:, :, :pairs] = (S @ coarse.reshape(pairs, p, -1)).reshape(pairs, 2 * p, pairs, p)
        table[np.arange(pairs), :, pairs + np.arange(pairs)] = own
        tables.append(table.reshape(n, n))
    return tables[0], tables[1]


def _coarsen(k: int, cells: Cells, mass: Array) -> Array:
    """The mass matrices on the level below, from those on some cells."""
    if cells.is_uniform:
        return (mass.reshape(len(mass) // 2, -1) @ _merge_masses(k)).reshape(-1, k + 1, k + 1)
    S = refinement_blocks(k, cells)[0].reshape(mass.shape)
    halves = S.mT @ mass @ S
    return halves[::2] + halves[1::2]


@cache
def _merge_masses(k: int) -> Array:
    """The map from the flattened mass matrices of two equal neighbours to that of their union."""
    halves = np.vsplit(alpert_two_scale(k)[:, : k + 1], 2)
    return np.vstack([np.kron(half, half) for half in halves])
