"""Exact solvers for the 1D problems (A + shift·M) x = b of one axis."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, eigh

from sgdg_cli.arrays import EPS, Array, Indices, Sparse
from sgdg_cli.basis.alpert import to_cells, to_wavelets
from sgdg_cli.basis.forms import Form


@dataclass(eq=False)
class Pencil:
    """A stiffness form A and a mass form M, which is the identity if `mass` is None."""

    stiffness: Form
    mass: Form | None
    periodic: bool
    _modes: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    _bands: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def modes(self, level: int) -> tuple[Array, Array]:
        """λ and V on V_level, with VᵀAV = diag(λ) and VᵀMV = I, in the wavelet basis."""
        if level not in self._modes:
            A = self.stiffness.on_level(level).dense_matrix()
            M = None if self.mass is None else self.mass.on_level(level).dense_matrix()
            values, vectors = eigh(A, M, driver="evd" if M is None else "gvd", check_finite=False)
            self._modes[level] = np.maximum(values, EPS * values[-1]), vectors
        return self._modes[level]

    def bands(self, level: int) -> tuple[Array, Array]:
        """A and M in the cell basis, in LAPACK's lower band storage."""
        if level not in self._bands:
            A = self.stiffness.on_level(level).cell_matrix()
            M = (
                self.mass.on_level(level).cell_matrix()
                if self.mass
                else sparse.eye_array(A.shape[0])
            )
            self._bands[level] = self._band(A), self._band(M)
        return self._bands[level]

    def order(self, length: int) -> Indices | slice:
        """The cell basis in the order that keeps the band narrow: a ring is folded in two."""
        if not self.periodic:
            return slice(None)
        cells = np.arange(length).reshape(-1, self._p)
        return np.stack([cells, cells[::-1]], axis=1).ravel()[:length]

    @cached_property
    def _p(self) -> int:
        return self.stiffness.k + 1

    def _band(self, matrix: Sparse) -> Array:
        length = matrix.shape[0]
        place = np.argsort(np.arange(length)[self.order(length)])
        entries = sparse.coo_array(matrix)
        row, column = place[entries.row], place[entries.col]
        band = np.zeros((length, (3 if self.periodic else 2) * self._p))
        lower = (row >= column) & (entries.data != 0)
        band[column[lower], (row - column)[lower]] = entries.data[lower]
        return band


class BandedSolver:
    """(A + shift·M)⁻¹ on a long axis, with its own shift for each column."""

    def __init__(self, pencil: Pencil, level: int, shifts: Array) -> None:
        A, M = pencil.bands(level)
        self._k, self._order = pencil.stiffness.k, pencil.order(len(A))
        # The columns' matrices, end to end, are one banded matrix.
        band = shifts[:, None, None] * M
        band += A
        self._factor = cholesky_banded(
            band.reshape(-1, A.shape[1]).T, overwrite_ab=True, lower=True, check_finite=False
        )

    def __call__(self, x: Array) -> Array:
        cells = to_cells(self._k, x.astype(np.float64, copy=False))
        right = cells[self._order].T.ravel()
        solved = cho_solve_banded((self._factor, True), right, check_finite=False)
        y = np.empty(cells.shape, order="F")
        y[self._order] = solved.reshape(-1, len(cells)).T
        return to_wavelets(self._k, y)
