"""The L² projection of a function on a space: 1D integrals if it separates, else Smolyak's rule."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, open_grid
from sgdg_cli.basis.alpert import level_slice, to_wavelets
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import separate
from sgdg_cli.formula.train import Train, rule_for, sample_cores
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, combination_weights

GOOD_SEPARATION = 1e-8
SMOLYAK_BUDGET = 3 * 10**7  # points, for a pass that is only there to gain accuracy
SMOLYAK_LIMIT = 10**10
SLAB = 2**21


class Projection(NamedTuple):
    coefficients: Array
    doubt: float  # the estimated relative error of the integrals; 0 at round-off


def points_for(k: int) -> int:
    """Gauss points on a panel, for moments against degree k."""
    return k + 6


def project(field: Field, box: Box, space: Space) -> Projection:
    """The integrals of `field` against the basis. On a side, the space lacks the flat axis."""
    separation = separate(field, box)
    doubt = separation.error / separation.scale
    if doubt > GOOD_SEPARATION:
        quadrature = sparse_grid_quadrature(field, box, space)
        if not quadrature.coefficients.any():
            raise InputError(
                f"{field.what} is confined to a region too small to integrate", field.key
            )
        if quadrature.doubt < doubt:
            return quadrature
    x = np.zeros(space.size)
    for train in separation.trains:
        cores, rule_doubt = wavelet_cores([train], box, space.k, space.level)
        add_train(x, space, cores, box)
        doubt = max(doubt, rule_doubt)
    return Projection(x, doubt)


def mean_of(field: Field, box: Box) -> tuple[float, float]:
    """The mean over a box or a side, and its doubt."""
    x, doubt = project(field, box, Space.named("sparse", len(box.axes), 0, 0))
    return float(x[0]), doubt


def wavelet_cores(trains: Sequence[Train], box: Box, k: int, N: int) -> tuple[list[Array], float]:
    """The cores of a sum of trains in the wavelet basis, and the doubt of their integrals.

    On a flat axis the core is the single value there.
    """
    rules = {m: rule_for(trains, box, m, N, points_for(k)) for m in box.axes}
    points = {
        m: box.place(m, rules[m].points if m in rules else np.zeros(1))
        for m in range(box.dimension)
    }
    cores = [
        to_wavelets(k, rules[m].moments(k, core)) if m in rules else core
        for m, core in sample_cores(trains, points).items()
    ]
    return cores, max((rule.doubt for rule in rules.values()), default=0.0)


def add_train(x: Array, space: Space, cores: list[Array], box: Box) -> None:
    """Multiply out the cores for each block. Neighbouring blocks share their leading products."""
    pieces = [
        [
            np.ascontiguousarray(core[level_slice(space.k, l)].transpose(1, 0, 2))
            for l in range(space.level + 1 if m in box.axes else 1)
        ]
        for m, core in enumerate(cores)
    ]
    flat = [m for m in range(box.dimension) if m not in box.axes]
    partial = [np.ones((1, 1))]
    previous: Level = (-1,) * box.dimension
    for i, own in enumerate(space.levels):
        level = (*own[: flat[0]], 0, *own[flat[0] :]) if flat else own
        changed = next(m for m in range(box.dimension) if level[m] != previous[m])
        del partial[changed + 1 :]
        for m in range(changed, box.dimension):
            piece = pieces[m][level[m]]
            product = np.dot(partial[-1], piece.reshape(len(piece), -1))
            partial.append(product.reshape(-1, piece.shape[2]))
        x[space.starts[i] : space.starts[i + 1]] += partial[-1].ravel()
        previous = level


def sparse_grid_quadrature(field: Field, box: Box, space: Space) -> Projection:
    """Combine tensor Gauss rules on the space's grids, with more points until nothing moves."""
    weights = combination_weights(space.levels)
    cells = sum(2 ** sum(level) for level in weights)
    count, d = space.k + 2, space.dimension
    if cells * count**d > SMOLYAK_LIMIT:
        raise InputError(
            f"{field.what} does not separate, and integrating it would pass the limit of "
            f"{SMOLYAK_LIMIT:.0e} points; lower N or k",
            field.key,
        )
    x = _combine(field, box, space, weights, count - 1)
    while True:
        previous, x = x, _combine(field, box, space, weights, count)
        doubt = float(np.linalg.norm(x - previous) / (np.linalg.norm(x) or 1))
        count += -(-count // 2)
        if doubt < 1e-13 or count > 256 or cells * count**d > SMOLYAK_BUDGET:
            return Projection(x, doubt)


def _combine(field: Field, box: Box, space: Space, weights: dict[Level, int], count: int) -> Array:
    x = np.zeros(space.size)
    for top, weight in weights.items():
        moments = _grid_moments(field, box, space.k, [Rule.uniform(l, count) for l in top])
        for level, place in space.grid_blocks(top):
            space.block(x, level)[...] += weight * moments[place]
    return x


def _grid_moments(field: Field, box: Box, k: int, rules: list[Rule]) -> Array:
    """The wavelet coefficients on one full grid, evaluated in slabs along its longest axis."""

    def integrate(values: Array, axis: int) -> Array:
        moments = rules[axis].moments(k, np.moveaxis(values, axis, 0))
        return np.moveaxis(to_wavelets(k, moments), 0, axis)

    points = [rule.points for rule in rules]
    long = int(np.argmax([len(t) for t in points]))
    slabs = []
    for part in np.array_split(
        points[long], min(len(points[long]), 1 + prod(map(len, points)) // SLAB)
    ):
        t = dict(zip(box.axes, open_grid([*points[:long], part, *points[long + 1 :]]), strict=True))
        values = field([box.place(m, t.get(m, np.zeros(()))) for m in range(box.dimension)])
        for axis in set(range(len(rules))) - {long}:
            values = integrate(values, axis)
        slabs.append(values)
    return integrate(np.concatenate(slabs, axis=long), long)
