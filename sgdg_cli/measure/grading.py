"""Geometric refinement towards a feature of u: nested regions, each half as wide as the one before.

Quadrature rules, samples and the search for the maximum all follow these regions. Around a point
feature they are boxes, and around a surface feature they are layers. Both kinds can place uniform
points in a region, and tell how many regions hold a point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.measure.features import PointFeature
from sgdg_cli.measure.integrands import Faces
from sgdg_cli.measure.surfaces import SurfaceFeature

PEAK_CENTRE = 1 / 8  # of its width: within that, a smooth peak is a parabola
PEAK_REACH = 4  # widths, beyond which a peak has died away


@dataclass(frozen=True, eq=False)
class _NestedRegions:
    """Regions with the half-widths `radii` (regions, d), from the outermost to the innermost.

    A half-width of 1 or more spans the whole axis. In a `singular` grading, u may be unbounded or
    lose its smoothness at the feature, and the regions go on as far as floating point allows.
    """

    radii: Array
    singular: bool

    def __len__(self) -> int:
        return len(self.radii)

    def outermost(self, count: int) -> Self:
        """The grading that ends after `count` regions."""
        return replace(self, radii=self.radii[:count], singular=False)


@dataclass(frozen=True, eq=False)
class PointGrading(_NestedRegions):
    """Boxes around `centre`, cut off at the sides of the unit cube."""

    centre: Array

    @classmethod
    def towards(cls, feature: PointFeature, innermost: float) -> "PointGrading":
        """Boxes down to the centre of a peak, or to the radius `innermost` of a singular point."""
        widths = feature.widths
        singular = bool(np.any(widths == 0))
        finite = widths[(widths > 0) & (widths < np.inf)]
        least = innermost if singular else PEAK_CENTRE * finite.min()
        halving = 0.5 ** np.arange(1, 1 - np.log2(least))[:, None]
        # The boxes have the shape of the peak, so its wider axes start to shrink later.
        radii = halving * np.maximum(widths / finite.min(initial=1), 1)
        if singular:  # along an axis with a positive width, every box covers the whole peak
            radii = np.maximum(radii, PEAK_REACH * widths)
        return cls(radii, singular, feature.centre)

    @cached_property
    def axes(self) -> list[int]:
        """The axes along which the boxes shrink."""
        return np.flatnonzero(self.radii[-1] < 1).tolist()

    @cached_property
    def volumes(self) -> Array:
        return np.prod(self._corners[1] - self._corners[0], axis=1)

    def place(self, unit: Array, region: Indices) -> Array:
        """Map uniform points of the unit cube (d, points) to uniform points of one region each."""
        low, high = self._corners[:, region]
        return low.T + unit * (high - low).T

    def depths(self, t: Sequence[Array] | Array) -> Indices:
        """How many regions hold each point, for coordinates that broadcast together.

        The result has a leading axis of length 1, where that of a `SurfaceGrading` has its roots.
        """
        counts = (_depths(self.radii[:, m], np.abs(t[m] - self.centre[m])) for m in self.axes)
        return reduce(np.minimum, counts)[None]

    def on_faces(self, faces: Faces) -> "PointGrading | None":
        """The grading for an integrand that takes its values on the nearest of `faces`.

        Such an integrand is piecewise constant across the faces, so the boxes stop shrinking in
        that direction. A feature that is narrow in no other direction needs no grading.
        """
        m, radii = faces.axis, self.radii.copy()
        if self.axes == [m]:
            return None
        radii[:, m] = np.maximum(radii[:, m], faces.shares[faces.nearest(self.centre[m])])
        still_shrinks = bool(np.any(radii[-1] < radii[-2]))
        return replace(self, radii=radii, singular=self.singular and still_shrinks)

    @cached_property
    def _corners(self) -> Array:
        """The low and the high corner of each box: (2, regions, d)."""
        return np.clip([self.centre - self.radii, self.centre + self.radii], 0, 1)


@dataclass(frozen=True, eq=False)
class SurfaceGrading(_NestedRegions):
    """Layers around a surface: on each line along its axis, an interval around a root.

    If a line has several roots, a point is placed at each with the same probability. An interval
    wraps around at the sides of the surface's bounding box, so that it has the same length on every
    line. With `faces`, the roots are those on the nearest face.
    """

    surface: SurfaceFeature
    faces: Faces | None = None

    @classmethod
    def towards(cls, surface: SurfaceFeature, innermost: float) -> "SurfaceGrading":
        """Layers down to the half-width `innermost`. The pilot sample finds how many matter.

        Any surface may be singular. But a duplicate covers zeros that another surface has too, and
        is not marked so, or the integral over the innermost layer would be added twice.
        """
        across = np.where(np.arange(surface.box.dimension) == surface.axis, 1, np.inf)
        length = surface.extent.width(surface.axis)
        halving = length * 0.5 ** np.arange(1, 1 - np.log2(innermost / length))
        return cls(halving[:, None] * across, not surface.is_duplicate, surface)

    @property
    def thicknesses(self) -> Array:
        """The length of the intervals of each layer."""
        return 2 * self.radii[:, self.surface.axis]

    @cached_property
    def volumes(self) -> Array:
        """The volume of each layer, around one root."""
        extent = self.surface.extent
        return self.thicknesses * extent.volume / extent.width(self.surface.axis)

    def place(self, unit: Array, region: Indices) -> Array:
        """Map uniform points of the unit cube (d, points) to uniform points of one region each."""
        m, extent, count = self.surface.axis, self.surface.extent, self.surface.root_count
        t, low = np.array(extent.place_all(unit)), extent.bounds[m][0]
        which, local = np.divmod(unit[m] * count, 1)
        roots = self.roots(t)[which.astype(np.intp) % count, np.arange(len(local))]
        t[m] = low + (roots - low + (2 * local - 1) * self.radii[region, m]) % extent.width(m)
        return t

    def depths(self, t: Sequence[Array] | Array) -> Indices:
        """How many of the intervals around each root hold each point: (roots, points)."""
        m, extent, t = self.surface.axis, self.surface.extent, np.asarray(t)
        inside = (np.abs(extent.fractions(t) - 0.5) <= 0.5).all(axis=0)
        gaps = np.abs(t[m, inside] - self.roots(t[:, inside]))
        depths = np.zeros((self.surface.root_count, t.shape[1]), dtype=np.intp)
        depths[:, inside] = _depths(self.radii[:, m], np.minimum(gaps, extent.width(m) - gaps))
        return depths

    def on_faces(self, faces: Faces) -> "SurfaceGrading":
        """The grading for an integrand that takes its values on the nearest of `faces`. Its lines
        must run within the faces."""
        m = next(m for m in (self.surface.axis, *self.surface.level_set.axes) if m != faces.axis)
        within = SurfaceGrading.towards(replace(self.surface, axis=m), self.radii[-1].min())
        return replace(within, faces=faces)

    def roots(self, t: Array) -> Array:
        """The roots on the lines through the points `t`: (roots, points)."""
        if self.faces:
            t = np.array(self.faces.moved(list(t), 0))
        # Extrapolation into a singularity needs the distance from the root to three digits.
        # Otherwise the root need only lie well inside the innermost layer.
        tolerance = self.radii[-1, self.surface.axis] / (4096 if self.singular else 8)
        return self.surface.roots(t, tolerance)


Grading = PointGrading | SurfaceGrading


def pattern_in_regions(grading: Grading, regions: Indices, count: int, seed: int = 0) -> Array:
    """One seeded Latin hypercube sample, scaled into each of some regions: (d, regions, count).

    From one region to the next, a power of the distance from the feature then changes by the same
    factor at all points. No point lies near the edge of its stratum, where the feature may be.
    """
    d = grading.radii.shape[1]
    rng = np.random.default_rng([count, seed])
    strata = rng.permuted(np.tile(np.arange(count), (d, 1)), axis=1)
    unit = (strata + rng.uniform(0.1, 0.9, (d, count))) / count
    t = grading.place(np.tile(unit, len(regions)), np.repeat(regions, count))
    return t.reshape(d, -1, count)


def _depths(radii: Array, distances: Array) -> Indices:
    """For each distance, how many of the falling `radii` are at least as large."""
    return np.searchsorted(-radii, -distances, side="right")
