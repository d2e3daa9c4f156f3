"""The work of `sgdg run`: validate all configs, then run each and save its rows as they come."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from tabulate import tabulate

from sgdg_cli.api.memory import describe_bytes
from sgdg_cli.cli.progress import Progress
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.errors import InputError, SgdgError
from sgdg_cli.files import write_text
from sgdg_cli.report.tables import format_tables
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study import workers
from sgdg_cli.study.cases import Case, Row
from sgdg_cli.study.examples import find_config
from sgdg_cli.study.folder import StudyFiles
from sgdg_cli.study.study import Study


@dataclass(frozen=True)
class Settings:
    out: Path
    resume: bool
    save_solutions: bool
    jobs: int
    scheduler: str | None
    quiet: bool


def load_studies(configs: Sequence[str]) -> list[Study]:
    paths = {path.resolve(): path for path in map(find_config, configs)}.values()
    studies: dict[str, tuple[Path, Study]] = {}
    for path in paths:
        study = Study.from_file(path)
        # Some file systems ignore case.
        if (name := study.config["name"].lower()) in studies:
            both = f"{studies[name][0]} and {path} both have the name '{study.config['name']}'"
            raise InputError(f"{both}, so they would write one file; give each its own `name`")
        studies[name] = path, study
    return [study for _, study in studies.values()]


def describe(study: Study) -> str:
    """What a run would do."""
    d, problem = study.config["dimension"], study.problem
    rows = []
    for case in study._cases:
        sigma = case.sigma
        if sigma == "auto":
            sigma = auto_sigma(problem._equation.K, case.k, case.N) if problem else "-"
        unknowns = count_unknowns(case.space, d, case.k, case.N)
        sigma = sigma if isinstance(sigma, str) else f"{sigma:g}"
        rows.append(
            [
                case.space,
                case.k,
                case.N,
                sigma,
                f"{unknowns:,}",
                describe_bytes(study._memory(case)),
            ]
        )
    lines = [f"{study.config['name']}: {study.config['study']} study in dimension {d}"]
    lines += [f"u = {study._exact}"] if study._exact else []
    lines += [problem.describe()] if problem else []
    if reference := study.config["reference_N"]:
        lines.append(f"The memory includes the reference solution at N = {reference}.")
    headings = ["space", "k", "N", "sigma", "unknowns", "memory"]
    return "\n".join(
        [*lines, "", tabulate(rows, headings, disable_numparse=True, stralign="right"), ""]
    )


def run_studies(studies: Sequence[Study], settings: Settings) -> int:
    """Run them all, even past a failing case. Returns the exit code."""
    code = 0
    with ExitStack() as locks:
        folders = [StudyFiles(settings.out, study.config, tell) for study in studies]
        for files in folders:
            locks.enter_context(files.locked())
        for study, files in zip(studies, folders, strict=True):
            code = max(code, _run_study(study, files, settings))
    return code


def _run_study(study: Study, files: StudyFiles, settings: Settings) -> int:
    name, code = study.config["name"], 0
    rows: dict[Case, Row] = {}
    if settings.resume:
        wanted = files.reusable_rows().items()
        rows = {
            c: row
            for c, row in wanted
            if not settings.save_solutions or files.solution_path(c).exists()
        }
        tell(f"{name}: {len(rows)} of {len(study._cases)} rows are reused")
    failures: list[str] = []
    progress = Progress(name, len(study._cases), len(rows), quiet=settings.quiet)
    missing = [case for case in study._cases if case not in rows]

    def save() -> None:
        result = study._result(rows, tuple(failures))
        write_text(
            files.save(result).with_suffix(".md"), format_tables(result, format="markdown") + "\n"
        )

    try:
        with closing(progress), closing(_outcomes(study, missing, progress, settings)) as outcomes:
            for case, outcome in outcomes:
                if isinstance(outcome, SgdgError):
                    code = max(code, outcome.exit_code)
                    failures.append(f"Failed ({case}): {outcome}.")
                    progress.message(f"error: {study._source_name}: {case}: {outcome}")
                    progress.ended(case, "failed")
                else:
                    rows[case] = row = outcome.row
                    progress.ended(
                        case,
                        f"{row['SGDOF']:,} unknowns, {row['iterations']} iterations, {row['seconds']:.2f} s",
                    )
                    for note in row.get("notes", ()):
                        progress.message(f"warning: {name}: {case}: {note}")
                if rows:
                    save()
                if (
                    settings.save_solutions
                    and not isinstance(outcome, SgdgError)
                    and outcome.solution
                ):
                    outcome.solution.save(files.solution_path(case))
    except (KeyboardInterrupt, InputError):
        if files.current:
            tell(f"{name}: the finished rows are in {files.current}; add --resume to go on")
        raise
    if rows:
        if not missing:
            save()
        show(format_tables(study._result(rows, tuple(failures))) + "\n")
        if not settings.quiet or failures:
            tell(f"{name}: wrote {files.current}")
    return code


def _outcomes(
    study: Study, cases: list[Case], progress: Progress, settings: Settings
) -> Generator[workers.Outcome, None, None]:
    if settings.scheduler and cases:
        yield from workers.on_cluster(
            study, cases, progress.watch, settings.scheduler, settings.save_solutions
        )
    elif settings.jobs > 1 and len(cases) > 1:
        yield from workers.in_processes(
            study, cases, progress.watch, settings.jobs, settings.save_solutions
        )
    else:
        yield from workers.in_this_process(study, cases, progress.watch)
