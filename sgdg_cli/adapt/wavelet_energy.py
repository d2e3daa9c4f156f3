"""The weighted squared norms of a given function's wavelet coefficients, on all levels at once.

For a level l, the *energy* is Σ response(ω)·⟨f, ψ⟩² over the wavelets ψ of W_l, where ω has the
frequency of ψ along each axis. If f is a sum of products, or a tensor train, these sums follow from
1D wavelet coefficients alone, so they are cheap even for levels far outside any affordable space.

"Energy" is meant as in signal processing, and is not the energy norm. The *response* is the squared
gain of a filter, such as 1/symbol² for the map from a source to the solution.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from math import log2, pi
from typing import NamedTuple

import numpy as np

from sgdg_cli.adapt.surpluses import sum_by_support, supports
from sgdg_cli.arrays import Array, Mask, open_grid
from sgdg_cli.basis.alpert import to_wavelets
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.formula.train import TensorTrain, reusable_rule, right_orthogonal, sample_cores
from sgdg_cli.projection.integrand import Integrand
from sgdg_cli.projection.orthogonal import points_for
from sgdg_cli.projection.overlaps import add_piecewise
from sgdg_cli.projection.piecewise import PiecewisePolynomial
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, closure

# The search keeps the best nodes only: as many as this many array entries allow, within a range.
SEARCH_ENTRIES, SEARCH_NODES = 2**22, (16, 4096)
GRID_UNKNOWNS = 2**15  # of the full grid for a function that does not separate: about 10 ms
BAND_WIDTHS = 4.0  # the largest ratio of the widths of two supports in one band
TINY = 1e-150  # in place of a zero divisor

# A weight, from the frequencies along the axes of the box. It must not rise with any of them.
Response = Callable[[Sequence[Array]], Array]


class Band(NamedTuple):
    """The basis functions of one axis that have one level and supports of about one width."""

    level: int
    frequency: float  # angular, on an axis of length 1
    rows: Mask | slice


FLAT = Band(0, 0.0, slice(None))  # the only band across a side of the box


def wavelet_energies(
    function: Integrand, where: Box, space: Space, response: Response, negligible: float
) -> dict[Level, float]:
    """Return the energy of each level on which it is more than `negligible`.

    `where` is the box of `space`, or one of its sides, whose levels are 0 along the flat axis.
    The levels are those of the cells of `space`, but need not belong to it. Terms with a singular
    factor are left out: they have surpluses on every level, so no solve overlooks them.
    """
    energies: dict[Level, float] = defaultdict(float)
    if function.trains:
        energies |= _of_trains(function.trains, where, space, response, negligible)
    if function.piecewise:
        for level, energy in _on_full_grid(function.piecewise, where, space, response).items():
            energies[level] += energy
    return {level: energy for level, energy in energies.items() if energy > negligible}


def _of_trains(
    trains: Sequence[TensorTrain], where: Box, space: Space, response: Response, negligible: float
) -> dict[Level, float]:
    """Return the energies of a sum of tensor trains, by a branch-and-bound search over the axes.

    A node of the search fixes a band of wavelets on each of the first axes, and holds the Gram
    matrix of the function's coefficients in those bands. The later cores are orthonormal, so its
    trace is the total of all squared coefficients below the node, which bounds their energy.
    """
    d, k = where.dimension, space.k
    rules = {m: reusable_rule(trains, where, m, space.cells[m], points_for(k)) for m in where.axes}
    points = {m: where.place(m, rules[m].points if m in rules else np.zeros(1)) for m in range(d)}
    samples = sample_cores(trains, points)
    axes = [
        _expansion(samples[m], rules[m], k) if m in rules else (samples[m], [FLAT])
        for m in range(d)
    ]
    cores = right_orthogonal([core for core, _ in axes])

    grams, levels, omegas = np.ones((1, 1, 1)), np.zeros((1, d), dtype=int), np.zeros((1, d))
    omegas[:, where.axes] = pi  # the lowest frequency, until an axis has its band
    energies = np.zeros(1)
    for m, (core, (_, bands)) in enumerate(zip(cores, axes, strict=True)):
        levels, omegas = np.tile(levels, (len(bands), 1)), np.tile(omegas, (len(bands), 1))
        levels[:, m] = np.repeat([band.level for band in bands], len(grams))
        omegas[:, m] = np.repeat([band.frequency for band in bands], len(grams))
        grams = np.concatenate([_next_grams(grams, core[band.rows]) for band in bands])
        energies = np.trace(grams, axis1=1, axis2=2) * response(list(omegas.T))
        best = np.argsort(-energies)[: _node_limit(cores[m + 1 :])]
        best = best[energies[best] > negligible]
        grams, levels, omegas, energies = grams[best], levels[best], omegas[best], energies[best]
    by_level: dict[Level, float] = defaultdict(float)
    for level, energy in zip(levels.tolist(), energies.tolist(), strict=True):
        by_level[tuple(level)] += energy
    return by_level


def _expansion(values: Array, rule: Rule, k: int) -> tuple[Array, list[Band]]:
    """Return a core (points, r, r′) in an orthonormal basis, and the bands of its rows.

    The first rows are the coefficients of the wavelets on the cells of the rule. The others are the
    weighted values of what those leave out, however fine that is, and count as one level more.

    The frequency of a band is that of the function, and not of the wavelets: ω² is the ratio of
    the function's coefficients to those of its second antiderivative, which is exact for a wave.
    """
    cells = rule.cells
    both = np.stack([values, _antiderivative(_antiderivative(values, rule), rule)], axis=1)
    moments = rule.moments(k, both)
    remainder = (both - rule.values(k, moments)) * np.sqrt(rule.weights)[:, None, None, None]
    rows = np.concatenate([to_wavelets(k, cells, moments), remainder])

    widths = [np.repeat(supports(cells, l).widths, k + 1) for l in range(cells.level + 1)]
    widths.append(np.repeat(cells.widths[rule.owners], rule.count))
    levels = np.repeat(np.arange(len(widths)), [len(each) for each in widths])
    sizes = np.floor(np.log(np.concatenate(widths)) / np.log(BAND_WIDTHS))
    # A band is a distinct pair (level, size). As complex numbers, `np.unique` can sort the pairs.
    keys, band = np.unique(levels + 1j * sizes, return_inverse=True)
    own, integrated = (np.bincount(band, each) for each in np.square(rows).sum(axis=(2, 3)).T)
    frequencies = np.maximum((own / np.maximum(integrated, TINY)) ** 0.25, pi)
    return rows[:, 0], [
        Band(int(key.real), frequencies[i] if key.real else pi, band == i)
        for i, key in enumerate(keys)
    ]


def _antiderivative(values: Array, rule: Rule) -> Array:
    """Return the integral from 0 to each point of a rule, from the values at those points."""
    panels = values.reshape(len(rule.widths), rule.count, -1) * rule.widths[:, None, None]
    totals = gauss(rule.count)[1] @ panels
    before = np.cumsum(totals, axis=0) - totals
    return (_integration_matrix(rule.count) @ panels + before[:, None]).reshape(values.shape)


@cache
def _integration_matrix(count: int) -> Array:
    """Return the matrix from values at the Gauss points of [0, 1] to the integrals up to them."""
    t, w = gauss(count)
    integrals = t[:, None] * (w @ legendre(count - 1, np.outer(t, t)))
    return integrals @ (legendre(count - 1, t).T * w)


def _node_limit(later_cores: Sequence[Array]) -> int:
    """Return how many nodes may go on to the first of some cores."""
    n, r, s = later_cores[0].shape if later_cores else (1, 1, 1)
    return int(np.clip(SEARCH_ENTRIES // (r * s * min(n, r * s)), *SEARCH_NODES))


def _next_grams(grams: Array, rows: Array) -> Array:
    """Return Σ_i C_iᵀ G C_i over the `rows` C_i (n, r, r′), for each G of `grams` (nodes, r, r)."""
    n, r, s = rows.shape
    if n > r * s and len(grams) > r * s:  # fewer rows give the same sum, which pays for many nodes
        rows = np.asarray(np.linalg.qr(rows.reshape(n, r * s), mode="r")).reshape(-1, r, s)
    stacked = rows.transpose(1, 0, 2).reshape(-1, s)
    return stacked.T @ (grams @ stacked.reshape(r, -1)).reshape(len(grams), len(stacked), s)


def _on_full_grid(
    function: PiecewisePolynomial, where: Box, space: Space, response: Response
) -> dict[Level, float]:
    """Return the energies of a function that does not separate, on one affordable full grid."""
    k, n = space.k, len(where.axes)
    cell_count = max(GRID_UNKNOWNS, 2 * space.size) / (k + 1) ** n
    finest = max(0, int(log2(cell_count) / len(function.axes)))
    top = tuple(finest * (m in function.axes) for m in where.axes)
    cells = [space.cells[m].on_level(l) for m, l in zip(where.axes, top, strict=True)]
    grid = Space(k, closure([top]), cells)
    x = np.zeros(grid.size)
    add_piecewise(x, grid, function, where)
    energies = {}
    for own in grid.levels:
        along = dict(zip(where.axes, own, strict=True))
        level = tuple(along.get(m, 0) for m in range(where.dimension))
        # The Nyquist frequency of the level below, which has k + 1 unknowns on each support.
        omegas = open_grid(
            [
                pi * (k + 1 if l else 1) / supports(each, l).widths
                for each, l in zip(cells, own, strict=True)
            ]
        )
        by_axis = dict(zip(where.axes, omegas, strict=True))
        weights = response([by_axis.get(m, np.zeros(())) for m in range(where.dimension)])
        energies[level] = float((sum_by_support(grid.block(x, own) ** 2, k) * weights).sum())
    return energies
