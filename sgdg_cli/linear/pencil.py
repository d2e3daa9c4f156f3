"""Exact solvers for the 1D problems (A + shift·M) x = b of one axis of a separable operator.

A is the stiffness matrix and M the mass matrix of the axis, and together they are a matrix pencil.
On a short axis its eigenvectors, or *modes*, serve all shifts at once. On a long axis the system is
solved in the basis of Legendre polynomials on each cell, where it is banded.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular, svd
from scipy.linalg.lapack import dpbtrf

from sgdg_cli.arrays import EPS, Array, Indices
from sgdg_cli.basis.alpert import to_cells, to_wavelets
from sgdg_cli.basis.forms import Form
from sgdg_cli.kernels.execute import execute
from sgdg_cli.kernels.lines import Stack
from sgdg_cli.kernels.program import Multiply, Program, SolveBanded, Stage
from sgdg_cli.linear.bands import BandedLU, Coupling, band_storage, ring_places
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.space.poles import PoleRows


class Eigenbasis(NamedTuple):
    """The diagonalisation of a pencil, in the wavelet basis:

    (A + shift·M)⁻¹ = from_modes · diag(1/(values + shift)) · to_modes.
    """

    values: Array
    to_modes: Array
    from_modes: Array


class AxisOperator(Protocol):
    """What fast diagonalisation needs of the pencil (A, M) on each level of one axis."""

    def eigenbasis(self, level: int) -> Eigenbasis:
        """Return the diagonalisation on a level."""

    def line_solver(self, level: int, shifts: Array) -> LinearMap:
        """Return the map that applies (A + shifts[j]·M)⁻¹ to column j of an array, at linear cost.
        It leaves its argument alone."""


@dataclass(eq=False)
class Pencil:
    """The `AxisOperator` of a symmetric form A ≥ 0. M is the identity if `mass` is None, and only
    then may a shift be negative."""

    stiffness: Form
    mass: Form | None
    periodic: bool
    _eigenbases: dict[int, Eigenbasis] = field(default_factory=dict)
    _bands: dict[int, tuple[Array, Array]] = field(default_factory=dict)

    def eigenbasis(self, level: int) -> Eigenbasis:
        if level not in self._eigenbases:
            A = self.stiffness.on_level(level).dense_matrix()
            M = None if self.mass is None else self.mass.on_level(level).dense_matrix()
            # `test` is the order of the derivative on the test function.
            is_second_order = any(term.test for term in self.stiffness.integrals)
            is_graded = is_second_order and not self.stiffness.cells.is_uniform
            solver = _graded_eigenpairs if is_graded else _eigenpairs
            values, V = solver(A, M)
            self._eigenbases[level] = Eigenbasis(values, V.T, V)
        return self._eigenbases[level]

    def line_solver(self, level: int, shifts: Array) -> LinearMap:
        if shifts.min() < 0:
            return PivotedLines(self.stiffness.on_level(level), self.periodic, shifts)
        return partial(_on_columns, _banded_inverse(self, level, shifts))

    def bands(self, level: int) -> tuple[Array, Array]:
        """Return A, made definite, and M in the cell basis, in LAPACK's lower band storage."""
        if level not in self._bands:
            A = _definite(self._band(self.stiffness, level))
            M = (
                self._band(self.mass, level)
                if self.mass
                else np.tile(np.eye(1, A.shape[1]), (len(A), 1))
            )
            self._bands[level] = A, M
        return self._bands[level]

    def _band(self, form: Form, level: int) -> Array:
        width = (3 if self.periodic else 2) * (form.k + 1) - 1
        return band_storage(_couplings(form.on_level(level), self.periodic), 0, width)


class PivotedLines:
    """The map that applies (A + shifts[j])⁻¹ to column j, by LU factors with partial pivoting.
    Unlike the compiled Cholesky solver, it takes any form and any shifts, but must store its
    factors."""

    def __init__(self, form: Form, periodic: bool, shifts: Array) -> None:
        self._k, self._cells = form.k, form.cells
        self._places = _band_places(form.k, form.cells.count, periodic)
        self._solve = BandedLU(_couplings(form, periodic), shifts)
        self._dtype = shifts.dtype

    def __call__(self, x: Array) -> Array:
        # The changes of basis are real, so they take a complex column as two real ones.
        columns = np.ascontiguousarray(x, self._dtype).view(float)
        on_cells = np.ascontiguousarray(to_cells(self._k, self._cells, columns)).view(self._dtype)
        lines = np.empty(on_cells.shape[::-1], self._dtype)
        lines[:, self._places] = on_cells.T
        solved = self._solve(lines.ravel()).reshape(lines.shape).T[self._places]
        columns = to_wavelets(self._k, self._cells, np.ascontiguousarray(solved).view(float))
        return np.ascontiguousarray(columns).view(self._dtype)


