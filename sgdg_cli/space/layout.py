"""Where each unknown lives in the flat array of coefficients."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.alpert import level_slice
from sgdg_cli.basis.cells import Cells
from sgdg_cli.kernels.lines import Lines
from sgdg_cli.space.levels import Level, Levels, level_set, pole_levels

BATCH_UNKNOWNS = 2**17  # in one batch of poles: small enough to stay in the cache
BATCH_POLES = (
    128  # fill the compiled kernels' SIMD vectors; for these a batch may be twice as large
)


class Space:
    """The sum of the W_l over a downward-closed set of levels, with polynomials of degree k.

    Coefficients are stored block by block, in the lexicographic order of the levels. The block of
    W_l is a C-ordered array whose axis m runs over the 1D functions of level l_m.

    `cells` has the cells of each axis, equal ones by default. They are at least as fine as the
    finest level of that axis, and the penalty refers to them.
    """

    def __init__(self, k: int, levels: Levels, cells: Sequence[Cells] | None = None) -> None:
        self.k = k
        self.levels = levels
        self.dimension = len(levels[0])
        self.table = np.array(levels, dtype=np.int64).reshape(len(levels), self.dimension)
        self.level = int(self.table.max(initial=0))
        self.finest: Level = tuple(self.table.max(axis=0).tolist())  # the level of each axis
        self.cells = tuple(map(Cells.uniform, self.finest) if cells is None else cells)
        self.shapes = (k + 1) << np.maximum(self.table - 1, 0)
        self.starts = np.concatenate([[0], np.cumsum(self.shapes.prod(axis=1))])
        self.size = int(self.starts[-1])
        self.position = {level: i for i, level in enumerate(levels)}
        self._poles: dict[int, list[tuple[int, Lines]]] = {}

    @classmethod
    def named(
        cls, name: str, d: int, k: int, N: int, cells: Sequence[Cells] | None = None
    ) -> "Space":
        return cls(k, level_set(name, d, N), cells)

    def block(self, x: Array, level: Level) -> Array:
        """A view of the coefficients of W_level."""
        i = self.position[level]
        return x[self.starts[i] : self.starts[i + 1]].reshape(self.shapes[i])

    def embed(self, x: Array, larger: "Space") -> Array:
        """The coefficients of the same function in a space that contains this one. A matrix `x`
        has one function in each row."""
        out = np.zeros((*x.shape[:-1], larger.size))
        for level, start, stop in zip(self.levels, self.starts, self.starts[1:], strict=False):
            first = larger.starts[larger.position[level]]
            out[..., first : first + stop - start] = x[..., start:stop]
        return out

    def without(self, axis: int) -> "Space":
        """The space of the traces on a face across `axis`."""
        rest = {level[:axis] + level[axis + 1 :] for level in self.levels}
        return Space(self.k, tuple(sorted(rest)), self.cells[:axis] + self.cells[axis + 1 :])

    def indices_of(self, levels: Levels) -> Indices:
        """The unknowns of some blocks, block after block."""
        blocks = np.array([self.position[level] for level in levels])
        sizes = self.starts[blocks + 1] - self.starts[blocks]
        return np.repeat(self.starts[blocks], sizes) + ranges(sizes)

    def grid(self, level: Level) -> Indices:
        """The unknowns of the full grid V_level, as a tensor of the axes' wavelet bases."""
        tensor = np.empty([(self.k + 1) << l for l in level], dtype=np.intp)
        for block in product(*(range(l + 1) for l in level)):
            i = self.position[block]
            numbers = np.arange(self.starts[i], self.starts[i + 1]).reshape(self.shapes[i])
            tensor[tuple(level_slice(self.k, l) for l in block)] = numbers
        return tensor

    def lines(self, axis: int, level: int, others: Levels) -> Lines:
        """The unknowns of V_level along `axis` (rows), for each unknown of the blocks `others` of
        the remaining axes (columns)."""
        p = self.k + 1
        run = p ** (self.dimension - 1 - axis)
        blocks = np.array(
            [
                [self.position[(*rest[:axis], l, *rest[axis:])] for rest in others]
                for l in range(level + 1)
            ]
        )
        shapes = self.shapes[blocks[0]]
        sizes = shapes.prod(axis=1) // (p * run)
        stride = np.repeat(shapes[:, axis + 1 :].prod(axis=1) // run, sizes)
        column = ranges(sizes)
        inner = column % stride
        lengths = p << np.maximum(np.arange(level + 1) - 1, 0)  # of W_0, …, W_level
        firsts = np.repeat(self.starts[blocks] // run, sizes, axis=1)
        firsts += lengths[:, None] * (column - inner) + inner
        runs = np.repeat(firsts, lengths, axis=0)
        runs += ranges(lengths)[:, None] * stride
        return Lines(runs, run)

    def poles(self, axis: int) -> list[tuple[int, Lines]]:
        """All lines of unknowns along `axis`, in batches of equal level.

        Each is a pole: the wavelet coefficients of a function of V_level.
        """
        if axis not in self._poles:
            batches = []
            for level, others in pole_levels(self.levels, axis).items():
                lines = self.lines(axis, level, others)
                fitting = BATCH_UNKNOWNS / lines.length
                count = max(int(fitting), min(BATCH_POLES, int(2 * fitting)), 1)
                batches += [(level, batch) for batch in lines.batches(count)]
            self._poles[axis] = batches
        return self._poles[axis]

    def is_full_along(self, axis: int) -> bool:
        """Whether all poles along an axis have its finest level, as on a full grid."""
        return self.poles(axis)[0][0] == self.finest[axis]

    def multi_indices(self, unknowns: Indices) -> Indices:
        """For each unknown, its index in the 1D wavelet basis of each axis: (d, unknowns)."""
        block = np.searchsorted(self.starts, unknowns, side="right") - 1
        rest = unknowns - self.starts[block]
        out = np.empty((self.dimension, len(unknowns)), dtype=np.int64)
        for m in reversed(range(self.dimension)):
            extent = self.shapes[block, m]
            rest, local = np.divmod(rest, extent)
            out[m] = local + np.where(self.table[block, m] > 0, extent, 0)
        return out


@lru_cache(maxsize=256)
def shared_space(k: int, levels: Levels) -> Space:
    """A space on uniform cells, of which only the layout is used. Recursions over the axes meet the
    same sets of levels many times, and so share their tables."""
    return Space(k, levels)


def ranges(sizes: Indices) -> Indices:
    """The concatenation of the ranges 0, …, size − 1 of some sizes."""
    starts = (sizes.cumsum() - sizes).repeat(sizes)
    return np.arange(len(starts)) - starts
