"""Explicit rows of a sum of Kronecker products: for NNZ, pictures, export and tests.

An entry of a product is a product of 1D entries, one for each axis on which it acts. So a row is
found axis by axis: each 1D entry in its row moves the column to another block, and branches whose
block is not in the space are dropped. Products that act on the same axes share that search.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from math import prod
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import levels_of
from sgdg_cli.space.layout import Space, ranges
from sgdg_cli.space.levels import element_count, pole_levels

MatrixProduct = Mapping[int, Sparse]  # 1D matrices in the wavelet basis, by axis

CANCELLED = 1e-13  # a sum this far below its terms is zero in exact arithmetic
BATCH_ENTRIES = 500_000  # their indices and terms take some tens of megabytes
BATCH_GROWTH = 4  # at most, from one batch to the next: a few short rows say little of the rest
OUTSIDE = -1  # in place of a block that the space does not have


class _Factors:
    """Several 1D matrices on their joint `pattern`, whose entries are numbered row by row."""

    def __init__(self, matrices: Sequence[Sparse]) -> None:
        distinct = {id(matrix): matrix for matrix in matrices}
        self.pattern = sparse.csr_array(reduce(add, map(abs, distinct.values())))
        self.pattern.sort_indices()
        self._places = _places(self.pattern)
        aligned = {name: np.zeros(self.pattern.nnz) for name in distinct}
        for name, matrix in distinct.items():
            aligned[name][np.searchsorted(self._places, _places(matrix))] = matrix.data
        self.values = [aligned[id(matrix)] for matrix in matrices]

    def entries(self, rows: Indices, widths: Indices) -> tuple[Indices, Indices]:
        """The entries in the first `widths` columns of `rows`: which of the rows each belongs to,
        and its number."""
        first = self.pattern.indptr[rows]
        counts = np.searchsorted(self._places, rows * self.pattern.shape[1] + widths) - first
        owner = np.repeat(np.arange(len(rows)), counts)
        return owner, first[owner] + ranges(counts)


_Group = Mapping[int, _Factors]  # the products that act along the same axes, by axis


class _Entries(NamedTuple):
    """Entries of a group of products, in some rows."""

    row: Indices  # counted among those rows
    block: Indices  # of the column
    factors: dict[int, Indices]  # by axis, the number of the 1D entry


class ExplicitMatrix:
    """A sum of products of 1D matrices, restricted to a space."""

    def __init__(self, space: Space, products: Iterable[MatrixProduct]) -> None:
        self.space = space
        by_axes = defaultdict(list)
        for product in products:
            by_axes[tuple(sorted(product))].append(product)
        self._groups: list[_Group] = [
            {m: _Factors([product[m] for product in members]) for m in axes}
            for axes, members in by_axes.items()
        ]
        self.product_count = sum(map(len, by_axes.values()))
        self._levels = levels_of(space.k, space.level)
        self._moved = _moved_blocks(space)

    def rows(self, rows: Indices) -> Sparse:
        """Some rows of the matrix, without the entries that cancel."""
        index = self.space.multi_indices(rows)
        parts = []
        for group in self._groups:
            entries = self._entries(group, rows, index)
            columns = self._columns(group, entries, index)
            parts.append((entries.row, columns, *_sums_and_sizes(group, entries)))
        row, column, value, size = (np.concatenate(part) for part in zip(*parts, strict=True))
        # The imaginary part sums the sizes of the terms, on the same pattern.
        both = sparse.csr_array((value + 1j * size, (row, column)), (len(rows), self.space.size))
        kept = np.where(np.abs(both.data.real) > CANCELLED * both.data.imag, both.data.real, 0)
        matrix = sparse.csr_array((kept, both.indices, both.indptr), both.shape)
        matrix.eliminate_zeros()
        return matrix

    def batches(self, rows: Indices) -> Iterator[Sparse]:
        """Some rows, in batches of a bounded number of entries. Rows in random order batch
        evenly."""
        start, count = 0, 1
        while start < len(rows):
            batch = self.rows(rows[start : start + count])
            yield batch
            start += count
            count = max(1, min(BATCH_GROWTH * count, count * BATCH_ENTRIES // max(batch.nnz, 1)))

    def matrix(self) -> Sparse:
        order = np.random.default_rng(0).permutation(self.space.size)
        return sparse.vstack(list(self.batches(order)), format="csr")[np.argsort(order)]

    def count_on_poles(self) -> int | None:
        """The number of nonzero entries, if each product acts along a single axis."""
        if any(len(group) > 1 for group in self._groups):
            return None
        space, k = self.space, self.space.k
        count = space.size  # the diagonal of a positive definite matrix
        for group in self._groups:
            ((axis, factors),) = group.items()
            terms = np.array(factors.values)
            kept = np.abs(terms.sum(axis=0)) > CANCELLED * np.abs(terms).sum(axis=0)
            row, column = factors.pattern.nonzero()
            finer = self._levels[np.maximum(row, column)[kept & (row != column)]]
            # A pole of some level holds the 1D entries up to that level.
            up_to = np.cumsum(np.bincount(finer, minlength=space.level + 1))
            for level, others in pole_levels(space.levels, axis).items():
                poles = sum(map(element_count, others)) * (k + 1) ** (space.dimension - 1)
                count += int(up_to[level]) * poles
        return count

    def _entries(self, group: _Group, rows: Indices, index: Indices) -> _Entries:
        """The entries of a group in some rows. The search branches along one axis after another,
        as far as the column stays in the space.

        An axis that is yet to come counts as level 0, so nothing is dropped too early.
        """
        block = np.searchsorted(self.space.starts, rows, side="right") - 1
        for m in group:
            block = self._moved[m, block, 0]
        row = np.arange(len(rows))
        numbers: dict[int, Indices] = {}
        for m, factors in group.items():
            finest = np.sum(self._moved[m, block] != OUTSIDE, axis=1) - 1
            parent, own = factors.entries(index[m, row], (self.space.k + 1) << finest)
            row = row[parent]
            block = self._moved[m, block[parent], self._levels[factors.pattern.indices[own]]]
            numbers = {n: earlier[parent] for n, earlier in numbers.items()} | {m: own}
        return _Entries(row, block, numbers)

    def _columns(self, group: _Group, entries: _Entries, index: Indices) -> Indices:
        """The column of each entry. Along the axes on which the group does not act, it has the
        index of its row."""
        in_block = np.zeros(len(entries.row), dtype=np.int64)
        for m in range(self.space.dimension):
            if m in group:
                along = group[m].pattern.indices[entries.factors[m]]
            else:
                along = index[m, entries.row]
            extent = self.space.shapes[entries.block, m]
            in_block = in_block * extent + along % extent  # W_l starts at its own extent, or at 0
        return self.space.starts[entries.block] + in_block


def _sums_and_sizes(group: _Group, entries: _Entries) -> tuple[Array, Array]:
    """The sum of the products in each entry, and that of their absolute values."""
    total, size = np.zeros((2, len(entries.row)))
    for product in zip(*(factors.values for factors in group.values()), strict=True):
        term = prod(values[entries.factors[m]] for m, values in zip(group, product, strict=True))
        total += term
        size += np.abs(term)
    return total, size


def _moved_blocks(space: Space) -> Indices:
    """Entry (m, i, l) is the block that differs from block i only in having level l on axis m."""
    moved = np.full((space.dimension, len(space.levels), space.level + 1), OUTSIDE)
    for i, level in enumerate(space.levels):
        for m in range(space.dimension):
            for l in range(space.level + 1):
                other = (*level[:m], l, *level[m + 1 :])
                if other not in space.position:
                    break
                moved[m, i, l] = space.position[other]
    return moved


def _places(matrix: Sparse) -> Indices:
    """Where the entries lie in the flattened matrix."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return rows * matrix.shape[1] + matrix.indices