def _band_places(k: int, cells: int, periodic: bool) -> Indices:
    """Return the row in the banded matrix of each function of the cell basis."""
    return np.add.outer((k + 1) * ring_places(cells, periodic), np.arange(k + 1)).ravel()


def _couplings(form: Form, periodic: bool) -> list[Coupling]:
    """Return a form's matrix in the cell basis: the blocks of each cell with itself (1), with the
    cell before it (0) and with the cell after it (2)."""
    blocks, places = form.cell_blocks(), ring_places(form.cells.count, periodic)
    return [Coupling(places, np.roll(places, 1 - side), blocks[:, side]) for side in (1, 0, 2)]


def _eigenpairs(A: Array, M: Array | None) -> tuple[Array, Array]:
    """Return the eigenvalues, kept positive, and the M-orthonormal eigenvectors as columns."""
    values, vectors = eigh(A, M, driver="evd" if M is None else "gvd", check_finite=False)
    return np.maximum(values, EPS * values[-1]), vectors


def _graded_eigenpairs(A: Array, M: Array | None) -> tuple[Array, Array]:
    """Return the eigenpairs on a graded mesh, from the singular values of a Cholesky factor.

    With thin cells the eigenvalues span more orders of magnitude than double precision resolves.
    The singular values are their square roots, and span half as many.
    """
    mass = np.eye(len(A)) if M is None else M
    # A is singular if no side fixes the constant, so a multiple of M is added and taken off again.
    shift = float(np.min(A.diagonal()[1:] / mass.diagonal()[1:]))
    factor = cholesky(A + shift * mass, lower=True, check_finite=False)
    if M is not None:
        root = cholesky(M, lower=True, check_finite=False)
        factor = solve_triangular(root, factor, lower=True)
    vectors, sizes, _ = svd(factor, check_finite=False)
    if M is not None:
        vectors = solve_triangular(root.T, vectors)
    return np.maximum(sizes[::-1] ** 2 - shift, EPS * shift), np.ascontiguousarray(vectors[:, ::-1])


def _definite(band: Array) -> Array:
    """Raise the diagonal by the few roundings that keep a nearly singular matrix definite.

    It takes twice what is enough, so that another order of operations cannot fail either.
    """
    diagonal, lift = band[:, 0].copy(), 2 * EPS
    while lift < 1:
        band[:, 0] = diagonal * (1 + lift)
        lift *= 2
        if dpbtrf(band.T, lower=True)[1] == 0:
            break
    band[:, 0] = diagonal * (1 + lift)
    return band


def _banded_inverse(pencil: Pencil, level: int, shifts: Array) -> Program:
    """Return the kernel program for (A + shift·M)⁻¹ with one shift for each line: the inverse
    wavelet transform, a banded Cholesky solve, and the wavelet transform."""
    A, M = pencil.bands(level)
    rows = PoleRows(pencil.stiffness.k, level)
    levels = [pencil.stiffness.cells.on_level(l) for l in range(1, level + 1)]
    order = np.argsort(_band_places(rows.k, 2**level, pencil.periodic))
    copy = np.eye(rows.k + 1)[None]  # on level 0, the two bases are the same
    stages: list[Stage] = [Multiply(copy, rows.line(0), rows.cells(0))]
    for cells in levels:
        stages += rows.refine(cells)
    stages.append(SolveBanded(A, M, shifts, rows.cells(level), order))
    for cells in reversed(levels):
        stages += rows.coarsen(cells, add=False)
    stages.append(Multiply(copy, rows.cells(0), rows.result(0)))
    return Program(rows.length, rows.cells(level) + rows.length, tuple(stages))


def _on_columns(program: Program, x: Array) -> Array:
    y, stack = x.astype(np.float64), Stack(*x.shape)
    execute(program, y, stack, y, stack)
    return y
