"""The mean by importance sampling, from a mixture of densities that follow the features of u.

The density is p = Σ α_i p_i, and the mixture weights α_i are called *shares*. Each value is divided
by the whole of p, so the mean is unbiased whatever the shares are, and however the components p_i
overlap. Trial samples choose the shares that minimise the variance, by the multichannel method of
Kleiss and Pittau (Comput. Phys. Commun. 83, 1994). The points are scrambled Sobol points, and
independent scramblings give the confidence interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, prod

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.measure.axis_density import AxisDensity
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.grading import Grading
from sgdg_cli.measure.pilot import Pilot
from sgdg_cli.measure.sampling import SAMPLED_ACCURACY, mean_of_replicates, sample_size
from sgdg_cli.measure.sobol import sobol_points
from sgdg_cli.uncertain import Uncertain

REPLICATES = 16  # fewer leave the interval too short for skewed estimates
TRIALS = 2  # the first finds the regions that matter, and the second weighs them
TRIAL_POINTS = 2**12  # some dozens in each of the regions that matter
SHARE_ITERATIONS = 20  # after each trial; they need no further values
# This part of the points keeps the initial shares, which bounds the harm of a misleading trial
# (Hesterberg's defensive mixture, Technometrics 37, 1995).
DEFENSIVE_SHARE = 0.2


def importance_mean(error: Error, pilot: Pilot, densities: Sequence[AxisDensity]) -> Uncertain:
    """The mean of the pilot's integrand, with its 95% confidence interval.

    The trials choose the shares and the number of points, and the result has fresh points. A sample
    that was kept because its interval is short would cover the true mean too seldom.
    """
    mixture, integrand = Mixture(_products(error, densities), pilot.gradings), pilot.integrand
    most = sample_size(error.space, evaluations=len(integrand.operands))
    shares, count = mixture.initial_shares(), min(most // 4, TRIAL_POINTS)
    for trial in range(TRIALS if len(shares) > 1 else 1):
        t = mixture.draw(shares, count, seed=trial + 1)
        values, by_component = integrand.at(error, t), mixture.density(t, np.eye(len(shares)))
        estimate = _mean(values / (by_component @ shares))
        best = _optimal_shares(values, by_component, shares)
        shares = (1 - DEFENSIVE_SHARE) * best + DEFENSIVE_SHARE * mixture.initial_shares()
    # The uncertainty falls at least like the square root of the number of points.
    growth = (estimate.relative / SAMPLED_ACCURACY) ** 2 if estimate.value else inf
    t = mixture.draw(shares, int(min(count * max(2, growth), most)), seed=0)
    return _mean(integrand.at(error, t) / mixture.density(t, shares))


@dataclass(frozen=True)
class Mixture:
    """A family of probability densities on the unit cube, which differ in their `shares`.

    The first components are `products` of one density for each axis. Then each region of each
    grading is a component, with a uniform density.
    """

    products: list[Sequence[AxisDensity]]
    gradings: list[Grading]

    def initial_shares(self) -> Array:
        """Half for the products, and the other half evenly for the gradings."""
        shares = [np.full(len(self.products), 1 / len(self.products))]
        shares += [np.full(len(own), 1 / len(own) / len(self.gradings)) for own in self.gradings]
        return np.concatenate(shares) / (2 if self.gradings else 1)

    def draw(self, shares: Array, count: int, seed: int) -> Array:
        """About `count` points (d, points), one replicate after another.

        The Sobol points have one extra coordinate, which selects the component of the mixture.
        """
        dimension, exponent = len(self.products[0]), round(np.log2(count / REPLICATES))
        generators = np.random.default_rng(seed).spawn(REPLICATES)
        unit = np.hstack([sobol_points(dimension + 1, exponent, rng) for rng in generators])
        component = np.searchsorted(np.cumsum(shares)[:-1], unit[0], side="right")
        t = unit[1:]
        for i, product in enumerate(self.products):
            for m, density in enumerate(product):
                t[m, component == i] = density.quantiles(t[m, component == i])
        for grading, first in zip(self.gradings, self._first_components(), strict=True):
            own = (first <= component) & (component < first + len(grading))
            t[:, own] = grading.place(t[:, own], component[own] - first)
        return t

    def density(self, t: Array, shares: Array) -> Array:
        """The density at the points `t`: (points,) for one vector of shares, and (points, n) for a
        matrix with n such columns."""
        on_products = [
            prod(density.at(x) for density, x in zip(product, t, strict=True))
            for product in self.products
        ]
        total = np.column_stack(on_products) @ shares[: len(self.products)]
        for grading, first in zip(self.gradings, self._first_components(), strict=True):
            # The regions are nested, so a point that lies in n of them lies in the first n. The
            # mean is over the roots of a surface on a line, which are drawn equally often.
            heights = (shares[first : first + len(grading)].T / grading.volumes).T
            by_depth = np.cumsum(np.insert(heights, 0, 0, axis=0), axis=0)
            total += by_depth[grading.depths(t)].mean(axis=0)
        return total

    def _first_components(self) -> Indices:
        """For each grading, the number of the component of its outermost region."""
        return np.cumsum([len(self.products), *map(len, self.gradings)])[:-1]


def _products(error: Error, graded: Sequence[AxisDensity]) -> list[Sequence[AxisDensity]]:
    """The product densities that differ: even over the cells, uniform, and graded to features."""
    by_cell = [AxisDensity.even(cells.faces) for cells in error.pieces]
    products: list[Sequence[AxisDensity]] = [by_cell]
    if not all(cells.is_uniform for cells in error.pieces):
        products.append([AxisDensity.even(np.array([0.0, 1.0]))] * len(graded))
    if any(len(a.knots) > len(b.knots) for a, b in zip(graded, by_cell, strict=True)):
        products.append(graded)
    return products


def _mean(weighted: Array) -> Uncertain:
    return mean_of_replicates(weighted.reshape(REPLICATES, -1).mean(axis=1).tolist())


def _optimal_shares(values: Array, by_component: Array, drawn_with: Array) -> Array:
    """The shares α that minimise ∫ f²/p for the density p = Σ α_i p_i, as estimated from a sample.

    `values` are f, and the columns of `by_component` are the p_i. At the optimum, W_i = ∫ f² p_i/p²
    is the same for all components in use. The iteration α_i ← α_i √W_i moves towards that.
    """
    if not values.any():
        return drawn_with
    shares, squares = drawn_with, (values / values.max()) ** 2 / (by_component @ drawn_with)
    for _ in range(SHARE_ITERATIONS):
        W = squares / np.maximum(by_component @ shares, 1e-30) ** 2 @ by_component
        shares = shares * np.sqrt(W)
        shares /= shares.sum()
    return shares
