"""The 1D factors of a coefficient, reduced to the integrals and traces that the scheme needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, open_grid
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import separate
from sgdg_cli.formula.train import Factor, TensorTrain, rule_for
from sgdg_cli.sample_sizes import LARGE_SAMPLE

# A low-rank approximation with a larger error, relative to the coefficient's least value, might not
# be positive. A piecewise-constant one, or staircase, is used in its place.
MAX_SEPARATION_ERROR = 0.02
STAIRCASE_CELLS = 2**16  # its ranks, and so the cost of a product with the matrix, grow with this
MIN_STEPS = 16  # with fewer cells along an axis, a staircase hardly resembles the coefficient
COARSE_STEPS = 64  # the most cells along an axis of a staircase that only serves an error estimate
STAIRCASE_RANK = 1e-13  # a singular value below this fraction of the first is round-off
EXTRA_POINTS = 6  # with k + 6 Gauss points, a smooth weight seldom needs a cell to be subdivided


@dataclass(frozen=True, eq=False)
class Weight:
    """A function a(x) on one axis.

    `mass` holds its weighted mass matrix on each cell, with the shape (cells, k + 1, k + 1). `left`
    and `right` hold its one-sided limits on each of the cells + 1 faces, where the ends wrap
    around.
    """

    mass: Array
    left: Array
    right: Array

    @classmethod
    def piecewise_constant(cls, k: int, values: Array) -> "Weight":
        """Return the weight that has these values on the cells."""
        wrapped = np.concatenate([values[-1:], values, values[:1]])
        return cls(values[:, None, None] * np.eye(k + 1), wrapped[:-1], wrapped[1:])


class RankOneTerm(NamedTuple):
    """A number times a product of 1D weights. An axis that has no entry has the weight 1."""

    number: float
    weights: Mapping[int, Weight]


class Samples:
    """The `points` of one axis at which a function is evaluated to make a `Weight`.

    They are those of a quadrature rule, followed by points just left and just right of each face.
    """

    def __init__(
        self, k: int, rule: Rule, box: Box, axis: int, known: dict[object, Weight]
    ) -> None:
        self._k, self._rule, self._known = k, rule, known
        faces, nudge = rule.cells.faces, box.nudge(axis)
        t = np.concatenate([rule.points, (faces - nudge) % 1, (faces + nudge) % 1])
        self.points = box.place(axis, t)

    def weight(self, values: Array) -> Weight:
        """Return the weight that has these values at the `points`."""
        inside = len(self._rule.points)
        left, right = values[inside:].reshape(2, -1).copy()
        return Weight(self._rule.masses(self._k, values[:inside]), left, right)

    def normalised(self, values: Array) -> tuple[float, Weight]:
        """Return the value of largest magnitude, and the weight divided by that value."""
        number = float(values[np.argmax(np.abs(values))])
        values, rule = values / (number or 1.0), self._rule
        # Axes that are alike then share their forms and operators.
        key = rule.cells, rule.starts.tobytes(), values.tobytes()
        if key not in self._known:
            self._known[key] = self.weight(values)
        return number, self._known[key]


class Sampler:
    """The source of sample points for one coefficient. Equal weights are made only once."""

    def __init__(self, box: Box, k: int, cells: Sequence[Cells]) -> None:
        self._box, self._k, self._cells = box, k, cells
        self._known: dict[object, Weight] = {}

    def for_trains(self, trains: Sequence[TensorTrain]) -> dict[int, Samples]:
        """Return points that resolve the tensor trains, for each axis along which they vary."""
        box, k = self._box, self._k
        count = max(k + EXTRA_POINTS, 2 * k + 1)
        axes = sorted({m for train in trains for m in train.factors})
        rules = {m: rule_for(trains, box, m, self._cells[m], count) for m in axes}
        return {m: Samples(k, rule, box, m, self._known) for m, rule in rules.items()}


def coefficient_trains(field: Field, box: Box, scale: float) -> tuple[Sequence[TensorTrain], float]:
    """Return tensor trains that add up to a coefficient, and their error relative to `scale`.

    A coefficient without an accurate low-rank approximation, such as a round inclusion, is replaced
    by a piecewise-constant one on a fine grid, which stays within its bounds. The error is then the
    mean, and otherwise the largest.
    """
    separation = separate(field, box)
    if separation.error <= MAX_SEPARATION_ERROR * scale:
        return separation.trains, separation.error / scale
    train = _staircase(field, box)
    x = box.sample(LARGE_SAMPLE, seed=700)
    return [train], float(np.abs(train(x) - field(x)).mean() / scale) or MAX_SEPARATION_ERROR


def _staircase(field: Field, box: Box) -> TensorTrain:
    """Return the piecewise-constant interpolant of a function on a fine grid, as a tensor train.

    It takes the value at the centre of each cell. The coarse version, for error estimates, takes a
    random point of each cell, so that it shares no bias with the fine one. The tensor of values is
    decomposed by Oseledets's TT-SVD.
    """
    axes = [m for m in field.axes if m in box.axes]
    n = 2 ** (STAIRCASE_CELLS.bit_length() // len(axes))
    if n < MIN_STEPS:
        cause = (
            "it is too rough to separate: in more than four variables, jumps must follow the axes"
        )
        raise InputError(cause, field.key)
    offsets = np.full(len(axes), 0.5)
    if box.memo.is_coarse:
        n = min(n // 2, COARSE_STEPS)
        offsets = np.random.default_rng(0).random((len(axes), *[n] * len(axes)))
    cells = open_grid([np.arange(n)] * len(axes))
    t = {m: (cell + offset) / n for m, cell, offset in zip(axes, cells, offsets, strict=True)}
    rest = field([box.place(m, t.get(m, np.zeros(()))) for m in range(box.dimension)]).reshape(
        1, -1
    )
    factors = {}
    for m in axes:
        core = rest.reshape(len(rest) * n, -1)
        if m != axes[-1]:
            U, s, Vt = np.linalg.svd(core, full_matrices=False)
            rank = max(1, int(np.sum(s > STAIRCASE_RANK * s[0])))
            core, rest = U[:, :rank], s[:rank, None] * Vt[:rank]
        table = core.reshape(-1, n, core.shape[1]).transpose(1, 0, 2)
        factors[m] = Factor(partial(_step, table, box, m), (table.shape[1], table.shape[2]))
    return TensorTrain(factors)


def _step(table: Array, box: Box, axis: int, x: Array) -> Array:
    cell = (box.fraction(axis, x) * len(table)).astype(np.intp)
    return table[np.clip(cell, 0, len(table) - 1)]
