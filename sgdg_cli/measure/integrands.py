"""The functions of the error whose means over the box make up the norms.

Under a map x = F(s) with the Jacobian matrix J, the norms are integrals over the domain. With the
metric G = |J|·J⁻¹J⁻ᵀ,

    dx = |J| ds    and    |∇e|² dx = ∇ₛe·G∇ₛe ds.

In the energy norm, h is the thickness that a cell has in the domain, along the normal of the face.
On a face across the axis m, in terms of the h and the area element of the box,

    [e]²/h dA  becomes  G_mm [e]²/h,    and    h·{∂e/∂n}² dA  becomes  h·{(G∇ₛe)_m}²/G_mm.

Without a map, |J| = 1 and G = I.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices, open_grid
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error
from sgdg_cli.space.gridded import Slab

Points = Sequence[Array]  # fractions of each axis, which broadcast together
Metric = Sequence[Sequence[Field]]  # the matrix G


@dataclass(frozen=True, eq=False)
class Faces:
    """All faces across one axis, with the jumps and averages that the scheme takes on them.

    `width` is the length of the box along that axis. A one-sided limit is taken at `distance` from
    its face, as a fraction of the axis. Side 0 of a face lies before it, and side 1 after it. A
    periodic face is listed at both ends of the axis, each time with half of its weight.
    """

    axis: int
    cells: Cells
    width: float
    periodic: bool
    distance: float

    @cached_property
    def sides(self) -> Array:
        """The points at which the limits are taken: (2, faces). The two ends wrap around."""
        sides = self.cells.faces + self.distance * np.array([[-1], [1]])
        sides[0, 0], sides[1, -1] = sides[0, -1], sides[1, 0]
        return sides

    @cached_property
    def weights(self) -> Array:
        """The weights of the two sides in [e]/√h, and those in √h·{∂e}: (2, 2, faces).

        h is the mean width of the cells beside a face, and {·} weighs each side by its width.
        """
        widths, exists = np.array(self.cells.beside_faces()), np.ones(self.sides.shape)
        if not self.periodic:
            exists[0, 0] = exists[1, -1] = 0
        widths *= exists
        h = self.width * widths.sum(axis=0) / exists.sum(axis=0)
        jump, average = exists * [[1], [-1]] / h, widths / widths.sum(axis=0)
        weights = np.array([jump, average]) * np.sqrt(h)
        if self.periodic:
            weights[:, :, [0, -1]] *= np.sqrt(0.5)
        return weights

    @cached_property
    def shares(self) -> Array:
        """The length of each face's dual cell: the part of the axis that is nearest to it."""
        return np.diff(self._midpoints, prepend=0, append=1)

    def nearest(self, t: Array) -> Indices:
        """The number of the face that is nearest to each coordinate."""
        return np.searchsorted(self._midpoints, t)

    def moved(self, t: Points, side: int) -> list[Array]:
        """The points, moved to one side of their nearest faces."""
        return [self.sides[side, self.nearest(x)] if m == self.axis else x for m, x in enumerate(t)]

    @cached_property
    def _midpoints(self) -> Array:
        return self.cells.faces[:-1] + self.cells.widths / 2


class Operand(NamedTuple):
    """One value of the error that an integrand needs at each point.

    It is e itself or its `derivative` along an axis. On faces, it is the limit from one `side`.
    """

    derivative: int | None = None
    side: int = 0


