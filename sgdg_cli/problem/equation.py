"""The equation −∇·(K∇u) + b·∇u + c·u = f on a box, as the numerics see it.

In conservative form, ∇·(b u) takes the place of b·∇u.
"""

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
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field, to_number
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.separate import separate
from sgdg_cli.problem.sides import Function, fades

ROUNDING = 1e-12  # of a function's size: what a formula that cancels to zero may leave
# Beside a side on which K vanishes, these fractions of the axis are left out: of the check that K
# is positive, and of K₀, which stands for the size of K in the solver.
UNCHECKED_MARGIN = 1e-3
SCALE_MARGIN = 1 / 16
UNIT_DENSITY = Field.constant(1, ("density",))


@dataclass(frozen=True)
class Side:
    """A side of the box with its boundary condition.

    The `kind` is `dirichlet` (u = value), `neumann` or `robin` (flux·n + alpha·u = value),
    `periodic`, or `none` for a side that takes no condition and adds no term. A Dirichlet condition
    on an axis without diffusion is held as the Robin condition that upwinding makes of it, with its
    data in `inflow_value`.
    """

    axis: int
    end: int  # 0 low, 1 high
    kind: str
    value: Field
    alpha: Field
    exactly_on: bool = False  # whether `value` is taken on the side, or as a limit from inside
    inflow_value: Field | None = None

    @property
    def name(self) -> str:
        return f"x{self.axis + 1}_{('low', 'high')[self.end]}"

    @property
    def normal(self) -> int:
        return 2 * self.end - 1

    def face(self, box: Box) -> Box:
        """Where `value` is taken."""
        return box.side(self.axis, self.end, inside=not self.exactly_on)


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
        """The pairs m < n with K_mn ≠ 0."""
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
        return list(dict.fromkeys(f for row in self.entries for f in row if not f.is_zero))

    def flux(self, gradient: Sequence[Field], axis: int) -> Field:
        """One component of K∇u."""
        terms = (self[axis, n].expr * slope.expr for n, slope in enumerate(gradient))
        return Field(sympy.Add(*terms), ("exact",), "the flux K∇u")

    def matrices(self, x: Sequence[Array]) -> Array:
        """K at some points: (points, d, d)."""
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
            if side in self._collapsed or fades(self._least_eigenvalues, self.box, *side)
        ]

    def away_from_zero(self, margin: float) -> Box:
        """The box, less a `margin` along each of the `vanishing_sides`."""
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
        least, point = self._least(
            self.away_from_zero(SCALE_MARGIN if self._collapsed else UNCHECKED_MARGIN)
        )
        if self.vanishing_sides and least > 0:
            least, point = self._least(self.away_from_zero(SCALE_MARGIN))
        bounded = trimmed(self.box, self._collapsed, SCALE_MARGIN) if self._collapsed else self.box
        most = -self._lowest(lambda x: -self.eigenvalues(x).max(axis=1), bounded)[0]
        if self.vanishing_sides and (closed := self._least(bounded))[0] < -ROUNDING * most:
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


@dataclass(frozen=True)
class Stated:
    """The source, and each side's data as they were typed: functions of x, for display."""

    f: Field
    sides: tuple[Side, ...]


