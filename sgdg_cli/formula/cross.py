"""Tensor-train cross approximation: a function is rebuilt from its values along some lines.

The method is that of Oseledets and Tyrtyshnikov (Linear Algebra Appl. 432, 2010), with one pass
over the axes, random lines to choose from, and pivoted QR in place of the maximum-volume search.
The cores remain functions of a continuous variable, so they serve every mesh. The result is
verified at fresh points; if it fails, the pass is repeated with more lines.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, svd

from sgdg_cli.arrays import EPS, Array, Indices
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.train import Factor, TensorTrain

FRESH_POINTS = 4096  # finds a misfit on a thousandth of the box 98 times in 100
ACCEPTED = 1000  # an error up to this many times the function's own noise counts as round-off
# A core has the square of the rank as its entries, but in a plane only the rank itself.
MOST_RANK = 48
MOST_RANK_IN_A_PLANE = 256
ATTEMPTS = ((40, 96), (96, 256), (96, 256), (160, 400))  # points along an axis, and lines
MORE_IN_A_PLANE = 64  # lines with each attempt, which make room for that rank
HARD_POINTS = 24  # of a failed attempt join the samples of the next, and do not dominate them
# For integrals, the rank that a singular point needs is wasted, once there are this many axes:
# in ten, a thousandth of the box lies within half an axis of a corner.
MANY_AXES = 4
SMALL_MEAN = 1e-8  # a relative mean error that shows in no table
CONFINED = 1e3  # the largest error over the mean one, from which it belongs to a singular point
FEW_POINTS = 512  # enough for a mean
SHELLS = 12  # around the worst point, each half as wide as the one before
SHELL_POINTS = 16  # in each; only the order of magnitude of its mean matters


class Fit(NamedTuple):
    """A tensor train, and its largest and its mean error at fresh points."""

    train: TensorTrain
    worst: float
    mean: float = np.inf  # relative to the function's mean size; known with `MANY_AXES` only
    is_final: bool = True  # or else more attempts would lower `worst`


def cross(field: Field, box: Box, noise: float, landmarks: Array, *, in_mean: bool) -> Fit:
    """Return the best tensor train found for a function whose values have the error `noise`.

    Each attempt is tested at fresh points, some near `landmarks`, and those where it is worst join
    the samples of the next. With `in_mean`, a train that is poor only next to a point will do.
    """
    axes = [m for m in field.axes if m in box.axes]
    most = MOST_RANK_IN_A_PLANE if len(axes) == 2 else MOST_RANK
    hard = np.empty((box.dimension, 0))
    best = Fit(TensorTrain({}, 0.0), np.inf)
    for attempt, (along, lines) in enumerate(ATTEMPTS):
        if len(axes) == 2:
            along = lines = lines + attempt * MORE_IN_A_PLANE
        nodes = np.hstack([hard, box.sample(along, seed=3 * attempt)])
        ends = np.hstack([hard, box.sample(lines, seed=3 * attempt + 1)])
        train, rank = _one_pass(field, axes, nodes, ends, noise, most)
        mean = np.inf
        if len(axes) >= MANY_AXES:
            few = _fresh(box, landmarks, FEW_POINTS, attempt)
            worst, mean, size = _mean_misfit(train, field, box, few)
            is_confined = worst > max(ACCEPTED * noise, CONFINED * mean * size)
            if in_mean and mean <= SMALL_MEAN and is_confined:
                return Fit(train, worst, mean, is_final=False)
        fresh = _fresh(box, landmarks, FRESH_POINTS, attempt)
        misfit = _misfit(train, field, fresh)
        best = min(best, Fit(train, float(misfit.max()), mean), key=lambda fit: fit.worst)
        if best.worst <= ACCEPTED * noise or rank == most:
            break
        hard = np.hstack([hard, fresh[:, np.argsort(misfit)[-HARD_POINTS:]]])
    return best


def _fresh(box: Box, landmarks: Array, count: int, attempt: int) -> Array:
    near = box.around(landmarks, count // 2, seed=attempt)
    return np.hstack([box.sample(count, seed=3 * attempt + 2), landmarks, near])


def _misfit(train: TensorTrain, field: Field, x: Array) -> Array:
    return np.abs(train(list(x)) - field(list(x)))


def _mean_misfit(
    train: TensorTrain, field: Field, box: Box, x: Array
) -> tuple[float, float, float]:
    """Return the largest error, its relative mean, and the typical size of the function.

    The mean is taken shell by shell around the worst of the points x. They crowd where the function
    is hard, so a misfit that is not confined to that point is overrated rather than missed.
    """
    axes = [m for m in field.axes if m in box.axes]
    misfit = _misfit(train, field, x)
    low, high = np.array(box.bounds)[axes].T[:, :, None]
    worst, reach = x[:, [misfit.argmax()]], (high - low) * 0.5 ** np.arange(SHELLS)
    starts, ends = np.maximum(worst[axes] - reach, low), np.minimum(worst[axes] + reach, high)
    more = np.tile(worst, SHELLS * SHELL_POINTS)
    more[axes] = np.random.default_rng(0).uniform(*np.repeat([starts, ends], SHELL_POINTS, axis=2))
    x, misfit = np.hstack([x, more]), np.append(misfit, _misfit(train, field, more))
    inside = (np.abs(x - worst)[axes, None] <= reach[:, :, None]).all(axis=0)
    shell = inside.sum(axis=0) - 1
    means = np.bincount(shell, misfit) / np.maximum(np.bincount(shell), 1)
    volumes = -np.diff(np.prod((ends - starts) / (high - low), axis=0), append=0)
    size = float(np.abs(field(list(x[:, shell == shell.min()]))).mean())
    return float(misfit.max()), float(means @ volumes) / size if size else np.inf, size


def _one_pass(
    field: Field, axes: Sequence[int], nodes: Array, ends: Array, noise: float, most: int
) -> tuple[TensorTrain, int]:
    """Return the tensor train from one pass over the axes, and its rank.

    A line along axis m takes its earlier coordinates from a column of `starts` and its later ones
    from a column of `ends`. The values at `nodes` on those lines form a matrix A, whose numerical
    rank r comes from its singular values. Its r most independent rows I and columns J give the
    skeleton decomposition A ≈ A[:, J] A[I, J]⁻¹ A[I, :], and I gives the next axis its `starts`.
    """
    starts, left, largest = nodes[:, :1], None, 1
    factors = {}
    for m in axes[:-1]:
        values = _fibers(field, m, starts, ends, nodes[m]).reshape(-1, ends.shape[1])
        U, s, Vt = svd(values, full_matrices=False)
        least = max(noise * np.sqrt(max(values.shape)), 2 * EPS * s[0])
        rank = min(most, int(np.sum(s > least)))
        if rank == 0:
            return TensorTrain({}, 0.0), 0
        rows, columns = _independent(U[:, :rank].T), _independent(Vt[:rank])
        # A[I, J]⁻¹ = (Q/s) Pᵀ. Its halves go to this core and the next, which is more accurate.
        P, s, Qt = svd(values[np.ix_(rows, columns)], lapack_driver="gesvd")
        inverse = np.divide(Qt.T, s, out=np.zeros_like(Qt), where=s > EPS * s[0] / 4)
        fibers = partial(_fibers, field, m, starts, ends[:, columns])
        factors[m] = Factor(fibers, (starts.shape[1], rank), left, inverse)
        node, start = np.divmod(rows, starts.shape[1])
        starts, left, largest = starts[:, start], P.T, max(largest, rank)
        starts[m] = nodes[m, node]
    fibers = partial(_fibers, field, axes[-1], starts, ends[:, :1])
    factors[axes[-1]] = Factor(fibers, (starts.shape[1], 1), left)
    return TensorTrain(factors), largest


def _fibers(field: Field, axis: int, starts: Array, ends: Array, x: Array) -> Array:
    """Return the values along lines, in the shape (points, starts, ends)."""
    return field([*starts[:axis, None, :, None], x[:, None, None], *ends[axis + 1 :, None, None]])


def _independent(matrix: Array) -> Indices:
    """Return as many well-conditioned columns as the matrix has rows, by pivoted QR."""
    return qr(matrix, mode="r", pivoting=True)[1][: len(matrix)]
