"""Cholesky and LU factorisations, through LAPACK, of block matrices that couple neighbouring cells.

The unknowns of a cell are consecutive, so such a matrix is banded if neighbours have close
positions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from sgdg_cli.arrays import EPS, Array, Indices


class Coupling(NamedTuple):
    """The blocks that couple each cell to itself, or to its neighbour on one side. A matrix is the
    sum of several couplings, of which the first has the diagonal blocks."""

    rows: Indices  # the position of each block's test cell
    columns: Indices  # and that of its trial cell; no position occurs twice
    blocks: Array  # (cells, test function, trial function)


def ring_places(count: int, periodic: bool) -> Indices:
    """Return a position for each cell of an axis that keeps neighbours close. The cells of a
    periodic axis form a ring, which is folded in two, so that neighbours are at most two apart."""
    cells = np.arange(count)
    return np.minimum(2 * cells, 2 * (count - cells) - 1) if periodic else cells


def band_storage(matrix: Sequence[Coupling], above: int, below: int) -> Array:
    """Return so many diagonals of a matrix above and below the main one. Element (j, above + t) of
    the result is the entry in column j and row j + t, which is the transpose of LAPACK's
    storage."""
    cells, size, _ = matrix[0].blocks.shape
    band = np.zeros((cells, size, above + 1 + below))
    for rows, columns, blocks in matrix:
        for offset in np.unique(rows - columns).tolist():
            chosen = rows - columns == offset
            targets, values = columns[chosen], blocks[chosen]
            for j in range(size):
                top = above + offset * size - j  # where column j of a block begins in the band
                first, last = max(0, -top), min(size, above + 1 + below - top)
                if first < last:
                    band[targets, j, top + first : top + last] += values[:, first:last, j]
    return band.reshape(cells * size, -1)


def bandwidth(matrix: Sequence[Coupling]) -> int:
    """Return the number of diagonals on either side of the main one. Zero blocks do not count, such
    as those between the two ends of an axis that is not periodic."""
    distances = (
        np.abs(rows - columns)[blocks.any(axis=(1, 2))] for rows, columns, blocks in matrix
    )
    farthest = max(int(distance.max(initial=0)) for distance in distances)
    return (farthest + 1) * matrix[0].blocks.shape[1] - 1


class BandedCholesky:
    """The inverse of a symmetric matrix plus `shift` times the identity. `LinAlgError` is raised if
    that is not positive definite."""

    def __init__(self, matrix: Sequence[Coupling], shift: float) -> None:
        band = band_storage(matrix, 0, bandwidth(matrix))
        band[:, 0] += shift
        factor, self._solve = get_lapack_funcs(["pbtrf", "pbtrs"], [band])
        self._band, failed = factor(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the banded matrix is not positive definite")

    def __call__(self, b: Array) -> Array:
        return self._solve(self._band, b, lower=True)[0]


class BandedLU:
    """The inverse of any matrix plus a shift times the identity. Several `shifts`, which may be
    complex, make a block diagonal matrix with one block for each."""

    def __init__(self, matrix: Sequence[Coupling], shifts: Array | float) -> None:
        self._width = width = bandwidth(matrix)
        diagonal = 2 * width  # row exchanges need room above the band
        one = band_storage(matrix, diagonal, width)
        shifts = np.atleast_1d(shifts)
        band = np.tile(one.astype(np.result_type(one, shifts), copy=False), (len(shifts), 1)).T
        band[diagonal] += np.repeat(shifts, len(one))
        factor, self._solve = get_lapack_funcs(["gbtrf", "gbtrs"], [band])
        self._band, self._exchanges, _ = factor(band, width, width, overwrite_ab=True)
        # The factors serve a preconditioner, so a singular matrix is perturbed and not refused.
        pivots = self._band[diagonal]
        pivots[pivots == 0] = EPS * np.abs(pivots).max()

    def __call__(self, b: Array) -> Array:
        return self._solve(self._band, self._width, self._width, b, self._exchanges)[0]
