"""Means of functions of the error from point values: by Gauss rules, lattices or scattered points.

Rules that agree prove nothing if all of them miss a feature. So each is graded to the features
that a survey has found to matter, and is not used if one of them is too thin for it.
"""

from functools import partial
from math import inf, prod

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.integrands import Integrand
from sgdg_cli.measure.mixture import GOAL, Mixture, scattered_mean
from sgdg_cli.measure.spacing import Spacing
from sgdg_cli.measure.survey import Survey
from sgdg_cli.threads import MOST_THREADS, ordered_map

GAUSS_POINTS = 10**7  # of a tensor rule: a tenth of a second for each probe
LEAST_PANELS = 8  # on an axis, if that is affordable: features are known up to 1/16 of it
AGREEMENT = 1e-4  # of two Gauss rules, of which the finer is then much better still
PIECE = 2**22  # points for one thread
LATTICES = 8  # independent replicates
NEARLY = 1.5  # twice as many shorten the interval by this factor
LATTICE_SIZES = (2**15, 2**18, 2**21)  # points; the replicates of the last take a tenth of a second
LEAST_LATTICE = 16  # points on an axis; with fewer, scattered points do better
LONGEST_LATTICE = 64  # times fewer points on an axis than in all, since each has its own basis row
HITS = 200  # of a lattice in a layer, for its means to be about normal
SCATTER_COST = 10**10  # multiplications: a few seconds
SCATTER_POINTS = (2**11, 2**17)  # at least and at most
RESOLVED = 5e-4  # below half a unit of the third digit
WIDE = 0.01  # an interval for which another method is worth trying

AxisRule = tuple[Array, Array]  # points and weights


def grid_mean(error: Error, integrand: Integrand, points: int) -> tuple[float, float]:
    """The mean and the maximum over `points` Gauss points per cell and axis of the full grid."""
    return _on_rules(error, integrand, [cells.gauss(points) for cells in error.cells])


def true_mean(error: Error, found: Survey) -> Measured:
    """The mean of a surveyed integrand. It has a spread unless its printed digits are safe."""
    if found.cores.value == inf:
        return found.cores
    spacings = [
        Spacing.graded(cells.faces, edges, found.foci, m)
        for m, (cells, edges) in enumerate(zip(error.pieces, error.features.edges, strict=True))
    ]
    mean = _by_gauss(error, found, spacings) or _by_lattices(error, found, spacings)
    if mean is None or (mean.spread or 0) > WIDE * mean.value:
        scattered = _by_scatter(error, found, spacings)
        mean = min(scattered, mean or scattered, key=lambda estimate: estimate.spread or 0)
    total = mean + found.cores
    safe = mean.spread is None and (total.spread or 0) <= RESOLVED * total.value
    return Measured(total.value) if safe else total


