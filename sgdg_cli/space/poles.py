"""1D operators, applied to all poles along an axis."""

from collections.abc import Callable
from enum import IntEnum
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.alpert import level_slice, levels_of, refinement, to_cells
from sgdg_cli.basis.forms import Form, Integral, Trace, trace_matrix
from sgdg_cli.space.layout import Space
from sgdg_cli.space.lines import Lines
from sgdg_cli.threads import ordered_map

DENSE_LENGTH = 200  # up to here, one dense product beats the linear-cost pyramid
PARALLEL_SIZE = 500_000

OnPoles = Callable[[int, Array], Array]  # (level, poles as columns) -> poles


class Part(IntEnum):
    """A 1D operator is the sum of two parts, by the level that it writes to."""

    WHOLE = 0
    COARSER = 1  # or the same level
    FINER = 2


def dense_level(k: int, length: int = DENSE_LENGTH) -> int:
    """The finest level whose space has at most `length` functions."""
    return max(0, (length // (k + 1)).bit_length() - 1)


@lru_cache(maxsize=4)
def _synthesis(k: int, level: int) -> Array:
    return to_cells(k, np.eye((k + 1) << level))


@lru_cache(maxsize=64)
def _restriction(k: int, level: int) -> tuple[Sparse, Sparse]:
    S, W = refinement(k, level)
    return S.T, W.T


class PoleOperator:
    """The matrix of a 1D form in the wavelet basis, for poles of any level up to the form's.

    Coarse levels share one small dense matrix. Finer ones couple through the cell basis of the
    level below, at linear cost.
    """

    def __init__(self, form: Form) -> None:
        self.form = form
        self._base = min(form.level, dense_level(form.k))
        self._dense: dict[Part, Array] = {}

    def __call__(self, level: int, x: Array, part: Part = Part.WHOLE) -> Array:
        k, base = self.form.k, min(level, self._base)
        n = (k + 1) << base
        y = np.empty_like(x)
        np.matmul(self._matrix(part)[:n, :n], x[:n], out=y[:n])
        if level == base:
            return y
        y[n:] = 0
        fine = [(l, level_slice(k, l), *self._couplings[l]) for l in range(base + 1, level + 1)]
        if part is not Part.COARSER:
            coarse = self._base_to_cells @ x[:n]
            for l, rows, _, down, _ in fine:
                y[rows] = down @ coarse
                if l < level:
                    S, W = refinement(k, l)
                    coarse = S @ coarse + W @ x[rows]
        if part is not Part.FINER:
            for l, rows, up, _, same in reversed(fine):
                y[rows] += same @ x[rows]
                if l == level:
                    coarse = up @ x[rows]
                else:
                    St, Wt = _restriction(k, l)
                    y[rows] += Wt @ coarse
                    coarse = St @ coarse + up @ x[rows]
            y[:n] += self._base_to_cells.T @ coarse
        return y

    def part(self, part: Part) -> OnPoles:
        return partial(self, part=part)

    def _matrix(self, part: Part) -> Array:
        if part not in self._dense:
            matrix = self.form.on_level(self._base).dense_matrix()
            if part is not Part.WHOLE:
                levels = levels_of(self.form.k, self._base)
                matrix *= (levels[:, None] > levels) == (part is Part.FINER)
            self._dense[part] = matrix
        return self._dense[part]

    @cached_property
    def _base_to_cells(self) -> Array:
        return _synthesis(self.form.k, self._base)

    @cached_property
    def _couplings(self) -> dict[int, tuple[Sparse, Sparse, Sparse]]:
        levels = range(self._base + 1, self.form.level + 1)
        return {l: self.form.on_level(l).couplings() for l in levels}


class JumpPenalty:
    """weight·Σ_faces [w][v] on poles, computed as Jᵀ(weight·(J x)).

    The weight is huge and the jumps are tiny. Taking the jumps first keeps the rounding errors
    of the large entries away from the smooth part of the solution.
    """

    def __init__(self, k: int, level: int, jump: Trace, weight: float) -> None:
        self.form = Form(k, level, faces=((jump.scaled(weight), jump),))
        self._weight = weight
        self._jumps: list[tuple[Sparse, Sparse]] = []
        J = trace_matrix(k, jump.every(2**level))
        for l in range(level + 1):
            if l:
                # The coarser functions jump on every other face only.
                old_faces = sparse.eye_array(2**l + 1, format="csr")[:, ::2]
                new = trace_matrix(k, jump.every(2 ** (level - l))) @ refinement(k, l)[1]
                J = sparse.hstack([old_faces @ J, new], format="csr")
            stored = J.toarray() if l <= dense_level(k, 50) else J
            self._jumps.append((stored, weight * stored.T))

    def __call__(self, level: int, x: Array) -> Array:
        J, back = self._jumps[level]
        return back @ (J @ x)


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
        (lines.put if out is None else lines.add)(y, operator(level, lines.gather(x)))

    for _ in ordered_map(apply, space.poles(axis), parallel=space.size >= PARALLEL_SIZE):
        pass
    return y
