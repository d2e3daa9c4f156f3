"""An expression as a straight-line program, which any kind of arithmetic can then carry out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.formula.functions import INNER, Behaviour, Expr, call, guarded, has_behaviour, where

COORDINATES = sympy.symbols(f"x1:{limits.DIMENSION + 1}")

PIECEWISE_CONSTANT = {"less", "at_most", "sign", "floor"}

Number = TypeVar("Number")


class Step(NamedTuple):
    """One operation. `name` is number, coordinate, add, multiply, raise (to a constant), or that
    of a function."""

    name: str
    node: Expr
    constant: Any  # the number, the axis, the exponent, a Python callable, or guarded steps
    operands: tuple[int, ...]  # earlier steps
    spent: list[int]  # earlier steps that no later one needs


def steps_of(expr: Expr) -> list[Step]:
    """Return the steps of an expression, in which each distinct subexpression is computed once.

    A factor that is 0 on a whole region switches its product off there, even if another factor has
    no value: as in heaviside(x)·x^1.5, or in the derivatives of max(x, 0)^1.5.
    """
    steps: list[Step] = []
    index: dict[Expr, int] = {}

    def visit(node: Expr) -> int:
        if node not in index:
            name, constant, args = _describe(node)
            steps.append(Step(name, node, constant, tuple(map(visit, args)), []))
            index[node] = len(steps) - 1
            for gate in _gates(node):
                operands = visit(gate), index[node], visit(sympy.S.Zero)
                steps.append(Step("where", where(gate, node, 0), None, operands, []))
                index[node] = len(steps) - 1
        return index[node]

    visit(expr)
    for operand, last in {i: step for step in steps for i in step.operands}.items():
        last.spent.append(operand)
    return steps


def carry_out(steps: Sequence[Step], compute: Callable[[Step, list[Number]], Number]) -> Number:
    """Return the result of the last step. `compute` gets a step and the results of its operands."""
    results: dict[int, Number] = {}
    for i, step in enumerate(steps):
        results[i] = compute(step, [results[j] for j in step.operands])
        for j in step.spent:
            del results[j]
    return results[len(steps) - 1]


def _gates(node: Expr) -> list[Expr]:
    """Return the piecewise constant factors of a product, if its others may lack a value."""
    if not node.is_Mul:
        return []
    gates = [f for f in node.args if _is_piecewise_constant(f) and f.free_symbols]
    return gates if gates and any(map(_may_lack_values, node.args)) else []


def _is_piecewise_constant(node: Expr) -> bool:
    if node.is_Atom:
        return not node.is_Symbol and node != INNER
    return type(node).__name__ in PIECEWISE_CONSTANT or all(map(_is_piecewise_constant, node.args))


def _may_lack_values(node: Expr) -> bool:
    return any(has_behaviour(part, Behaviour.SINGULAR) for part in sympy.preorder_traversal(node))


def _describe(node: Expr) -> tuple[str, Any, Sequence[Expr]]:
    if node.is_Symbol:
        return "coordinate", COORDINATES.index(node), ()
    if node == INNER:
        return "coordinate", 0, ()
    if node.is_Atom:
        return "number", np.float64(np.nan if node is sympy.zoo else float(node)), ()
    if node.is_Pow:
        return "raise", float(node.exp), [node.base]
    if node.is_Add or node.is_Mul:
        return "add" if node.is_Add else "multiply", None, node.args
    if isinstance(node, guarded):
        return "guarded", steps_of(node.args[0]), node.args[3:]
    if isinstance(node, call):
        return "call", node.args[0].target, node.args[1:]
    return type(node).__name__, None, node.args
