"""A mean from scattered points, drawn from a mixture of densities that follow the features of u.

Each point is weighted by the density of the whole mixture, so the mean is unbiased whatever the
shares are and however the parts overlap. Trial rounds choose the shares that minimise its variance.
"""

from dataclasses import dataclass
from math import prod

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.foci import Focus
from sgdg_cli.measure.integrands import Integrand
from sgdg_cli.measure.sobol import sobol_points
from sgdg_cli.measure.spacing import Spacing

REPLICATES = 16  # fewer leave the interval too short for skewed means
TRIAL_ROUNDS = 2  # the first finds the boxes that matter, and the second weighs them
TRIAL_POINTS = 2**12  # some dozens in each of the boxes that matter
GOAL = 0.003  # the relative spread beyond which more points are not worth their time
UPDATES = 20  # of the shares in a round; each is a step of a fixed-point iteration
DEFENSIVE = 0.2  # of the points keep their first shares, which bounds the harm of a bad trial


@dataclass(frozen=True)
class Mixture:
    """Its parts are products of one spacing for each axis, and then each box of each focus."""

    products: list[list[Spacing]]
    foci: list[Focus]

    def first_shares(self) -> Array:
        """Half for the products, and the rest evenly by focus."""
        shares = [np.full(len(self.products), 1 / len(self.products))]
        shares += [np.full(len(focus), 1 / len(focus) / len(self.foci)) for focus in self.foci]
        return np.concatenate(shares) / (2 if self.foci else 1)

    def draw(self, unit: Array, shares: Array) -> Array:
        """Points (d, n) from points of the unit cube (d + 1, n), whose first row picks the part."""
        part = np.searchsorted(np.cumsum(shares)[:-1], unit[0], side="right")
        t = unit[1:].copy()
        for i, spacings in enumerate(self.products):
            for m, spacing in enumerate(spacings):
                t[m, part == i] = spacing.place(t[m, part == i])
        for focus, box in zip(self.foci, part - self._starts()[:, None], strict=True):
            own = (box >= 0) & (box < len(focus))
            t[:, own] = focus.place(t[:, own], box[own])
        return t

    def density(self, t: Array, shares: Array) -> Array:
        """At the points `t`: (points,) for one vector of shares, or (points, n) for n columns."""
        total = self._on_products(t) @ shares[: len(self.products)]
        for focus, start in zip(self.foci, self._starts(), strict=True):
            heights = (shares[start : start + len(focus)].T / focus.volumes).T
            by_depth = np.cumsum(np.insert(heights, 0, 0, axis=0), axis=0)
            total += by_depth[focus.depths(t)].mean(axis=0)
        return total

    def _on_products(self, t: Array) -> Array:
        return np.column_stack(
            [prod(s.density(x) for s, x in zip(own, t, strict=True)) for own in self.products]
        )

    def _starts(self) -> Array:
        return np.cumsum([len(self.products), *map(len, self.foci)])[:-1]


def scattered_mean(error: Error, integrand: Integrand, mixture: Mixture, most: int) -> Measured:
    """From at most about `most` points. The trials choose the shares and the count, and the result
    has fresh points: one that was kept for its short interval would cover too seldom."""
    shares, count = mixture.first_shares(), min(most // 4, TRIAL_POINTS)
    for trial in range(TRIAL_ROUNDS if len(shares) > 1 else 1):
        t = mixture.draw(_replicates(error.box.dimension + 1, count, trial + 1), shares)
        values, densities = integrand.at(error, t), mixture.density(t, np.eye(len(shares)))
        rough = _summarise(values / (densities @ shares))
        best = _best_shares(values, densities, shares)
        shares = (1 - DEFENSIVE) * best + DEFENSIVE * mixture.first_shares()
    shortfall = (rough.spread or 0) / (GOAL * rough.value) if rough.value else np.inf
    count = int(min(count * max(2, shortfall**2), most))
    t = mixture.draw(_replicates(error.box.dimension + 1, count, 0), shares)
    return _summarise(integrand.at(error, t) / mixture.density(t, shares))


def _summarise(weighted: Array) -> Measured:
    return Measured.from_replicates(weighted.reshape(REPLICATES, -1).mean(axis=1).tolist())


def _best_shares(values: Array, densities: Array, drawn_with: Array) -> Array:
    """Minimise the second moment of values/density. At the optimum, every part that has a share
    would lower it at the same rate (Kleiss and Pittau's multichannel iteration)."""
    if not values.any():
        return drawn_with
    shares, squares = drawn_with, (values / values.max()) ** 2 / (densities @ drawn_with)
    for _ in range(UPDATES):
        shares = shares * np.sqrt(squares / np.maximum(densities @ shares, 1e-30) ** 2 @ densities)
        shares /= shares.sum()
    return shares


def _replicates(dimension: int, count: int, seed: int) -> Array:
    """Independently scrambled Sobol points, one set after another: (dimension, about count)."""
    exponent = round(np.log2(count / REPLICATES))
    generators = np.random.default_rng(seed).spawn(REPLICATES)
    return np.hstack([sobol_points(dimension, exponent, rng) for rng in generators])
