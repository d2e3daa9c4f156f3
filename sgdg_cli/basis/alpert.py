"""Multiwavelets on [0, 1]: Alpert's on equal cells, and their like on unequal ones.

The piecewise polynomials V_l of degree k on 2^l cells have two orthonormal bases of
(k + 1)·2^l functions. The *cell* basis has the scaled Legendre polynomials of each cell. The
*wavelet* basis lists W_0, W_1, …, W_l, so that V_l is a prefix of every finer space. W_l is the
orthogonal complement of V_(l−1) in V_l (Alpert, SIAM J. Math. Anal. 24, 1993).
"""

from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import gauss, legendre


def level_slice(k: int, level: int) -> slice:
    """The range of the functions of W_level in the wavelet basis."""
    return slice((k + 1) << (level - 1) if level else 0, (k + 1) << level)


def levels_of(k: int, level: int) -> Indices:
    """The level of each function in the wavelet basis of V_level."""
    return np.frexp(np.arange((k + 1) << level) // (k + 1))[1]


@lru_cache(maxsize=256)
def two_scale(k: int, cells: Cells) -> Array:
    """For each pair of cells, the orthogonal matrix whose columns are the Legendre polynomials of
    their union and then its wavelets, in the cell basis: (pairs, 2(k + 1), 2(k + 1))."""
    if cells.is_uniform:
        return np.broadcast_to(alpert_two_scale(k), (cells.count // 2, 2 * k + 2, 2 * k + 2))
    return _unequal_two_scale(k, cells.widths[::2], cells.widths[1::2])


@cache
def alpert_two_scale(k: int) -> Array:
    """`two_scale` for a pair of equal cells.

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


def _unequal_two_scale(k: int, left: Array, right: Array) -> Array:
    """`two_scale` for pairs of the given widths. Saved solutions depend on this choice of wavelets.

    Let the union's polynomials be A in the wider cell and B in the other. The wavelets are then
    −(I + A)·X and I − B·X, with X = (I + Aᵀ)⁻¹Bᵀ: a block Householder reflection. Unlike
    Alpert's construction, it stays well conditioned however thin a cell is.
    """
    t, w = gauss(k + 1)
    moments, identity = legendre(k, t).T * w, np.eye(k + 1)
    low, high = (width[:, None] / (left + right)[:, None] for width in (left, right))
    on_left = np.triu(moments @ legendre(k, low * t)) * np.sqrt(low)[..., None]
    on_right = np.triu(moments @ legendre(k, 1 - high * (1 - t))) * np.sqrt(high)[..., None]
    left_is_wider = (left >= right)[:, None, None]
    A, B = np.where(left_is_wider, [on_left, on_right], [on_right, on_left])
    X = np.linalg.solve(identity + A.mT, B.mT)
    wide, thin = -(identity + A) @ X, identity - B @ X
    wavelets = np.where(left_is_wider, [wide, thin], [thin, wide])
    return np.block([[on_left, wavelets[0]], [on_right, wavelets[1]]])


def refinement_blocks(k: int, cells: Cells) -> tuple[Array, Array]:
    """The columns S of `two_scale` for the polynomials of each pair, and W for its wavelets."""
    both = two_scale(k, cells)
    return both[:, :, : k + 1], both[:, :, k + 1 :]


@lru_cache(maxsize=64)
def refinement(k: int, cells: Cells) -> tuple[Sparse, Sparse]:
    """The cell basis of the level below, and this level's wavelets, in this level's cell basis."""
    pairs = np.arange(cells.count // 2 + 1)
    S, W = (
        sparse.bsr_array((np.array(blocks), pairs[:-1], pairs)).tocsr()
        for blocks in refinement_blocks(k, cells)
    )
    S.eliminate_zeros()
    W.eliminate_zeros()
    return S, W


def to_wavelets(k: int, cells: Cells, x: Array) -> Array:
    """Change the first axis of `x` from the cell basis to the wavelet basis."""
    coarse = x.reshape(len(x), -1).T
    out = np.empty(coarse.shape)
    for level in range(cells.level, 0, -1):
        S, W = refinement_blocks(k, pairs := cells.on_level(level))
        out[:, level_slice(k, level)] = _times_blocks(coarse, W, pairs)
        coarse = _times_blocks(coarse, S, pairs)
    out[:, : k + 1] = coarse
    return out.T.reshape(x.shape)


def to_cells(k: int, cells: Cells, x: Array) -> Array:
    """Change the first axis of `x` from the wavelet basis to the cell basis."""
    rows = x.reshape(len(x), -1).T
    fine = rows[:, : k + 1]
    for level in range(1, cells.level + 1):
        S, W = refinement_blocks(k, pairs := cells.on_level(level))
        fine = _times_blocks(fine, S.mT, pairs)
        fine += _times_blocks(rows[:, level_slice(k, level)], W.mT, pairs)
    return fine.T.reshape(x.shape)


def _times_blocks(rows: Array, blocks: Array, cells: Cells) -> Array:
    """`rows` times a block diagonal matrix. On equal cells that is one large product."""
    if cells.is_uniform:
        product = rows.reshape(-1, blocks.shape[1]) @ np.ascontiguousarray(blocks[0])
    else:
        product = (rows.reshape(len(rows), len(blocks), -1).swapaxes(0, 1) @ blocks).swapaxes(0, 1)
    return product.reshape(len(rows), -1)


def wavelet_values(k: int, cells: Cells, t: Array, order: int = 0) -> tuple[Indices, Array]:
    """The support of the cells' W_level that holds each point, and the values (points, k + 1) of
    its functions there. With `order` 1, their derivatives."""
    cell, local = cells.locate(t)
    width = cells.widths[0] if cells.is_uniform else cells.widths[cell, None]
    values = legendre(k, local, order) * width ** -(order + 0.5)
    if cells.level == 0:
        return cell, values
    W = refinement_blocks(k, cells)[1]
    if cells.is_uniform:
        left, right = np.vsplit(W[0], 2)
        return cell // 2, np.where(cell[:, None] % 2, values @ right, values @ left)
    return cell // 2, np.einsum("ni,nij->nj", values, W.reshape(-1, k + 1, k + 1)[cell])


def evaluation_matrix(k: int, cells: Cells, t: Array, order: int = 0) -> Sparse:
    """The wavelet basis at the points `t`: one row per point."""
    columns, values = [], []
    for l in range(cells.level + 1):
        group, value = wavelet_values(k, cells.on_level(l), t, order)
        columns.append(level_slice(k, l).start + (k + 1) * group[:, None] + np.arange(k + 1))
        values.append(value)
    return rows_to_sparse(np.hstack(values), np.hstack(columns), (k + 1) * cells.count)


def rows_to_sparse(values: Array, columns: Indices, width: int) -> Sparse:
    """The sparse matrix whose row i has `values[i]` in `columns[i]`."""
    starts = np.arange(len(values) + 1) * values.shape[1]
    index = np.int32 if max(width, values.size) < 2**31 else np.int64
    entries = values.ravel(), columns.ravel().astype(index), starts.astype(index)
    return sparse.csr_array(entries, shape=(len(values), width))
