"""sgdg check"""

from pathlib import Path

import click

from sgdg_cli.check.tolerance import DEFAULT_RTOL
from sgdg_cli.cli.arguments import (
    CONFIG_ENDINGS,
    complete_results,
)
from sgdg_cli.cli.options import jobs_options, set_option
from sgdg_cli.cli.streams import show
from sgdg_cli.errors import CheckError, InputError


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
    from sgdg_cli.check.gate import check_rtol, report, tally
    from sgdg_cli.cli.checking import Gate

    check_rtol(rtol)
    configs = [name for name in names if name.suffix.lower() in CONFIG_ENDINGS]
    results = [name for name in names if name not in configs]
    if not configs and (jobs > 1 or scheduler):
        raise click.UsageError("--jobs and --scheduler go with a CONFIG.yaml")
    if assignments and (results or not configs):
        raise click.UsageError("--set changes a CONFIG.yaml, and cannot change a stored result")
    gate = Gate(reference, rtol)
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
