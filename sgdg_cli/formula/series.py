"""Short sums of real exponentials, or of powers, that approximate a function of one variable.

With F(t) ≈ Σ a_j exp(b_j t), a ridge function F(g₁(x₁) + … + g_d(x_d)) is a short sum of products.
Powers do the same for F(g₁(x₁) ⋯ g_d(x_d)). `scheme/ridges.py` uses both.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np
from scipy.linalg import hankel

from sgdg_cli.arrays import EPS, Array

ROUND_OFF = 2000 * EPS  # of the largest value: about what cross approximation reaches
USEFUL = 1e-5  # of the largest value; a series that stops short of this would seldom be used
MOST_EXPONENTIALS = 24  # as for the powers, below
# Close rates act like a polynomial but cancel; distant ones converge slowly. These are tried, as
# the largest exponent over the square root of the number of terms.
SPREADS = (0.5, 1.0)
HIGHEST_POWER = 24  # beyond it, the powers of most functions cancel too much
HANKEL_ROWS = 96  # half the equally spaced values from which rates are found
FIT_POINTS = 128  # Chebyshev points for the least squares: several for each unknown
CHECK_POINTS = 2049  # equally spaced, for the error


class Series(NamedTuple):
    """The sum Σ numbers·exp(rates·t) or Σ numbers·t^rates, with its largest error.

    That includes rounding. The sum is `exact` if that error is at round-off.
    """

    numbers: Array
    rates: Array
    error: float
    exact: bool


def exponential_sums(f: Callable[[Array], Array], reach: float) -> list[Series]:
    """Return ever longer and more accurate sums for f on [−reach, reach], if any is of use.

    The rates come from the shift invariance of the leading singular vectors of a Hankel matrix,
    as in ESPRIT (Roy and Kailath, IEEE Trans. Acoust. Speech Signal Process. 37, 1989). Where they
    are complex, as for a wave or a bump, real rates at Chebyshev points take their place.
    """
    t = np.linspace(-reach, reach, 2 * HANKEL_ROWS - 1)
    values = f(t)
    if not reach or not np.isfinite(values).all():
        return []
    sizes, vectors = np.linalg.eigh(hankel(values[:HANKEL_ROWS], values[HANKEL_ROWS - 1 :]))
    vectors = vectors[:, np.argsort(-np.abs(sizes))]

    def best() -> Iterator[Array]:
        for count in range(1, MOST_EXPONENTIALS + 1):
            shift = np.linalg.lstsq(vectors[:-1, :count], vectors[1:, :count])[0]
            steps = np.linalg.eigvals(shift)
            if not steps.imag.any() and steps.real.min() > 0:
                yield np.sort(np.log(steps.real)) / (t[1] - t[0])

    def spread_out() -> Iterator[Array]:
        for count in range(2, MOST_EXPONENTIALS + 1):
            for spread in SPREADS:
                yield -spread * np.sqrt(count) / reach * np.cos(np.linspace(0, np.pi, count))

    fit = partial(_fitted, f, -reach, reach, lambda x, rates: np.exp(np.outer(x, rates)))
    found = fit(best())
    return found if found and found[-1].exact else min(found, fit(spread_out()), key=cost)


def power_sums(f: Callable[[Array], Array], low: float) -> list[Series]:
    """Return ever longer and more accurate sums of whole powers for f on [low, 1]."""
    t = _chebyshev(low, 1.0)
    values = f(t)
    if low == 1 or not np.isfinite(values).all():
        return []
    # An odd or even f needs every second power only, and perhaps a constant.
    starts_and_steps = (0, 1), (1, 1), (1, 2), (0, 2)
    sequences = [np.arange(first, HIGHEST_POWER + 1, step) for first, step in starts_and_steps]
    options = (
        _fitted(f, low, 1.0, np.power.outer, (powers[:n] for n in range(1, len(powers) + 1)))
        for powers in (*sequences, np.append(0, sequences[2]))
    )
    return min(options, key=cost)


def cost(sums: list[Series]) -> tuple[float, int]:
    """Return a key by which the most accurate sums come first, and then the shortest."""
    return (0.0 if sums[-1].exact else sums[-1].error, len(sums[-1].rates)) if sums else (inf, 0)


def _fitted(
    f: Callable[[Array], Array],
    low: float,
    high: float,
    basis: Callable[[Array, Array], Array],
    candidates: Iterable[Array],
) -> list[Series]:
    """Fit each set of rates by least squares, and keep the sums that halve the error."""
    t = _chebyshev(low, high)
    fresh = np.concatenate([t, np.linspace(low, high, CHECK_POINTS)])
    values = f(fresh)
    largest = float(np.abs(values).max())
    found: list[Series] = []
    if not np.isfinite(largest):
        return found
    for rates in candidates:
        with np.errstate(over="ignore"):
            columns = basis(t, rates)
        heights = np.abs(columns).max(axis=0)
        if not np.isfinite(heights).all():
            continue
        numbers = np.linalg.lstsq(columns / heights, values[: len(t)], rcond=EPS)[0] / heights
        error = float(np.abs(columns @ numbers - values[: len(t)]).max())
        error += EPS * float(np.abs(numbers) @ heights)
        if not found or error < found[-1].error / 2:
            found.append(Series(numbers, rates, error, exact=False))
        elif found[-1].error <= ROUND_OFF * largest:
            break
    if not found or found[-1].error > USEFUL * largest:
        return []
    checked = []
    for numbers, rates, error, _ in found:
        missed = max(error, float(np.abs(basis(fresh, rates) @ numbers - values).max()))
        checked.append(Series(numbers, rates, missed, missed <= ROUND_OFF * largest))
    return checked if checked[-1].error <= USEFUL * largest else []


def _chebyshev(low: float, high: float) -> Array:
    return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, FIT_POINTS)) ** 2
