"""sgdg check"""

from collections.abc import Sequence
from pathlib import Path

import click

from sgdg_cli.check.compare import Comparison
from sgdg_cli.check.gate import check_rtol, compare, obstacle, report, tally
from sgdg_cli.check.references import Reference, load_references
from sgdg_cli.check.tolerance import DEFAULT_RTOL
from sgdg_cli.cli.address_space import check_address_space
from sgdg_cli.cli.arguments import (
    CONFIG_ENDINGS,
    complete_results,
    result_file,
    result_paths,
)
from sgdg_cli.cli.loading import load_numerics
from sgdg_cli.cli.options import jobs_options, set_option
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.errors import CheckError, InputError
from sgdg_cli.storage.result_file import load_record


@click.command("check", short_help="Compare studies with the paper, or with a reference.")
@click.argument(
    "names",
    nargs=-1,
    type=click.Path(path_type=Path),
    metavar="[CONFIG.yaml | RESULT]...",
    shell_complete=complete_results,
)
@click.option(
    "--reference",
    type=click.Path(path_type=Path),
    metavar="PATH",
    shell_complete=complete_results,
    help="A result, a CSV table or a folder of them to compare with, in place of the paper.",
)
@click.option(
    "--rtol",
    type=float,
    metavar="X",
    help=f"Relative tolerance. [default: {DEFAULT_RTOL:g}; for the paper, its last printed digit]",
)
@set_option
@jobs_options
def command(
    names: tuple[Path, ...],
    reference: Path | None,
    rtol: float | None,
    assignments: tuple[str, ...],
    jobs: int,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Compare studies with the paper's numbers, or with a reference. A CONFIG.yaml is computed
    afresh, and nothing is written. A RESULT is taken as it is stored; the default is all of
    results/. Exits with 1 if anything differs or is missing.

    \b
    Example:
      sgdg check configs/*.yaml
      sgdg check mine.yaml --reference expected --rtol 1e-3
      sgdg check results/mine.json --reference expected/mine.csv
    """
    check_rtol(rtol)
    configs = [name for name in names if name.suffix.lower() in CONFIG_ENDINGS]
    results = [name for name in names if name not in configs]
    if not configs and (jobs > 1 or scheduler):
        raise click.UsageError("--jobs and --scheduler go with a CONFIG.yaml")
    if assignments and (results or not configs):
        raise click.UsageError("--set changes a CONFIG.yaml, and cannot change a stored result")
    gate = _Gate(reference, rtol)
    stored = gate.stored(results) if results or not configs else []
    fresh, code = gate.fresh(configs, assignments, jobs, scheduler, quiet) if configs else ([], 0)
    if not (comparisons := stored + fresh):
        raise InputError("there is nothing to compare")
    if not names or any(map(Path.is_dir, names)):
        comparisons += gate.absent()
    for comparison in comparisons:
        show(report(comparison))
    if failed := sum(bool(comparison.differences) for comparison in comparisons):
        show(f"FAILED: {failed} of {len(comparisons)} results differ")
        click.get_current_context().exit(code or CheckError.exit_code)
    if stored:
        show("Stored results were not computed again; `sgdg check CONFIG.yaml` computes afresh.")
    which = "some stored results" if fresh else "stored results"
    show(f"OK: {tally(comparisons)} ({which if stored else 'computed afresh'})")


class _Gate:
    """Compares studies with what `--reference` names, or else with the paper."""

    def __init__(self, path: Path | None, rtol: float | None) -> None:
        self._references = load_references(result_file(path)) if path else None
        self._is_folder, self._rtol = bool(path and path.is_dir()), rtol
        self._seen: set[str] = set()

    def stored(self, names: Sequence[Path]) -> list[Comparison]:
        """Compare stored results. One that has no reference is skipped, unless it was named."""
        files = [name for name in names if not name.is_dir()]
        named, comparisons = result_paths(files) if files else [], []
        for path in result_paths(names):
            result = load_record(path)
            references = self._for(result.name, named=path in named)
            if any(each.path and each.path.samefile(path) for each in references or ()):
                cause: str | None = "it is the reference itself"
            elif references is None and not result.finished:
                cause = None  # that alone is a difference
            else:
                cause = obstacle(result.name, references)
            if cause is None:
                comparisons += compare(result, references, self._rtol)
            elif path in named:
                raise InputError(f"{path}: there is nothing to compare, as {cause}")
            else:
                tell(f"{path}: skipped, as {cause}")
        return comparisons

    def fresh(
        self,
        configs: Sequence[Path],
        assignments: Sequence[str],
        jobs: int,
        scheduler: str | None,
        quiet: bool,
    ) -> tuple[list[Comparison], int]:
        """Compute and compare some configs. Also return the exit code of any failed cases."""
        check_address_space()
        load_numerics()
        from sgdg_cli.cli.computation import Computation, Where, load_plans

        where = Where(jobs, scheduler)
        plans = load_plans(list(map(str, configs)), assignments, quiet=quiet)
        for plan in plans:
            if cause := obstacle(plan.name, self._for(plan.name, named=True)):
                raise InputError(f"{plan.source.file}: there is nothing to compare, as {cause}")
            plan.check_sizes(here=not scheduler)
        comparisons, code = [], 0
        for plan in plans:
            computation = Computation(plan, where, quiet=quiet)
            code = max(code, computation.run())
            references = self._for(plan.name, named=True)
            comparisons += compare(computation.record(), references, self._rtol)
        return comparisons, code

    def absent(self) -> list[Comparison]:
        """Return a difference for each reference whose study has no result."""
        return [
            Comparison(each.record.name, differences=[f"there is no result for {each.path}"])
            for each in self._references or ()
            if each.record.name not in self._seen
        ]

    def _for(self, name: str, *, named: bool) -> list[Reference] | None:
        """Return the references for a study, or None if it is to be compared with the paper.

        A file with a single study is the reference of any study that is `named` beside it.
        """
        self._seen.add(name)
        if named and self._references and len(self._references) == 1 and not self._is_folder:
            self._seen.add(self._references[0].record.name)
            return [self._references[0].renamed(name)]
        return self._references
