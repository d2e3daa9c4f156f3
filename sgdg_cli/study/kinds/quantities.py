"""The tables and curves of a study's quantities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from typing import Any

from sgdg_cli.config.cases import Place
from sgdg_cli.config.keys import QuantityKeys
from sgdg_cli.config.sweeps import value_text
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import LEVEL, SGDOF, TARGET, Column, order_of
from sgdg_cli.study.extrapolation import SAFETY, Sample
from sgdg_cli.study.kinds.base import Curve, Layout, has_targets, target_notes
from sgdg_cli.study.kinds.sequences import (
    STALLED,
    ByRow,
    extrapolated,
    in_blocks,
    noise_remark,
    right_digits,
)

BAD_EXACT = "the error has stalled; `exact` may be wrong, or have too few digits"
LEGEND = (
    "The order, the Richardson value and Roache's grid convergence index (GCI, a relative error "
    f"band with the safety factor {SAFETY}) come from each row and the two before it."
)


@dataclass(frozen=True, kw_only=True)
class OfQuantity(ByRow):
    quantity: str
    remarks: Mapping[Place, str | None] = field(compare=False, default_factory=dict)

    def remark(self, row: Row) -> str | None:
        return self.remarks.get(row.place)


class Digits(OfQuantity):
    """Values, to the digits that rounding, the solver and the integrals leave right."""

    def text(self, row: Row, value: float) -> str:
        return right_digits(value, row.quantity_doubts.get(self.quantity, 0.0))


class Difference(OfQuantity):
    def is_noise(self, row: Row) -> bool:
        return (self.value(row, None) or 0.0) <= row.quantity_doubts.get(self.quantity, 0.0)


def quantity_layouts(record: Record) -> list[Layout]:
    """A table for each quantity."""
    sizes = [LEVEL, *([SGDOF] if any(row.space != "sparse" for row in record.rows) else [])]
    sizes = [TARGET, LEVEL, SGDOF] if has_targets(record) else sizes
    layouts = []
    for series in _all_series(record):
        notes = [*target_notes(record), *series.notes()]
        subject = f"{series.name}: {meaning(series.keys)}."
        layouts.append(Layout(f"quantity-{series.name}", subject, sizes + series.columns(), notes))
    return layouts


def quantity_curves(record: Record) -> list[Curve]:
    """The error of each quantity or, where that is not known, its change from row to row."""

    def curve(series: _Series) -> Curve:
        column = series.error() if series.is_known else series.change()
        label = f"{column.heading} in {series.name}"
        return Curve(column, label, lambda k: k + 1 if "at" in series.keys else 2 * k)

    return list(map(curve, _all_series(record)))


@dataclass(frozen=True)
class _Series:
    """The values of one quantity. `keys` is its entry in the config."""

    name: str
    keys: QuantityKeys
    blocks: Sequence[Sequence[Row]]

    @property
    def rows(self) -> list[Row]:
        return [row for block in self.blocks for row in block]

    @property
    def is_known(self) -> bool:
        return all(self.name in row.exact_quantities for row in self.rows)

    def columns(self) -> list[Column]:
        values = {row.place: row.quantities[self.name] for row in self.rows}
        own = Digits(self.name, self.name, quantity=self.name, values=values)
        if self.is_known:
            return [own, self.error(), order_of(self.error())]
        return [own, self.change(), *self._extrapolated()]

    def notes(self) -> list[str]:
        if not self.is_known:
            return [LEGEND] if self._extrapolated() else []
        if not isinstance(given := self.keys.get("exact", ""), str):
            return [f"The exact value is given as {value_text(given)}."]
        known = {row.exact_quantities[self.name] for row in self.rows}
        doubt = min(map(self._doubt, self.rows))
        return [f"The exact value is {right_digits(min(known), doubt)}."] if len(known) == 1 else []

    def error(self) -> Column:
        values, remarks = {}, {}
        for block in self.blocks:
            errors = [abs(r.quantities[self.name] - r.exact_quantities[self.name]) for r in block]
            changes = self._changes(block)
            for i, (row, error) in enumerate(zip(block, errors, strict=True)):
                values[row.place] = error
                if remark := noise_remark(error, self._doubt(row)):
                    remarks[row.place] = remark
                elif self._has_stalled(error, changes[:i]):
                    remarks[row.place] = BAD_EXACT
        name = f"{self.name}_error"
        return Difference(name, "error", quantity=self.name, values=values, remarks=remarks)

    def change(self) -> Column:
        values = {
            row.place: change
            for block in self.blocks
            for row, change in zip(block[1:], self._changes(block), strict=True)
        }
        return Difference(f"{self.name}_change", "change", quantity=self.name, values=values)

    def _extrapolated(self) -> list[Column]:
        found = extrapolated(self.blocks, self._sample, lambda k: (k + 1, 2 * k))
        if not found:
            return []

        def each(part: str) -> dict[Place, Any]:
            return {place: getattr(fit, part) for place, fit in found.items()}

        name = self.name
        return [
            OfQuantity(
                f"{name}_order",
                "order",
                spec=".2f",
                quantity=name,
                values=each("order"),
                remarks=each("warning"),
            ),
            Digits(f"{name}_richardson", "Richardson", quantity=name, values=each("limit")),
            OfQuantity(f"{name}_gci", "GCI", quantity=name, values=each("gci")),
        ]

    def _has_stalled(self, error: float, changes: Sequence[float]) -> bool:
        """One small change may be chance, unless the error is within the last digit of `exact`."""
        if (given := self.keys.get("exact")) is None:
            return False
        is_rounded = isinstance(given, float) and error < _last_digit(given)
        needed = 1 if is_rounded else 2
        return len(changes) >= needed and max(changes[-needed:]) < STALLED * error

    def _changes(self, block: Sequence[Row]) -> list[float]:
        values = [row.quantities[self.name] for row in block]
        return [abs(fine - coarse) for coarse, fine in pairwise(values)]

    def _sample(self, row: Row) -> Sample:
        return Sample(row.N, row.quantities[self.name], self._doubt(row))

    def _doubt(self, row: Row) -> float:
        return row.quantity_doubts.get(self.name, 0.0)


def _last_digit(value: float) -> float:
    """One unit of it, in the shortest text of a number."""
    return 10.0 ** int(Decimal(repr(value)).as_tuple().exponent)


def _all_series(record: Record) -> list[_Series]:
    names = [*record.config.quantities, *(name for row in record.rows for name in row.quantities)]
    found = []
    for name in dict.fromkeys(names):
        if blocks := in_blocks(row for row in record.rows if name in row.quantities):
            found.append(_Series(name, record.config.quantities.get(name, {}), blocks))
    return found


def meaning(keys: QuantityKeys) -> str:
    if "flux" in keys:
        return f"the outward flux through {keys['flux']}"
    if isinstance(at := keys.get("at"), list):
        return f"u at ({', '.join(map(value_text, at))})"
    if at is not None:
        return f"u where each coordinate is {value_text(at)}"
    if (weight := keys.get("integral")) is not None:
        return "the integral of u" + f" with the weight {value_text(weight)}" * (weight != 1)
    return "a quantity"
