"""Values of a function of a space at scattered points of the unit box."""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import refinement_blocks, to_cells
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import derivative_matrix, normalising_factors
from sgdg_cli.kernels.execute import evaluate
from sgdg_cli.kernels.expansion import PADDING, LocalBasis, TensorExpansion
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, pole_levels
from sgdg_cli.threads import ordered_map

TASK_POINTS = 992  # for one thread at a time: four of the compiled kernel's batches
TASK_WORK = 2 * 10**7  # multiplications; a smaller task does not pay for its overhead
CACHED_UNKNOWNS = 2**17  # 1 MB; with more, the points are sorted by region
REGIONS = 4  # along each axis; they halve the time at d, k, N = 4, 2, 8, and eight gain no more


class PointEvaluator:
    """The function with the coefficients `x`, arranged for evaluation at scattered points.

    A point lies in one support of each block W_l. Along the first axis, each pole is changed to the
    cell basis, which merges its blocks into one term. On the sparse grid of level N this divides
    the work by (N + d)/d, and takes no more memory.
    """

    def __init__(self, space: Space, x: Array) -> None:
        self._space, self._leading = space, (space.dimension + 1) // 2
        tops = [
            (finest, *rest)
            for finest, others in pole_levels(space.levels, 0).items()
            for rest in others
        ]
        tops.sort(key=lambda level: level[self._leading :])
        factors = sorted({(m, l) for level in tops for m, l in enumerate(level)})
        numbers = {factor: i for i, factor in enumerate(factors)}
        self._factors = factors  # the axis and the level of each local basis
        self._terms = np.array([[numbers[f] for f in enumerate(top)] for top in tops], np.intp)
        self._coefficients = _aligned_zeros(space.size + PADDING)
        start = 0
        for top in tops:
            term = _by_support(space.k + 1, _merged(space, x, top))
            self._coefficients[start : start + term.size].reshape(term.shape)[...] = term
            start += term.size
        self._expansions: dict[int | None, TensorExpansion] = {}

    def values(self, t: Array, derivative: int | None = None) -> Array:
        """The values, or those of a partial derivative, at the points `t` of shape (d, points)."""
        if not t.size:
            return np.empty(0)
        if self._space.size <= CACHED_UNKNOWNS or t.shape[1] <= TASK_POINTS:
            return self._in_given_order(t, derivative)
        # Points that lie close together need the same coefficients, which then stay in the cache.
        regions = (np.clip(np.nan_to_num(t), 0, 1) * REGIONS).astype(np.uint8)
        order, values = np.lexsort(regions[::-1]), np.empty(t.shape[1])
        values[order] = self._in_given_order(t[:, order], derivative)
        return values

    def _in_given_order(self, t: Array, derivative: int | None) -> Array:
        expansion = self._expansion(derivative)
        work = len(self._terms) * (self._space.k + 1) ** self._space.dimension
        step = TASK_POINTS * max(1, min(TASK_WORK // (work * TASK_POINTS), 16))
        tasks = [t[:, start : start + step] for start in range(0, t.shape[1], step)]
        parts = ordered_map(lambda own: evaluate(expansion, own), tasks, parallel=len(tasks) > 1)
        return np.concatenate(list(parts))

    def _expansion(self, derivative: int | None) -> TensorExpansion:
        if derivative not in self._expansions:
            k, cells = self._space.k, self._space.cells
            bases = tuple(
                _local_basis(k, m, cells[m].on_level(l), order=int(m == derivative))
                for m, l in self._factors
            )
            expansion = TensorExpansion(bases, self._terms, self._coefficients, self._leading)
            self._expansions[derivative] = expansion
        return self._expansions[derivative]


def _aligned_zeros(count: int) -> Array:
    """Zeros that begin on a cache line of 64 bytes, which makes the compiled kernel 15% faster."""
    zeros = np.zeros(count + 8)
    start = -zeros.ctypes.data % 64 // 8
    return zeros[start : start + count]


def _merged(space: Space, x: Array, top: Level) -> Array:
    """The blocks from `top` down to level 0 of the first axis, in the cell basis along it."""
    finest, *rest = top
    blocks = [space.block(x, (l, *rest)) for l in range(finest + 1)]
    return to_cells(space.k, space.cells[0].on_level(finest), np.concatenate(blocks))


def _by_support(p: int, block: Array) -> Array:
    """A view of a block with the shape (supports of each axis…, p, …, p)."""
    split = block.reshape([n for extent in block.shape for n in (extent // p, p)])
    return split.transpose(*range(0, split.ndim, 2), *range(1, split.ndim, 2))


def _local_basis(k: int, axis: int, cells: Cells, order: int) -> LocalBasis:
    """The cell basis on the first axis, and the wavelets of the cells' level on the others. With
    `order` 1, their derivatives."""
    widths = cells.widths[:2] if cells.is_uniform else cells.widths
    cell_basis = derivative_matrix(k) if order else np.eye(k + 1)
    matrices = normalising_factors(k)[:, None] * cell_basis / widths[:, None, None] ** (order + 0.5)
    if axis == 0 or cells.level == 0:
        return LocalBasis(axis, cells.faces, matrices, cells_per_support=1)
    wavelets = refinement_blocks(k, cells)[1][: len(widths) // 2].reshape(matrices.shape)
    return LocalBasis(axis, cells.faces, matrices @ wavelets, cells_per_support=2)
