"""NumPy implementations of the special functions of the formula language.

A `scaled_` function returns (m, s) such that the value is m·exp(s), and m is of moderate size.
`scipy.special` is slow to import, so it is loaded only by a formula that needs it.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from sgdg_cli.arrays import Array

Scaled = tuple[Array, Array]

# Beyond this, SciPy's modified Bessel functions give NaN. The leading term of the asymptotic
# expansion (DLMF 10.40) has a relative error of n²/2x there, about as large as rounding x causes.
LARGEST_ARGUMENT = 1e9


def _from_scipy(name: str) -> Callable[..., Array]:
    return lambda *args: getattr(import_module("scipy.special"), name)(*args)


erf = _from_scipy("erf")
hyp0f1 = _from_scipy("hyp0f1")
bessely = _from_scipy("yv")


def besselj(order: Any, x: Array) -> Array:
    """Return J_order(x). The orders 0 and 1 have routines that are ten times as fast."""
    if order in (0, 1) and not np.iscomplexobj(x):
        return _from_scipy(f"j{order:.0f}")(x)
    return _from_scipy("jv")(order, x)


def sinc(x: Array) -> Array:
    """Return sin(x)/x, and 1 at 0. NumPy's function of this name has a factor π."""
    is_zero = x == 0
    return (np.sin(x) + is_zero) / (x + is_zero)


def unscaled(scaled: Callable[..., Scaled]) -> Callable[..., Array]:
    """Return the function m·exp(s). Unlike SciPy's own, it tells NumPy when it overflows."""

    def compute(*args: Array) -> Array:
        mantissa, exponent = scaled(*args)
        return mantissa * np.exp(exponent)

    return compute


def scaled_exp(x: Array) -> Scaled:
    return np.ones_like(x), x


def scaled_expm1(x: Array) -> Scaled:
    return -np.sign(x) * np.expm1(-np.abs(x)), np.maximum(x, 0)


def scaled_sinh(x: Array) -> Scaled:
    return -np.sign(x) * np.expm1(-2 * np.abs(x)) / 2, np.abs(x)


def scaled_cosh(x: Array) -> Scaled:
    return (1 + np.exp(-2 * np.abs(x))) / 2, np.abs(x)


def scaled_erfc(x: Array) -> Scaled:
    decays = np.real(x) > 0
    mantissa = np.where(decays, _from_scipy("erfcx")(x), _from_scipy("erfc")(x))
    return mantissa, np.where(decays, -x * x, 0.0)


def scaled_besseli(order: Array, x: Array) -> Scaled:
    far = np.sign(x) ** order / np.sqrt(2 * np.pi * np.maximum(np.abs(x), LARGEST_ARGUMENT))
    return np.where(np.abs(x) > LARGEST_ARGUMENT, far, _from_scipy("ive")(order, x)), np.abs(
        np.real(x)
    )


def scaled_besselk(order: Array, x: Array) -> Scaled:
    far = np.sqrt(np.pi / 2 / np.maximum(np.abs(x), LARGEST_ARGUMENT))
    return np.where(np.real(x) > LARGEST_ARGUMENT, far, _from_scipy("kve")(order, x)), -x
