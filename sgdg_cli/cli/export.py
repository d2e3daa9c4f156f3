"""sgdg export"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sgdg_cli.cli.arguments import complete_configs, refuse_result
from sgdg_cli.cli.options import CaseChoice, at_option, case_options, set_option
from sgdg_cli.cli.streams import tell
from sgdg_cli.errors import InputError

if TYPE_CHECKING:
    from sgdg_cli.study.plan import Plan

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("export", short_help="Write a solution, a VTK sample, or the linear system.")
@click.argument("source", shell_complete=complete_configs)
@set_option
@case_options
@click.option("--solution", type=_FILE, help="The solution, as .npz.")
@click.option(
    "--vtk",
    type=_FILE,
    help="A sample, as .vtr or .vts; as .pvd for all times.",
)
@click.option("--matrix", type=_FILE, help="The stiffness matrix, as Matrix Market.")
@click.option("--rhs", type=_FILE, help="The right-hand side, as Matrix Market.")
@click.option("--mode", type=int, metavar="I", help="Which eigenfunction. [default: 1]")
@at_option
@click.option("--points", type=int, default=65, show_default=True, help="VTK points on an axis.")
@click.option("--faces", is_flag=True, help="Sample on the faces of the mesh, to resolve layers.")
def command(
    source: str,
    assignments: tuple[str, ...],
    choice: CaseChoice,
    solution: Path | None,
    vtk: Path | None,
    matrix: Path | None,
    rhs: Path | None,
    mode: int | None,
    at: dict[str, float],
    points: int,
    faces: bool,
) -> None:
    """Export one case of a config: the finest of its last block, unless options choose another.
    SOURCE may also be a saved solution, for --vtk.

    \b
    Example:
      sgdg export ex_2d_const -k 2 -N 4 --matrix A.mtx --rhs b.mtx --solution u.npz
      sgdg export ex_4d_const --vtk slice.vtr --at x1=0.493 --at x2=0.493
    """
    written = [path for path in (matrix, rhs, solution, vtk) if path]
    if not written:
        raise click.UsageError("say what to write: --solution, --vtk, --matrix or --rhs")
    if len({path.resolve() for path in [*written, Path(source)]}) <= len(written):
        raise click.UsageError("each output needs a file of its own, apart from SOURCE")
    if faces and not vtk:
        raise click.UsageError("--faces goes with --vtk")
    if solution and solution.suffix != ".npz":
        raise click.UsageError("a saved solution needs the ending .npz")
    from sgdg_cli.config.overrides import overrides_from_text
    from sgdg_cli.report.blocks import case_labels, label_text
    from sgdg_cli.solution.archive import load_function, save_function
    from sgdg_cli.solution.system import write_matrix_market
    from sgdg_cli.solution.vtk import vtk_grid, write_vtk
    from sgdg_cli.study.plan import Plan

    if source.endswith(".npz"):
        if written != [vtk] or assignments or mode is not None or choice != CaseChoice():
            raise InputError(f"{source} holds a solution alone, so only --vtk applies to it")
        u, name = load_function(source), ""
    else:
        refuse_result(source)
        plan = Plan.from_file(source, overrides_from_text(assignments))
        case = choice.finest(plan.cases)[-1]
        runner = plan.runner(case)
        if mode is not None and not 1 <= mode <= (count := case.settings.count or 0):
            cause = f"its `count` is {count}" if count else "it is no eigenvalue study"
            raise InputError(f"{source} has no mode {mode}, as {cause}")
        if vtk and vtk.suffix == ".pvd":
            if written != [vtk]:
                raise click.UsageError("a .pvd series is written alone")
            return _write_series(plan, choice, vtk, points, at, faces=faces)
        if vtk:
            vtk_grid(
                vtk, runner.box, points, at, faces=faces
            )  # a bad request fails before the solve
        name = f"{plan.name}: {label_text(case_labels(plan.config, plan.cases)[case])}"
        tell(name)
        if matrix or rhs:
            write_matrix_market(runner.discrete(case), matrix, rhs, name)
        if solution or vtk:
            u = runner.functions(case)[(mode or 1) - 1]
    if solution:
        save_function(u, solution)
    if vtk:
        write_vtk(u, vtk, points, at, faces=faces, comment=name)
    tell(f"wrote {', '.join(map(str, written))}")


def _write_series(
    plan: "Plan", choice: CaseChoice, path: Path, points: int, at: dict[str, float], *, faces: bool
) -> None:
    """Write the chosen case at each output time, as a collection that ParaView plays."""
    from sgdg_cli.solution.series import write_series

    if not plan.config.time:
        raise InputError(f"{path}: a series needs a problem with `time`; write a .vtr or .vts file")
    finest = choice.finest(plan.cases)
    cases = [case for case in finest if case.place.timeless == finest[-1].place.timeless]
    frames = ((case.place.time or 0.0, plan.runner(case).functions(case)[0]) for case in cases)
    count = write_series(frames, plan.runner(cases[0]).box, path, points, at, faces=faces)
    tell(f"wrote {path}, and {count} file{'s' * (count > 1)} beside it")
