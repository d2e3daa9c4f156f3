"""Functional tensor trains: products of matrix-valued functions of one variable.

    f(x) = G₁(x₁) G₂(x₂) ⋯ G_d(x_d),

where the *core* G_m has r_{m−1} rows and r_m columns, and r₀ = r_d = 1. The largest r_m is the
*rank*; a plain product has rank one. See Oseledets, SIAM J. Sci. Comput. 33 (2011).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.quadrature import Rule, adapted_rule
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import memoised

PROBES = 16  # the fibers of a core are rough in the same places, so this many stand for all
SCAN_LEVEL = 6  # fine enough to tell the size of a factor


@dataclass(frozen=True, eq=False)
class Factor:
    """A core of a tensor train: x ↦ left · fibers(x) · right, of shape (points, r, r′).

    The *fibers* are values of the function along lines parallel to the axis, so they are as smooth
    as it is. The two constant matrices may be ill-conditioned, and are applied last.
    """

    fibers: Callable[[Array], Array]
    shape: tuple[int, int] = (1, 1)
    left: Array | None = None
    right: Array | None = None
    formula: Field | None = None  # of a factor that the form of a function shows

    def __call__(self, x: Array) -> Array:
        core = self.fibers(x)
        if self.left is not None:
            core = self.left @ core
        if self.right is not None:
            core = (core.reshape(-1, core.shape[2]) @ self.right).reshape(*core.shape[:2], -1)
        return core

    def after(self, rows: Array, x: Array) -> Array:
        """Return each of `rows` (points, 1, r) times the core at its point, without forming it."""
        if self.left is not None:
            rows = (rows[:, 0] @ self.left)[:, None]
        rows = rows @ self.fibers(x)
        return rows if self.right is None else (rows[:, 0] @ self.right)[:, None]

    def probe(self, x: Array) -> Array:
        """Return a few fibers, to adapt a quadrature rule to: (points, fibers)."""
        fibers = self.fibers(x).reshape(len(x), -1)
        return fibers[:, :: -(-fibers.shape[1] // PROBES)]


@dataclass(frozen=True, eq=False)
class TensorTrain:
    """The function scale · ∏ factors[m](x_m), with the product in the order of the axes.

    The function is constant along an axis that has no factor. A plain product has 1 × 1 factors.
    """

    factors: Mapping[int, Factor]
    scale: float = 1.0
    cuts: Sequence[tuple[int, float]] = ()  # (axis, coordinate) at which it may change sharply

    def __call__(self, x: Sequence[Array]) -> Array:
        """Return the values at coordinates that broadcast together."""
        row = np.full((1, 1), self.scale)
        for axis in sorted(self.factors):
            if row.ndim == 3 and np.shape(x[axis]) == row.shape[:1]:
                row = self.factors[axis].after(row, x[axis])
            else:
                core = self.factors[axis](np.ravel(x[axis]))
                row = row @ core.reshape(*np.shape(x[axis]), *core.shape[1:])
        return np.broadcast_to(row[..., 0, 0], np.broadcast_shapes(*map(np.shape, x)))

    def __rmul__(self, factor: float) -> "TensorTrain":
        return replace(self, scale=factor * self.scale)

    @property
    def is_product(self) -> bool:
        return all(factor.shape == (1, 1) for factor in self.factors.values())

    @property
    def rank(self) -> int:
        return max((factor.shape[1] for factor in self.factors.values()), default=1)

    def times(self, other: "TensorTrain", d: int) -> "TensorTrain":
        """Return the pointwise product, whose cores are the Kronecker products of the two."""
        factors = {}
        ranks = [1, 1]
        for axis in range(d):
            pair = [
                t.factors.get(axis) or _identity(r)
                for t, r in zip((self, other), ranks, strict=True)
            ]
            factors[axis] = Factor(
                partial(_kron_fibers, pair[0], pair[1]),
                (pair[0].shape[0] * pair[1].shape[0], pair[0].shape[1] * pair[1].shape[1]),
                np.kron(*(np.eye(f.shape[0]) if f.left is None else f.left for f in pair)),
                np.kron(*(np.eye(f.shape[1]) if f.right is None else f.right for f in pair)),
            )
            ranks = [factor.shape[1] for factor in pair]
        return TensorTrain(factors, self.scale * other.scale, [*self.cuts, *other.cuts])


def _identity(rank: int) -> Factor:
    return Factor(lambda x: np.broadcast_to(np.eye(rank), (len(x), rank, rank)), (rank, rank))


def _kron_fibers(a: Factor, b: Factor, x: Array) -> Array:
    both = np.einsum("nij,nkl->nikjl", a.fibers(x), b.fibers(x))
    return both.reshape(len(x), both.shape[1] * both.shape[2], -1)


def rule_for(trains: Sequence[TensorTrain], box: Box, axis: int, cells: Cells, count: int) -> Rule:
    """Return a composite Gauss rule of `count` points that resolves the trains along an axis."""
    factors, cuts = _along(trains, axis)
    return _rule(factors, cuts, box, axis, cells, count) if factors else Rule.plain(cells, count)


def reusable_rule(
    trains: Sequence[TensorTrain], box: Box, axis: int, cells: Cells, count: int
) -> Rule:
    """Return a rule like that of `rule_for`, for trains that will meet many meshes.

    The panels are adapted once and then cut by the cells, unless only the cells resolve the trains.
    """
    factors, cuts = _along(trains, axis)
    if not factors:
        return Rule.plain(cells, count)
    rule = _rule_without_cells(factors, cuts, box.restricted_to([axis]), axis, count)
    return _rule(factors, cuts, box, axis, cells, count) if rule.uncertainty else rule.on(cells)


def _along(
    trains: Sequence[TensorTrain], axis: int
) -> tuple[tuple[Factor, ...], tuple[float, ...]]:
    """Return the distinct factors and cuts of an axis."""
    factors = dict.fromkeys(train.factors[axis] for train in trains if axis in train.factors)
    return tuple(factors), tuple(sorted({x for t in trains for m, x in t.cuts if m == axis}))


@memoised
def _rule_without_cells(
    factors: tuple[Factor, ...], cuts: tuple[float, ...], box: Box, axis: int, count: int
) -> Rule:
    return _rule(factors, cuts, box, axis, None, count)


def _rule(
    factors: Sequence[Factor],
    places: Sequence[float],
    box: Box,
    axis: int,
    cells: Cells | None,
    count: int,
) -> Rule:
    """Adapt a rule to some factors, each relative to its own size.

    It is also tested beside and between the `places`, where a thin feature may lie.
    """
    cuts = box.fraction(axis, np.array(places))
    marks = np.concatenate([cuts + 1e-8, (cuts[1:] + cuts[:-1])[np.diff(cuts) > 1e-9] / 2])
    scan = cells.on_level(min(cells.level, SCAN_LEVEL)) if cells else Cells.uniform(SCAN_LEVEL)
    coarse = box.place(axis, np.concatenate([scan.gauss(count)[0], marks]))
    scales = [float(np.abs(factor.probe(coarse)).max()) or 1.0 for factor in factors]

    def probe(t: Array) -> Array:
        x = box.place(axis, t)
        return np.hstack([f.probe(x) / scale for f, scale in zip(factors, scales, strict=True)])

    return adapted_rule(probe, cells, count, box.nudge(axis), marks)


def sample_cores(trains: Sequence[TensorTrain], points: Mapping[int, Array]) -> dict[int, Array]:
    """Return the cores (points, r, r′) of the sum of the trains, at some points of each axis.

    They are block diagonal. `points` must have all axes along which a train varies.
    """
    axes = sorted(points)
    ranks = [1] * len(trains)
    cores = {}
    for axis in axes:
        x = points[axis]
        values = {factor: factor(x) for factor in _along(trains, axis)[0]}
        blocks = [
            values[train.factors[axis]] if axis in train.factors else np.eye(rank)[None]
            for train, rank in zip(trains, ranks, strict=True)
        ]
        first, last = axis == axes[0], axis == axes[-1]
        new_ranks = [block.shape[2] for block in blocks]
        core = np.zeros((len(x), 1 if first else sum(ranks), 1 if last else sum(new_ranks)))
        row = column = 0
        for train, block in zip(trains, blocks, strict=True):
            _, r, s = block.shape
            core[:, row : row + r, column : column + s] += train.scale * block if first else block
            row, column = row + r * (not first), column + s * (not last)
        cores[axis], ranks = core, new_ranks
    return cores


def right_orthogonal(cores: Sequence[Array]) -> list[Array]:
    """Return the cores of the same train, with orthonormal rows in all but the first."""
    result = list(cores)
    for m in range(len(result) - 1, 0, -1):
        n, r, s = result[m].shape
        Q, R = np.linalg.qr(result[m].transpose(0, 2, 1).reshape(n * s, r))
        result[m] = Q.reshape(n, s, -1).transpose(0, 2, 1)
        result[m - 1] = result[m - 1] @ R.T
    return result
