"""Functions on the box: a SymPy expression that NumPy evaluates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.errors import AT, InputError, Key, PointError
from sgdg_cli.formula.evaluate import evaluate
from sgdg_cli.formula.functions import (
    Critical,
    Expr,
    External,
    call,
    critical_arguments,
    differentiate,
)
from sgdg_cli.formula.precise import CancellationError
from sgdg_cli.formula.steps import COORDINATES, Step, steps_of


@dataclass(frozen=True)
class Field:
    """A function of x1, …, xd. `key` and `what` name it in messages."""

    expr: Expr
    key: Key = ()
    what: str = "it"

    @classmethod
    def constant(cls, value: float, key: Key = ()) -> "Field":
        return cls(to_number(value), key)

    @classmethod
    def from_callable(cls, function: Callable[..., Any], d: int, key: Key = ()) -> "Field":
        """Wrap a user's ``function(x1, …, xd)``, which gets copies of equal shape."""

        def compute(x: Sequence[Array]) -> Array:
            full = np.broadcast_arrays(*x)
            value = np.asarray(function(*map(np.array, full)))
            each = value.shape == full[0].shape
            if not each and value.ndim == 0:
                # One number must be a constant, and not a sum over all the points by mistake.
                ends = ([axis.flat[[i]] for axis in full] for i in (0, -1))
                each = all(np.all(function(*point) == value) for point in ends)
            if value.dtype.kind not in "fiub" or not each:
                raise InputError("the function must return one real number for each point", key)
            return value.astype(float, copy=False)

        return cls.external(compute, d, key)

    @classmethod
    def external(cls, function: Callable[[Sequence[Array]], Array], d: int, key: Key) -> "Field":
        """Wrap a trusted function of the list of the coordinates, such as a tensor train."""
        return cls(call(External(function, key), *COORDINATES[:d]), key)

    def __call__(self, x: Sequence[Array]) -> Array:
        """Return the values at coordinates that broadcast together, or refuse if not finite."""
        values = self.unchecked(x)
        if (
            values.size
            and not -limits.MAGNITUDE <= values.min() <= values.max() <= limits.MAGNITUDE
        ):
            worst = np.argmin(np.abs(values) <= limits.MAGNITUDE)
            fault = "not finite"
            if np.isfinite(values.flat[worst]):
                fault = f"larger than the limit of {limits.MAGNITUDE:g}"
            point = [np.broadcast_to(axis, values.shape).flat[worst] for axis in x]
            raise PointError(f"{self.what} is {fault} at {AT}", point, self.key)
        return values

    def unchecked(self, x: Sequence[Array]) -> Array:
        """Return the values, which may be infinite or NaN."""
        try:
            values = evaluate(self.steps, x)
        except CancellationError:
            raise InputError(
                f"{self.what} loses its digits to cancellation on much of the domain; rewrite its "
                "0/0 with expm1, log1p or sinc",
                self.key,
            ) from None
        shape = np.broadcast(*x).shape if len(x) else ()
        return np.broadcast_to(values, shape)

    def derivative(self, axis: int) -> "Field":
        if axis not in self._derivatives:
            slope = differentiate(self.expr, COORDINATES[axis])
            self._derivatives[axis] = Field(slope, self.key, "its derivative")
        return self._derivatives[axis]

    def __mul__(self, other: "Field") -> "Field":
        return Field(self.expr * other.expr, other.key, other.what)

    @cached_property
    def axes(self) -> list[int]:
        """The axes that the expression mentions."""
        return sorted(COORDINATES.index(symbol) for symbol in self.expr.free_symbols)

    @cached_property
    def steps(self) -> list[Step]:
        return steps_of(self.expr)

    @cached_property
    def subexpressions(self) -> list[Expr]:
        """The distinct nodes of the expression, each after its arguments."""
        found: dict[Expr, None] = {}

        def visit(node: Expr) -> None:
            if node not in found:
                for arg in node.args:
                    visit(arg)
                found[node] = None

        visit(self.expr)
        return list(found)

    @cached_property
    def critical(self) -> list[Critical]:
        """The critical arguments of all its functions, other than constants."""
        found = (own for node in self.subexpressions for own in critical_arguments(node))
        return [own for own in dict.fromkeys(found) if own.argument.free_symbols]

    @cached_property
    def is_formula(self) -> bool:
        """Whether it holds no Python function, so that its form and its derivatives are known."""
        return not any(isinstance(node, call) for node in self.subexpressions)

    @cached_property
    def _derivatives(self) -> dict[int, "Field"]:
        return {}

    @property
    def is_zero(self) -> bool:
        return bool(self.expr == 0)

    def __str__(self) -> str:
        return _Printer({"order": "none", "full_prec": False}).doprint(self.expr).replace("**", "^")


def to_number(value: float) -> Expr:
    whole = float(value).is_integer() and abs(value) < 2**53
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


def constant_value(expr: Expr) -> float:
    """Return the value of an expression without coordinates. It may be infinite or NaN."""
    return float(Field(expr).unchecked([]))


class _Printer(sympy.StrPrinter):
    """Prints in the syntax of the config."""

    def _print_Opaque(self, expr: Expr) -> str:
        name = type(expr).__name__
        if name == "guarded":
            inner = expr.unguarded
            rounded = {n: sympy.Float(float(n)) for n in inner.atoms(sympy.Float)}
            return f"({self._print(inner.xreplace(rounded))})"
        args = [self._print(arg) for arg in expr.args]
        if name == "call":
            return f"function({', '.join(args[1:])})"
        if name in ("less", "at_most"):
            return f"({args[0]} {'<' if name == 'less' else '<='} {args[1]})"
        return f"{name}({', '.join(args)})"

    def _print(self, expr: Expr, **options: Any) -> str:
        return self._print_Opaque(expr) if expr.is_Function else super()._print(expr, **options)
