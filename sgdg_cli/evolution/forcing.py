"""Separate time from space in the source and the boundary data, by empirical interpolation.

Let D(t) stand for all those data at the time t. Gaussian elimination with complete pivoting on
samples of D picks R times t_r and R points, such that D(t) is a combination of the snapshots
D(t_1), …, D(t_R) whose coefficients follow from the values of D(t) at those points (Barrault,
Maday, Nguyen and Patera, C. R. Math. 339, 2004). The load is linear in the data, so

    L(t) = Σ_r φ_r(t) L_r

needs only R load vectors of steady problems. The φ_r are as smooth in t as the data are.

Every `Box` and `Field` in this module is one of space and time, with t as its last coordinate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, Array, Indices
from sgdg_cli.basis.quadrature import adapted_rule
from sgdg_cli.box import Box
from sgdg_cli.formula.evaluate import evaluate_rounded
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.memo import memoised
from sgdg_cli.problem.evolution import Evolution

# The elimination ends at this relative pivot, which is clear of the rounding that it accumulates.
TOLERANCE = 1e-13
# Each snapshot costs one load vector, in time and in memory. Smooth data need up to 30.
MAX_SNAPSHOTS = 128
# Each function is sampled at this many random points, and at as many near its jumps and peaks.
POINTS = 4 * MAX_SNAPSHOTS
# Time is bisected into *panels*, until a polynomial through this many points resolves the φ_r.
PANEL_POINTS = 14
PROBES = 16  # points of each function whose values show at which times it must be sampled
SAME_TIME = 1e-12  # of the final time: two spellings of one time differ by less
THIN_LAYER = 1e-3  # of an axis
MAX_TIMES = 2048  # of the samples: they then take under 100 MB for each function in space-time


class _SampledFunction(NamedTuple):
    """One function at some points (d, points) in space, and the size of its values at each."""

    field: Field
    where: Box
    points: Array
    scales: Array

    def at(self, times: Array) -> Array:
        """Return the scaled values, as (points, times)."""
        return self.field([*self.points[:, :, None], times[None]]) / self.scales[:, None]

    def select(self, which: Sequence[int] | slice) -> "_SampledFunction":
        return self._replace(points=self.points[:, which], scales=self.scales[which])

    def jump_times(self) -> list[float]:
        """Return the times at which a moving jump, kink or peak passes one of the points."""
        in_time = self.where.bounds[-1]
        lines = (self.where.with_bounds([*zip(x, x, strict=True), in_time]) for x in self.points.T)
        return [t for line in lines for _, t in interfaces((self.field,), line).cuts]


@dataclass(frozen=True, eq=False)
class Forcing:
    """The data as Σ_r φ_r(t) D_r, where the D_r are the snapshots times the inverse of `upper`.

    `lower @ upper` is the LU factorisation of the data at the `pivot_points` and `snapshot_times`,
    and φ(t) is the inverse of `lower` times the data at those points. As in Newton's form of an
    interpolant, each term corrects the ones before, so the φ_r decay with r. `breaks` are the ends
    of the time interval and the times at which the data may jump or change sharply. `error` is the
    relative error of the sum, measured at fresh points.
    """

    snapshot_times: list[float]
    breaks: Array
    pivot_points: list[_SampledFunction]  # grouped by their function
    pivot_order: Indices  # which of those points, counted through the groups, each pivot is
    lower: Array
    upper: Array
    error: float = 0.0

    @property
    def rank(self) -> int:
        return len(self.snapshot_times)

    def __call__(self, times: Array) -> Array:
        """Return the φ_r at some times, as (R, times)."""
        if not self.rank:
            return np.zeros((0, len(times)))
        values = np.vstack([point.at(times) for point in self.pivot_points])
        return solve_triangular(
            self.lower, values[self.pivot_order], lower=True, unit_diagonal=True
        )

    @cached_property
    def panel_ends(self) -> Array:
        """The times between which the φ_r are polynomials, to about 1e-10."""
        if not any(len(point.points) in point.field.axes for point in self.pivot_points):
            return self.breaks  # no function depends on t, the coordinate after those of space
        breaks = self.breaks
        if self.rank == MAX_SNAPSHOTS:
            # A feature moves. Bisection would take dozens of panels for each point that it passes.
            passages = [t for points in self.pivot_points for t in points.jump_times()]
            breaks = _distinct([*breaks, *passages], breaks[-1])
        return _resolve(self.pivot_points, breaks)[0]


class _Function(NamedTuple):
    """The source or the data of a side, and where it is taken.

    Data of the size `unit` would change u by its own size. That is 0 if u is not known.
    """

    field: Field
    where: Box
    unit: float


@memoised
def forcing_of(evolution: Evolution) -> Forcing:
    """Return the separated form of a problem's source and boundary data."""
    box, functions = evolution.data.box, _functions(evolution)
    breaks = _breaks(functions, box)
    if not functions:
        return Forcing([], breaks, [], np.zeros(0, int), np.eye(0), np.eye(0))
    # A few random times show where in space the data are large. The values there show how finely
    # time must be sampled.
    pilot_times = np.sort(np.append(box.sample(64, seed=1400)[-1], _just_inside(breaks)))
    samples = [_sample(function, pilot_times, seed=1401) for function in functions]
    times = _resolve([_probes(own, pilot_times) for own in samples], breaks)[1]
    times = np.append(np.random.default_rng(1402).permutation(times)[:MAX_TIMES], pilot_times)
    samples = [_sample(function, times, seed=1401) for function in functions]

    matrix = np.vstack([own.at(times) for own in samples])
    # Where u has decayed, the data must be interpolated to that much smaller an error.
    decay = _relative_sizes(evolution, times)
    sizes = np.maximum(np.abs(matrix).max(axis=0), decay)
    rows, columns, lower, upper = _eliminate(matrix / sizes)
    snapshots, order = times[columns].tolist(), np.argsort(np.argsort(rows))
    forcing = Forcing(snapshots, breaks, _rows(samples, rows), order, lower, upper * sizes[columns])
    fresh = [_sample(function, pilot_times, seed=1403) for function in functions]
    return replace(forcing, error=_misfit(forcing, fresh, box.sample(POINTS // 4, seed=1404)[-1]))


def _functions(evolution: Evolution) -> list[_Function]:
    """Return the data that are not zero."""
    data, box = evolution.data, evolution.data.box
    x = box.sample(POINTS, seed=1405)
    size = float(np.abs(data.exact(x)).mean()) if data.exact else 0.0
    rate = size * float(data.density(x).min()) / evolution.end  # a source that would supply u
    found = [_Function(data.f, box, rate)]
    for side in data.all_sides():
        # A flux acts on a layer, which is taken to be as thin as a fine cell.
        unit = size if side.kind == "dirichlet" else rate * THIN_LAYER * box.width(side.axis)
        found.append(_Function(side.value, side.face(box), unit))
    return [function for function in found if not function.field.is_zero]


def _relative_sizes(evolution: Evolution, times: Array) -> Array:
    """Return the size of u at some times, relative to its largest; 1 if u is not known."""
    if (u := evolution.data.exact) is None:
        return np.ones(len(times))
    points = np.array(evolution.box.sample(POINTS, seed=1406))
    sizes = np.abs(u([*points[:, :, None], times[None]])).max(axis=0)
    return np.maximum(sizes / (sizes.max() or 1.0), limits.MAGNITUDE**-4)


def _breaks(functions: Sequence[_Function], box: Box) -> Array:
    """Return 0, the final time, and the times between them at which the data change sharply."""
    cuts = (cut for field, where, _ in functions for cut in interfaces((field,), where).cuts)
    return _distinct([t for axis, t in cuts if axis == box.dimension - 1], box.bounds[-1][1])


def _distinct(times: Sequence[float], end: float) -> Array:
    """Return 0, the times within (0, end) that differ by more than rounding, and `end`."""
    inner = np.unique([t for t in times if SAME_TIME * end < t < end])
    return np.array([0.0, *inner[np.diff(inner, append=end) > SAME_TIME * end], end])


def _just_inside(breaks: Array) -> Array:
    """Return times beside the ends of each interval, where a narrow pulse has its peak."""
    step = 1e-9 * np.diff(breaks)
    return np.concatenate([breaks[:-1] + step, breaks[1:] - step])


def _sample(function: _Function, times: Array, seed: int) -> _SampledFunction:
    """Return sample points of a function, which include its narrow features, with their scales.

    The scale is the mean size of the function, or the local size where that is larger, so that a
    singularity costs the other points no digits. It is also large enough to hide rounding errors,
    and data that are too small to affect u.
    """
    field, where, unit = function
    landmarks = interfaces((field,), where).landmarks
    beside = where.around(landmarks, POINTS // 2, seed)
    some = np.random.default_rng(seed).permutation(landmarks.T).T[:, : POINTS // 2]
    points = np.hstack([where.sample(POINTS, seed), some, beside])[:-1]
    if not set(field.axes) & set(where.axes[:-1]):
        points = points[:, :1]
    x = [*points[:, :, None], times[None]]
    sizes = np.abs(field(x)).max(axis=1)
    rounding = np.broadcast_to(evaluate_rounded(field.steps, x).error, (len(sizes), len(times)))
    noise = np.nan_to_num(rounding, posinf=0).max(axis=1) / TOLERANCE
    scales = np.maximum(np.maximum(sizes, noise), max(sizes[:POINTS].mean(), unit))
    return _SampledFunction(field, where, points, np.maximum(scales, EPS * scales.max() or 1.0))


def _probes(samples: _SampledFunction, times: Array) -> _SampledFunction:
    """Return a few of the points, spread over those where the function is not negligible."""
    by_size = np.argsort(-np.abs(samples.at(times)).max(axis=1), kind="stable")
    return samples.select(by_size[:: -(-len(by_size) // PROBES)].tolist())


def _resolve(samples: Sequence[_SampledFunction], breaks: Array) -> tuple[Array, Array]:
    """Return the ends and the Gauss points of panels in time that resolve some samples."""
    ends, points = [breaks[-1:]], []
    for start, end in pairwise(breaks):

        def probe(fractions: Array, start: float = start, width: float = end - start) -> Array:
            # The row of ones keeps the tolerance relative to the data at all times.
            values = [own.at(start + width * fractions) for own in samples]
            return np.vstack([*values, np.ones(len(fractions))]).T

        nudge = 16 * EPS * end / (end - start)
        rule = adapted_rule(probe, None, PANEL_POINTS, nudge, np.empty(0))
        ends.append(start + (end - start) * rule.starts)
        points.append(start + (end - start) * rule.points)
    return np.unique(np.concatenate(ends)), np.concatenate(points)


def _eliminate(matrix: Array) -> tuple[list[int], list[int], Array, Array]:
    """Return the pivot rows and columns of Gaussian elimination with complete pivoting, and
    triangular factors of the submatrix that they select. The matrix is overwritten.

    That submatrix is `lower @ upper`, and `lower` has a unit diagonal.
    """
    rows: list[int] = []
    columns: list[int] = []
    multipliers, pivot_rows = np.empty((len(matrix), 0)), np.empty((0, matrix.shape[1]))
    while len(rows) < MAX_SNAPSHOTS:
        i, j = divmod(int(np.abs(matrix).argmax()), matrix.shape[1])
        if abs(matrix[i, j]) <= TOLERANCE:
            break
        rows.append(i)
        columns.append(j)
        multipliers = np.column_stack([multipliers, matrix[:, j] / matrix[i, j]])
        pivot_rows = np.vstack([pivot_rows, matrix[i]])
        matrix -= np.outer(multipliers[:, -1], pivot_rows[-1])
    return rows, columns, multipliers[rows], np.triu(pivot_rows[:, columns])


def _rows(samples: Sequence[_SampledFunction], rows: Sequence[int]) -> list[_SampledFunction]:
    """Return the points that some rows of the stacked samples belong to."""
    groups, first = [], 0
    for own in samples:
        end = first + len(own.scales)
        if chosen := [row - first for row in sorted(rows) if first <= row < end]:
            groups.append(own.select(chosen))
        first = end
    return groups


def _misfit(forcing: Forcing, samples: Sequence[_SampledFunction], times: Array) -> float:
    """Return the largest relative error of any function, in the mean over space and time."""
    if not forcing.rank:
        return 0.0
    weights = solve_triangular(forcing.upper, forcing(times))
    errors = []
    for own in samples:
        values = own.at(times)
        missed = values - own.at(np.array(forcing.snapshot_times)) @ weights
        errors.append(float(np.abs(missed).mean()))
    return max(errors)
