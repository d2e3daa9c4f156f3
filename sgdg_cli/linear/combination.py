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
PARALLEL_SIZE = 500_000
WORKING_NORM = 1e10  # keeps single precision clear of subnormal numbers

_Weights = tuple[tuple[Level, int], ...]
# On (unknowns of the remaining axes, modes of the others). It may overwrite its argument.
_Solver = Callable[[Array], Array]


class _Branch(NamedTuple):
    """The grids that have one level along one axis."""

    lines: Lines
    stack: Stack
    to_modes: Program
    from_modes: Program
    rest: _Solver

    def solve(self, x: Array) -> Array:
        modes = np.empty((self.lines.count, self.stack.length * self.stack.run), x.dtype)
        execute(self.to_modes, x, self.lines, modes, self.stack)
        return self.rest(modes)

    def add(self, y: Array, solved: Array) -> None:
        execute(self.from_modes, solved, self.stack, y, self.lines, add=True)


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
        self._modes = cache(self._working_modes)
        self._transforms = cache(self._mode_transforms)
        # Axes that are alike share their checks.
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
        return self._last_axis(pencils[0], grids, (shifts / self._unit).astype(self._dtype))

    def _last_axis(self, pencil: Pencil, grids: _Weights, shifts: Array) -> _Solver:
        """Σ weight·V (eigenvalue + shift)⁻¹ Vᵀ over the levels, the finest first."""
        n = (self._k + 1) << max(grids)[0][0]
        stages: list[Stage] = []
        for (l,), weight in sorted(grids, reverse=True):
            V, values = self._modes(pencil, l)
            stages += [
                Multiply(V.mT, 0, 2 * n),
                Divide(values, shifts, weight, 2 * n),
                Multiply(V, 2 * n, n, add=len(values) < n),
            ]
        program, stack = Program(n, 3 * n, tuple(stages)), Stack(n, len(shifts))

        def solve(x: Array) -> Array:
            execute(program, x, stack, x, stack)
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
            values = pencils[axis].modes(level)[0]
            more = np.add.outer(values, shifts).ravel()
            solver = self._solver(rest, others, long and long - 1, more)
            transforms = self._transforms(pencils[axis], level)
            branches.append(_Branch(lines, Stack(len(values), len(shifts)), *transforms, solver))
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

    def _working_modes(self, pencil: Pencil, level: int) -> tuple[Array, Array]:
        """V as one block, and the eigenvalues, in the working precision."""
        values, V = pencil.modes(level)
        V = np.where(np.abs(V) < 1e-18 * np.abs(V).max(), 0, V)
        return V.astype(self._dtype)[None], (values / self._unit).astype(self._dtype)

    def _mode_transforms(self, pencil: Pencil, level: int) -> tuple[Program, Program]:
        V, values = self._modes(pencil, level)
        n = len(values)
        return Program(n, 2 * n, (Multiply(V.mT, 0, n),)), Program(n, 2 * n, (Multiply(V, 0, n),))


def _banded(inverses: list[tuple[float, Program]], x: Array) -> Array:
    y = np.zeros(x.shape, x.dtype)
    for weight, inverse in inverses:
        part, stack = x[: inverse.length].astype(np.float64), Stack(inverse.length, x.shape[1])
        execute(inverse, part, stack, part, stack)
        y[: inverse.length] += weight * part
    return y


def _closure(grids: _Weights) -> tuple[Level, ...]:
    return closure(dict(grids))


def _add_branches(branches: list[_Branch], x: Array, *, parallel: bool) -> Array:
    y = np.zeros(x.shape, x.dtype)
    parts = ordered_map(lambda branch: branch.solve(x), branches, parallel=parallel)
    for branch, part in zip(branches, parts, strict=True):
        branch.add(y, part)
    return y
