"""The work of `sgdg run`: validate all configs, then run each and save its rows as they come."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sgdg_cli.cli.computation import Computation, Where, load_plans
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.config.cases import Case
from sgdg_cli.errors import InputError
from sgdg_cli.report.tables import render_tables
from sgdg_cli.study.folder import StudyFiles, checksum
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Computed

# Each row is stored at once. Its tables can cost more than a small row, so they may lag this long.
TABLE_SECONDS = 1.0


@dataclass(frozen=True)
class Flags:
    """The options of `sgdg run`."""

    out: Path
    dry_run: bool
    resume: bool
    save_solutions: bool
    where: Where
    quiet: bool


def run_configs(configs: Sequence[str], assignments: Sequence[str], flags: Flags) -> int:
    """Run all the configs, going on past a case that fails, and return the exit code."""
    plans = load_plans(configs, assignments, quiet=flags.quiet)
    _require_own_names(plans)
    for plan in plans:
        if flags.dry_run:
            from sgdg_cli.study.describe import describe_plan

            show(describe_plan(plan) + "\n")
        plan.check_sizes(here=not flags.where.scheduler)
    if flags.dry_run:
        return 0
    runs = [_Run(plan, flags) for plan in plans]
    with ExitStack() as locks:
        for run in runs:
            locks.enter_context(run.files.locked())
        for run in runs:
            run.mark()
        return max([run.run() for run in runs])


def _require_own_names(plans: Sequence[Plan]) -> None:
    """Raise `InputError` if two studies would write to the same file."""
    named: dict[str, Plan] = {}
    for plan in plans:
        first = named.setdefault(plan.name.lower(), plan)  # some file systems ignore case
        if first is not plan:
            both = f"{first.source.file} and {plan.source.file} both have the name '{plan.name}'"
            raise InputError(f"{both}, so they would write one file; give each its own `name`")


class _Run:
    """The run of one study."""

    def __init__(self, plan: Plan, flags: Flags) -> None:
        self._plan, self._flags, self._tabulated = plan, flags, 0.0
        self._work = Computation(plan, flags.where, quiet=flags.quiet)
        self.files = StudyFiles(flags.out, plan.config, self._work.progress.message)
        if self.files.final.resolve() == Path(str(plan.source.file)).resolve():
            raise InputError(f"the result would replace {plan.source.file}; choose another --out")

    def mark(self) -> None:
        """Record on disk that a run has begun, so that an older result cannot pass for it."""
        self.files.mark(self._work.record())

    def run(self) -> int:
        """Compute, store and print the study, and return the exit code."""
        name = self._plan.name
        if self._flags.resume:
            self._resume()
        try:
            code = self._work.run(self._store, keep_solutions=self._flags.save_solutions)
        except (KeyboardInterrupt, InputError):
            if self.files.current:
                with suppress(InputError):  # it may be the disk that failed
                    self._save(last=True)
                tell(f"{name}: the finished rows are in {self.files.current}; --resume goes on")
            raise
        if not self._work.rows:
            self.mark()  # now with the failures
            return code
        self._save(last=True)
        show(render_tables([self._work.record()]) + "\n")
        if not self._flags.quiet or code:
            tell(f"{name}: wrote {self.files.current}")
        return code

    def _resume(self) -> None:
        """Take over the stored rows that still hold, if any solutions to save are there too."""
        found = {
            case: reuse
            for case, reuse in self.files.reusable().items()
            if not self._flags.save_solutions
            or reuse.rest  # its solution will be saved afresh
            or (reuse.row.solution_sha256 or "") == checksum(self.files.solution_paths(case))
        }
        self._work.resume(found)
        whole, count = len(self._work.rows), len(self._plan.cases)
        partly = f", and part of {len(found) - whole} more" * (len(found) > whole)
        tell(f"{self._plan.name}: {whole} of {count} rows are reused{partly}")

    def _store(self, case: Case, computed: Computed) -> None:
        self._save()
        if self._flags.save_solutions:
            from sgdg_cli.solution.archive import save_function

            paths = self.files.solution_paths(case)
            for function, path in zip(computed.functions, paths, strict=True):
                save_function(function, path)
            self._work.rows[case] = replace(computed.row, solution_sha256=checksum(paths))
            self._save()

    def _save(self, *, last: bool = False) -> None:
        record = self._work.record()

        def markdown() -> str:
            self._tabulated = time.monotonic()
            return render_tables([record], "markdown") + "\n"

        is_due = last or time.monotonic() - self._tabulated > TABLE_SECONDS
        self.files.save(record, markdown, with_tables=is_due)
