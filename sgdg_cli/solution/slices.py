"""A line or a surface through a domain, sampled for a picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sgdg_cli.arrays import Array, open_grid
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.names import axis_name
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.sampling import grid_around, uniform_grid
from sgdg_cli.space.gridded import grid_values

PLANE_POINTS = 500  # along each axis: about one for each pixel of a panel
LOCATED_POINTS = 250  # where the map must be inverted at each, which takes a second or two
LINE_POINTS = 4000  # several for each pixel, so that a jump is drawn upright


@dataclass(frozen=True)
class Slice:
    """The sample points of a line or a plane through the domain.

    `coordinates` has a line of points for each free axis or, for the whole of a curved plane
    domain, the corners of a quadrilateral around each point. `t` has the points as fractions of the
    box: either a line for each axis, or all of them in the shape (d, …).
    """

    box: Box
    coordinates: dict[str, Array]
    fixed: dict[str, float]
    t: list[Array] | Array

    @property
    def axes(self) -> list[int]:
        return [int(name[1:]) - 1 for name in self.coordinates]

    def lines(self, faces: Sequence[Array]) -> list[Array]:
        """Return the intersections of the slice with faces, which are fractions of each free axis.

        In a plane they are curves of shape (points, 2). On a line they are one array of points.
        """
        box, axes = self.box, self.axes
        if not isinstance(self.t, list):
            raise InputError("under a map, faces are drawn only on the whole of a plane domain")
        if len(axes) == 1:
            return [box.place(axes[0], faces[0])]
        along = np.linspace(0, 1, PLANE_POINTS if box.is_mapped else 2)
        curves = []
        for t in (faces[0][:, None], along), (along, faces[1][:, None]):
            x = [box.place(m, part) for m, part in zip(axes, t, strict=True)]
            curves += list(np.moveaxis(box.image(x), 0, -1))
        return curves

    def of_function(self, u: DiscreteFunction) -> Array:
        """Return the values of a discrete function on the slice."""
        if isinstance(self.t, list):
            return grid_values(u.space, u.coefficients, self.t).squeeze()
        return u.values_at(self.t)

    def of_field(self, field: Field) -> Array:
        """Return the values of a formula on the slice."""
        t = open_grid(self.t) if isinstance(self.t, list) else self.t
        return field.unchecked(self.box.place_all(t)).squeeze()


def slice_of(box: Box, at: Mapping[str, float], through: float) -> Slice:
    """Return the slice along the last two axes that `at` leaves free.

    Any further axes are fixed at the fraction `through` of their length.
    """
    d = box.dimension
    names = [f"x{m + 1}" for m in box.axes]
    at = {axis_name(name, d): x for name, x in at.items()}
    if not (free := [name for name in names if name not in at]):
        raise InputError("--at fixes every axis, so there is nothing to draw")
    point = _default_point(box, through)
    given = {name: round(point[names.index(name)], 12) for name in free[:-2]} | at
    fixed = {name: given[name] for name in sorted(given, key=lambda name: (len(name), name))}
    if not box.is_mapped:
        t, axes = uniform_grid(box, PLANE_POINTS if len(free) > 1 else LINE_POINTS, fixed)
        return Slice(box, {names[m]: box.place(m, t[m]) for m in axes}, fixed, t)
    if d == 2 and not fixed:
        edges = np.linspace(0, 1, PLANE_POINTS + 1)
        corners = box.image(box.place_all(open_grid([edges] * 2)))
        return Slice(
            box, dict(zip(names, corners, strict=True)), {}, [edges[1:] - edges[1] / 2] * 2
        )
    x, located = grid_around(box, LOCATED_POINTS if len(free) > 1 else LINE_POINTS, fixed)
    return Slice(box, {names[m]: line for m, line in x.items()}, fixed, located)


def _default_point(box: Box, through: float) -> list[float]:
    """Return the point of the domain that has the fraction `through` of each axis.

    The centre of a ball is a side of its box. So if sides collapse, the fractions are those of the
    bounding box, provided that this gives a point of the domain.
    """
    t = np.full((box.dimension, 1), through)
    if (
        box.collapsed_sides
        and not np.isnan(box.locate(x := np.array(box.extent.place_all(t)))).any()
    ):
        return x[:, 0].tolist()
    return box.image(box.place_all(t))[:, 0].tolist()
