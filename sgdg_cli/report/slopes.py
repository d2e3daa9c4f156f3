"""Reference slopes under the curves of a log-log panel, with labels that keep clear of them."""

from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.transforms import Bbox

from sgdg_cli.arrays import Array

BELOW = 2.5  # the factor between a curve and its slope's line
LEAST_SPAN = 1.5  # of a line in x, where the last two points lie closer, as times may
CLEARANCE = 2.5  # points between a label and a line, which covers the markers too
MARGIN = 0.1  # of the panel's height, to leave room under the lowest line
# The places that a label tries, the best first: points away from its line, and where along it.
DISTANCES = (3, 8)
ALONG = (0.5, 0.25, 0.75, 0, 1)


class Slope(NamedTuple):
    line: Any  # Matplotlib's
    label: str


def draw_slope(axes: Any, x: Array, y: Array, power: Fraction, symbol: str) -> Slope:
    """Draw a line of slope `power` under the last two points of a curve, and return it."""
    rising = power > 0  # the curve ends at the left
    start = max(x[-2], x[-1] * LEAST_SPAN) if rising else min(x[-2], x[-1] / LEAST_SPAN)
    ends = np.array([start, x[-1]])
    height = min(y[-2:] / (x[-2:] / x[-1]) ** float(power)) / BELOW
    heights = height * (ends / x[-1]) ** float(power)
    (line,) = axes.plot(ends, heights, color="0.4", linestyle="--", linewidth=0.8)
    axes.margins(y=MARGIN)
    return Slope(line, f"${symbol}^{{{power}}}$")


def label_slopes(axes: Any, slopes: list[Slope]) -> None:
    """Label the slopes of a figure that is laid out. One whose label finds no room is removed."""
    taken: list[Bbox] = []
    for slope in slopes:
        if (box := _place(axes, slope, taken)) is not None:
            taken.append(box)
        else:
            slope.line.remove()


def _place(axes: Any, slope: Slope, taken: list[Bbox]) -> Bbox | None:
    """Put the label beside its line and return its box, or None if there is no room.

    No other line may cross the label or pass between the two, since it would seem to be its label.
    """
    paths = {line: line.get_transform().transform_path(line.get_path()) for line in axes.lines}
    clearance = CLEARANCE * axes.figure.dpi / 72
    x, y = slope.line.get_data()
    rising = np.diff(x) * np.diff(y) > 0
    label = axes.annotate(slope.label, (1, 1), (0, 0), textcoords="offset points", color="0.3")
    label.set_in_layout(False)
    for distance, up, along in product(DISTANCES, (-1, 1), ALONG):
        right = -up if rising else up
        label.xy = tuple(ends[0] ** (1 - along) * ends[1] ** along for ends in (x, y))
        label.set_position((right * distance, up * distance))
        label.set(ha="left" if right > 0 else "right", va="bottom" if up > 0 else "top")
        box = label.get_window_extent().padded(clearance)
        reach = Bbox.union([box, Bbox([axes.transData.transform(label.xy)] * 2)])
        inside = all(axes.bbox.contains(*corner) for corner in box.corners())
        crossed = any(
            path.intersects_bbox(box if line is slope.line else reach, filled=False)
            for line, path in paths.items()
        )
        if inside and not crossed and not box.count_overlaps(taken):
            return box
    label.remove()
    return None
