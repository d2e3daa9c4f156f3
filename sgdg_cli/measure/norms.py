"""The error norms, put together from means over the box.

H1 is the full broken norm, and H1semi its seminorm. The energy norm is that of Wang, Tang, Guo and
Cheng (J. Comput. Phys. 314, 2016), with the jumps [·] and averages {·} on the full grid's faces:

    |||e|||² = ∫ |∇e|² + Σ_faces h ∫ {∂e/∂n}² + Σ_faces 1/h ∫ [e]²

Under a map they are the norms on the domain; `integrands.py` has the formulas.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, isnan

import numpy as np

from sgdg_cli.domain.pullback import metric
from sgdg_cli.domain.regularise import regularised
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.separate import expand
from sgdg_cli.measure import integrands, separated
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.features import PointFeature, find_features, innermost_radius
from sgdg_cli.measure.grading import Grading, PointGrading, SurfaceGrading
from sgdg_cli.measure.integrands import ABSOLUTE, SQUARE, ErrorIntegrand, Faces, Metric, over_domain
from sgdg_cli.measure.mean import true_mean
from sgdg_cli.measure.pilot import Pilot, run_pilot
from sgdg_cli.measure.sampling import PRINTED_ACCURACY
from sgdg_cli.measure.singular import limit_on_faces
from sgdg_cli.measure.supremum import place_of_maximum, supremum
from sgdg_cli.measure.tensor_rules import GridSum, gauss_sum
from sgdg_cli.uncertain import Uncertain

# A function that is singular in this many variables at once has a high rank. In ten, separating r³
# and its gradient takes minutes, and sampling them takes seconds.
MANY_AXES = 5

# Returns a mean from 1D integrals, by a function of `separated.py`, or None if that does not apply.
Shortcut = Callable[[], float | None]


def error_norms(error: Error, names: Iterable[str], points: int | None) -> dict[str, Uncertain]:
    """The norms at `points` Gauss points per cell and axis, or the true ones if that is None.

    A norm has an uncertainty only if it was sampled and its printed digits are not safe. It may be
    infinite, and Linf may be a lower bound.
    """
    norms = Norms(error, points)
    found = {name: norms[name] for name in names}
    if lost := [name for name, norm in found.items() if isnan(norm.value)]:
        raise NumericalError(f"the {lost[0]} error could not be computed; remove it from `norms`")
    return found


@dataclass(frozen=True, eq=False)
class Norms:
    """The norms of `error_norms` by name. The parts that they share are computed once."""

    error: Error
    points: int | None

    def __getitem__(self, name: str) -> Uncertain:
        box = self.error.box
        if name == "Linf":
            return Uncertain(self._at_gauss_points.maximum) if self.points else self._supremum
        if name == "L1" and self.points and not box.is_mapped:
            return Uncertain(box.volume * self._at_gauss_points.total)
        if name == "L1":
            return box.volume * self._mean(over_domain(ABSOLUTE, box))
        norm = (box.volume * self._mean_square_of(name)).root()
        # One of its parts may have been sampled, and yet be too small to matter.
        return Uncertain(norm.value) if norm.relative <= PRINTED_ACCURACY / 5 else norm

    def _mean_square_of(self, name: str) -> Uncertain:
        """The square of a norm, over the volume of the box."""
        if name == "L2":
            return self.square
        if name == "H1":
            return self.square + self._gradient_square
        total, box = self._gradient_square, self.error.box
        if name == "energy":
            for m in box.axes:
                if total.value < inf:
                    total += 1 / box.width(m) * self._face_squares(m)
        return total

    @cached_property
    def square(self) -> Uncertain:
        """The mean of e²."""
        shortcut = partial(separated.mean_square, self.error, None, self.points, self._gradings)
        return self._mean(over_domain(SQUARE, self.error.box), shortcut)

    @cached_property
    def _gradient_square(self) -> Uncertain:
        """The mean of |∇e|²."""
        shortcut = partial(separated.gradient_square, self.error, self.points, self._gradings)
        return self._mean(integrands.gradient_square(self.error.box, self._metric), shortcut)

    def _face_squares(self, axis: int) -> Uncertain:
        """The energy norm's sum over the faces across an axis, divided by the area of one
        cross-section of the box."""
        error, box = self.error, self.error.box

        def at(distance: float) -> Uncertain:
            faces = Faces(axis, error.cells[axis], box.width(axis), error.periodic[axis], distance)
            shortcut = partial(separated.face_squares, error, faces, self.points, self._gradings)
            return self._mean(integrands.face_squares(faces, box, self._metric), shortcut)

        return limit_on_faces(error, axis, self._gradings, at)

    def _mean(self, integrand: ErrorIntegrand, shortcut: Shortcut | None = None) -> Uncertain:
        """The mean of an integrand: by its shortcut if that applies, and else from its values."""
        error, pilot = self.error, None
        if error.box.is_mapped:  # the basis is not orthogonal with the weight |J|
            shortcut = None
        if any(grading.singular for grading in self._gradings):
            pilot = run_pilot(error, integrand, self._gradings)
            shortcut = shortcut if shortcut and self._may_separate(pilot) else None
        if shortcut and (mean := shortcut()) is not None:
            return Uncertain(mean)
        if self.points:
            return Uncertain(gauss_sum(error, integrand, self.points).total)
        return true_mean(error, pilot or run_pilot(error, integrand, self._gradings))

    def _may_separate(self, pilot: Pilot) -> bool:
        """Whether a shortcut is worth trying, although u is singular.

        Its 1D rules cannot reach into an innermost region. And beyond two dimensions, an oblique
        surface needs so high a tensor rank that the attempt only costs time. So does a point that
        is singular in `MANY_AXES` variables, unless it is one of a product of 1D functions.
        """
        has_surface = any(isinstance(grading, SurfaceGrading) for grading in pilot.gradings)
        if pilot.innermost.value > 0 or (has_surface and self.error.box.dimension > 2):
            return False
        box = self.error.box
        rest = expand(self.error.exact, box).rest  # the terms of u that are not products
        points = find_features(rest, box).points if len(rest.axes) >= MANY_AXES else []
        return all(np.sum(point.widths == 0) < MANY_AXES for point in points)

    @cached_property
    def _at_gauss_points(self) -> GridSum:
        """The mean and the maximum of |e| at the given Gauss points, from a single pass."""
        assert self.points
        return gauss_sum(self.error, ABSOLUTE, self.points)

    @cached_property
    def _supremum(self) -> Uncertain:
        return supremum(self.error, self._gradings)

    @cached_property
    def _metric(self) -> Metric:
        """The metric G of the map, as the norms integrate it.

        At a side that the map collapses, G is not integrable: polar coordinates give it the entry
        1/r. On the cells at such a side, the true norms therefore replace it with the polynomial
        interpolant that the scheme uses.
        """
        box, space = self.error.box, self.error.space
        if self.points:
            return metric(box)
        return [[regularised(own, box, space.k, space.cells) for own in row] for row in metric(box)]

    @cached_property
    def _gradings(self) -> list[Grading]:
        """The gradings that the true norms follow: one for each feature of u."""
        if self.points:
            return []
        error, innermost = self.error, innermost_radius(self.error.box)
        points, surfaces, _ = error.features
        if not error.exact.is_formula:
            # A Python function hides its features. One may be where the error is largest.
            place = place_of_maximum(error)
            points = [*points, PointFeature(place, widths=np.zeros(len(place)))]
        return [
            *(PointGrading.towards(point, innermost) for point in points),
            *(SurfaceGrading.towards(surface, innermost) for surface in surfaces),
        ]
