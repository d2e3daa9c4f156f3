"""Numerical separation by cross approximation: a function is rebuilt from lines through it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import qr, svd

from sgdg_cli.arrays import EPS, Array, Indices
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.train import Factor, Train

FRESH_POINTS = 4096
ACCEPTED = 1000  # times the noise in the function's own values
MOST_RANK = 48
MOST_RANK_IN_A_PLANE = 256
ATTEMPTS = ((40, 96), (96, 256), (96, 256), (160, 400))  # points along an axis, and lines


def cross(field: Field, box: Box, noise: float, landmarks: Array) -> tuple[Train, float]:
    """The best train found, and its largest error at fresh points, some near `landmarks`.

    Points where an attempt fails join the samples of the next one.
    """
    axes = [m for m in field.axes if m in box.axes]
    most = MOST_RANK_IN_A_PLANE if len(axes) == 2 else MOST_RANK
    hard = np.empty((box.dimension, 0))
    best = Train({}, 0.0), np.inf
    for attempt, (along, lines) in enumerate(ATTEMPTS):
        if len(axes) == 2:
            along = lines = lines + attempt * 64
        nodes = np.hstack([hard, box.sample(along, seed=3 * attempt)])
        ends = np.hstack([hard, box.sample(lines, seed=3 * attempt + 1)])
        train, rank = _sweep(field, axes, nodes, ends, noise, most)
        near = box.around(landmarks, FRESH_POINTS // 2, seed=attempt)
        fresh = list(np.hstack([box.sample(FRESH_POINTS, seed=3 * attempt + 2), landmarks, near]))
        misfit = np.abs(train(fresh) - field(fresh))
        best = min(best, (train, float(misfit.max())), key=lambda pair: pair[1])
        if best[1] <= ACCEPTED * noise or rank == most:
            break
        hard = np.hstack([hard, np.array(fresh)[:, np.argsort(misfit)[-24:]]])
    return best


def _sweep(
    field: Field, axes: Sequence[int], nodes: Array, ends: Array, noise: float, most: int
) -> tuple[Train, int]:
    """One pass over the axes. Returns the train and its largest rank.

    A line along axis m takes its earlier coordinates from a column of `starts` and its later ones
    from a column of `ends`. At each axis the most independent lines are kept.
    """
    starts, left, largest = nodes[:, :1], None, 1
    factors = {}
    for m in axes[:-1]:
        values = _fibers(field, m, starts, ends, nodes[m]).reshape(-1, ends.shape[1])
        U, s, Vt = svd(values, full_matrices=False)
        least = max(noise * np.sqrt(max(values.shape)), 2 * EPS * s[0])
        rank = min(most, int(np.sum(s > least)))
        if rank == 0:
            return Train({}, 0.0), 0
        rows, columns = _independent(U[:, :rank].T), _independent(Vt[:rank])
        P, s, Qt = svd(values[np.ix_(rows, columns)], lapack_driver="gesvd")
        inverse = np.divide(Qt.T, s, out=np.zeros_like(Qt), where=s > EPS * s[0] / 4)
        fibers = partial(_fibers, field, m, starts, ends[:, columns])
        factors[m] = Factor(fibers, (starts.shape[1], rank), left, inverse)
        node, start = np.divmod(rows, starts.shape[1])
        starts, left, largest = starts[:, start], P.T, max(largest, rank)
        starts[m] = nodes[m, node]
    fibers = partial(_fibers, field, axes[-1], starts, ends[:, :1])
    factors[axes[-1]] = Factor(fibers, (starts.shape[1], 1), left)
    return Train(factors), largest


def _fibers(field: Field, axis: int, starts: Array, ends: Array, x: Array) -> Array:
    """Values along lines: (points, starts, ends)."""
    return field([*starts[:axis, None, :, None], x[:, None, None], *ends[axis + 1 :, None, None]])


def _independent(matrix: Array) -> Indices:
    """As many well-spread columns as the matrix has rows."""
    return qr(matrix, mode="r", pivoting=True)[1][: len(matrix)]
