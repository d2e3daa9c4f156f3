"""A linear map of one line of unknowns, written as a list of stages.

The stages act on a work matrix with one column for each line. Their `run` methods define what they
do. stages.hpp has the compiled versions, and reader.hpp reads each stage by its `kind` and the
names of its fields.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from sgdg_cli.arrays import Array, Indices


class Multiply(NamedTuple):
    """A product with small dense blocks, each of which writes the next rows from `target` on.

    Block g reads the rows source + columns[g], or without `columns` the next rows from `source` on.
    No stage reads a row that it writes.
    """

    blocks: Array  # (blocks, rows, columns)
    source: int
    target: int
    add: bool = False
    columns: Indices | None = None

    @property
    def kind(self) -> str:
        return "multiply"

    def run(self, work: Array) -> None:
        count, height, width = self.blocks.shape
        if self.columns is None:
            x = work[self.source : self.source + count * width].reshape(count, width, -1)
        else:
            x = work[self.source :].take(self.columns, axis=0)
        y = work[self.target : self.target + count * height].reshape(count, height, -1)
        if self.add:
            y += self.blocks @ x
        else:
            np.matmul(self.blocks, x, out=y)


class Divide(NamedTuple):
    """A diagonal solve: row `first` + i of line j is multiplied by weight/(values[i] +
    shifts[j])."""

    values: Array
    shifts: Array
    weight: float
    first: int

    @property
    def kind(self) -> str:
        return "divide"

    def run(self, work: Array) -> None:
        rows = work[self.first : self.first + len(self.values)]
        rows *= self.weight
        rows /= self.values[:, None] + self.shifts


class _Banded(NamedTuple):
    A: Array
    M: Array
    shifts: Array
    first: int
    order: Indices


class SolveBanded(_Banded):
    """A banded solve: (A + shifts[j]·M)⁻¹ is applied in place to the rows `first` + `order` of
    line j.

    Entry (i, t) of A and M is the one in column i and row i + t. The sums are positive definite.
    """

    @property
    def kind(self) -> str:
        return "solve banded"

    def run(self, work: Array) -> None:
        rows = self.first + self.order
        solved = cho_solve_banded((self._factor, True), work[rows].T.ravel(), check_finite=False)
        work[rows] = solved.reshape(-1, len(rows)).T

    @cached_property
    def _factor(self) -> Array:
        """The Cholesky factor of the lines' matrices, which end to end are one banded matrix."""
        band = self.shifts[:, None, None] * self.M
        band += self.A
        whole = band.reshape(-1, self.A.shape[1]).T
        return cholesky_banded(whole, overwrite_ab=True, lower=True, check_finite=False)


Stage = Multiply | Divide | SolveBanded


@dataclass(frozen=True, eq=False)
class Program:
    """A linear map of a line of `length` unknowns.

    The line is put in rows 0 to `length` of the work matrix, which has `height` rows. The result
    is taken from the next `length` rows, and the rest is scratch."""

    length: int
    height: int
    stages: tuple[Stage, ...]
    prepared: list[object] = field(default_factory=list, init=False)  # execute.py keeps it here

    @cached_property
    def in_single(self) -> "Program":
        """The same map in single precision. All its stages must be products."""
        return Program(self.length, self.height, tuple(map(_in_single, self.stages)))

    @cached_property
    def largest_block(self) -> int:
        products = (stage for stage in self.stages if isinstance(stage, Multiply))
        return max((stage.blocks[0].size for stage in products), default=0)


def _in_single(stage: Stage) -> Stage:
    assert isinstance(stage, Multiply)
    blocks = stage.blocks
    if blocks.strides[0]:
        return stage._replace(blocks=blocks.astype(np.float32))
    one_for_all = blocks[:1].astype(np.float32)
    return stage._replace(blocks=np.broadcast_to(one_for_all, blocks.shape))


def total(programs: Sequence[Program]) -> Program:
    """The sum of programs that leave their input alone, and write their result by `Multiply`."""
    n = programs[0].length
    later = tuple(
        stage._replace(add=True)
        if isinstance(stage, Multiply) and n <= stage.target < 2 * n
        else stage
        for program in programs[1:]
        for stage in program.stages
    )
    return Program(n, max(program.height for program in programs), programs[0].stages + later)
