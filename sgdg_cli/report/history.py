"""Errors and quantities against the time t: `sgdg plot --kind history`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from sgdg_cli.config.cases import Case
from sgdg_cli.errors import InputError
from sgdg_cli.report.canvas import Canvas
from sgdg_cli.report.case_figures import plan_of
from sgdg_cli.report.parametric import draw_against
from sgdg_cli.storage.record import Record

ENOUGH_TIMES = 8  # stored ones, for curves that need no more
TIMES = 20  # equally spaced ones that are computed otherwise


def draw_history(
    result: Record,
    cases: Sequence[Case],
    canvas: Canvas,
    only: Sequence[str],
    tell: Callable[[str], None],
) -> Figure:
    """Draw a panel for each error and quantity of some cases, which stand for all their times.

    If the result has only a few times, the cases are solved again for more, and `tell` is told.
    """
    if not (stored := result.config.times):
        raise InputError("a history needs a time-dependent problem, and this one has no `time`")
    wanted = {case.place.timeless for case in cases}
    if len(stored) < ENOUGH_TIMES:
        tell(f"solving again for {TIMES} times, as the result has fewer than {ENOUGH_TIMES}")
        times = [float(f"{stored[-1] * (i + 1) / TIMES:.12g}") for i in range(TIMES - 1)]
        plan = plan_of(replace(result, config=replace(result.config, time=[*times, stored[-1]])))
        batches = plan.batches([case for case in plan.cases if case.place.timeless in wanted])
        rows = {case: plan.compute(case).row for batch in batches for case in batch}
        result = replace(plan.record(rows), cases=list(rows))
    shown = {case.place for case in result.cases if case.place.timeless in wanted}
    return draw_against([result], "time", canvas, only, lambda row: row.place in shown)
