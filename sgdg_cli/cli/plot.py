"""sgdg plot"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, product
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sgdg_cli.cli.arguments import result_paths, results_argument
from sgdg_cli.cli.options import at_option, case_options, choose_cases
from sgdg_cli.cli.presenting import labelled, presenting_options
from sgdg_cli.cli.streams import tell
from sgdg_cli.config.cases import Case
from sgdg_cli.config.sweeps import swept_stem, swept_text
from sgdg_cli.errors import InputError
from sgdg_cli.report import FIGURE_FORMATS

if TYPE_CHECKING:
    from sgdg_cli.report.canvas import Canvas

CONVERGENCE = ("h", "unknowns", "time")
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
    type=click.Choice([*CONVERGENCE, "sparsity", "slice", "mesh"]),
    multiple=True,
    help="Repeatable. [default: h, unknowns and time; slice if --at is given]",
)
@click.option(
    "--norm",
    "--norms",
    "norms",
    multiple=True,
    metavar="NAME,...",
    help="Draw only these errors, such as L2,H1. [default: all]",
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
    norms: tuple[str, ...],
    ending: str,
    out: Path | None,
    size: tuple[float, float] | None,
    no_title: bool,
    combine: bool,
    labels: tuple[str, ...],
    title: str | None,
    maths: bool,
    at: dict[str, float],
    k: int | None,
    N: int | None,
    target: float | None,
    space: str | None,
) -> None:
    """Draw the errors of RESULTS against h, the unknowns or the time; the sparsity pattern of the
    matrix; the solution and its error on a slice; or the mesh and the levels. The last three solve
    the case again.

    \b
    Example:
      sgdg plot ex_3d_const --format pdf --norm L2 --size 3.4x3 --no-title
      sgdg plot ex_2d_const ex_2d_smooth --combine --kind unknowns
      sgdg plot ex_2d_const --kind sparsity
      sgdg plot ex_4d_const --kind slice -N 4 --at x1=0.4930 --at x2=0.4930
    """
    kinds = kinds or (("slice",) if at else CONVERGENCE)
    of_cases = set(kinds) - set(CONVERGENCE)
    if not of_cases and (at or {k, N, target, space} != {None}):
        raise click.UsageError(
            "--at, -k, -N, --target and --space go with --kind sparsity, slice or mesh"
        )
    if (of_cases and combine) or (norms and of_cases == set(kinds)):
        raise click.UsageError("--combine and --norm go with --kind h, unknowns or time")
    if title and no_title:
        raise click.UsageError("give --title or --no-title, not both")
    paths = result_paths(results)
    loaded = dict(zip(paths, labelled(paths, labels, combine=combine), strict=True))
    if len(loaded) > 1 and any(result.rows for result in loaded.values()):
        for path in [path for path, result in loaded.items() if not result.rows]:
            tell(f"{path}: skipped, as its run has stored no row")
            del loaded[path]
    from sgdg_cli.report import case_figures
    from sgdg_cli.report.canvas import Canvas
    from sgdg_cli.report.convergence import draw_convergence

    only = [name.strip() for names in norms for name in names.split(",")]
    for (stem, group), kind in product(_figure_stems(list(loaded), out, combine).items(), kinds):
        path = stem.with_name(f"{stem.name}.{kind}.{ending}")
        canvas, result = Canvas(path, "" if no_title else title, size, maths), loaded[group[0]]
        try:
            if kind in CONVERGENCE:
                draw_convergence([loaded[path] for path in group], kind, canvas, only)
                tell(f"wrote {path}")
                continue
            chosen = choose_cases(list(result.rows_by_case), k, N, target, space)
            for own, cases in _by_swept_values(chosen, canvas, result.title):
                if kind == "sparsity":
                    case_figures.sparsity_figure(result, cases, own)
                elif kind == "mesh":
                    case_figures.mesh_figure(result, cases, at, own)
                else:
                    case_figures.slice_figure(result, cases, at, own)
                tell(f"wrote {own.path}")
        except InputError as error:
            raise InputError(f"{', '.join(map(str, group))}: {error}") from None


def _by_swept_values(
    cases: Sequence[Case], canvas: "Canvas", title: str
) -> Iterator[tuple["Canvas", list[Case]]]:
    """A figure for each combination in a sweep, as their dimensions and domains may differ."""
    for swept in dict.fromkeys(case.swept for case in cases):
        own = canvas
        if swept and canvas.path:
            path = canvas.path.with_stem(f"{canvas.path.stem}.{swept_stem(swept)}")
            named = f"{title}, {swept_text(swept)}" if canvas.title is None else canvas.title
            own = replace(canvas, path=path, title=named)
        yield own, [case for case in cases if case.swept == swept]


def _figure_stems(paths: Sequence[Path], out: Path | None, combine: bool) -> dict[Path, list[Path]]:
    """The start of the name of each figure, with its results. Results that would share one, also
    where the file system ignores case, take their folder's name too, and then a number."""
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
