"""A search for points at which a degenerate steady equation does not determine u.

By the Feynman–Kac formula, u(x) is an average of the data along the paths that start at x, drift
with −b and diffuse with K. In conservative form the same holds for the adjoint, with +b. The
solution is unique if some path from every point is absorbed: by a Dirichlet or Robin side, or by
the reaction. A path can move freely along the axes with diffusion, and must follow the
characteristics along the others.
"""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.problem.equation import Equation

PATHS = 128  # these find a trapped region of a twentieth of the box almost surely
STEP = 1 / 32  # the length of a step, as a fraction of the box
STEPS_PER_LEG = 32  # the diffusive coordinates are drawn afresh after each leg
LEGS = 40  # a path that is not absorbed within this many lengths of the box counts as trapped


def trapped_point(equation: Equation) -> list[float] | None:
    """Return a point from which no path was absorbed, or None if there is none."""
    box, diffusive = equation.box, equation.K.diffusive_axes
    if any(_always_absorbs(equation, m) for m in box.axes):
        return None
    rng = np.random.default_rng(605)
    start = rng.random((box.dimension, PATHS))
    t = start.copy()
    for _ in range(LEGS):
        t[diffusive] = rng.random((len(diffusive), t.shape[1]))
        for _ in range(STEPS_PER_LEG if equation.velocity else 1):
            t = _advanced(equation, t)
            alive = ~_is_absorbed(equation, t)
            if not alive.any():
                return None
            start, t = start[:, alive], _wrapped(equation, t[:, alive])
    return [float(x) for x in box.place_all(start[:, 0])]


def _always_absorbs(equation: Equation, axis: int) -> bool:
    """Return whether every path is sure to be absorbed by a side of this axis."""
    sides = equation.sides[axis]
    if axis in equation.K.diffusive_axes:
        return any(side.kind == "dirichlet" for side in sides)
    return equation.flows_one_way(axis) and all(s.inflow_value is not None for s in sides)


def _advanced(equation: Equation, t: Array) -> Array:
    """Return the fractions t, (d, paths), after one step of the classical Runge–Kutta method."""
    if not equation.velocity:
        return t
    k1 = _direction(equation, t)
    k2 = _direction(equation, t + STEP / 2 * k1)
    k3 = _direction(equation, t + STEP / 2 * k2)
    k4 = _direction(equation, t + STEP * k3)
    return t + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def _direction(equation: Equation, t: Array) -> Array:
    """Return the unit tangents of the characteristics, within the axes without diffusion."""
    box, x = equation.box, _points(equation, t)
    rates = np.zeros_like(t)
    for m in set(box.axes) - set(equation.K.diffusive_axes):
        rates[m] = equation.velocity[m](x) / box.width(m)
    lengths = np.linalg.norm(rates, axis=0)
    return (1 if equation.conservative else -1) * rates / np.where(lengths > 0, lengths, 1)


def _is_absorbed(equation: Equation, t: Array) -> Array:
    """Return, for each path, whether it feels the reaction or reaches a side with α > 0."""
    box, x = equation.box, _points(equation, t)
    absorbed = equation.c(x) != 0
    for side in equation.all_sides():
        if side.kind == "robin":
            m = side.axis
            on_side = [*x[:m], np.full(t.shape[1], side.face(box).bounds[m][0]), *x[m + 1 :]]
            reaches = m in equation.K.diffusive_axes or side.normal * (t[m] - side.end) >= 0
            absorbed |= reaches & (side.alpha(on_side) > 0)
    return absorbed


def _wrapped(equation: Equation, t: Array) -> Array:
    return np.where(np.c_[list(equation.periodic)], t % 1, np.clip(t, 0, 1))


def _points(equation: Equation, t: Array) -> list[Array]:
    box = equation.box
    return list(box.inside(np.array(box.place_all(_wrapped(equation, t)))))
