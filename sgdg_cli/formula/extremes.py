"""The search for extrema: a pattern search with steps of all sizes, from many starts at once.

It needs no derivative, so it also finds a kink or a singular point to the last digit. The trial
moves are those of Hooke and Jeeves (J. ACM 8, 1961). Where they adapt one step length, all powers
of two are tried together here, because NumPy evaluates them in a single call.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import memoised
from sgdg_cli.sample_sizes import LARGE_SAMPLE

Function = Callable[[list[Array]], Array]  # of one array for each coordinate

# ±2^−53, …, ±1, as fractions of an axis. The shortest come first, and so win a tie.
STEPS = np.outer([1, -1], 2.0 ** -np.arange(54)).T.ravel()[::-1]
STRETCHES = 2.0 ** np.arange(-6, 4)  # the multiples of a move in several axes that are tried
MOST_ROUNDS = 40  # a round gains 1.6 bits at worst, and a Newton step doubles them
# `lowest` stays this far from a minimum at which the function has only a limit, as x·log|x| has.
SHORTEST_STEP = 1e-12
STARTS = 24  # of the search for all local extrema of a slowly varying function
DIFFERENCE = 1e-6  # the step of the difference quotients of the gradient, as a fraction of an axis
FLAT = 1e-9  # of the largest curvature: Newton's step ignores directions with less


def lowest(function: Function, box: Box, also: Array | None = None) -> tuple[float, list[float]]:
    """Return the least value of a function that the search finds inside the box, and its place.

    The search starts from the best of some seeded samples and of the points `also` (d, points).
    """
    x = np.array(box.sample(LARGE_SAMPLE, seed=301, closed=True))
    x = x if also is None else np.hstack([x, also])
    start = x[:, [np.argmin(function(list(x)))]]

    def placed(moves: Array) -> Array:
        return box.inside(start + np.diff(box.bounds) * moves.reshape(len(moves), -1))

    def objective(moves: Array) -> Array:
        return function(list(placed(moves))).reshape(moves.shape[1:])

    axes = [m for m in box.axes if not isinstance(function, Field) or m in function.axes]
    widths = np.where(np.diff(box.bounds) > 0, np.diff(box.bounds), 1.0)
    limits = (np.array(box.bounds) - start) / widths
    steps = STEPS[np.abs(STEPS) >= SHORTEST_STEP]
    point = placed(_descend(objective, np.zeros_like(start), axes, limits, steps))
    return float(function(list(point))[0]), point[:, 0].tolist()


@memoised
def local_minima(field: Field, box: Box, sign: int) -> Array:
    """Return local minima of sign·`field` on the closed box, as fractions of it: (d, `STARTS`).

    They come from seeded starts, and may repeat. The field must be a formula.
    """
    axes = [m for m in field.axes if m in box.axes]
    starts = np.random.default_rng(0).random((box.dimension, STARTS))
    limits = np.tile([0.0, 1.0], (box.dimension, 1))
    objective = on_unit_box(field, box, sign)
    return _descend(objective, starts, axes, limits, STEPS, lambda t: _newton(field, box, axes, t))


def on_unit_box(field: Field, box: Box, sign: int) -> Callable[[Array], Array]:
    """Return sign·`field` as a function of fractions of the box (d, …), with +∞ for NaN."""

    def objective(t: Array) -> Array:
        values = sign * field.unchecked(box.place_all(t))
        return np.where(np.isnan(values), np.inf, values)

    return objective


def along_axes(t: Array, axes: Sequence[int], steps: Array = STEPS) -> Array:
    """Return the points at each step from `t` along each axis: (d, points, steps, axes)."""
    return t[:, :, None, None] + np.eye(len(t))[:, None, None, axes] * steps[:, None]


def _descend(
    objective: Callable[[Array], Array],
    starts: Array,
    axes: Sequence[int],
    limits: Array,
    steps: Array,
    newton: Callable[[Array], Array] | None = None,
) -> Array:
    """Move each of `starts` (d, points) to the best of its trial points, until none is better.

    The trials are the moves along one axis, the sum of the best such moves, and a move that can
    follow an oblique valley: Newton's if it is given, or else the progress of the last two rounds.
    `limits` (d, 2) bound the coordinates.
    """

    def within_limits(trials: Array) -> Array:
        flat = trials.reshape(*trials.shape[:2], -1)
        return np.clip(flat, limits[:, :1, None], limits[:, 1:, None])

    t, moving = starts.copy(), np.arange(starts.shape[1])
    history = [starts, starts]
    for _ in range(MOST_ROUNDS if axes else 0):
        here = t[:, moving]
        trials = np.dstack([here, within_limits(along_axes(here, axes, steps))])
        values = objective(trials)
        if len(axes) > 1:
            by_axis = values[:, 1:].reshape(len(moving), len(steps), len(axes))
            combined = np.zeros_like(here)
            gains = by_axis.min(axis=1) < values[:, :1]
            combined[axes] = (steps[by_axis.argmin(axis=1)] * gains).T
            oblique = newton(here) if newton else here - history[-2][:, moving]
            moves = np.dstack([combined, oblique])[..., None] * STRETCHES
            more = within_limits(here[:, :, None, None] + moves)
            trials, values = np.dstack([trials, more]), np.hstack([values, objective(more)])
        best = values.argmin(axis=1)
        history.append(t.copy())
        t[:, moving] = trials[:, np.arange(len(moving)), best]
        moving = moving[best > 0]
        if not len(moving):
            break
    return t


def _newton(field: Field, box: Box, axes: Sequence[int], t: Array) -> Array:
    """Return Newton's moves towards stationary points from `t` (d, points), in fractions."""
    shifts = np.column_stack([np.zeros(len(t)), DIFFERENCE * np.eye(len(t))[:, axes]])
    x = box.place_all(t[:, :, None] + shifts[:, None])
    slopes = np.stack([field.derivative(m).unchecked(x) for m in axes], axis=1)
    slopes = np.where(np.abs(slopes) < 1e100, slopes, 0)
    hessians = (slopes[:, :, 1:] - slopes[:, :, :1]) / DIFFERENCE
    move = np.zeros_like(t)
    with np.errstate(all="ignore"):
        move[axes] = -(np.linalg.pinv(hessians, rcond=FLAT) @ slopes[:, :, :1])[:, :, 0].T
    return np.clip(np.nan_to_num(move), -2, 2)
