"""The box on which a problem is posed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.memo import Memo, copy_with

Placing = Callable[[Sequence[float]], Sequence[float]]
# How messages give a point of the box: its letter, and what takes it to the user's coordinates.
# A fault can surface in any layer, and most of them know nothing of a map.
_placing: ContextVar[tuple[Placing | None, str]] = ContextVar("placing", default=(None, "x"))


@dataclass(frozen=True)
class Box:
    """A product of intervals. A side of a box is a box too, flat along one axis.

    `memo` holds what has been learnt about functions on the box. It plays no part in comparisons.
    """

    bounds: tuple[tuple[float, float], ...]
    memo: Memo = field(default_factory=Memo, compare=False, repr=False, kw_only=True)

    @classmethod
    def unit(cls, dimension: int) -> "Box":
        return cls(((0.0, 1.0),) * dimension)

    def with_bounds(self, bounds: Iterable[Sequence[float]]) -> "Box":
        """Return a plain box that shares this one's memo, such as a side or a sub-box."""
        return Box(tuple((low, high) for low, high in bounds), memo=self.memo)

    def restricted_to(self, axes: Sequence[int]) -> "Box":
        """Return the box collapsed to 0 along all other axes.

        A function of `axes` alone sees no difference, so the box and its sides share its results.
        """
        flat = (0.0, 0.0)
        return self.with_bounds(ends if m in axes else flat for m, ends in enumerate(self.bounds))

    def with_memo(self, memo: Memo) -> Self:
        """Return an equal box that keeps its results in `memo`."""
        return copy_with(self, memo=memo)

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def axes(self) -> list[int]:
        """The axes along which the box is not flat."""
        return [m for m in range(self.dimension) if self.width(m) > 0]

    @property
    def names(self) -> list[str]:
        """Of the axes, as users write them."""
        return [f"x{m + 1}" for m in range(self.dimension)]

    @property
    def volume(self) -> float:
        return prod(self.width(m) for m in self.axes)

    def width(self, axis: int) -> float:
        low, high = self.bounds[axis]
        return high - low

    def place(self, axis: int, t: Array) -> Array:
        """The coordinates at the fractions `t` of an axis."""
        low, high = self.bounds[axis]
        return low + t * (high - low)

    def place_all(self, t: Sequence[Array] | Array) -> list[Array]:
        return [self.place(m, t[m]) for m in range(self.dimension)]

    def fraction(self, axis: int, x: Array) -> Array:
        """The inverse of `place`."""
        return (x - self.bounds[axis][0]) / self.width(axis)

    def fractions(self, x: Sequence[Array] | Array) -> Array:
        """The inverse of `place_all`, as (d, points)."""
        return np.array([self.fraction(m, x[m]) for m in range(self.dimension)])

    def nudge(self, axis: int) -> float:
        """A step, as a fraction of the axis, that just leaves a face despite rounding."""
        return 2e-15 * max(2.0, *(abs(end) / self.width(axis) for end in self.bounds[axis]))

    def side(self, axis: int, end: int, *, inside: bool = False) -> "Box":
        """The low (`end` = 0) or high side, or its limit from inside."""
        x = self.bounds[axis][end]
        if inside:
            x += (1 - 2 * end) * self.nudge(axis) * self.width(axis)
        return self.with_bounds((*self.bounds[:axis], (x, x), *self.bounds[axis + 1 :]))

    def inside(self, x: Array) -> Array:
        """Move points (d, points) from the sides, or from outside, to just within the box."""
        return np.clip(x, *self._just_inside)

    @cached_property
    def _just_inside(self) -> tuple[Array, Array]:
        low, high = np.array(self.bounds).T[:, :, None]
        steps = [self.nudge(m) * self.width(m) if self.width(m) else 0 for m in range(len(low))]
        return low + np.c_[steps], high - np.c_[steps]

    def sample(self, count: int, seed: int, *, closed: bool = False) -> list[Array]:
        """Seeded random points, one vector per axis.

        Half of them crowd towards sides and corners, where data tend to be hardest. With `closed`,
        some lie on them, as limits from inside.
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
        """Seeded points at many distances from some of `points` (d, points), if there are any."""
        if not points.size:
            return points
        rng = np.random.default_rng(seed)
        moves = rng.standard_normal((len(points), count)) * 10 ** rng.uniform(-5, -1.5, count)
        return self.inside(rng.choice(points, count, axis=1) + moves * np.diff(self.bounds))

    def physical_points(self) -> AbstractContextManager[None]:
        """Within this, `describe_point` takes points of this box, and gives those of the domain."""
        return nullcontext()


@contextmanager
def placing_points(place: Placing | None, letter: str = "x") -> Iterator[None]:
    token = _placing.set((place, letter))
    try:
        yield
    finally:
        _placing.reset(token)


def describe_point(x: Sequence[float]) -> str:
    place, letter = _placing.get()
    values = (f"{round(float(value), 13):z.6g}" for value in (place(x) if place else x))
    return f"{letter} = ({', '.join(values)})"


def describe_axis(axis: int) -> str:
    """Of the box whose points are being described, or of a side of it."""
    place, letter = _placing.get()
    return f"{'s' if place else letter}{axis + 1}"
