"""The scheme by brute force: every basis function at every Gauss point of the full grid.

It shares only the 1D basis and the order of the unknowns with the solver.
"""

import numpy as np

from sgdg_cli.basis.alpert import evaluation_matrix

STEP = 1e-13


class Grid:
    """A tensor rule on the box, or on the plane t[axis] = at."""

    def __init__(self, box, space, points, axis=None, at=None):
        rules = [cells.gauss(points) for cells in space.cells]
        rules = [(t, w * box.width(m)) for m, (t, w) in enumerate(rules)]
        if axis is not None:
            rules[axis] = np.array([at]), np.ones(1)
        t, w = (
            [a.ravel() for a in np.meshgrid(*p, indexing="ij")] for p in zip(*rules, strict=True)
        )
        self.x, self.weights = box.place_all(t), np.prod(w, axis=0)
        index = space.multi_indices(np.arange(space.size))

        def table(m, order):
            values = evaluation_matrix(space.k, space.cells[m], t[m], order).toarray()
            return values[:, index[m]] / box.width(m) ** order

        self.values = np.prod([table(m, 0) for m in box.axes], axis=0)
        self.slopes = [np.prod([table(m, m == n) for m in box.axes], axis=0) for n in box.axes]

    def flux(self, K, m):
        return sum(K[m, n](self.x)[:, None] * slope for n, slope in enumerate(self.slopes))

    def integral(self, a, b):
        return a.T * self.weights @ b


def system(equation, space, sigma, points=9):
    """The matrix and the right-hand side, divided by the volume."""
    box, K = equation.box, equation.K
    inside = Grid(box, space, points)
    A = inside.integral(inside.values, equation.c(inside.x)[:, None] * inside.values)
    b = inside.integral(inside.values, equation.f(inside.x))
    for m, sides in enumerate(equation.sides):
        A += inside.integral(inside.slopes[m], inside.flux(K, m))
        faces = space.cells[m].faces
        h = np.diff(faces) * box.width(m)
        penalised = sigma * any(not K[m, n].is_zero for n in box.axes)

        def weight(grid, m=m):
            return K[m, m](grid.x)[:, None] if K.weights_penalty else 1

        def face(grid, jump, average, penalty):
            mixed = grid.integral(jump, average)
            return grid.integral(jump, penalty * jump) - mixed - mixed.T

        for i in range(0 if sides[0].kind == "periodic" else 1, len(h)):
            left, right = (Grid(box, space, points, m, (faces[i] + s) % 1) for s in (-STEP, STEP))
            average = (h[i - 1] * left.flux(K, m) + h[i] * right.flux(K, m)) / (h[i - 1] + h[i])
            mean = (h[i - 1] * weight(left) + h[i] * weight(right)) / (h[i - 1] + h[i])
            penalty = 2 * penalised * mean / (h[i - 1] + h[i])
            A += face(left, left.values - right.values, average, penalty)
        for side in sides:
            on = Grid(box, space, points, m, abs(side.end - STEP))
            outward = side.normal * on.flux(K, m)
            if side.kind == "dirichlet":
                penalty = sigma * weight(on) / h[-side.end]
                A += face(on, on.values, outward, penalty)
                b += on.integral(penalty * on.values - outward, side.value(on.x))
            elif side.kind != "periodic" and side.inflow_value is None:
                A += on.integral(on.values, side.alpha(on.x)[:, None] * on.values)
                b += on.integral(on.values, side.value(on.x))
    for m, component in enumerate(equation.velocity):
        speed = equation.speeds[m]

        def carried(grid, component=component):
            return component(grid.x)[:, None] * grid.values

        if equation.conservative:
            A -= inside.integral(inside.slopes[m], carried(inside))
        else:
            A += inside.integral(carried(inside), inside.slopes[m])
        faces = space.cells[m].faces
        for t in faces[0 if equation.sides[m][0].kind == "periodic" else 1 : -1]:
            left, right = (Grid(box, space, points, m, (t + s) % 1) for s in (-STEP, STEP))
            jump = left.values - right.values
            mean = (carried(left) + carried(right)) / 2
            A += speed / 2 * left.integral(jump, jump)
            A += left.integral(jump, mean) if equation.conservative else -left.integral(mean, jump)
        for side in equation.sides[m]:
            if side.kind == "dirichlet" or side.inflow_value is not None:
                on = Grid(box, space, points, m, abs(side.end - STEP))
                outward = side.normal * component(on.x)[:, None]
                beta = speed if side.inflow_value is None else np.abs(outward)
                inflow, outflow = ((beta + s * outward) / 2 * on.values for s in (-1, 1))
                A += on.integral(outflow if equation.conservative else inflow, on.values)
                b += on.integral(inflow, (side.inflow_value or side.value)(on.x))
    return A / box.volume, b / box.volume


def mass(equation, space, points=9):
    """The matrix of ∫ρwv, divided by the volume."""
    inside = Grid(equation.box, space, points)
    weighted = equation.density(inside.x)[:, None] * inside.values
    return inside.integral(inside.values, weighted) / equation.box.volume
