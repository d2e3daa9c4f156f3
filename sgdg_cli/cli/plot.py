"""sgdg plot"""

from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import click

from sgdg_cli.cli.arguments import result_paths, results_argument
from sgdg_cli.cli.options import CaseChoice, at_option, case_options
from sgdg_cli.cli.presenting import labelled, presenting_options, split_names
from sgdg_cli.cli.streams import tell
from sgdg_cli.errors import InputError
from sgdg_cli.report import CASE_FIGURES, CONVERGENCE, FIGURE_FORMATS

LONGEST_STEM = 100  # of a combined figure's file; file systems allow 255 bytes


def _size(
    ctx: click.Context, option: click.Parameter, text: str | None
) -> tuple[float, ...] | None:
    if text is None:
        return None
    sides, inch = text.lower().removesuffix("in"), 1.0
    if sides.endswith("cm"):
        sides, inch = sides.removesuffix("cm"), 2.54
    try:
        width, height = map(float, sides.replace(",", "x").split("x"))
    except ValueError:
        raise click.BadParameter(f"expected 6x4 in inches, or 12x8cm, not {text!r}") from None
    return width / inch, height / inch


@click.command("plot", short_help="Draw convergence, sparsity, slices and meshes.")
@results_argument
@click.option(
    "--kind",
    "kinds",
    type=click.Choice([*CONVERGENCE, *CASE_FIGURES]),
    multiple=True,
    help="Repeatable. [default: h, unknowns and time; slice if --at is given]",
)
@click.option(
    "--norm",
    "--norms",
    "norms",
    multiple=True,
    metavar="NAME,...",
    callback=split_names,
    help="Draw only these errors or quantities, such as L2,H1. [default: all]",
)
@click.option(
    "--against", metavar="NAME", help="Draw errors and quantities against a swept parameter."
)
@click.option(
    "--format",
    "ending",
    type=click.Choice(FIGURE_FORMATS, case_sensitive=False),
    default="png",
    show_default=True,
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Folder for NAME.KIND.FORMAT. [default: the result's]",
)
@click.option("--size", metavar="WxH", callback=_size, help="In inches, as 6x4; or as 12x8cm.")
@click.option("--no-title", is_flag=True, help="Leave the title to your caption.")
@presenting_options
@at_option
@case_options
def command(
    results: tuple[Path, ...],
    kinds: tuple[str, ...],
    norms: list[str],
    against: str | None,
    ending: str,
    out: Path | None,
    size: tuple[float, float] | None,
    no_title: bool,
    combine: bool,
    labels: tuple[str, ...],
    title: str | None,
    maths: bool,
    at: dict[str, float],
    choice: CaseChoice,
) -> None:
    """Draw the errors of RESULTS against h, the unknowns, the computing time or a swept parameter;
    the sparsity pattern of the matrix; the solution and its error on a slice; the mesh and the
    levels; or the history of the errors and quantities in t. The last four solve the case again.

    \b
    Example:
      sgdg plot ex_3d_const --format pdf --norm L2 --size 3.4x3 --no-title
      sgdg plot ex_2d_const ex_2d_smooth --combine --kind unknowns
      sgdg plot parameter_sweep --against eps -N 4
      sgdg plot ex_2d_const --kind sparsity
      sgdg plot ex_4d_const --kind slice -N 4 --at x1=0.4930 --at x2=0.4930
    """
    if at and not kinds:
        kinds = ("slice",)
    of_cases = set(kinds) & set(CASE_FIGURES)
    if not of_cases and (at or (choice != CaseChoice() and not against)):
        raise click.UsageError(
            "--at, -k, -N, --target, --space, --series and --time go with --kind sparsity, slice, "
            "mesh or history; "
            "all but --at also go with --against"
        )
    if of_cases and (combine or (norms and of_cases - {"history"} == set(kinds) and not against)):
        raise click.UsageError(
            "--combine and --norm go with --kind h, unknowns or time; --norm also with history"
        )
    if title and no_title:
        raise click.UsageError("give --title or --no-title, not both")
    paths = result_paths(results)
    loaded = dict(zip(paths, labelled(paths, labels, combine=combine), strict=True))
    if len(loaded) > 1 and any(result.rows for result in loaded.values()):
        for path in [path for path, result in loaded.items() if not result.rows]:
            tell(f"{path}: skipped, as its run has stored no row")
            del loaded[path]
    from sgdg_cli.cli.plotting import Plotter
    from sgdg_cli.report.canvas import Canvas

    canvas = Canvas(None, "" if no_title else title, size, maths, tell)
    plotter = Plotter(canvas, ending, norms, at, choice)
    for stem, group in _figure_stems(list(loaded), out, combine).items():
        try:
            plotter.draw(stem, [loaded[path] for path in group], kinds, against)
        except InputError as error:
            raise InputError(f"{', '.join(map(str, group))}: {error}") from None
    plotter.finish()


def _figure_stems(paths: Sequence[Path], out: Path | None, combine: bool) -> dict[Path, list[Path]]:
    """Return the start of the name of each figure, with its results.

    Results that would share one, also where the file system ignores case, take their folder's name
    too, and then a number.
    """
    folders = [out or (paths[0] if combine else path).parent for path in paths]
    plain = [(folder.resolve(), p.stem.lower()) for folder, p in zip(folders, paths, strict=True)]
    uses, stems = Counter(plain), dict[Path, list[Path]]()
    for path, folder, key in zip(paths, folders, plain, strict=True):
        stem = f"{path.resolve().parent.name}-" * (uses[key] > 1) + path.stem
        taken = {other.name.lower() for other in stems if other.parent == folder}
        numbered = (stem + f"-{i}" * (i > 1) for i in count(1))
        stems[folder / next(name for name in numbered if name.lower() not in taken)] = [path]
    if not combine:
        return stems
    joint = "+".join(stem.name for stem in stems)
    return {folders[0] / (joint if len(joint) <= LONGEST_STEM else "combined"): list(paths)}
