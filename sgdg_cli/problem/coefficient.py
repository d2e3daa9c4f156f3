"""The diffusion coefficient K, and the range of its eigenvalues."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.asymptotics import vanishes_on_side
from sgdg_cli.formula.extremes import Function, lowest
from sgdg_cli.formula.field import Field, to_number
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.problem.bounds import (
    ROUNDING,
    SCALE_MARGIN,
    UNCHECKED_MARGIN,
    trimmed,
)


@dataclass(frozen=True)
class Coefficient:
    """The symmetric matrix K on a box.

    It is positive definite on its `diffusive_axes`, and its other rows and columns are zero. With
    `weights_penalty`, the interior penalty is σ·{n·Kn}/h and not σ/h.
    """

    box: Box
    entries: tuple[tuple[Field, ...], ...]
    weights_penalty: bool = False
    is_pulled_back: bool = False  # whether the entries hold the metric of the box's map

    def __getitem__(self, index: tuple[int, int]) -> Field:
        return self.entries[index[0]][index[1]]

    def off_diagonal(self) -> Iterator[tuple[int, int]]:
        """Yield the pairs m < n for which K_mn is not identically zero."""
        d = self.box.dimension
        return ((m, n) for m in range(d) for n in range(m + 1, d) if not self[m, n].is_zero)

    @cached_property
    def diffusive_axes(self) -> list[int]:
        """The axes whose row of K is not identically zero."""
        return [m for m, row in enumerate(self.entries) if not all(f.is_zero for f in row)]

    @cached_property
    def is_diagonal(self) -> bool:
        return not any(self.off_diagonal())

    @cached_property
    def distinct(self) -> list[Field]:
        """The entries that are not identically zero, each only once."""
        return list(dict.fromkeys(f for row in self.entries for f in row if not f.is_zero))

    def flux(self, gradient: Sequence[Field], axis: int) -> Field:
        """Return one component of K∇u, given the gradient of u."""
        terms = (self[axis, n].expr * slope.expr for n, slope in enumerate(gradient))
        return Field(sympy.Add(*terms), ("exact",), "the flux K∇u")

    def matrices(self, x: Sequence[Array]) -> Array:
        """Return K at some points, with the shape (points, d, d)."""
        values = {field: field(x) for field in self.distinct}
        zero = np.zeros(len(x[0]))
        return np.moveaxis(
            np.array([[values.get(f, zero) for f in row] for row in self.entries]), 2, 0
        )

    def eigenvalues(self, x: Sequence[Array]) -> Array:
        """Return the eigenvalues of K within its diffusive axes, as (points, eigenvalues).

        They come in no order, and a repeated one may be given only once.
        """
        axes = self.diffusive_axes
        if self.is_diagonal:
            return np.array([field(x) for field in dict.fromkeys(self[m, m] for m in axes)]).T
        return np.linalg.eigvalsh(self.matrices(x)[:, axes][:, :, axes])

    @cached_property
    def vanishing_sides(self) -> list[tuple[int, int]]:
        """The (axis, end) of each side on which K loses its rank, as at r = 0 in a cylinder.

        The sides that a map collapses count among them, once K has been pulled back.
        """
        axes = sorted({m for field in self.distinct for m in field.axes})
        sides = ((m, end) for m in axes for end in (0, 1))
        return [
            side
            for side in sides
            if side in self._collapsed or vanishes_on_side(self._least_eigenvalues, self.box, *side)
        ]

    def away_from_zero(self, margin: float) -> Box:
        """Return the box without a relative `margin` along each of the `vanishing_sides`."""
        return trimmed(self.box, self.vanishing_sides, margin)

    @cached_property
    def range(self) -> tuple[float, float]:
        """K₀ and K₁: the extreme eigenvalues over the box. K₀ > 0, or it is an error.

        They are those within the diffusive axes. K₀ is taken away from the sides on which K
        vanishes, and K₁ away from collapsed sides. They serve as scales, so both are 1 if K is
        zero altogether.
        """
        if not self.diffusive_axes:
            return 1.0, 1.0
        least, point, most = self._extremes
        if not least * limits.CONTRAST >= most and self.contrast <= limits.CONTRAST:
            # Only the units of the axes differ, and rounding may have spoilt the least eigenvalue.
            return max(least, min(self._scales_in_box_units)), most
        found = f"{least:.6g} at {self.box.describe(point)}"
        if least <= 0:
            scalar = len(self.distinct) <= 1 and self.is_diagonal
            fault = "positive: it is" if scalar else "positive definite: its least eigenvalue is"
            cause = f"K must be {fault} {found}"
            if not self.is_diagonal and least >= -ROUNDING * most:
                cause += ". It may be semidefinite only by rows that are identically zero"
        elif most > limits.CONTRAST * least:
            cause = f"K is nearly zero, or varies by more than the limit of {limits.CONTRAST:g}: "
            cause += f"from {found} to {most:.6g}"
        elif least < 1 / limits.MAGNITUDE:
            cause = f"K is {found}, below the limit of {1 / limits.MAGNITUDE:g}; rescale it"
        else:
            return least, most
        raise InputError(cause, self[0, 0].key[:1])

    @cached_property
    def contrast(self) -> float:
        """K₁/K₀, in the given units or in those of the box, whichever is less.

        In the units of the box every axis has the width 1, and K_mn is divided by both widths.
        """
        if not self.diffusive_axes:
            return 1.0
        ranges = (self._extremes, self._in_box_units._extremes)  # noqa: SLF001
        return min(most / least if least > 0 else inf for least, _, most in ranges)

    @cached_property
    def scales(self) -> list[float]:
        """A lower bound on the diffusion along each axis, against which errors in K are judged.

        The uniform penalty is the same on all axes, and so is the bound then: it is K₀.
        """
        if not (self.weights_penalty and self.diffusive_axes):
            return [self.range[0]] * self.box.dimension
        return [max(self.range[0], scale) for scale in self._scales_in_box_units]

    @property
    def _scales_in_box_units(self) -> list[float]:
        least, longest = self._in_box_units._extremes[0], max(map(self.box.width, self.box.axes))  # noqa: SLF001
        return [least * (self.box.width(m) / longest) ** 2 for m in self.box.axes]

    @cached_property
    def _in_box_units(self) -> "Coefficient":
        """K in the coordinates in which every axis is as long as the longest."""
        widths = [self.box.width(m) for m in self.box.axes]
        if min(widths) == max(widths):
            return self
        factors = [to_number(max(widths) / width) for width in widths]
        entries = tuple(
            tuple(
                replace(entry, expr=factors[m] * factors[n] * entry.expr)
                for n, entry in enumerate(row)
            )
            for m, row in enumerate(self.entries)
        )
        return replace(self, entries=entries)

    @cached_property
    def _extremes(self) -> tuple[float, list[float], float]:
        """The least eigenvalue, the point where it is found, and the largest eigenvalue."""
        box, collapsed = self.box, self._collapsed
        if collapsed:
            # Each such axis multiplies the contrast by a power of 1/margin, which is no fault of K.
            several = len({m for m, _ in collapsed}) > 1
            box = trimmed(box, collapsed, SCALE_MARGIN ** (0.5 if several else 1))
        vanishing = [side for side in self.vanishing_sides if side not in collapsed]
        least, point = self._least(trimmed(box, vanishing, UNCHECKED_MARGIN))
        if vanishing and least > 0:
            least, point = self._least(trimmed(box, vanishing, SCALE_MARGIN))
        most = -self._lowest(lambda x: -self.eigenvalues(x).max(axis=1), box)[0]
        if vanishing and (closed := self._least(box))[0] < -ROUNDING * most:
            least, point = closed
        return least, point, most

    @property
    def _collapsed(self) -> tuple[tuple[int, int], ...]:
        return self.box.collapsed_sides if self.is_pulled_back else ()

    def _least_eigenvalues(self, x: Sequence[Array]) -> Array:
        return self.eigenvalues(x).min(axis=1)

    def _least(self, box: Box) -> tuple[float, list[float]]:
        return self._lowest(self._least_eigenvalues, box)

    def _lowest(self, function: Function, box: Box) -> tuple[float, list[float]]:
        if any(field.axes for field in self.distinct):
            return lowest(function, box, interfaces(tuple(self.distinct), box).landmarks)
        centre = [(low + high) / 2 for low, high in box.bounds]
        return float(function(list(np.array(centre)[:, None]))[0]), centre
