"""The inverse of a map, by Newton's method from the nearest of some sample points."""

from functools import cached_property
from typing import Any

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.sample_sizes import LARGE_SAMPLE

# The nearest sample may lie across a slit or a seam, and the iteration then runs into a side. So
# more of them are tried, and the first few also as mirrored along each axis.
NEIGHBOURS, MIRRORED = 16, 4
MOST_ITERATIONS = 60  # enough even if each iteration only halves the residual
LONGEST_STEP = 0.25  # of an axis; the linearisation is not trusted further than this
TOLERANCE = 1e-11  # of an axis: after a Newton step this short, only rounding is left
STALLED = 1e-2  # if the sides cut a step to this share of its length, the point is outside
ON_THE_SIDE = 1e-12  # of the coordinates' size: how far outside rounding may put a point
BATCH = 2**12  # points at a time, which keeps all their starts within a few megabytes
FEW_POINTS = 256  # all their distances to the samples take less time than importing SciPy's tree


class Inverse:
    """The inverse of the map of a box."""

    def __init__(self, box: Box) -> None:
        self._box = box
        s = box.sample(LARGE_SAMPLE, seed=1100)
        self._samples = box.fractions(s)
        self._images = box.extent.fractions(box.image(s))

    def locate(self, x: Array) -> Array:
        """Return the fractions of the box that map to the points x, or NaN for a point outside."""
        t = np.full(x.shape, np.nan)
        near = np.flatnonzero((np.abs(self._box.extent.fractions(x) - 0.5) < 1).all(axis=0))
        for batch in np.array_split(near, 1 + len(near) // BATCH):
            t[:, batch] = self._newton(x[:, batch], self._nearest(x[:, batch], 1)[..., 0])
            missed = batch[np.isnan(t[0, batch])]
            found = self.preimages(x[:, missed])
            t[:, missed] = found[:, np.arange(len(missed)), np.isnan(found[0]).argmin(axis=1)]
        return self._canonical(x, t) if self._box.collapsed_sides else t

    def preimages(self, x: Array) -> Array:
        """Return the limits (d, points, starts) of Newton's method from many starts, or NaN."""
        nearest = self._nearest(x, NEIGHBOURS)
        first, axes = nearest[..., :MIRRORED], np.eye(len(x), dtype=bool)[..., None, None]
        starts = np.concatenate([nearest, *(np.where(m, 1 - first, first) for m in axes)], axis=2)
        t = self._newton(np.repeat(x, starts.shape[2], axis=1), starts.reshape(len(x), -1))
        return t.reshape(starts.shape)

    def _nearest(self, x: Array, count: int) -> Array:
        """Return the `count` samples whose images are nearest to each point: (d, points, count)."""
        scaled = self._box.extent.fractions(x)
        if x.shape[1] > FEW_POINTS:
            return self._samples[:, self._tree.query(scaled.T, range(1, count + 1))[1]]
        squares = np.square(scaled[:, :, None] - self._images[:, None]).sum(axis=0)
        nearest = np.argpartition(squares, count - 1)[:, :count]
        order = np.take_along_axis(squares, nearest, axis=1).argsort()
        return self._samples[:, np.take_along_axis(nearest, order, axis=1)]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._images.T)

    def _newton(self, x: Array, t: Array) -> Array:
        """Return the limits of damped Newton iterations within the box, or NaN where they fail.
        They start from the fractions t, which are overwritten.
        """
        box = self._box
        widths = np.diff(box.bounds)
        moving = np.arange(t.shape[1])
        for _ in range(MOST_ITERATIONS):
            s = np.array(box.place_all(t[:, moving]))
            residual = x[:, moving] - box.image(s)
            J = box.jacobian(box.inside(s))
            step = np.linalg.solve(J, residual.T[..., None])[..., 0].T / widths
            # Near a collapsed side the step in the angle is huge, and must not hold up the others.
            length = np.abs(step) if box.collapsed_sides else np.abs(step).max(axis=0)
            step *= LONGEST_STEP / np.maximum(length, LONGEST_STEP)
            before, t[:, moving] = t[:, moving], np.clip(t[:, moving] + step, 0, 1)
            moved = np.abs(t[:, moving] - before).max(axis=0)
            moving = moving[moved > np.maximum(TOLERANCE, STALLED * np.abs(step).max(axis=0))]
            if not len(moving):
                break
        return np.where(self._maps_to(t, x), t, np.nan)

    def _canonical(self, x: Array, t: Array) -> Array:
        """Return t, with one fixed preimage for each point in the image of a collapsed side.

        That preimage lies on the side, and in the middle of each axis that makes no difference
        there.
        """
        for m, fraction in (*self._box.collapsed_sides, *((m, 0.5) for m in self._box.axes)):
            moved = t.copy()
            moved[m] = fraction
            t = np.where(self._maps_to(moved, x), moved, t)
        return t

    def _maps_to(self, t: Array, x: Array) -> Mask:
        """Return whether the image of each of the fractions t is its point x, up to rounding."""
        box = self._box
        size = np.abs(box.extent.bounds).max(axis=1, keepdims=True)
        return (np.abs(x - box.image(box.place_all(t))) <= ON_THE_SIDE * size).all(axis=0)
