"""Integration in time by Taylor series, for a system that is not stiff and has a constant density.

The system is ρ u′ + A u = L(t). The Taylor coefficients u_j of u at a time t follow from
matrix–vector products alone:

    (j + 1) ρ u_{j+1} = L_j − A u_j,

where L_j are those of the load. The step is chosen afterwards, so that the last term is within the
tolerance (Jorba and Zou, Experiment. Math. 14, 2005). No step is ever rejected, and the same test
keeps the steps within the region of stability.

The load is L(t) = Σ_r φ_r(t) L_r. No step crosses the end of a *panel*, which is an interval of
time on which a polynomial resolves each φ_r.
"""

from math import exp, factorial

import numpy as np
from numpy.polynomial.legendre import legder, legval, legvander

from sgdg_cli.arrays import EPS, ROUNDINGS, Array
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.evolution.forcing import PANEL_POINTS, Forcing
from sgdg_cli.evolution.system import Progress, SemiDiscreteSystem, State, Tolerance, checked_norm

# The region of stability of this degree contains a segment of the imaginary axis, which those of 5,
# 6, 9 and 10 do not. It reaches −4.3 on the real axis.
DEGREE = 8
# The degree of the interpolant of the φ_r on a panel. PANEL_POINTS − 1 already gives 1e-10.
LOAD_DEGREE = PANEL_POINTS + 2


def advance(
    system: SemiDiscreteSystem,
    state: State,
    end: float,
    tolerance: Tolerance,
    progress: Progress,
    rate: float,
) -> State:
    """Return the state at the time `end`. `rate` is about the spectral radius of M⁻¹A."""
    ends = system.forcing.panel_ends
    for stop in [*ends[(state.time < ends) & (ends < end)], end]:
        load = _PolynomialLoad(system.forcing, state.time, stop)
        # On a thin panel, the load changes faster than anything else.
        fastest = max(rate, 1 / (stop - state.time))
        while state.time < stop:
            progress(state.time)
            state = _step(system, state, load, stop, tolerance(state.x) / end, fastest)
    return state


def _step(
    system: SemiDiscreteSystem,
    state: State,
    load: "_PolynomialLoad",
    stop: float,
    error_per_time: float,
    rate: float,
) -> State:
    """Return the state after one step, which ends at `stop` or before.

    The step is controlled by the error per unit step: it may add `error_per_time` times its length.
    Time is counted in units of 1/`rate`, so that the Taylor coefficients do not overflow.
    """
    assert system.constant_density is not None
    unit, scale = 1 / rate, 1 / (rate * system.constant_density)
    factors = scale * load.taylor_coefficients(state.time, unit)
    is_forced = bool(factors.any())
    terms = np.empty((DEGREE + 1, system.space.size))
    terms[0] = state.x
    for j in range(DEGREE):
        np.multiply(system.A.apply(terms[j]), -scale / (j + 1), out=terms[j + 1])
        if is_forced:
            terms[j + 1] += factors[j] / (j + 1) @ system.loads
    system.iterations += DEGREE

    # The error is estimated by the last term, and by the terms of the load that come after it.
    orders = np.arange(DEGREE, LOAD_DEGREE + 2)
    load_terms = np.abs(factors[DEGREE:]) @ system.load_norms / orders[1:]
    sizes = np.array([checked_norm(terms[-1], stop), *load_terms])
    size = checked_norm(state.x, stop)
    allowed = max(error_per_time * unit, EPS * size, EPS * scale * load.size(system.load_norms))
    # Each of those terms must satisfy size·step^order ≤ allowed·step.
    with np.errstate(divide="ignore", invalid="ignore"):
        longest = np.nan_to_num((allowed / sizes) ** (1 / (orders - 1)), nan=np.inf).min()
    time = min(stop, state.time + longest * unit)
    step = (time - state.time) / unit
    x = step ** np.arange(DEGREE + 1) @ terms

    # Without a load, the error of each mode is proportional to that mode, and evolves as u does.
    new_size = checked_norm(x, time)
    growth = exp(system.growth_rate * step * unit)
    error = state.error * (growth if is_forced or not size else new_size / size)
    rounding = state.rounding * growth + ROUNDINGS * EPS * max(size * growth, new_size)
    return State(time, x, error + float(sizes @ step**orders), rounding)


class _PolynomialLoad:
    """The factors φ_r of the load on one panel, as polynomials."""

    def __init__(self, forcing: Forcing, start: float, end: float) -> None:
        self._start, self._width = start, end - start
        points = gauss(LOAD_DEGREE + 1)[0]
        self._values = forcing(start + self._width * points)
        vandermonde = legvander(2 * points - 1, LOAD_DEGREE)
        series = np.linalg.solve(vandermonde, self._values.T)
        # Derivatives of high order would magnify the rounding errors in the last coefficients.
        series[np.abs(series) < ROUNDINGS * EPS * np.abs(series).max(initial=0)] = 0
        self._derivatives = np.zeros((LOAD_DEGREE + 1, *series.shape))
        for j in range(LOAD_DEGREE + 1):
            self._derivatives[: LOAD_DEGREE + 1 - j, j] = legder(series, j) / factorial(j)

    def taylor_coefficients(self, time: float, unit: float) -> Array:
        """Return the Taylor coefficients of φ(time + unit·s) in s, as (LOAD_DEGREE + 1, R)."""
        local = 2 * (time - self._start) / self._width - 1
        scales = (2 * unit / self._width) ** np.arange(LOAD_DEGREE + 1)
        return scales[:, None] * legval(local, self._derivatives)

    def size(self, load_norms: Array) -> float:
        """Return a bound on the norm of the load on the panel."""
        return float((load_norms @ np.abs(self._values)).max())
