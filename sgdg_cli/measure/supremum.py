"""The supremum of |e| over the closed cells, by a multistart search.

1. Starting points come from a scan of a few nodes in every cell of the full grid. If that grid is
   too large, they come from random nodes instead, and the result is only a lower bound.
2. More starting points come from the supports of the largest fine wavelets of u_h, and from a
   random search in the grading of each feature of u.
3. A coordinate search improves all of them. At a singular feature, the limit of |e| counts too.

The search of `formula/extremes.py` would not do here. It takes thousands of values for each start,
and e jumps at every face, with a local maximum in nearly every cell.
"""

from collections.abc import Sequence
from math import inf, prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.grading import Grading, SurfaceGrading
from sgdg_cli.measure.integrands import ABSOLUTE
from sgdg_cli.measure.sampling import sample_size
from sgdg_cli.measure.singular import largest_limit
from sgdg_cli.measure.tensor_rules import TASK_POINTS
from sgdg_cli.space.levels import finest_grids
from sgdg_cli.threads import ordered_map
from sgdg_cli.uncertain import Cause, Uncertain

SCAN_POINTS = 4 * 10**7  # at most: about half a second
SCAN_SLICES = 8  # of the grid, each of which gives one starting point
SMALL_SAMPLE = 2**16  # points that cost next to nothing; a coarse grid gets more nodes, up to these
MOST_NODES = 64  # in one cell of a scan, and on an axis whose nodes are all tried by the search
STARTS = 12  # from random nodes; the wavelets and each feature give half as many
GRADING_POINTS = 4096  # random points, with which the search in a grading begins
PROMISING = 0.7  # of the largest value so far: a feature whose sample stays below is not searched
RANDOM_STEPS = 0.2 * 0.6 ** np.arange(14)  # of that search, down to 3e-4 of the region
COORDINATE_STEPS = (1.0, 0.3, 0.08, 0.02)  # of the coordinate search, in units of a start's scale
# The least and the most trial points in one of those steps, for each of three kinds: near the
# point, in other cells, and anywhere on the line.
TRIAL_COUNTS = (4, 12)
# If a limit at a singularity, plus its uncertainty, exceeds the result by more than this factor,
# the largest value at a point is returned instead, as a lower bound.
LIMIT_TOLERANCE = 1.002


class _Starts(NamedTuple):
    """Starting points, and the length scale of |e| at each along each axis. Both are (d,
    points)."""

    t: Array
    scales: Array


def supremum(error: Error, gradings: Sequence[Grading]) -> Uncertain:
    """The supremum of |e|. It is marked as a lower bound unless the search has been in every cell,
    and in every thin layer within them."""
    rng, nodes = np.random.default_rng(0), _nodes(error)
    in_cells = _starts_in_cells(error, nodes, rng)
    starts, is_complete = [in_cells], _can_scan(nodes)
    promising = PROMISING * float(np.abs(error.at(in_cells.t)).max())
    for grading in gradings:
        if found := _starts_in_grading(error, grading, promising, rng):
            starts.append(found)
            # A feature is thin if it fits between the k + 3 nodes that the scan has in a cell.
            is_thin = found.scales.min() < in_cells.scales.max() / (error.space.k + 3)
            is_complete &= not (is_thin and _has_unvisited_lines(grading, nodes))
    joined = _Starts(*map(np.hstack, zip(*starts, strict=True)))
    largest = float(_coordinate_search(error, joined, nodes, COORDINATE_STEPS)[1].max())
    limits = [largest_limit(error, grading) for grading in gradings if grading.singular]
    top = max([largest, *(limit.value for limit in limits)])
    if top == inf:
        return Uncertain(inf)
    if any(limit.value + limit.uncertainty > LIMIT_TOLERANCE * top for limit in limits):
        return Uncertain(largest, cause=Cause.SEARCH)
    return Uncertain(top) if is_complete else Uncertain(top, cause=Cause.SEARCH)


def place_of_maximum(error: Error) -> Array:
    """The point at which |e| is largest, to the last digit, without the help of features."""
    nodes = _nodes(error)
    starts = _starts_in_cells(error, nodes, np.random.default_rng(0))
    t, values = _coordinate_search(error, starts, nodes, [0.3**n for n in range(30)])
    return t[:, values.argmax()]


def _nodes(error: Error) -> list[Array]:
    """For each axis, the nodes (intervals, nodes) of the scan.

    The intervals are the cells, cut at the planes on which u may not be smooth, unless such a plane
    is a face but for rounding. Each has at least k + 3 Chebyshev–Lobatto points, of which the two
    ends lie a rounding error inside.
    """
    inset = _inset(error)
    ends = [
        np.union1d(cells.faces, planes[cells.gap(planes) > 16 * inset])
        for cells, planes in zip(error.pieces, error.features.planes, strict=True)
    ]
    affordable = int((SMALL_SAMPLE / prod(len(axis) - 1 for axis in ends)) ** (1 / len(ends)))
    count = np.clip(affordable, error.space.k + 3, MOST_NODES)
    local = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return [axis[:-1, None] + inset + local * (np.diff(axis)[:, None] - 2 * inset) for axis in ends]


