"""The L² projection on the total-degree subspace of the sparse grid space.

Wang, Tang, Guo and Cheng (J. Comput. Phys. 314, 2016) define that subspace by a basis. In 1D, each
level has the functions f̂_i(x) = −sign(x)·x^i on every cell of the level below, with the cell mapped
to (−1, 1). The basis has those tensor products whose degrees i sum to at most k.

On a cell, f̂_0, …, f̂_i and the coarser levels span all piecewise polynomials of degree i on its two
halves. So f̂_i may be replaced, with the same span, by the Legendre polynomial of degree i on the
left half, and its negative on the right. That basis is not orthogonal either, but its Gram matrix
is far sparser and better conditioned. The normal equations with that matrix are solved by a sparse
LU factorisation and iterative refinement.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.alpert import refinement
from sgdg_cli.basis.cells import Cells
from sgdg_cli.errors import NumericalError
from sgdg_cli.space.assemble import ExplicitMatrix
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import ordered_map

MOST_ITERATIONS = 12  # of the refinement; each gains a digit, unless the factorisation is useless
CANCELLED = 1e-14  # an inner product of unit functions that is this small is round-off
STRIPS = 8  # of the Gram matrix: with so many, little more than its upper half is computed
LEAST_STRIP = 500  # rows; fewer would not repay the overhead of a strip


def project_on_total_degree(space: Space, x: Array) -> Array:
    """Return the projection of the function with the coefficients x on the total-degree subspace.

    The result is given, as x is, in the orthonormal basis of the whole sparse space.
    """
    k = space.k
    everything = np.arange(space.size)
    kept = everything[(space.multi_indices(everything) % (k + 1)).sum(axis=0) <= k]
    factors = {cells: _in_wavelets(k, cells) for cells in set(space.cells)}
    basis = ExplicitMatrix(space, [{m: factors[c] for m, c in enumerate(space.cells)}]).rows(kept)
    gram = _gram(basis)
    failure = NumericalError("the total-degree Gram matrix is singular to rounding; lower N or k")
    try:
        lu = splu(gram, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise failure from None
    y = np.zeros_like(x)
    for _ in range(MOST_ITERATIONS):
        step = basis.T @ lu.solve(basis @ (x - y))
        y += step
        # What is measured is the error x − y of the projection, and seven digits of it are enough.
        if np.linalg.norm(step) <= 1e-7 * np.linalg.norm(x - y) + 1e-15 * np.linalg.norm(x):
            return y
    raise failure


def _gram(basis: Sparse) -> Sparse:
    """Return the Gram matrix basis·basisᵀ, in compressed columns.

    Most of its entries cancel to round-off. So its upper triangle is formed in strips of rows, and
    those entries are dropped from each strip as it is made.
    """

    def upper_strip(rows: range) -> Sparse:
        strip = basis[rows.start : rows.stop] @ basis[rows.start :].T
        row = np.repeat(np.arange(len(rows)), np.diff(strip.indptr))
        strip.data[(np.abs(strip.data) < CANCELLED) | (strip.indices < row)] = 0
        strip.data[strip.indices == row] /= 2  # the transpose adds the other half
        strip.eliminate_zeros()
        entries = strip.data, strip.indices + rows.start, strip.indptr
        return sparse.csr_array(entries, shape=(strip.shape[0], size))

    size = basis.shape[0]
    height = max(LEAST_STRIP, -(-size // STRIPS))
    strips = [range(start, min(start + height, size)) for start in range(0, size, height)]
    upper = sparse.vstack(list(ordered_map(upper_strip, strips, parallel=len(strips) > 1)))
    return (upper + upper.T).T


def _in_wavelets(k: int, cells: Cells) -> Sparse:
    """Return the 1D functions that replace the f̂_i, one per row, in Alpert's multiwavelet basis."""
    wavelets = sparse.eye_array(k + 1, format="csr")  # in the cell basis, by column
    rows = [sparse.eye_array(k + 1, (k + 1) * cells.count)]
    halves = sparse.csr_array(np.kron([[1, -1]], np.eye(k + 1)) / np.sqrt(2))
    for level in range(1, cells.level + 1):
        # The two-scale relation: the columns of S are the cell basis of the level below, and those
        # of W this level's wavelets, both in this level's cell basis.
        S, W = refinement(k, cells.on_level(level))
        wavelets = sparse.hstack([S @ wavelets, W], format="csr")
        own = sparse.csr_array(sparse.kron(sparse.eye_array(2 ** (level - 1)), halves) @ wavelets)
        own.resize((own.shape[0], (k + 1) * cells.count))
        rows.append(own)
    matrix = sparse.vstack(rows, format="csr")
    matrix.data[np.abs(matrix.data) < 2e-16] = 0
    matrix.eliminate_zeros()
    return matrix
