"""How large an expression and its derivatives are, known before they are formed."""

from typing import NamedTuple

import sympy

from sgdg_cli.formula.functions import Expr


class Size(NamedTuple):
    """Roughly how many operations an expression has, and its first and second derivatives."""

    value: int
    first: int
    second: int
    symbols: frozenset[Expr]
    unwieldy: frozenset[Expr]  # numbers on which exact arithmetic would grow without bound


def size_of(expr: Expr, known: dict[Expr, Size]) -> Size:
    """Return the size of an expression. `known` holds the sizes of the parts seen so far."""
    if expr not in known:
        parts = [size_of(arg, known) for arg in expr.args]
        value = 1 + sum(part.value for part in parts)
        first = 1 + sum(part.first for part in parts)
        second = 1 + sum(part.second for part in parts)
        symbols = [expr] if expr.is_Symbol else [s for part in parts for s in part.symbols]
        if not expr.is_Add:
            # The product and chain rules copy the whole once for each argument that varies.
            counts = [symbols.count(symbol) for symbol in set(symbols)]
            second += 2 * max(counts, default=0) * first + sum(n * n for n in counts) * value
            first += sum(counts) * value
        unwieldy = [expr] if _is_unwieldy(expr) else [n for part in parts for n in part.unwieldy]
        known[expr] = Size(value, first, second, frozenset(symbols), frozenset(unwieldy))
    return known[expr]


def _is_unwieldy(expr: Expr) -> bool:
    if expr.is_Rational:
        return bool(max(abs(expr.p), expr.q) >= 2**63)
    return isinstance(expr, sympy.Number) and not 1e-300 < abs(float(expr)) < 1e18
