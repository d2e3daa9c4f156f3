"""Build a validated `Equation` from the keys that a user gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sgdg_cli.domain.coordinates import in_box_coordinates, uses_box_coordinates
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.problem import consistency
from sgdg_cli.problem.boundary import read_sides, typed_sides
from sgdg_cli.problem.equation import Equation, Stated
from sgdg_cli.problem.operator import OperatorKeys, define_operator, typed_operator
from sgdg_cli.problem.reading import Reader, make_reader, read_box, read_number
from sgdg_cli.problem.source import apply_operator, derive_source, read_gradient
from sgdg_cli.problem.steady import check_integral, check_steady


def define_equation(
    d: int,
    *,
    exact: Any,
    source: Any,
    domain: Any,
    boundary: Any,
    parameters: Mapping[str, Any],
    gradient: Any,
    map: Any = None,
    integral: Any = None,
    steady: bool = True,
    **coefficients: Any,
) -> Equation:
    """Build and validate the problem. Under a `map`, it is the one pulled back to the box.

    `coefficients` are the `OperatorKeys`. Unless `steady`, the equation need not have any data, nor
    determine u by itself. That suits an eigenvalue problem.
    """
    read, keys = make_reader(d, parameters), OperatorKeys(**coefficients)
    box = read_box(read, d, domain, map)
    with box.physical_points():
        operator = define_operator(read, box, keys)
        equation = with_data(operator, read, exact, source, boundary, gradient)
        if integral is not None:
            equation = replace(equation, integral=read_number(read, integral, ("integral",)))
        elif steady and exact is None and source is None:
            _check_has_data(equation)
        consistency.check_equation(equation)
        if steady:
            check_steady(equation)
        check_integral(equation, equation.exact and box.weighted(equation.exact), steady=steady)
    if not box.is_mapped:
        return equation
    if source is None and exact is not None:
        stated = _stated_source(equation, read, exact, keys)
    else:
        stated = read(0 if source is None else source, ("source",))
    return replace(equation, stated=Stated(stated, typed_sides(read, boundary)))


def with_data(
    operator: Equation, read: Reader, exact: Any, source: Any, boundary: Any, gradient: Any
) -> Equation:
    """Return an operator with its source and sides, which follow from `exact` if that is given."""
    box = operator.box
    read = read.on(box)
    f = None if source is None else box.weighted(read(source, ("source",)))
    u = slopes = None
    if exact is not None:
        u = read(exact, ("exact",), order=2)
        consistency.check_finite(u, box)
        slopes = read_gradient(read, u, box, gradient, callable(exact))
        f = derive_source(operator, u, f)
    equation = replace(operator, f=f or operator.f, exact=u, gradient=slopes)
    return replace(equation, sides=read_sides(read, boundary, equation))


def _check_has_data(equation: Equation) -> None:
    if all(side.value.is_zero for side in equation.all_sides()):
        ways = "`exact`, `source` or `integral`" if equation.is_singular else "`exact`, or `source`"
        raise InputError(f"there is nothing to solve: give {ways}", ("exact",))


def _stated_source(equation: Equation, read: Reader, exact: Any, keys: OperatorKeys) -> Field:
    """Return the derived source of a mapped problem for display: as a function of x, unless a
    formula that it differentiates uses s1, …, sd."""
    u, typed = read(exact, ("exact",)), typed_operator(read, equation.box, keys)
    if any(map(uses_box_coordinates, (u, *typed.K.distinct, *typed.velocity))):
        return in_box_coordinates(equation.box.unweighted(equation.f))
    return apply_operator(typed, u)
