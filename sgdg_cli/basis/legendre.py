"""Gauss rules and the orthonormal Legendre polynomials L_0, …, L_k on [0, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from sgdg_cli.arrays import Array


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights of the Gauss rule on [0, 1], exact up to degree 2·count − 1."""
    x, w = leggauss(count)
    return (x + 1) / 2, w / 2


@cache
def derivative_matrix(k: int) -> Array:
    """The matrix D with L_j' = Σ_i D[i, j] L_i."""
    i, j = np.indices((k + 1, k + 1))
    return np.where((j > i) & ((j - i) % 2 == 1), 2 * np.sqrt((2 * i + 1) * (2 * j + 1)), 0.0)


def legendre(k: int, t: Array, order: int = 0) -> Array:
    """Values (`order` 0) or first derivatives (1) at `t`, of shape ``(*t.shape, k + 1)``."""
    x = np.atleast_1d(2.0 * t - 1)
    rows = np.empty((k + 1, *x.shape))
    rows[0], rows[1:2] = 1, x
    for n in range(2, k + 1):  # Bonnet's recursion, in place
        row = np.multiply(rows[n - 1], x, out=rows[n])
        row *= (2 * n - 1) / n
        row -= (n - 1) / n * rows[n - 2]
    values = rows.transpose(*range(1, rows.ndim), 0) * normalising_factors(k)
    return values @ derivative_matrix(k) if order else values


@cache
def normalising_factors(k: int) -> Array:
    """The ratio of L_n to the classical Legendre polynomial P_n, for n = 0, …, k."""
    return np.sqrt(2 * np.arange(k + 1) + 1)


@cache
def end_values(k: int, order: int = 0) -> Array:
    """The values of `legendre` at 0 and at 1, as two rows."""
    return legendre(k, np.array([0.0, 1.0]), order)
