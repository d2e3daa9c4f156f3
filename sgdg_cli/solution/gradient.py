"""The gradient of a discrete function in the coordinates of the domain.

It is J⁻ᵀ∂u_h/∂s, except next to a collapsed side. There u_h is constant only up to the
discretisation error, and J⁻ᵀ divides that error by the distance from the side. So:

- On the side, the gradient is the least-squares solution g of Jᵀg = ∂u_h/∂s over many preimages of
  the point. At the centre of a disc, that fits g to the radial derivatives in all directions.
- Between the side and the first Gauss point of the innermost cell, the gradient is interpolated
  from that value and those at the k + 1 Gauss points.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.box import Box
from sgdg_cli.space.layout import Space

PREIMAGES = 32  # of a point on a collapsed side: enough to average over the cells of a coarse level
NEGLIGIBLE = 1e-12  # against the largest one: a column or a singular value of J that is rounding

Slopes = Callable[[Array], Array]  # ∂u_h/∂s (points, d) at the fractions t (d, points) of the box


def physical_gradient(box: Box, space: Space, slopes: Slopes, t: Array) -> Array:
    """Return the gradient (points, d) at the fractions t (d, points)."""

    def beside(sides: Sequence[tuple[int, int]], t: Array) -> Array:
        """Interpolate across the first of `sides`, from values that are safe at the others."""
        if not sides:
            return _pointwise(box, slopes, t)
        (m, end), *others = sides
        # The finest cells on which u_h is piecewise polynomial, which a saved solution has too.
        width = space.cells[m].on_level(space.finest[m]).widths[-end]
        nodes = np.append(0.0, gauss(space.k + 1)[0])
        depth = np.abs(t[m] - end) / width
        near = depth < nodes[1]
        gradient = np.empty(t.shape[::-1])
        gradient[~near] = beside(others, t[:, ~near])
        if near.any():
            at_nodes = np.repeat(t[:, near, None], len(nodes), axis=2)
            at_nodes[m] = np.abs(end - width * nodes)
            values = beside(others, at_nodes.reshape(len(t), -1)).reshape(-1, len(nodes), len(t))
            # Where the side determines no gradient, as at a cusp, it is extrapolated.
            extrapolated = _interpolate(nodes[1:], values[:, 1:], np.zeros(len(values)))
            values[:, 0] = np.where(np.isnan(values[:, 0]), extrapolated, values[:, 0])
            gradient[near] = _interpolate(nodes, values, depth[near])
        return gradient

    return beside(box.collapsed_sides, t)


def _pointwise(box: Box, slopes: Slopes, t: Array) -> Array:
    """Return the gradient at points that are each on a collapsed side, or clear of all of them."""
    on_side = np.zeros(t.shape[1], dtype=bool)
    for m, end in box.collapsed_sides:
        on_side |= t[m] == end
    gradient = np.empty(t.shape[::-1])
    gradient[~on_side] = box.gradient(t[:, ~on_side], slopes(t[:, ~on_side]))
    if on_side.any():
        gradient[on_side] = _least_squares(box, slopes, t[:, on_side])
    return gradient


def _least_squares(box: Box, slopes: Slopes, t: Array) -> Array:
    """Return the gradient at points of collapsed sides, or NaN where J does not determine it."""
    d, widths = box.dimension, np.diff(box.bounds)[:, 0]
    lengths = np.linalg.norm(box.jacobian(box.place_all(t)), axis=1) * widths
    is_free = (lengths <= NEGLIGIBLE * lengths.max(axis=1, keepdims=True)).T
    # A Latin hypercube over the axes along which the image does not move.
    rng = np.random.default_rng(1500)
    spread = (np.array([rng.permutation(PREIMAGES) for _ in range(d)]) + 0.5) / PREIMAGES
    preimages = np.where(is_free[..., None], spread[:, None], t[..., None]).reshape(d, -1)
    rows = (box.jacobian(box.place_all(preimages)) * widths).mT.reshape(t.shape[1], -1, d)
    derivatives = (slopes(preimages) * widths).reshape(t.shape[1], -1, 1)
    gradient = (np.linalg.pinv(rows, rcond=NEGLIGIBLE) @ derivatives)[..., 0]
    has_full_rank = np.linalg.matrix_rank(rows, rtol=NEGLIGIBLE) == d
    return np.where(has_full_rank[:, None], gradient, np.nan)


def _interpolate(nodes: Array, values: Array, at: Array) -> Array:
    """Return the polynomials through `values` (points, nodes, d), each at its own point of `at`."""
    degree = len(nodes) - 1
    lagrange = legendre(degree, at) @ np.linalg.inv(legendre(degree, nodes))
    return np.einsum("pn,pnd->pd", lagrange, values)
