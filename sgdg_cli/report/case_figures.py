"""Figures of single cases. A result holds no matrix or solution, so they are computed again."""

from collections.abc import Mapping, Sequence

from sgdg_cli.box import Box
from sgdg_cli.config.cases import Case
from sgdg_cli.errors import InputError
from sgdg_cli.names import PYTHON_FUNCTION
from sgdg_cli.report.adapted import Adapted, draw_adapted
from sgdg_cli.report.blocks import case_labels, without
from sgdg_cli.report.canvas import Canvas
from sgdg_cli.report.curves import label_for
from sgdg_cli.report.figures import Panel, draw_slices, draw_sparsity
from sgdg_cli.solution.slices import Slice, slice_of
from sgdg_cli.solution.system import explicit_matrix
from sgdg_cli.storage.record import Record
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Runner


def sparsity_figure(result: Record, cases: Sequence[Case], canvas: Canvas) -> None:
    """Draw the nonzero entries of the stiffness matrix of each case."""
    plan, names = plan_of(result), _labels(result, cases, canvas)
    matrices = {names[case]: explicit_matrix(plan.runner(case).discrete(case)) for case in cases}
    draw_sparsity(result.title, matrices, canvas)


def slice_figure(
    result: Record, cases: Sequence[Case], at: Mapping[str, float], canvas: Canvas
) -> None:
    """Draw u_h along the last two axes that `at` leaves free. Others are fixed near the centre."""
    plan, names = plan_of(result), _labels(result, cases, canvas)
    slices: dict[Box, Slice] = {}  # a swept parameter may change the domain
    rows = []
    for case in cases:
        runner, kind = plan.runner(case), kind_of(case.problem)
        if runner.box not in slices:
            slices[runner.box] = slice_of(runner.box, at, kind.slice_through)
        cut = slices[runner.box]
        labels = kind.function_labels(result.rows_by_case[case])
        for name, u in zip(labels, runner.functions(case), strict=True):
            values, label = cut.of_function(u), ", ".join(filter(None, (name, names[case])))
            panel = Panel(f"$u_h$, {label}", cut.coordinates, values, bool(name), _periodic(runner))
            rows.append([panel])
            if runner.exact is not None:
                error = values - cut.of_field(runner.exact)
                title = f"$u_h - u$, {label}"
                rows[-1].append(panel._replace(title=title, values=error, signed=True))
    draw_slices(_title(result, cut), rows, canvas)


def mesh_figure(
    result: Record, cases: Sequence[Case], at: Mapping[str, float], canvas: Canvas
) -> None:
    """Draw the faces over the slice of `slice_figure`, and the levels of its axes."""
    plan, names, rows = plan_of(result), _labels(result, cases, canvas), []
    for case in cases:
        runner = plan.runner(case)
        cut = slice_of(runner.box, at, kind_of(case.problem).slice_through)
        rows.append(Adapted(names[case], runner.functions(case)[0], cut, _periodic(runner)))
    draw_adapted(_title(result, cut), rows, canvas)


def _periodic(runner: Runner) -> Sequence[bool]:
    """Return whether each axis is periodic. A projection has no boundary conditions."""
    return runner.equation.periodic if runner.equation else [False] * runner.box.dimension


def _title(result: Record, cut: Slice) -> str:
    where = ", ".join(f"{name} = {x:g}" for name, x in cut.fixed.items())
    return result.title + f", at {where}" * bool(where)


def plan_of(result: Record) -> Plan:
    """Return the plan that computes a result's cases again."""
    keys = result.config.to_plain()
    for key in [*result.config.data, "initial"]:
        if PYTHON_FUNCTION in str(keys.get(key)):
            raise InputError(
                f"its {key} was a Python function, which a result does not store, so the case "
                "cannot be solved again. Sample the solution in Python, or give a formula"
            )
    return Plan.from_keys(keys)


def _labels(result: Record, cases: Sequence[Case], canvas: Canvas) -> dict[Case, str]:
    """Return the name of each panel. The swept values stand in the title of the figure."""
    labels = case_labels(result.config, result.cases)
    return {case: label_for(canvas, without(labels[case], dict(case.swept))) for case in cases}
