"""`study: projection` takes the L² projection of `exact`, and measures the error."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.errors import InputError
from sgdg_cli.storage.record import Record
from sgdg_cli.study.kinds.base import Curve, Kind, Layout, error_columns, error_curves, target_notes

if TYPE_CHECKING:
    from sgdg_cli.study.runners.base import Runner


class ProjectionKind(Kind):
    name = "projection"
    noun = "a projection study"

    def complete(self, config: Config, cases: Sequence[Case]) -> Config:
        if config.exact is None:
            raise InputError(f"{self.noun} needs the function to project", ("exact",))
        return config

    def runner(self, problem: Definition) -> "Runner":
        from sgdg_cli.study.runners.projection import ProjectionRunner

        return ProjectionRunner(problem)

    def layouts(self, record: Record) -> list[Layout]:
        subject = "Projection errors and orders of accuracy."
        return [Layout("errors", subject, error_columns(record, sizes=True), target_notes(record))]

    def curves(self, record: Record) -> list[Curve]:
        return error_curves(record)
