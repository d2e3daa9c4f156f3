"""Solve a small, possibly very stiff system y′ + H y = g(t) to round-off.

The system is the projection of the semi-discrete one on a Krylov space (rational.py). H is given
through Z = (H + σ)⁻¹, where σ is the shift of that space and not the penalty parameter. In Z the
small eigenvalues of H, which are those that matter, have full relative accuracy.

The method is the discontinuous Galerkin method in time, of high degree, which is L-stable. Its time
steps are called *panels*. In the Schur basis of H, the unknowns of one panel solve a triangular
Sylvester equation.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur, solve_triangular
from scipy.linalg.lapack import ztrsyl

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.basis.legendre import end_values, gauss, legendre

# With this many Legendre polynomials, a panel multiplies a mode by the (23, 24) Padé approximant of
# exp(−λτ), whose relative error is below 1e-14 for |λτ| ≤ RESOLVED_PHASE.
POLYNOMIALS = 24
RESOLVED_PHASE = 16
# The relative rounding error of a solution: differentiating a polynomial magnifies rounding errors
# by the square of its degree.
PROJECTED_ROUNDING = POLYNOMIALS**2 * EPS
# A mode with a larger λτ is not resolved, but each panel damps it at least 50-fold. The panels are
# graded towards the start by this many halvings, so that every such mode has vanished by the end.
GRADED_PANELS = 10
VANISHED = 36  # exp(−36) is the machine precision
UNDERFLOW = 700  # exp(−700) is about the least double
# The most parts into which one panel is divided. If H has eigenvalues that need more, the Krylov
# method is not converging anyway.
MAX_PANELS = 4096


class ProjectedSolution(NamedTuple):
    """The solution y at the `end`, and at the `times` of a quadrature rule with these `weights`."""

    end: Array
    times: Array
    weights: Array
    values: Array  # y, as (size, times)
    shifted_derivatives: Array  # y′ − σy, likewise
    forcing: Array  # φ, as (R, times)
    eigenvalues: Array  # of H, which are complex


def integrate_projected(
    Z: Array,
    shift: float,
    start: Array,
    loads: Array,
    forcing: Callable[[Array], Array],
    panel_ends: Array,
    least_eigenvalue: float,
) -> ProjectedSolution:
    """Return the solution of Z (y′ − σy) + y = loads @ φ(t) from y = `start`, with σ = `shift`.

    That is y′ + H y = g with g = Z⁻¹ loads @ φ. The `forcing` φ is smooth between the `panel_ends`,
    of which the first and the last bound the interval of time.

    An eigenvalue of H whose real part is below `least_eigenvalue` is spurious: inexact solves can
    push a tiny eigenvalue of Z across zero. It is reflected in the imaginary axis, so that its mode
    decays.
    """
    triangle, Q = schur(Z, output="complex")
    z = np.diag(triangle)
    eigenvalues = 1 / np.where(z == 0, EPS / shift, z) - shift
    eigenvalues = np.where(eigenvalues.real < least_eigenvalue, -eigenvalues.conj(), eigenvalues)
    np.fill_diagonal(triangle, 1 / (eigenvalues + shift))
    identity = np.eye(len(start))
    inverse = solve_triangular(triangle, identity)
    H = inverse - shift * identity

    ends = _refine(panel_ends, eigenvalues)
    widths = np.diff(ends)
    points, weights = gauss(POLYNOMIALS)
    times = (ends[:-1, None] + np.outer(widths, points)).ravel()
    factors = forcing(times)
    load = Q.conj().T @ loads @ factors

    D, to_moments, to_values, at_start, at_end = _time_element()
    moments = (inverse @ load).reshape(len(H), len(widths), -1) @ to_moments
    y, coefficients = Q.conj().T @ start, np.empty_like(moments)
    for i, width in enumerate(widths):
        right = width * moments[:, i] + np.outer(y, at_start)
        # Scaling keeps LAPACK from taking a decayed solution for zero.
        size = np.abs(right).max() or 1.0
        solution, scale, _ = ztrsyl(width * H, D, right / size)
        coefficients[:, i] = solution * (size / scale)
        y = coefficients[:, i] @ at_end
    values = (coefficients @ to_values).reshape(len(H), -1)
    derivatives = inverse @ (load - values)
    rule = np.outer(widths, weights).ravel()
    return ProjectedSolution(
        (Q @ y).real, times, rule, (Q @ values).real, (Q @ derivatives).real, factors, eigenvalues
    )


def _refine(ends: Array, eigenvalues: Array) -> Array:
    """Return the ends of finer panels, which resolve every mode for as long as it contributes.

    A mode contributes until it is below round-off relative to the slowest mode, or underflows.
    """
    start, length = ends[0], ends[-1] - ends[0]
    halves = 0.5 ** np.arange(1, GRADED_PANELS + 1)
    # The panels also shrink towards the end, by factors of 8. The error estimate of rational.py
    # uses their Gauss points for a kernel exp(−λ(end − t)), which is concentrated there.
    graded = np.union1d(ends, start + length * np.append(halves, 1 - halves[2::3]))
    rates = eigenvalues.real
    slowest = max(rates.min(), 0.0)
    refined = [graded[:2]]
    for left, right in pairwise(graded[1:]):
        age = max(left - start, length * 0.5**GRADED_PANELS)
        contributes = ((rates - slowest) * age < VANISHED) & (rates * age < UNDERFLOW)
        phase = (right - left) * np.abs(eigenvalues[contributes]).max(initial=0)
        count = min(max(ceil(phase / RESOLVED_PHASE), 1), MAX_PANELS)
        refined.append(np.linspace(left, right, count + 1)[1:])
    return np.concatenate(refined)


@cache
def _time_element() -> tuple[Array, Array, Array, Array, Array]:
    """Return the matrices of one panel, scaled to [0, 1].

    With y = Y·P(t) for the orthonormal Legendre polynomials P, the upwind form of y′ + τHy = τg is
    Y·D + τH·Y = τ∫gP + y(0⁻)·P(0). The polynomials are taken in the Schur basis of D, which makes D
    triangular. The results are D, the map from values at the Gauss points to the moments ∫gP, the
    map from Y to those values, P(0) and P(1).
    """
    points, weights = gauss(POLYNOMIALS)
    P, (first, last) = legendre(POLYNOMIALS - 1, points), end_values(POLYNOMIALS - 1)
    # ∫ P_i′ P_j is the boundary term for j < i, and zero otherwise.
    derivative = np.tril(np.outer(last, last) - np.outer(first, first), -1)
    D, U = schur(derivative + np.outer(first, first), output="complex")
    return D, (weights[:, None] * P) @ U, U.conj().T @ P.T, first @ U, U.conj().T @ last
