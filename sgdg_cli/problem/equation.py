"""The equation −∇·(K∇u) + b·∇u + c·u = f on a box, as the numerics see it.

In conservative form, ∇·(b u) takes the place of b·∇u.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import separate
from sgdg_cli.problem.bounds import (
    ROUNDING,
    least_value,
    supremum,
    vanishes,
)
from sgdg_cli.problem.coefficient import Coefficient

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
        """The name of the side in a config, such as x1_low."""
        return f"x{self.axis + 1}_{('low', 'high')[self.end]}"

    @property
    def normal(self) -> int:
        """The component of the outward unit normal along the side's axis: −1 or 1."""
        return 2 * self.end - 1

    def face(self, box: Box) -> Box:
        """Return the flat box on which the data of the side are evaluated."""
        return box.side(self.axis, self.end, inside=not self.exactly_on)


@dataclass(frozen=True)
class Stated:
    """The source and the boundary data as they were typed, for display. They are functions of x."""

    f: Field
    sides: tuple[Side, ...]


@dataclass(frozen=True)
class Equation:
    """The coefficients, source and boundary conditions of a problem.

    `exact` and its `gradient` are None unless they are known. All functions are in the coordinates
    of the box, and under a map K, b, c, ρ and f include its metric terms.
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
        """Return the low and the high side of each axis, in one list."""
        return [side for pair in self.sides for side in pair]

    @property
    def periodic(self) -> tuple[bool, ...]:
        """For each axis, whether it is periodic."""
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
        """Whether any of K, b and c depends on x."""
        return any(field.axes for field in (*self.K.distinct, self.c, *self.velocity))

    @cached_property
    def speeds(self) -> tuple[float, ...]:
        """The speeds β_m = max |b_m| of the Lax–Friedrichs flux, or none without a velocity."""
        return tuple(supremum(b, self.box) for b in self.velocity)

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
        """Whether any side with diffusion across it has a Dirichlet condition."""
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
