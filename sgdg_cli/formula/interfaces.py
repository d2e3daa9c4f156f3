"""Find the surfaces on which a formula may jump, kink or blow up, and look across them."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import memoised

LINES = 16  # along each axis, for a surface that is no plane
STEPS = 1021  # on a line; a prime, so that no periodic feature is hit in one phase only
PIECES = 256  # of the boxes that the planes cut out
MOST_POINTS = 16_384  # on the surfaces; this and the next bound the cost of every check
MOST_LANDMARKS = 4096
ROOT_BITS = 64  # from a step down to adjacent doubles, also for a root near the origin
TRIALS = 2048  # points that a round of the root search may spend: fewer take no less time
FAR, NEAR = 1e6, 1e2  # distances from a surface, in nudges: both are clear of rounding
POLE_GROWTH = 1.2  # from far to near: r^−0.02 grows so much
FAINT_JUMP = 1e-7  # of the function's size: a smaller one is taken for rounding


class Interfaces(NamedTuple):
    """Points on the surfaces, unit normals there, and landmarks: points between and next to the
    surfaces, which random samples might miss. All are (d, points)."""

    points: Array
    normals: Array
    landmarks: Array
    cuts: list[tuple[int, float]]  # the planes among the surfaces, as (axis, coordinate)


@memoised
def interfaces(fields: tuple[Field, ...], box: Box) -> Interfaces:
    """Search along lines for the surfaces on which the fields change branch."""
    switches = dict.fromkeys(switch for field in fields for switch in _switches(field))
    axes = {switch: [m for m in switch.axes if m in box.axes] for switch in switches}
    planes = [(s, axes[s][0]) for s in switches if len(axes[s]) == 1]
    curved = [s for s in switches if len(axes[s]) > 1]
    lines = np.array(box.sample(LINES, seed=200))
    cuts = _distinct(
        [(m, x) for s, m in planes for x in _cuts(s, box.restricted_to(s.axes), m)], box
    )
    pieces = _between(cuts, box) if cuts else lines[:, :0]
    points, normals, landmarks = [lines[:, :0]], [lines[:, :0]], [pieces]
    share = max(LINES, MOST_POINTS // max(1, len(cuts) + box.dimension * len(curved)))
    for axis, x in cuts:
        points.append(np.hstack([lines, pieces])[:, :share])
        points[-1][axis] = x
        normals.append(np.broadcast_to(np.eye(box.dimension)[:, [axis]], points[-1].shape))
    for switch in curved:
        landmarks.append(_rare_side(switch, box, lines))
        through = np.hstack([landmarks[-1], lines, pieces[:, :LINES]])
        for axis in axes[switch]:
            points.append(_roots(switch, box, axis, through)[:, :share])
            normals.append(_normals(switch, box, points[-1], axis))
            landmarks.append(box.around(points[-1], 8 * LINES, seed=202))
    return Interfaces(np.hstack(points), np.hstack(normals), _thinned(np.hstack(landmarks)), cuts)


def jumps(
    quantity: Callable[[Array], Array], at: Interfaces, box: Box, scale: float
) -> tuple[Mask, Mask, Array]:
    """Where `quantity` jumps or blows up, where it blows up, and its values on the two sides.

    The difference across a surface shrinks with the distance from it, unless it is a jump.
    """
    step = max(box.nudge(m) * box.width(m) for m in box.axes) * at.normals
    far, near = (
        np.array([quantity(box.inside(at.points + s * distance * step)) for s in (-1, 1)])
        for distance in (FAR, NEAR)
    )
    gap, wider = np.abs(near[1] - near[0]), np.abs(far[1] - far[0])
    size = np.abs(near).max(axis=0)
    pole = (size > scale) & (size > POLE_GROWTH * np.abs(far).max(axis=0))
    return pole | (gap > FAINT_JUMP * scale) & (gap > 0.5 * wider), pole, near


@lru_cache(maxsize=1024)
def has_switches(field: Field) -> bool:
    """Whether the formula has a part that could fail to be smooth."""
    return any(switch.axes for switch in _switches(field))


def _switches(field: Field) -> Iterator[Field]:
    """Functions that change sign where `field` may stop being smooth."""
    for node in dict.fromkeys(sympy.preorder_traversal(field.expr)):
        if isinstance(node, (fn.less, fn.at_most, fn.minimum, fn.maximum)):
            yield Field(node.args[0] - node.args[1])
        elif isinstance(node, (fn.sign, fn.absolute)):
            yield Field(node.args[0])
        elif isinstance(node, fn.atan2):
            yield from map(Field, node.args)  # the branch cut, and the point at which it ends
        elif isinstance(node, fn.floor):
            yield Field(fn.sin(sympy.pi * node.args[0]))
        elif isinstance(node, fn.exp):
            # A narrow peak is as easy to miss as a thin layer.
            slopes = ((m, Field(node.args[0]).derivative(m)) for m in Field(node.args[0]).axes)
            yield from (slope for m, slope in slopes if m in slope.axes)
        elif isinstance(node, fn.tan):
            yield Field(fn.cos(node.args[0]))
        elif isinstance(node, (fn.sqrt, fn.power, fn.log, fn.asin, fn.acos)) or (
            node.is_Pow and node.exp < 0
        ):
            # The argument may cross a singular value, or only touch it, as in sqrt(x^2).
            argument = Field(node.args[0])
            yield argument
            yield from (argument.derivative(m) for m in argument.axes)


def _distinct(cuts: list[tuple[int, float]], box: Box) -> list[tuple[int, float]]:
    """Of the planes that differ by rounding only, the one that a user would have typed."""
    groups: list[list[tuple[int, float]]] = []
    for m, x in sorted(cuts):
        last = groups[-1][-1] if groups else (-1, 0.0)
        if m != last[0] or x - last[1] > box.nudge(m) * box.width(m):
            groups.append([])
        groups[-1].append((m, float(x)))
    return [min(group, key=lambda cut: len(repr(cut[1]))) for group in groups]


def _between(cuts: list[tuple[int, float]], box: Box) -> Array:
    """Points in the boxes between the planes, a thin box being as likely as a thick one. A quarter
    of them lie next to where the planes meet."""
    rng, points = np.random.default_rng(201), np.empty((box.dimension, PIECES))
    for m, bounds in enumerate(box.bounds):
        edges = np.sort([*bounds, *(x for axis, x in cuts if axis == m)])
        wide = np.flatnonzero(np.diff(edges) >= 1e-9 * box.width(m))
        piece = rng.choice(wide, PIECES)
        place = rng.uniform(0.1, 0.9, PIECES)
        if len(edges) > 2:
            place[::4] = np.where(piece[::4] == 0, 1 - 1e-7, 1e-7)
        points[m] = edges[piece] + np.diff(edges)[piece] * place
    return points


def _thinned(points: Array) -> Array:
    return points[:, :: 1 + points.shape[1] // MOST_LANDMARKS]


@memoised
def _cuts(switch: Field, box: Box, axis: int) -> Array:
    """The roots of a switch that depends on one axis."""
    through = np.array(box.sample(LINES, seed=200))[:, :1]
    roots = _roots(switch, box, axis, through)
    if not roots.size and (rare := _rare_side(switch, box, through)).size:
        roots = _roots(switch, box, axis, rare)
    return roots[axis]


def _rare_side(switch: Field, box: Box, lines: Array) -> Array:
    """A point where the switch has the other sign, if it has the same one at all of `lines`."""
    signs = np.sign(np.nan_to_num(switch.unchecked(list(lines))))
    if signs.min() == signs.max() and not _keeps_its_sign(switch, box):
        value, point = lowest(lambda x: signs[0] * np.nan_to_num(switch.unchecked(x)), box)
        if value < 0:
            # Just off the extreme point, which may lie on a side or on another surface.
            return (point + 1e-7 * (lines[:, 0] - point))[:, None]
    return lines[:, :0]


def _keeps_its_sign(switch: Field, box: Box) -> bool:
    """Whether that is plain without a search: for a sum of squares, or for an affine function."""
    if fn.is_sum_of_squares(switch.expr):
        return True
    axes = [m for m in switch.axes if m in box.axes]
    if len(axes) > 1 or any(m in switch.derivative(m).axes for m in axes):
        return False
    ends = switch.unchecked(list(box.inside(np.array(box.bounds))))
    return bool(ends[0] * ends[1] > 0) and not any(_switches(switch))


def _roots(switch: Field, box: Box, axis: int, through: Array) -> Array:
    """The sign changes on the lines along `axis` through some points."""
    grid = np.tile(box.place(axis, np.linspace(1e-6, 1 - 2e-6, STEPS)), (through.shape[1], 1))
    x = np.sort(np.column_stack([grid, through[axis]]))
    positive = switch.unchecked([*through[:axis, :, None], x, *through[axis + 1 :, :, None]]) > 0
    line, step = np.nonzero(positive[:, 1:] != positive[:, :-1])
    points, low, high = through[:, line], x[line, step], x[line, step + 1]
    if not len(line):
        return points
    rows, before = np.arange(len(line)), positive[line, step]
    across = [*points[:axis, :, None], x, *points[axis + 1 :, :, None]]
    bits = int(np.clip(np.log2(TRIALS / len(line)), 1, 8))
    for _ in range(0, ROOT_BITS, bits):
        across[axis] = x = np.linspace(low, high, 2**bits + 1, axis=1)
        changed = ((switch.unchecked(across) > 0) != before[:, None]).argmax(axis=1)
        low, high = x[rows, np.maximum(changed - 1, 0)], x[rows, changed]
    # The root itself, if it is a double: 2% of ∫ x^−0.9 lies within 1e-17 of it.
    across[axis] = x = np.column_stack([np.where(low * high <= 0, 0.0, low), low, high])
    points[axis] = x[rows, np.nan_to_num(np.abs(switch.unchecked(across))).argmin(axis=1)]
    return points


def _normals(switch: Field, box: Box, points: Array, axis: int) -> Array:
    """The direction of the gradient; where that vanishes, the direction of the search."""
    gradient = np.zeros_like(points)
    for m in box.axes if points.size else ():
        gradient[m] = switch.derivative(m).unchecked(list(points))
    with np.errstate(all="ignore"):
        normals = gradient / np.linalg.norm(gradient, axis=0)
    return np.where(np.isfinite(normals).all(axis=0), normals, np.eye(box.dimension)[:, [axis]])
