"""1D operators in the wavelet basis, and their application to all poles along an axis.

An operator is a `Program` of `kernels/` for each level of pole. Its matrix is never formed beyond
the coarse levels: the finer ones go through the cell basis by the fast wavelet transform, as in the
non-standard form of Beylkin, Coifman and Rokhlin (Comm. Pure Appl. Math. 44, 1991).
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import level_slice, levels_of, two_scale
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.forms import Form, Integral, neighbours, wavelet_tables
from sgdg_cli.kernels.execute import execute_each
from sgdg_cli.kernels.lines import Lines
from sgdg_cli.kernels.program import Multiply, Program, Stage
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import ordered_map

DENSE_LENGTH = 32  # up to here, one dense product is faster than the fast wavelet transform
PARALLEL_SIZE = 500_000  # unknowns; below this, handing batches to threads costs more than it saves

OnPoles = Callable[[int], Program]  # a 1D operator: its program for the poles of each level


class LevelPart(IntEnum):
    """A block triangular part of a 1D operator, by whether it maps to a coarser or a finer
    level."""

    WHOLE = 0
    COARSER = 1  # or the same level
    FINER = 2


def dense_level(k: int, length: int) -> int:
    """The finest level whose space has at most `length` functions."""
    return max(0, (length // (k + 1)).bit_length() - 1)


class PoleRows(NamedTuple):
    """The layout of the work matrix of a program for the poles of one level.

    The pole comes first, then the result, and then scratch rows. The methods give first rows.
    """

    k: int
    level: int

    @property
    def length(self) -> int:
        return (self.k + 1) << self.level

    @property
    def scratch(self) -> int:
        return 2 * self.length

    def line(self, level: int) -> int:
        """The first row of W_level in the pole."""
        return level_slice(self.k, level).start

    def result(self, level: int) -> int:
        """The first row of W_level in the result."""
        return self.length + self.line(level)

    def cells(self, level: int) -> int:
        """The first of the scratch rows that hold a function of V_level in the cell basis."""
        return self.scratch + ((self.k + 1) << level)

    def refine(self, cells: Cells, change: Array | None = None) -> list[Stage]:
        """The stages of one step of the inverse wavelet transform: from the cell basis of the
        level below and the pole's wavelets, to the cell basis of `cells`.

        `change` stands in for `two_scale`, to take other wavelets.
        """
        (S, W), l = self._halves(cells, change), cells.level
        return [
            Multiply(S, self.cells(l - 1), self.cells(l)),
            Multiply(W, self.line(l), self.cells(l), add=True),
        ]

    def coarsen(self, cells: Cells, change: Array | None = None, *, add: bool) -> list[Stage]:
        """The stages of the transpose of `refine`. The wavelets go to the result, or are added."""
        (S, W), l = self._halves(cells, change), cells.level
        return [
            Multiply(S.mT, self.cells(l), self.cells(l - 1)),
            Multiply(W.mT, self.cells(l), self.result(l), add),
        ]

    def _halves(self, cells: Cells, change: Array | None) -> tuple[Array, Array]:
        both = two_scale(self.k, cells) if change is None else change
        return both[:, :, : self.k + 1], both[:, :, self.k + 1 :]


class Wavelets:
    """The basis of the poles of one axis. Levels up to `base` are few enough to treat densely."""

    def __init__(self, k: int, cells: Cells) -> None:
        self.k, self.cells = k, cells
        self.base = min(cells.level, dense_level(k, DENSE_LENGTH))

    def two_scale(self, level: int) -> Array:
        """The two-scale matrices of a level above the base, as in `alpert.two_scale`."""
        return two_scale(self.k, self.cells.on_level(level))

    def synthesis(self) -> Array:
        """The matrix from the wavelet basis up to the base level, to the cell basis there."""
        return wavelet_tables(self.k, self.cells.on_level(self.base))[0]

    def dense_matrix(self, form: Form) -> Array:
        """The matrix of a form on the wavelets up to the base level."""
        return form.on_level(self.base).dense_matrix()


class _LevelBlocks(NamedTuple):
    """The matrices of `Form.couplings` as rows of blocks, and the columns that those read."""

    to_coarse: Array
    from_coarse: Array
    within: Array
    columns: Indices


class PoleOperator:
    """The matrix of a 1D form in the wavelet basis, for poles of any level up to the form's.

    Coarse levels share one small dense matrix. Finer ones couple through the cell basis of the
    level below, at linear cost.
    """

    def __init__(self, form: Form, wavelets: Wavelets | None = None) -> None:
        self.form = form
        self._wavelets = wavelets or Wavelets(form.k, form.cells)
        self._base = self._wavelets.base
        self._programs: dict[tuple[int, LevelPart], Program] = {}
        self._dense: dict[LevelPart, Array] = {}
        self._couplings: dict[int, _LevelBlocks] = {}

    def __call__(self, level: int, part: LevelPart = LevelPart.WHOLE) -> Program:
        program = self._programs.get((level, part))
        if program is None:
            rows = PoleRows(self.form.k, level)
            height = rows.scratch if level <= self._base else rows.cells(level)
            program = Program(rows.length, height, self._stages(rows, part))
            self._programs[level, part] = program
        return program

    def part(self, part: LevelPart) -> OnPoles:
        return lambda level: self(level, part)

    def _stages(self, rows: PoleRows, part: LevelPart) -> tuple[Stage, ...]:
        base = min(rows.level, self._base)
        short = PoleRows(rows.k, base).length
        dense = self._matrix(part)[None, :short, :short]
        stages: list[Stage] = [Multiply(dense, rows.line(0), rows.result(0))]
        if rows.level > base and part is not LevelPart.COARSER:
            stages += self._to_finer(rows)
        if rows.level > base and part is not LevelPart.FINER:
            stages += self._to_coarser(rows, add=part is LevelPart.WHOLE)
        return tuple(stages)

    def _to_finer(self, rows: PoleRows) -> list[Stage]:
        """The stages of the part FINER. They sum the pole in the cell basis level by level, and
        test the sum so far with the wavelets of the next level."""
        synthesis = self._wavelets.synthesis()[None]
        stages: list[Stage] = [Multiply(synthesis, rows.line(0), rows.cells(self._base))]
        for l in range(self._base + 1, rows.level + 1):
            _, from_coarse, _, columns = self._coupling(l)
            stages.append(Multiply(from_coarse, rows.cells(l - 1), rows.result(l), False, columns))
            if l < rows.level:
                stages += rows.refine(self.form.cells.on_level(l), self._wavelets.two_scale(l))
        return stages

    def _to_coarser(self, rows: PoleRows, *, add: bool) -> list[Stage]:
        """The stages of the part COARSER. From the finest level down, they test its wavelets with
        themselves and with the cell basis below, and coarsen the sum so far."""
        stages: list[Stage] = []
        for l in range(rows.level, self._base, -1):
            to_coarse, _, within, columns = self._coupling(l)
            has_finer = l < rows.level
            stages.append(Multiply(within, rows.line(l), rows.result(l), add, columns))
            if has_finer:
                change = self._wavelets.two_scale(l)
                stages += rows.coarsen(self.form.cells.on_level(l), change, add=True)
            stages.append(Multiply(to_coarse, rows.line(l), rows.cells(l - 1), has_finer, columns))
        analysis = self._wavelets.synthesis().T[None]
        return [*stages, Multiply(analysis, rows.cells(self._base), rows.result(0), add=True)]

    def _matrix(self, part: LevelPart) -> Array:
        if part not in self._dense:
            if part is LevelPart.WHOLE:
                self._dense[part] = self._wavelets.dense_matrix(self.form)
            else:
                levels = levels_of(self.form.k, self._base)
                kept = (levels[:, None] > levels) == (part is LevelPart.FINER)
                self._dense[part] = self._matrix(LevelPart.WHOLE) * kept
        return self._dense[part]

    def _coupling(self, level: int) -> _LevelBlocks:
        if level not in self._couplings:
            k, cells = self.form.k, 2 ** (level - 1)
            couplings = self.form.on_level(level).couplings(self._wavelets.two_scale(level))
            up, down, same = (m.swapaxes(1, 2).reshape(cells, k + 1, -1) for m in couplings)
            self._couplings[level] = _LevelBlocks(up, down, same, neighbours(k, cells))
        return self._couplings[level]


def derivative(k: int, cells: Cells, width: float) -> Form:
    """The form ∫ w′v on an axis of the given width. Its operator is the broken derivative, which
    maps every downward-closed space into itself."""
    identity = np.broadcast_to(np.eye(k + 1) / width, (cells.count, k + 1, k + 1))
    return Form(k, cells, (Integral(identity, trial=1),))


def apply_along(
    space: Space, axis: int, operator: OnPoles, x: Array, out: Array | None = None
) -> Array:
    """Apply a 1D operator along an axis, in the precision of `x`. The result is added to `out` if
    that is given."""
    y = np.empty_like(x) if out is None else out
    _apply(space, axis, operator, x, y, add=out is not None)
    return y


def apply_in_place(space: Space, axis: int, operator: OnPoles, x: Array) -> None:
    """Apply a 1D operator along an axis, and overwrite `x` with the result."""
    _apply(space, axis, operator, x, x, add=False)


def _apply(space: Space, axis: int, operator: OnPoles, x: Array, y: Array, *, add: bool) -> None:
    def apply(batch: tuple[int, Lines]) -> None:
        execute_each(operator, [batch], x, y, add=add)

    if space.size < PARALLEL_SIZE:
        execute_each(operator, space.poles(axis), x, y, add=add)
        return
    for _ in ordered_map(apply, space.poles(axis), parallel=True):
        pass
