"""One number, such as a quantity or an eigenvalue, followed down the blocks of a table.

Light enough for `table` and `check` to import.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from math import inf, log2

from sgdg_cli.config.cases import Place
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column, order_of
from sgdg_cli.study.extrapolation import (
    CLEAR_OF_NOISE,
    Extrapolation,
    Sample,
    extrapolate,
)
from sgdg_cli.uncertain import MOST_DIGITS, Cause, Uncertain

STALLED_SHARE = 0.1  # a change below this share of the error has stopped reducing it
TIME_ORDERS = (1, 2)  # of the steppers, whose error then dominates

TENTATIVE = "A Richardson value is marked ~ where its order is not confirmed."
SETTLED = "Where successive values agree to their last digits, they have no order."
ONLY_NOISE = "the error is only noise, and has no order; no finer level can reduce it"
NEAR_NOISE = "the error is near noise, so its last digits are uncertain; use a coarser row's order"
NO_DIGIT = "the value is smaller than its uncertainty, so no digit of it is known; it may be 0"
REMEDIES = {
    Cause.DATA: "put cell faces on the jumps of the data, with `mesh` or `map`",
    Cause.TIME: "raise N, with which its tolerance falls, or ask for an earlier time",
    Cause.SOLVER: "remove or lower solver.tolerance",
}
STALLED = (
    "the error has stalled, so its order means nothing; the exact value may be wrong, or have too "
    "few digits"
)


@dataclass(frozen=True, kw_only=True)
class Derived(Column):
    """A column that is worked out from whole blocks, and so holds its entries by row.

    With `digits`, it prints those that are known, up to that many. Otherwise it uses its `spec`.
    """

    entries: Mapping[Place, Uncertain] = field(compare=False)
    remarks: Mapping[Place, str | None] = field(compare=False, default_factory=dict)
    marked: frozenset[Place] = field(compare=False, default=frozenset())
    digits: int | None = None

    def value(self, row: Row, coarser: Row | None) -> float | None:
        return entry.value if (entry := self.entries.get(row.place)) else None

    def uncertainty(self, row: Row, coarser: Row | None) -> float:
        return entry.uncertainty if (entry := self.entries.get(row.place)) else 0.0

    def is_due(self, coarser: Row | None) -> bool:
        return coarser is not None

    def text(self, row: Row, value: float) -> str:
        return (
            self.entries[row.place].text(self.digits) if self.digits else super().text(row, value)
        )

    def is_marked(self, row: Row) -> bool:
        return row.place in self.marked

    def is_noise(self, row: Row) -> bool:
        return row.place not in self.entries or self.entries[row.place].is_noise

    def remark(self, row: Row) -> str | None:
        return self.remarks.get(row.place)


class Change(Derived):
    """A column of differences. One that is only noise prints as `0`, or with its uncertainty."""

    def text(self, row: Row, value: float) -> str:
        return self.entries[row.place].text() if self.is_noise(row) else super().text(row, value)


@dataclass(frozen=True, kw_only=True)
class ValueSeries:
    """The values of one number in some rows, and the columns that follow from them."""

    name: str
    rows: Sequence[Row]
    number: Callable[[Row], Uncertain]
    exact: Callable[[Row], float | None]
    formal_orders: Callable[[int], Sequence[float]]  # those that theory gives at the degree k
    least: Callable[[Row], float | None] = lambda row: None  # a lower bound on the true value
    exact_is_typed: bool = True  # and so may be wrong, unlike one that is derived from u
    relative: bool = False  # whether errors are divided by the true value
    digits: int = MOST_DIGITS

    @cached_property
    def blocks(self) -> list[list[Row]]:
        """Each block from coarse to fine, with one row for each place."""
        blocks: dict[object, dict[Place, Row]] = defaultdict(dict)
        for row in sorted(self.rows, key=lambda row: row.place.step):
            blocks[row.place.block][row.place] = row
        return [list(block.values()) for block in blocks.values()]

    @cached_property
    def is_known(self) -> bool:
        """Whether every row has the exact value."""
        return all(self.exact(row) is not None for row in self.rows)

    @cached_property
    def fits(self) -> dict[Place, Extrapolation]:
        """The extrapolation at each row of the blocks that have three levels or more.

        Rows for targets are left out, since their spaces are no refinements of one another.
        """
        found: dict[Place, Extrapolation] = {}
        for block in self.blocks:
            if len(block) > 2 and block[0].target is None:
                samples = [
                    Sample(_level(row), self.number(row), not row.unresolved) for row in block
                ]
                least = self.least(block[-1])
                orders = TIME_ORDERS if block[0].swept_steps else self.formal_orders(block[0].k)
                fits = extrapolate(samples, orders, -inf if least is None else least)
                found |= {row.place: fit for row, fit in zip(block, fits, strict=True)}
        return found

    def legend(self, *of_extrapolation: str) -> list[str]:
        """What a table says of the extrapolated columns, if it has them."""
        if self.is_known or not self.fits:
            return []
        fits = self.fits.values()
        tentative = [TENTATIVE] * any(fit.is_tentative for fit in fits)
        return [*of_extrapolation, *tentative] + [SETTLED] * any(fit.has_settled for fit in fits)

    def values(self, latex: str | None = None) -> Column:
        entries = {row.place: self.number(row) for row in self.rows}
        remarks = {place: _remark_on_value(entry) for place, entry in entries.items()}
        column = Derived(self.name, self.name, latex, about=self.name, entries=entries)
        return replace(column, remarks=remarks, digits=self.digits)

    def changes(self) -> Column:
        """The distance of each value from the one in the row before."""
        entries = {
            fine.place: abs(self.number(fine) - self.number(coarse))
            for block in self.blocks
            for coarse, fine in pairwise(block)
        }
        return Change(f"{self.name}_change", "change", about=self.name, entries=entries)

    def errors(self) -> Column:
        """The errors against the exact value, or else estimates from the finest extrapolation."""
        entries, remarks = {}, {}
        for block in self.blocks:
            if (limit := self._limit(block)) is None:
                continue
            is_zero = abs(limit.value) <= self.number(block[-1]).uncertainty
            unit = abs(limit.value) if self.relative and not is_zero else 1.0
            for i, row in enumerate(block):
                error = abs(self.number(row) - limit)
                entries[row.place] = Uncertain(error.value / unit, error.uncertainty / unit)
                if self.is_known:
                    remarks[row.place] = self._remark_on(error, limit.value, block[: i + 1])
        marked = frozenset(() if self.is_known else entries)
        return replace(self._column("error", "error", entries), remarks=remarks, marked=marked)

    def error_orders(self) -> Column:
        return replace(order_of(self.errors()), about=self.name)

    def observed_orders(self) -> Column:
        """The p of each extrapolation. This column carries their warnings."""
        entries = {place: fit.order for place, fit in self.fits.items() if fit.order}
        warnings = {place: fit.warning for place, fit in self.fits.items()}
        return replace(self._column("order", "order", entries), spec=".2f", remarks=warnings)

    def limits(self, shown_of_correction: float = 0.0) -> Column:
        """The Richardson values, down to that share of their distance from the row's value.

        A tentative one is marked, and is cut to the digits that its error band leaves.
        """
        entries = {}
        for row in self.rows:
            if (fit := self.fits.get(row.place)) and fit.limit and fit.band:
                own = self.number(row)
                shown = max(own.uncertainty, shown_of_correction * abs(fit.limit.value - own.value))
                if fit.is_tentative and fit.band.value > shown:
                    own = Uncertain(own.value, shown := fit.band.value, Cause.EXTRAPOLATION)
                entries[row.place] = Uncertain(fit.limit.value, shown, own.cause)
        column = self._column("richardson", "Richardson", entries)
        return replace(column, digits=self.digits, marked=self._tentative(entries))

    def convergence_indices(self) -> Column:
        """The GCI: the error band of each value, as a fraction of it."""
        entries = {
            row.place: 1 / abs(value) * fit.band
            for row in self.rows
            if (fit := self.fits.get(row.place)) and fit.band and (value := self.number(row).value)
        }
        return replace(self._column("gci", "GCI", entries), marked=self._tentative(entries))

    def _column(self, suffix: str, heading: str, entries: Mapping[Place, Uncertain]) -> Derived:
        return Derived(f"{self.name}_{suffix}", heading, about=self.name, entries=entries)

    def _tentative(self, places: Iterable[Place]) -> frozenset[Place]:
        return frozenset(place for place in places if self.fits[place].is_tentative)

    def _limit(self, block: Sequence[Row]) -> Uncertain | None:
        """What the errors of a block are taken against."""
        finest = block[-1]
        if self.is_known and (exact := self.exact(finest)) is not None:
            return Uncertain(exact)
        fit = self.fits.get(finest.place, Extrapolation())
        return self.number(finest) if fit.has_settled else fit.limit

    def _remark_on(self, error: Uncertain, exact: float, rows: Sequence[Row]) -> str | None:
        """What to say of the error in the last of the first `rows` of a block."""
        if error.is_noise:
            return ONLY_NOISE
        if error.value <= CLEAR_OF_NOISE * error.uncertainty:
            return NEAR_NOISE
        if not self.exact_is_typed or rows[0].target:
            return None
        changes = [abs(self.number(b).value - self.number(a).value) for a, b in pairwise(rows)]
        # One small change may be chance, unless the error is within the last digit that was typed.
        needed = 1 if error.value < _last_digit(exact) else 2
        has_stalled = (
            len(changes) >= needed and max(changes[-needed:]) < STALLED_SHARE * error.value
        )
        return STALLED if has_stalled else None


def _level(row: Row) -> float:
    """The number of halvings of h, or of Δt where that is what the rows refine."""
    return log2(row.swept_steps) if row.swept_steps else row.N


def _remark_on_value(number: Uncertain) -> str | None:
    """Why a value has few digits, or none."""
    if number.cause in REMEDIES:
        cause = number.cause
        return f"only the printed digits are known, because of {cause.value}; {REMEDIES[cause]}"
    return NO_DIGIT if number.is_noise and not number.is_zero else None


def _last_digit(value: float) -> float:
    """One unit of the last digit in the shortest text of a number. A whole number is exact."""
    return 0.0 if value == int(value) else 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)
