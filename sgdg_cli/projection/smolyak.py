"""Sparse-grid quadrature, the last resort for rough functions of four or more variables.

By Smolyak's construction (Soviet Math. Dokl. 4, 1963), the result is a signed sum of the results
of tensor Gauss rules on the cells of some full grids, with the weights of the combination
technique. It is used only where no tensor train approximates the function well.
"""

from math import prod

import numpy as np

from sgdg_cli.arrays import Array, open_grid
from sgdg_cli.basis.alpert import level_slice, to_wavelets
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.sample_sizes import LARGE_SAMPLE
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, closure, combination_weights, finest_grids

# The points of one sum: about a second. It is exceeded only if the grids of the space itself need
# more, with k + 2 points per cell and axis.
SMOLYAK_BUDGET = 10**7
SMOLYAK_LIMIT = 10**10  # more would take hours
SLAB = 2**21  # points evaluated at once, to bound the memory


def sparse_grid_quadrature(field: Field, box: Box, space: Space, count: int) -> tuple[Array, float]:
    """Return the integrals against the basis, and their estimated relative error.

    The rules have up to `count` points in a cell along each axis. The error is estimated by the
    difference from rules with one point fewer. Two coarse rules could agree by both missing a
    detail, so the grids are refined as far as the budget allows.
    """

    def grids(base: int) -> dict[Level, int]:
        """Return the weight of each grid, if no axis may be coarser than the level `base`."""
        return combination_weights(closure({tuple(max(l, base) for l in grid) for grid in finest}))

    def cost(base: int, count: int) -> int:
        return sum(2 ** sum(level) for level in grids(base)) * count**space.dimension

    finest, base = finest_grids(space.levels), 0  # `finest` are the maximal levels of the space
    while count > space.k + 2 and cost(0, count) > SMOLYAK_BUDGET:
        count -= 1
    if cost(0, count) > SMOLYAK_LIMIT:
        raise InputError(
            f"{field.what} does not separate, and integrating it would pass the limit of "
            f"{SMOLYAK_LIMIT:.0e} points; lower N or k",
            field.key,
        )
    while (count * 2 ** (base + 1)) ** space.dimension <= SMOLYAK_BUDGET >= cost(base + 1, count):
        base += 1
    x, coarser = (_combine(field, box, space, grids(base), n) for n in (count, count - 1))
    size = max(np.linalg.norm(x), np.sqrt(np.mean(field(box.sample(LARGE_SAMPLE, seed=0)) ** 2)))
    # If all integrals are zero, the points may have missed the function's support altogether.
    return x, float(np.linalg.norm(x - coarser) / size) if x.any() else 1.0


def _combine(field: Field, box: Box, space: Space, weights: dict[Level, int], count: int) -> Array:
    """Sum the integrals on the grids of `weights`, each for the levels that it contains."""
    x = np.zeros(space.size)
    for grid, weight in weights.items():
        rules = [Rule.plain(c.on_level(l), count) for c, l in zip(space.cells, grid, strict=True)]
        moments = _grid_moments(field, box, space.k, rules)
        for level in np.ndindex(*(min(l, space.level) + 1 for l in grid)):
            if level in space.position:
                place = tuple(level_slice(space.k, l) for l in level)
                space.block(x, level)[...] += weight * moments[place]
    return x


def _grid_moments(field: Field, box: Box, k: int, rules: list[Rule]) -> Array:
    """Return the wavelet coefficients on one full grid, from slabs along its longest axis."""

    def integrate(values: Array, axis: int) -> Array:
        moments = rules[axis].moments(k, np.moveaxis(values, axis, 0))
        return np.moveaxis(to_wavelets(k, rules[axis].cells, moments), 0, axis)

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
