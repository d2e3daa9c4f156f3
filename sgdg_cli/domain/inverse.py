"""From points of the domain back to the box, by Newton's method from nearby samples."""

from typing import Any

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.domain.mapped import MappedBox
from sgdg_cli.memo import memoised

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


def locate(box: MappedBox, x: Array) -> Array:
    """The fractions of the box that map to the points x (d, points); NaN for those outside."""
    t = np.full(x.shape, np.nan)
    extent = box.extent
    near = np.flatnonzero((np.abs(extent.fractions(x) - 0.5) < 1).all(axis=0))
    for batch in np.array_split(near, 1 + len(near) // BATCH):
        t[:, batch] = _newton(box, x[:, batch], _nearest(box, x[:, batch], 1)[..., 0])
        missed = batch[np.isnan(t[0, batch])]
        found = preimages(box, x[:, missed])
        t[:, missed] = found[:, np.arange(len(missed)), np.isnan(found[0]).argmin(axis=1)]
    return t


def preimages(box: MappedBox, x: Array) -> Array:
    """Where the iteration ends from many starts: (d, points, starts)."""
    nearest = _nearest(box, x, NEIGHBOURS)
    first, axes = nearest[..., :MIRRORED], np.eye(box.dimension, dtype=bool)[..., None, None]
    starts = np.concatenate([nearest, *(np.where(m, 1 - first, first) for m in axes)], axis=2)
    t = _newton(box, np.repeat(x, starts.shape[2], axis=1), starts.reshape(len(x), -1))
    return t.reshape(starts.shape)


def _nearest(box: MappedBox, x: Array, count: int) -> Array:
    samples, tree = _samples(box)
    return samples[:, tree.query(box.extent.fractions(x).T, range(1, count + 1))[1]]


@memoised
def _samples(box: MappedBox) -> tuple[Array, Any]:
    from scipy.spatial import KDTree

    s = box.sample(SAMPLES, seed=1100)
    return box.fractions(s), KDTree(box.extent.fractions(box.image(s)).T)


def _newton(box: MappedBox, x: Array, t: Array) -> Array:
    """Iterate in place, without leaving the box."""
    widths = np.diff(box.bounds)
    moving = np.arange(t.shape[1])
    for _ in range(MOST_STEPS):
        s = np.array(box.place_all(t[:, moving]))
        miss = x[:, moving] - box.image(s)
        step = np.linalg.solve(box.jacobian(box.inside(s)), miss.T[..., None])[..., 0].T / widths
        length = np.abs(step).max(axis=0)
        step *= LONGEST_STEP / np.maximum(length, LONGEST_STEP)
        before, t[:, moving] = t[:, moving], np.clip(t[:, moving] + step, 0, 1)
        moved = np.abs(t[:, moving] - before).max(axis=0)
        moving = moving[moved > np.maximum(SETTLED, STALLED * np.abs(step).max(axis=0))]
        if not len(moving):
            break
    size = np.abs(box.extent.bounds).max(axis=1, keepdims=True)
    hit = np.abs(x - box.image(box.place_all(t))) <= ON_THE_SIDE * size
    return np.where(hit.all(axis=0), t, np.nan)
