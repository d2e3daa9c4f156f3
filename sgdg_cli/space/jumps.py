"""The penalty on the jumps along one axis."""

from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import two_scale
from sgdg_cli.basis.forms import Form, Trace, neighbours
from sgdg_cli.basis.legendre import end_values
from sgdg_cli.kernels.program import Multiply, Program
from sgdg_cli.space.poles import dense_level

DENSE_LENGTH = 16


class _Details(NamedTuple):
    """The jumps of W_level, as blocks and their columns."""

    on_old_faces: Array
    either_side: Indices
    on_new_faces: Array
    on_own_faces: Array
    own_faces: Indices


class JumpPenalty:
    """weight·Σ_faces [w][v] on poles, computed as Jᵀ(weight·(J x)).

    The weight is huge and the jumps are tiny. Taking the jumps first keeps the rounding errors
    of the large entries away from the smooth part of the solution. Faces are numbered level by
    level, so that those of a pole come first. A periodic face is the one at the low end.
    """

    def __init__(self, k: int, level: int, jump: Trace, weight: float) -> None:
        self.form = Form(k, level, faces=((jump.scaled(weight), jump),))
        self._base = min(level, dense_level(k, DENSE_LENGTH))
        self._details = []
        places = np.arange(2)  # of the faces so far, on their grid
        for l in range(1, level + 1):
            self._details.append(_details(k, jump.every(2 ** (level - l)), places))
            places = np.concatenate([2 * places, np.arange(1, 2**l, 2)])
        # The same entries, and exact zeros, as one matrix for the coarse levels.
        ends, (low, high) = jump.every(2**level), end_values(k)
        J = np.outer(ends.left, high) + np.outer(ends.right, low)
        for details in self._details[: self._base]:
            cells = len(details.own_faces)
            new = np.zeros((2 * cells + 1, cells, k + 1))
            np.add.at(new, (details.own_faces, np.arange(cells)[:, None]), details.on_own_faces)
            J = np.hstack([np.pad(J, ((0, cells), (0, 0))), new.reshape(len(new), -1)])
        self._dense = J[None], weight * J.T[None]
        self._back = [weight * details.on_own_faces.mT for details in self._details]

    def __call__(self, level: int) -> Program:
        p, base = self.form.k + 1, min(level, self._base)
        n = p << level
        faces, short = 2**base + 1, p << base
        J, back = self._dense[0][:, :faces, :short], self._dense[1][:, :short, :faces]
        there, home = [Multiply(J, 0, 2 * n)], [Multiply(back, 2 * n, n)]
        for details, back in zip(self._details[base:level], self._back[base:level], strict=True):
            cells = len(details.own_faces)
            there += [
                Multiply(details.on_old_faces, p * cells, 2 * n, True, details.either_side),
                Multiply(details.on_new_faces, p * cells, 2 * n + cells + 1),
            ]
            home.append(Multiply(back, 2 * n, n + p * cells, False, details.own_faces))
        return Program(n, 2 * n + 2**level + 1, (*there, *home))


def _details(k: int, jump: Trace, places: Indices) -> _Details:
    """`jump` is on the faces of one level, and `places` orders those of the level below."""
    p, cells = k + 1, len(places) - 1
    ends = np.sqrt(2 * cells) * end_values(k)
    (low, before), (after, high) = ends @ two_scale(k)[:, p:].reshape(2, p, p)
    old, cell = jump.every(2), np.arange(cells)
    from_left, from_right = np.outer(old.left, high), np.outer(old.right, low)
    middle = np.outer(jump.left[1::2], before) + np.outer(jump.right[1::2], after)
    next_face = (cell + 1) % cells if old.left[0] else cell + 1
    number = np.argsort(places)
    return _Details(
        np.hstack([from_left, from_right])[places, None],
        neighbours(k, cells)[places % cells, : 2 * p],
        middle[:, None],
        np.stack([from_right[:-1], middle, from_left[next_face]], axis=1),
        np.stack([number[:-1], cells + 1 + cell, number[next_face]], axis=1),
    )
