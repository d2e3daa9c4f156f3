"""What the figures of curves share: their panels, line styles, labels and legend."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, NullFormatter

from sgdg_cli.errors import InputError
from sgdg_cli.report import tex
from sgdg_cli.report.blocks import UNNAMED, Label
from sgdg_cli.report.canvas import COLOURS, Canvas
from sgdg_cli.report.combined import joint_title
from sgdg_cli.storage.record import Record
from sgdg_cli.study.kinds.base import has_targets

Style = dict[str, Any]  # the keyword arguments of a Matplotlib line

PANEL = (3.3, 2.8)  # inches
LEGEND_SHARE = 0.35  # of a figure's height: a taller legend leaves too little for the curves
FEW_DECADES = (0.7, 2)  # an axis so long has two of 1, 2 and 5, and perhaps only one power of ten
DASHES = ("-", "-.", ":")  # by result; dashed lines are the reference slopes
_MARKERS = "osD^vP"  # one fewer than the colours, so that the pairs do not repeat soon
_HOLLOW: Style = {"linestyle": "", "markerfacecolor": "white"}


class NothingToDrawError(InputError):
    """A figure would have no point in it."""


def styles() -> Iterator[Style]:
    """Yield the colour and the marker of each curve in turn."""
    for colour, marker in zip(cycle(COLOURS), cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 4, "linewidth": 1.2}


def draw_curve(axes: Any, x: Any, y: Any, marked: Sequence[bool], style: Style) -> None:
    """Draw a curve, with hollow markers for the points that are `marked` as estimates."""
    axes.plot(x, y, **style)
    axes.plot(x[list(marked)], y[list(marked)], **style | _HOLLOW)


@contextmanager
def panels(
    canvas: Canvas, results: Sequence[Record], count: int, legend: Sequence[Line2D]
) -> Iterator[tuple[Figure, list[Any]]]:
    """Yield a figure with a legend and `count` panels, and then save it."""
    columns = min(count, 2 if count == 4 else 3)
    rows = ceil(count / columns)
    with canvas.figure(_title(results), (PANEL[0] * columns, PANEL[1] * rows)) as figure:
        height = _add_legend(figure, legend)
        if not canvas.size:
            figure.set_figheight(figure.get_figheight() + height)
        elif height > LEGEND_SHARE * canvas.size[1]:
            canvas.warn(
                f"the legend takes {height / canvas.size[1]:.0%} of the figure's height; enlarge "
                "the figure, or give the blocks shorter names with `label`"
            )
        grid = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
        for axes in grid:
            axes.grid(color="0.9", linewidth=0.5)
        yield figure, grid


def legend_entries(
    canvas: Canvas, curves: Sequence[tuple[Label, Style]], *, has_estimates: bool
) -> list[Line2D]:
    """Return an entry for each curve, and one that explains hollow markers if there are any."""
    entries = [Line2D([], [], label=label_for(canvas, label), **style) for label, style in curves]
    if has_estimates:
        style: Style = {"color": "0.3", "marker": "o", "markersize": 4, **_HOLLOW}
        entries.append(Line2D([], [], label="hollow: an estimate", **style))
    return entries


def label_for(canvas: Canvas, label: Label) -> str:
    """Return the label of a block for Matplotlib, with its symbols as mathematics."""

    def part(key: str, value: str) -> str:
        if key == "space" and value in tex.SPACE_SYMBOLS:
            return f"{value} (${tex.SPACE_SYMBOLS[value]}$)"
        return canvas.text(value) if key in UNNAMED else tex.setting(key, value, canvas.text)

    # A legend leaves out a label that starts with an underscore.
    return ", ".join(part(key, value) for key, value in label.items()).lstrip("_")


def mark_logarithmic_ordinate(axes: Any) -> None:
    """Label 1, 2 and 5 on a short axis, where Matplotlib's own labels would run together."""
    if FEW_DECADES[0] < np.ptp(np.log10(axes.get_ylim())) < FEW_DECADES[1]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _add_legend(figure: Figure, entries: Sequence[Line2D]) -> float:
    """Put a legend under the panels, in as few rows as fit. Return its height in inches."""
    for rows in range(1, len(entries) + 1):
        columns = ceil(len(entries) / rows)
        if ceil(len(entries) / columns) < rows:
            continue  # as many columns were tried with fewer rows
        legend = figure.legend(handles=entries, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if box.width <= figure.bbox.width or columns == 1:
            return box.height / figure.dpi
        legend.remove()
    return 0.0


def _title(results: Sequence[Record]) -> str:
    title = joint_title(results) + " (unfinished)" * any(not each.finished for each in results)
    with_errors = [each for each in results if each.config.norms]
    levels = dict.fromkeys(str(N) for each in with_errors if (N := each.config.reference_N))
    if levels and any(map(has_targets, results)):  # a target has a reference of its own
        return f"{title}, against finer solutions"
    return title + f", against the solution at N = {' or '.join(levels)}" * bool(levels)
