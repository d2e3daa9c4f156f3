"""Figures of single cases. A result holds no matrix or solution, so they are computed again."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sgdg_cli.arrays import open_grid
from sgdg_cli.errors import InputError
from sgdg_cli.names import axis_name
from sgdg_cli.report.figures import draw_slices, draw_sparsity
from sgdg_cli.report.model import title_of
from sgdg_cli.study.cases import Case
from sgdg_cli.study.result import Result
from sgdg_cli.study.study import Study

SLICE_POINTS = 500
LINE_POINTS = 4000


def sparsity_figure(result: Result, cases: Sequence[Case], path: Path) -> None:
    subject = Study(**result.config)._plan.subject
    matrices = {_label(case): subject.system(case).matrix() for case in cases}
    draw_sparsity(title_of(result), matrices, path)


def slice_figure(
    result: Result, cases: Sequence[Case], at: Mapping[str, float], path: Path
) -> None:
    """The last two axes that `at` leaves free are drawn; others are fixed at the centre."""
    subject = Study(**result.config)._plan.subject
    names = [f"x{m + 1}" for m in subject.box.axes]
    at = {axis_name(name, len(names)): x for name, x in at.items()}
    free = [name for name in names if name not in at]
    if not free:
        raise InputError("--at fixes every axis, so there is nothing to draw")
    centre = dict(zip(names, np.mean(subject.box.bounds, axis=1).tolist(), strict=True))
    fixed = {**{name: centre[name] for name in free[:-2]}, **at}
    panels = {}
    for case in cases:
        points = SLICE_POINTS if len(free) > 1 else LINE_POINTS
        coordinates, values = subject.solution(case).sample(points, fixed)
        panels[_label(case)] = [("$u_h$", values)]
        if subject.exact is not None:
            x = dict(zip(coordinates, open_grid(list(coordinates.values())), strict=True))
            exact = subject.exact.unchecked(
                [x[name] if name in x else np.array(fixed[name]) for name in names]
            )
            panels[_label(case)].append(("$u_h - u$", values - exact))
    where = ", ".join(f"{name} = {fixed[name]:g}" for name in names if name in fixed)
    draw_slices(title_of(result) + f", at {where}" * bool(where), coordinates, panels, path)


def _label(case: Case) -> str:
    return f"{case.space}, " * (case.space != "sparse") + f"$k = {case.k}$, $N = {case.N}$"
