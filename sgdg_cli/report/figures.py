"""Pictures of matrices and of solutions."""

from collections.abc import Mapping, Sequence
from math import isqrt
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.report.canvas import COLOURS, Canvas

PIXELS = 700  # along a matrix: about what a panel has at the figures' resolution
WRAP = 3  # panels on a line, which then fits a page
SLENDER = 4  # a mapped domain keeps its shape, unless one side is this many times the other
INVISIBLE = 1e-6  # of the size of a domain: far below a pixel, and far above rounding


def draw_sparsity(title: str, matrices: Mapping[str, Sparse], canvas: Canvas) -> None:
    """Draw a panel for each matrix, with a dot for each entry that is not zero."""
    with canvas.figure(title, (3.4 * len(matrices), 3.8)) as figure:
        for i, (label, matrix) in enumerate(matrices.items()):
            axes, n = figure.add_subplot(1, len(matrices), i + 1), matrix.shape[0]
            pixels = min(n, PIXELS)
            image = np.zeros((pixels, pixels))
            image[tuple(index.astype(np.int64) * pixels // n for index in matrix.nonzero())] = 1
            axes.imshow(
                image,
                cmap="Blues",
                vmin=0,
                vmax=1.1,
                extent=(0, n, n, 0),
                interpolation="none",
                alpha=image,
            )
            axes.set(title=label, xlabel=f"{n:,} unknowns, {matrix.nnz:,} nonzero entries")


class Panel(NamedTuple):
    """The values of a function on a line or a surface.

    `coordinates` has the points of each of one or two axes, or else the corners of a quadrilateral
    around each value. A `signed` function gets a colour scale that is white at zero. For a
    grid of corners, `periodic` says along which of its two directions the function is periodic.
    """

    title: str
    coordinates: Mapping[str, Array]
    values: Array  # NaN outside the domain
    signed: bool = False
    periodic: Sequence[bool] = (False, False)


def draw_slices(title: str, rows: Sequence[Sequence[Panel]], canvas: Canvas) -> None:
    """Draw rows of panels. Many rows of one panel, such as eigenfunctions, are wrapped."""
    panels, columns = [panel for row in rows for panel in row], max(map(len, rows))
    if columns == 1 and len(rows) > 1:
        columns = min(len(rows), max(WRAP, isqrt(len(rows))))
    lines = -(-len(panels) // columns)
    with canvas.figure(title, (3.7 * columns, 2.9 * lines + 0.3)) as figure:
        for i, panel in enumerate(panels):
            draw_panel(figure, figure.add_subplot(lines, columns, i + 1), panel)


def draw_panel(figure: Figure, axes: Axes, panel: Panel) -> None:
    """Draw a function of one variable as a curve, or one of two in colour."""
    names = [f"$x_{{{name[1:]}}}$" for name in panel.coordinates]
    x, values = list(panel.coordinates.values()), panel.values
    axes.set(title=panel.title, xlabel=names[0])
    if len(x) == 1:
        axes.plot(x[0], values, color=COLOURS[panel.signed], linewidth=1)
        return
    size = float(np.abs(values).max(initial=0, where=np.isfinite(values))) or 1.0
    colours: Any = {"cmap": "RdBu_r", "vmin": -size, "vmax": size} if panel.signed else {}
    curved = x[0].ndim == 2
    mesh = axes.pcolormesh(*x, values if curved else values.T, rasterized=True, **colours)
    axes.set(ylabel=names[1], xlim=(x[0].min(), x[0].max()), ylim=(x[1].min(), x[1].max()))
    if curved:
        for side in _boundary(np.array(x), panel.periodic):
            axes.plot(*side, color="black", linewidth=0.5, clip_on=False)
    if (curved or np.isnan(values).any()) and 1 / SLENDER < np.ptp(x[0]) / np.ptp(x[1]) < SLENDER:
        axes.set_aspect("equal")
    bar: Any = figure.colorbar(mesh, ax=axes)
    bar.formatter.set_powerlimits((-2, 3))
    bar.formatter.set_useMathText(True)


def _boundary(corners: Array, periodic: Sequence[bool]) -> list[Array]:
    """Return the sides of a grid of shape (2, m, n) that bound the domain, each as (2, points).

    A side that collapses to a point does not, nor do two periodic sides that meet in a seam. Two
    sides that meet and are not periodic are a slit, which does.
    """
    invisible, sides = INVISIBLE * np.ptp(corners, axis=(1, 2)).max(), []
    for m in range(2):
        low, high = corners.take(0, axis=1 + m), corners.take(-1, axis=1 + m)
        if not (periodic[m] and np.abs(high - low).max() < invisible):
            sides += [side for side in (low, high) if np.ptp(side, axis=1).max() >= invisible]
    return sides
