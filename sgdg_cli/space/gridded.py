"""Values of a function of a space on tensor grids in the unit box, by sum factorisation.

The axes are evaluated one after another, a few points at a time, until two are left. On each plane
of those two axes the values are a matrix product AᵀB with few terms: see `_Plane`.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import evaluation_matrix, level_slice
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.forms import wavelet_tables
from sgdg_cli.basis.legendre import legendre
from sgdg_cli.kernels.execute import absolute_on_planes
from sgdg_cli.kernels.lines import Lines
from sgdg_cli.kernels.planes import PlaneRule, Rows, Strips
from sgdg_cli.space.layout import Space, shared_space
from sgdg_cli.space.levels import pole_levels

SLAB_VALUES = 2**17  # in one slab of a grid: 1 MB, which stays in the cache
BATCH_POINTS = 2**13  # on the edges of the planes that are set up at once, to spread the overhead
PLANES = 8  # that the compiled kernel takes at once
DENSE_FUNCTIONS = 256  # with up to this many, a dense product is faster than a sparse one

Slab = tuple[tuple[slice, ...], Array]  # a part of a grid, and the values on it


class _Planes(NamedTuple):
    """The values AᵀB on the planes through the points `where` of all axes but the last two."""

    where: tuple[slice, ...]
    A: Array  # (planes, terms, points of the last axis but one)
    B: Array  # (planes, terms, points of the last axis)


def grid_values(space: Space, x: Array, t: Sequence[Array], derivative: int | None = None) -> Array:
    """Return the function with coefficients `x`, or a partial derivative, on the tensor grid `t`.

    Axes with a single point are evaluated first, wherever they stand. On a slice through many
    dimensions, that leaves few unknowns for the axes with many points.
    """
    shape, t = [len(points) for points in t], list(t)
    orders = [int(m == derivative) for m in range(space.dimension)]
    for axis in reversed(range(space.dimension)):
        if len(t[axis]) == 1 and space.dimension > 2:
            basis = _AxisBasis(space.k, space.cells[axis], t.pop(axis), orders.pop(axis))
            rest = space.without(axis)
            restricted = np.empty(rest.size)
            for level, others in pole_levels(space.levels, axis).items():
                poles = space.lines(axis, level, others).gather(x[:, None])
                restricted[rest.indices_of(others)] = basis.times(poles).ravel()
            space, x = rest, restricted
    derivative = orders.index(1) if any(orders) else None
    return GridEvaluator(space, x).values(t, derivative).reshape(shape)


class GridEvaluator:
    """The function with the coefficients `x`, arranged for evaluation on tensor grids.

    A grid is given by the points `t` of each axis.
    """

    def __init__(self, space: Space, x: Array) -> None:
        self._k = space.k
        self._cells = [c.on_level(l) for c, l in zip(space.cells, space.finest, strict=True)]
        self._x = x
        # For each axis before the last two: the number of unknowns of the later axes, and by level
        # its poles and their places among those unknowns.
        self._stages: list[tuple[int, list[tuple[Lines, Indices]]]] = []
        while space.dimension > 2:
            rest = space.without(0)
            groups = [
                (space.lines(0, level, others), rest.indices_of(others))
                for level, others in pole_levels(space.levels, 0).items()
            ]
            self._stages.append((rest.size, groups))
            space = shared_space(rest.k, rest.levels)
        self._plane = _Plane.of(space) if space.dimension == 2 else None
        self._latest_bases: dict[tuple[int, int], _AxisBasis] = {}

    def values(self, t: Sequence[Array], derivative: int | None = None) -> Array:
        """The values, or those of a partial derivative, on the whole grid."""
        out = np.empty([len(points) for points in t])
        for where, values in self.slabs(t, derivative):
            out[where] = values
        return out

    def slabs(
        self, t: Sequence[Array], derivative: int | None = None, minus: Sequence[Array] = ()
    ) -> Iterator[Slab]:
        """The same values in slabs. The caller may overwrite each, and the next one does.

        `minus` has the cores (points, r, r′) of a tensor train, which is subtracted at little cost.
        """
        bases = [self._basis(m, points, int(m == derivative)) for m, points in enumerate(t)]
        cores = minus or [np.empty((len(points), 0, 0)) for points in t]
        if not self._plane:
            values = bases[0].matrix @ self._x - cores[0].sum(axis=(1, 2))
            yield (slice(0, len(values)),), values
            return
        # Fresh memory for each slab would cost more than its values.
        buffer = np.empty(min(max(SLAB_VALUES, len(t[-1])), prod(map(len, t))))
        train = -np.ones((1, cores[0].shape[1]))
        edges = sum(map(len, t[-2:]))
        count = min(BATCH_POINTS // edges, SLAB_VALUES // self._plane.size)
        for where, x, earlier in self._descend(self._x[:, None], train, bases, cores, (), count):
            factors = self._plane.factors(x, earlier, bases[-2:], cores[-2:])
            yield from _products(_Planes(where, *factors), buffer)

    def absolute_sum(
        self, t: Sequence[Array], weights: Sequence[Array], minus: Sequence[Array] = ()
    ) -> tuple[float, float]:
        """The weighted sum of the absolute values that `slabs` has, and their maximum.

        With the compiled kernels this is the faster way, from three dimensions on.
        """
        assert self._plane
        bases = [self._basis(m, points, 0) for m, points in enumerate(t)]
        cores = minus or [np.empty((len(points), 0, 0)) for points in t]
        order, in_x, in_y = self._plane.strips(*bases[-2:])
        arrays = cores[-2], cores[-1].sum(axis=2), *weights[-2:]
        rule = PlaneRule(in_x, in_y, *map(np.ascontiguousarray, arrays))
        train, total, maximum = -np.ones((1, cores[0].shape[1])), 0.0, 0.0
        count = PLANES * (1 + SLAB_VALUES // (PLANES * self._plane.size))
        for where, x, earlier in self._descend(self._x[:, None], train, bases, cores, (), count):
            sums, maxima = absolute_on_planes(rule, x[order], earlier.T)
            for w, part in zip(weights[-3::-1], where[::-1], strict=True):
                sums = sums.reshape(-1, part.stop - part.start) @ w[part]
            total, maximum = total + float(sums[0]), max(maximum, float(maxima.max()))
        return total, maximum

    def _basis(self, axis: int, t: Array, order: int) -> "_AxisBasis":
        """The latest basis of each axis is kept, since the parts of a grid share most of them."""
        basis = self._latest_bases.get((axis, order))
        if basis is None or not np.array_equal(basis.t, t):
            basis = self._latest_bases[axis, order] = _AxisBasis(
                self._k, self._cells[axis], t, order
            )
        return basis

    def _descend(
        self,
        x: Array,
        train: Array,
        bases: list["_AxisBasis"],
        cores: Sequence[Array],
        where: tuple[slice, ...],
        planes: int,
    ) -> Iterator[tuple[tuple[slice, ...], Array, Array]]:
        """Evaluate the next axis, and then the later ones but the last two. Yield `where`, `x` and
        `train` for about that many `planes` at a time, or for more if they are small.

        The earlier axes have been evaluated at their points `where`. `x` is (unknowns of the
        remaining axes, those points), and `train` is (those points, r).
        """
        axis, finished = len(where), x.shape[1]
        if axis == len(self._stages):
            yield where, x, train
            return
        size, groups = self._stages[axis]
        basis, poles = bases[axis], [lines.gather(x) for lines, _ in groups]
        later = prod(len(other.t) for other in bases[axis + 1 :])
        step = SLAB_VALUES // (finished * max(size, later))
        if axis == len(self._stages) - 1:
            step = max(step, planes // finished)
        for rows in _pieces(len(basis.t), step):
            y = np.empty((size, finished, rows.stop - rows.start))
            for pole, (_, places) in zip(poles, groups, strict=True):
                y[places] = basis.times(pole, rows).reshape(len(places), finished, -1)
            longer = (train @ cores[axis][rows]).swapaxes(0, 1)
            longer = longer.reshape(y[0].size, longer.shape[2])
            y = y.reshape(size, -1)
            yield from self._descend(y, longer, bases, cores, (*where, rows), planes)


class _AxisBasis:
    """The wavelet basis of one axis, or its derivative, at the points `t`."""

    def __init__(self, k: int, cells: Cells, t: Array, order: int) -> None:
        self.k, self.cells = k, cells
        self.t, self.matrix = np.array(t), evaluation_matrix(k, cells, t, order)

    @cached_property
    def rows(self) -> Rows:
        """The matrix, whose rows have k + 1 entries for each level, from the coarsest on."""
        shape = len(self.t), -1
        return Rows(
            self.matrix.data.reshape(shape), self.matrix.indices.astype(np.intp).reshape(shape)
        )

    def on_cells(self, level: int) -> tuple[Rows, Rows]:
        """The change from the wavelets up to a level to its cell basis, and the values of that."""
        k, cells = self.k, self.cells.on_level(level)
        cell, local = cells.locate(self.t)
        values = np.ascontiguousarray(legendre(k, local) / np.sqrt(cells.widths[cell, None]))
        return _to_cells(k, cells), Rows(values, (k + 1) * cell[:, None] + np.arange(k + 1))

    def first(self, count: int) -> Array:
        """The values (count, points) of the first functions."""
        if count <= DENSE_FUNCTIONS:
            return self._dense[:count]
        dense: Array = self.matrix[:, :count].T.toarray()
        return dense

    def times(self, poles: Array, rows: slice = slice(None), start: int = 0) -> Array:
        """The values (poles, points) of `poles` (functions, poles), which begin with function
        number `start`, at the points `rows`."""
        stop = start + len(poles)
        if stop <= DENSE_FUNCTIONS:
            return poles.T @ self._dense[start:stop, rows]
        matrix: Sparse = self.matrix[rows, start:stop]
        return (matrix @ poles).T

    @cached_property
    def _dense(self) -> Array:
        dense: Array = self.matrix[:, :DENSE_FUNCTIONS].T.toarray(order="C")
        return dense


@lru_cache(maxsize=64)
def _to_cells(k: int, cells: Cells) -> Rows:
    """The matrix from the wavelet basis to the cell basis. A cell lies in one support per level."""
    cell, levels = np.arange(cells.count).repeat(k + 1), range(cells.level + 1)
    firsts = [level_slice(k, l).start + (k + 1) * (cell >> (cells.level - l + 1)) for l in levels]
    columns = np.hstack([first[:, None] + np.arange(k + 1) for first in firsts])
    return Rows(np.take_along_axis(wavelet_tables(k, cells)[0], columns, axis=1), columns)


class _Plane(NamedTuple):
    """The unknowns of the last two axes, x and y, arranged to give their values as a product.

    A block of a sparse space that is fine along one axis is coarse along the other. So, with the
    few functions φ_i and ψ_j of some coarse levels,

        u(x, y) = Σ_i φ_i(x)·a_i(y) + Σ_j b_j(x)·ψ_j(y).

    `coarse_in_x` has the unknowns of the a_i for each coarse level of x, as (functions of y, the
    level's functions). `coarse_in_y` has the remaining unknowns, those of the b_j, likewise.
    """

    coarse_in_x: list[Indices]
    coarse_in_y: list[Indices]

    @classmethod
    def of(cls, space: Space) -> "_Plane":
        finest = {level[0]: level[1] for level in sorted(space.levels)}  # in y, by the level in x
        split = min(finest, key=lambda l: 2**l + (2 ** finest[l + 1] if l + 1 in finest else 0))
        unknowns = np.arange(space.size)
        coarse_in_x = [
            np.hstack([space.block(unknowns, (l, j)) for j in range(finest[l] + 1)]).T
            for l in range(split + 1)
        ]
        fine_in_x = [l for l in finest if l > split]
        coarse_in_y = [
            np.vstack([space.block(unknowns, (l, j)) for l in fine_in_x if finest[l] >= j])
            for j in range(finest.get(split + 1, -1) + 1)
        ]
        return cls(coarse_in_x, coarse_in_y)

    @property
    def size(self) -> int:
        return sum(strip.size for strips in self for strip in strips)

    def strips(self, in_x: _AxisBasis, in_y: _AxisBasis) -> tuple[Indices, Strips, Strips]:
        """The unknowns strip by strip, and both sums in terms of that order, for the kernel."""
        m = sum(strip.shape[1] for strip in self.coarse_in_x)
        order = np.concatenate([strip.T.ravel() for strips in self for strip in strips])
        second = sum(strip.size for strip in self.coarse_in_x)
        return (
            order,
            _strips(self.coarse_in_x, in_x, in_y, start=0, place=0),
            _strips(self.coarse_in_y, in_y, in_x, start=m, place=second),
        )

    def factors(
        self, x: Array, train: Array, bases: Sequence[_AxisBasis], cores: Sequence[Array]
    ) -> tuple[Array, Array]:
        """A and B for each column of `x`. Their rows are φ and a, then b and ψ, then the train's
        factors."""
        in_x, in_y = bases
        m, n = (sum(strip.shape[1] for strip in strips) for strips in self)
        last_core = cores[1].sum(axis=2)
        A, B = (np.empty((x.shape[1], m + n + last_core.shape[1], len(own.t))) for own in bases)
        A[:, :m], B[:, m : m + n] = in_x.first(m), in_y.first(n)
        _fill(B, x, self.coarse_in_x, in_y, 0)
        _fill(A[:, m:], x, self.coarse_in_y, in_x, m)
        A[:, m + n :] = np.tensordot(train, cores[0].T, (1, 1))
        B[:, m + n :] = last_core.T
        return A, B


def _strips(
    strips: list[Indices], coarse: _AxisBasis, fine: _AxisBasis, start: int, place: int
) -> Strips:
    """One sum of a `_Plane`, for the kernel. The strips begin with the function number `start` of
    the `fine` axis, and their unknowns with the number `place`."""
    if not strips:
        empty = (Rows(np.empty((n, 0)), np.empty((n, 0), np.intp)) for n in (0, len(coarse.t)))
        return Strips(np.empty((0, 3), np.intp), fine.rows, *empty)

    def entries(functions: int) -> int:
        """How many of the first functions are not zero at a point."""
        return (fine.k + 1) * (functions // (fine.k + 1)).bit_length()

    table = []
    for length, count in (strip.shape for strip in strips):
        for _ in range(count):
            table.append((place - start, entries(start), entries(start + length)))
            place += length
    return Strips(np.array(table, np.intp), fine.rows, *coarse.on_cells(len(strips) - 1))


def _fill(factor: Array, x: Array, strips: list[Indices], basis: _AxisBasis, start: int) -> None:
    """Write to the first rows of `factor` the values of some strips of unknowns along the axis of
    `basis`. The strips begin with its function number `start`."""
    for strip in strips:
        values = basis.times(x[strip].reshape(len(strip), -1), start=start)
        factor[:, : strip.shape[1]] = values.reshape(-1, x.shape[1], len(basis.t)).swapaxes(0, 1)
        factor = factor[:, strip.shape[1] :]


def _products(planes: _Planes, buffer: Array) -> Iterator[Slab]:
    """AᵀB in slabs that fit the buffer."""
    *earlier, latest = planes.where or [slice(0, 1)]
    A, B = (part.reshape(-1, latest.stop - latest.start, *part.shape[1:]) for part in planes[1:])
    (count, depth, _, height), width = A.shape, B.shape[3]
    for some in _pieces(depth, len(buffer) // (count * height * width)):
        own = [slice(latest.start + some.start, latest.start + some.stop)] if planes.where else []
        for rows in _pieces(height, len(buffer) // (count * width)):
            where = (*earlier, *own, rows, slice(0, width))
            shape = [part.stop - part.start for part in where]
            values = buffer[: prod(shape)]
            np.matmul(A[:, some, :, rows].mT, B[:, some], values.reshape(count, -1, *shape[-2:]))
            yield where, values.reshape(shape)


def _pieces(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
