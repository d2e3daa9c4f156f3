"""A function of up to three variables as polynomials on tiles, which are halved where it is rough.

The mosaic does not depend on any mesh. So it is built once, and every later integral against a
basis is exact algebra.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, Mask
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.box import Box
from sgdg_cli.errors import AT, PointError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import guarded
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.memo import memoised


class Effort(NamedTuple):
    nodes: int  # along each axis of a tile
    first_tiles: int  # along each axis: a feature must not hide between their nodes
    budget: int  # of points; about a third of a second for a long formula
    cheap: int  # up to this many points, the aim is round-off


EFFORT = {  # by the number of variables
    1: Effort(16, 8, 10**6, 2 * 10**4),
    2: Effort(12, 8, 3 * 10**6, 10**5),
    3: Effort(8, 4, 10**7, 5 * 10**5),
}
ROUND_OFF = 1e-13  # of the misfit at a tile's edge, which extrapolation amplifies about tenfold
AMPLIFIED = 10  # the same for the larger errors that a formula with a removable 0/0 may have
RESOLVED = 1e-8  # a smaller relative misfit leaves the integrals at round-off, and is no doubt
NODE_GRID = 2.0**-16  # nodes are multiples of this, so that they stay exact on very thin tiles
EDGE = 2.0**-30  # how far inside a tile its edges are probed, to ignore a jump on the edge
THINNEST = 2.0**-50  # of the axis, next to the origin
THINNEST_ELSEWHERE = 2.0**-33  # of the coordinate: three more halvings leave the nodes exact
WORST = 1e-3  # a round halves the tiles whose error is at least this share of the largest
ALIKE = 0.1  # … along the axes whose misfit is at least this share of the tile's largest
MEAN_SQUARE_SHARE = 0.1  # of the tolerance for one tile, since the misfits of many add up
DIVERGENT = 0.998  # the ratio of successive integrals next to x^−0.997
STEADY_RATIO = 0.02  # two such ratios agree this well at a singularity, and not for mere noise
BATCH = 2**16  # points evaluated at once, to stay in the cache


class Intervals(NamedTuple):
    """The distinct intervals of an axis, `which` one each tile has, and all their `edges`."""

    low: Array
    high: Array
    which: Indices
    edges: Array


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Tile i spans `low[i]` to `high[i]` along `axes`, in the coordinates of the box.

    `coefficients[i]` (nodes, …, nodes) refer to the Legendre polynomials of mean square 1 on it.
    `doubt` estimates the error of integrals, relative to the integral of the absolute value.
    """

    axes: list[int]
    low: Array
    high: Array
    coefficients: Array
    doubt: float
    pole: dict[int, float]  # coordinates, by axis, near which the function is not integrable

    @cached_property
    def intervals(self) -> list[Intervals]:
        found = (np.unique(ends, return_inverse=True) for ends in (self.low + 1j * self.high).T)
        return [Intervals(z.real, z.imag, which, np.union1d(z.real, z.imag)) for z, which in found]


@memoised
def mosaic_of(field: Field, box: Box, axes: tuple[int, ...]) -> Mosaic:
    """`axes`, at most three, must include all along which `field` varies on the box."""
    return _Builder(field, box, list(axes)).build()


class _Tiles(NamedTuple):
    low: Array  # (tiles, axes)
    high: Array
    coefficients: Array
    size: Array  # the mean absolute value
    misfit: Array  # (tiles, axes)

    def where(self, which: Mask) -> "_Tiles":
        return _Tiles(*(part[which] for part in self))


