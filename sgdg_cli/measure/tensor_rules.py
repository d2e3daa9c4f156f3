"""Means by tensor-product rules: Gauss rules, and randomly shifted lattices.

A *lattice* here is a product rectangle rule, and not a rank-1 lattice rule. Its equally spaced
points on each axis are mapped through the inverse distribution function of an `AxisDensity`.

On a tensor grid, sum factorisation evaluates u_h about a hundred times faster than at scattered
points. `gauss_mean` and `lattice_mean` are two of the rules of `mean.py`. They return None where
they do not apply.
"""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.measure.axis_density import AxisDensity
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.features import NARROW
from sgdg_cli.measure.integrands import ABSOLUTE, ErrorIntegrand
from sgdg_cli.measure.pilot import Pilot
from sgdg_cli.measure.sampling import PRINTED_ACCURACY, SAMPLED_ACCURACY, mean_of_replicates
from sgdg_cli.threads import MOST_THREADS, ordered_map
from sgdg_cli.uncertain import Uncertain

TASK_POINTS = 2**22  # of a grid, for one thread

GAUSS_POINTS = 10**7  # at most: about a tenth of a second for each operand of the integrand
GAUSS_AGREEMENT = 1e-4  # the relative difference of the two rules; the finer is then much better

LATTICE_SIZES = (2**15, 2**18, 2**21)  # the points of one replicate, tried in this order
LATTICE_REPLICATES = 8
LEAST_ON_AXIS = 16  # points of a lattice; with fewer, scattered points do better
# The number of points on one axis is at most this fraction of the size of the lattice, since the
# 1D basis must be evaluated at each of them. That matters in one or two dimensions.
MOST_ON_AXIS = 1 / 64
LAYER_HITS = 200  # points of a lattice in a layer, for nearly normally distributed replicates
DOUBLING_GAIN = 1.5  # twice the replicates shorten Student's interval by about this factor

AxisRule = tuple[Array, Array]  # points and weights


class GridSum(NamedTuple):
    """The weighted sum of an integrand on a tensor grid, and its maximum there."""

    total: float
    maximum: float


def gauss_sum(error: Error, integrand: ErrorIntegrand, points: int) -> GridSum:
    """The sum over `points` Gauss points per cell and axis of the full grid."""
    return _grid_sum(error, integrand, [cells.gauss(points) for cells in error.cells])


def gauss_mean(error: Error, pilot: Pilot, densities: Sequence[AxisDensity]) -> Uncertain | None:
    """The mean by composite Gauss rules of k + 3 and of k + 4 points, if the two agree.

    Under a map the integrand also holds the metric, which is no polynomial. So rules of twice as
    many points get a second try.
    """
    count = error.space.k + 3
    panels = _gauss_panels(pilot, densities, count) if pilot.integrand.smooth else None
    if panels is None:
        return None
    tries_again = error.box.is_mapped and _gauss_size(panels, 2 * count) <= GAUSS_POINTS
    for points in (count, 2 * count) if tries_again else (count,):
        coarse, fine = (
            _grid_sum(error, pilot.integrand, [_composite_gauss(ends, n) for ends in panels]).total
            for n in (points, points + 1)
        )
        if abs(coarse - fine) <= GAUSS_AGREEMENT * fine:
            return Uncertain(fine)
    return None


def lattice_mean(error: Error, pilot: Pilot, densities: Sequence[AxisDensity]) -> Uncertain | None:
    """The mean on ever larger lattices, each of which has a point on every panel of the densities.

    Independent random shifts give the confidence interval (Cranley and Patterson, SIAM J. Numer.
    Anal. 13, 1976). The result has no uncertainty if that interval does not show in a table.
    """
    least, mean = _least_counts(densities), None
    for size in _lattice_sizes(pilot, densities):
        counts = least * (size / least.prod()) ** (1 / len(least))
        counts = np.minimum(counts, np.maximum(MOST_ON_AXIS * size, 2 * least)).astype(int)
        replicates = partial(_lattice_replicates, error, pilot.integrand, densities, counts)
        estimates = replicates(first_seed=0)
        if 1 < mean_of_replicates(estimates).relative / PRINTED_ACCURACY <= DOUBLING_GAIN:
            estimates += replicates(first_seed=LATTICE_REPLICATES)
        mean = mean_of_replicates(estimates)
        if mean.relative <= PRINTED_ACCURACY:
            return Uncertain(mean.value)
        # The error falls like size^(−2/d), or at least like size^(−1/2). If the largest lattice
        # would miss PRINTED_ACCURACY even with twice that gain, SAMPLED_ACCURACY is enough.
        gain = 2 * (LATTICE_SIZES[-1] / size) ** max(2 / len(least), 0.5)
        if gain * PRINTED_ACCURACY < mean.relative <= SAMPLED_ACCURACY:
            break
    return mean


