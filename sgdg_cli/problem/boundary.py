"""Read the boundary condition of each side, and derive its data from the exact solution."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from sgdg_cli.arrays import EPS
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import area_element, per_unit_area
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula.asymptotics import (
    approach,
    extrapolate,
    is_unbounded_on_side,
    vanishes_on_side,
)
from sgdg_cli.formula.cancellation import is_noise
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import maximum
from sgdg_cli.formula.interfaces import may_have_interfaces
from sgdg_cli.names import BOUNDARY_KINDS, box_axis_name
from sgdg_cli.problem import consistency
from sgdg_cli.problem.bounds import ROUNDING, least_value, vanishes
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.problem.reading import Reader
from sgdg_cli.sample_sizes import SMALL_SAMPLE, TINY_SAMPLE

CONDITION_KEYS = ("type", "alpha", "value")
JUMP = 1e-10  # a smaller relative difference is rounding
ZERO_ROUNDINGS = 8  # that may part sin(nπ) from 0, for a small n

_Keyed = tuple[Mapping[str, Any], Key]  # a condition, and the entry that it comes from


def read_sides(read: Reader, boundary: Any, equation: Equation) -> tuple[tuple[Side, Side], ...]:
    """Return the two sides of each axis of space, for an equation that has none yet.

    Their data come from the exact solution, if there is one.
    """
    K, u = equation.K, equation.exact
    conditions = _conditions(boundary, read.d)

    def side(axis: int, end: int) -> Side:
        if (axis, end) in K.box.collapsed_sides:
            return _collapsed(axis, end, conditions[axis, end], K.box)
        typed = _typed(read, axis, end, conditions[axis, end])
        if axis in equation.parameter_axes:
            return _of_parameter(typed, conditions[axis, end][1], equation)
        if typed.kind in ("neumann", "robin"):
            surface = area_element(K.box, axis)
            typed = replace(typed, value=surface * typed.value, alpha=surface * typed.alpha)
        given = "value" in conditions[axis, end][0]
        if u:
            typed = _with_exact_data(typed, equation, u, given)
        if axis not in K.diffusive_axes:
            return _without_diffusion(typed, conditions[axis, end][1], equation)
        if (axis, end) in K.vanishing_sides:
            return _without_flux(typed, K)
        return _with_trace_rule(typed, K.box, derived=u is not None)

    return tuple((side(m, 0), side(m, 1)) for m in range(read.d))


def typed_sides(read: Reader, boundary: Any) -> tuple[Side, ...]:
    """Return each side with the data that the user gave it, and with 0 for the rest."""
    return tuple(
        _typed(read, *side, keyed) for side, keyed in _conditions(boundary, read.d).items()
    )


def _typed(read: Reader, axis: int, end: int, keyed: _Keyed) -> Side:
    """Return one side with its data as they were typed."""
    condition, key = keyed
    value, alpha = (read(condition.get(name, 0), (*key, name)) for name in ("value", "alpha"))
    return Side(axis, end, condition["type"], value, alpha)


def _conditions(boundary: Any, d: int) -> dict[tuple[int, int], _Keyed]:
    """Return the condition of each (axis, end), which is the most specific one that is given."""
    read = {"default": ({"type": "dirichlet"}, ("boundary",)), **_by_name(boundary, d)}
    sides: dict[tuple[int, int], _Keyed] = {}
    for m in range(d):
        for high, suffix in enumerate(("low", "high")):
            candidates = (f"x{m + 1}_{suffix}", f"x{m + 1}", "default")
            sides[m, high] = next(read[name] for name in candidates if name in read)
        periodic = [end for end in (0, 1) if sides[m, end][0]["type"] == "periodic"]
        if len(periodic) == 1:
            cause = f"only one side of x{m + 1} is periodic; write `x{m + 1}: periodic` for both"
            raise InputError(cause, sides[m, periodic[0]][1])
    return sides


def _by_name(boundary: Any, d: int) -> dict[str, _Keyed]:
    """Return the conditions that are given, under the standard names of their sides or axes."""
    if not isinstance(boundary, Mapping) or any(key in boundary for key in CONDITION_KEYS):
        return {"default": (_condition(boundary, ("boundary",)), ("boundary",))}
    names = ["default", *(f"x{m + 1}{end}" for m in range(d) for end in ("", "_low", "_high"))]
    given: dict[str, _Keyed] = {}
    for typed, condition in boundary.items():
        stem, bar, end = str(typed).partition("_")
        name, key = box_axis_name(stem, d) + bar + end, ("boundary", str(typed))
        if name in given:
            raise InputError(f"{name} is given twice; keep one", key)
        if name not in names:
            last = "x1" if d == 1 else f"x1 to x{d}"
            hint = f"write {last}, alone or with _low or _high for one side, or default"
            raise InputError(f"there is no such side in dimension {d}; {hint}", key)
        given[name] = _condition(condition, key), key
    return given


def _condition(data: Any, key: Key) -> dict[str, Any]:
    """Return one validated condition as a mapping, which has at least its `type`."""
    condition = dict(data) if isinstance(data, Mapping) else {"type": data}
    if unknown := [name for name in condition if name not in CONDITION_KEYS]:
        raise InputError(
            "a condition has only type, alpha and value; beside sides, it goes under `default`",
            (*key, unknown[0]),
        )
    kind = condition.setdefault("type", "dirichlet")
    if kind not in BOUNDARY_KINDS:
        raise InputError(f"{kind!r} is not one of {', '.join(BOUNDARY_KINDS)}", key)
    if (kind == "robin") != ("alpha" in condition):
        raise InputError("robin, and only robin, takes alpha: {type: robin, alpha: 2}", key)
    if kind == "periodic" and "value" in condition:
        raise InputError("a periodic side takes no value", key)
    return condition


def _collapsed(axis: int, end: int, keyed: _Keyed, box: Box) -> Side:
    """Return a side that the map collapses. It has no area, and so takes no condition."""
    (condition, key), zero = keyed, Field.constant(0, ("boundary",))
    if (len(key) > 1 and key[1] != "default") or condition["type"] == "periodic":
        here, opposite = (f"{box.names[axis]}_{('low', 'high')[e]}" for e in (end, 1 - end))
        advice = "Remove this one"
        if "_" not in str(key[-1]) and (axis, 1 - end) not in box.collapsed_sides:
            advice = f"Give a condition for {opposite} alone"
        raise InputError(
            f"the map collapses the side {here} to a set without area, such as a point or an "
            f"axis, so it takes no boundary condition. {advice}",
            key,
        )
    return Side(axis, end, "none", zero, zero)


def _of_parameter(side: Side, key: Key, equation: Equation) -> Side:
    """Return a side of a parameter axis, which takes no condition. Data for it are refused."""
    is_named = len(key) > 1 and key[1] != "default"
    if is_named and not (side.value.is_zero and side.alpha.is_zero):
        raise InputError(
            f"nothing diffuses or flows along {equation.box.names[side.axis]}, so it is a "
            "parameter, and its sides take no condition; remove this one",
            key,
        )
    zero = Field.constant(0, key)
    return replace(side, kind="none", value=zero, alpha=zero)


def _without_diffusion(side: Side, key: Key, equation: Equation) -> Side:
    """Return a side of an axis with a flow but no diffusion, where data act only on the inflow.

    For Dirichlet data g, the upwind flux adds ∫ (b·n)⁻ g v to L. It adds ∫ (b·n)⁻ w v to B, or
    ∫ (b·n)⁺ w v in conservative form. Those are the terms of a Robin condition.
    """
    if side.kind in ("periodic", "robin"):
        return side
    box, b = equation.box, equation.velocity[side.axis]
    inflow, outflow = (
        _positive_part(replace(b, expr=sign * side.normal * b.expr), side.face(box), box)
        for sign in (-1, 1)
    )
    if side.kind == "dirichlet":
        alpha = outflow if equation.conservative else inflow
        value = inflow * side.value
        return replace(side, kind="robin", value=value, alpha=alpha, inflow_value=side.value)
    if not equation.conservative and not (inflow.is_zero and side.value.is_zero):
        fault = "the flow enters there" if side.value.is_zero else "K∇u·n is zero there"
        raise InputError(
            f"nothing diffuses across the side {side.name}, and {fault}, so this neumann condition "
            f"leaves no unique solution. Write `{side.name}: dirichlet`, which acts only where the "
            "flow enters",
            key,
        )
    return side


def _positive_part(field: Field, face: Box, box: Box) -> Field:
    """Return max(field, 0) on a face, without the kink if the field keeps one sign there."""
    if vanishes(field, face, box):
        return Field.constant(0, field.key)
    least, largest = least_value(field, face), -least_value(Field(-field.expr), face)
    if largest <= ROUNDING * -least:
        return Field.constant(0, field.key)
    return field if least >= 0 else replace(field, expr=maximum(field.expr, 0))


def _with_exact_data(side: Side, equation: Equation, u: Field, given: bool) -> Side:
    """Return the side with the data that u has there. If they were `given`, they must agree."""
    K, gradient = equation.K, equation.gradient
    diffusive = None if gradient is None else K.flux(gradient, side.axis)
    if (
        diffusive
        and is_unbounded_on_side(diffusive.unchecked, K.box, side.axis, side.end)
        and not is_noise(diffusive, K.box)  # the rounding error of a zero may grow too
    ):
        place = f"{K.box.names[side.axis]} = {K.box.bounds[side.axis][side.end]:g}"
        raise InputError(
            f"its flux K∇u·n is infinite on the side {place}. The scheme needs the flux on every "
            "face, so it cannot converge to this u",
            u.key,
        )
    if side.kind == "periodic" or (given and gradient is None and side.kind != "dirichlet"):
        return side
    derived = u
    if side.kind != "dirichlet":
        if (flux := equation.exact_flux(side.axis)) is None:
            raise InputError(
                f"the data on {side.name} need `gradient`, or a `value`", ("boundary",)
            )
        derived = replace(flux, expr=side.normal * flux.expr + side.alpha.expr * u.expr)
        if equation.conservative and is_noise(derived, K.box):  # diffusion and drift cancel
            derived = Field.constant(0, u.key)
    face = side.face(K.box)
    if given:
        typed, needed = side.value, derived
        if side.kind != "dirichlet":
            typed, needed = (per_unit_area(f, K.box, side.axis) for f in (typed, needed))
        consistency.check_match(typed, needed, face, [needed], K.box)
    if side.kind == "dirichlet" and _has_zero_factor(u, side, K.box):
        derived = Field.constant(0, u.key)
    return replace(side, value=derived)


def _has_zero_factor(u: Field, side: Side, box: Box) -> bool:
    """Return whether a factor of u such as sin(πx) vanishes on a side, to rounding."""
    regions = box.side(side.axis, side.end), box
    samples = [where.sample(SMALL_SAMPLE, seed=500) for where in regions]

    def is_rounding(field: Field) -> bool:
        on_side, inside = (np.abs(field.unchecked(x)).max() for x in samples)
        return bool(on_side <= ZERO_ROUNDINGS * EPS * inside)

    factors = map(Field, sympy.Mul.make_args(u.expr))
    return is_rounding(u) and any(f.axes == [side.axis] and is_rounding(f) for f in factors)


def _without_flux(side: Side, K: Coefficient) -> Side:
    """Return a side on which K vanishes, as a homogeneous Neumann side.

    The only condition that a solution can meet there is that it stays bounded, so any other is
    refused.
    """
    data = (side.value, side.alpha)
    if side.kind in ("dirichlet", "periodic") or not all(
        vanishes_on_side(field.unchecked, K.box, side.axis, side.end) for field in data
    ):
        raise InputError(
            f"K must be positive, but it vanishes on the side {side.name}. It may do so only where "
            f"there is no flux. If that side is an axis of symmetry, write `{side.name}: neumann`",
            K[0, 0].key[:1],
        )
    zero = Field.constant(0, side.value.key)
    return replace(side, kind="neumann", value=zero, alpha=zero)


def _with_trace_rule(side: Side, box: Box, *, derived: bool) -> Side:
    """Return the side, marked with whether its Dirichlet data are evaluated exactly on it.

    They are, with two exceptions, which take the limit from inside. One is data of which only that
    limit exists, such as x·log x. The other is data `derived` from a u that jumps on the side, as
    atan2 does on its branch cut.
    """
    if side.kind != "dirichlet":
        return side
    x = box.side(side.axis, side.end).sample(TINY_SAMPLE, seed=500)
    on = side.value.unchecked(x)
    exactly_on = bool(np.isfinite(on).all())
    if exactly_on and derived and may_have_interfaces(side.value):
        inwards = -side.normal * np.eye(box.dimension)[:, [side.axis]]
        gap = extrapolate(approach(side.value.unchecked, box, np.array(x), inwards) - on)
        exactly_on = not np.any(~gap.is_zero & (np.abs(gap.last) > JUMP * np.abs(on).max()))
    return replace(side, exactly_on=exactly_on)
