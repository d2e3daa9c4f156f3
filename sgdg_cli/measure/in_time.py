"""The quantities of a time-dependent solution at one time, with their uncertainties."""

from collections.abc import Callable

import numpy as np

from sgdg_cli.evolution.system import SemiDiscreteSystem, State
from sgdg_cli.measure.data_error import CoarseResult, data_error
from sgdg_cli.measure.quantities import DATA_ROUNDING, Quantity
from sgdg_cli.uncertain import Cause, Uncertain


def measure_at_time(
    quantity: Quantity,
    system: SemiDiscreteSystem,
    state: State,
    solve_coarsely: Callable[[], tuple[SemiDiscreteSystem, State]],
) -> Uncertain:
    """Return a quantity of a state. Its uncertainty has the errors of rounding, of the integration
    in time and of the approximation of the data.

    `solve_coarsely` gives the same state for coarser approximations of the data. It is called only
    if the data are rough.
    """
    Q = quantity.functional(system.A.with_data(quantity.equation))
    value, norm = Q(state.x), float(np.linalg.norm(Q.weights))
    scale = quantity.sensitivity(Q) * float(np.linalg.norm(state.x)) + abs(value)

    def compare() -> CoarseResult:
        coarse, other = solve_coarsely()
        return CoarseResult(Q(other.x) - value, _error_bound(coarse))

    bound = _error_bound(system)
    data = data_error(bound * scale, bound, compare, quantity.leeway)
    data += (system.forcing.error + Q.uncertainty) * scale
    rounding = norm * state.rounding + DATA_ROUNDING * (scale + abs(Q.offset))
    return (
        Uncertain(value, rounding).widened(norm * state.error, Cause.TIME).widened(data, Cause.DATA)
    )


def _error_bound(system: SemiDiscreteSystem) -> float:
    return max(system.coefficient_error, system.load_error)
