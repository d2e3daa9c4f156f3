"""The value of a formula next to a removable singularity, from Cauchy's integral formula.

An analytic function equals its mean over a circle around the point in the complex plane. Where
(1 − cos x)/x² has lost all its digits, it is still accurate on such a circle, and the trapezoidal
rule for the mean converges geometrically (Kassam and Trefethen, SIAM J. Sci. Comput. 26, 2005).
A function of several variables is continued along a fixed oblique line through the point.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.steps import PIECEWISE_CONSTANT, Step, carry_out

# The nodes on the upper half of the circle. The values on the lower half are their conjugates.
NODES = 12
# The radii that are tried in turn, in units of the width of the box. A small circle loses digits
# too, and a large one encloses true singularities.
RADII = 0.5 * 4.0 ** np.array([0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5, -6, -7])
# An analytic function has no negative Fourier modes on the circle. So this many of them measure
# rounding, aliasing, and any pole or branch cut inside.
NEGATIVE_MODES = 4
BATCH = 2**10  # points at once, to stay in the cache

Operation = Callable[[Sequence[Array], Step, list[Any]], Any]


class _Continued(NamedTuple):
    """The values of a subexpression at the centres (points, 1) and on the circles around them."""

    centre: Any
    circle: Any


def contour_mean(
    steps: Sequence[Step], points: Array, radius: float, operation: Operation
) -> tuple[Array, Array]:
    """Return the means over circles around `points` (d, points), and estimates of their errors.

    `operation(x, step, operands)` carries out one step at the coordinates x.
    """
    angles = np.pi * (np.arange(NODES) + 0.5) / NODES
    to_modes = np.exp(1j * np.outer(angles, np.arange(NEGATIVE_MODES + 1))) / NODES
    direction = 1 / np.sqrt(1 + np.arange(len(points)) / np.e)
    offsets = radius * np.outer(direction, np.exp(1j * angles))[:, None]
    modes = []
    for start in range(0, points.shape[1], BATCH):
        centres = points[:, start : start + BATCH, None]
        values = _on_circles(steps, list(centres), list(centres + offsets), operation)
        modes.append((values @ to_modes).real)
    mean, *negative = np.concatenate(modes).T
    return mean, np.abs(negative).max(axis=0)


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
