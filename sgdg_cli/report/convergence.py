"""Log-log figures of errors against h, the unknowns or the time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS, PYTHON_FUNCTION, TIME_SCHEMES
from sgdg_cli.problem.reading import make_reader, read_box
from sgdg_cli.report.blocks import Block, blocks_of
from sgdg_cli.report.canvas import Canvas
from sgdg_cli.report.combined import named, told_apart
from sgdg_cli.report.curves import (
    DASHES,
    NothingToDrawError,
    Style,
    draw_curve,
    legend_entries,
    mark_logarithmic_ordinate,
    panels,
    styles,
)
from sgdg_cli.report.slopes import Slope, draw_slope, label_slopes
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.kinds.base import Curve

ABSCISSAS = {"h": "$h$", "unknowns": "unknowns", "time": "set-up and solve (s)"}
_SYMBOLS = {"h": "h", "unknowns": "n", "time": "t"}


class _PlottedBlock(NamedTuple):
    """One block, with the curves of its own result and the abscissa of each row."""

    block: Block
    curves: dict[str, Curve]
    x: list[float | None]
    dimension: int
    style: Style

    def points(self, name: str) -> list[tuple[Row, float, float]]:
        """Return the rows that have a point in a panel, with its abscissa and its error."""
        if name not in self.curves:
            return []
        errors = [self.curves[name].column.value(row, None) for row in self.block.rows]
        rows = zip(self.block.rows, self.x, errors, strict=True)
        return [(row, x, abs(error)) for row, x, error in rows if x and error]


def draw_convergence(
    results: Sequence[Record], against: str, canvas: Canvas, only: Sequence[str] = ()
) -> Figure:
    """Draw a panel for each error, or for those in `only`, against one of the `ABSCISSAS`."""
    results = told_apart(results)
    curves, series = _curves(results, only), _series(results, against)
    names = [curve.column.name for curve in curves]
    series = [each for each in series if any(map(each.points, names))]
    curves = [curve for curve in curves if any(each.points(curve.column.name) for each in series)]
    if not curves:
        raise NothingToDrawError(
            "there is no error to draw: a logarithmic axis cannot show an error of zero, and the "
            "change in a quantity needs two levels N"
        )
    has_estimates = any(
        each.curves[name].column.is_marked(row)
        for each in series
        for name in names
        for row, *_ in each.points(name)
    )
    entries = [(each.block.label, each.style) for each in series]
    legend = legend_entries(canvas, entries, has_estimates=has_estimates)
    with panels(canvas, results, len(curves), legend) as (figure, grid):
        slopes = {}
        for axes, curve in zip(grid, curves, strict=True):
            axes.set(xscale="log", yscale="log", xlabel=_abscissa_label(series, against))
            axes.set_ylabel(_ordinate_label(results, curve, canvas))
            slopes[axes] = _draw_panel(axes, series, curve.column.name, against)
            _mark_abscissa(axes, against)
            mark_logarithmic_ordinate(axes)
        figure.draw_without_rendering()
        for axes, drawn in slopes.items():
            label_slopes(axes, drawn)
    return figure


def _abscissa_label(series: list[_PlottedBlock], against: str) -> str:
    """Where the rows refine the time step, that takes the place of h."""
    in_time = {bool(each.block.rows[0].swept_steps) for each in series}
    if against != "h" or True not in in_time:
        return ABSCISSAS[against]
    return r"$h$ or $\Delta t$" if False in in_time else r"$\Delta t$"


def _ordinate_label(results: Sequence[Record], curve: Curve, canvas: Canvas) -> str:
    """Return the label of a panel, in which a quantity goes by the user's `label` for it."""
    quantity, _, role = curve.column.name.rpartition("_")
    for result in results:
        if label := result.config.quantities.get(quantity, {}).get("label"):
            return f"{role} in {canvas.text(label)}"
    return curve.label