def affordable_points(error: Error, probes: int = 1) -> int:
    """How many scattered points a measurement may take."""
    p, d = error.space.k + 1, error.space.dimension
    cost = len(error.space.levels) * (p**d + 60 * p ** ((d + 1) // 2))
    return int(np.clip(SCATTER_COST // (probes * cost), *SCATTER_POINTS))


def _by_gauss(error: Error, found: Survey, spacings: list[Spacing]) -> Measured | None:
    count, panels = error.space.k + 3, [spacing.panels for spacing in spacings]

    def size(ends: list[Array]) -> int:
        return prod((count + 1) * (len(axis) - 1) for axis in ends)

    finer = [np.union1d(ends, np.linspace(0, 1, LEAST_PANELS + 1)) for ends in panels]
    panels = finer if size(finer) <= GAUSS_POINTS else panels
    # A layer of a sixteenth of the step between the points is still hit by many of them.
    step = max(np.diff(ends).max() for ends in panels) / count
    hidden = found.within_sheets(step / 16, by_volume=False) > RESOLVED
    if hidden or not found.integrand.smooth or size(panels) > GAUSS_POINTS:
        return None
    coarse, fine = (
        _on_rules(error, found.integrand, [_gauss_rule(ends, n) for ends in panels])[0]
        for n in (count, count + 1)
    )
    return Measured(fine) if abs(coarse - fine) <= AGREEMENT * fine else None


def _gauss_rule(ends: Array, count: int) -> AxisRule:
    (t, w), widths = gauss(count), np.diff(ends)
    return (ends[:-1, None] + widths[:, None] * t).ravel(), np.outer(widths, w).ravel()


def _by_lattices(error: Error, found: Survey, spacings: list[Spacing]) -> Measured | None:
    """The mean on ever larger lattices that have points on every panel."""
    least = np.array([max(len(spacing.panels) - 1, LEAST_LATTICE) for spacing in spacings], float)
    mean = None
    for size in LATTICE_SIZES:
        if least.prod() > size or found.within_sheets(HITS / size, by_volume=True) > RESOLVED:
            continue
        counts = least * (size / least.prod()) ** (1 / len(least))
        counts = np.minimum(counts, np.maximum(size // LONGEST_LATTICE, 2 * least))
        replicates = partial(_lattice_means, error, found.integrand, spacings, counts.astype(int))
        mean = Measured.from_replicates(means := replicates(0))
        if RESOLVED * mean.value < (mean.spread or 0) <= NEARLY * RESOLVED * mean.value:
            mean = Measured.from_replicates(means + replicates(LATTICES))
        if (spread := mean.spread or 0) <= RESOLVED * mean.value:
            return Measured(mean.value)
        # Second order would give this gain, but no less than random points, and some luck.
        gain = 2 * (LATTICE_SIZES[-1] / size) ** max(2 / len(least), 0.5)
        if gain * RESOLVED * mean.value < spread <= GOAL * mean.value:
            break
    return mean


def _lattice_means(
    error: Error, integrand: Integrand, spacings: list[Spacing], counts: Array, first: int
) -> list[float]:
    """Means over randomly shifted tensor lattices.

    An odd number of equally spaced points lies evenly within the cells of every level as well, like
    a vernier, so even the kinks of |e| are integrated to second order.
    """

    def replicate(seed: int) -> float:
        rng, rules = np.random.default_rng([seed, *counts]), []
        for spacing, n in zip(spacings, rng.integers(counts, counts * 9 // 8 + 1) | 1, strict=True):
            t = spacing.place((np.arange(n) + rng.random()) / n)
            rules.append((t, 1 / (n * spacing.density(t))))
        return _on_rules(error, integrand, rules)[0]

    seeds = range(first, first + LATTICES)
    return list(ordered_map(replicate, seeds, parallel=counts.prod() > PIECE // 4))


def _by_scatter(error: Error, found: Survey, spacings: list[Spacing]) -> Measured:
    products = [[Spacing.even(cells.faces) for cells in error.pieces]]
    if not all(cells.is_uniform for cells in error.pieces):
        products.append([Spacing.even(np.arange(2.0))] * len(spacings))
    if any(len(a.knots) > len(b.knots) for a, b in zip(spacings, products[0], strict=True)):
        products.append(spacings)
    count = affordable_points(error, len(found.integrand.probes))
    return scattered_mean(error, found.integrand, Mixture(products, found.foci), count)


def _on_rules(error: Error, integrand: Integrand, rules: list[AxisRule]) -> tuple[float, float]:
    """The weighted sum and the maximum on a tensor grid. Faces take the place of their rule."""
    if faces := integrand.faces:
        rules = [*rules[: faces.axis], (faces.cells.faces, faces.shares), *rules[faces.axis + 1 :]]
    t, weights = zip(*rules, strict=True)

    def piece(rows: Array) -> tuple[float, float]:
        total = largest = 0.0
        for where, values in integrand.on_grid(error, [t[0][rows], *t[1:]]):
            largest = max(largest, float(values.max()))
            for w, part in zip([*weights[:0:-1], weights[0][rows]], where[::-1], strict=True):
                values = values.reshape(-1, part.stop - part.start) @ w[part]
            total += float(values[0])
        return total, largest

    count = min(len(t[0]), MOST_THREADS, 1 + prod(map(len, t)) // PIECE)
    pieces = np.array_split(np.arange(len(t[0])), count)
    totals, maxima = zip(*ordered_map(piece, pieces, parallel=count > 1), strict=True)
    return sum(totals), max(maxima)
