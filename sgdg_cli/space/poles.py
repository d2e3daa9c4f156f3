"""1D operators, applied to all poles along an axis."""

from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache, partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import levels_of, to_cells, two_scale
from sgdg_cli.basis.forms import Form, Integral, neighbours
from sgdg_cli.kernels.execute import execute
from sgdg_cli.kernels.lines import Lines
from sgdg_cli.kernels.program import Multiply, Program, Stage
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import ordered_map

DENSE_LENGTH = 50  # up to here, one dense product beats the linear-cost pyramid
PARALLEL_SIZE = 500_000

OnPoles = Callable[[int], Program]  # by the level of the poles


class Part(IntEnum):
    """A 1D operator is the sum of two parts, by the level that it writes to."""

    WHOLE = 0
    COARSER = 1  # or the same level
    FINER = 2


def dense_level(k: int, length: int) -> int:
    """The finest level whose space has at most `length` functions."""
    return max(0, (length // (k + 1)).bit_length() - 1)


@lru_cache(maxsize=4)
def _synthesis(k: int, level: int) -> Array:
    return to_cells(k, np.eye((k + 1) << level))


@lru_cache(maxsize=64)
def _refinement(k: int, level: int) -> tuple[Array, Array]:
    """The blocks of `alpert.refinement`."""
    S, W = np.split(np.broadcast_to(two_scale(k), (2 ** (level - 1), 2 * k + 2, 2 * k + 2)), 2, 2)
    return S, W


def refine(k: int, level: int, coarse: int, details: int, fine: int) -> list[Stage]:
    """From the cells of level − 1 and the wavelets of `level` to its cells, by their first rows."""
    S, W = _refinement(k, level)
    return [Multiply(S, coarse, fine), Multiply(W, details, fine, add=True)]


def coarsen(k: int, level: int, fine: int, coarse: int, details: int, *, add: bool) -> list[Stage]:
    """The inverse and transpose of `refine`. With `add`, the details are added to their rows."""
    S, W = _refinement(k, level)
    return [Multiply(S.mT, fine, coarse), Multiply(W.mT, fine, details, add)]


class PoleOperator:
    """The matrix of a 1D form in the wavelet basis, for poles of any level up to the form's.

    Coarse levels share one small dense matrix. Finer ones couple through the cell basis of the
    level below, at linear cost.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self._base = min(form.level, dense_level(form.k, DENSE_LENGTH))
        self._programs: dict[tuple[int, Part], Program] = {}
        self._dense: dict[Part, Array] = {}
        self._couplings: dict[int, list[Array]] = {}

    def __call__(self, level: int, part: Part = Part.WHOLE) -> Program:
        if (level, part) not in self._programs:
            n = (self.form.k + 1) << level
            height = 2 * n if level <= self._base else 3 * n
            self._programs[level, part] = Program(n, height, tuple(self._stages(level, part)))
        return self._programs[level, part]

    def part(self, part: Part) -> OnPoles:
        return partial(self, part=part)

    def _stages(self, level: int, part: Part) -> list[Stage]:
        """W_l starts at row m = (k + 1)·2^(l−1) of the pole, and at n + m in the result. The m cell
        coefficients of level l − 1 start at 2n + m."""
        k, base = self.form.k, min(level, self._base)
        n, short = (k + 1) << level, (k + 1) << base
        stages: list[Stage] = [Multiply(self._matrix(part)[None, :short, :short], 0, n)]
        if level == base:
            return stages
        T = _synthesis(k, base)[None]
        fine = [(l, (k + 1) << (l - 1), self._coupling(l)) for l in range(base + 1, level + 1)]
        if part is not Part.COARSER:
            stages.append(Multiply(T, 0, 2 * n + short))
            for l, m, (_, down, _, near) in fine:
                stages.append(Multiply(down, 2 * n + m, n + m, False, near))
                if l < level:
                    stages += refine(k, l, 2 * n + m, m, 2 * n + 2 * m)
        if part is not Part.FINER:
            for l, m, (up, _, same, near) in reversed(fine):
                stages.append(Multiply(same, m, n + m, part is Part.WHOLE, near))
                if l < level:
                    stages += coarsen(k, l, 2 * n + 2 * m, 2 * n + m, n + m, add=True)
                stages.append(Multiply(up, m, 2 * n + m, l < level, near))
            stages.append(Multiply(T.mT, 2 * n + short, n, add=True))
        return stages

    def _matrix(self, part: Part) -> Array:
        if part not in self._dense:
            if part is Part.WHOLE:
                self._dense[part] = self.form.on_level(self._base).dense_matrix()
            else:
                levels = levels_of(self.form.k, self._base)
                kept = (levels[:, None] > levels) == (part is Part.FINER)
                self._dense[part] = self._matrix(Part.WHOLE) * kept
        return self._dense[part]

    def _coupling(self, level: int) -> list[Array]:
        """The three `Form.couplings` as rows of blocks, and the columns of those."""
        if level not in self._couplings:
            k, cells = self.form.k, 2 ** (level - 1)
            couplings = self.form.on_level(level).couplings()
            blocks = [matrix.swapaxes(1, 2).reshape(cells, k + 1, -1) for matrix in couplings]
            self._couplings[level] = [*blocks, neighbours(k, cells)]
        return self._couplings[level]


def derivative(k: int, level: int, width: float) -> Form:
    """∫ w′v on an axis of the given width. Its operator is the broken derivative, which maps every
    downward-closed space into itself."""
    identity = np.broadcast_to(np.eye(k + 1) / width, (2**level, k + 1, k + 1))
    return Form(k, level, (Integral(identity, trial=1),))


def sweep(space: Space, axis: int, operator: OnPoles, x: Array, out: Array | None = None) -> Array:
    """Apply a 1D operator along an axis. The result is added to `out` if that is given."""
    y = np.empty_like(x) if out is None else out

    def apply(batch: tuple[int, Lines]) -> None:
        level, lines = batch
        execute(operator(level), x, lines, y, lines, add=out is not None)

    for _ in ordered_map(apply, space.poles(axis), parallel=space.size >= PARALLEL_SIZE):
        pass
    return y
