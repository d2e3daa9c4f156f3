"""The 1D factors of a coefficient, as the scheme needs them."""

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
from sgdg_cli.formula.train import Factor, Train, rule_for

ROUGH = 0.02  # past this relative error, a separation might not even be positive
STAIRCASE_CELLS = 2**16  # in all: its ranks, and so the cost of a step, grow with the cells
FEWEST_STEPS = 16  # along an axis, for a staircase to resemble the coefficient at all
COARSE_STEPS = 64  # along an axis, at most, of a staircase that only serves an error estimate
STAIRCASE_SAMPLES = 4096  # points for the mean error of a staircase
STAIRCASE_RANK = 1e-13  # smaller singular values, against the first, are round-off
EXTRA_POINTS = 6  # Gauss points beyond k: with them a smooth weight seldom needs a second panel


@dataclass(frozen=True, eq=False)
class Weight:
    """A function a(x) on one axis, as the scheme needs it.

    `mass` is its mass matrix on each cell; `left` and `right` are its limits at each face.
    """

    mass: Array
    left: Array
    right: Array

    @classmethod
    def piecewise_constant(cls, k: int, values: Array) -> "Weight":
        wrapped = np.concatenate([values[-1:], values, values[:1]])
        return cls(values[:, None, None] * np.eye(k + 1), wrapped[:-1], wrapped[1:])


class Product(NamedTuple):
    """A number times weights by axis. On the other axes the weight is 1."""

    number: float
    weights: Mapping[int, Weight]


class Samples:
    """The `points` of one axis at which a function's values make a `Weight`."""

    def __init__(
        self, k: int, rule: Rule, box: Box, axis: int, known: dict[object, Weight]
    ) -> None:
        self._k, self._rule, self._known = k, rule, known
        faces, nudge = rule.cells.faces, box.nudge(axis)
        t = np.concatenate([rule.points, (faces - nudge) % 1, (faces + nudge) % 1])
        self.points = box.place(axis, t)

    def weight(self, values: Array) -> Weight:
        """The weight that has these values at the `points`."""
        inside = len(self._rule.points)
        left, right = values[inside:].reshape(2, -1).copy()
        return Weight(self._rule.masses(self._k, values[:inside]), left, right)

    def normalised(self, values: Array) -> tuple[float, Weight]:
        """The value of the largest size, and the weight divided by it."""
        number = float(values[np.argmax(np.abs(values))])
        values, rule = values / (number or 1.0), self._rule
        # Axes that are alike then share their forms and operators.
        key = rule.cells, rule.starts.tobytes(), values.tobytes()
        if key not in self._known:
            self._known[key] = self.weight(values)
        return number, self._known[key]


class Sampler:
    """Chooses the points for the weights of one coefficient."""

    def __init__(self, box: Box, k: int, cells: Sequence[Cells]) -> None:
        self._box, self._k, self._cells = box, k, cells
        self._known: dict[object, Weight] = {}

    def for_trains(self, trains: Sequence[Train]) -> dict[int, Samples]:
        """Points that resolve the trains, on each axis along which they vary."""
        box, k = self._box, self._k
        count = max(k + EXTRA_POINTS, 2 * k + 1)
        axes = sorted({m for train in trains for m in train.factors})
        rules = {m: rule_for(trains, box, m, self._cells[m], count) for m in axes}
        return {m: Samples(k, rule, box, m, self._known) for m, rule in rules.items()}


def coefficient_trains(field: Field, box: Box, scale: float) -> tuple[Sequence[Train], float]:
    """A separation of a coefficient, and its largest error relative to `scale`.

    One that does not separate, such as a round inclusion, becomes a fine staircase, which keeps
    its bounds.
    """
    separation = separate(field, box)
    if separation.error <= ROUGH * scale:
        return separation.trains, separation.error / scale
    train = _staircase(field, box)
    x = box.sample(STAIRCASE_SAMPLES, seed=700)
    return [train], float(np.abs(train(x) - field(x)).mean() / scale) or ROUGH


def _staircase(field: Field, box: Box) -> Train:
    """The values at the centres of a grid of cells, as an exact train.

    The coarse version takes a random point of each cell, so it shares no bias with the fine one.
    """
    axes = [m for m in field.axes if m in box.axes]
    n = 2 ** (STAIRCASE_CELLS.bit_length() // len(axes))
    if n < FEWEST_STEPS:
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
    return Train(factors)


def _step(table: Array, box: Box, axis: int, x: Array) -> Array:
    cell = (box.fraction(axis, x) * len(table)).astype(np.intp)
    return table[np.clip(cell, 0, len(table) - 1)]
