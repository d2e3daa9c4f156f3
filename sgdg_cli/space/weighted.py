"""The multiwavelets that are orthonormal for a weight a ≥ 0, and so factor its mass matrix.

Gram–Schmidt from coarse to fine gives M = L·Lᵀ with no fill. Lᵀ takes the usual coefficients of a
function to those in the weighted wavelets, and writes only to the same or coarser levels. So it
maps every downward-closed space into itself, and factors along different axes commute there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from sgdg_cli.arrays import EPS, Array, Indices
from sgdg_cli.basis.alpert import two_scale
from sgdg_cli.basis.forms import Form
from sgdg_cli.kernels.program import Multiply, Program, Stage
from sgdg_cli.space.poles import PoleRows, Wavelets

# Relative to the diagonal, so that rounding does not make a semidefinite matrix indefinite.
DIAGONAL_SHIFT = 4 * EPS
LEAST_WEIGHT = 1e-40  # of the largest: it stands in for zero, and is far below round-off
NEAR_IDENTITY = 0.5  # a mass whose row sums are this close to I has a condition number below 3


class _LevelFactors(NamedTuple):
    """The factors of one level above the base, for each pair of its cells.

    Lᵀ is applied from fine to coarse. It carries c, the weighted projection of all finer details on
    the cells of a level. `step` takes a pair's p wavelets and its 2p entries of c to the p entries
    of c on the level below, and then the p coefficients of the weighted wavelets.
    """

    two_scale: Array  # (pairs, 2p, 2p)
    step: Array  # (pairs, 2p, 3p)


class WeightedWavelets(Wavelets):
    """The basis for the weight of a mass form. A negative weight raises `LinAlgError`.

    A weight that sits in a small part of a cell makes its wavelets huge in the rest. The factors
    then magnify rounding errors, by up to `condition`: that of the worst cell of any level.
    """

    def __init__(self, mass: Form) -> None:
        super().__init__(mass.k, mass.cells)
        (integral,) = mass.integrals
        masses = integral.mass + LEAST_WEIGHT * np.abs(integral.mass).max() * np.eye(self.k + 1)
        self._levels: dict[int, _LevelFactors] = {}
        on_cells = [masses]
        for level in range(mass.level, 0, -1):
            Q = two_scale(self.k, self.cells.on_level(level))
            halves = Q.reshape(len(masses), self.k + 1, -1)
            pairs = halves.mT @ masses @ halves
            pairs = pairs[::2] + pairs[1::2]
            if level > self.base:
                self._levels[level] = _factor_pairs(Q, pairs)
            on_cells.append(masses := pairs[:, : self.k + 1, : self.k + 1])
        self.condition = _worst_condition(np.concatenate(on_cells))
        tables, masses = super().synthesis(), on_cells[mass.level - self.base]
        weighted = masses @ tables.reshape(len(masses), self.k + 1, -1)
        self._upper = _cholesky(tables.T @ weighted.reshape(tables.shape), terms=len(tables))
        self._inverse: Array = dtrtri(self._upper)[0]
        self._synthesis, self._from_cells = tables @ self._inverse, self._upper @ tables.T
        self._to_weighted: dict[int, Program] = {}
        self._from_weighted: dict[int, Program] = {}

    def two_scale(self, level: int) -> Array:
        return self._levels[level].two_scale

    def synthesis(self) -> Array:
        return self._synthesis

    def dense_matrix(self, form: Form) -> Array:
        return self._inverse.T @ super().dense_matrix(form) @ self._inverse

    def upper(self, level: int) -> Program:
        """The program of Lᵀ for the poles of a level."""
        if level not in self._to_weighted:
            rows, p = PoleRows(self.k, level), self.k + 1
            stages: list[Stage] = []
            for l in range(level, self.base, -1):
                step = self._levels[l].step
                columns: Indices | None
                source, columns = 0, _side_by_side(2 ** (l - 1), rows.line(l), p, rows.cells(l), 2)
                if l == level:  # there are no finer details
                    step, source, columns = step[:, :, :p], rows.line(l), None
                stages.append(Multiply(step[:, :p], source, rows.cells(l - 1), False, columns))
                stages.append(Multiply(step[:, p:], source, rows.result(l), False, columns))
            stages.append(Multiply(self._dense(rows), rows.line(0), rows.result(0)))
            if level > self.base:
                base = rows.cells(self.base)
                stages.append(Multiply(self._from_cells[None], base, rows.result(0), add=True))
            self._to_weighted[level] = self._program(rows, stages)
        return self._to_weighted[level]

    def lower(self, level: int) -> Program:
        """The program of L for the poles of a level."""
        if level not in self._from_weighted:
            rows, p = PoleRows(self.k, level), self.k + 1
            stages: list[Stage] = [Multiply(self._dense(rows).mT, rows.line(0), rows.result(0))]
            if level > self.base:
                base = rows.cells(self.base)
                stages.append(Multiply(self._from_cells.T[None], rows.line(0), base))
            for l in range(self.base + 1, level + 1):
                step = self._levels[l].step.mT
                columns = _side_by_side(2 ** (l - 1), rows.cells(l - 1), p, rows.line(l), 1)
                stages.append(Multiply(step[:, :p], 0, rows.result(l), False, columns))
                if l < level:
                    stages.append(Multiply(step[:, p:], 0, rows.cells(l), False, columns))
            self._from_weighted[level] = self._program(rows, stages)
        return self._from_weighted[level]

    def _dense(self, rows: PoleRows) -> Array:
        return self._upper[None, : rows.length, : rows.length]

    def _program(self, rows: PoleRows, stages: list[Stage]) -> Program:
        height = rows.scratch if rows.level <= self.base else rows.cells(rows.level)
        return Program(rows.length, height, tuple(stages))


def weighted_wavelets(mass: Form) -> WeightedWavelets | None:
    """The factors of a mass form, if its weight is nowhere negative."""
    if mass.integrals[0].mass[:, 0, 0].min() < 0:
        return None
    try:
        return WeightedWavelets(mass)
    except np.linalg.LinAlgError:
        return None


def _factor_pairs(Q: Array, masses: Array) -> _LevelFactors:
    """The factors of a level. `masses` are the mass matrices of the columns of Q, which are the
    polynomials of a pair of cells and then its wavelets."""
    p = Q.shape[1] // 2
    R = _cholesky(masses, terms=2 * p)
    inverse = np.linalg.inv(R)
    # The wavelets' weighted projections on the polynomials, above the factor of what they leave.
    lifted = np.concatenate([inverse[:, :p, :p] @ R[:, :p, p:], R[:, p:, p:]], axis=1)
    step = np.concatenate([lifted, lifted @ Q[:, :, p:].mT], axis=2)
    step[:, :p, p:] += Q[:, :, :p].mT
    return _LevelFactors(np.concatenate([Q[:, :, :p], Q @ inverse[:, :, p:]], axis=2), step)


def _worst_condition(masses: Array) -> float:
    """The largest condition number of some mass matrices. Most are so near a multiple of the
    identity that Gershgorin's theorem bounds their eigenvalues."""
    uneven = np.abs(masses / masses[:, :1, :1] - np.eye(masses.shape[1])).sum(axis=2).max(axis=1)
    values = np.linalg.eigvalsh(masses[uneven > NEAR_IDENTITY])
    conditions = values[:, -1] / np.maximum(values[:, 0], EPS * values[:, -1])
    return float(np.max(conditions, initial=(1 + NEAR_IDENTITY) / (1 - NEAR_IDENTITY)))


def _cholesky(matrices: Array, terms: int) -> Array:
    """The upper Cholesky factors of matrices whose entries are sums of `terms` rounded numbers."""
    lift = 1 + DIAGONAL_SHIFT * np.sqrt(terms) * np.eye(matrices.shape[-1])
    return np.linalg.cholesky(matrices * lift, upper=True)


@lru_cache(maxsize=256)
def _side_by_side(pairs: int, first: int, p: int, second: int, times: int) -> Indices:
    """For each pair, its p rows from `first` on, and its `times`·p rows from `second` on."""
    own = first + np.arange(pairs * p), second + np.arange(pairs * times * p)
    return np.hstack([rows.reshape(pairs, -1) for rows in own])
