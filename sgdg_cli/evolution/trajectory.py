"""The solution of the semi-discrete system at some times, with its error in time under control.

The integration restarts at each time at which the data jump or change sharply. Each interval
between those gets the method that is predicted to be faster: the rational Krylov method
(rational.py) if the system is stiff, and otherwise Taylor series (taylor.py).
"""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.evolution import rational, taylor
from sgdg_cli.evolution.system import Progress, SemiDiscreteSystem, State, Tolerance, checked_norm
from sgdg_cli.linear.stopping import ALGEBRAIC_SHARE, SOLUTION_SHARE, projection_error
from sgdg_cli.space.layout import Space

# The tolerance for quantities of interest, over that for norms. A functional of u_h, such as its
# integral, superconverges, so its error in space can be that much smaller.
QUANTITY_SHARE = 1e-4
POWER_ITERATIONS = 6  # they give the spectral radius within a third, which is enough for a choice
# Taylor series take about 2 products with A for each unit of τ·radius. A rational window takes the
# time of some 1,000 products, and about 7 more for each unit that is due to the flow.
# The constants are those two costs in units of τ·radius, for an interval of length τ.
WINDOW_COST, FLOW_COST = 500, 3.5


class Accuracy(NamedTuple):
    """How small the error in time must be.

    By default it leaves four digits of the error of u_h in any norm. Quantities converge faster
    than norms, and need more. `at_most` is a bound in the Euclidean norm of the coefficients.
    """

    for_quantities: bool = False
    at_most: float = inf

    def on(self, space: Space) -> Tolerance:
        """Return the tolerance as a function of u_h. As for a linear solver, the error of u_h is
        extrapolated from its finest wavelet coefficients."""
        error_in_space = projection_error(space)

        def tolerance(x: Array) -> float:
            if not (size := checked_norm(x, 0.0)):
                return 0.0
            relative = min(ALGEBRAIC_SHARE * error_in_space(x / size), SOLUTION_SHARE)
            return min(
                size * relative * (QUANTITY_SHARE if self.for_quantities else 1), self.at_most
            )

        return tolerance


class Trajectory:
    """One integration in time. It goes on from the last state before the time that is asked for."""

    def __init__(self, system: SemiDiscreteSystem, accuracy: Accuracy) -> None:
        self.system, self._accuracy = system, accuracy
        self._states: dict[float, State] = {}

    def at(self, time: float, progress: Progress = lambda time: None) -> State:
        """Return the state at a time."""
        if time not in self._states:
            earlier = max((known for known in self._states if known < time), default=None)
            state = self.system.initial_state if earlier is None else self._states[earlier]
            reached = self._advance(state, time, self._accuracy.on(self.system.space), progress)
            # The tolerance follows u_h, so it was too large on the way if u_h has become smoother.
            # Only norms call for a second integration: a quantity states its own uncertainty.
            final = self._accuracy._replace(for_quantities=False).on(self.system.space)(reached.x)
            if reached.error > 2 * final and reached.is_above_rounding:
                tolerance = self._accuracy._replace(at_most=final).on(self.system.space)
                reached = self._advance(self.system.initial_state, time, tolerance, progress)
            self._states[time] = reached
        return self._states[time]

    def _advance(self, state: State, end: float, tolerance: Tolerance, progress: Progress) -> State:
        system, breaks = self.system, self.system.forcing.breaks
        system.check_penalty()
        for stop in [*breaks[(state.time < breaks) & (breaks < end)], end]:
            if self._is_stiff(stop - state.time):
                state = rational.advance(system, state, stop, tolerance, progress)
            else:
                state = taylor.advance(system, state, stop, tolerance, progress, self._radius)
        return state

    def _is_stiff(self, length: float) -> bool:
        """Return whether the rational method is expected to be the faster one on an interval."""
        if self.system.constant_density is None:
            return True  # every term of a Taylor series would need a solve with M
        return length * (self._radius - FLOW_COST * self._flow_radius) > WINDOW_COST

    @cached_property
    def _radius(self) -> float:
        """An estimate of the spectral radius of M⁻¹A, for a constant density."""
        system = self.system
        x, radius = np.random.default_rng(1420).standard_normal(system.space.size), 0.0
        for _ in range(POWER_ITERATIONS):
            x = system.A.apply(x / (np.linalg.norm(x) or 1.0), 1.0)
            radius = float(np.linalg.norm(x))
        return radius / (system.constant_density or 1.0)

    @cached_property
    def _flow_radius(self) -> float:
        """The part of the spectral radius that is due to convection. For the upwind DG method it
        is about (k + 1)(k + 2)·|b|/h, on the thinnest cells."""
        A, k = self.system.A, self.system.space.k
        speeds = zip(A.equation.speeds, A.axes, strict=False)
        rates = [speed / (axis.width * axis.cells.widths.min()) for speed, axis in speeds]
        return (k + 1) * (k + 2) * max(rates, default=0.0) / (self.system.constant_density or 1.0)
