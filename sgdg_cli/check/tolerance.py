"""How far a number of a result may be from that of its reference."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from sgdg_cli.check.compare import ORDER_TOLERANCE
from sgdg_cli.names import ORDER
from sgdg_cli.storage.row import COUNTS, Row, eigenvalue_name
from sgdg_cli.study.columns import LEVEL, Column
from sgdg_cli.uncertain import Cause

DEFAULT_RTOL = 1e-3  # one unit in the last printed digit is 1e-3 to 1e-2 of a figure
EIGENVALUE_RTOL = 1e-6  # the default for an eigenvalue, whose error shows only in later digits
NOISE_FACTOR = 100  # rounding noise differs between machines, so only its size is compared
LEAST_NOISE = 1e-15  # stands in for an expected noise that is 0 by luck
ORDER_PER_RTOL = 3  # two errors that are off by rtol move their order by 2·rtol/ln 2


class Figure(NamedTuple):
    """One number of a row. `uncertainty` is None if the row does not tell it."""

    row: Row
    value: float | None
    uncertainty: float | None


@dataclass(frozen=True)
class Tolerance:
    """The rule for one reference. `rtol` is the user's, if there is one."""

    rtol: float | None
    is_rounded: bool  # whether the reference may be cut to the digits of a table
    is_resampled: bool  # whether another version computed it, which may sample other points

    def allows(self, name: str, column: Column | None, found: Figure, expected: Figure) -> bool:
        if found.value is None or (wanted := expected.value) is None:
            return False
        slack = self._relative(name, column, wanted, found.row, expected.row)
        if column:
            slack += self._noise(column, found, expected)
            slack += _rounding(wanted, column.spec) if self.is_rounded else 0
        return found.value == wanted or abs(found.value - wanted) <= slack < inf

    def _relative(
        self, name: str, column: Column | None, wanted: float, row: Row, expected: Row
    ) -> float:
        if name == LEVEL.name or (name in COUNTS and name not in expected.estimates):
            return 0
        if name in row.round_off and name in expected.round_off:
            return NOISE_FACTOR * max(abs(wanted), LEAST_NOISE)
        is_eigenvalue = _is_eigenvalue(name.removesuffix("_richardson"), row)
        default = EIGENVALUE_RTOL if is_eigenvalue else DEFAULT_RTOL
        rtol = default if self.rtol is None else self.rtol
        if name.endswith(ORDER):
            return max(ORDER_TOLERANCE, ORDER_PER_RTOL * rtol)
        return rtol * abs(wanted)

    def _noise(self, column: Column, found: Figure, expected: Figure) -> float:
        """What the uncertainties of both figures excuse.

        A result that has grown more uncertain than its reference must not widen its own tolerance,
        so the lesser of the two counts.
        """
        own, row = found.uncertainty or 0.0, found.row
        if not column.about:  # a sampled norm, or its order; seeded samples repeat themselves
            return 2 * (expected.uncertainty or 0.0) if self.is_resampled else 0.0
        if row.limited_by.get(column.about) == Cause.DATA.name.lower():
            return 0.0  # the quadrature of rough data is off by the same amount in each run
        if expected.uncertainty is not None:
            own = min(own, expected.uncertainty)
        elif row.notes:
            return 0.0
        # The uncertainty of a quantity is a bound, and that of an eigenvalue only an estimate.
        return (NOISE_FACTOR if _is_eigenvalue(column.about, row) else 2) * own


def _is_eigenvalue(name: str, row: Row) -> bool:
    return name in map(eigenvalue_name, range(len(row.eigenvalues)))


def _rounding(value: float, spec: str) -> float:
    """Half a unit of the last digit, if `value` has no more digits than a table prints."""
    text = format(value, spec)
    if not spec.endswith("E") or value in (0, inf) or float(text) != value:
        return 0
    mantissa, _, exponent = text.partition("E")
    return 10.0 ** (int(exponent) - len(mantissa.partition(".")[2])) / 2
