"""Σ c_l A_l⁻¹ over full grids V_l, for an operator that is a Kronecker sum on each of them.

On one grid, A_l is inverted by diagonalising axis after axis. Grids that share their first levels
share those transforms, so the sum is a tree with one layer per axis, and the data on a branch
stay in the cache. An axis too long to diagonalise is left for last and gets a banded solver.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.linear.pencil import BandedSolver, Pencil
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import Level, closure
from sgdg_cli.space.poles import dense_level
from sgdg_cli.threads import ordered_map

DIAGONALISED_LENGTH = 200
PARALLEL_SIZE = 100_000
WORKING_NORM = 1e10  # keeps single precision clear of subnormal numbers

_Weights = tuple[tuple[Level, int], ...]
_Solver = Callable[[Array], Array]  # on (unknowns of the remaining axes, modes of the others)


class _Branch(NamedTuple):
    """The grids that have one level along one axis."""

    lines: Indices  # (functions of that level, unknowns of the remaining axes)
    modes: Array
    rest: _Solver

    def solve(self, x: Array) -> Array:
        n, remaining = self.lines.shape
        y = x.take(self.lines, axis=0, mode="wrap").reshape(n, -1).T @ self.modes
        y = self.rest(y.reshape(remaining, -1))
        return (self.modes @ y.reshape(-1, n).T).reshape(n, remaining, -1)


class CombinationInverse:
    """A_l = Σ_m A_m ⊗ (the other axes' M) + shift·(all M), restricted to V_l."""

    def __init__(
        self,
        space: Space,
        weights: Mapping[Level, int],
        pencils: Sequence[Pencil],
        shift: float,
        dtype: DTypeLike,
    ) -> None:
        self._k, self._dtype = space.k, np.dtype(dtype)
        self._split = cache(self._split_by_level)
        self._modes = cache(self._stacked_modes)
        # Eigenvalues are taken in this unit, for the range of single precision.
        self._unit = shift + max(pencil.modes(0)[0][-1] for pencil in pencils)
        by_long_axis = defaultdict(list)
        for level, weight in weights.items():
            long = max(level) > dense_level(space.k, DIAGONALISED_LENGTH)
            by_long_axis[int(np.argmax(level)) if long else None].append((level, weight))
        self._branches: list[_Branch] = []
        self._only_axis: _Solver | None = None
        for axis, grids in by_long_axis.items():
            arguments = (tuple(grids), tuple(pencils), axis, np.array([shift]))
            if space.dimension == 1:
                self._only_axis = self._solver(*arguments)
            else:
                self._branches += self._branch_out(space, *arguments)

    def __call__(self, r: Array) -> Array:
        scale = WORKING_NORM / (float(np.linalg.norm(r)) or 1.0)
        x = np.multiply(r[:, None], scale, out=np.empty((len(r), 1), self._dtype), casting="unsafe")
        if self._only_axis:
            y = self._only_axis(x)
        else:
            y = _add_branches(self._branches, x, parallel=len(r) >= PARALLEL_SIZE)
        return np.multiply(y[:, 0], 1 / (scale * self._unit), dtype=np.float64)

    def _solver(
        self, grids: _Weights, pencils: tuple[Pencil, ...], long: int | None, shifts: Array
    ) -> _Solver:
        if len(pencils) > 1:
            space = shared_space(self._k, _closure(grids))
            branches = self._branch_out(space, grids, pencils, long, shifts)
            return lambda x: _add_branches(branches, x, parallel=False)
        if long is not None:
            solvers = [(l, c, BandedSolver(pencils[0], l, shifts)) for (l,), c in grids]
            return lambda x: self._banded(solvers, x)
        V, values, weights = self._modes(pencils[0], grids)
        scaled_shifts = (shifts / self._unit).astype(self._dtype)
        weighted = V * weights

        def diagonal(x: Array) -> Array:
            y = V.T @ x
            y /= values[:, None] + scaled_shifts
            return weighted @ y

        return diagonal

    def _branch_out(
        self,
        space: Space,
        grids: _Weights,
        pencils: tuple[Pencil, ...],
        long: int | None,
        shifts: Array,
    ) -> list[_Branch]:
        axis = 1 if long == 0 else 0
        others = pencils[:axis] + pencils[axis + 1 :]
        branches = []
        for level, lines, rest in self._split(space, grids, axis):
            values = pencils[axis].modes(level)[0]
            V = self._modes(pencils[axis], (((level,), 1),))[0]
            more = np.add.outer(shifts, values).ravel()
            solver = self._solver(rest, others, long and long - 1, more)
            branches.append(_Branch(lines, V, solver))
        return branches

    @staticmethod
    def _split_by_level(
        space: Space, grids: _Weights, axis: int
    ) -> list[tuple[int, Indices, _Weights]]:
        groups = defaultdict(list)
        for level, weight in grids:
            groups[level[axis]].append((level[:axis] + level[axis + 1 :], weight))
        return [
            (l, space.lines(axis, l, _closure(tuple(rest))), tuple(rest))
            for l, rest in sorted(groups.items())
        ]

    def _stacked_modes(self, pencil: Pencil, grids: _Weights) -> tuple[Array, Array, Array]:
        """The modes of several levels side by side, their eigenvalues, and their weights."""
        values, vectors = zip(*(pencil.modes(l) for (l,), _ in grids), strict=True)
        n = max(map(len, values))
        V = np.hstack([np.pad(v, ((0, n - len(v)), (0, 0))) for v in vectors])
        V[np.abs(V) < 1e-18 * np.abs(V).max()] = 0
        weights = np.repeat([c for _, c in grids], list(map(len, values)))
        stacked = (V, np.concatenate(values) / self._unit, weights)
        return tuple(array.astype(self._dtype) for array in stacked)

    def _banded(self, solvers: list[tuple[int, int, BandedSolver]], x: Array) -> Array:
        y = np.zeros(x.shape)
        for level, weight, solver in solvers:
            n = (self._k + 1) << level
            y[:n] += weight * self._unit * solver(x[:n])
        return y.astype(self._dtype, copy=False)


def _closure(grids: _Weights) -> tuple[Level, ...]:
    return closure(dict(grids))


def _add_branches(branches: list[_Branch], x: Array, *, parallel: bool) -> Array:
    y = np.zeros_like(x)
    parts = ordered_map(lambda branch: branch.solve(x), branches, parallel=parallel)
    for branch, part in zip(branches, parts, strict=True):
        y[branch.lines] += part
    return y
