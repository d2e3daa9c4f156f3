"""Log-log figures of errors against h, the unknowns or the time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogFormatterSciNotation, LogLocator, NullFormatter

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS, PYTHON_FUNCTION
from sgdg_cli.problem.reading import make_reader, read_box
from sgdg_cli.report import tex
from sgdg_cli.report.canvas import COLOURS, Canvas, as_text
from sgdg_cli.report.combined import joint_title, named, told_apart
from sgdg_cli.report.model import UNNAMED, Block, blocks_of
from sgdg_cli.report.slopes import Slope, draw_slope, label_slopes
from sgdg_cli.storage.record import Record
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.kinds.base import Curve, has_targets

_ABSCISSAS = {"h": "$h$", "unknowns": "unknowns", "time": "set-up and solve (s)"}
_SYMBOLS = {"h": "h", "unknowns": "n", "time": "t"}
_MARKERS = "osD^vP"  # one fewer than the colours, so that the pairs do not repeat soon
_DASHES = ("-", "-.", ":")  # by result; dashed lines are the slopes
PANEL = (3.3, 2.6)  # inches
LEGEND_LINE = 0.25  # inches
LEGEND_LETTERS_PER_INCH = 15  # in the figures' font
FEW_DECADES = (0.7, 2)  # an axis so long has two of 1, 2 and 5, and perhaps only one power of ten
HANDLE_LETTERS = 11  # the line before a legend's entry, and the gap after it


class _Series(NamedTuple):
    """One block, with the curves of its own result and the abscissa of each row."""

    block: Block
    curves: dict[str, Curve]
    x: list[float | None]
    dimension: int
    style: dict[str, Any]


def draw_convergence(
    results: Sequence[Record], against: str, canvas: Canvas, only: Sequence[str] = ()
) -> Figure:
    """A panel for each error, or `only` for those named. Estimates are hollow."""
    if against not in _ABSCISSAS:
        raise InputError(f"expected one of {', '.join(_ABSCISSAS)}, not {against!r}", ("against",))
    results = told_apart(results)
    curves, series = _curves(results, only), _series(results, against)
    columns = min(len(curves), 2 if len(curves) == 4 else 3)
    rows = -(-len(curves) // columns)
    handles = _legend(series, curves)
    width = canvas.size[0] if canvas.size else PANEL[0] * columns
    longest = max(len(each.block.text) for each in series) + HANDLE_LETTERS
    across = max(1, min(len(handles), int(LEGEND_LETTERS_PER_INCH * width / longest)))
    height = PANEL[1] * rows + LEGEND_LINE * (1 + -(-len(handles) // across))
    with canvas.figure(_title(results), (width, height)) as figure:
        slopes = {}
        for i, curve in enumerate(curves):
            axes = figure.add_subplot(rows, columns, i + 1, xscale="log", yscale="log")
            slopes[axes] = _draw_panel(axes, series, curve, against)
            _mark_abscissa(axes, against)
            _mark_ordinate(axes)
        figure.legend(handles=handles, loc="outside lower center", ncols=across)
        figure.draw_without_rendering()
        for axes, drawn in slopes.items():
            label_slopes(axes, drawn)
    return figure


def _title(results: Sequence[Record]) -> str:
    title = joint_title(results) + " (unfinished)" * any(not each.finished for each in results)
    levels = dict.fromkeys(str(level) for each in results if (level := each.config.reference_N))
    if levels and any(map(has_targets, results)):  # a target has a reference of its own
        return f"{title}, against finer solutions"
    return title + f", against the solution at N = {' or '.join(levels)}" * bool(levels)


def _curves(results: Sequence[Record], only: Sequence[str]) -> list[Curve]:
    curves = {name: curve for each in results for name, curve in _curves_of(each).items()}
    if not curves:
        raise InputError("it has no errors to draw")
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


def _series(results: Sequence[Record], against: str) -> list[_Series]:
    series, colours, markers = [], cycle(COLOURS), cycle(_MARKERS)
    for result, dashes in zip(results, cycle(_DASHES), strict=False):
        curves = _curves_of(result)
        for block in blocks_of(result):
            case = result.case_of(block.rows[0])
            problem = case.problem if case else result.config
            x: list[float | None]
            if against == "h":
                x = [row.h or _uniform_width(problem, row.N) for row in block.rows]
            else:
                x = [row.SGDOF if against == "unknowns" else row.seconds for row in block.rows]
            style: dict[str, Any] = {"color": next(colours), "marker": next(markers)}
            shown = named(block, result.name) if len(results) > 1 else block
            style |= {"linestyle": dashes, "markersize": 4, "linewidth": 1.2}
            series.append(_Series(shown, curves, x, problem.dimension, style))
    return series


def _uniform_width(problem: Definition, N: int) -> float:
    """The width of a cell along the longest axis."""
    d = problem.dimension
    # A result has only the name of a Python function, and the domain cannot depend on one.
    parameters = {
        name: "x1" if str(value).startswith(PYTHON_FUNCTION) else value
        for name, value in problem.parameters.items()
    }
    box = read_box(make_reader(d, parameters), d, problem.domain)
    return max(map(box.width, box.axes)) * Cells.uniform(N).widths[0]


def _draw_panel(axes: Any, series: list[_Series], curve: Curve, against: str) -> list[Slope]:
    lowest: dict[Fraction, tuple[Array, Array]] = {}  # the curve that gets each slope's line
    for block, curves, abscissas, d, style in series:
        if not (own := curves.get(curve.column.name)):
            continue
        error = own.column
        drawn = [
            (row, x, abs(y))
            for row, x in zip(block.rows, abscissas, strict=True)
            if x and (y := error.value(row, None))
        ]
        rows = [row for row, *_ in drawn]
        x, y = np.array([point for _, *point in drawn]).reshape(-1, 2).T
        axes.plot(x, y, **style)
        hollow = [error.is_marked(row) for row in rows]
        axes.plot(x[hollow], y[hollow], **style | {"linestyle": ""}, markerfacecolor="white")
        clean = [not error.is_noise(row) for row in rows]
        x, y = x[clean], y[clean]
        if len(x) < 2:
            continue
        if against == "h" and rows[0].target:
            continue  # the widest cell of an adapted mesh says nothing of the order
        slope = Fraction(own.rate(rows[0].k))
        if against != "h":
            slope /= -d if rows[0].space == "full" else -1
        if slope and (slope not in lowest or y[-1] < lowest[slope][1][-1]):
            lowest[slope] = x, y
    axes.set(xlabel=_ABSCISSAS[against], ylabel=curve.label)
    axes.grid(color="0.9", linewidth=0.5)
    return [draw_slope(axes, x, y, slope, _SYMBOLS[against]) for slope, (x, y) in lowest.items()]


def _mark_abscissa(axes: Any, against: str) -> None:
    if against == "h":
        axes.set_xscale("log", base=2)
    decades = np.ptp(np.log10(axes.get_xlim()))
    if against == "time" or (decades < 1 and against == "unknowns"):
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 2 else (1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _mark_ordinate(axes: Any) -> None:
    """Over a decade or so, Matplotlib's own labels at 2, 3, 4 and 6 run into each other."""
    if FEW_DECADES[0] < np.ptp(np.log10(axes.get_ylim())) < FEW_DECADES[1]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _legend(series: list[_Series], curves: list[Curve]) -> list[Line2D]:
    handles = [Line2D([], [], label=_label(each.block), **each.style) for each in series]
    drawn = [(each.curves.get(c.column.name), each.block.rows) for each in series for c in curves]
    if any(curve.column.is_marked(row) for curve, rows in drawn if curve for row in rows):
        hollow: Any = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}
        handles.append(
            Line2D([], [], label="hollow: an estimate or a bound", color="0.3", **hollow)
        )
    return handles


def _label(block: Block) -> str:
    def part(key: str, value: str) -> str:
        if key == "space" and value in tex.SPACE_SYMBOLS:
            return f"{value} (${tex.SPACE_SYMBOLS[value]}$)"
        return as_text(value) if key in UNNAMED else tex.setting(key, value, as_text)

    # A legend leaves out a label that starts with an underscore.
    return ", ".join(part(key, value) for key, value in block.label.items()).lstrip("_")
