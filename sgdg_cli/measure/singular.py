"""Integrals and limits at a singularity of u, closer to it than floating point can go.

The innermost region of a singular grading has a radius of about 1e-12, yet it holds 6% of
∫ x^−0.9 dx. So the integrand is extrapolated into it. Along each ray towards the singularity, u or
its derivative is continued as a + b·r^p in the distance r, with p from its values in the last
regions. u_h is continued as a straight line. The two are treated apart, since the values that tell
p may span many cells of a graded mesh. The region is then cut into shells that halve, whose
integrals become a geometric series. If that series diverges, so does the norm.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.asymptotics import CONTRACTION, SIGNIFICANT, extrapolate
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.features import innermost_radius
from sgdg_cli.measure.grading import Grading, PointGrading, SurfaceGrading, pattern_in_regions
from sgdg_cli.measure.integrands import ErrorIntegrand, Operand
from sgdg_cli.measure.sampling import mean_of_replicates
from sgdg_cli.uncertain import Cause, Uncertain

STRIDE = 6  # halvings of the distance between the values on a ray, so that rounding hardly shows
SHELLS = 48  # are summed one by one; in the rest, only the leading power is left
REPLICATES, INTEGRAL_RAYS = 8, 1024  # independent sets of rays for an integral, and their size
LIMIT_RAYS = 64  # along which a limit is sought
DIVERGENT_SHELLS = 0.999  # the ratio of successive shells; rounding alone moves it by 1e-5
# A limit on a face is evaluated at a small distance from it, which can make a derivative seem to
# grow along a ray. The growth is spurious if doubling that distance changes the last value by this
# fraction of the last increment. For true growth the fraction is 0.4%.
SPURIOUS_GROWTH = 0.1
# Limits are extrapolated from within this fraction of the thinnest cell, where u_h hardly changes.
FACE_DISTANCE = 1 / 64
SMOOTH_CHANGE = 1e-6  # a smooth derivative changes by far less than this fraction over that range


def innermost_integral(error: Error, integrand: ErrorIntegrand, grading: Grading) -> Uncertain:
    """The integral over the innermost region of a singular grading. It may be infinite."""
    sums = [_sum_over_shells(error, integrand, grading, seed) for seed in range(REPLICATES)]
    if any(own.value == inf for own in sums):
        return Uncertain(inf)
    drift = float(np.mean([own.uncertainty for own in sums]))
    return mean_of_replicates([own.value for own in sums]).widened(drift, Cause.EXTRAPOLATION)


def largest_limit(error: Error, grading: Grading) -> Uncertain:
    """The largest limit of |e| along some rays into a singular feature. It may be infinite.

    No value at a point could tell it: at the distance of a rounding error, r^0.1 is still 0.03.
    """
    t = _points_on_rays(grading, len(grading) - 1, LIMIT_RAYS)
    rays = _Rays.through(error, t, None, stride_of(grading))
    e = rays.discrete_limit - rays.exact
    if np.isinf(e).any() or extrapolate(np.abs(e).max(axis=1)).is_infinite:
        return Uncertain(inf)
    limits = extrapolate(e)
    # A single ray that seems to diverge has only been disturbed by rounding.
    sizes = np.where(limits.is_infinite, 0.0, np.abs(limits.value))
    top = sizes.argmax()
    return Uncertain(float(sizes[top]), float(limits.uncertainty[top]), Cause.EXTRAPOLATION)


def limit_on_faces(
    error: Error, axis: int, gradings: Sequence[Grading], at: Callable[[float], Uncertain]
) -> Uncertain:
    """An integral over the faces across an axis, in the limit of zero distance from them.

    `at(distance)` is the integral with the values at a distance from the faces. Usually a rounding
    error will do for that. But if u is singular on a whole face, as x^1.05 is, its derivative is
    far from its limit at any distance, and the integral is extrapolated from four distances, each
    up to `CONTRACTION` times smaller than the one before.
    """
    box, cells = error.box, error.cells[axis]
    innermost, least, span = innermost_radius(box), box.nudge(axis), CONTRACTION**3
    first = min(span * innermost, FACE_DISTANCE * cells.widths.min())
    distances = np.geomspace(first, max(first / span, least), 4)
    planes = [
        grading.centre[axis]
        for grading in gradings
        if isinstance(grading, PointGrading) and grading.singular and grading.axes == [axis]
    ]
    on_faces = [plane for plane in planes if cells.gap(np.array([plane]))[0] < innermost]
    if not any(_derivative_varies(error, axis, plane, distances) for plane in on_faces):
        return at(least)
    integrals = [at(distance) for distance in distances]
    values = np.array([integral.value for integral in integrals])
    if np.isinf(values).any():
        return Uncertain(inf)
    limit = extrapolate(values)
    extrapolated = Uncertain(float(limit.value), float(limit.uncertainty), Cause.EXTRAPOLATION)
    return extrapolated.widened(integrals[-1].uncertainty, integrals[-1].cause)


def stride_of(grading: Grading) -> int:
    """The halvings between the values on a ray. They are fewer than `STRIDE` if the grading is
    short, as it is in a box far from the origin, whose coordinates have few digits to spare."""
    return max(1, min(STRIDE, (len(grading) - 2) // 4))


class _Rays(NamedTuple):
    """What is known of e, or of a derivative, along some rays into a singularity.

    `exact` (4, rays) has u at four distances, each `stride` halvings below the one before.
    `discrete` is u_h at the last of them, and `discrete_limit` is its limit.
    """

    exact: Array
    discrete: Array
    discrete_limit: Array
    stride: int

    @classmethod
    def through(cls, error: Error, t: Array, derivative: int | None, stride: int) -> "_Rays":
        """The values at the five points on each ray that `_points_on_rays` returns.

        u is taken at the four that are a stride apart. u_h is taken at the last two, which are one
        halving apart, so that its linear extrapolation to r = 0 is 2·near − farther.
        """
        exact = error.exact_at(list(t), derivative)[[0, 1, 2, 4]]
        farther, near = error.discrete_at(t[:, -2:].reshape(len(t), -1), derivative).reshape(2, -1)
        return cls(exact, near, 2 * near - farther, stride)

    def continued(self, first: int) -> Array:
        """e after each further halving of the distance: (SHELLS, rays).

        Each halving multiplies the increments of a + b·r^p by exp(rate) = 2^−p. One rate for all
        rays comes from the three values of `exact` from number `first` on.
        """
        before, after = np.linalg.norm(np.diff(self.exact[first : first + 3], axis=0), axis=1)
        rate = np.log(after / before) / self.stride if before and after else 0.0
        if after < SIGNIFICANT * np.linalg.norm(self.exact[-1]):
            # Increments so small against the value may be rounding errors, which grow along a ray
            # even if u is bounded. They are not continued as growing.
            rate = min(rate, 0.0)
        j = np.arange(1, SHELLS + 1)[:, None]
        # The change after j halvings, in units of the last increment. A logarithm has the rate 0.
        change = np.expm1(j * rate) / -np.expm1(-self.stride * rate) if rate else j / self.stride
        exact = self.exact[-1] + change * (self.exact[-1] - self.exact[-2])
        return self.discrete_limit + 0.5**j * (self.discrete - self.discrete_limit) - exact


def _sum_over_shells(
    error: Error, integrand: ErrorIntegrand, grading: Grading, seed: int
) -> Uncertain:
    """The integral over the innermost region from one set of rays.

    It is computed with the power p from the farther three values on the rays, and again with that
    from the nearer three. Their difference gives the uncertainty.
    """
    # The rays end in the shell between the last two regions, and are continued from there.
    t, stride = _points_on_rays(grading, len(grading) - 2, INTEGRAL_RAYS, seed), stride_of(grading)
    outer, inner = grading.volumes[-2:]
    volumes = (outer - inner) * (inner / outer) ** np.arange(1, SHELLS + 1)
    if isinstance(grading, SurfaceGrading):
        volumes *= _roots_per_line(grading, t[:, -1])
    t = t[:, :, grading.depths(t[:, -1]).max(axis=0) < len(grading)]
    if not t.size:
        return Uncertain(0.0)
    operands = [_operand_on_rays(error, integrand, own, t, stride) for own in integrand.operands]
    points, sums = list(np.tile(t[:, -1], SHELLS)), []
    for first in (0, 1):
        values = integrand.formula(points, *(rays.continued(first).ravel() for rays in operands))
        shells = volumes * values.reshape(SHELLS, -1).mean(axis=1)
        ratio = min(shells[-1] / shells[-2] if shells[-2] else 0.0, DIVERGENT_SHELLS)
        sums.append(float(shells.sum() + shells[-1] * ratio / (1 - ratio)))
    if ratio == DIVERGENT_SHELLS:
        return Uncertain(inf)
    # A factor like log r makes p drift. The two sums differ by its drift over one stride, but it
    # goes on over all of the roughly 1/(1 − ratio) shells that count. That is allowed for twice.
    drift = abs(sums[1] - sums[0]) * max(1, 2 / (stride * (1 - ratio)))
    return Uncertain(sums[1], drift, Cause.EXTRAPOLATION)


def _operand_on_rays(
    error: Error, integrand: ErrorIntegrand, operand: Operand, t: Array, stride: int
) -> _Rays:
    """The values along the rays `t` of one of the values of e that an integrand needs."""
    derivative, side = operand
    rays = _Rays.through(error, np.array(integrand.moved(list(t), side)), derivative, stride)
    if faces := integrand.faces:
        # A derivative such as ∂r^p/∂y vanishes on the face y = 0, but grows like y·r^(p − 2) at the
        # distance y at which its limit is taken. Such an operand is continued as a constant.
        farther = replace(faces, distance=2 * faces.distance).moved(list(t[:, -1]), side)
        change = np.linalg.norm(error.exact_at(farther, derivative) - rays.exact[-1])
        if change > SPURIOUS_GROWTH * np.linalg.norm(rays.exact[-1] - rays.exact[-2]):
            return rays._replace(exact=np.broadcast_to(rays.exact[-1], rays.exact.shape))
    return rays


def _points_on_rays(grading: Grading, last: int, count: int, seed: int = 0) -> Array:
    """Five points on each of `count` rays: (d, 5, count). They lie 3, 2 and 1 strides before the
    region number `last`, in the region just before it, and in that region."""
    stride = stride_of(grading)
    regions = last - np.array([3 * stride, 2 * stride, stride, 1, 0])
    return pattern_in_regions(grading, np.maximum(regions, 0), count, seed)


def _roots_per_line(grading: SurfaceGrading, t: Array) -> float:
    """The mean number of distinct roots on the lines through `t`. The volumes of the grading count
    the layer around one of them."""
    roots = np.sort(grading.roots(t), axis=0)
    return float(1 + np.count_nonzero(np.diff(roots, axis=0)) / t.shape[1])


def _derivative_varies(error: Error, axis: int, plane: float, distances: Array) -> bool:
    """Whether ∂u changes between the first and the last distance from a plane across an axis, on at
    least a quarter of the plane."""
    innermost = innermost_radius(error.box)
    t = np.random.default_rng(0).random((error.box.dimension, 3, LIMIT_RAYS))
    t[:, 1] = t[:, 0]
    is_inside = innermost < plane < 1 - innermost
    directions = np.resize([-1, 1], LIMIT_RAYS) if is_inside else np.sign(0.5 - plane)
    t[axis, :2] = plane + directions * distances[[0, -1], None]
    far, near, anywhere = error.exact_at(list(t), axis)
    return bool(np.quantile(np.abs(far - near), 0.75) > SMOOTH_CHANGE * np.abs(anywhere).mean())
