"""The `quantities` of a case: from their entries in a config to their fields in a row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sgdg_cli.config.keys import Formula, QuantityKeys
from sgdg_cli.errors import InputError, Key
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.solver import Solved
from sgdg_cli.measure.data_error import error_bound
from sgdg_cli.measure.quantities import (
    Flux,
    PointValue,
    Quantity,
    WeightedIntegral,
    measure_quantities,
)
from sgdg_cli.names import side_name
from sgdg_cli.problem.consistency import check_square_integrable
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.problem.reading import Reader, read_number
from sgdg_cli.solution.sampling import fractions
from sgdg_cli.storage.row import Row
from sgdg_cli.uncertain import Uncertain

# The solver's error that quantities need, relative to u_h: far below the ten digits that are
# printed, since their errors and changes are printed too. Rough data make less enough.
SOLVED = 1e-14
SHARE_OF_BOUND = 1e-4  # of the data's error bound, beside which the solver's then does not show
TYPED_DIGITS = 5e-3  # relative; a value that is typed to three digits is this close


@dataclass(frozen=True)
class Wanted:
    """A quantity, with the `exact` value that its entry gives, if any."""

    quantity: Quantity
    given: float | None

    @cached_property
    def derived(self) -> Uncertain | None:
        return self.quantity.of_exact()

    @property
    def exact(self) -> Uncertain | None:
        return self.derived if self.given is None else Uncertain(self.given)


def read_quantity(read: Reader, equation: Equation, name: str, keys: QuantityKeys) -> Wanted:
    key: Key = ("quantities", name)
    given = read_number(read, keys["exact"], (*key, "exact")) if "exact" in keys else None
    wanted = Wanted(_quantity(read, equation, keys, key), given)
    if given is None or (derived := wanted.derived) is None:
        return wanted
    if abs(given - derived.value) > TYPED_DIGITS * abs(given) + derived.uncertainty:
        cause = f"it is {given:.10g}, but the solution `exact` gives {derived.value:.10g}"
        raise InputError(f"{cause}; correct it, or remove it", (*key, "exact"))
    return wanted


def solve_for_quantities(discrete: DiscreteProblem, solved: Solved, stop: Stop) -> Solved:
    """Continue a solve that is accurate enough for norms, since quantities converge far faster."""
    error = max(SOLVED, SHARE_OF_BOUND * error_bound(discrete)) * float(np.linalg.norm(solved.x))
    if solved.error <= error:
        return solved
    return discrete.refine(solved, stop, error)


def with_quantities(
    row: Row, wanted: Mapping[str, Wanted], discrete: DiscreteProblem, solved: Solved
) -> Row:
    quantities = [each.quantity for each in wanted.values()]
    found = dict(zip(wanted, measure_quantities(quantities, discrete, solved), strict=True))
    return with_values(row, wanted, found)


def with_values(row: Row, wanted: Mapping[str, Wanted], found: dict[str, Uncertain]) -> Row:
    """Return the row with the quantities that were `found`, and with their exact values."""
    exact = {name: each.exact for name, each in wanted.items() if each.exact}
    for name, known in exact.items():  # the error is as uncertain as both of them
        found[name] = found[name].widened(known.uncertainty, known.cause)
    values = {name: known.value for name, known in exact.items()}
    return replace(row.with_quantities(found), exact_quantities=values)


def _quantity(read: Reader, equation: Equation, keys: QuantityKeys, key: Key) -> Quantity:
    if "at" in keys:
        return PointValue(equation, _point(read, equation, keys["at"], (*key, "at")))
    if "flux" in keys:
        return Flux(equation, _side(equation, keys["flux"], (*key, "flux")))
    weight = read.on(equation.box)(keys["integral"], (*key, "integral"))
    check_square_integrable(weight, equation.box)
    return WeightedIntegral(equation, equation.box.weighted(weight))


def _point(
    read: Reader, equation: Equation, data: Formula | list[Formula], key: Key
) -> tuple[float, ...]:
    """The point of `at`, as fractions of the box. One number stands for every coordinate."""
    d = equation.box.dimension
    if isinstance(data, list) and len(data) != d:
        cause = f"give {d} coordinate{'s' * (d > 1)}, or one number for all axes"
        raise InputError(cause, key)
    x = [read_number(read, item, key) for item in (data if isinstance(data, list) else [data] * d)]
    try:
        t = fractions(equation.box, [x])[0]
    except InputError as error:
        raise InputError(error.cause, key) from None
    return tuple(np.clip(t[:, 0], 0, 1).tolist())


def _side(equation: Equation, data: str, key: Key) -> Side:
    sides = {side.name: side for side in equation.all_sides()}
    d = equation.box.dimension
    if (name := side_name(data, d)) not in sides:
        raise InputError(f"{data!r} is not a side; the sides are x1_low to x{d}_high", key)
    return sides[name]
