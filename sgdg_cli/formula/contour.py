"""The value of a formula next to a removable singularity, from Cauchy's integral formula.

An analytic function equals its mean over a circle around the point in the complex plane. Where
(1 − cos x)/x² has lost all its digits, it is still accurate on such a circle, and the trapezoidal
rule for the mean converges geometrically (Kassam and Trefethen, SIAM J. Sci. Comput. 26, 2005).
A function of several variables is continued along a fixed oblique line through the point.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.functions import Behaviour, has_behaviour
from sgdg_cli.formula.steps import PIECEWISE_CONSTANT, Step, carry_out

# The nodes on the upper half of the circle. The values on the lower half are their conjugates.
NODES = 16
# The radii that are tried in turn, in units of the width of the box. A small circle loses digits
# too, and a large one encloses true singularities.
RADII = 0.5 * 4.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, -7])
# An analytic function has no negative Fourier modes on the circle. So this many of them measure
# rounding, aliasing, and any pole or branch cut inside.
NEGATIVE_MODES = 4
REACH = 1 / 16  # of the radius: the distance from the centre up to which a Taylor series is used
TAYLOR_TERMS = 13  # the next one is then at round-off
BATCH = 2**10  # points at once, to stay in the cache

Operation = Callable[[Sequence[Array], Step, list[Any]], Any]


class _Continued(NamedTuple):
    """The values of a subexpression at the centres (points, 1) and on the circles around them."""

    centre: Any
    circle: Any


def contour_values(
    steps: Sequence[Step], points: Array, radius: float, operation: Operation
) -> tuple[Array, Array]:
    """Return the values at `points` (d, points) from circles of a radius, and their errors.

    `operation(x, step, operands)` carries out one step at the coordinates x.
    """
    axes = [step.constant for step in steps if step.name == "coordinate"]
    if len(axes) > 1 or any(has_behaviour(step.node, Behaviour.BRANCH) for step in steps):
        modes = _fourier_modes(steps, points, radius, operation, 1)
        return modes[NEGATIVE_MODES], np.abs(modes[:NEGATIVE_MODES]).max(axis=0)

    # In one variable, the modes are the Taylor coefficients, so nearby points can share a circle.
    x, spacing = points[axes[0]], 2 * REACH * radius
    multiples, circle = np.unique(np.round(x / spacing), return_inverse=True)
    centres = np.tile(spacing * multiples, (len(points), 1))
    modes = _fourier_modes(steps, centres, radius, operation, TAYLOR_TERMS)
    offsets = (x - spacing * multiples[circle]) / (radius * _direction(len(points))[axes[0]])
    values = np.zeros(len(x))
    for coefficient in modes[NEGATIVE_MODES:][::-1]:
        values = values * offsets + coefficient[circle]
    return values, np.abs(modes[:NEGATIVE_MODES]).max(axis=0)[circle]


def _direction(d: int) -> Array:
    """Return the direction of the line. Its irrational slopes keep it off planes like x = y."""
    return np.sqrt(1 + np.arange(d) / math.e)


def _fourier_modes(
    steps: Sequence[Step], centres: Array, radius: float, operation: Operation, count: int
) -> Array:
    """Return the modes −`NEGATIVE_MODES`, …, `count` − 1 on circles: (modes, centres)."""
    angles = np.pi * (np.arange(NODES) + 0.5) / NODES
    to_modes = np.exp(-1j * np.outer(angles, np.arange(-NEGATIVE_MODES, count))) / NODES
    offsets = radius * np.outer(_direction(len(centres)), np.exp(1j * angles))[:, None]
    modes = []
    for start in range(0, centres.shape[1], BATCH):
        batch = centres[:, start : start + BATCH, None]
        modes.append(
            (_on_circles(steps, list(batch), list(batch + offsets), operation) @ to_modes).real
        )
    return np.concatenate(modes).T


def _on_circles(
    steps: Sequence[Step], centres: list[Array], circles: list[Array], operation: Operation
) -> Array:
    """Evaluate the analytic continuation of the branch that holds at each centre."""

    def compute(step: Step, args: list[_Continued]) -> _Continued:
        centre = operation(centres, step, [arg.centre for arg in args])
        if step.name in PIECEWISE_CONSTANT or not (np.ndim(centre) or step.name == "coordinate"):
            circle = centre
        elif step.name == "where":
            circle = np.where(args[0].centre, args[1].circle, args[2].circle)
        elif step.name == "abs":
            circle = np.sign(args[0].centre) * args[0].circle
        elif step.name in ("min", "max"):
            circle = np.where(centre == args[0].centre, args[0].circle, args[1].circle)
        elif step.name == "atan2":
            (y0, y), (x0, x) = args
            circle = centre + np.arctan((y * x0 - x * y0) / (x * x0 + y * y0))
        else:
            circle = operation(circles, step, [arg.circle for arg in args])
        return _Continued(centre, circle)

    return np.broadcast_to(carry_out(steps, compute).circle, circles[0].shape)
