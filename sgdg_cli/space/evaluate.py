"""Values of a function of a space, on tensor grids and at scattered points of the unit box."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod

import numpy as np

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import evaluation_matrix, rows_to_sparse, wavelet_values
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import pole_levels
from sgdg_cli.threads import ordered_map

SLAB = 2**18  # values in one slab of a grid
DENSE_LENGTH = 128
POINT_BATCH = 2**18  # tensor-product basis values held at a time

Slab = tuple[tuple[slice, ...], Array]


class GridEvaluator:
    """Sum factorisation: the axes are evaluated one after another, a few points at a time."""

    def __init__(self, space: Space, x: Array) -> None:
        self._k, self._level = space.k, space.level
        self._x = x
        # For each axis: its poles by level, and their places among the unknowns of the later axes.
        self._stages: list[tuple[int, list[tuple[Indices, Indices]]]] = []
        for _ in range(space.dimension):
            rest = space.without(0)
            groups = [
                (space.lines(0, level, others), rest.indices_of(others))
                for level, others in pole_levels(space.levels, 0).items()
            ]
            self._stages.append((rest.size, groups))
            space = shared_space(rest.k, rest.levels)

    def slabs(self, t: Sequence[Array], derivative: int | None = None) -> Iterator[Slab]:
        """The values, or a partial derivative, on the tensor grid of `t`, in pieces."""
        bases = [
            evaluation_matrix(self._k, self._level, points, int(m == derivative))
            for m, points in enumerate(t)
        ]
        return self._slabs(self._x[:, None], bases, ())

    def values(self, t: Sequence[Array], derivative: int | None = None) -> Array:
        out = np.empty([len(points) for points in t])
        for where, values in self.slabs(t, derivative):
            out[where] = values
        return out

    def _slabs(self, x: Array, bases: list[Sparse], done: tuple[slice, ...]) -> Iterator[Slab]:
        """`x` is (unknowns of the remaining axes, points of the finished axes)."""
        axis, finished = len(done), x.shape[1]
        size, groups = self._stages[axis]
        basis, count = bases[axis], bases[axis].shape[0]
        last = axis == len(bases) - 1
        poles = [x if last else x[lines].reshape(len(lines), -1) for lines, _ in groups]
        later = prod(other.shape[0] for other in bases[axis + 1 :])
        step = max(1, SLAB // (finished * max(size, later)))
        for start in range(0, count, step):
            where = (*done, slice(start, min(start + step, count)))
            rows = basis if step >= count else basis[where[-1]]
            short = rows[:, :DENSE_LENGTH].toarray()
            parts = [
                _evaluate(short[:, : len(pole)] if len(pole) <= DENSE_LENGTH else rows, pole)
                for pole in poles
            ]
            if last:
                yield where, parts[0].reshape([part.stop - part.start for part in where])
                continue
            y = np.empty((size, finished, rows.shape[0]))
            for part, (_, places) in zip(parts, groups, strict=True):
                y[places] = part.reshape(len(places), finished, -1)
            yield from self._slabs(y.reshape(size, -1), bases, where)


def _evaluate(basis: Sparse, poles: Array) -> Array:
    """(poles, points) from `basis` (points, functions) and `poles` (functions, poles)."""
    if isinstance(basis, np.ndarray):
        return poles.T @ basis.T
    return ((basis if basis.shape[1] == len(poles) else basis[:, : len(poles)]) @ poles).T


def point_values(space: Space, x: Array, t: Array, derivative: int | None = None) -> Array:
    """The values, or a partial derivative, at the points `t` of shape (d, points)."""
    step = max(16, POINT_BATCH // (space.k + 1) ** -(-space.dimension // 2))
    step = min(step, max(1024, -(-t.shape[1] // 2)))
    batches = [t[:, start : start + step] for start in range(0, t.shape[1], step)]
    values = ordered_map(
        lambda batch: _point_batch(space, x, batch, derivative), batches, parallel=len(batches) > 1
    )
    return np.concatenate([np.empty(0), *values])


def _point_batch(space: Space, x: Array, t: Array, derivative: int | None) -> Array:
    """Each block is a matrix between the functions of the first and of the last half of the axes."""
    k, d, count = space.k, space.dimension, t.shape[1]
    half = (d + 1) // 2
    tables = [
        [wavelet_values(k, l, t[m], int(m == derivative)) for l in range(space.level + 1)]
        for m in range(d)
    ]

    def products(axes: range, level: Sequence[int]) -> tuple[Indices, Array]:
        """The group of products that covers each point, and their values: (count, (k + 1)^axes)."""
        group = np.zeros(count, dtype=np.intp)
        for m in axes:
            group = (group << max(level[m] - 1, 0)) + tables[m][level[m]][0]
        factors = (tables[m][level[m]][1] for m in axes)
        outer = reduce(_row_products, factors, np.ones((count, 1)))
        return group, outer

    # Blocks that share their last half are summed before that half is evaluated.
    order = sorted(space.levels, key=lambda level: level[half:])
    front: dict[tuple[int, ...], tuple[Indices, Array]] = {}
    total = np.zeros(count)
    for i, level in enumerate(order):
        if i == 0 or level[half:] != order[i - 1][half:]:
            back_group, back = products(range(half, d), level)
            partial = np.zeros_like(back)
        if level[:half] not in front:
            front[level[:half]] = products(range(half), level)
        group, values = front[level[:half]]
        block = space.block(x, level)
        split = block.reshape([n for extent in block.shape for n in (extent // (k + 1), k + 1)])
        by_support = split.transpose(*range(0, 2 * d, 2), *range(1, 2 * d, 2))
        matrices = by_support.reshape(-1, values.shape[1], back.shape[1])
        if len(matrices) == 1:
            partial += values @ matrices[0]
        else:
            support = group * prod(by_support.shape[half:d]) + back_group
            columns = support[:, None] * values.shape[1] + np.arange(values.shape[1])
            flat = matrices.reshape(-1, back.shape[1])
            partial += rows_to_sparse(values, columns, len(flat)) @ flat
        if i + 1 == len(order) or level[half:] != order[i + 1][half:]:
            total += np.einsum("ij,ij->i", partial, back)
    return total


def _row_products(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)
