"""Samples of a function as VTK files.

A rectilinear grid (.vtr) is uniform in x. Under a map it is NaN outside the domain, and a
structured grid (.vts), which is the image of a uniform one, follows the domain's sides. In place of
a uniform grid, either may take the faces of the mesh, so that a thin layer is not stepped over.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, replacing
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.sampling import grid_around, on_faces, uniform_grid
from sgdg_cli.space.gridded import grid_values
from sgdg_cli.threads import serial_blas

# Up to three coordinates, the values, and as many components of the gradient.
_Sample = tuple[list[Array], Array, list[Array]]


def vtk_grid(
    path: PathLike, box: Box, points: int, at: Mapping[str, float], *, faces: bool = False
) -> tuple[list[Array], list[int]]:
    """Return a uniform grid and its free axes, or raise `InputError` if `path` cannot hold it."""
    if not box.is_mapped:
        if Path(path).suffix != ".vtr":
            raise InputError(f"{path}: a VTK rectilinear grid needs the ending .vtr")
    elif Path(path).suffix not in (".vts", ".vtr"):
        raise InputError(
            f"{path}: the ending is .vts for a curved grid, or .vtr for a straight one"
        )
    letter = "s" if Path(path).suffix == ".vts" else "x"
    if faces and box.is_mapped and letter == "x":
        raise InputError(f"{path}: under a map the faces are curved, so they need a .vts file")
    if box.is_mapped and any(name.startswith("s") != (letter == "s") for name in at):
        raise InputError(f"{path}: fix s1, s2, … for a .vts file, and x1, x2, … for a .vtr file")
    if not 1 <= (free := box.dimension - len(at)) <= 3:
        raise InputError(
            f"VTK takes one to three free axes, not {free}; fix the others, as in {letter}1=0.5"
        )
    around = box.extent if letter == "x" else box
    return uniform_grid(around, points, at, letter)


@serial_blas()
def write_vtk(
    u: DiscreteFunction,
    path: PathLike,
    points: int,
    at: Mapping[str, float],
    *,
    faces: bool = False,
    comment: str = "",
) -> None:
    """Write u and its gradient along up to three free axes, and end the file with `comment`."""
    from pyevtk.hl import gridToVTK

    t, free = vtk_grid(path, u.box, points, at, faces=faces)
    if faces:
        t = on_faces(u.box, u.space, t, free)
    shape = [len(t[m]) for m in free] + [1] * (3 - len(free))
    if not u.box.is_mapped:
        x, values, slopes = _straight(u, t, free)
    elif Path(path).suffix == ".vtr":
        x, values, slopes = _around(u, u.box, points, at)
    else:
        x, values, slopes = _curved(u, u.box, t, shape)
    flat = 3 - len(x)
    gradient = [np.ascontiguousarray(slope).reshape(shape) for slope in slopes]
    data = {"u": values.reshape(shape), "gradient": (*gradient, *np.zeros((flat, *shape)))}
    x += [np.zeros(shape if x[0].ndim == 3 else 1)] * flat
    with replacing(path) as scratch:
        gridToVTK(str(scratch.with_suffix("")), *x, pointData=data)
        if comment:
            with scratch.open("a", encoding="utf-8") as file:
                file.write(f"<!-- {re.sub('-+', '-', comment)} -->\n")  # XML forbids -- in there


def _straight(u: DiscreteFunction, t: list[Array], free: list[int]) -> _Sample:
    """Return the sample on a tensor grid of a box without a map."""
    values = grid_values(u.space, u.coefficients, t)
    slopes = [grid_values(u.space, u.coefficients, t, m) / u.box.width(m) for m in free]
    return [u.box.place(m, t[m]) for m in free], values, slopes


def _around(u: DiscreteFunction, box: Box, points: int, at: Mapping[str, float]) -> _Sample:
    """Return the sample on a uniform grid of the bounding box of a mapped domain."""
    x, t = grid_around(box, points, at)
    gradient = u.gradient_at(t)
    return list(x.values()), u.values_at(t), [gradient[..., m] for m in x]


def _curved(u: DiscreteFunction, box: Box, lines: list[Array], shape: list[int]) -> _Sample:
    """Return the sample on the image of a tensor grid of the box."""
    t = np.reshape(np.meshgrid(*lines, indexing="ij"), (box.dimension, -1))
    x = box.image(box.place_all(t))
    shown = box.axes if box.dimension <= 3 else np.flatnonzero(np.ptp(x, axis=1)).tolist()
    if len(shown) > 3:
        raise InputError("this curved slice spans more than three coordinates; write a .vtr file")
    gradient, values = u.gradient_at(t), grid_values(u.space, u.coefficients, lines)
    coordinates = [x[i].reshape(shape) for i in shown]
    return coordinates, values, [gradient[:, i] for i in shown]
