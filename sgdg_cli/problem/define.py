"""From what a user writes to a validated `Equation`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from sgdg_cli import limits
from sgdg_cli.box import Box
from sgdg_cli.domain.coordinates import in_box_coordinates, uses_box_coordinates
from sgdg_cli.errors import InputError
from sgdg_cli.formula.cancellation import independent_factors, is_noise
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.memo import copy_with
from sgdg_cli.names import PENALTIES
from sgdg_cli.problem import consistency, differences
from sgdg_cli.problem.boundary import read_sides, typed_sides
from sgdg_cli.problem.density import check_density
from sgdg_cli.problem.equation import Coefficient, Equation, Stated
from sgdg_cli.problem.reading import Reader, is_list, make_reader, read_box, read_number
from sgdg_cli.problem.steady import check_integral, check_steady


def define_equation(
    d: int,
    *,
    exact: Any,
    source: Any,
    coefficient: Any,
    reaction: Any,
    domain: Any,
    boundary: Any,
    parameters: Mapping[str, Any],
    gradient: Any,
    velocity: Any = None,
    map: Any = None,
    conservative: Any = False,
    density: Any = None,
    integral: Any = None,
    penalty: Any = None,
    steady: bool = True,
) -> Equation:
    """Build and validate the problem. Under a `map`, it is the one pulled back to the box.

    Unless `steady`, the equation need not have any data, nor determine u by itself. That suits an
    eigenvalue problem, and one that depends on time.
    """
    read = make_reader(d, parameters)
    box = read_box(read, d, domain, map)
    plain, read = read, read.on(box)
    with box.physical_points():
        K = Coefficient(box, _entries(read, d, coefficient))
        c = read(reaction, ("reaction",))
        consistency.check_coefficients(K, c)
        b = _velocity(read, d, velocity, conservative)
        for component in b:
            consistency.check_finite(component, box)
        rho = read(1 if density is None else density, ("density",))
        if density is not None:
            check_density(rho, box)
        if box.is_mapped:
            K, b, c = _pulled_back(K, box), b and box.flux(b), box.weighted(c)
        K = _with_penalty(K, penalty)
        operator = _operator(K, b, c, conservative)
        operator = replace(operator, density=box.weighted(rho), has_density=density is not None)
        f = None if source is None else box.weighted(read(source, ("source",)))
        u = slopes = None
        if exact is not None:
            u = read(exact, ("exact",), order=2)
            consistency.check_finite(u, box)
            slopes = _gradient(read, u, box, gradient, callable(exact))
            f = _source(operator, u, f)
        equation = replace(operator, f=f or operator.f, exact=u, gradient=slopes)
        equation = replace(equation, sides=read_sides(read, boundary, equation))
        if integral is not None:
            equation = replace(equation, integral=read_number(plain, integral, ("integral",)))
        elif steady and f is None:
            _check_has_data(equation)
        consistency.check_equation(equation)
        if steady:
            check_steady(equation)
        check_integral(equation, u and box.weighted(u), steady=steady)
    if not box.is_mapped:
        return equation
    if source is None and exact is not None:
        stated = _derived_source(plain, box, exact, coefficient, velocity, reaction, conservative)
        stated = stated or in_box_coordinates(box.unweighted(equation.f))
    else:
        stated = plain(0 if source is None else source, ("source",))
    return replace(equation, stated=Stated(stated, typed_sides(plain, boundary)))


def _with_penalty(K: Coefficient, penalty: Any) -> Coefficient:
    """Return K with the form of the penalty: as given, or else uniform if that is possible."""
    if penalty is not None and penalty not in PENALTIES:
        raise InputError(f"expected {' or '.join(PENALTIES)}, not {penalty!r}", ("penalty",))
    obstacle = None
    if K.box.collapsed_sides:
        obstacle = "the map collapses a side, where the pulled-back K is unbounded"
    elif K.range[1] > limits.CONTRAST * K.range[0]:
        obstacle = f"the entries of K differ by a factor of more than {limits.CONTRAST:g}"
    if obstacle and penalty == "uniform":
        cause = f"no uniform penalty will do, because {obstacle}. Use `penalty: weighted`"
        raise InputError(cause, ("penalty",))
    return copy_with(K, weights_penalty=True) if obstacle or penalty == "weighted" else K


def _operator(K: Coefficient, b: tuple[Field, ...], c: Field, conservative: bool) -> Equation:
    """Return the differential operator alone, as an equation without a source or sides."""
    no_source = Field.constant(0, ("source",))
    return Equation(K, c, no_source, (), None, None, b, conservative=conservative and bool(b))


def _check_has_data(equation: Equation) -> None:
    if all(side.value.is_zero for side in equation.all_sides()):
        ways = "`exact`, `source` or `integral`" if equation.is_singular else "`exact`, or `source`"
        raise InputError(f"there is nothing to solve: give {ways}", ("exact",))


def _velocity(read: Reader, d: int, data: Any, conservative: Any) -> tuple[Field, ...]:
    """Return the d components of b, or none if there is no flow."""
    if not isinstance(conservative, bool):
        raise InputError(f"expected true or false, not {conservative!r}", ("conservative",))
    if data is None:
        return ()
    entries = data if is_list(data) else [data]
    if len(entries) != d or any(map(is_list, entries)):
        cause = f"in dimension {d}, give a list of {d} formulas, one for each axis"
        raise InputError(cause, ("velocity",))
    order = 1 if conservative else 0
    velocity = tuple(read(entry, ("velocity", m), order) for m, entry in enumerate(entries))
    return () if all(component.is_zero for component in velocity) else velocity


def _pulled_back(K: Coefficient, box: Box) -> Coefficient:
    pulled = Coefficient(box, box.tensor(K.entries), is_pulled_back=True)
    try:
        with box.physical_points():
            _ = pulled.range
    except InputError as error:
        raise InputError(f"pulled back to the box, {error.cause}", ("map",)) from None
    return pulled


def _derived_source(
    read: Reader,
    box: Box,
    exact: Any,
    coefficient: Any,
    velocity: Any,
    reaction: Any,
    conservative: bool,
) -> Field | None:
    """The source as a function of x, unless a formula that it differentiates uses s1, …, sd."""
    d, u = box.dimension, read(exact, ("exact",))
    K = Coefficient(box, _entries(read, d, coefficient))
    b, c = _velocity(read, d, velocity, conservative), read(reaction, ("reaction",))
    if any(map(uses_box_coordinates, (u, *K.distinct, *b))):
        return None
    return Field(sympy.Add(*_diffusion(K, u), *_lower_order(_operator(K, b, c, conservative), u)))


def _entries(read: Reader, d: int, data: Any) -> tuple[tuple[Field, ...], ...]:
    key, zero = ("coefficient",), Field.constant(0, ("coefficient",))
    if is_list(data) and len(data) == d and all(is_list(row) and len(row) == d for row in data):
        return tuple(
            tuple(read(entry, (*key, m, n), order=1) for n, entry in enumerate(row))
            for m, row in enumerate(data)
        )
    if not is_list(data):
        diagonal = [read(data, key, order=1)] * d
    elif len(data) == d and not any(map(is_list, data)):
        diagonal = [read(entry, (*key, m), order=1) for m, entry in enumerate(data)]
    else:
        shapes = f"one formula, a list of {d} (diagonal), or {d} lists of {d} (matrix)"
        raise InputError(f"in dimension {d}, K is {shapes}", key)
    return tuple(tuple(diagonal[m] if m == n else zero for n in range(d)) for m in range(d))


def _gradient(
    read: Reader, u: Field, box: Box, given: Any, opaque: bool
) -> tuple[Field, ...] | None:
    if given is None:
        return None if opaque else tuple(map(u.derivative, box.axes))
    if not is_list(given) or len(given) != box.dimension:
        raise InputError("give a list of the d partial derivatives of `exact`", ("gradient",))
    gradient = box.slopes([read(entry, ("gradient", m)) for m, entry in enumerate(given)])
    differences.check_gradient(u, gradient, box)
    return gradient if opaque else tuple(map(u.derivative, box.axes))


def _source(operator: Equation, u: Field, given: Field | None) -> Field:
    """Return the operator applied to u, which a given source must match."""
    K = operator.K
    try:
        diffusion = _diffusion(K, u)
        lower = _lower_order(operator, u)
    except InputError:
        if given is None:
            raise
        differences.check_source(given, operator, u)
        return given
    parts = [Field(part, ("exact",), "the source derived from it") for part in diffusion + lower]
    lasting = [_lasting_diffusion(K, term) for term in sympy.Add.make_args(u.expr)]
    if any(has_cancelled for _, has_cancelled in lasting):
        diffusion = [part for terms, _ in lasting for part in terms]
    derived = replace(parts[0], expr=sympy.Add(*diffusion, *lower))
    if is_noise(derived, K.box):
        derived = replace(derived, expr=sympy.S.Zero)
    if given is not None:
        given, needed, *parts = (K.box.unweighted(field) for field in (given, derived, *parts))
        consistency.check_match(given, needed, K.box, parts)
    return derived


def _diffusion(K: Coefficient, u: Field) -> list[Expr]:
    """The terms of −∇·(K∇u), one for each axis."""
    gradient = [u.derivative(m) for m in K.box.axes]
    return [-K.flux(gradient, m).derivative(m).expr for m in K.box.axes]


def _lower_order(operator: Equation, u: Field) -> list[Expr]:
    """Return the terms of b·∇u + c·u. The conservative form adds those of (∇·b)·u."""
    b = list(enumerate(operator.velocity))
    terms = [b_m.expr * u.derivative(m).expr for m, b_m in b] + [operator.c.expr * u.expr]
    if operator.conservative:
        terms += [b_m.derivative(m).expr * u.expr for m, b_m in b]
    return terms


def _lasting_diffusion(K: Coefficient, u: Expr) -> tuple[list[Expr], bool]:
    """The terms of −∇·(K∇u) that do not cancel, and whether any do.

    Those of a harmonic function or factor would leave their rounding errors as data, which are huge
    next to a singular point or edge.
    """
    terms = dict(enumerate(_diffusion(K, Field(u))))
    groups = [axes for f in independent_factors(u) if 1 < len(axes := Field(f).axes) < len(terms)]
    for axes in (K.box.axes, *groups):
        if terms and is_noise(Field(sympy.Add(*(terms[m] for m in axes))), K.box):
            terms = {m: term for m, term in terms.items() if m not in axes}
    return list(terms.values()), len(terms) < K.box.dimension
