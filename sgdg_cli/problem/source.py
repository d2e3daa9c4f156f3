"""Derive the source f from an exact solution u: the method of manufactured solutions."""

from dataclasses import replace
from typing import Any

import sympy

from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.cancellation import independent_factors, is_noise
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.problem import consistency, differences
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader, is_list


def apply_operator(operator: Equation, u: Field) -> Field:
    """Return the operator applied to u, term by term as the product rule gives it."""
    return Field(sympy.Add(*_diffusion(operator.K, u), *_lower_order(operator, u)))


def read_gradient(
    read: Reader, u: Field, box: Box, given: Any, opaque: bool
) -> tuple[Field, ...] | None:
    """Return ∇u on the box. If u is `opaque`, as a Python function is, it must be `given`."""
    if given is None:
        return None if opaque else tuple(map(u.derivative, box.axes))
    if not is_list(given) or len(given) != box.dimension:
        raise InputError("give a list of the d partial derivatives of `exact`", ("gradient",))
    gradient = box.slopes([read(entry, ("gradient", m)) for m, entry in enumerate(given)])
    differences.check_gradient(u, gradient, box)
    return gradient if opaque else tuple(map(u.derivative, box.axes))


def derive_source(operator: Equation, u: Field, given: Field | None) -> Field:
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
    uncancelled = [_uncancelled_diffusion(K, term) for term in sympy.Add.make_args(u.expr)]
    if any(has_cancelled for _, has_cancelled in uncancelled):
        diffusion = [part for terms, _ in uncancelled for part in terms]
    derived = replace(parts[0], expr=sympy.Add(*diffusion, *lower))
    if is_noise(derived, K.box):
        derived = replace(derived, expr=sympy.S.Zero)
    if given is not None:
        given, needed, *parts = (K.box.unweighted(field) for field in (given, derived, *parts))
        consistency.check_match(given, needed, K.box, parts)
    return derived


def _diffusion(K: Coefficient, u: Field) -> list[Expr]:
    """Return the terms of −∇·(K∇u), one for each axis."""
    gradient = [u.derivative(m) for m in K.box.axes]
    return [-K.flux(gradient, m).derivative(m).expr for m in K.box.axes]


def _lower_order(operator: Equation, u: Field) -> list[Expr]:
    """Return the terms of b·∇u + c·u. The conservative form adds those of (∇·b)·u."""
    b = list(enumerate(operator.velocity))
    terms = [b_m.expr * u.derivative(m).expr for m, b_m in b] + [operator.c.expr * u.expr]
    if operator.conservative:
        terms += [b_m.derivative(m).expr * u.expr for m, b_m in b]
    return terms


def _uncancelled_diffusion(K: Coefficient, u: Expr) -> tuple[list[Expr], bool]:
    """Return the terms of −∇·(K∇u) that do not cancel, and whether any others do.

    The terms of a harmonic function or factor sum to zero. Evaluating them would leave their
    rounding errors as data, and those are huge next to a singular point or edge.
    """
    terms = dict(enumerate(_diffusion(K, Field(u))))
    groups = [axes for f in independent_factors(u) if 1 < len(axes := Field(f).axes) < len(terms)]
    for axes in (K.box.axes, *groups):
        if terms and is_noise(Field(sympy.Add(*(terms[m] for m in axes))), K.box):
            terms = {m: term for m, term in terms.items() if m not in axes}
    return list(terms.values()), len(terms) < K.box.dimension
