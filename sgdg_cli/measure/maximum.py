"""The supremum of |e| over the closed cells: a scan, then a climb from the best points."""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.means import ABSOLUTE, AFFORDABLE, affordable_points
from sgdg_cli.threads import ordered_map

SCANS = 8
PARALLEL_SIZE = 2**18
SMALL_SCAN = 2**16  # a coarse grid gets more nodes in a cell, up to this many in all
STARTS = 16
RADII = (1.0, 0.3, 0.08, 0.02)  # of the trials around a point, in cells
MOST_TRIALS = 12  # of each of the four kinds


def supremum(error: Error) -> Measured:
    """Exact if the scan could visit every cell. Otherwise a lower bound, whose spread is the
    difference between two independent searches."""
    d, rng = error.box.dimension, np.random.default_rng(0)
    nodes = _nodes(error)
    complete = len(nodes) ** d <= AFFORDABLE
    if complete:
        pieces = np.array_split(nodes, min(len(nodes), SCANS))
        starts = _scan(error, [[piece, *[nodes] * (d - 1)] for piece in pieces])
    else:
        t = _candidates(error, nodes, rng)
        best = np.abs(error.at(t.reshape(d, -1))).reshape(STARTS, -1).argmax(axis=1)
        starts = t[:, np.arange(STARTS), best]
    peaks = _climb(error, np.hstack([starts, _best_landmarks(error)]), nodes, rng)
    spread = None if complete else float(abs(peaks[::2].max() - peaks[1::2].max()))
    return Measured(float(peaks.max()), spread)


def _nodes(error: Error) -> Array:
    """Chebyshev–Lobatto points in each cell, with the two ends as limits from inside."""
    cells, nudge = 2**error.N, max(map(error.box.nudge, error.box.axes))
    count = max(error.space.k + 3, int(SMALL_SCAN ** (1 / error.box.dimension) / cells))
    local = np.sin(np.linspace(0, np.pi / 2, min(count, 64))) ** 2
    return (np.arange(cells)[:, None] / cells + nudge + local * (1 / cells - 2 * nudge)).ravel()


def _candidates(error: Error, nodes: Array, rng: np.random.Generator) -> Array:
    """Random nodes, (d, starts, points). Half of the coordinates lie next to a face of a random
    level, since the error of a sparse space peaks at the faces of the coarse ones."""
    shape = (error.box.dimension, STARTS, affordable_points(error) // (4 * STARTS))
    spacing = len(nodes) >> rng.integers(error.N + 1, size=shape)
    index = rng.integers(len(nodes), size=shape)
    at_face = index // spacing * spacing + rng.integers(2, size=shape) * (spacing - 1)
    return nodes[np.where(rng.random(shape) < 0.5, at_face, index)]


def _best_landmarks(error: Error) -> Array:
    """Two starts, one for each search, among the narrow features of u."""
    t = error.box.fractions(interfaces((error.exact,), error.box).landmarks)
    return t[:, np.argsort(np.abs(error.at(t)))[-2:]]


def _scan(error: Error, grids: list[list[Array]]) -> Array:
    """The point of each tensor grid at which |e| is largest: (d, grids)."""

    def best(t: list[Array]) -> list[float]:
        peak, point = -1.0, []
        for where, values in ABSOLUTE.on_grid(error, t):
            if (value := values.max()) > peak:
                index = np.unravel_index(values.argmax(), values.shape)
                peak, point = (
                    value,
                    [x[part][i] for x, part, i in zip(t, where, index, strict=True)],
                )
        return point

    large = np.prod([float(len(points)) for points in grids[0]]) > PARALLEL_SIZE
    return np.array(list(ordered_map(best, grids, parallel=bool(large)))).T


def _climb(error: Error, t: Array, nodes: Array, rng: np.random.Generator) -> Array:
    """Move each point along one axis at a time to the best of some trials, near and far."""
    d, count = t.shape
    cells, rows = 2**error.N, np.arange(count)
    by_cell = nodes.reshape(cells, -1)
    steps = len(RADII) * d * count
    n = 2 * int(np.clip(affordable_points(error) // (16 * steps), 2, MOST_TRIALS // 2))
    for radius in RADII:
        for m in range(d):
            own = by_cell[(t[m] * cells).astype(np.intp)]
            near = t[m, :, None] + radius / cells * np.linspace(-0.5, 0.5, n + 1)
            near = np.clip(near, own[:, :1], own[:, -1:])
            # The error has a like shape in other cells, so try the same place in them.
            other = (t[m, :, None] + rng.integers(cells, size=(count, n)) / cells) % 1
            trials = np.hstack([near, other, 1 - other, rng.choice(nodes, (count, n))])
            points = np.repeat(t, trials.shape[1], axis=1)
            points[m] = trials.ravel()
            values = np.abs(error.at(points)).reshape(trials.shape)
            t[m] = trials[rows, values.argmax(axis=1)]
    return values.max(axis=1)
