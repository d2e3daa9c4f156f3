"""Cholesky and LU factorisations of banded matrices, through LAPACK."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from sgdg_cli.arrays import EPS, Array, Indices


def ring_places(count: int, periodic: bool) -> Indices:
    """Return a position for each cell of an axis that keeps neighbours close. The cells of a
    periodic axis form a ring, which is folded in two, so that neighbours are at most two apart."""
    cells = np.arange(count)
    return np.minimum(2 * cells, 2 * (count - cells) - 1) if periodic else cells


def lower_band(rows: Indices, columns: Indices, values: Array, width: int) -> Array:
    """Return the lower band of a matrix with the given entries, of which repeated ones are summed.
    Element (j, t) of the result is the entry in column j and row j + t."""
    lower = rows >= columns
    places = columns[lower] * width + rows[lower]
    size = (rows.max() + 1) * (width + 1)
    return np.bincount(places, values[lower], size).reshape(-1, width + 1)


class BandedCholesky:
    """The inverse of a symmetric matrix, given by its entries, plus `shift` times the identity.
    `LinAlgError` is raised if that is not positive definite."""

    def __init__(self, rows: Indices, columns: Indices, values: Array, shift: float) -> None:
        band = lower_band(rows, columns, values, int((rows - columns).max()))
        band[:, 0] += shift
        factor, self._solve = get_lapack_funcs(["pbtrf", "pbtrs"], [band])
        self._band, failed = factor(band.T, lower=True, overwrite_ab=True)
        if failed:
            raise np.linalg.LinAlgError("the banded matrix is not positive definite")

    def __call__(self, b: Array) -> Array:
        return self._solve(self._band, b, lower=True)[0]


class BandedLU:
    """The inverse of any matrix, given by its entries, plus a shift times the identity. Several
    `shifts`, which may be complex, make a block diagonal matrix with one block for each."""

    def __init__(
        self, rows: Indices, columns: Indices, values: Array, shifts: Array | float
    ) -> None:
        self._width = width = int(np.abs(rows - columns).max())
        diagonal, height = 2 * width, 3 * width + 1  # row exchanges need room above the band
        places = columns * height + diagonal + rows - columns
        one = np.bincount(places, values, (rows.max() + 1) * height).reshape(-1, height)
        shifts = np.atleast_1d(shifts)
        band = np.tile(one.astype(np.result_type(one, shifts), copy=False), (len(shifts), 1)).T
        band[diagonal] += np.repeat(shifts, len(one))
        factor, self._solve = get_lapack_funcs(["gbtrf", "gbtrs"], [band])
        self._band, self._exchanges, _ = factor(band, width, width, overwrite_ab=True)
        pivots = self._band[diagonal]
        pivots[pivots == 0] = EPS * np.abs(pivots).max()

    def __call__(self, b: Array) -> Array:
        return self._solve(self._band, self._width, self._width, b, self._exchanges)[0]