def _curves(results: Sequence[Record], only: Sequence[str]) -> list[Curve]:
    """Return the errors that the results have, or those among them that are named in `only`."""
    curves = {name: curve for each in results for name, curve in _curves_of(each).items()}
    if not curves:
        raise NothingToDrawError("it has no errors to draw")
    if all(result.config.relative for result in results):
        for name in curves.keys() & NORMS:
            curves[name] = replace(curves[name], label=f"relative {curves[name].label}")
    spelled = {re.sub("_(error|change)$", "", name): curve for name, curve in curves.items()}
    spelled |= curves
    spelled = {name.lower(): curve for name, curve in spelled.items()} | spelled
    for name in only:
        if name not in spelled and name.lower() not in spelled:
            raise InputError(f"there is no {name} to draw; it has {', '.join(curves)}")
    chosen = [spelled.get(name) or spelled[name.lower()] for name in dict.fromkeys(only)]
    return chosen or list(curves.values())


def _curves_of(result: Record) -> dict[str, Curve]:
    return {curve.column.name: curve for curve in kind_of(result.config).curves(result)}


def _series(results: Sequence[Record], against: str) -> list[_PlottedBlock]:
    """Return a curve for each block of each result."""
    series, style = [], styles()
    for result, dashes in zip(results, cycle(DASHES), strict=False):
        curves = _curves_of(result)
        for block in blocks_of(result):
            case = result.case_of(block.rows[0])
            problem = case.problem if case else result.config
            x: list[float | None]
            if against == "h" and block.rows[0].swept_steps:
                x = [(row.time or 1.0) / (row.steps or 1) for row in block.rows]
            elif against == "h":
                x = [row.h or _uniform_width(problem, row.N) for row in block.rows]
            else:
                x = [row.SGDOF if against == "unknowns" else row.seconds for row in block.rows]
            shown = named(block, result.name) if len(results) > 1 else block
            line = next(style) | {"linestyle": dashes}
            series.append(_PlottedBlock(shown, curves, x, problem.dimension, line))
    return series


def _uniform_width(problem: Definition, N: int) -> float:
    """Return the width of a cell along the longest axis."""
    d = problem.dimension
    # A result has only the name of a Python function, and the domain cannot depend on one.
    parameters = {
        name: "x1" if str(value).startswith(PYTHON_FUNCTION) else value
        for name, value in problem.parameters.items()
    }
    parameters = {"t": problem.time, **parameters} if problem.time else parameters
    box = read_box(make_reader(d, parameters), d, problem.domain)
    return max(map(box.width, box.axes)) * Cells.uniform(N).widths[0]


def _draw_panel(axes: Any, series: list[_PlottedBlock], name: str, against: str) -> list[Slope]:
    """Draw the curves of one error, and return a reference slope for each expected order."""
    lowest: dict[Fraction, tuple[Array, Array]] = {}  # the curve that gets each slope's line
    symbol = _SYMBOLS[against]
    for each in series:
        if not (drawn := each.points(name)):
            continue
        own, d = each.curves[name], each.dimension
        error, rows = own.column, [row for row, *_ in drawn]
        x, y = np.array([point for _, *point in drawn]).T
        draw_curve(axes, x, y, [error.is_marked(row) for row in rows], each.style)
        clean = [not error.is_noise(row) for row in rows]
        x, y = x[clean], y[clean]
        if len(x) < 2:
            continue
        if against == "h" and rows[0].target:
            continue  # the widest cell of an adapted mesh says nothing of the order
        if rows[0].swept_steps:
            if against == "h":
                order = 1 + TIME_SCHEMES.index(each.block.settings["scheme"])
                lowest[Fraction(order)], symbol = (x, y), r"\Delta t"
            continue
        slope = Fraction(own.rate(rows[0].k))
        if against != "h":
            slope /= -d if rows[0].space == "full" else -1
        if slope and (slope not in lowest or y[-1] < lowest[slope][1][-1]):
            lowest[slope] = x, y
    return [draw_slope(axes, x, y, slope, symbol) for slope, (x, y) in lowest.items()]


def _mark_abscissa(axes: Any, against: str) -> None:
    if against == "h":
        axes.set_xscale("log", base=2)
    decades = np.ptp(np.log10(axes.get_xlim()))
    if against == "time" or (decades < 1 and against == "unknowns"):
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
