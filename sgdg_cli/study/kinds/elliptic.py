"""`study: elliptic` solves the equation, and measures the error."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sgdg_cli import limits
from sgdg_cli.config.cases import REFERENCE_STEPS, Case
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.errors import InputError
from sgdg_cli.names import EQUATION_SPACES
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import CONDITION, LEVEL, NNZ, NNZ_ORDER, SGDOF, TARGET
from sgdg_cli.study.kinds.base import (
    Curve,
    Kind,
    Layout,
    error_columns,
    error_curves,
    has_targets,
    target_notes,
)
from sgdg_cli.study.kinds.quantities import quantity_curves, quantity_layouts
from sgdg_cli.study.kinds.time import check_time_keys

if TYPE_CHECKING:
    from sgdg_cli.problem.equation import Equation
    from sgdg_cli.problem.reading import Reader
    from sgdg_cli.study.runners.base import Runner

MATRIX = Layout(
    "matrix",
    "Sparsity and condition number of the stiffness matrix.",
    [LEVEL, SGDOF, NNZ, NNZ_ORDER, CONDITION],
    ["Order = log(NNZ)/log(SGDOF)."],
)


class EllipticKind(Kind):
    name = "elliptic"
    noun = "an elliptic study"

    def complete(self, config: Config, cases: Sequence[Case]) -> Config:
        check_spaces(config, cases)
        check_time_keys(config, cases)
        return replace(config, reference_N=_reference_level(config, cases))

    def runner(self, problem: Definition) -> "Runner":
        if problem.time is not None:
            from sgdg_cli.study.runners.evolution import EvolutionRunner

            return EvolutionRunner.of(problem)
        from sgdg_cli.study.runners.elliptic import EllipticRunner

        return EllipticRunner.of(problem)

    def runner_of(self, equation: "Equation", read: "Reader", data: Mapping[str, Any]) -> "Runner":
        from sgdg_cli.study.runners.elliptic import EllipticRunner

        return EllipticRunner(equation, read)

    def layouts(self, record: Record) -> list[Layout]:
        subject = "Numerical errors and orders of accuracy."
        if reference := reference_text(record, record.rows):
            subject = (
                f"Errors and orders of accuracy, against {reference}: no exact solution is known."
            )
        other_spaces = any(row.space != "sparse" for row in record.rows)
        columns = error_columns(record, sizes=other_spaces)
        errors = Layout("errors", subject, columns, target_notes(record))
        layouts = quantity_layouts(record)
        if record.config.norms or not record.rows:
            layouts.insert(0, errors)
        has_statistics = any(row.NNZ is not None or row.cond is not None for row in record.rows)
        matrix = (
            replace(MATRIX, columns=[TARGET, *MATRIX.columns]) if has_targets(record) else MATRIX
        )
        return [*layouts, matrix] if has_statistics else layouts

    def curves(self, record: Record) -> list[Curve]:
        return [*error_curves(record), *quantity_curves(record)]


def reference_text(record: Record, rows: Sequence[Row]) -> str | None:
    """What the errors of some rows are against, unless that is `exact`.

    Either all of them have a target or none has, since the two kinds get separate tables.
    """
    if not (level := record.config.reference_N):
        return "finer solutions" if record.config.exact is None and record.cases else None
    has_target = any(row.target for row in rows)
    return "finer solutions" if has_target else f"the reference solution at N = {level}"


def check_spaces(config: Config, cases: Sequence[Case]) -> None:
    """Refuse the spaces that only a projection can use."""
    for case in cases:
        if case.k == 0:
            cause = "the degree must be at least 1; 0 is for projections"
            raise InputError(cause, case.key(config, "k"))
        if case.target is None and case.space not in EQUATION_SPACES:
            cause = f"{case.space} is for `study: projection` only"
            raise InputError(cause, case.key(config, "space"))


def _reference_level(config: Config, cases: Sequence[Case]) -> int | None:
    key = ("reference_N",)
    if config.exact is not None:
        if config.reference_N is not None:
            raise InputError("errors are taken against `exact`; remove one of the two", key)
        return None
    if not config.norms:
        return None
    levels = [case.N for case in cases if case.N is not None]
    if not levels:
        if config.reference_N is not None:
            raise InputError("a target chooses its own reference solution; remove this", key)
        return None
    finest = max(levels)
    level = config.reference_N or min(finest + REFERENCE_STEPS, limits.LEVEL)
    if level <= finest:
        raise InputError(f"it must be above the finest N, which is {finest}", key)
    return level
