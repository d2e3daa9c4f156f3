"""Computing a study for `run` and `check`: with progress, and on past a case that fails."""

from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import click

from sgdg_cli.cli.arguments import refuse_result
from sgdg_cli.cli.progress import ProgressDisplay
from sgdg_cli.cli.streams import tell
from sgdg_cli.config.cases import Case
from sgdg_cli.config.examples import find_config
from sgdg_cli.config.overrides import overrides_from_text
from sgdg_cli.errors import SgdgError
from sgdg_cli.files import GUESSED_ENCODING
from sgdg_cli.storage.record import Record, now
from sgdg_cli.storage.reuse import Reuse, joined
from sgdg_cli.storage.row import Row
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.workers import local as workers


@dataclass(frozen=True)
class Where:
    """Where the cases run: in `jobs` local processes, or on the Dask cluster of `scheduler`."""

    jobs: int
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.scheduler and self.jobs > 1:
            raise click.UsageError("give --jobs or --scheduler, not both")


def load_plans(configs: Sequence[str], assignments: Sequence[str], *, quiet: bool) -> list[Plan]:
    """Read and check all configs, with the overrides of `--set`, before any is run."""
    overrides = overrides_from_text(assignments)
    for name in configs:
        refuse_result(name)
    paths = {path.resolve(): path for path in map(find_config, configs)}.values()
    plans, progress = [], ProgressDisplay("checking", len(paths), quiet=quiet)
    with progress.running(0):
        for path in paths:
            progress.watch(path.name)
            plans.append(Plan.from_file(path, overrides))
            progress.ended(path.name, None)
    for plan in plans:
        if plan.source.encoding == GUESSED_ENCODING:
            tell(f"note: {plan.source.file} is not UTF-8, so it is read as {GUESSED_ENCODING}")
    return plans


class Computation:
    """A study that is being computed, with the rows that it has so far."""

    def __init__(self, plan: Plan, where: Where, *, quiet: bool) -> None:
        self.rows: dict[Case, Row] = {}
        self._reused: Mapping[Case, Reuse] = {}
        self.progress = ProgressDisplay(plan.name, len(plan.cases), quiet=quiet)
        self._plan, self._where, self._started = plan, where, now()
        self._failures: list[str] = []
        self._versions: list[dict[str, str]] = []  # of whatever computed the new rows

    def resume(self, reused: Mapping[Case, Reuse]) -> None:
        """Start from the stored numbers that still hold."""
        self._reused = reused
        self.rows = {case: reuse.row for case, reuse in reused.items() if not reuse.rest}

    def run(
        self,
        store: Callable[[Case, Computed], None] = lambda case, computed: None,
        *,
        keep_solutions: bool = False,
    ) -> int:
        """Compute the missing rows, `store` each as it comes, and return the exit code."""
        rests = {case: reuse.rest for case, reuse in self._reused.items() if reuse.rest}
        asked = {rests.get(case, case): case for case in self._plan.cases if case not in self.rows}
        code, outcomes = 0, self._outcomes(list(asked), keep_solutions)
        with self.progress.running(len(self.rows)), closing(outcomes):
            for part, outcome in outcomes:
                case = asked[part]
                if isinstance(outcome, SgdgError):
                    code = max(code, outcome.exit_code)
                    self._failed(case, outcome)
                    continue
                if case in rests:
                    outcome = outcome._replace(
                        row=joined(outcome.row, self._reused[case].row, case)
                    )
                self.rows[case] = outcome.row
                store(case, outcome)
                self._finished(case, outcome.row)
        return code

    def record(self) -> Record:
        """Return the result so far.

        Its date is that of its oldest row, and it names every version that computed a row.
        """
        record = self._plan.record(self.rows, self._failures)
        sources = [old for reuse in self._reused.values() for old in reuse.sources]
        dates = [self._started, *(old.computed for old in sources if old.computed)]
        used = [*(old.versions for old in sources), *self._versions] or [record.versions]
        merged = {
            name: ", ".join(
                sorted({one for each in used for one in str(each.get(name, "?")).split(", ")})
            )
            for name in used[-1]
        }
        return replace(record, computed=min(dates), versions=merged)

    def _outcomes(
        self, cases: Sequence[Case], keep_solutions: bool
    ) -> Generator[workers.Outcome, None, None]:
        """Yield the row or the error of each case as it ends, from wherever it runs."""
        plan, where, watch = self._plan, self._where, self.progress.watch
        if not cases:
            return
        if where.scheduler:
            from sgdg_cli.workers.cluster import Cluster

            announce = self.progress.message
            cluster = Cluster(where.scheduler, plan, announce, keep_solutions=keep_solutions)
            self._versions = cluster.versions
            yield from cluster.outcomes(cases, watch)
            return
        self._versions = [plan.record({}).versions]
        if where.jobs > 1 and len(cases) > 1:
            yield from workers.in_processes(plan, cases, watch, where.jobs, keep_solutions)
        else:
            yield from workers.in_this_process(plan, cases, watch)

    def _finished(self, case: Case, row: Row) -> None:
        steps = f"{row.iterations} iterations, " if row.iterations else ""
        self.progress.ended(case, f"{row.SGDOF:,} unknowns, {steps}{row.seconds:.2f} s")
        for note in row.notes:
            self.progress.message(f"warning: {self._plan.name}: {case}: {note}")

    def _failed(self, case: Case, error: SgdgError) -> None:
        self._failures.append(f"Failed ({case}): {error}.")
        self.progress.message(f"error: {self._plan.source.file}: {case}: {error}")
        self.progress.ended(case, None)
