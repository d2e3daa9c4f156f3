"""Points and uniform grids that users ask for, as fractions of the box."""

from collections.abc import Mapping
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from sgdg_cli.arguments import whole_number
from sgdg_cli.arrays import Array
from sgdg_cli.box import ON_A_SIDE, Box
from sgdg_cli.errors import InputError, describe_point
from sgdg_cli.names import axis_name
from sgdg_cli.space.layout import Space

MOST_SAMPLES = 10**8  # their values alone take 800 MB
MOST_ON_AN_AXIS = 10**6  # about the cells of the finest level
MOST_LOCATED = 10**7  # under a map, each point takes an iteration and a d × d matrix


def fractions(box: Box, points: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """Return points (…, d) of the domain as fractions (d, points) of the box, and the shape (…)."""
    d = box.dimension
    try:
        x = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"points must be an array of numbers, of shape (..., {d})") from None
    if d == 1 and x.ndim <= 1:
        x = x[..., None]
    if x.shape[-1:] != (d,):
        raise InputError(f"points must have the shape (..., {d}), not {x.shape}")
    flat = x.reshape(-1, d)
    t = box.locate(flat.T)
    if (outside := np.isnan(t[0])).any():
        point = describe_point(flat[outside.argmax()])
        image = ", which is the map's image of" * box.is_mapped
        raise InputError(f"{point} is outside the domain{image} {list(map(list, box.bounds))}")
    return t, x.shape[:-1]


def uniform_grid(
    box: Box, points: int, at: Mapping[str, float], letter: str = "x"
) -> tuple[list[Array], list[int]]:
    """Return a uniform tensor grid on the box, as the fractions of each axis, and its free axes.

    An axis that `at` fixes has one point. `letter` begins the names of the axes.
    """
    names = [f"{letter}{m + 1}" for m in box.axes]
    at = {axis_name(name, box.dimension): x for name, x in at.items()}
    if unknown := [name for name in at if name not in names]:
        raise InputError(f"there is no axis '{unknown[0]}'; the axes are {', '.join(names)}")
    for name, (low, high) in zip(names, box.bounds, strict=True):
        if not abs((at.get(name, low) - low) / (high - low) - 0.5) <= 0.5 + ON_A_SIDE:
            span = f"{name} is in [{round(low, 12):zg}, {round(high, 12):zg}]"
            raise InputError(f"{name} = {at[name]:g} is outside the domain, where {span}")
    line = np.linspace(0, 1, whole_number(points, "points", 2, MOST_ON_AN_AXIS))
    t = [
        box.fraction(m, np.array([at[name]])) if name in at else line
        for m, name in enumerate(names)
    ]
    _check_count(t, MOST_LOCATED if box.is_mapped else MOST_SAMPLES)
    return t, [m for m, name in enumerate(names) if name not in at]


def on_faces(box: Box, space: Space, lines: list[Array], free: list[int]) -> list[Array]:
    """Return the grid with the faces of the space along its free axes.

    Cells are halved until an axis has at least as many points as it had.
    """
    lines = list(lines)
    for m in free:
        level = max(space.finest[m], (len(lines[m]) - 2).bit_length())
        lines[m] = space.cells[m].on_level(level).faces
    _check_count(lines, MOST_LOCATED if box.is_mapped else MOST_SAMPLES)
    return lines


def grid_around(box: Box, points: int, at: Mapping[str, float]) -> tuple[dict[int, Array], Array]:
    """Return a uniform grid on the bounding box of a mapped domain.

    The first result has the coordinates of each free axis. The second has the preimages, as
    fractions (d, points, …) of the box, which are NaN outside the domain.
    """
    lines, free = uniform_grid(box.extent, points, at)
    _check_count(lines, MOST_LOCATED)
    x = box.extent.place_all(lines)
    t = box.locate(np.reshape(np.meshgrid(*x, indexing="ij"), (box.dimension, -1)))
    if np.isnan(t).all():
        raise InputError("every point of this sample is outside the domain")
    return {m: x[m] for m in free}, t.reshape(box.dimension, *[points] * len(free))


def _check_count(lines: list[Array], most: int) -> None:
    if prod(map(len, lines)) > most:
        raise InputError(f"a sample is limited to {most:.0e} points; fix more axes, or take fewer")
