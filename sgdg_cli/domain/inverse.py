"""From points of the domain back to the box, by Newton's method from nearby samples."""

from collections.abc import Callable

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box

SAMPLES = 4096  # in two or three dimensions, the nearest is then a few steps away
# The nearest sample may lie across a slit or a seam, and the iteration then runs into a side. So
# more of them are tried, and the first few also as mirrored along each axis.
NEIGHBOURS, MIRRORED = 16, 4
MOST_STEPS = 60  # enough even if each step only halves the miss
LONGEST_STEP = 0.25  # of an axis: a longer one comes from a tangent that says nothing that far off
SETTLED = 1e-11  # of an axis: a step this short leaves nothing but rounding
STALLED = 1e-2  # of the step: a point that the sides hold back to this share lies beyond them
ON_THE_SIDE = 1e-12  # of the coordinates' size: how far outside rounding may put a point
BATCH = 2**12  # points at a time, which keeps all their starts within a few megabytes


class Inverse:
    """The inverse of the map of a box. `jacobian` gives ∂x/∂s, of shape (points, d, d)."""

    def __init__(self, box: Box, jacobian: Callable[[Array], Array]) -> None:
        from scipy.spatial import KDTree

        self._box, self._jacobian = box, jacobian
        s = box.sample(SAMPLES, seed=1100)
        self._samples = box.fractions(s)
        self._tree = KDTree(box.extent.fractions(box.image(s)).T)

    def locate(self, x: Array) -> Array:
        """The fractions of the box that map to the points x (d, points); NaN for those outside."""
        t = np.full(x.shape, np.nan)
        near = np.flatnonzero((np.abs(self._box.extent.fractions(x) - 0.5) < 1).all(axis=0))
        for batch in np.array_split(near, 1 + len(near) // BATCH):
            t[:, batch] = self._newton(x[:, batch], self._nearest(x[:, batch], 1)[..., 0])
            missed = batch[np.isnan(t[0, batch])]
            found = self.preimages(x[:, missed])
            t[:, missed] = found[:, np.arange(len(missed)), np.isnan(found[0]).argmin(axis=1)]
        return self._canonical(x, t) if self._box.collapsed_sides else t

    def preimages(self, x: Array) -> Array:
        """The limits of Newton's method from many starts, (d, points, starts); NaN if it fails."""
        nearest = self._nearest(x, NEIGHBOURS)
        first, axes = nearest[..., :MIRRORED], np.eye(len(x), dtype=bool)[..., None, None]
        starts = np.concatenate([nearest, *(np.where(m, 1 - first, first) for m in axes)], axis=2)
        t = self._newton(np.repeat(x, starts.shape[2], axis=1), starts.reshape(len(x), -1))
        return t.reshape(starts.shape)

    def _nearest(self, x: Array, count: int) -> Array:
        """The `count` samples whose images are nearest to each point: (d, points, count)."""
        scaled = self._box.extent.fractions(x).T
        return self._samples[:, self._tree.query(scaled, range(1, count + 1))[1]]

    def _newton(self, x: Array, t: Array) -> Array:
        """Damped Newton iterations from the fractions t, kept in the box. t is overwritten."""
        box = self._box
        widths = np.diff(box.bounds)
        moving = np.arange(t.shape[1])
        for _ in range(MOST_STEPS):
            s = np.array(box.place_all(t[:, moving]))
            residual = x[:, moving] - box.image(s)
            J = self._jacobian(box.inside(s))
            step = np.linalg.solve(J, residual.T[..., None])[..., 0].T / widths
            # Near a collapsed side the step in the angle is huge, and must not hold up the others.
            length = np.abs(step) if box.collapsed_sides else np.abs(step).max(axis=0)
            step *= LONGEST_STEP / np.maximum(length, LONGEST_STEP)
            before, t[:, moving] = t[:, moving], np.clip(t[:, moving] + step, 0, 1)
            moved = np.abs(t[:, moving] - before).max(axis=0)
            moving = moving[moved > np.maximum(SETTLED, STALLED * np.abs(step).max(axis=0))]
            if not len(moving):
                break
        return np.where(self._maps_to(t, x), t, np.nan)

    def _canonical(self, x: Array, t: Array) -> Array:
        """One fixed preimage for each point of the image of a collapsed side.

        It lies on that side, and in the middle of each axis that makes no difference there.
        """
        for m, fraction in (*self._box.collapsed_sides, *((m, 0.5) for m in self._box.axes)):
            moved = t.copy()
            moved[m] = fraction
            t = np.where(self._maps_to(moved, x), moved, t)
        return t

    def _maps_to(self, t: Array, x: Array) -> Mask:
        """Whether the image of each of the fractions t is its point x, up to rounding."""
        box = self._box
        size = np.abs(box.extent.bounds).max(axis=1, keepdims=True)
        return (np.abs(x - box.image(box.place_all(t))) <= ON_THE_SIDE * size).all(axis=0)
