"""The penalty on the jumps along one axis."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import refinement_blocks
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.forms import Form, Trace, neighbours
from sgdg_cli.basis.legendre import end_values
from sgdg_cli.kernels.program import Multiply, Program
from sgdg_cli.space.poles import PoleRows, dense_level

DENSE_LENGTH = 16  # up to here, one dense product beats a stage for each level


class _WaveletJumps(NamedTuple):
    """The jumps of the wavelets of one level, as blocks of `Multiply` and their columns.

    The old faces are those of the level below, and each gets the wavelets on `either_side` of it.
    A new face lies in the middle of one support. The `own_faces` of a support are its two ends and
    its middle.
    """

    on_old_faces: Array
    either_side: Indices
    on_new_faces: Array
    on_own_faces: Array
    own_faces: Indices


class JumpPenalty:
    """The form Σ_faces weight·[w][v] on poles, computed as Jᵀ(weights·(J x)).

    The weights are huge and the jumps are tiny. Taking the jumps first keeps the rounding errors
    of the large entries away from the smooth part of the solution. Faces are numbered level by
    level, so that those of a pole come first. A periodic face is the one at the low end.
    """

    def __init__(self, k: int, cells: Cells, jump: Trace, weights: Array) -> None:
        self.form = Form(k, cells, faces=((jump.scaled(weights), jump),))
        self._jump, self._weights = jump, weights
        self._base = min(cells.level, dense_level(k, DENSE_LENGTH))

    def __call__(self, level: int) -> Program:
        rows, base = PoleRows(self.form.k, level), min(level, self._base)
        faces, short = 2**base + 1, PoleRows(rows.k, base).length
        J, weights = self._dense[:faces, :short], self._weights_by_level
        jumps = rows.scratch  # one row for each face
        forward = [Multiply(J[None], rows.line(0), jumps)]
        backward = [Multiply((weights[:faces] * J.T)[None], jumps, rows.result(0))]
        for l in range(base + 1, level + 1):
            details, back = self._wavelet_jumps[l - 1], self._back[l - 1]
            new_jumps = jumps + len(details.on_old_faces)
            forward += [
                Multiply(details.on_old_faces, rows.line(l), jumps, True, details.either_side),
                Multiply(details.on_new_faces, rows.line(l), new_jumps),
            ]
            backward.append(Multiply(back, jumps, rows.result(l), False, details.own_faces))
        return Program(rows.length, jumps + 2**level + 1, (*forward, *backward))

    @cached_property
    def _wavelet_jumps(self) -> list[_WaveletJumps]:
        """The jumps of the wavelets of each level from 1 on."""
        k, cells = self.form.k, self.form.cells
        return [
            _wavelet_jumps(
                k, cells.on_level(l), self._jump.every(2 ** (cells.level - l)), _places(l - 1)
            )
            for l in range(1, cells.level + 1)
        ]

    @cached_property
    def _weights_by_level(self) -> Array:
        return self._weights[_places(self.form.level)]

    @cached_property
    def _back(self) -> list[Array]:
        """For each level, the blocks of Jᵀ·weights: from the three faces of a support to its
        rows."""
        weights = self._weights_by_level
        return [
            weights[own.own_faces][:, None] * own.on_own_faces.mT for own in self._wavelet_jumps
        ]

    @cached_property
    def _dense(self) -> Array:
        """J on the coarse levels, with the same entries as the stages have, and exact zeros."""
        k = self.form.k
        ends, (low, high) = self._jump.every(self.form.cells.count), end_values(k)
        J = np.zeros((2**self._base + 1, (k + 1) << self._base))
        J[:2, : k + 1] = np.outer(ends.left, high) + np.outer(ends.right, low)
        supports = J.reshape(len(J), -1, k + 1)
        for details in self._wavelet_jumps[: self._base]:
            count = len(details.own_faces)
            own = count + np.arange(count)[:, None]
            np.add.at(supports, (details.own_faces, own), details.on_own_faces)
        return J


def _places(level: int) -> Indices:
    """The place on the grid of a level of each of its faces, in their order by level."""
    if level == 0:
        return np.arange(2)
    return np.concatenate([2 * _places(level - 1), np.arange(1, 2**level, 2)])


def _wavelet_jumps(k: int, fine: Cells, jump: Trace, places: Indices) -> _WaveletJumps:
    """The jumps of the wavelets of the cells `fine`, on whose faces `jump` is defined. `places`
    orders the faces of the level below."""
    p, cells = k + 1, len(places) - 1
    ends = end_values(k) / np.sqrt(fine.widths)[:, None, None]
    values = ends @ refinement_blocks(k, fine)[1].reshape(-1, p, p)
    low, before, after, high = values.reshape(cells, 4, p).swapaxes(0, 1)
    old, cell, face = jump.every(2), np.arange(cells), np.arange(cells + 1)
    from_left = old.left[:, None] * high[(face - 1) % cells]
    from_right = old.right[:, None] * low[face % cells]
    middle = jump.left[1::2, None] * before + jump.right[1::2, None] * after
    next_face = (cell + 1) % cells if old.left[0] else cell + 1
    number = np.argsort(places)
    return _WaveletJumps(
        np.hstack([from_left, from_right])[places, None],
        neighbours(k, cells)[places % cells, : 2 * p],
        middle[:, None],
        np.stack([from_right[:-1], middle, from_left[next_face]], axis=1),
        np.stack([number[:-1], cells + 1 + cell, number[next_face]], axis=1),
    )
