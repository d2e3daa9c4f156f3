"""The density of quadrature points along one axis, which follows the cells and the features of u.

The randomised rules map uniform points through its inverse distribution function, and weight them
by the reciprocal of the density. The Gauss rules use its panels instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.measure.grading import Grading, PointGrading

KNOTS_PER_DOUBLING = 8  # of the distance from a feature: the density then jumps by only 9%
LEAST_SHARE = 1 / 3  # the cells get at least this fraction of the points, and so do the features


@dataclass(frozen=True, eq=False)
class AxisDensity:
    """A piecewise constant probability density on [0, 1], whose distribution function has the
    values `cumulative` at the `knots`.

    `panels` are the breakpoints of a composite Gauss rule that is refined where the density is.
    """

    knots: Array
    cumulative: Array
    panels: Array

    @classmethod
    def even(cls, panels: Array) -> "AxisDensity":
        """The density that gives each panel the same probability."""
        return cls(panels, np.linspace(0, 1, len(panels)), panels)

    @classmethod
    def graded(
        cls, faces: Array, planes: Array, gradings: Sequence[Grading], axis: int
    ) -> "AxisDensity":
        """A mixture of densities: for the cells between `faces`, for the intervals between the
        `planes` on which u may jump or have a kink, and for each point feature among `gradings`.

        The weight of each is about proportional to its number of panels, subject to `LEAST_SHARE`.
        """
        radii: dict[float, float] = {}  # the least one at each centre
        for grading in gradings:
            if isinstance(grading, PointGrading) and axis in grading.axes:
                centre = float(grading.centre[axis])
                radii[centre] = min(radii.get(centre, 1.0), grading.radii[-1, axis])
        features = [cls._towards(centre, radius) for centre, radius in radii.items()]
        if len(planes):
            features.append(cls.even(_with_ends(planes)))
        cells = cls.even(faces)
        if not features:
            return cells
        counts = np.array([len(feature.panels) - 1 for feature in features])
        share = np.clip(counts.sum() / (counts.sum() + len(faces)), LEAST_SHARE, 1 - LEAST_SHARE)
        return cls._mixture([cells, *features], [1 - share, *(share * counts / counts.sum())])

    def quantiles(self, probabilities: Array) -> Array:
        """The inverse of the distribution function. It takes uniform points to this density."""
        return np.interp(probabilities, self.cumulative, self.knots)

    def at(self, t: Array) -> Array:
        """The density at some points."""
        return self._heights[np.searchsorted(self.knots[1:-1], t, side="right")]

    @cached_property
    def _heights(self) -> Array:
        # Between knots that are a rounding error apart, the probability may round to zero.
        return np.maximum(np.diff(self.cumulative), 1e-17) / np.diff(self.knots)

    @classmethod
    def _mixture(cls, parts: list["AxisDensity"], shares: list[float]) -> "AxisDensity":
        knots = np.unique(np.concatenate([part.knots for part in parts]))
        cumulative = shares @ np.array([np.interp(knots, p.knots, p.cumulative) for p in parts])
        return cls(knots, cumulative, np.unique(np.concatenate([part.panels for part in parts])))

    @classmethod
    def _towards(cls, centre: float, radius: float) -> "AxisDensity":
        """A density like 1/√(r² + radius²) in the distance r from `centre`, which is the sinh
        transformation for nearly singular integrals. Its panels double in width from `radius`
        on."""
        doublings = np.arange(1 - np.log2(radius))
        steps = np.arange(KNOTS_PER_DOUBLING * (len(doublings) + 1))
        knot_distances = np.sinh(np.log(2) * steps / KNOTS_PER_DOUBLING)
        knots, panels = (
            _with_ends(centre + radius * np.concatenate([-distances, [0], distances]))
            for distances in (knot_distances, 2**doublings)
        )
        integral = np.arcsinh((knots - centre) / radius)
        return cls(knots, (integral - integral[0]) / (integral[-1] - integral[0]), panels)


def _with_ends(points: Array) -> Array:
    """0, those of the points that lie between, and 1, in rising order."""
    return np.unique(np.clip([0, 1, *points], 0, 1))