def _inset(error: Error) -> float:
    """The distance from a face at which a one-sided limit is taken."""
    return max(map(error.box.nudge, error.box.axes))


def _can_scan(nodes: list[Array]) -> bool:
    return prod(axis.size for axis in nodes) <= SCAN_POINTS


def _has_unvisited_lines(grading: Grading, nodes: list[Array]) -> bool:
    """Whether a surface crosses more lines of nodes than the search in its grading has points."""
    if not isinstance(grading, SurfaceGrading):
        return False
    lines = prod(axis.size for m, axis in enumerate(nodes) if m != grading.surface.axis)
    return lines > GRADING_POINTS


def _starts_in_cells(error: Error, nodes: list[Array], rng: np.random.Generator) -> _Starts:
    """The starting points that need no features. Their scales are the widths of their cells."""
    t = _scan(error, nodes) if _can_scan(nodes) else _best_random_nodes(error, nodes, rng)
    t = np.hstack([t, _under_largest_wavelets(error, rng)])
    widths = [cells.widths[cells.locate(x)[0]] for cells, x in zip(error.pieces, t, strict=True)]
    return _Starts(t, np.array(widths))


def _scan(error: Error, nodes: list[Array]) -> Array:
    """The node of each slice of the grid at which |e| is largest: (d, slices)."""
    first, *others = (axis.ravel() for axis in nodes)

    def best_node(part_of_first: Array) -> list[float]:
        t, largest, node = [part_of_first, *others], -1.0, []
        for where, values in ABSOLUTE.on_grid(error, t):
            index = np.unravel_index(values.argmax(), values.shape)
            if values[index] > largest:
                largest = values[index]
                node = [x[part][i] for x, part, i in zip(t, where, index, strict=True)]
        return node

    slices = np.array_split(first, min(len(first), SCAN_SLICES))
    is_large = prod(axis.size for axis in nodes) > TASK_POINTS // 2
    return np.array(list(ordered_map(best_node, slices, parallel=is_large))).T


