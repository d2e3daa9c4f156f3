"""The combination technique Σ c_l A_l⁻¹ for an operator that is a Kronecker sum on each grid V_l.

On one grid, A_l is inverted by the fast diagonalisation method of Lynch, Rice and Thomas (Numer.
Math. 6, 1964), one axis after another. Each eigenvector, or *mode*, of the axes done so far
leaves a problem in the other axes, shifted by that mode's eigenvalue. Grids that share their first
levels share those transforms, so the sum is a tree with one layer per axis, and the data on a
branch stay in the cache. An axis too long to diagonalise is left for last and gets a banded solver.

Each node of the tree maps an array (unknowns of the remaining axes, shifts) to one of the same
shape: it solves the problem in those axes for each column, with that column's shift. It may
overwrite its argument.

The transforms run as kernel programs (kernels/program.py), which are lists of small dense stages.
A program is applied to every *line* of an array, that is, to the unknowns along one axis for fixed
indices on the others. `Lines` and `Stack` say where the lines lie. A *panel* is a batch of lines
that is held in the cache while a program runs.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import norm

from sgdg_cli.arrays import Array
from sgdg_cli.kernels.execute import execute, implementation
from sgdg_cli.kernels.lines import Lines, Stack
from sgdg_cli.kernels.program import Divide, Multiply, Program, Stage
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.panel import PanelGrid, panel_program
from sgdg_cli.linear.pencil import AxisOperator, Eigenbasis
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import Level, closure
from sgdg_cli.space.poles import PARALLEL_SIZE, dense_level
from sgdg_cli.threads import Pacer, ordered_map

DIAGONALISED_LENGTH = 100  # past this, a banded solve is as fast, and quicker to set up
KRONECKER_LENGTH = 16  # axes of level 0 are transformed together, which saves passes over the data
# A subtree becomes one compiled program if it has enough lines to fill a SIMD vector, and its grids
# have so few unknowns together that a panel of lines stays in the second-level cache.
PANEL_LINES = 8
PANEL_ROWS = 1500
WORKING_NORM = 1e10  # r is scaled to this norm, which keeps single precision clear of subnormals
NEGLIGIBLE = 1e-18  # of a transform's largest entry; products of smaller ones would be subnormal

_Grids = tuple[tuple[Level, int], ...]  # the levels of the remaining axes, and the weight c_l
_Axes = tuple[AxisOperator, ...]


class FastDiagonalisation:
    """The map Σ_l weights[l]·A_l⁻¹, computed in the precision `dtype`.

    With the pencil (A_m, M_m) of each of the `axes` on the level l_m,

        A_l = Σ_m M_1 ⊗ … ⊗ A_m ⊗ … ⊗ M_d + shift·M_1 ⊗ … ⊗ M_d.
    """

    def __init__(
        self,
        space: Space,
        weights: Mapping[Level, int],
        axes: Sequence[AxisOperator],
        shift: float,
        dtype: DTypeLike,
    ) -> None:
        self._dtype, self._pacer = np.dtype(dtype), Pacer()
        # Eigenvalues are taken in this unit, for the range of single precision.
        self._unit = abs(shift) + max(np.abs(axis.eigenbasis(0).values).max() for axis in axes)
        builder = _TreeBuilder(space.k, self._dtype, self._unit)
        self._tree = builder.root(space, weights, tuple(axes), np.array([shift]))

    def __call__(self, r: Array) -> Array:
        """Return the map applied to r, in the precision of r."""
        scale = WORKING_NORM / (float(norm(r, check_finite=False)) or 1.0)
        x = np.multiply(r[:, None], scale, out=np.empty((len(r), 1), self._dtype), casting="unsafe")
        with self._pacer.step():
            y = self._tree(x)[:, 0].real
        z = y if self._dtype == r.dtype else np.empty_like(r)
        return np.multiply(y, 1 / (scale * self._unit), out=z, dtype=r.dtype)


def banded_axis(k: int, level: Level) -> int | None:
    """Return the longest axis of a grid if it is too long to diagonalise, and otherwise None."""
    return int(np.argmax(level)) if max(level) > dense_level(k, DIAGONALISED_LENGTH) else None


def _programs(modes: Eigenbasis) -> tuple[Program, Program]:
    """Return the kernel programs that transform a line to the modes, and back."""
    n = len(modes.values)
    there, back = (Program(n, 2 * n, (Multiply(matrix[None], 0, n),)) for matrix in modes[1:])
    return there, back


class _Subtree(NamedTuple):
    """The grids of a node that have the same level along the axis that the node diagonalises."""

    lines: Lines  # along that axis, in the parent's array
    stack: Stack  # the same lines as modes, in the array of `rest`
    to_modes: Program
    from_modes: Program
    rest: LinearMap

    def solve(self, x: Array) -> Array:
        modes = np.empty((self.lines.count, self.stack.length * self.stack.run), x.dtype)
        execute(self.to_modes, x, self.lines, modes, self.stack)
        return self.rest(modes)

    def add(self, y: Array, solved: Array) -> None:
        execute(self.from_modes, solved, self.stack, y, self.lines, add=True)


@dataclass(frozen=True)
class _Fork:
    """An inner node, which sums its branches."""

    branches: list[_Subtree]
    parallel: bool = False

    def __call__(self, x: Array) -> Array:
        y = np.zeros(x.shape, x.dtype)
        if not self.parallel:  # small trees spend much of their time in this loop
            for branch in self.branches:
                branch.add(y, branch.solve(x))
            return y
        parts = ordered_map(lambda branch: branch.solve(x), self.branches, parallel=True)
        for branch, part in zip(self.branches, parts, strict=True):
            branch.add(y, part)
        return y


@dataclass(frozen=True)
class _Passes:
    """A leaf that is a sequence of kernel programs, each run on the whole array in place."""

    passes: list[tuple[Program, Stack]]

    def __call__(self, x: Array) -> Array:
        for program, stack in self.passes:
            execute(program, x, stack, x, stack)
        return x


@dataclass(frozen=True)
class _LongAxis:
    """A leaf that sums banded solves, each on as many leading rows as its level has."""

    terms: list[tuple[float, int, LinearMap]]

    def __call__(self, x: Array) -> Array:
        y = np.zeros(x.shape, x.dtype)
        for weight, rows, solve in self.terms:
            y[:rows] += weight * solve(x[:rows])
        return y


class _TreeBuilder:
    """A builder of the tree, in which nodes that are alike share their tables.

    In its methods, `grids` and `axes` are those that remain at a node, and `long` is the position
    among them of the axis that gets a banded solver, if there is one.
    """

    def __init__(self, k: int, dtype: np.dtype[np.generic], unit: float) -> None:
        self._k, self._dtype, self._unit = k, dtype, unit
        self._closure = cache(lambda grids: closure(dict(grids)))
        self._transforms: dict[tuple[_Axes, int], Eigenbasis] = {}
        self._splits: dict[tuple[Space, _Grids, int], list[tuple[int, Lines, _Grids]]] = {}
        self._subtrees: dict[tuple[_Grids, _Axes], Program] = {}
        self._line_solvers: dict[tuple[AxisOperator, int, bytes], LinearMap] = {}

    def root(
        self, space: Space, weights: Mapping[Level, int], axes: _Axes, shifts: Array
    ) -> LinearMap:
        by_long_axis = defaultdict(list)
        for level, weight in weights.items():
            by_long_axis[banded_axis(self._k, level)].append((level, weight))
        if space.dimension == 1:
            ((long, grids),) = by_long_axis.items()
            return self._node(tuple(grids), axes, long, shifts)
        branches = []
        for long, grids in by_long_axis.items():
            branches += self._branches(space, tuple(grids), axes, long, shifts)
        return _Fork(branches, parallel=space.size >= PARALLEL_SIZE)

    def _node(self, grids: _Grids, axes: _Axes, long: int | None, shifts: Array) -> LinearMap:
        if len(axes) == 1 and long is not None:
            return self._long_axis(grids, axes[0], shifts)
        if len(axes) == 1:
            terms = [(c, self._transform(axes, l)) for (l,), c in sorted(grids, reverse=True)]
            return _Passes([self._inverse(terms, shifts)])
        if len(grids) == 1 and not any(grids[0][0]):
            return self._coarsest_grid(axes, grids[0][1], shifts)
        space = shared_space(self._k, self._closure(grids))
        if long is None and self._fits_in_panel(space, grids, len(shifts)):
            return _Passes([self._whole_subtree(space, grids, axes, shifts)])
        return _Fork(self._branches(space, grids, axes, long, shifts))

    def _branches(
        self, space: Space, grids: _Grids, axes: _Axes, long: int | None, shifts: Array
    ) -> list[_Subtree]:
        """Return the branches that diagonalise the first axis that is not the long one."""
        m = 1 if long == 0 else 0
        # Removing the axis m moves the long one down by one place, unless that is the first.
        others, long_among_others = axes[:m] + axes[m + 1 :], long - 1 if long else long
        branches = []
        for level, lines, rest in self._split(space, grids, m):
            transform = self._transform(axes[m : m + 1], level)
            more = np.add.outer(transform.values, shifts).ravel()
            node = self._node(rest, others, long_among_others, more)
            stack = Stack(len(transform.values), len(shifts))
            branches.append(_Subtree(lines, stack, *_programs(transform), node))
        return branches

    def _long_axis(self, grids: _Grids, axis: AxisOperator, shifts: Array) -> _LongAxis:
        terms = []
        for (level,), weight in grids:
            key = axis, level, shifts.tobytes()
            if key not in self._line_solvers:
                self._line_solvers[key] = axis.line_solver(level, shifts)
            terms.append((weight * self._unit, (self._k + 1) << level, self._line_solvers[key]))
        return _LongAxis(terms)

    def _coarsest_grid(self, axes: _Axes, weight: int, shifts: Array) -> _Passes:
        """Return the leaf for a single grid whose remaining axes all have level 0."""
        group = max(1, int(log(KRONECKER_LENGTH + 0.5, self._k + 1)))
        first, *later = (
            self._transform(axes[m : m + group], 0) for m in range(0, len(axes), group)
        )
        there, back = [], []
        for transform in reversed(later):
            to_modes, from_modes = _programs(transform)
            stack = Stack(len(transform.values), len(shifts))
            there.append((to_modes, stack))
            back.append((from_modes, stack))
            shifts = np.add.outer(transform.values, shifts).ravel()
        return _Passes([*there, self._inverse([(weight, first)], shifts), *back])

    def _inverse(self, terms: list[tuple[int, Eigenbasis]], shifts: Array) -> tuple[Program, Stack]:
        """Return the pass for Σ weight·V (Λ + shift)⁻¹ V⁻¹ along the last remaining axis. The first
        of the `terms` must be the longest."""
        n, scaled = len(terms[0][1].values), (shifts / self._unit).astype(self._dtype)
        line, result, modes = 0, n, 2 * n  # rows of the work matrix
        stages: list[Stage] = []
        for weight, (values, to_modes, from_modes) in terms:
            stages += [
                Multiply(to_modes[None], line, modes),
                Divide((values / self._unit).astype(self._dtype), scaled, weight, modes),
                Multiply(from_modes[None], modes, result, add=bool(stages)),
            ]
        return Program(n, modes + n, tuple(stages)), Stack(n, len(shifts))

    def _fits_in_panel(self, space: Space, grids: _Grids, lines: int) -> bool:
        is_compiled = implementation() == "compiled" and self._dtype.kind == "f"
        rows = sum((self._k + 1) ** space.dimension << sum(level) for level, _ in grids)
        return is_compiled and lines >= PANEL_LINES and rows <= PANEL_ROWS

    def _whole_subtree(
        self, space: Space, grids: _Grids, axes: _Axes, shifts: Array
    ) -> tuple[Program, Stack]:
        if (grids, axes) not in self._subtrees:
            parts = []
            for level, weight in grids:
                modes = [self._transform((axis,), l) for axis, l in zip(axes, level, strict=True)]
                parts.append(PanelGrid(level, weight, modes))
            self._subtrees[grids, axes] = panel_program(space, parts, self._unit)
        program, scaled = self._subtrees[grids, axes], (shifts / self._unit).astype(self._dtype)
        stages = (s._replace(shifts=scaled) if isinstance(s, Divide) else s for s in program.stages)
        return Program(program.length, program.height, tuple(stages)), Stack(
            space.size, len(shifts)
        )

    def _split(self, space: Space, grids: _Grids, m: int) -> list[tuple[int, Lines, _Grids]]:
        """Group the grids by their level along axis m. Return for each group that level, the lines
        that it touches, and its grids without that axis."""
        if (space, grids, m) not in self._splits:
            groups = defaultdict(list)
            for level, weight in grids:
                groups[level[m]].append((level[:m] + level[m + 1 :], weight))
            self._splits[space, grids, m] = [
                (l, space.lines(m, l, self._closure(tuple(rest))), tuple(rest))
                for l, rest in sorted(groups.items())
            ]
        return self._splits[space, grids, m]

    def _transform(self, axes: _Axes, level: int) -> Eigenbasis:
        """Return the eigenbasis of one axis, or of a few taken as one, in the working precision."""
        if (axes, level) not in self._transforms:
            values, to_modes, from_modes = zip(
                *(axis.eigenbasis(level) for axis in axes), strict=True
            )
            self._transforms[axes, level] = Eigenbasis(
                reduce(np.add.outer, values).ravel(),
                self._matrix(to_modes),
                self._matrix(from_modes),
            )
        return self._transforms[axes, level]

    def _matrix(self, factors: Sequence[Array]) -> Array:
        matrix = reduce(np.kron, factors)
        sizes = np.abs(matrix)
        return np.ascontiguousarray(matrix * (sizes >= NEGLIGIBLE * sizes.max()), self._dtype)
