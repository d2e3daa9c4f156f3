"""Find the surfaces on which a formula may jump, kink or blow up, and look across them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.field import Field

LINES = 16
STEPS = 1021
MOST_POINTS = 256
MOST_SWITCHES = 200


class Crossings(NamedTuple):
    """Points on a surface, and unit normals to it. Both are (d, points)."""

    points: Array
    normals: Array


def crossings(fields: Sequence[Field], box: Box) -> Iterator[Crossings]:
    """Where seeded lines along the axes meet the surfaces on which the fields change branch."""
    switches = dict.fromkeys(switch for field in fields for switch in _switches(field))
    for switch in list(switches)[:MOST_SWITCHES]:
        for axis in switch.axes:
            points = _roots(switch, box, axis)
            if points.size:
                yield Crossings(points, _normals(switch, box, points, axis))


def jumps(
    quantity: Callable[[Array], Array], at: Crossings, box: Box, scale: float
) -> tuple[Mask, Mask, Array]:
    """Where `quantity` jumps, where it blows up, and its values on the two sides.

    The difference across a surface shrinks with the distance from it, unless it is a jump.
    """
    step = max(box.nudge(m) * box.width(m) for m in box.axes) * at.normals
    far, near = (
        np.array([quantity(at.points + side * distance * step) for side in (-1, 1)])
        for distance in (1e6, 1e2)
    )
    with np.errstate(all="ignore"):
        gap, wider = np.abs(near[1] - near[0]), np.abs(far[1] - far[0])
        jump = (gap > 1e-7 * scale) & (gap > 0.5 * wider)
        size = np.abs(near).max(axis=0)
        pole = (size > 1e3 * scale) & (size > 10 * np.abs(far).max(axis=0))
    return jump | pole, pole, near


def has_switches(field: Field) -> bool:
    """Whether the formula has a part that could fail to be smooth."""
    return any(switch.axes for switch in _switches(field))


def _switches(field: Field) -> Iterator[Field]:
    """Functions that change sign where `field` may stop being smooth."""
    for node in sympy.preorder_traversal(field.expr):
        if isinstance(node, (fn.less, fn.at_most, fn.minimum, fn.maximum)):
            yield Field(node.args[0] - node.args[1])
        elif isinstance(node, (fn.sign, fn.absolute)):
            yield Field(node.args[0])
        elif isinstance(node, fn.tan):
            yield Field(fn.cos(node.args[0]))
        elif isinstance(node, (fn.sqrt, fn.power, fn.log, fn.asin, fn.acos)) or (
            node.is_Pow and node.exp < 0
        ):
            # The argument may cross a singular value, or only touch it, as in sqrt(x^2).
            argument = Field(node.args[0])
            yield argument
            yield from (argument.derivative(m) for m in argument.axes)


def _roots(switch: Field, box: Box, axis: int) -> Array:
    through = np.array(box.sample(LINES if len(switch.axes) > 1 else 4, seed=200 + axis))
    t = np.linspace(1e-6, 1 - 2e-6, STEPS)
    x = box.place(axis, t)
    positive = switch.unchecked([*through[:axis, :, None], x, *through[axis + 1 :, :, None]]) > 0
    line, step = np.nonzero(positive[:, 1:] != positive[:, :-1])
    line, step = (index[:: 1 + len(index) // MOST_POINTS] for index in (line, step))
    points, low, high = through[:, line], x[step], x[step + 1]
    for _ in range(50 if len(line) else 0):
        points[axis] = (low + high) / 2
        same = (switch.unchecked(list(points)) > 0) == positive[line, step]
        low, high = np.where(same, points[axis], low), np.where(same, high, points[axis])
    return points


def _normals(switch: Field, box: Box, points: Array, axis: int) -> Array:
    """The direction of the gradient; where that vanishes, the direction of the search."""
    gradient = np.array([switch.derivative(m).unchecked(list(points)) for m in box.axes])
    with np.errstate(all="ignore"):
        normals = gradient / np.linalg.norm(gradient, axis=0)
    return np.where(np.isfinite(normals).all(axis=0), normals, np.eye(box.dimension)[:, [axis]])
