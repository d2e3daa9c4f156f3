"""Figures of errors and quantities against a swept parameter: `sgdg plot --against`."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sgdg_cli.names import NORMS
from sgdg_cli.report import tex
from sgdg_cli.report.blocks import LABEL, Block, blocks_of, moving_with, varying_setting, without
from sgdg_cli.report.canvas import Canvas
from sgdg_cli.report.combined import named, told_apart
from sgdg_cli.report.curves import (
    NothingToDrawError,
    draw_curve,
    legend_entries,
    mark_logarithmic_ordinate,
    panels,
    styles,
)
from sgdg_cli.report.flat import columns_of
from sgdg_cli.report.selection import Classified, Selection
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row

LOGARITHMIC = 50  # positive numbers get a logarithmic axis if they span this factor

_CurveKey = tuple[tuple[str, str], ...]  # the label of a curve


class _Point(NamedTuple):
    setting: str  # the value of the swept parameter, as the tables print it
    value: float
    is_marked: bool


class _Ordinate(NamedTuple):
    label: str
    is_error: bool
    curves: dict[_CurveKey, list[_Point]]


def draw_against(
    results: Sequence[Record],
    name: str,
    canvas: Canvas,
    only: Sequence[str] = (),
    keep: Callable[[Row], bool] = lambda row: True,
) -> Figure:
    """Draw a panel for each error and quantity, or for those in `only`, against a setting.

    There is a curve for each N and each combination of the other settings, of the rows to `keep`.
    """
    results = told_apart(results)
    blocks = [
        (result, named(block, result.name) if len(results) > 1 else block)
        for result in results
        for block in blocks_of(result)
    ]
    key = varying_setting(name, [block for _, block in blocks])
    drawn = _panels(blocks, key, Selection.of(only, columns_of(results)), canvas, keep)
    if not drawn:
        raise NothingToDrawError(f"there is nothing to draw against {name}")
    points = [point for panel in drawn for curve in panel.curves.values() for point in curve]
    style = dict(zip(dict.fromkeys(c for p in drawn for c in p.curves), styles(), strict=False))
    legend = legend_entries(
        canvas,
        [(dict(curve), own) for curve, own in style.items()],
        has_estimates=any(point.is_marked for point in points),
    )
    with panels(canvas, results, len(drawn), legend) as (figure, grid):
        for axes, panel in zip(grid, drawn, strict=True):
            place = _set_abscissa(axes, key, [point.setting for point in points], canvas)
            for curve, own in panel.curves.items():
                own = sorted(own, key=lambda point: place[point.setting])
                x, y = np.array([(place[point.setting], point.value) for point in own]).T
                draw_curve(axes, x, y, [point.is_marked for point in own], style[curve])
            _set_ordinate(axes, panel)
    return figure


def _panels(
    blocks: Sequence[tuple[Record, Block]],
    key: str,
    selection: Selection,
    canvas: Canvas,
    keep: Callable[[Row], bool],
) -> list[_Ordinate]:
    """Return the panels that have a point. An error of zero has none, on its logarithmic axis."""
    moved, found = moving_with(key, [block for _, block in blocks]), dict[str, _Ordinate]()
    parts = {result.name: selection.apply(columns_of([result])) for result, _ in blocks}
    for result, block in blocks:
        for part in parts[result.name]:
            if not part.measure or part.role not in ("value", "error"):
                continue
            column, is_error = part.column, part.role == "error"
            for row in filter(keep, block.rows):
                value = column.value(row, None)
                if key not in block.settings or value is None or (is_error and not value):
                    continue
                if column.name not in found:
                    label = _panel_label(result, part, parts[result.name], canvas)
                    found[column.name] = _Ordinate(label, is_error, defaultdict(list))
                curve = (*without(block.label, moved).items(), row.place.size)
                point = _Point(block.settings[key], value, column.is_marked(row))
                found[column.name].curves[curve].append(point)
    return list(found.values())


def _panel_label(result: Record, part: Classified, parts: list[Classified], canvas: Canvas) -> str:
    lead = next((each.column for each in parts if each.column.name == part.measure), part.column)
    label = result.config.quantities.get(str(part.measure), {}).get("label")
    name = canvas.text(label) if label else lead.latex or canvas.text(str(part.measure))
    if part.measure in NORMS:
        return "relative " * result.config.relative + name
    return f"error in {name}" if part.role == "error" else name


def _set_abscissa(axes: Any, key: str, settings: list[str], canvas: Canvas) -> dict[str, float]:
    """Label and scale the horizontal axis, and return the place of each value on it.

    Values that are no numbers, such as formulas or meshes, stand at equal distances.
    """
    texts = list(dict.fromkeys(settings))
    symbol = tex.setting_symbol(key)
    axes.set_xlabel(f"${symbol}$" if symbol else canvas.text(key) * (key != LABEL))
    try:
        place = {text: float(text) for text in texts}
    except ValueError:
        axes.set_xticks(range(len(texts)), list(map(canvas.text, texts)))
        return {text: i for i, text in enumerate(texts)}
    if _spans_decades(list(place.values())):
        axes.set_xscale("log")
    elif all(x.is_integer() for x in place.values()):
        axes.xaxis.get_major_locator().set_params(integer=True)
    return place


def _set_ordinate(axes: Any, panel: _Ordinate) -> None:
    axes.set_ylabel(panel.label)
    values = [point.value for curve in panel.curves.values() for point in curve]
    if panel.is_error or _spans_decades(values):
        axes.set_yscale("log")
        mark_logarithmic_ordinate(axes)


def _spans_decades(values: Sequence[float]) -> bool:
    return min(values) > 0 and max(values) >= LOGARITHMIC * min(values)
