"""What lies closer to a singularity than floating point can go.

Along each ray into it, u or its slope is continued as a constant plus a power of the distance, and
u_h as a straight line. They are kept apart, since the values that tell the power may span many
cells of a graded mesh.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import copysign, inf
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.features import core_radius
from sgdg_cli.measure.foci import Focus, SheetFocus, SpotFocus, in_every_box
from sgdg_cli.measure.integrands import Integrand, Probe

STRIDE = 6  # halvings of the distance between the values on a ray, to spread rounding over them
SUMMED = 48  # shells of a core; in the rest, the leading power is all that is left
PATTERNS, IN_A_PATTERN = 8, 1024  # independent sets of rays for the integral over a shell
DIVERGENT = 0.999  # the ratio of successive shells; rounding alone moves it by 1e-5
BY_THE_OFFSET = 0.1  # of the growth on a face: the distance from it moves a true one by 0.4%
RAYS = 64  # along which the largest limit is sought
APPROACH = 4096  # the ratio of the first to the last distance from a singular face
BESIDE = 1 / 64  # of the thinnest cell, at most, the first: u_h must hardly change on the way
VARIES = 1e-6  # of its size: a smooth slope changes by far less on the way
SETTLED = 1e-4  # a last step this small, against the value, leaves nothing to extrapolate
GROWING = 0.02  # a last step this large is no noise: log r has 0.15, at the distances in use
UNBOUNDED = 0.99  # the ratio of successive steps, which is 1 for a logarithm


class _Rays(NamedTuple):
    """A probe on some rays: u at four distances that fall by `stride` halvings (4, rays), and u_h
    at the last of them and at the centre."""

    u: Array
    near: Array
    centre: Array
    stride: int

    @classmethod
    def of(cls, error: Error, t: Array, derivative: int | None, stride: int) -> "_Rays":
        u = error.exact_at(list(t), derivative)
        farther, near = error.discrete_at(t[:, -2:].reshape(len(t), -1), derivative).reshape(2, -1)
        return cls(u[[0, 1, 2, 4]], near, 2 * near - farther, stride)

    def continued(self, first: int) -> Array:
        """e after each further halving (SUMMED, rays), by the power of `u` from `first` on."""
        from scipy.special import exprel  # here, since few runs need its 0.05 s of start-up

        before, after = np.linalg.norm(np.diff(self.u[first : first + 3], axis=0), axis=1)
        rate = np.log(after / before) / self.stride if before and after else 0.0
        if after < GROWING * np.linalg.norm(self.u[-1]):
            rate = min(rate, 0.0)  # the rounding of a bounded function grows too
        j = np.arange(1, SUMMED + 1)[:, None]
        steps = j * exprel(j * rate) / (self.stride * exprel(-self.stride * rate))
        u = self.u[-1] + steps * (self.u[-1] - self.u[-2])
        return self.centre + 0.5**j * (self.near - self.centre) - u


def core_integral(error: Error, integrand: Integrand, focus: Focus) -> Measured:
    """The integral over the innermost box."""
    sums = [_series(error, integrand, focus, seed) for seed in range(PATTERNS)]
    if any(own.value == inf for own in sums):
        return Measured(inf)
    drift = float(np.mean([own.spread or 0 for own in sums]))
    return Measured.from_replicates([own.value for own in sums]) + Measured(0.0, drift)


def largest_limit(error: Error, focus: Focus) -> Measured:
    """Of |e| along some rays. Even at the distance of a rounding error, r^0.1 is still 0.03 from
    its limit."""
    t, stride = _towards(focus, len(focus) - 1, RAYS)
    rays = _Rays.of(error, t, None, stride)
    values = rays.centre - rays.u
    if (found := limit(np.abs(values).max(axis=1))).value == inf:
        return found
    finite = [ray for ray in map(limit, values.T) if abs(ray.value) < inf]
    top = max(finite, key=lambda ray: abs(ray.value), default=Measured(0.0))
    return Measured(abs(top.value), top.spread)


def face_limit(
    error: Error, axis: int, foci: Sequence[Focus], at: Callable[[float], Measured]
) -> Measured:
    """The limit of an integral over the faces across an axis, from its values `at` some distances.
    If u is singular all over a face, its slope may be far from its limit at any distance."""
    box, cells = error.box, error.cells[axis]
    core, nudge = core_radius(box), box.nudge(axis)
    first = min(APPROACH * core, BESIDE * cells.widths.min())
    distances = np.geomspace(first, max(first / APPROACH, nudge), 4)

    def slope_varies_at(plane: float) -> bool:
        t = np.random.default_rng(0).random((box.dimension, 3, RAYS))
        t[:, 1] = t[:, 0]
        sides = np.resize([-1, 1], RAYS) if core < plane < 1 - core else np.sign(0.5 - plane)
        t[axis, :2] = plane + sides * distances[[0, -1], None]
        far, near, anywhere = error.exact_at(list(t), axis)
        return bool(np.quantile(np.abs(far - near), 0.75) > VARIES * np.abs(anywhere).mean())

    planes = [
        f.centre[axis] for f in foci if isinstance(f, SpotFocus) and f.singular and f.axes == [axis]
    ]
    if not any(
        cells.gap(np.array([plane]))[0] < core and slope_varies_at(plane) for plane in planes
    ):
        return at(nudge)
    means = [at(distance) for distance in distances]
    return limit(np.array([mean.value for mean in means])) + Measured(0.0, means[-1].spread)


def limit(values: Array) -> Measured:
    """From four values at distances that fall by a fixed factor. For a constant plus a power of the
    distance the steps are a geometric series, and their two ratios tell how well that holds."""
    if np.isinf(values).any():
        return Measured(inf)
    steps, last = np.diff(values), float(values[-1])
    if abs(steps[-1]) <= SETTLED * abs(last) or not (np.sign(steps) == np.sign(steps[-1])).all():
        return Measured(last)
    ratios = steps[1:] / steps[:-1]
    if ratios.min() > UNBOUNDED and abs(steps[-1]) > GROWING * abs(last):
        return Measured(copysign(inf, steps[-1]))
    if ratios.max() > UNBOUNDED:
        return Measured(last)
    other, rest = steps[-1] * ratios / (1 - ratios)
    return Measured(last + float(rest), float(abs(rest - other) / (1 - ratios[-1])))


def stride_of(focus: Focus) -> int:
    """A box far from the origin leaves few halvings above rounding."""
    return max(1, min(STRIDE, (len(focus) - 2) // 4))


def _series(error: Error, integrand: Integrand, focus: Focus, seed: int) -> Measured:
    """The sum over ever smaller shells, and what a change in the power may do to it."""
    t, stride = _towards(focus, len(focus) - 2, IN_A_PATTERN, seed)
    outer, inner = focus.volumes[-2:]
    volumes = (outer - inner) * (inner / outer) ** np.arange(1, SUMMED + 1)
    if isinstance(focus, SheetFocus):
        volumes *= _roots_per_line(focus, t[:, -1])
    t = t[:, :, focus.depths(t[:, -1]).max(axis=0) < len(focus)]
    if not t.size:
        return Measured(0.0)
    probes = [_probe(error, integrand, probe, t, stride) for probe in integrand.probes]
    points, sums = list(np.tile(t[:, -1], SUMMED)), []
    for first in (0, 1):
        values = integrand.combine(points, *(rays.continued(first).ravel() for rays in probes))
        shells = volumes * values.reshape(SUMMED, -1).mean(axis=1)
        ratio = min(shells[-1] / shells[-2] if shells[-2] else 0.0, DIVERGENT)
        sums.append(float(shells.sum() + shells[-1] * ratio / (1 - ratio)))
    if ratio == DIVERGENT:
        return Measured(inf)
    # A drifting power, as a logarithm gives, drifts on for as many shells as the series needs.
    return Measured(sums[1], abs(sums[1] - sums[0]) * max(1, 2 / (stride * (1 - ratio))))


def _probe(error: Error, integrand: Integrand, probe: Probe, t: Array, stride: int) -> _Rays:
    derivative, side = probe
    rays = _Rays.of(error, np.array(integrand.moved(list(t), side)), derivative, stride)
    if faces := integrand.faces:
        # A slope that vanishes on a face seems to grow without bound just beside it.
        farther = replace(faces, distance=2 * faces.distance).moved(list(t[:, -1]), side)
        moved = np.linalg.norm(error.exact_at(farther, derivative) - rays.u[-1])
        if moved > BY_THE_OFFSET * np.linalg.norm(rays.u[-1] - rays.u[-2]):
            return rays._replace(u=rays.u[[-1] * len(rays.u)])
    return rays


def _towards(focus: Focus, last: int, count: int, seed: int = 0) -> tuple[Array, int]:
    """Points (d, 5, count): in three boxes a stride apart, and in the two that end with `last`."""
    stride = stride_of(focus)
    boxes = last - np.array([3 * stride, 2 * stride, stride, 1, 0])
    return in_every_box(focus, np.maximum(boxes, 0), count, seed), stride


def _roots_per_line(focus: SheetFocus, t: Array) -> float:
    """A sheet's box is one interval on a line, and its core is those around all the roots."""
    roots = np.sort(focus.roots(t), axis=0)
    return float(1 + np.count_nonzero(np.diff(roots, axis=0)) / t.shape[1])
