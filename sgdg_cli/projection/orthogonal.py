"""The L² projection of a function on a space: its integrals against the orthonormal basis.

The integrals of a tensor train are again a tensor train, whose cores are the 1D integrals of its
factors against the wavelets. Multiplying those cores out gives the coefficients of every level.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import level_slice, to_wavelets
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.train import TensorTrain, reusable_rule, sample_cores
from sgdg_cli.memo import memoised
from sgdg_cli.projection.divergence import Divergence
from sgdg_cli.projection.integrand import GOOD_SEPARATION, Integrand, integrand_of
from sgdg_cli.projection.overlaps import add_piecewise, projected_values
from sgdg_cli.projection.piecewise import PiecewisePolynomial
from sgdg_cli.projection.smolyak import sparse_grid_quadrature
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level

HOPELESS = 0.1  # integrals with a larger relative error have no digit to offer
BATCH = 12  # rank-one trains that are summed at once; a core of their sum has BATCH² entries


class Projection(NamedTuple):
    """Coefficients in the basis of a space, and their estimated relative error: 0 at round-off."""

    coefficients: Array
    uncertainty: float


def points_for(k: int) -> int:
    """Return the number of Gauss points per panel of the adaptive 1D rules, for the degree k.

    With so many, smooth data seldom need a cell to be split into several panels.
    """
    return k + 6


def project(field: Field, box: Box, space: Space) -> Projection:
    """Return the L² projection of `field`. On a side of a box, the space has d − 1 axes."""
    integrand = integrand_of(field, box)
    by_quadrature = None
    if integrand.separation_error > GOOD_SEPARATION:
        x, uncertainty = sparse_grid_quadrature(field, box, space, points_for(space.k))
        if uncertainty < integrand.uncertainty:
            by_quadrature = Projection(x, uncertainty)
    if (by_quadrature.uncertainty if by_quadrature else integrand.uncertainty) > HOPELESS:
        cause = "is too rough, or confined to too small a region, to be integrated"
        raise InputError(f"{field.what} {cause}", field.key)
    return by_quadrature or _integrate(integrand, box, space)


def project_divergence(field: Field, box: Box, space: Space, divergence: Divergence) -> Projection:
    """Return the integrals of −∂`field` against the basis, which `divergence` takes by parts."""
    return _integrate(integrand_of(field, box, by_parts=divergence.axis), box, space, divergence)


@memoised
def mean_of(field: Field, box: Box) -> tuple[float, float]:
    """Return the mean of a function over a box or a side, and its estimated relative error."""
    if field.is_zero:
        return 0.0, 0.0
    # The mean is the projection on the constants: the space of degree 0 and level 0.
    x, uncertainty = project(field, box, Space.named("sparse", len(box.axes), 0, 0))
    return float(x[0]), uncertainty


def _integrate(
    integrand: Integrand, box: Box, space: Space, divergence: Divergence | None = None
) -> Projection:
    """Sum the integrals of the parts of an integrand."""
    x, uncertainty = np.zeros(space.size), integrand.uncertainty
    sums: list[tuple[Sequence[TensorTrain], Mapping[int, PiecewisePolynomial]]]
    sums = [(trains, {}) for trains in _batches(integrand.trains)]
    sums += [([train], factors) for train, factors in integrand.singular_products]
    for trains, factors in sums:
        cores, error = wavelet_cores(trains, box, space.k, space.cells, divergence, factors)
        add_train(x, space, cores, box)
        uncertainty = max(uncertainty, error)
    if integrand.piecewise:
        add_piecewise(x, space, integrand.piecewise, box, divergence)
    return Projection(x, uncertainty)


def _batches(trains: Sequence[TensorTrain]) -> list[Sequence[TensorTrain]]:
    """Group tensor trains. Those of rank one share their quadrature rules; others stand alone."""
    products = [train for train in trains if train.is_product]
    batches: list[Sequence[TensorTrain]] = [[train] for train in trains if not train.is_product]
    return batches + [products[i : i + BATCH] for i in range(0, len(products), BATCH)]


def wavelet_cores(
    trains: Sequence[TensorTrain],
    box: Box,
    k: int,
    cells: Sequence[Cells],
    divergence: Divergence | None = None,
    singular: Mapping[int, PiecewisePolynomial] | None = None,
) -> tuple[list[Array], float]:
    """Return the cores of a sum of tensor trains in the wavelet basis, and their relative error.

    Core m has the shape (wavelets along axis m, r, r′). On a side of a box, the axis of width zero
    has no `cells`, and its core is the single value there. The functions of one variable
    `singular` multiply the sum.
    """
    rules = {
        m: reusable_rule(trains, box, m, own, points_for(k))
        for m, own in zip(box.axes, cells, strict=True)
    }
    points = {
        m: box.place(m, rules[m].points if m in rules else np.zeros(1))
        for m in range(box.dimension)
    }
    if divergence:  # it also needs the limits at both ends of every cell
        m = divergence.axis
        ends = rules[m].cells.place(np.array([0, 1])) + np.array([1, -1]) * box.nudge(m)
        points[m] = np.concatenate([points[m], box.place(m, ends.T.ravel())])
    cores = []
    for m, core in sample_cores(trains, points).items():
        if rule := rules.get(m):
            inside, at_ends = np.split(core, [len(rule.points)])
            if singular and m in singular:
                inside = inside * projected_values(singular[m], box, rule)[:, None, None]
            core = rule.moments(k, inside)
            if divergence and m == divergence.axis:
                core = divergence.of_moments(k, rule.cells, core, np.array(np.split(at_ends, 2)))
            core = to_wavelets(k, rule.cells, core)
        cores.append(core)
    return cores, max((rule.uncertainty for rule in rules.values()), default=0.0)


def add_train(x: Array, space: Space, cores: list[Array], box: Box) -> None:
    """Add to x the coefficients that a tensor train with these `wavelet_cores` has in a space.

    The block of a level is the product of one slice of each core. The levels are in lexicographic
    order, so each block shares the products of its first slices with the one before it.
    """
    # slices[m][l] holds the wavelets of level l along axis m, in the shape (r, wavelets, r′).
    slices = [
        [
            np.ascontiguousarray(core[level_slice(space.k, l)].transpose(1, 0, 2))
            for l in range(space.finest[box.axes.index(m)] + 1 if m in box.axes else 1)
        ]
        for m, core in enumerate(cores)
    ]
    flat = [m for m in range(box.dimension) if m not in box.axes]
    products = [np.ones((1, 1))]  # products[m] is that of the slices before axis m
    previous: Level = (-1,) * box.dimension
    for i, in_space in enumerate(space.levels):
        level = (*in_space[: flat[0]], 0, *in_space[flat[0] :]) if flat else in_space
        first_change = next(m for m in range(box.dimension) if level[m] != previous[m])
        del products[first_change + 1 :]
        for m in range(first_change, box.dimension):
            factor = slices[m][level[m]]
            product = np.dot(products[-1], factor.reshape(len(factor), -1))
            products.append(product.reshape(-1, factor.shape[2]))
        x[space.starts[i] : space.starts[i + 1]] += products[-1].ravel()
        previous = level
