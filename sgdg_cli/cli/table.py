"""sgdg table"""

from pathlib import Path
from typing import Any

import click

from sgdg_cli.cli.arguments import result_paths, results_argument
from sgdg_cli.cli.presenting import labelled, presenting_options, split_names
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.names import TABLE_FORMATS


@click.command("table", short_help="Print the tables of stored results.")
@results_argument
@click.option(
    "--format",
    "style",
    type=click.Choice(TABLE_FORMATS, case_sensitive=False),
    help="[default: text]",
)
@click.option("--latex", is_flag=True, help="Short for --format latex.")
@click.option("--standalone", is_flag=True, help="A whole LaTeX document, for pdflatex.")
@click.option("--booktabs", is_flag=True, help="LaTeX with the rules of the booktabs package.")
@click.option(
    "--columns",
    multiple=True,
    metavar="NAME,...",
    callback=split_names,
    help="Show only these, such as L2,H1 or SGDOF,lambda1; or only value, error or order.",
)
@click.option(
    "--across", metavar="NAME", help="Put the values of a swept parameter, k or time side by side."
)
@click.option("--digits", type=int, metavar="D", help="Significant digits. [default: 3 of errors]")
@click.option("--powers-of-ten", "powers", is_flag=True, help="Write 1.20E-03 as 1.20×10⁻³.")
@click.option("--no-notes", is_flag=True, help="Print the notes on standard error instead.")
@presenting_options
def command(
    results: tuple[Path, ...],
    style: str | None,
    latex: bool,
    no_notes: bool,
    labels: tuple[str, ...],
    **given: Any,
) -> None:
    """Print the tables of RESULTS: files, folders, or names in results/. The default is all of
    results/.

    \b
    Example:
      sgdg table ex_3d_const --format markdown
      sgdg table --latex --standalone > tables.tex
      sgdg table parameter_sweep --across eps --columns L2 --booktabs
      sgdg table ex_2d_const ex_2d_smooth --combine --latex --powers-of-ten
    """
    from sgdg_cli.report.options import TableOptions
    from sgdg_cli.report.tables import render_tables

    options = TableOptions(notes=not no_notes, **given)
    if latex or options.standalone or options.booktabs:
        if style not in (None, "latex"):
            flags = "--latex, --standalone and --booktabs"
            raise click.UsageError(f"{flags} contradict --format {style}")
        style = "latex"
    records = labelled(result_paths(results), labels, combine=options.combine)
    show(render_tables(records, style or "text", options, tell))
