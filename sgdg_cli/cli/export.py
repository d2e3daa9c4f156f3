"""sgdg export"""

from pathlib import Path

import click

from sgdg_cli.cli.arguments import complete_configs, refuse_result
from sgdg_cli.cli.options import CaseChoice, at_option, case_options, set_option
from sgdg_cli.cli.streams import tell
from sgdg_cli.errors import InputError

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command("export", short_help="Write a solution, a VTK sample, or the linear system.")
@click.argument("source", shell_complete=complete_configs)
@set_option
@case_options
@click.option("--solution", type=_FILE, help="The solution, as .npz.")
@click.option("--vtk", type=_FILE, help="A sample of it and its gradient, as .vtr or .vts.")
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
