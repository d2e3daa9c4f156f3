"""Alpert's multiwavelets on [0, 1].

The piecewise polynomials V_l of degree k on 2^l cells have two orthonormal bases of
(k + 1)·2^l functions. The *cell* basis has the scaled Legendre polynomials of each cell. The
*wavelet* basis lists W_0, W_1, …, W_l, so that V_l is a prefix of every finer space.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.legendre import gauss, legendre


def level_slice(k: int, level: int) -> slice:
    """Where W_level lies in the wavelet basis."""
    return slice((k + 1) << (level - 1) if level else 0, (k + 1) << level)


def levels_of(k: int, level: int) -> Indices:
    """The level of each function in the wavelet basis of V_level."""
    return np.frexp(np.arange((k + 1) << level) // (k + 1))[1]


@cache
def two_scale(k: int) -> Array:
    """The orthogonal matrix whose columns are W_0 and W_1 in the cell basis of V_1.

    Gram–Schmidt on the projections of L_0, …, L_{2k+1} makes column n orthogonal to all
    polynomials of degree below n, which are Alpert's vanishing moments. Even and odd functions
    are treated apart, on the right half, so that their parity is exact.
    """
    p = k + 1
    t, w = gauss(2 * p)
    moments = (legendre(k, t).T * w) @ legendre(2 * p - 1, (t + 1) / 2)
    right = np.empty((p, 2 * p))
    for parity in (0, 1):
        q, r = np.linalg.qr(np.triu(moments)[:, parity::2])
        right[:, parity::2] = q * np.sign(np.diag(r))
    mirror = (-1.0) ** np.add.outer(np.arange(p), np.arange(2 * p))
    return np.vstack([mirror * right, right]) / np.sqrt(2)


@lru_cache(maxsize=64)
def refinement(k: int, level: int) -> tuple[Sparse, Sparse]:
    """S and W: the cell basis of V_{level−1}, and W_level, in the cell basis of V_level."""
    parents = sparse.eye_array(2 ** (level - 1))
    S, W = (
        sparse.kron(parents, sparse.csr_array(half), format="csr")
        for half in np.hsplit(two_scale(k), 2)
    )
    return S, W


def to_wavelets(k: int, cells: Array) -> Array:
    """Change the first axis from the cell basis to the wavelet basis."""
    S, W = np.hsplit(two_scale(k), 2)
    coarse = cells.reshape(len(cells), -1).T  # with that axis last, a level is one product
    out = np.empty(coarse.shape)
    while (half := coarse.shape[1] // 2) > k:
        pairs = coarse.reshape(-1, len(S))
        out[:, half : 2 * half] = (pairs @ W).reshape(-1, half)
        coarse = (pairs @ S).reshape(-1, half)
    out[:, : k + 1] = coarse
    return out.T.reshape(cells.shape)


def to_cells(k: int, wavelets: Array) -> Array:
    """Change the first axis from the wavelet basis to the cell basis."""
    S, W = (np.ascontiguousarray(half.T) for half in np.hsplit(two_scale(k), 2))
    rows = wavelets.reshape(len(wavelets), -1).T
    cells = rows[:, : k + 1]
    while (half := cells.shape[1]) < len(wavelets):
        pairs = cells.reshape(-1, k + 1) @ S
        pairs += rows[:, half : 2 * half].reshape(-1, k + 1) @ W
        cells = pairs.reshape(len(rows), -1)
    return cells.T.reshape(wavelets.shape)


def locate(level: int, t: Array) -> tuple[Indices, Array]:
    """The cell of each point, and its place in it. A face belongs to the cell on its right."""
    scaled = t * 2**level
    cell = np.clip(scaled.astype(np.intp), 0, 2**level - 1)
    return cell, scaled - cell


def wavelet_values(k: int, level: int, t: Array, order: int = 0) -> tuple[Indices, Array]:
    """Which group of k + 1 functions of W_level covers each point, and their values there."""
    cell, local = locate(level, t)
    values = legendre(k, local, order) * 2.0 ** (level * (order + 0.5))
    if level == 0:
        return cell, values
    left, right = np.vsplit(two_scale(k)[:, k + 1 :], 2)
    return cell // 2, np.where(cell[:, None] % 2, values @ right, values @ left)


def evaluation_matrix(k: int, level: int, t: Array, order: int = 0) -> Sparse:
    """The wavelet basis of V_level at the points `t`: one row per point."""
    columns, values = [], []
    for l in range(level + 1):
        group, value = wavelet_values(k, l, t, order)
        columns.append(level_slice(k, l).start + (k + 1) * group[:, None] + np.arange(k + 1))
        values.append(value)
    return rows_to_sparse(np.hstack(values), np.hstack(columns), (k + 1) << level)


def rows_to_sparse(values: Array, columns: Indices, width: int) -> Sparse:
    """The sparse matrix whose row i has `values[i]` in `columns[i]`."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    index = np.int32 if max(width, values.size) < 2**31 else np.int64
    entries = values.ravel(), columns.ravel().astype(index), starts.astype(index)
    return sparse.csr_array(entries, shape=(len(values), width))
