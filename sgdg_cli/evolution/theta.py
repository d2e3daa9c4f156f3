"""Equal steps of the θ-method: backward Euler for θ = 1, and Crank–Nicolson for θ = ½.

    M (u⁺ − u)/Δt + A (θu⁺ + (1 − θ)u) = θ L(t + Δt) + (1 − θ) L(t)

Each step solves for the increment:

    (A + M/(θΔt)) (u⁺ − u) = (θ L(t + Δt) + (1 − θ) L(t) − A u)/θ.

The user chooses these methods in order to study their truncation error, so that is neither
controlled nor estimated. `State.error` counts only the errors of the linear solves.
"""

from itertools import pairwise
from math import ceil

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, ROUNDINGS
from sgdg_cli.errors import InputError
from sgdg_cli.evolution.system import Progress, SemiDiscreteSystem, State, checked_norm
from sgdg_cli.problem.reading import Reader, read_number

THETA = {"backward-euler": 1.0, "crank-nicolson": 0.5}
# Each solve gives the increment of u to this relative error. The increments add up to a few times
# the size of u, so ∫ρu is conserved to 1e-10 however many steps there are.
SOLVE_TOLERANCE = 1e-12


def read_steps(read: Reader, given: object, k: int, N: int) -> int:
    """Return the number of steps. A formula of N and k is rounded up."""
    key = ("stepper", "steps")
    value = read_number(read.of([], N=N, k=k), given, key)
    # A formula that is whole but for rounding must not gain a step.
    if not 1 <= (steps := ceil(value * (1 - ROUNDINGS * EPS))) <= limits.TIME_STEPS:
        cause = f"it is {value:g} at N = {N}, but must be between 1 and {limits.TIME_STEPS:,}"
        raise InputError(cause, key)
    return steps


def take_steps(
    system: SemiDiscreteSystem, scheme: str, steps: int, end: float, progress: Progress
) -> State:
    """Return the state after `steps` equal steps from t = 0 to `end`."""
    system.check_penalty()
    theta, times = THETA[scheme], np.linspace(0, end, steps + 1)
    solver = system.shifted_solver(steps / (theta * end))
    _, x, error, rounding = system.initial_state
    # Backward Euler does without the load at t = 0, where it may be infinite.
    load = system.load(0.0) if theta < 1 else np.zeros_like(x)
    size = checked_norm(x, 0.0)
    for before, time in pairwise(times):
        progress(before)
        previous, load = load, system.load(time)
        residual = theta * load + (1 - theta) * previous - system.A.apply(x)
        increment, solve_error = system.solve(solver, residual / theta, SOLVE_TOLERANCE)
        x = x + increment
        old_size, size = size, checked_norm(x, time)
        # Without a load, earlier errors grow or decay with u.
        factor = size / old_size if old_size and not system.forcing.rank else 1.0
        error = factor * error + solve_error
        rounding = factor * rounding + ROUNDINGS * EPS * size
    return State(end, x, error, rounding)
