"""A small pilot sample of an integrand near the features of u: which matter, and to what depth.

The formula of u shows features that may add nothing to a given norm, and following them would waste
points. So the integrand is sampled at the same pattern of points in each region of each grading. As
the regions halve, a function that is linear in the distance r from the feature takes the values
f(r), f(r/2), f(r/4) with f(r) − 3 f(r/2) + 2 f(r/4) = 0. What is left of that combination, times
the volume of the region, estimates what a rule would miss without refining there. That
estimate, as a fraction of the mean, is the *roughness* of the region.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.grading import Grading, SurfaceGrading, pattern_in_regions
from sgdg_cli.measure.integrands import ErrorIntegrand, Points
from sgdg_cli.measure.singular import innermost_integral, stride_of
from sgdg_cli.uncertain import Uncertain

BACKGROUND_POINTS = 1024  # tell the size of the mean away from the features
REGION_POINTS = 32  # tell whether a region matters, to within a small factor
NEGLIGIBLE = 3e-5  # of the mean: a few dozen such parts stay below its fourth digit


@dataclass(frozen=True)
class Pilot:
    """What a pilot sample has found out about an integrand.

    The mean that was asked for is `innermost`, the integral over the innermost regions of singular
    features, plus the mean of `integrand`, which has been set to zero in those regions.

    `gradings` are those that matter, cut off at the depth that does. `roughness` has an array for
    each of them, with the share of the mean that would be missed without each region.
    """

    integrand: ErrorIntegrand
    gradings: list[Grading]
    roughness: list[Array]
    innermost: Uncertain

    def share_in_layers(self, *, thinner_than: float = 0.0, smaller_than: float = 0.0) -> float:
        """The total roughness of the layers along oblique surfaces that are below a given thickness
        or volume. It is the fraction of the mean that a tensor rule may miss, since such a rule
        cannot be graded towards them. A singular surface counts as 1, which rules those out."""
        share = 0.0
        for grading, roughness in zip(self.gradings, self.roughness, strict=True):
            if isinstance(grading, SurfaceGrading):
                is_thin = (grading.thicknesses < thinner_than) | (grading.volumes < smaller_than)
                share += 1 if grading.singular else roughness[is_thin[: len(roughness)]].sum()
        return share


def run_pilot(error: Error, integrand: ErrorIntegrand, gradings: Sequence[Grading]) -> Pilot:
    """Sample an integrand in all regions of some gradings, and keep those that matter to it."""
    if integrand.faces:
        gradings = [own for grading in gradings if (own := grading.on_faces(integrand.faces))]
    nothing = Pilot(integrand, [], [], Uncertain(0.0))
    if not gradings:
        return nothing
    samples = _samples(error, integrand, gradings)
    background = np.random.default_rng(0).random((error.box.dimension, BACKGROUND_POINTS))
    in_regions = [g.volumes * own.mean(axis=1) for g, own in zip(gradings, samples, strict=True)]
    # The order of magnitude of the mean, whether most of it lies in the background or at a feature.
    size = max(integrand.at(error, background).mean(), *map(np.max, in_regions))
    if not size:
        return nothing
    kept, roughness, innermost = [], [], Uncertain(0.0)
    for grading, values, integrals in zip(gradings, samples, in_regions, strict=True):
        nonlinear = np.abs(values[:-2] - 3 * values[1:-1] + 2 * values[2:]).mean(axis=1)
        shares = grading.volumes[:-2] * nonlinear / size
        if grading.singular and _innermost_matters(grading, integrals / size):
            innermost += innermost_integral(error, integrand, grading)
            integrand = _outside_innermost(integrand, grading)
        elif len(rough := np.flatnonzero(shares > NEGLIGIBLE)):
            grading = grading.outermost(rough[-1] + 3)  # a share comes from three regions
        else:
            continue
        kept.append(grading)
        roughness.append(shares[: len(grading)])
    return Pilot(integrand, kept, roughness, innermost)


def _samples(error: Error, integrand: ErrorIntegrand, gradings: Sequence[Grading]) -> list[Array]:
    """For each grading, the values (regions, points) of the integrand."""
    t = np.hstack([pattern_in_regions(own, np.arange(len(own)), REGION_POINTS) for own in gradings])
    return np.split(integrand.at(error, t), np.cumsum([len(own) for own in gradings])[:-1])


def _innermost_matters(grading: Grading, shares: Array) -> bool:
    """Whether the innermost region holds a noticeable share of the mean.

    `shares` are the sampled ones of all regions. A sample misses the singularity itself, so the
    last share is continued as a geometric series. A last share below `NEGLIGIBLE`² is taken for
    noise, and does not count even if the series diverges.
    """
    stride = stride_of(grading)
    outer, inner = shares[[-1 - stride, -1]]
    ratio = min((inner / outer) ** (1 / stride) if outer else 0.0, 1.0)
    return bool(inner > NEGLIGIBLE * (1 - ratio) and inner > NEGLIGIBLE**2)


def _outside_innermost(integrand: ErrorIntegrand, grading: Grading) -> ErrorIntegrand:
    """The integrand, set to zero in the innermost region."""

    def formula(t: Points, *values: Array) -> Array:
        return integrand.formula(t, *values) * (grading.depths(t).max(axis=0) < len(grading))

    return replace(integrand, formula=formula)