class _Builder:
    def __init__(self, field: Field, box: Box, axes: list[int]) -> None:
        self.field, self.box, self.axes = field, box, axes
        self.n, self.effort = len(self.axes), EFFORT[len(self.axes)]
        self.widths = np.array([box.width(m) for m in self.axes])
        self.cost = (self.effort.nodes + 2) ** self.n  # of one tile
        self.noise = AMPLIFIED * guarded.RELATIVE if field.expr.has(guarded) else 0.0
        at = interfaces((field,), box)
        self.planes = [
            np.unique([*box.bounds[m], *(x for axis, x in at.cuts if axis == m)]) for m in self.axes
        ]
        # Points at which a feature is known to be, however small it is.
        values = field.unchecked(list(at.landmarks))
        self.marks = at.landmarks[self.axes].T[np.isfinite(values)]
        self.marked = values[np.isfinite(values)]

    def build(self) -> Mosaic:
        low, high, holders = self.first_tiles()
        tiles = self.fit(low, high)
        self.confront(tiles, holders)
        spent = len(low) * self.cost
        done: list[_Tiles] = []
        settled = 0.0  # the integral of the absolute value over the tiles that are done
        while True:
            volume = self.volumes(tiles)
            total = settled + float(tiles.size @ volume)
            allowed = _allowed(tiles, total, volume)
            tolerance = max(self.noise, ROUND_OFF * max(1.0, spent / self.effort.cheap) ** 3)
            misfit = tiles.misfit * ~self.is_thinnest(tiles)
            worst = misfit.max(axis=1)
            rough = (worst > tolerance * allowed) & (worst >= ALIKE * tiles.misfit.max(axis=1))
            error = rough * worst * volume
            along = (misfit >= ALIKE * worst[:, None]) & (error > WORST * error.max())[:, None]
            order = np.argsort(-error)
            unaffordable = np.cumsum(2 ** along[order].sum(axis=1)) * self.cost
            along[order[spent + unaffordable > self.effort.budget]] = False
            if not (split := along.any(axis=1)).any():
                return self.finish(_joined([*done, tiles]))
            done.append(tiles.where(~rough))
            settled += float(tiles.size[~rough] @ volume[~rough])
            waiting = rough & ~split
            low, high, new = _halves(tiles, along, self.marks, holders)
            halves = self.fit(low, high)
            self.confront(halves, new)
            spent += len(low) * self.cost
            still = np.where(waiting, len(low) + np.cumsum(waiting) - 1, -1)
            holders = np.maximum(new, np.append(still, -1)[holders])
            tiles = _joined([halves, tiles.where(waiting)])

    def first_tiles(self) -> tuple[Array, Array, Indices]:
        """A grid whose lines include the planes if that is affordable, and each mark's tile."""
        count = self.effort.first_tiles
        for edges in (
            [_edges(planes, count) for planes in self.planes],
            [np.union1d(planes, _edges(planes[[0, -1]], count)) for planes in self.planes],
            [_edges(planes[[0, -1]], 2 * count) for planes in self.planes],
        ):
            shape = [len(line) - 1 for line in edges]
            if prod(shape) * self.cost <= self.effort.budget / 2:
                break
        index = np.indices(shape).reshape(self.n, -1)
        low, high = (
            np.array([e[i + s] for e, i in zip(edges, index, strict=True)]) for s in (0, 1)
        )
        places = [np.searchsorted(e[1:-1], x) for e, x in zip(edges, self.marks.T, strict=True)]
        return low.T, high.T, np.ravel_multi_index(places, shape)

    def fit(self, low: Array, high: Array) -> _Tiles:
        count = max(1, BATCH // self.cost)
        batches = (slice(start, start + count) for start in range(0, len(low), count))
        return _joined([self.fit_batch(low[batch], high[batch]) for batch in batches])

    def fit_batch(self, low: Array, high: Array) -> _Tiles:
        """Interpolate at the nodes, and compare with the values at the edges along each axis."""
        t, weights, to_legendre, edge_misfit = _nodes(self.effort.nodes)
        x = [np.asarray(bounds[0]) for bounds in self.box.bounds]
        for i, m in enumerate(self.axes):
            a, b = low[:, i, None], high[:, i, None]
            margin = np.minimum(4 * np.spacing(np.maximum(abs(a), abs(b))), (b - a) / 2)
            line = np.clip(a + (b - a) * t, a + margin, b - margin)
            x[m] = np.expand_dims(line, [1 + j for j in range(self.n) if j != i])
        values = self.field.unchecked(x)
        inner = (slice(None), *[slice(1, -1)] * self.n)
        if not np.isfinite(values).all():
            values = self.without_gaps(values, inner, x)
        misfit = np.empty(low.shape)
        for i in range(self.n):
            lines = np.moveaxis(values[(*inner[: 1 + i], slice(None), *inner[2 + i :])], 1 + i, -1)
            gaps = lines.reshape(-1, len(t)) @ edge_misfit
            misfit[:, i] = np.abs(gaps).reshape(len(low), -1).max(axis=1)
        coefficients, size = values[inner], np.abs(values[inner])
        for _ in range(self.n):
            coefficients = np.tensordot(coefficients, to_legendre, axes=(1, 1))
            size = size @ weights
        return _Tiles(low, high, coefficients, size, misfit)

    def without_gaps(self, values: Array, inner: tuple[slice, ...], x: list[Array]) -> Array:
        """A singular surface may pass through some nodes, but cannot fill a tile."""
        missing = ~np.isfinite(values[inner])
        share = missing.reshape(len(values), -1).mean(axis=1)
        if share.max() > 2 / self.effort.nodes:
            tile = int(share.argmax())
            point = [
                np.broadcast_to(axis, values.shape)[inner][tile][missing[tile]][0] for axis in x
            ]
            raise PointError(f"{self.field.what} is not finite at {AT}", point, self.field.key)
        return np.where(np.isfinite(values), values, 0.0)

    def confront(self, tiles: _Tiles, holders: Indices) -> None:
        """Raise the misfit of the tiles that miss one of their marks by much more than it."""
        if not (held := holders >= 0).any():
            return
        tile = holders[held]
        local = (self.marks[held] - tiles.low[tile]) / (tiles.high - tiles.low)[tile]
        basis, values = legendre(self.effort.nodes - 1, local), tiles.coefficients[tile]
        for i in range(self.n):
            values = np.einsum("ti...,ti->t...", values, basis[:, i])
        missed = np.zeros(len(tiles.low))
        np.maximum.at(missed, tile, np.abs(values - self.marked[held]))
        hidden = ALIKE * missed > tiles.misfit.max(axis=1)
        tiles.misfit[hidden] = missed[hidden, None]

    def volumes(self, tiles: _Tiles) -> Array:
        return np.prod((tiles.high - tiles.low) / self.widths, axis=1)

    def is_thinnest(self, tiles: _Tiles) -> Mask:
        """The limit is alike on all axes of a tile, so that those at a point stay cubes."""
        reach = np.maximum(np.abs(tiles.low), np.abs(tiles.high)) / self.widths
        least = np.maximum(THINNEST, THINNEST_ELSEWHERE * reach.max(axis=1, keepdims=True))
        return tiles.high - tiles.low < 2 * least * self.widths

    def finish(self, tiles: _Tiles) -> Mosaic:
        volume, worst = self.volumes(tiles), tiles.misfit.max(axis=1)
        total = float(tiles.size @ volume) or 1.0
        # Where a tile is nearly resolved, its misfit oscillates and hardly shows in an integral.
        share = worst / np.maximum(worst, _allowed(tiles, total, volume))
        errors = np.where(share > RESOLVED, worst * np.sqrt(share), 0.0)
        towards = np.zeros(tiles.low.shape)
        for i, planes in enumerate(self.planes):
            towards[:, i] = np.where(
                np.isin(tiles.low[:, i], planes), -1, np.isin(tiles.high[:, i], planes)
            )
        towards *= self.is_thinnest(tiles) & (errors > 0)[:, None]
        pole = {}
        for pattern in np.unique(towards[towards.any(axis=1)], axis=0):
            which = np.flatnonzero((towards == pattern).all(axis=1))
            errors[which], ratio = self.complete(tiles, which, pattern)
            if (
                diverges := (ratio > DIVERGENT) & (tiles.size * volume > RESOLVED * total)[which]
            ).any():
                tile = which[diverges.argmax()]
                corner = np.where(pattern > 0, tiles.high[tile], tiles.low[tile])
                pole = {self.axes[i]: float(corner[i]) for i in np.flatnonzero(pattern)}
        doubt = float(errors @ volume) / total
        return Mosaic(self.axes, tiles.low, tiles.high, tiles.coefficients, doubt, pole)

    def complete(self, tiles: _Tiles, which: Indices, towards: Array) -> tuple[Array, Array]:
        """Add what the nodes miss of a singularity on an edge or a corner of some thinnest tiles.

        A hundredth of ∫ x^−0.9 lies below 1e-20. But each halving `towards` the singularity adds a
        fixed ratio of what the one before added, so the series can be summed (Aitken). Returns
        the error that is left, and the ratio.
        """
        means = (slice(None), *(0 if side else slice(None) for side in towards))
        along = np.broadcast_to(towards != 0, (len(which), self.n))
        parts = 2 ** int(along[0].sum())
        nearest = int("".join(str(int(side > 0)) for side in towards if side), 2)
        corner, gains = _Tiles(*(part[which] for part in tiles)), []
        for depth in range(3):
            halves = self.fit(*_halves(corner, along, self.marks[:0], which[:0])[:2])
            finer = halves.coefficients[means].reshape(len(which), parts, -1).mean(axis=1)
            gains.append((finer - corner.coefficients[means].reshape(finer.shape)) / parts**depth)
            corner = _Tiles(*(part[nearest::parts] for part in halves))
        with np.errstate(all="ignore"):
            first, second = ((a * b).sum(axis=1) / (a * a).sum(axis=1) for a, b in pairwise(gains))
            steady = np.abs(first - second) < STEADY_RATIO
            summable = steady & (np.abs(second) < DIVERGENT)
            tail, rougher = (
                gains[2] / (1 - np.where(summable, q, 0))[:, None] for q in (second, first)
            )
        view = tiles.coefficients[means]
        view[which] += (gains[0] + gains[1] + tail).reshape(view[which].shape)
        left = np.where(
            summable[:, None], tail - rougher, np.abs(gains).sum(axis=0) / (1 - DIVERGENT)
        )
        return np.abs(left).max(axis=1), np.where(steady, second, 0.0)


def _allowed(tiles: _Tiles, total: float, volume: Array) -> Array:
    """What a misfit is relative to: the values on its tile, or what shows in the mean square."""
    return tiles.size + MEAN_SQUARE_SHARE * total / np.sqrt(volume)


def _halves(
    tiles: _Tiles, along: Mask, marks: Array, holders: Indices
) -> tuple[Array, Array, Indices]:
    """The parts of the tiles that are halved `along` some axes, and the one that holds each mark.

    A mark whose tile is not halved, or is −1, gets −1.
    """
    split = along.any(axis=1)
    low, high, along = tiles.low[split], tiles.high[split], along[split]
    holders = np.append(np.where(split, np.cumsum(split) - 1, -1), -1)[holders]
    held = np.flatnonzero(holders >= 0)
    for i in range(along.shape[1]):
        cut, middle = along[:, i], (low[:, i] + high[:, i]) / 2
        first = np.cumsum(1 + cut) - (1 + cut)
        tile = holders[held]
        holders[held] = first[tile] + (cut[tile] & (marks[held, i] > middle[tile]))
        low, high, along = (np.repeat(part, 1 + cut, axis=0) for part in (low, high, along))
        high[first[cut], i] = low[first[cut] + 1, i] = middle[cut]
    return low, high, holders


def _joined(parts: list[_Tiles]) -> _Tiles:
    return _Tiles(*map(np.concatenate, zip(*parts, strict=True))) if parts[1:] else parts[0]


def _edges(planes: Array, count: int) -> Array:
    """At least `count` intervals. Those beside a plane have a power of two as their width, so
    that the distance from it stays exact as they are halved."""
    widest, edges = (planes[-1] - planes[0]) / count, [planes]
    for a, b in pairwise(planes):
        step = 2.0 ** np.floor(np.log2(min(widest, (b - a) / 2)))
        edges.append(np.linspace(a + step, b - step, 1 + int(np.ceil((b - a - 2 * step) / widest))))
    return np.unique(np.concatenate(edges))


@cache
def _nodes(count: int) -> tuple[Array, Array, Array, Array]:
    """The Gauss nodes, nearly, between the two edges. Then the weights of the nodes, the map from
    their values to Legendre coefficients, and that from all values to the misfits at the edges."""
    t = np.concatenate([[EDGE], np.round(gauss(count)[0] / NODE_GRID) * NODE_GRID, [1 - EDGE]])
    to_legendre = np.linalg.inv(legendre(count - 1, t[1:-1]))
    to_edges = legendre(count - 1, t[[0, -1]]) @ to_legendre
    misfit = np.vstack([[-1, 0], to_edges.T, [0, -1]])
    return t, to_legendre[0], to_legendre, misfit
