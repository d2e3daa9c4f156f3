"""Finite-difference checks of data given as Python functions, which cannot be differentiated."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import AT, PointError
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.equation import Equation
from sgdg_cli.sample_sizes import SMALL_SAMPLE

STEP = 1e-4  # as a fraction of the axis; it balances truncation and rounding in second differences
AGREEMENT = 1e-3  # relative to the terms; it allows for the truncation error of a steep function
ROUNDING = 1e-6  # relative to the natural size of a derivative; it is well above ε/STEP²

_Function = Callable[[list[Array]], Array]


def check_gradient(u: Field, gradient: Sequence[Field], box: Box) -> None:
    """Refuse a gradient that differs from the central differences of u."""
    x = inner_points(box)
    for m, given in enumerate(gradient):
        _check_sum(given, x, [slope(u, box, m, x)], np.abs(u(x)).max() / box.width(m))


def check_source(f: Field, operator: Equation, u: Field) -> None:
    """Refuse a source that differs from the operator of an equation, applied to u."""
    K, b, c = operator.K, operator.velocity, operator.c
    box, x = K.box, inner_points(K.box)

    def flux(m: int, at: list[Array]) -> Array:
        return np.sum([K[m, n](at) * slope(u, box, n, at) for n in box.axes], axis=0)

    terms = [-slope(partial(flux, m), box, m, x) for m in box.axes] + [c(x) * u(x)]
    if operator.conservative:
        terms += [slope(component * u, box, m, x) for m, component in enumerate(b)]
    else:
        terms += [component(x) * slope(u, box, m, x) for m, component in enumerate(b)]
    _check_sum(f, x, terms, K.range[1] * np.abs(u(x)).max() / min(map(box.width, box.axes)) ** 2)


def inner_points(box: Box) -> list[Array]:
    """Return seeded points that are far enough from the sides for central differences."""
    t = np.random.default_rng(0).uniform(0.01, 0.99, (box.dimension, SMALL_SAMPLE))
    return box.place_all(t)


def slope(function: _Function, box: Box, axis: int, x: list[Array]) -> Array:
    """Return the central difference quotient of a function along an axis, at the points x."""
    h = STEP * box.width(axis)
    up, down = (function([*x[:axis], x[axis] + step, *x[axis + 1 :]]) for step in (h, -h))
    return (up - down) / (2 * h)


def _check_sum(given: Field, x: list[Array], terms: list[Array], natural: float) -> None:
    """Refuse a function that differs from the sum of some terms at the points x.

    A tenth of the points may differ, since their stencils may straddle a kink. `natural` is the
    size that the terms would have without cancellation.
    """
    values, expected = given(x), np.sum(terms, axis=0)
    i = np.argsort(np.abs(values - expected))[-SMALL_SAMPLE // 10]
    tolerance = AGREEMENT * np.quantile(np.abs(terms).sum(axis=0), 0.9) + ROUNDING * natural
    if abs(values[i] - expected[i]) > tolerance:
        raise PointError(
            f"this contradicts `exact`: at {AT} it is "
            f"{values[i]:.6g}, but finite differences of `exact` give {expected[i]:.6g}",
            [axis[i] for axis in x],
            given.key,
        )
