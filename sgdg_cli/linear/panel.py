"""A small subtree of combination.py's fast diagonalisation, fused into one kernel program.

A kernel program works on a *panel*: a few lines of an array that it has gathered into the cache.
Gathering and scattering cost several times as much as a short transform. Here one line is a whole
small sparse grid space, and one program does all transforms of all its grids, so the data are moved
only once.

The stages of a program (kernels/program.py) read and write rows of one work matrix, which has a
column for each line. `source`, `target` and the like are row numbers in it.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.kernels.program import Divide, Multiply, Program, Stage
from sgdg_cli.linear.pencil import Eigenbasis
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level


class PanelGrid(NamedTuple):
    """One full grid of the subtree, with its combination coefficient."""

    level: Level
    weight: int
    modes: Sequence[Eigenbasis]  # of each axis, in the working precision


def panel_program(space: Space, grids: Sequence[PanelGrid], unit: float) -> Program:
    """Return the program for Σ c_l (A_l + shift)⁻¹ on `space`, with eigenvalues divided by `unit`.
    The caller fills in the shifts of its `Divide` stages, one for each line."""
    n, dtype = space.size, grids[0].modes[0].to_modes.dtype
    tensors = [space.grid(grid.level) for grid in grids]
    # After the line and its result come the spare rows, and then the solution on each grid.
    spare, first_solution = 2 * n, 2 * n + max(tensor.size for tensor in tensors)
    stages: list[Stage] = []
    solution = first_solution
    for (_, weight, modes), tensor in zip(grids, tensors, strict=True):
        # The transforms take turns between two places, and there is an even number of them.
        places, source, rows = (spare, solution), 0, tensor.ravel()
        for i, matrix in enumerate([m.to_modes for m in modes] + [m.from_modes for m in modes]):
            if i == len(modes):
                values = reduce(np.add.outer, (m.values / unit for m in modes)).ravel()
                stages.append(Divide(values.astype(dtype), np.empty(0), weight, source))
            stages.append(_along_first_axis(matrix, rows, source, places[i % 2]))
            source, rows = places[i % 2], np.arange(tensor.size)
        solution += tensor.size
    unknowns = np.concatenate([tensor.ravel() for tensor in tensors])
    return Program(n, solution, (*stages, *_sums(unknowns, first_solution, n, dtype)))


def _along_first_axis(matrix: Array, rows: Indices, source: int, target: int) -> Multiply:
    """Return the stage that transforms the first axis of a tensor in `rows`, and makes it the
    last."""
    length = len(matrix)
    columns = np.ascontiguousarray(rows.reshape(length, -1).T)
    blocks = np.broadcast_to(matrix, (len(columns), length, length))
    return Multiply(blocks, source, target, columns=columns)


def _sums(unknowns: Indices, source: int, target: int, dtype: np.dtype[np.generic]) -> list[Stage]:
    """Return the stages that add up the rows that hold the same unknown. There is one for each run
    of unknowns that lie in equally many grids."""
    rows, counts = np.argsort(unknowns, kind="stable"), np.bincount(unknowns)
    firsts = np.flatnonzero(np.diff(counts, prepend=0))
    stages: list[Stage] = []
    for first, run in zip(firsts, np.split(rows, np.cumsum(counts)[firsts[1:] - 1]), strict=True):
        columns = run.reshape(-1, counts[first])
        ones = np.ones((len(columns), 1, counts[first]), dtype)
        stages.append(Multiply(ones, source, target + int(first), columns=columns))
    return stages
