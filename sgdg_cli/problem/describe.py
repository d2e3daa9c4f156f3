"""Describe an equation in text, for `--dry-run` and `Problem.describe`."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sympy import Symbol

from sgdg_cli.box import Box
from sgdg_cli.domain.coordinates import in_box_coordinates
from sgdg_cli.domain.pullback import per_unit_area
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.problem.reading import TIME

if TYPE_CHECKING:
    from sgdg_cli.problem.evolution import Evolution


def describe_equation(equation: Equation, *, source: bool = True) -> str:
    """Return the source and the boundary data, as derived from `exact` or as given."""
    box, stated = equation.box, equation.stated
    right_side = "λρu" if equation.has_density else "λu"
    lines = [f"f = {(stated or equation).f if source else right_side}"]
    for side in equation.all_sides():
        axis = box.names[side.axis]
        where = f"{axis}_{('low', 'high')[side.end]} ({axis} = {box.bounds[side.axis][side.end]:g})"
        lines.append(f"{where}: {_describe_condition(side, equation)}")
    if equation.integral is not None:
        lines.append(f"∫u = {equation.integral:g}")
    if equation.K.weights_penalty:
        lines.append("The penalty is weighted: σ·{n·Kn}/h.")
    return "\n".join(lines)


def _describe_condition(side: Side, equation: Equation) -> str:
    if (side.axis, side.end) in equation.box.collapsed_sides:
        return "collapsed, no condition"
    if side.kind in ("none", "periodic"):
        return "periodic" if side.kind == "periodic" else "no condition"
    where = "" if side.inflow_value is None else " where the flow enters"
    if equation.stated:
        side = equation.stated.sides[2 * side.axis + side.end]
    elif side.inflow_value is not None:
        side = replace(side, kind="dirichlet", value=side.inflow_value)
    flux = f"{equation.flux_symbol}·n"
    left = {"dirichlet": "u", "neumann": flux, "robin": f"{flux} + ({side.alpha})*u"}
    # The normal of a curved side is no formula of x.
    value = "that of `exact`" if equation.stated and equation.exact else side.value
    return f"{side.kind}, {left[side.kind]} = {value}{where}"


def describe_map(box: Box) -> list[str]:
    """Return a line that states the map, or no line if there is none."""
    if not box.map:
        return []
    ranges = (
        f"{s} in [{low:g}, {high:g}]" for s, (low, high) in zip(box.names, box.bounds, strict=True)
    )
    return [f"x = ({', '.join(box.map.formulas)}), for {', '.join(ranges)}"]


def describe_evolution(evolution: "Evolution") -> str:
    """Return the source, the boundary data and the initial value of a time-dependent problem."""
    data, box = evolution.data, evolution.box

    def shown(field: Field) -> Field:
        named = replace(field, expr=field.expr.xreplace({COORDINATES[box.dimension]: Symbol(TIME)}))
        return in_box_coordinates(named) if box.is_mapped else named

    def shown_side(side: Side) -> Side:
        value, alpha = side.value, side.alpha
        if side.kind in ("neumann", "robin"):
            value, alpha = (per_unit_area(f, box, side.axis) for f in (value, alpha))
        inflow = side.inflow_value and shown(side.inflow_value)
        return replace(side, value=shown(value), alpha=shown(alpha), inflow_value=inflow)

    sides = tuple((shown_side(low), shown_side(high)) for low, high in data.sides)
    steady = replace(evolution.operator, f=shown(box.unweighted(data.f)), sides=sides)
    lines = [describe_equation(steady), f"t = 0: u = {shown(evolution.initial)}"]
    return "\n".join([f"u = {shown(data.exact)}", *lines] if data.exact else lines)
