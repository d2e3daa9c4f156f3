"""Σ c_l A_l⁻¹ over full grids V_l, for an operator that is a Kronecker sum on each of them.

On one grid, A_l is inverted by diagonalising axis after axis. Grids that share their first levels
share those transforms, so the sum is a tree with one layer per axis, and the data on a branch
stay in the cache. An axis too long to diagonalise is left for last and gets a banded solver.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sgdg_cli.arrays import Array
from sgdg_cli.linear.pencil import BandedSolver, Pencil
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import Level, closure
from sgdg_cli.space.lines import Lines
from sgdg_cli.space.poles import dense_level
from sgdg_cli.threads import Pacer, ordered_map

DIAGONALISED_LENGTH = 400
KRONECKER_LENGTH = 32
PARALLEL_SIZE = 500_000
WORKING_NORM = 1e10  # keeps single precision clear of subnormal numbers

_Weights = tuple[tuple[Level, int], ...]
_Solver = Callable[[Array], Array]  # on (unknowns of the remaining axes, modes of the others)


class _Branch(NamedTuple):
    """The grids that have one level along one axis."""

    lines: Lines
    modes: Array
    rest: _Solver

    def solve(self, x: Array) -> Array:
        y = self.rest((self.lines.gather(x).T @ self.modes).reshape(self.lines.count, -1))
        return self.modes @ y.reshape(-1, self.lines.length).T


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
        self._pacer = Pacer()
        self._split = cache(self._split_by_level)
        self._modes = cache(self._stacked_modes)
        self._kronecker = cache(self._kronecker_modes)
        # Axes that are alike share their factorisations.
        self._banded_solver = cache(
            lambda pencil, l, shifts: BandedSolver(pencil, l, np.frombuffer(shifts))
        )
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
            with self._pacer.step():
                y = _add_branches(self._branches, x, parallel=len(r) >= PARALLEL_SIZE)
        return np.multiply(y[:, 0], 1 / (scale * self._unit), dtype=np.float64)

    def _solver(
        self, grids: _Weights, pencils: tuple[Pencil, ...], long: int | None, shifts: Array
    ) -> _Solver:
        if len(pencils) > 1 and len(grids) == 1 and not any(grids[0][0]):
            return self._coarsest_grid(pencils, grids[0][1], shifts)
        if len(pencils) > 1:
            space = shared_space(self._k, _closure(grids))
            branches = self._branch_out(space, grids, pencils, long, shifts)
            return lambda x: _add_branches(branches, x, parallel=False)
        if long is not None:
            solvers = [
                (l, c, self._banded_solver(pencils[0], l, shifts.tobytes())) for (l,), c in grids
            ]
            return lambda x: self._banded(solvers, x)
        V, values, weights = self._modes(pencils[0], grids)
        divide = self._divider(values, weights, shifts)
        return lambda x: V @ divide(V.T @ x)

    def _coarsest_grid(self, pencils: tuple[Pencil, ...], weight: int, shifts: Array) -> _Solver:
        """Only level 0 is left, so the unknowns are a plain tensor and need no gathering."""
        step = max(1, int(np.log(KRONECKER_LENGTH) / np.log(self._k + 1)))
        groups = [self._kronecker(pencils[m : m + step]) for m in range(0, len(pencils), step)]
        values = reduce(np.add.outer, (pencil.modes(0)[0] for pencil in pencils)).ravel()
        divide = self._divider(values / self._unit, np.full(len(values), weight), shifts)

        def transform(x: Array, transposed: bool) -> Array:
            done = 1
            for V in groups:
                x = (V.T if transposed else V) @ x.reshape(done, len(V), -1)
                done *= len(V)
            return x.reshape(done, -1)

        return lambda x: transform(divide(transform(x, True)), False)

    def _divider(self, values: Array, weights: Array, shifts: Array) -> _Solver:
        """y ↦ weight·y / (eigenvalue + shift), in place."""
        factors = (weights[:, None] / np.add.outer(values, shifts / self._unit)).astype(self._dtype)
        return lambda y: np.multiply(y, factors, out=y)

    def _kronecker_modes(self, pencils: tuple[Pencil, ...]) -> Array:
        return reduce(np.kron, (pencil.modes(0)[1] for pencil in pencils)).astype(self._dtype)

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
    ) -> list[tuple[int, Lines, _Weights]]:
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
        return V.astype(self._dtype), np.concatenate(values) / self._unit, weights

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
        branch.lines.add(y, part)
    return y
