"""sgdg run"""

from pathlib import Path

import click

from sgdg_cli.cli.options import RESULTS


@click.command("run", short_help="Solve studies, print their tables and store the results.")
@click.argument("configs", nargs=-1, required=True, metavar="CONFIG...")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=RESULTS,
    metavar="DIR",
    show_default=True,
    help="Folder for NAME.json and NAME.md.",
)
@click.option(
    "--dry-run", is_flag=True, help="Print the derived data and the sizes; solve nothing."
)
@click.option("--resume", is_flag=True, help="Compute only the rows that are not stored yet.")
@click.option("--save-solutions", is_flag=True, help="Also write each solution as an .npz file.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    default=1,
    metavar="N",
    help="Run up to N cases at once, as memory allows.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the cases on this Dask cluster.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def command(
    configs: tuple[str, ...],
    out: Path,
    dry_run: bool,
    resume: bool,
    save_solutions: bool,
    jobs: int,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Solve every case of each CONFIG, which is a YAML file or the name of a bundled example.

    \b
    Example:
      sgdg run ex_3d_const
      sgdg run configs/*.yaml --jobs 2 --resume
    """
    if scheduler and jobs > 1:
        raise click.UsageError("give --jobs or --scheduler, not both")
    from sgdg_cli.cli.sweep import Settings, run_configs

    settings = Settings(out, dry_run, resume, save_solutions, jobs, scheduler, quiet)
    click.get_current_context().exit(run_configs(configs, settings))
