"""`study: eigenvalues` finds the least eigenvalues of the operator."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sgdg_cli import limits
from sgdg_cli.config.cases import Case, Place
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.errors import InputError
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row, eigenvalue_name
from sgdg_cli.study.columns import ESTIMATE, LEVEL, SGDOF, TARGET, Column, Stored, order_of
from sgdg_cli.study.extrapolation import SETTLED, Extrapolation, Sample
from sgdg_cli.study.kinds.base import Curve, Kind, Layout, has_targets, target_notes
from sgdg_cli.study.kinds.elliptic import check_spaces
from sgdg_cli.study.kinds.sequences import (
    STALLED,
    ByRow,
    extrapolated,
    in_blocks,
    noise_remark,
    right_digits,
)

if TYPE_CHECKING:
    from sgdg_cli.problem.equation import Equation
    from sgdg_cli.problem.reading import Reader
    from sgdg_cli.study.runners.base import Runner

DIGITS = 12  # significant; the result file has all
SHOWN_OF_CORRECTION = 1e-3  # further digits of a Richardson value would mean nothing
TABLE_COLUMNS = 9  # of eigenvalues, errors and orders in one table, which then fits a terminal

EXTRAPOLATED = (
    "The order and the Richardson value come from each row and the two before it. Errors are "
    "against the Richardson value of the finest row, and ~ marks them as estimates."
)
NO_ERRORS = "Errors and orders need `exact_eigenvalues`, or three levels N to extrapolate from."


class Eigenvalues(Kind):
    name = "eigenvalues"
    noun = "an eigenvalue study"
    slice_through = 0.37  # in the middle of a box, every other eigenfunction vanishes

    def complete(self, config: Config, cases: Sequence[Case]) -> Config:
        check_spaces(config, cases)
        if config.exact is not None:
            cause = "an eigenvalue study takes no u; give the true values as `exact_eigenvalues`"
            raise InputError(cause, ("exact",))
        count = config.count or min(len(config.exact_eigenvalues), limits.EIGENVALUES) or 1
        return replace(config, count=count)

    def runner(self, problem: Definition) -> "Runner":
        from sgdg_cli.study.runners.eigenvalues import EigenvalueRunner

        return EigenvalueRunner.of(problem)

    def runner_of(self, equation: "Equation", read: "Reader", data: Mapping[str, Any]) -> "Runner":
        from sgdg_cli.solution.modes import define_operator
        from sgdg_cli.study.runners.eigenvalues import EigenvalueRunner

        return EigenvalueRunner(define_operator(equation.box.dimension, data), read)

    def layouts(self, record: Record) -> list[Layout]:
        groups: list[list[_Series]] = [[]]
        for series in _all_series(record):
            if sum(len(each.columns) for each in [*groups[-1], series]) > TABLE_COLUMNS:
                groups.append([])
            groups[-1].append(series)
        layouts = []
        for group in groups:
            numbers = [str(each.index + 1) for each in group[:1] + group[1:][-1:]]
            name = "eigenvalues" + f"-{'-'.join(numbers)}" * (len(groups) > 1)
            which = f" {' to '.join(numbers)}" * (len(groups) > 1)
            subject = f"Eigenvalue{'s' * (len(group) != 1)}{which}, errors and orders of accuracy."
            notes = [*target_notes(record), *dict.fromkeys(n for each in group for n in each.notes)]
            sizes = [LEVEL, _Unknowns(SGDOF.name, SGDOF.heading, spec="", group=group)]
            sizes = [TARGET, *sizes, ESTIMATE] if has_targets(record) else sizes
            columns = [column for each in group for column in each.columns]
            layouts.append(Layout(name, subject, sizes + columns, notes))
        return layouts

    def curves(self, record: Record) -> list[Curve]:
        return [
            Curve(series.error, series.label, lambda k: 2 * k)
            for series in _all_series(record)
            if any(
                series.error.value(row, None)
                for row in series.rows
                if not series.error.is_noise(row)
            )
        ]

    def function_names(self, case: Case) -> list[str]:
        return [f"mode{i + 1}" for i in range(case.settings.count or 1)]

    def function_labels(self, row: Row) -> list[str]:
        return [f"$\\lambda_{{{i + 1}}} = {x:z.6g}$" for i, x in enumerate(row.eigenvalues)]


@dataclass(frozen=True, kw_only=True)
class _ByRow(ByRow):
    """Values with their absolute doubts."""

    doubts: Mapping[Place, float] = field(compare=False, default_factory=dict)

    def is_noise(self, row: Row) -> bool:
        return abs(self.value(row, None) or 0.0) <= self.doubts.get(row.place, 0.0)


class _Digits(_ByRow):
    def text(self, row: Row, value: float) -> str:
        return right_digits(value, self.doubts[row.place], DIGITS)


class _Estimated(_ByRow):
    def is_marked(self, row: Row) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class _Unknowns(Stored):
    """It carries the remarks on all eigenvalues of its table, so that each is made once."""

    group: Sequence["_Series"] = field(compare=False)

    def remark(self, row: Row) -> str | None:
        names = defaultdict(list)
        for series in self.group:
            if remark := series.remarks.get(row.place):
                names[remark].append(eigenvalue_name(series.index))
        return "; ".join(f"{', '.join(which)}: {remark}" for remark, which in names.items())


@dataclass(frozen=True)
class _Series:
    """The values of one eigenvalue."""

    index: int
    blocks: Sequence[Sequence[Row]]
    relative: bool

    @property
    def rows(self) -> list[Row]:
        return [row for block in self.blocks for row in block]

    @property
    def label(self) -> str:
        return "estimated " * (not self._is_known) + f"error in $\\lambda_{{{self.index + 1}}}$"

    @cached_property
    def columns(self) -> list[Column]:
        name, values = eigenvalue_name(self.index), {r.place: self._value(r) for r in self.rows}
        doubts = {row.place: self._doubt(row) for row in self.rows}
        own = _Digits(name, name, f"$\\lambda_{{{self.index + 1}}}$", values=values, doubts=doubts)
        if self._is_known:
            return [own, self.error, replace(order_of(self.error), name=f"{name}_order")]
        if not self._fits:
            return [own]
        limits = {place: fit.limit for place, fit in self._fits.items()}
        orders = {place: fit.order for place, fit in self._fits.items()}
        corrections = {p: abs((limits[p] or values[p]) - values[p]) for p in limits}
        rough = {p: max(doubts[p], SHOWN_OF_CORRECTION * corrections[p]) for p in limits}
        return [
            own,
            self.error,
            _ByRow(f"{name}_order", "order", spec=".2f", values=orders),
            _Digits(f"{name}_richardson", "Richardson", values=limits, doubts=rough),
        ]

    @property
    def notes(self) -> list[str]:
        notes = [] if self._is_known else [EXTRAPOLATED if self._fits else NO_ERRORS]
        relative = "Errors are relative, but for an eigenvalue that is 0."
        return notes + [relative] * self.relative

    @cached_property
    def error(self) -> Column:
        values, doubts = {}, {}
        for block in self.blocks:
            if (true := self._true(block)) is None:
                continue
            unit = abs(true) if self.relative and abs(true) > self._doubt(block[-1]) else 1.0
            for row in block:
                error = abs(self._value(row) - true)
                values[row.place], doubts[row.place] = error / unit, self._doubt(row) / unit
        name = f"{eigenvalue_name(self.index)}_error"
        kind = _ByRow if self._is_known else _Estimated
        return kind(name, "error", values=values, doubts=doubts)

    @cached_property
    def remarks(self) -> dict[Place, str | None]:
        if not self._is_known:
            return {place: fit.warning for place, fit in self._fits.items()}
        return {
            row.place: self._remark(row, coarser)
            for block in self.blocks
            for coarser, row in zip([None, *block], block, strict=False)
        }

    @cached_property
    def _is_known(self) -> bool:
        return all(len(row.exact_eigenvalues) > self.index for row in self.rows)

    @cached_property
    def _fits(self) -> dict[Place, Extrapolation]:
        return extrapolated(
            self.blocks,
            lambda row: Sample(row.N, self._value(row), self._doubt(row)),
            lambda k: [2 * k],
        )

    def _true(self, block: Sequence[Row]) -> float | None:
        finest = block[-1]
        if self._is_known:
            return finest.exact_eigenvalues[self.index]
        fit = self._fits.get(finest.place, Extrapolation())
        return self._value(finest) if fit.warning == SETTLED else fit.limit

    def _remark(self, row: Row, coarser: Row | None) -> str | None:
        error = abs(self._value(row) - row.exact_eigenvalues[self.index])
        if remark := noise_remark(error, self._doubt(row)):
            return remark
        change = abs(self._value(row) - self._value(coarser)) if coarser else error
        if change < STALLED * error and not row.target:
            return "the error has stalled, so the exact value may be off"
        return None

    def _value(self, row: Row) -> float:
        return row.eigenvalues[self.index]

    def _doubt(self, row: Row) -> float:
        return row.eigenvalue_doubts[self.index] if self.index < len(row.eigenvalue_doubts) else 0.0


def _all_series(record: Record) -> list[_Series]:
    rows, relative = record.rows, record.config.relative
    return [
        _Series(index, in_blocks(row for row in rows if index < len(row.eigenvalues)), relative)
        for index in range(max((len(row.eigenvalues) for row in rows), default=0))
    ]
