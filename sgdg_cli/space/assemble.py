"""Explicit rows of a sum of Kronecker products: for NNZ, pictures, export and tests."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from math import prod
from operator import add

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import levels_of
from sgdg_cli.space.layout import Space, ranges
from sgdg_cli.space.levels import element_count, pole_levels

MatrixProduct = Mapping[int, Sparse]  # 1D matrices in the wavelet basis, by axis

CANCELLED = 1e-13  # a sum this far below its terms is zero in exact arithmetic
BATCH_ENTRIES = 500_000


class ExplicitMatrix:
    """A sum of products of 1D matrices, restricted to a space."""

    def __init__(self, space: Space, products: Iterable[MatrixProduct]) -> None:
        self.space = space
        by_axes = defaultdict(list)
        for product in products:
            by_axes[tuple(sorted(product))].append(product)
        self._groups = [_Group(axes, members) for axes, members in by_axes.items()]
        self._levels = levels_of(space.k, space.level)
        # The block reached by changing one level of a block; -1 if it lies outside the space.
        self._neighbour = np.full((space.dimension, len(space.levels), space.level + 1), -1)
        for i, level in enumerate(space.levels):
            for m in range(space.dimension):
                for l in range(space.level + 1):
                    other = (*level[:m], l, *level[m + 1 :])
                    if other not in space.position:
                        break
                    self._neighbour[m, i, l] = space.position[other]

    @property
    def product_count(self) -> int:
        return sum(group.count for group in self._groups)

    def rows(self, rows: Indices) -> Sparse:
        """Some rows of the matrix, without the entries that cancel."""
        parts = [self._entries(group, rows) for group in self._groups]
        row, column, value, size = (np.concatenate(part) for part in zip(*parts, strict=True))
        # The imaginary part sums the sizes of the terms, on the same pattern.
        both = sparse.csr_array((value + 1j * size, (row, column)), (len(rows), self.space.size))
        kept = np.where(np.abs(both.data.real) > CANCELLED * both.data.imag, both.data.real, 0)
        matrix = sparse.csr_array((kept, both.indices, both.indptr), both.shape)
        matrix.eliminate_zeros()
        return matrix

    def batches(self, rows: Indices) -> Iterator[Sparse]:
        """`rows`, a bounded number of entries at a time. Rows in random order batch evenly."""
        start, count = 0, 1
        while start < len(rows):
            batch = self.rows(rows[start : start + count])
            yield batch
            start += count
            count = max(1, min(4 * count, count * BATCH_ENTRIES // max(batch.nnz, 1)))

    def matrix(self) -> Sparse:
        order = np.random.default_rng(0).permutation(self.space.size)
        return sparse.vstack(list(self.batches(order)), format="csr")[np.argsort(order)]

    def count_on_poles(self) -> int | None:
        """The number of nonzero entries, if each product acts along a single axis."""
        if any(len(group.axes) > 1 for group in self._groups):
            return None
        space, k = self.space, self.space.k
        count = space.size  # the diagonal of a positive definite matrix
        for group in self._groups:
            (axis,), (pattern,) = group.axes, group.patterns
            terms = np.array([matrix[0] for matrix in group.values])
            kept = np.abs(terms.sum(axis=0)) > CANCELLED * np.abs(terms).sum(axis=0)
            row, column = pattern.nonzero()
            finer = self._levels[np.maximum(row, column)[kept & (row != column)]]
            up_to = np.cumsum(np.bincount(finer, minlength=space.level + 1))
            for level, others in pole_levels(space.levels, axis).items():
                poles = sum(map(element_count, others)) * (k + 1) ** (space.dimension - 1)
                count += int(up_to[level]) * poles
        return count

    def _entries(self, group: "_Group", rows: Indices) -> tuple[Indices, Indices, Array, Array]:
        """Grow each row's columns axis by axis, dropping those that must leave the space."""
        space = self.space
        index = space.multi_indices(rows)
        block = np.searchsorted(space.starts, rows, side="right") - 1
        for m in group.axes:
            block = self._neighbour[m, block, 0]
        row = np.arange(len(rows))
        picks: list[Indices] = []
        for m, pattern in zip(group.axes, group.patterns, strict=True):
            # Columns are sorted by level, so those that stay in the space come first.
            allowed = (space.k + 1) << ((self._neighbour[m, block] >= 0).sum(axis=1) - 1)
            first = pattern.indptr[index[m, row]]
            stop = np.searchsorted(group.keys[m], index[m, row] * pattern.shape[1] + allowed)
            parent = np.repeat(np.arange(len(row)), stop - first)
            pick = first[parent] + ranges(stop - first)
            block = self._neighbour[m, block[parent], self._levels[pattern.indices[pick]]]
            row, picks = row[parent], [*(earlier[parent] for earlier in picks), pick]

        column = np.zeros(len(row), dtype=np.int64)
        for m in range(space.dimension):
            if m in group.axes:
                i = group.axes.index(m)
                own = group.patterns[i].indices[picks[i]]
            else:
                own = index[m, row]
            column = column * space.shapes[block, m] + own % space.shapes[block, m]
        value, size = np.zeros(len(row)), np.zeros(len(row))
        for factors in group.values:
            term = prod(factor[pick] for factor, pick in zip(factors, picks, strict=True))
            value += term
            size += np.abs(term)
        return row, column + space.starts[block], value, size


class _Group:
    """The products that act along the same axes, with their factors on common patterns."""

    def __init__(self, axes: tuple[int, ...], products: Sequence[MatrixProduct]) -> None:
        self.axes = axes
        self.count = len(products)
        self.patterns = []
        self.keys = {}
        aligned = {}
        for m in axes:
            distinct = {id(product[m]): product[m] for product in products}
            pattern = sparse.csr_array(reduce(add, map(abs, distinct.values())))
            pattern.sort_indices()
            self.patterns.append(pattern)
            self.keys[m] = _keys(pattern)
            for name, matrix in distinct.items():
                aligned[m, name] = np.zeros(pattern.nnz)
                aligned[m, name][np.searchsorted(self.keys[m], _keys(matrix))] = matrix.data
        self.values = [[aligned[m, id(product[m])] for m in axes] for product in products]


def _keys(matrix: Sparse) -> Indices:
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return rows * matrix.shape[1] + matrix.indices