def _best_random_nodes(error: Error, nodes: list[Array], rng: np.random.Generator) -> Array:
    """The best of each of some groups of random nodes: (d, groups).

    Half of the coordinates lie next to a face of a random level, since the error of a sparse space
    peaks at the faces of the coarse levels.
    """
    shape = (STARTS, min(sample_size(error.space), SMALL_SAMPLE) // (4 * STARTS))
    t = np.empty((len(nodes), *shape))
    for m, cells in enumerate(error.pieces):
        span = cells.count >> rng.integers(cells.level + 1, size=shape)  # of a cell of that level
        low_face = rng.integers(cells.count, size=shape) // span * span
        end = rng.integers(2, size=shape)
        at_face = cells.faces[low_face + end * span] + (1 - 2 * end) * _inset(error)
        t[m] = np.where(rng.random(shape) < 0.5, at_face, rng.choice(nodes[m].ravel(), shape))
    return _best_of_each_group(error, t)


def _under_largest_wavelets(error: Error, rng: np.random.Generator) -> Array:
    """A point in each of the supports on which the finest wavelets of u_h are highest. That is
    where u_h is least resolved, and it can be told even if u is unknown or is no formula."""
    space, supports = error.space, []
    for level in finest_grids(space.levels):  # the maximal levels of the space
        # A wavelet of level l is supported on one cell of level l − 1.
        parents = [c.on_level(max(l - 1, 0)) for c, l in zip(space.cells, level, strict=True)]
        shape = [n for cells in parents for n in (cells.count, space.k + 1)]
        block = space.block(error.x, level).reshape(shape)
        index = np.unravel_index(np.abs(block).argmax(), shape)
        bounds = np.array([c.faces[i : i + 2] for c, i in zip(parents, index[::2], strict=True)])
        height = abs(block[index]) / np.sqrt(np.diff(bounds).prod())  # the basis is orthonormal
        supports.append((height, bounds))
    highest = sorted(supports, key=lambda support: -support[0])[: STARTS // 2]
    low, high = np.array([bounds for _, bounds in highest]).T[..., None]
    return _best_of_each_group(error, low + (high - low) * rng.random((*low.shape[:2], 4 * STARTS)))


def _best_of_each_group(error: Error, t: Array) -> Array:
    """From the points (d, groups, points), those (d, groups) at which |e| is largest."""
    return t[:, np.arange(t.shape[1]), ABSOLUTE.at(error, t).argmax(axis=1)]


def _starts_in_grading(
    error: Error, grading: Grading, promising: float, rng: np.random.Generator
) -> _Starts | None:
    """The best points of a random search in a grading, or None if |e| stays below `promising`.

    The search moves in the unit cube that `grading.place` maps to a region, so it can follow a
    curved ridge, which the coordinate search cannot.
    """
    d, count = error.box.dimension, min(GRADING_POINTS, sample_size(error.space) // 4)
    unit, region = rng.random((d, count)), np.arange(count) % len(grading)
    values = ABSOLUTE.at(error, grading.place(unit, region))
    if values.max() < promising:
        return None
    best = np.argsort(values)[-STARTS // 2 :]
    unit, region, rows = unit[:, best], region[best], np.arange(len(best))
    for step in RANDOM_STEPS:
        moves = step * rng.standard_normal((d, len(best), 8 * d))
        moves[:, :, 0] = 0  # a point may stay where it is
        trials = np.clip(unit[:, :, None] + moves, 1e-9, 1 - 1e-9)
        t = grading.place(trials.reshape(d, -1), np.repeat(region, moves.shape[2]))
        unit = trials[:, rows, ABSOLUTE.at(error, t).reshape(len(best), -1).argmax(axis=1)]
    widest_cells = np.array([[cells.widths.max()] for cells in error.pieces])
    return _Starts(grading.place(unit, region), np.minimum(grading.radii[region].T, widest_cells))


def _coordinate_search(
    error: Error, starts: _Starts, nodes: list[Array], steps: Sequence[float]
) -> tuple[Array, Array]:
    """The points (d, starts) that the search reaches, and |e| at them.

    For each step, each point moves along one axis after another, to the best of some trial points.
    Those lie within half the step, in the point's own interval. In the first few steps they also
    lie just beyond that interval, and anywhere on the line.
    """
    budget, rng = sample_size(error.space), np.random.default_rng(1)
    points_per_start = sum(min(line.size, MOST_NODES) for line in nodes)
    if (most := max(STARTS // 2, budget // points_per_start)) < starts.t.shape[1]:
        best = np.argsort(ABSOLUTE.at(error, starts.t))[-most:]
        starts = _Starts(starts.t[:, best], starts.scales[:, best])
    t, (d, count) = starts.t.copy(), starts.t.shape
    # The number of trials of each kind is even, so that the point itself is among them.
    n = 2 * int(np.clip(budget // (16 * len(COORDINATE_STEPS) * d * count), *TRIAL_COUNTS) // 2)
    offsets, inset = np.linspace(-0.5, 0.5, n + 1), _inset(error)
    for number, step in enumerate(steps):
        for m, line in enumerate(nodes):
            interval = line[np.searchsorted(line[1:, 0], t[m] + inset / 2)]
            near = t[m, :, None] + step * starts.scales[m, :, None] * offsets
            trials = [np.clip(near, interval[:, :1], interval[:, -1:])]
            if number < len(COORDINATE_STEPS):
                trials.append(np.clip(near[:, [0, -1]], line[0, 0], line[-1, -1]))
                trials.append(_in_other_cells(t[m], error.pieces[m], inset, n, rng))
                trials.append(_anywhere(line, count, n, rng, may_try_all=number < 2))
            coordinates = np.hstack(trials)
            points = np.repeat(t[:, :, None], coordinates.shape[1], axis=2)
            points[m] = coordinates
            values = ABSOLUTE.at(error, points)
            t[m] = coordinates[np.arange(count), values.argmax(axis=1)]
    return t, values.max(axis=1)


def _in_other_cells(
    t: Array, cells: Cells, inset: float, n: int, rng: np.random.Generator
) -> Array:
    """For each coordinate, the same place or its mirror image in n random cells: (points, n). The
    error has much the same shape in all cells, so the best place in one is a good one in
    another."""
    local = cells.locate(t)[1][:, None]
    other = rng.integers(cells.count, size=(len(t), n))
    low, high = cells.faces[other], cells.faces[other + 1]
    local = np.where(np.arange(n) % 2, local, 1 - local)
    return np.clip(low + local * (high - low), low + inset, high - inset)


def _anywhere(
    line: Array, count: int, n: int, rng: np.random.Generator, *, may_try_all: bool
) -> Array:
    """For each of `count` points, n random nodes of an axis. Or, if the axis has few, all of them
    and the midpoints of its intervals."""
    if may_try_all and line.size <= MOST_NODES:
        midpoints = line[:, [0, -1]].mean(axis=1)
        return np.tile(np.append(line, midpoints), (count, 1))
    return rng.choice(line.ravel(), (count, n))