@dataclass(frozen=True)
class Equation:
    """The data of a problem. `exact` and its `gradient` are there if they are known.

    The load may be formed from them in place of f, so they are in the coordinates of the box.
    """

    K: Coefficient
    c: Field
    f: Field
    sides: tuple[tuple[Side, Side], ...]
    exact: Field | None
    gradient: tuple[Field, ...] | None
    velocity: tuple[Field, ...] = ()  # b; empty if there is no flow
    stated: Stated | None = None  # if the rest has been pulled back by a map
    conservative: bool = False  # whether there is a velocity, and its term is ∇·(b u)
    density: Field = UNIT_DENSITY  # ρ, times the Jacobian |J| under a map
    has_density: bool = False  # whether ρ was given
    integral: float | None = None  # ∫u over the domain, if it is prescribed
    is_steady: bool = True  # or else it is the operator of a time-dependent problem

    @property
    def box(self) -> Box:
        return self.K.box

    def all_sides(self) -> list[Side]:
        return [side for pair in self.sides for side in pair]

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each axis."""
        return tuple(low.kind == "periodic" for low, _ in self.sides)

    @property
    def parameter_axes(self) -> list[int]:
        """The axes along which there is neither diffusion nor flow."""
        return [m for m in self.box.axes if is_parameter(self.K, self.velocity, m)]

    @property
    def flux_symbol(self) -> str:
        """The flux that Neumann and Robin sides prescribe, as messages write it."""
        return "(K∇u − b u)" if self.conservative else "K∇u"

    def exact_flux(self, axis: int) -> Field | None:
        """Return one component of the flux of the exact solution, if its gradient is known."""
        if self.exact is None or self.gradient is None:
            return None
        drift = self.velocity if self.conservative else ()
        return total_flux(self.K, drift, self.exact, self.gradient, axis)

    def flows_one_way(self, axis: int) -> bool:
        """Return whether a component of the velocity keeps one sign, and stays away from zero."""
        if not self.velocity:
            return False
        b = self.velocity[axis]
        slowest = max(least_value(way, self.box) for way in (b, replace(b, expr=-b.expr)))
        return slowest > ROUNDING * self.speeds[axis]

    @property
    def is_variable(self) -> bool:
        return any(field.axes for field in (*self.K.distinct, self.c, *self.velocity))

    @cached_property
    def speeds(self) -> tuple[float, ...]:
        """β_m = max |b_m| over the box."""
        both_ways = ((b, replace(b, expr=-b.expr)) for b in self.velocity)
        return tuple(max(-least_value(way, self.box) for way in pair) for pair in both_ways)

    @cached_property
    def least_reaction(self) -> float:
        """The least value of c if that is clearly negative, and else 0."""
        if self.c.is_zero or not (separation := separate(self.c, self.box)).trains:
            return 0.0
        value = least_value(self.c, self.box)
        return value if -value > ROUNDING * separation.scale else 0.0

    @property
    def is_definite(self) -> bool:
        """Whether the operator is sure to be symmetric, with no negative eigenvalue."""
        return not self.velocity and not self.least_reaction

    @property
    def has_dirichlet(self) -> bool:
        return any(side.kind == "dirichlet" for side in self.all_sides())

    @property
    def is_singular(self) -> bool:
        """Whether this is a steady problem in which only ∫u can fix the solution."""
        return self.is_steady and self.has_no_sink

    @cached_property
    def has_no_sink(self) -> bool:
        """Whether there is no Dirichlet side, Robin side or reaction."""
        return (
            not self.has_dirichlet
            and vanishes(self.c, self.box, self.box)
            and all(
                vanishes(side.alpha, side.face(self.box), self.box) for side in self.all_sides()
            )
        )


def is_parameter(K: Coefficient, velocity: Sequence[Field], axis: int) -> bool:
    """Return whether there is neither diffusion nor flow along an axis."""
    return axis not in K.diffusive_axes and (not velocity or velocity[axis].is_zero)


def total_flux(
    K: Coefficient, drift: Sequence[Field], u: Field, gradient: Sequence[Field], axis: int
) -> Field:
    """Return one component of K∇u − drift·u. `drift` is b in conservative form, and else empty."""
    diffusive = K.flux(gradient, axis)
    if not drift:
        return diffusive
    return Field(diffusive.expr - drift[axis].expr * u.expr, ("exact",), "the flux K∇u − b u")


def trimmed(box: Box, sides: Sequence[tuple[int, int]], margin: float) -> Box:
    """Return the box, less the fraction `margin` of its width along each (axis, end) in `sides`."""
    bounds = [list(pair) for pair in box.bounds]
    for m, end in sides:
        bounds[m][end] += (1 - 2 * end) * margin * box.width(m)
    return box.with_bounds(tuple((low, high) for low, high in bounds))


def least_value(field: Field, box: Box) -> float:
    """The least value of a function that a search finds."""
    if not field.axes:
        return float(field.unchecked([]))
    return lowest(field, box, interfaces((field,), box).landmarks)[0]


def vanishes(field: Field, where: Box, box: Box) -> bool:
    """Whether a function is zero but for rounding on `where`, which is the box or a side of it."""
    if field.is_zero or not (there := separate(field, where)).trains:
        return True
    return there.scale <= ROUNDING * np.nanmax(np.abs(field.unchecked(box.sample(256, seed=401))))
