"""The L² projection of a function on a space: 1D integrals if it separates, else cubature."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import level_slice, to_wavelets
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.train import Train, lasting_rule, sample_cores
from sgdg_cli.memo import memoised
from sgdg_cli.projection.divergence import Divergence
from sgdg_cli.projection.integrand import integrand_of
from sgdg_cli.projection.mosaic import Mosaic
from sgdg_cli.projection.overlaps import add_mosaic, line_values
from sgdg_cli.projection.smolyak import sparse_grid_quadrature
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level

HOPELESS = 0.1  # integrals with a larger doubt have no digit to offer
BATCH = 12  # products at once: their cores are stored as full matrices, which grow with its square


class Projection(NamedTuple):
    coefficients: Array
    doubt: float  # the estimated relative error of the integrals; 0 at round-off


def points_for(k: int) -> int:
    """Gauss points on a panel, for moments against degree k."""
    return k + 6


def project(field: Field, box: Box, space: Space) -> Projection:
    """The integrals of `field` against the basis. On a side, the space lacks the flat axis."""
    integrand = integrand_of(field, box)
    x, doubt = np.zeros(space.size), integrand.doubt
    if integrand.is_poor:
        x, doubt = sparse_grid_quadrature(field, box, space, points_for(space.k))
    if min(doubt, integrand.doubt) > HOPELESS:
        cause = "is too rough, or confined to too small a region, to be integrated"
        raise InputError(f"{field.what} {cause}", field.key)
    if doubt < integrand.doubt:
        return Projection(x, doubt)
    x, doubt = np.zeros(space.size), integrand.doubt
    for trains in _batches(integrand.trains):
        cores, rule_doubt = wavelet_cores(trains, box, space.k, space.cells)
        add_train(x, space, cores, box)
        doubt = max(doubt, rule_doubt)
    for smooth, lines in integrand.singular_products:
        cores, rule_doubt = wavelet_cores([smooth], box, space.k, space.cells, lines=lines)
        add_train(x, space, cores, box)
        doubt = max(doubt, rule_doubt)
    if integrand.mosaic:
        add_mosaic(x, space, integrand.mosaic, box)
    return Projection(x, doubt)


def project_divergence(field: Field, box: Box, space: Space, divergence: Divergence) -> Projection:
    """The integrals of −∂field against the basis, which `divergence` takes by parts."""
    integrand = integrand_of(field, box, by_parts=divergence.axis)
    x, doubt = np.zeros(space.size), integrand.doubt
    for trains in _batches(integrand.trains):
        cores, rule_doubt = wavelet_cores(trains, box, space.k, space.cells, divergence)
        add_train(x, space, cores, box)
        doubt = max(doubt, rule_doubt)
    if integrand.mosaic:
        add_mosaic(x, space, integrand.mosaic, box, divergence)
    return Projection(x, doubt)


@memoised
def mean_of(field: Field, box: Box) -> tuple[float, float]:
    """The mean over a box or a side, and its doubt."""
    if field.is_zero:
        return 0.0, 0.0
    x, doubt = project(field, box, Space.named("sparse", len(box.axes), 0, 0))
    return float(x[0]), doubt


def _batches(trains: Sequence[Train]) -> list[Sequence[Train]]:
    """Products share the work on each axis. A train of higher rank is enough work by itself."""
    products = [train for train in trains if train.is_product]
    batches: list[Sequence[Train]] = [[train] for train in trains if not train.is_product]
    return batches + [products[i : i + BATCH] for i in range(0, len(products), BATCH)]


def wavelet_cores(
    trains: Sequence[Train],
    box: Box,
    k: int,
    cells: Sequence[Cells],
    divergence: Divergence | None = None,
    lines: Mapping[int, Mosaic] | None = None,
) -> tuple[list[Array], float]:
    """The cores of a sum of trains in the wavelet basis, and the doubt of their integrals.

    A flat axis has no `cells`, and its core is the single value there. `lines` are singular
    functions of one variable, by axis, that multiply the sum.
    """
    rules = {
        m: lasting_rule(trains, box, m, own, points_for(k))
        for m, own in zip(box.axes, cells, strict=True)
    }
    points = {
        m: box.place(m, rules[m].points if m in rules else np.zeros(1))
        for m in range(box.dimension)
    }
    if divergence:
        m = divergence.axis
        ends = rules[m].cells.place(np.array([0, 1])) + np.array([1, -1]) * box.nudge(m)
        points[m] = np.concatenate([points[m], box.place(m, ends.T.ravel())])
    cores = []
    for m, core in sample_cores(trains, points).items():
        if rule := rules.get(m):
            inside, at_ends = np.split(core, [len(rule.points)])
            if lines and m in lines:
                inside = inside * line_values(lines[m], box, rule)[:, None, None]
            core = rule.moments(k, inside)
            if divergence and m == divergence.axis:
                core = divergence.of_moments(k, rule.cells, core, np.array(np.split(at_ends, 2)))
            core = to_wavelets(k, rule.cells, core)
        cores.append(core)
    return cores, max((rule.doubt for rule in rules.values()), default=0.0)


def add_train(x: Array, space: Space, cores: list[Array], box: Box) -> None:
    """Multiply out the cores for each block. Neighbouring blocks share their leading products."""
    pieces = [
        [
            np.ascontiguousarray(core[level_slice(space.k, l)].transpose(1, 0, 2))
            for l in range(space.finest[box.axes.index(m)] + 1 if m in box.axes else 1)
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