def _gauss_panels(pilot: Pilot, densities: Sequence[AxisDensity], count: int) -> list[Array] | None:
    """The ends of the panels on each axis for rules of `count` and `count` + 1 points, or None if
    panels that resolve all features would be too many."""

    def missed_share(panels: list[Array]) -> float:
        # An oblique layer of a sixteenth of the spacing of the points is still hit by many of them.
        spacing = max(np.diff(ends).max() for ends in panels) / count
        return pilot.share_in_layers(thinner_than=spacing / 16)

    def no_wider_than(width: float) -> list[Array]:
        return [np.union1d(density.panels, np.arange(0, 1, width)) for density in densities]

    # Features that are wider than NARROW have no grading, so no panel should be much wider.
    panels = no_wider_than(width := 2 * NARROW)
    if _gauss_size(panels, count) > GAUSS_POINTS:
        panels = no_wider_than(1.0)
    if missed_share(panels) > PRINTED_ACCURACY:
        # Narrower panels resolve the layer, and pay while the pair is cheaper than the lattices.
        lattice_points = LATTICE_REPLICATES * min(_lattice_sizes(pilot, densities), default=0)
        while missed_share(panels) > GAUSS_AGREEMENT / 10:
            panels = no_wider_than(width := width / 2)
            if 2 * _gauss_size(panels, count) > lattice_points:
                return None
    return panels if _gauss_size(panels, count) <= GAUSS_POINTS else None


def _gauss_size(panels: list[Array], count: int) -> int:
    """The number of points of the finer rule of a pair."""
    return prod((count + 1) * (len(ends) - 1) for ends in panels)


def _least_counts(densities: Sequence[AxisDensity]) -> Array:
    """The least number of points of a lattice on each axis."""
    return np.array([max(len(own.panels) - 1, LEAST_ON_AXIS) for own in densities], float)


def _lattice_sizes(pilot: Pilot, densities: Sequence[AxisDensity]) -> list[int]:
    """The sizes of the lattices that have a point on every panel, and enough in every layer."""
    return [
        size
        for size in LATTICE_SIZES
        if size >= _least_counts(densities).prod()
        and pilot.share_in_layers(smaller_than=LAYER_HITS / size) <= PRINTED_ACCURACY
    ]


def _composite_gauss(ends: Array, count: int) -> AxisRule:
    (t, w), widths = gauss(count), np.diff(ends)
    return (ends[:-1, None] + widths[:, None] * t).ravel(), np.outer(widths, w).ravel()


def _lattice_replicates(
    error: Error,
    integrand: ErrorIntegrand,
    densities: Sequence[AxisDensity],
    counts: Array,
    first_seed: int,
) -> list[float]:
    """Independent estimates of the mean, on lattices with at least `counts` points on the axes.

    Each axis gets a random odd number of equally spaced points. An odd number is prime to the 2^l
    cells of every level, so the points' places within their cells are equally spaced too. Then even
    the kinks of |e|, which recur from cell to cell, are integrated to second order.
    """

    def replicate(seed: int) -> float:
        rng, rules = np.random.default_rng([seed, *counts]), []
        odd_counts = rng.integers(counts, counts * 9 // 8 + 1) | 1
        for density, n in zip(densities, odd_counts, strict=True):
            t = density.quantiles((np.arange(n) + rng.random()) / n)
            rules.append((t, 1 / (n * density.at(t))))
        return _grid_sum(error, integrand, rules).total

    seeds = range(first_seed, first_seed + LATTICE_REPLICATES)
    return list(ordered_map(replicate, seeds, parallel=counts.prod() > TASK_POINTS // 4))


def _grid_sum(error: Error, integrand: ErrorIntegrand, rules: list[AxisRule]) -> GridSum:
    """The sum by the tensor product of some rules. Faces take the place of their axis's rule."""
    if faces := integrand.faces:
        rules = [*rules[: faces.axis], (faces.cells.faces, faces.shares), *rules[faces.axis + 1 :]]
    t, weights = zip(*rules, strict=True)

    def task(rows: Array) -> GridSum:
        """The part of the grid with some of the points of the first axis."""
        own_t, own_weights = [t[0][rows], *t[1:]], [weights[0][rows], *weights[1:]]
        if integrand is ABSOLUTE and (found := error.absolute_sum(own_t, own_weights)):
            return GridSum(*found)
        total = maximum = 0.0
        for where, values in integrand.on_grid(error, own_t):
            maximum = max(maximum, float(values.max()))
            for w, part in zip(own_weights[::-1], where[::-1], strict=True):
                values = values.reshape(-1, part.stop - part.start) @ w[part]
            total += float(values[0])
        return GridSum(total, maximum)

    count = min(len(t[0]), MOST_THREADS, 1 + prod(map(len, t)) // TASK_POINTS)
    parts = np.array_split(np.arange(len(t[0])), count)
    totals, maxima = zip(*ordered_map(task, parts, parallel=count > 1), strict=True)
    return GridSum(sum(totals), max(maxima))
