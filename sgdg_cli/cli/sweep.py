"""The work of `sgdg run`: validate all configs, then run each and save its rows as they come."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from sgdg_cli import Study, format_tables
from sgdg_cli.cli.progress import Progress
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.errors import InputError, SgdgError
from sgdg_cli.study import workers
from sgdg_cli.study.cases import Case, Row
from sgdg_cli.study.examples import find_config
from sgdg_cli.study.folder import StudyFiles, checksum
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.reader import GUESSED_ENCODING
from sgdg_cli.study.row import Computed


@dataclass(frozen=True)
class Settings:
    out: Path
    dry_run: bool
    resume: bool
    save_solutions: bool
    jobs: int
    scheduler: str | None
    quiet: bool


def run_configs(configs: Sequence[str], settings: Settings) -> int:
    """Run them all, even past a failing case. Returns the exit code."""
    studies = _load(configs)
    for study in studies:
        if settings.dry_run:
            show(study.describe() + "\n")
        study._plan.check_sizes(here=not settings.scheduler)
    if settings.dry_run:
        return 0
    sweeps = [_Sweep(study._plan, settings) for study in studies]
    with ExitStack() as locks:
        for sweep in sweeps:
            locks.enter_context(sweep.files.locked())
        return max([sweep.run() for sweep in sweeps])


def _load(configs: Sequence[str]) -> list[Study]:
    paths = {path.resolve(): path for path in map(find_config, configs)}.values()
    studies: dict[str, tuple[Path, Study]] = {}
    for path in paths:
        study = Study.from_file(path)
        if study._plan.source.encoding == GUESSED_ENCODING:
            tell(f"note: {path} is not UTF-8, so it is read as {GUESSED_ENCODING}")
        name = study.config["name"]
        if name.lower() in studies:  # some file systems ignore case
            both = f"{studies[name.lower()][0]} and {path} both have the name '{name}'"
            raise InputError(f"{both}, so they would write one file; give each its own `name`")
        studies[name.lower()] = path, study
    return [study for _, study in studies.values()]


class _Sweep:
    """The run of one study."""

    def __init__(self, plan: Plan, settings: Settings) -> None:
        self._plan, self._settings = plan, settings
        self._rows: dict[Case, Row] = {}
        self._failures: list[str] = []
        self._progress = Progress(plan.name, len(plan.cases), quiet=settings.quiet)
        self.files = StudyFiles(settings.out, plan.config, self._progress.message)
        if self.files.final.resolve() == Path(str(plan.source.file)).resolve():
            raise InputError(f"the result would replace {plan.source.file}; choose another --out")

    def run(self) -> int:
        plan, code = self._plan, 0
        if self._settings.resume:
            self._resume()
        try:
            with self._progress.running(len(self._rows)), closing(self._outcomes()) as outcomes:
                for case, outcome in outcomes:
                    if isinstance(outcome, SgdgError):
                        code = max(code, outcome.exit_code)
                        self._failed(case, outcome)
                    else:
                        self._finished(case, outcome)
        except (KeyboardInterrupt, InputError):
            if self.files.current:
                tell(
                    f"{plan.name}: the finished rows are in {self.files.current}; --resume goes on"
                )
            raise
        if self._rows:
            self._save()
            show(format_tables(plan.result(self._rows, self._failures)) + "\n")
            if not self._settings.quiet or code:
                tell(f"{plan.name}: wrote {self.files.current}")
        return code

    def _resume(self) -> None:
        self._rows = {
            case: row
            for case, row in self.files.reusable_rows().items()
            if not self._settings.save_solutions
            or row.get("solution_sha256", "") == checksum(self.files.solution_path(case))
        }
        tell(f"{self._plan.name}: {len(self._rows)} of {len(self._plan.cases)} rows are reused")

    def _outcomes(self) -> Generator[workers.Outcome, None, None]:
        plan, settings, watch = self._plan, self._settings, self._progress.watch
        cases = [case for case in plan.cases if case not in self._rows]
        if settings.scheduler and cases:
            yield from workers.on_cluster(
                plan, cases, watch, settings.scheduler, settings.save_solutions
            )
        elif settings.jobs > 1 and len(cases) > 1:
            yield from workers.in_processes(
                plan, cases, watch, settings.jobs, settings.save_solutions
            )
        else:
            yield from workers.in_this_process(plan, cases, watch)

    def _finished(self, case: Case, computed: Computed) -> None:
        self._rows[case] = row = computed.row
        self._save()
        if self._settings.save_solutions and computed.solution:
            computed.solution.save(path := self.files.solution_path(case))
            row["solution_sha256"] = checksum(path)
            self._save()
        steps = f"{row['iterations']} iterations, " if row["iterations"] else ""
        self._progress.ended(case, f"{row['SGDOF']:,} unknowns, {steps}{row['seconds']:.2f} s")
        for note in row.get("notes", ()):
            self._progress.message(f"warning: {self._plan.name}: {case}: {note}")

    def _failed(self, case: Case, error: SgdgError) -> None:
        self._failures.append(f"Failed ({case}): {error}.")
        self._progress.message(f"error: {self._plan.source.file}: {case}: {error}")
        self._progress.ended(case, None)

    def _save(self) -> None:
        result = self._plan.result(self._rows, self._failures)
        self.files.save(result, format_tables(result, format="markdown") + "\n")
