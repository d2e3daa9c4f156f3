"""Simplification of the expressions that a map gives rise to, so that they become separable.

With x = r·cos θ and y = r·sin θ, x² + y² becomes r², and atan2(y, x) loses its r. Only polynomial
identities are used, and cos² + sin² = cosh² − sinh² = 1. SymPy's own `simplify` is not, because its
cost has no bound.
"""

from collections.abc import Iterator
from functools import cache, reduce
from operator import add, mul
from typing import Any

import sympy

from sgdg_cli.box import Box
from sgdg_cli.formula import functions as fn
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.size import size_of

MOST_TERMS = 300  # of a polynomial on the way; a longer one will not collapse to a short one
MOST_FACTORED = 12  # terms: SymPy takes seconds to factor much longer polynomials
HIGHEST_POWER = 8  # a higher one is a generator, which keeps the degrees low for factoring
_PAIRS = {fn.sin: (fn.cos, 1), fn.sinh: (fn.cosh, -1)}  # partner² + sign·function² = 1

_Polynomial = Any  # an element of a SymPy ring


class _TooManyTerms(Exception):
    pass


def shortened(expr: Expr) -> Expr:
    """Return the expression, or its reduced and factored form if that is shorter."""
    other = factored(expr)
    return other if size_of(other, {}).value < size_of(expr, {}).value else expr


def separated_where_possible(expr: Expr, box: Box) -> Expr:
    """Return the same function, with each sum that reduces to a product of 1D factors replaced.

    Other sums stay as they were written: multiplied out, a distance would lose its digits near 0.
    """

    @cache
    def visit(node: Expr) -> Expr:
        if len(node.free_symbols) < 2:
            return node
        node = node.func(*map(visit, node.args))
        if isinstance(node, fn.atan2):
            return _angle(node.args[0], node.args[1], box)
        if node.is_Add and node.has(*_PAIRS):
            other = factored(node)
            if all(len(factor.free_symbols) < 2 for factor in sympy.Mul.make_args(other)):
                return other
        return node

    return visit(expr)


def _angle(y: Expr, x: Expr, box: Box) -> Expr:
    """Return atan2(y, x) without the positive factors that x and y share."""
    for factor in sympy.Mul.make_args(y):
        if factor in sympy.Mul.make_args(x) and lowest(Field(factor).unchecked, box)[0] > 0:
            y, x = y / factor, x / factor
    return fn.atan2(y, x)


def factored(expr: Expr) -> Expr:
    """Return the expression as a factored polynomial in its generators, after reducing it by the
    trigonometric identities. One that is too long is returned as it is.
    """
    generators = list(dict.fromkeys(_generators(expr)))
    if not generators or expr in generators:
        return expr
    ring, *variables = sympy.ring(sympy.symbols(f"g:{len(generators)}"), sympy.QQ)
    named = dict(zip(generators, variables, strict=True))
    try:
        p = _polynomial(expr, ring, named)
    except _TooManyTerms:
        return expr
    for node, variable in named.items():
        partner, sign = _PAIRS.get(node.func, (None, 0))
        if partner and (other := named.get(partner(*node.args))):
            ways = (variable, sign * (1 - other**2)), (other, 1 - sign * variable**2)
            p = min(p, *(_without_squares(p, *way) for way in ways), key=len)
    number, factors = p.factor_list() if len(p) <= MOST_FACTORED else (1, [(p, 1)])
    back = dict(zip(ring.symbols, generators, strict=True))
    powers = (factor.as_expr().xreplace(back) ** power for factor, power in factors)
    reduced = sympy.Mul(sympy.QQ.to_sympy(sympy.QQ(number)), *powers)
    return expr if size_of(reduced, {}).unwieldy else reduced


def _is_polynomial_step(expr: Expr) -> bool:
    whole_power = expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= HIGHEST_POWER
    return bool(expr.is_Add or expr.is_Mul or whole_power)


def _generators(expr: Expr) -> Iterator[Expr]:
    """Yield the largest subexpressions that are no sums, products, low powers or numbers."""
    if _is_polynomial_step(expr):
        for arg in expr.args:
            yield from _generators(arg)
    elif not expr.is_Number:
        yield expr


def _polynomial(expr: Expr, ring: Any, named: dict[Expr, _Polynomial]) -> _Polynomial:
    def step(a: _Polynomial, b: _Polynomial) -> _Polynomial:
        if len(result := (add if expr.is_Add else mul)(a, b)) > MOST_TERMS:
            raise _TooManyTerms
        return result

    if expr.is_Number:
        # The decimal that was typed, so that 0.1·0.3 and 0.03 cancel.
        return ring(expr if expr.is_Rational else sympy.Rational(repr(float(expr))))
    if expr in named:
        return named[expr]
    args = [expr.base] * int(expr.exp) if expr.is_Pow else expr.args
    return reduce(step, (_polynomial(arg, ring, named) for arg in args))


def _without_squares(p: _Polynomial, variable: _Polynomial, square: _Polynomial) -> _Polynomial:
    """Return p with `square` in place of each square of `variable`."""
    i, result = p.ring.index(variable), p.ring.zero
    for powers, number in p.terms():
        rest = p.ring({(*powers[:i], powers[i] % 2, *powers[i + 1 :]): number})
        result += rest * square ** (powers[i] // 2)
    return result
