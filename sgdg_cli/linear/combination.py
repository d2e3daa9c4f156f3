"""Σ c_l A_l⁻¹ over full grids V_l, for an operator that is a Kronecker sum on each of them.

On one grid, A_l is inverted by diagonalising axis after axis. Grids that share their first levels
share those transforms, so the sum is a tree with one layer per axis, and the data on a branch
stay in the cache. An axis too long to diagonalise is left for last and gets a banded solver.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, reduce
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from sgdg_cli.arrays import Array
from sgdg_cli.kernels.execute import execute
from sgdg_cli.kernels.lines import Lines, Stack
from sgdg_cli.kernels.program import Divide, Multiply, Program, Stage
from sgdg_cli.linear.pencil import Pencil, banded_inverse
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import Level, closure
from sgdg_cli.space.poles import dense_level
from sgdg_cli.threads import Pacer, ordered_map

DIAGONALISED_LENGTH = 200
KRONECKER_LENGTH = 16  # axes of level 0 are transformed together, up to this many modes
PARALLEL_SIZE = 500_000
WORKING_NORM = 1e10  # keeps single precision clear of subnormal numbers

_Weights = tuple[tuple[Level, int], ...]
# On (unknowns of the remaining axes, modes of the others). It may overwrite its argument.
_Solver = Callable[[Array], Array]


class _Modes(NamedTuple):
    """The eigenvectors of one axis, or of a few taken as one, in the working precision."""

    V: Array  # as one block
    values: Array
    to_modes: Program
    from_modes: Program


class _Branch(NamedTuple):
    """The grids that have one level along one axis."""

    lines: Lines
    stack: Stack
    modes: _Modes
    rest: _Solver

    def solve(self, x: Array) -> Array:
        y = np.empty((self.lines.count, self.stack.length * self.stack.run), x.dtype)
        execute(self.modes.to_modes, x, self.lines, y, self.stack)
        return self.rest(y)

    def add(self, y: Array, solved: Array) -> None:
        execute(self.modes.from_modes, solved, self.stack, y, self.lines, add=True)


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
        self._modes = cache(self._joint_modes)
        # Axes that are alike share their programs.
        self._banded_inverse = cache(
            lambda pencil, l, shifts: banded_inverse(pencil, l, np.frombuffer(shifts))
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
            inverses = [
                (c * self._unit, self._banded_inverse(pencils[0], l, shifts.tobytes()))
                for (l,), c in grids
            ]
            return lambda x: _banded(inverses, x)
        terms = [(c, self._modes((pencils[0],), l)) for (l,), c in sorted(grids, reverse=True)]
        return self._last_axis(terms, shifts)

    def _last_axis(self, terms: list[tuple[int, _Modes]], shifts: Array) -> _Solver:
        """Σ weight·V (eigenvalue + shift)⁻¹ Vᵀ. The first term is the longest."""
        n, scaled = terms[0][1].to_modes.length, (shifts / self._unit).astype(self._dtype)
        stages: list[Stage] = []
        for weight, (V, values, _, _) in terms:
            stages += [
                Multiply(V.mT, 0, 2 * n),
                Divide((values / self._unit).astype(self._dtype), scaled, weight, 2 * n),
                Multiply(V, 2 * n, n, add=bool(stages)),
            ]
        return partial(_in_place, Program(n, 3 * n, tuple(stages)), Stack(n, len(shifts)))

    def _coarsest_grid(self, pencils: tuple[Pencil, ...], weight: int, shifts: Array) -> _Solver:
        """Only level 0 is left, so the unknowns are a plain tensor and stay where they are."""
        step = max(1, int(log(KRONECKER_LENGTH + 0.5, self._k + 1)))
        first, *others = (
            self._modes(pencils[m : m + step], 0) for m in range(0, len(pencils), step)
        )
        passes = []
        for modes in reversed(others):
            passes.append((modes, Stack(len(modes.values), len(shifts))))
            shifts = np.add.outer(modes.values, shifts).ravel()
        divide = self._last_axis([(weight, first)], shifts)

        def solve(x: Array) -> Array:
            for modes, stack in passes:
                _in_place(modes.to_modes, stack, x)
            divide(x)
            for modes, stack in passes:
                _in_place(modes.from_modes, stack, x)
            return x

        return solve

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
            modes = self._modes((pencils[axis],), level)
            more = np.add.outer(modes.values, shifts).ravel()
            solver = self._solver(rest, others, long and long - 1, more)
            branches.append(_Branch(lines, Stack(len(modes.values), len(shifts)), modes, solver))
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

    def _joint_modes(self, pencils: tuple[Pencil, ...], level: int) -> _Modes:
        values, vectors = zip(*(pencil.modes(level) for pencil in pencils), strict=True)
        V = reduce(np.kron, vectors)
        V = np.where(np.abs(V) < 1e-18 * np.abs(V).max(), 0, V).astype(self._dtype)[None]
        n = V.shape[1]
        there, back = (Program(n, 2 * n, (Multiply(block, 0, n),)) for block in (V.mT, V))
        return _Modes(V, reduce(np.add.outer, values).ravel(), there, back)


def _in_place(program: Program, stack: Stack, x: Array) -> Array:
    execute(program, x, stack, x, stack)
    return x


def _banded(inverses: list[tuple[float, Program]], x: Array) -> Array:
    y = np.zeros(x.shape, x.dtype)
    for weight, inverse in inverses:
        n = inverse.length
        y[:n] += weight * _in_place(inverse, Stack(n, x.shape[1]), x[:n].astype(np.float64))
    return y


def _closure(grids: _Weights) -> tuple[Level, ...]:
    return closure(dict(grids))


def _add_branches(branches: list[_Branch], x: Array, *, parallel: bool) -> Array:
    y = np.zeros(x.shape, x.dtype)
    parts = ordered_map(lambda branch: branch.solve(x), branches, parallel=parallel)
    for branch, part in zip(branches, parts, strict=True):
        branch.add(y, part)
    return y
