"""`study: eigenvalues` finds the least eigenvalues of the operator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sgdg_cli import limits
from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.errors import InputError
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row, eigenvalue_name
from sgdg_cli.study.columns import ESTIMATE, LEVEL, SGDOF, TARGET, Column
from sgdg_cli.study.kinds.base import Curve, Kind, Layout, has_targets, target_notes
from sgdg_cli.study.kinds.elliptic import check_spaces
from sgdg_cli.study.series import ValueSeries

if TYPE_CHECKING:
    from sgdg_cli.problem.equation import Equation
    from sgdg_cli.problem.reading import Reader
    from sgdg_cli.study.runners.base import Runner

DIGITS = 12  # significant; the result file has all
SHOWN_OF_CORRECTION = 1e-3  # further digits of a Richardson value would mean nothing

EXTRAPOLATED = (
    "The order and the Richardson value come from each row and the two before it. Errors are "
    "against the Richardson value of the finest row, and ~ marks them as estimates."
)
RELATIVE = "Errors are relative, but for an eigenvalue that is 0."
NO_ERRORS = "Errors and orders need `exact_eigenvalues`, or three levels N to extrapolate from."


class EigenvalueKind(Kind):
    name = "eigenvalues"
    noun = "an eigenvalue study"
    slice_through = 0.37  # in the middle of a box, every other eigenfunction vanishes

    def complete(self, config: Config, cases: Sequence[Case]) -> Config:
        check_spaces(config, cases)
        if config.exact is not None:
            cause = "an eigenvalue study takes no u; give the true values as `exact_eigenvalues`"
            raise InputError(cause, ("exact",))
        if (count := config.count or len(config.exact_eigenvalues) or 1) > limits.EIGENVALUES:
            cause = f"{count} values are past the limit of {limits.EIGENVALUES}; give fewer"
            raise InputError(cause, ("exact_eigenvalues",))
        return replace(config, count=count)

    def runner(self, problem: Definition) -> "Runner":
        from sgdg_cli.study.runners.eigenvalues import EigenvalueRunner

        return EigenvalueRunner.of(problem)

    def runner_of(self, equation: "Equation", read: "Reader", data: Mapping[str, Any]) -> "Runner":
        from sgdg_cli.solution.modes import define_operator
        from sgdg_cli.study.runners.eigenvalues import EigenvalueRunner

        return EigenvalueRunner(define_operator(equation.box.dimension, data), read)

    def layouts(self, record: Record) -> list[Layout]:
        everything = eigenvalue_series(record)
        columns = [c for i, series in enumerate(everything) for c in _columns(series, i)]
        subject = f"Eigenvalue{'s' * (len(everything) != 1)}, errors and orders of accuracy."
        legends = dict.fromkeys(note for series in everything for note in _legend(series))
        sizes = [LEVEL, SGDOF]
        sizes = [TARGET, *sizes, ESTIMATE] if has_targets(record) else sizes
        notes = [*target_notes(record), *legends]
        bands = [
            each.convergence_indices() for each in everything if each.fits and not each.is_known
        ]
        return [Layout("eigenvalues", subject, sizes + columns, notes, bands)]

    def curves(self, record: Record) -> list[Curve]:
        curves = []
        for number, series in enumerate(eigenvalue_series(record), 1):
            errors = series.errors()
            label = "estimated " * (not series.is_known) + f"error in $\\lambda_{{{number}}}$"
            if not all(map(errors.is_noise, series.rows)):
                curves.append(Curve(errors, label, lambda k: 2 * k))
        return curves

    def function_names(self, case: Case) -> list[str]:
        return [f"mode{i + 1}" for i in range(case.settings.count or 1)]

    def function_labels(self, row: Row) -> list[str]:
        return [f"$\\lambda_{{{i + 1}}} = {x:z.6g}$" for i, x in enumerate(row.eigenvalues)]


def _columns(series: ValueSeries, index: int) -> list[Column]:
    values = series.values(f"$\\lambda_{{{index + 1}}}$")
    if series.is_known:
        return [
            values,
            series.errors(),
            replace(series.error_orders(), name=f"{series.name}_order"),
        ]
    if not series.fits:
        return [values]
    return [values, series.errors(), series.observed_orders(), series.limits(SHOWN_OF_CORRECTION)]


def _legend(series: ValueSeries) -> list[str]:
    notes = series.legend(EXTRAPOLATED) if series.is_known or series.fits else [NO_ERRORS]
    return notes + [RELATIVE] * series.relative


def eigenvalue_series(record: Record) -> list[ValueSeries]:
    """A series for each eigenvalue, from the least."""

    def series(i: int) -> ValueSeries:
        return ValueSeries(
            name=eigenvalue_name(i),
            rows=[row for row in record.rows if i < len(row.eigenvalues)],
            number=lambda row: row.eigenvalue(i),
            exact=lambda row: row.exact_eigenvalues[i] if i < len(row.exact_eigenvalues) else None,
            formal_orders=lambda k: [2 * k],
            least=lambda row: row.eigenvalue_bound,
            relative=record.config.relative,
            digits=DIGITS,
        )

    return list(map(series, range(max((len(row.eigenvalues) for row in record.rows), default=0))))
