"""The size of a function's hierarchical surpluses, by level and by position.

The surplus of level l is the function's component in the wavelet space W_l. The wavelets of a
level are grouped by their supports, which are the cells of the level below.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, shifted

MONITOR_FLOOR = 1e-14  # of the largest squared error; it keeps the monitor function positive
OFF_CENTRE = 0.5 + 1e-6  # K is sampled here in a support, whose centre is a face where K may jump

# The diagonal of K at some fractions of the box, scaled to at most 1: one entry for each axis.
Diffusivity = Callable[[Sequence[Array]], Sequence[Array | float]]


class SquaredNorms(NamedTuple):
    """The squared L² norm and the squared energy norm of a surplus, or a weight for each."""

    l2: float
    energy: float


class Approximation(NamedTuple):
    """A discrete function. `x` has its coefficients, or a row for each of several functions."""

    space: Space
    x: Array


class Surpluses:
    """The squared norms of the surpluses of an approximation, on each support.

    The energy ∫K∇w·∇w of the wavelets on a support with the widths H_m is taken to be proportional
    to their squared L² norm times Σ_m K_mm/H_m². `by_level` has the totals of each level.
    """

    def __init__(self, approximation: Approximation, diffusivity: Diffusivity) -> None:
        space, x = approximation
        squares = np.square(x).reshape(-1, space.size).sum(axis=0)
        self.space, self.total = space, float(squares.sum())
        geometry = [
            [_support_geometry(cells, l, m, space.dimension) for l in range(finest + 1)]
            for m, (cells, finest) in enumerate(zip(space.cells, space.finest, strict=True))
        ]
        self._l2, self._energy = {}, {}
        for level in space.levels:
            centres, scales = zip(*(geometry[m][l] for m, l in enumerate(level)), strict=True)
            stiffness = sum(K * s for K, s in zip(diffusivity(centres), scales, strict=True))
            self._l2[level] = sum_by_support(space.block(squares, level), space.k)
            self._energy[level] = self._l2[level] * stiffness
        self.by_level: dict[Level, SquaredNorms] = {
            level: SquaredNorms(float(self._l2[level].sum()), float(self._energy[level].sum()))
            for level in space.levels
        }

    def weighted(self, weights: SquaredNorms) -> dict[Level, float]:
        """Return the weighted sum of the two squared norms of each level."""
        return {
            level: weights.l2 * l2 + weights.energy * energy
            for level, (l2, energy) in self.by_level.items()
        }

    def monitor(self, axis: int, weights: SquaredNorms) -> Array:
        """Return the squared error due to an axis, on each support of its finest level.

        It is the sum, over the other axes, of the surpluses that have no finer level along this
        one. Some of those lie on coarse levels of the axis and have wide supports. Their error is
        distributed within each support in proportion to that of the finer levels.
        """
        errors: dict[int, Array] = {}  # by the level along the axis
        for level, l2 in self._l2.items():
            if level[axis] and shifted(level, axis, 1) not in self._l2:
                error = weights.l2 * l2 + weights.energy * self._energy[level]
                along = np.moveaxis(error, axis, 0).reshape(l2.shape[axis], -1).sum(axis=1)
                errors[level[axis]] = errors.get(level[axis], 0) + along
        if not any(along.any() for along in errors.values()):
            return np.ones(1)
        finest, *coarser = sorted(errors, reverse=True)
        monitor = errors[finest] + MONITOR_FLOOR * max(along.max() for along in errors.values())
        for l in coarser:
            within = monitor.reshape(len(errors[l]), -1)
            monitor = (within * (1 + errors[l] / within.sum(axis=1))[:, None]).ravel()
        return monitor


def supports(cells: Cells, level: int) -> Cells:
    """Return the supports of the wavelets of a level."""
    return cells.on_level(max(level - 1, 0))


def sum_by_support(block: Array, k: int) -> Array:
    """Return the sums of a block of W_l over the (k + 1)^d wavelets of each support."""
    shape = block.shape
    for axis in range(len(shape)):  # from the first axis on, so that each sum adds long rows
        block = block.reshape(-1, k + 1, prod(shape[axis + 1 :])).sum(axis=1)
    return block.reshape([extent // (k + 1) for extent in shape])


def _support_geometry(cells: Cells, level: int, axis: int, d: int) -> tuple[Array, Array]:
    """Return the centre and 1/width² of each support, shaped to broadcast along an axis."""
    own, shape = supports(cells, level), [-1 if m == axis else 1 for m in range(d)]
    return own.place(np.array([OFF_CENTRE])).reshape(shape), own.widths.reshape(shape) ** -2
