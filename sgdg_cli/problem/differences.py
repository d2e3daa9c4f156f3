"""Finite-difference checks of data that come as Python functions, which cannot be derived."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import AT, PointError
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.equation import Equation

POINTS = 256  # a slip in a function shows nearly everywhere, so a few will do
STEP = 1e-4  # of the box: for second differences, this balances truncation and rounding
AGREEMENT = 1e-3  # of the terms: it leaves room for the truncation in a steep function
ROUNDING = 1e-6  # of a derivative's natural size: well above ε/STEP²

_Function = Callable[[list[Array]], Array]


def check_gradient(u: Field, gradient: Sequence[Field], box: Box) -> None:
    x = inner_points(box)
    for m, given in enumerate(gradient):
        _require(given, x, [slope(u, box, m, x)], np.abs(u(x)).max() / box.width(m))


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
    _require(f, x, terms, K.range[1] * np.abs(u(x)).max() / min(map(box.width, box.axes)) ** 2)


def inner_points(box: Box) -> list[Array]:
    return box.place_all(np.random.default_rng(0).uniform(0.01, 0.99, (box.dimension, POINTS)))


def slope(function: _Function, box: Box, axis: int, x: list[Array]) -> Array:
    h = STEP * box.width(axis)
    up, down = (function([*x[:axis], x[axis] + step, *x[axis + 1 :]]) for step in (h, -h))
    return (up - down) / (2 * h)


def _require(given: Field, x: list[Array], terms: list[Array], natural: float) -> None:
    """A few points may straddle a kink, so a tenth of them may miss."""
    values, expected = given(x), np.sum(terms, axis=0)
    i = np.argsort(np.abs(values - expected))[-POINTS // 10]
    tolerance = AGREEMENT * np.quantile(np.abs(terms).sum(axis=0), 0.9) + ROUNDING * natural
    if abs(values[i] - expected[i]) > tolerance:
        raise PointError(
            f"this contradicts `exact`: at {AT} it is "
            f"{values[i]:.6g}, but finite differences of `exact` give {expected[i]:.6g}",
            [axis[i] for axis in x],
            given.key,
        )
