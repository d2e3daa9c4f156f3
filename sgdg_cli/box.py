"""The box on which a problem is posed, and the interface of its map onto the domain.

The scheme works on a product of intervals. A *fraction* t of an axis is the reference coordinate in
[0, 1], with 0 at the low end. An array of points has the shape (d, points) unless it is said
otherwise.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.errors import AT, InputError, PointError, describe_point
from sgdg_cli.memo import Memo, copy_with

ON_A_SIDE = 1e-12  # of an axis: how far outside the box rounding may put a point

if TYPE_CHECKING:
    from sgdg_cli.formula.field import Field

    Matrix = tuple[tuple[Field, ...], ...]


class Map(NamedTuple):
    """The formulas of x1, …, xd in terms of s1, …, sd, and the parameters that they use."""

    formulas: tuple[str, ...]
    parameters: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Box:
    """A product of intervals. A side of a box is a box too, flat along one axis.

    `memo` holds what has been learnt about functions on the box. It plays no part in comparisons.
    """

    bounds: tuple[tuple[float, float], ...]
    memo: Memo = field(default_factory=Memo, compare=False, repr=False, kw_only=True)

    @classmethod
    def unit(cls, dimension: int) -> "Box":
        """Return the unit cube."""
        return cls(((0.0, 1.0),) * dimension)

    def with_bounds(self, bounds: Iterable[Sequence[float]]) -> "Box":
        """Return a plain box that shares this one's memo, such as a side or a sub-box."""
        return Box(tuple((low, high) for low, high in bounds), memo=self.memo)

    def restricted_to(self, axes: Sequence[int]) -> "Box":
        """Return the box flattened to 0 along all other axes.

        A function of `axes` alone sees no difference, so the box and its sides share its results.
        """
        flat = (0.0, 0.0)
        return self.with_bounds(ends if m in axes else flat for m, ends in enumerate(self.bounds))

    def with_memo(self, memo: Memo) -> Self:
        """Return an equal box that keeps its results in `memo`."""
        return copy_with(self, memo=memo)

    @cached_property
    def dimension(self) -> int:
        return len(self.bounds)

    @cached_property
    def axes(self) -> list[int]:
        """The axes along which the box is not flat."""
        return [m for m in range(self.dimension) if self.width(m) > 0]

    @property
    def names(self) -> list[str]:
        """The names of the coordinates, as users write them."""
        return [f"x{m + 1}" for m in range(self.dimension)]

    @property
    def volume(self) -> float:
        """The product of the widths of the axes that are not flat."""
        return prod(self.width(m) for m in self.axes)

    def width(self, axis: int) -> float:
        low, high = self.bounds[axis]
        return high - low

    def place(self, axis: int, t: Array) -> Array:
        """Return the coordinates at the fractions t of an axis."""
        low, high = self.bounds[axis]
        return low + t * (high - low)

    def place_all(self, t: Sequence[Array] | Array) -> list[Array]:
        """Return the coordinates at the fractions t, which has one array for each axis."""
        return [self.place(m, t[m]) for m in range(self.dimension)]

    def fraction(self, axis: int, x: Array) -> Array:
        """Return the fractions of an axis at the coordinates x. It is the inverse of `place`."""
        return (x - self.bounds[axis][0]) / self.width(axis)

    def fractions(self, x: Sequence[Array] | Array) -> Array:
        """Return the fractions (d, points) of some points. It is the inverse of `place_all`."""
        return np.array([self.fraction(m, x[m]) for m in range(self.dimension)])

    def nudge(self, axis: int) -> float:
        """Return a step, as a fraction of the axis, that just leaves a face despite rounding.

        It is about ten units in the last place of the largest coordinate. One-sided limits on faces
        are evaluated at this distance.
        """
        return 2e-15 * max(2.0, *(abs(end) / self.width(axis) for end in self.bounds[axis]))

    def side(self, axis: int, end: int, *, inside: bool = False) -> "Box":
        """Return the low (`end` = 0) or high side. With `inside`, it lies one `nudge` within the
        box.
        """
        x = self.bounds[axis][end]
        if inside:
            x += (1 - 2 * end) * self.nudge(axis) * self.width(axis)
        return self.with_bounds((*self.bounds[:axis], (x, x), *self.bounds[axis + 1 :]))

    def inside(self, x: Array) -> Array:
        """Return the points, with those on or beyond a side moved just within the box."""
        return np.clip(x, *self._just_inside)

    @cached_property
    def _just_inside(self) -> tuple[Array, Array]:
        low, high = np.array(self.bounds).T[:, :, None]
        steps = [self.nudge(m) * self.width(m) if self.width(m) else 0 for m in range(len(low))]
        return low + np.c_[steps], high - np.c_[steps]

    def sample(self, count: int, seed: int, *, closed: bool = False) -> list[Array]:
        """Return seeded random points, as one vector for each axis.

        Half of them cluster towards sides and corners, where data tend to be singular. With
        `closed`, some lie on those, as limits from inside.
        """
        rng = np.random.default_rng(seed)
        t = rng.random((self.dimension, count))
        t[:, ::4] = np.sin(np.pi / 2 * t[:, ::4]) ** 2
        t[:, 1::8] **= self.dimension
        t[:, 5::8] = 1 - t[:, 5::8] ** self.dimension
        t = 1e-9 + (1 - 2e-9) * t
        if closed:
            snap = rng.random(t.shape) < np.linspace(-1, 1.2, count)
            t = np.where(snap, np.round(t), t)
        return list(self.inside(np.array(self.place_all(t))))

    def around(self, points: Array, count: int, seed: int) -> Array:
        """Return seeded points at 1e-5 to 0.03 of the box from some of `points`."""
        if not points.size:
            return points
        rng = np.random.default_rng(seed)
        moves = rng.standard_normal((len(points), count)) * 10 ** rng.uniform(-5, -1.5, count)
        return self.inside(rng.choice(points, count, axis=1) + moves * np.diff(self.bounds))

    # The map x = F(s) from the box onto the domain. Here it is the identity; `MappedBox` overrides
    # these members. J is the Jacobian matrix ∂x/∂s.

    @property
    def map(self) -> Map | None:
        """The formulas of F as they were typed, or None without a map."""
        return None

    @property
    def components(self) -> tuple["Field", ...]:
        """The functions x1, …, xd of s, or none without a map."""
        return ()

    @property
    def is_mapped(self) -> bool:
        return self.map is not None

    @property
    def collapsed_sides(self) -> tuple[tuple[int, int], ...]:
        """The (axis, end) of each side whose image has no area, such as the centre of a disc."""
        return ()

    @property
    def extent(self) -> "Box":
        """The bounding box of the domain."""
        return self

    def image(self, s: Sequence[Array] | Array) -> Array:
        """Return F(s), of shape (d, …), for coordinates that broadcast together."""
        return np.array(np.broadcast_arrays(*s))

    def image_of(self, point: Sequence[float]) -> list[float]:
        """Return F at one point."""
        return self.image(np.c_[list(point)])[:, 0].tolist()

    def locate(self, x: Array) -> Array:
        """Return the fractions that F takes to the points x, or NaN for a point outside."""
        t = self.fractions(x)
        return np.where((np.abs(t - 0.5) <= 0.5 + ON_A_SIDE).all(axis=0), t, np.nan)

    def jacobian(self, s: Sequence[Array] | Array) -> Array:
        """Return J_im = ∂x_i/∂s_m, of shape (…, i, m), at coordinates that broadcast together."""
        return np.broadcast_to(np.eye(len(s)), (*np.broadcast(*s).shape, len(s), len(s)))

    def gradient(self, t: Array, slopes: Array) -> Array:
        """Return ∇u (points, d) at the fractions t, from the derivatives ∂u/∂s there."""
        return slopes

    def typical_scales(self) -> tuple[float, list[float]]:
        """Return the volume of the domain and its length along each axis, within a small factor."""
        return self.volume, [self.width(m) for m in self.axes]

    def pull(self, field: "Field") -> "Field":
        """Return the pull-back f∘F of a function of x. The methods below take its results."""
        return field

    def weighted(self, field: "Field") -> "Field":
        """Return |J|·f, whose integral over the box is that of f over the domain."""
        return field

    def unweighted(self, field: "Field") -> "Field":
        """Return f/|J|. It is the inverse of `weighted`."""
        return field

    def surface_weighted(self, field: "Field", axis: int) -> "Field":
        """Return f times the area element of the faces across an axis."""
        return field

    def flux(self, vector: Sequence["Field"]) -> tuple["Field", ...]:
        """Return the Piola transform |J|·J⁻¹b, which preserves the flux of b through every face."""
        return tuple(vector)

    def tensor(self, K: "Matrix") -> "Matrix":
        """Return |J|·J⁻¹KJ⁻ᵀ for a symmetric K: the diffusion coefficient on the box."""
        return K

    def slopes(self, gradient: Sequence["Field"]) -> tuple["Field", ...]:
        """Return Jᵀ∇u, the derivatives along the axes of the box, from those along x."""
        return tuple(gradient)

    def describe(self, point: Sequence[float]) -> str:
        """Return a point of the box as messages give it, by its coordinates in the domain."""
        return describe_point(self.image_of(point))

    @contextmanager
    def physical_points(self) -> Iterator[None]:
        """Restate each `PointError` of the enclosed block with the point of the domain."""
        try:
            yield
        except PointError as error:
            cause = error.template.replace(AT, self.describe(error.point))
            raise InputError(cause, error.key) from None
