"""Pictures of a discrete space: its faces over a slice of the solution, and its levels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.report.canvas import COLOURS, Canvas
from sgdg_cli.report.figures import Panel, draw_panel
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.slices import Slice

DRAWN_LEVEL = 5  # more faces than these would hide the solution


class Adapted(NamedTuple):
    """A solution whose space is to be drawn, with its label and the slice to draw it on."""

    label: str
    u: DiscreteFunction
    cut: Slice
    periodic: Sequence[bool]  # for each axis


def draw_adapted(title: str, rows: Sequence[Adapted], canvas: Canvas) -> None:
    """Draw two panels for each solution: its faces, and its levels."""
    with canvas.figure(title, (7.4, 3.1 * len(rows) + 0.3)) as figure:
        grid = figure.subplots(len(rows), 2, squeeze=False, gridspec_kw={"wspace": 0.08})
        for (left, right), row in zip(grid, rows, strict=True):
            _draw_faces(figure, left, row)
            _draw_levels(figure, right, row)


def _draw_faces(figure: Figure, axes: Axes, row: Adapted) -> None:
    space, cut = row.u.space, row.cut
    level = min(DRAWN_LEVEL, max(space.finest[m] for m in cut.axes))
    faces = [space.cells[m].on_level(min(level, space.finest[m])).faces for m in cut.axes]
    title = f"$u_h$ and the faces to level {level}\n{row.label}"
    panel = Panel(title, cut.coordinates, cut.of_function(row.u), periodic=row.periodic)
    draw_panel(figure, axes, panel)
    if len(cut.axes) == 1:
        (x,) = cut.lines(faces)
        axes.vlines(x, 0, 1, transform=axes.get_xaxis_transform(), color="grey", linewidth=0.3)
    else:
        axes.add_collection(LineCollection(cut.lines(faces), colors="white", linewidths=0.25))


def _draw_levels(figure: Figure, axes: Axes, row: Adapted) -> None:
    sizes = _sizes(row.u, row.cut.axes)
    names = [f"level in ${row.u.box.names[m][0]}_{{{m + 1}}}$" for m in row.cut.axes]
    summed = "\nsummed over the other axes" * (row.u.space.dimension > len(names))
    axes.set(title=f"The levels, with {row.u.space.size:,} unknowns{summed}", xlabel=names[0])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label = "root mean square of a level's part"
    if len(names) == 1:
        axes.semilogy(sizes, "o-", color=COLOURS[0], linewidth=1, markersize=4)
        axes.set(ylabel=label)
        return
    corners = (np.arange(count + 1) - 0.5 for count in sizes.shape)
    squares = axes.pcolormesh(
        *corners, sizes.T, norm=LogNorm(), cmap="magma_r", edgecolors="white", linewidth=1
    )
    axes.set(ylabel=names[1], aspect="equal")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(squares, ax=axes, label=label)


def _sizes(u: DiscreteFunction, axes: Sequence[int]) -> Array:
    """Return the norm of the part of u on each combination of levels along `axes`.

    It is NaN outside the space. A part that vanishes counts as round-off, so that it still shows.
    """
    space, x = u.space, u.coefficients
    squares = np.zeros([space.finest[m] + 1 for m in axes])
    least = (EPS * (np.linalg.norm(x) or 1.0)) ** 2
    for level in space.levels:
        squares[tuple(level[m] for m in axes)] += max(np.sum(space.block(x, level) ** 2), least)
    return np.sqrt(np.where(squares > 0, squares, np.nan))