@dataclass(frozen=True)
class ErrorIntegrand:
    """The function `formula(t, *values)`, which gets an array of values for each of `operands`,
    and may overwrite them.

    With `faces`, each point takes its values at the nearest face, and the formula divides by that
    face's share of the axis. A sum of integrals over faces is then a mean over the box too, and
    needs no rules of its own. A `smooth` integrand is smooth within each cell wherever u is.
    """

    formula: Callable[..., Array]
    operands: tuple[Operand, ...] = (Operand(),)
    faces: Faces | None = None
    smooth: bool = True

    def on_grid(self, error: Error, t: Sequence[Array]) -> Iterator[Slab]:
        """The values on the tensor grid of `t`, in slabs."""
        streams = [error.slabs(self.moved(t, side), axis) for axis, side in self.operands]
        for slabs in zip(*streams, strict=True):
            where = slabs[0][0]
            points = open_grid([axis[part] for axis, part in zip(t, where, strict=True)])
            yield where, self.formula(points, *(values for _, values in slabs))

    def at(self, error: Error, t: Array) -> Array:
        """The values at scattered points (d, …)."""
        flat = list(t.reshape(len(t), -1))
        values = (error.at(np.array(self.moved(flat, side)), axis) for axis, side in self.operands)
        return self.formula(flat, *values).reshape(t.shape[1:])

    def moved(self, t: Points, side: int) -> list[Array]:
        """The points at which an operand is evaluated for the points `t`."""
        return self.faces.moved(t, side) if self.faces else list(t)


ABSOLUTE = ErrorIntegrand(lambda _, e: np.abs(e, out=e), smooth=False)
SQUARE = ErrorIntegrand(lambda _, e: np.square(e, out=e))


def over_domain(integrand: ErrorIntegrand, box: Box) -> ErrorIntegrand:
    """|J| times a function of e alone."""
    if not box.is_mapped:
        return integrand
    jacobian = volume_element(box)

    def formula(t: Points, e: Array) -> Array:
        return integrand.formula(t, e) * jacobian(box.place_all(t))

    return replace(integrand, formula=formula)


def gradient_square(box: Box, G: Metric) -> ErrorIntegrand:
    """∇e·G∇e"""
    lower_triangle = [(m, n) for m in box.axes for n in range(m + 1) if not G[m][n].is_zero]

    def formula(t: Points, *gradient: Array) -> Array:
        s, total = box.place_all(t), np.zeros(gradient[0].shape)
        for m, n in lower_triangle:
            term = gradient[m] * gradient[n]
            term *= (1 if m == n else 2) * _values(G[m][n], s)
            total += term
        return np.maximum(total, 0, out=total)

    return ErrorIntegrand(formula, tuple(map(Operand, box.axes)))


def face_squares(faces: Faces, box: Box, G: Metric) -> ErrorIntegrand:
    """G_mm [e]²/h + h·{(G∇e)_m}²/G_mm on the faces across the axis m, summed over those faces."""
    m = faces.axis
    row = {n: entry for n, entry in enumerate(G[m]) if not entry.is_zero}
    # A side that the map collapses, as to the centre of a disc, contributes nothing. Its `end` is
    # 0 or 1, so −end is the index of the first or the last face.
    has_area = np.ones(faces.cells.count + 1)
    has_area[[-end for axis, end in box.collapsed_sides if axis == m]] = 0

    def formula(t: Points, *values: Array) -> Array:
        face = faces.nearest(t[m])
        in_jump, in_average = faces.weights[:, :, face] / np.sqrt(faces.shares[face])
        jump = flux = G_mm = np.zeros(())
        for side in (0, 1):
            e, *gradient = values[side::2]  # the operands alternate between the two sides
            s = box.place_all(faces.moved(t, side))
            entries = {n: _values(entry, s) for n, entry in row.items()}
            conormal = sum(G_mn * own for G_mn, own in zip(entries.values(), gradient, strict=True))
            jump = jump + in_jump[side] * e
            flux = flux + in_average[side] * conormal
            G_mm = G_mm + entries[m] * in_average[side] / in_average.sum(axis=0)
        return has_area[face] * (G_mm * jump**2 + flux**2 / G_mm)

    operands = tuple(Operand(axis, side) for axis in (None, *row) for side in (0, 1))
    return ErrorIntegrand(formula, operands, faces)


def _values(entry: Field, s: Points) -> Array:
    """The values of an entry of G. A constant one stays a single number."""
    return entry(s) if entry.axes else entry.unchecked([])
