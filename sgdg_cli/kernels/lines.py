"""Moving lines of unknowns between the flat array and a matrix."""

from dataclasses import dataclass

import numpy as np

from sgdg_cli.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Lines:
    """A matrix of unknowns whose columns are lines along one axis.

    Neighbouring lines lie side by side in runs of `run` unknowns, which move as one item. Entry
    (i, j) of `runs` is the number of the run that starts at row i and column j·run.

    The arrays `x` and `y` are C-ordered, of shape (unknowns,) or (unknowns, more); the further
    axis is folded into the columns.
    """

    runs: Indices
    run: int

    @property
    def length(self) -> int:
        return len(self.runs)

    @property
    def count(self) -> int:
        return self.runs.shape[1] * self.run

    def batches(self, count: int) -> list["Lines"]:
        """Split into batches of about `count` lines."""
        parts = min(self.runs.shape[1], -(-self.count // count))
        return [Lines(part, self.run) for part in np.array_split(self.runs, parts, axis=1)]

    def rows(self, rows: Indices) -> "Lines":
        return Lines(self.runs[rows], self.run)

    def places(self, x: Array) -> tuple[Indices | None, int]:
        """The table of runs, and the numbers in one run of `x`."""
        return self.runs, self.run * (x.size // len(x))

    def gather(self, x: Array) -> Array:
        """The matrix of the lines of `x`."""
        items = x.reshape(len(x) // self.run, -1)
        # "wrap" spares NumPy a buffer for the bounds check.
        return items.take(self.runs, axis=0, mode="wrap").reshape(self.length, -1)

    def put(self, y: Array, values: Array) -> None:
        """Write a matrix to the lines of `y`. A run moves as one opaque item, which is faster."""
        size = y.nbytes // (len(y) // self.run)
        item = y.dtype if size == y.itemsize else np.dtype((np.void, size))
        y.reshape(-1).view(item)[self.runs.reshape(-1)] = values.reshape(-1).view(item)

    def add(self, y: Array, values: Array) -> None:
        """Add a matrix to the lines of `y`."""
        if values.size == self.runs.size:
            np.add.at(y.reshape(-1), self.runs.reshape(-1), values.reshape(-1))
            return
        total = self.gather(y)
        total += values.reshape(total.shape)
        self.put(y, total)


@dataclass(frozen=True)
class Stack:
    """The lines along the middle axis of an array that is read as (anything, length, run)."""

    length: int
    run: int

    def places(self, x: Array) -> tuple[Indices | None, int]:
        return None, self.run

    def gather(self, x: Array) -> Array:
        return self._view(x).reshape(self.length, -1)

    def put(self, y: Array, values: Array) -> None:
        self._view(y)[...] = values.reshape(self.length, -1, self.run)

    def add(self, y: Array, values: Array) -> None:
        self._view(y)[...] += values.reshape(self.length, -1, self.run)

    def _view(self, x: Array) -> Array:
        return x.reshape(-1, self.length, self.run).swapaxes(0, 1)
