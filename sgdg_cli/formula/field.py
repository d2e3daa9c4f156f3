"""Functions on the box: a SymPy expression that NumPy evaluates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NoReturn

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.errors import AT, InputError, Key, PointError
from sgdg_cli.formula.evaluate import evaluate
from sgdg_cli.formula.functions import Expr, define, differentiate
from sgdg_cli.formula.steps import COORDINATES as COORDINATES

_serial = count(1)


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
    def from_callable(
        cls, function: Callable[..., Any], d: int, key: Key = (), *, broadcast: bool = True
    ) -> "Field":
        """Wrap ``function(x1, …, xd)``. With `broadcast`, it gets copies of equal shape."""

        def compute(*x: Array) -> Array:
            full = np.broadcast_arrays(*x)
            value = np.asarray(function(*(map(np.array, full) if broadcast else x)))
            each = value.shape == full[0].shape
            if not each and value.ndim == 0:
                # One number must be a constant, and not a sum over all the points by mistake.
                ends = ([axis.flat[[i]] for axis in full] for i in (0, -1))
                each = all(np.all(function(*point) == value) for point in ends)
            if value.dtype.kind not in "fiub" or not each:
                raise InputError("the function must return one real number for each point", key)
            return value.astype(float, copy=False)

        def partials(*x: Expr) -> NoReturn:
            raise InputError(
                "a Python function cannot be differentiated; write it as a formula, or give "
                "`source`, and `gradient` for an exact solution",
                key,
            )

        return cls(define(f"function{next(_serial)}", compute, partials)(*COORDINATES[:d]), key)

    def __call__(self, x: Sequence[Array]) -> Array:
        """The values at coordinates that broadcast together. They are finite, or it is an error."""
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
        values = evaluate(self.expr, x)
        shape = np.broadcast(*x).shape if len(x) else ()
        return np.broadcast_to(values, shape)

    def derivative(self, axis: int) -> "Field":
        return Field(differentiate(self.expr, COORDINATES[axis]), self.key, "its derivative")

    def __mul__(self, other: "Field") -> "Field":
        return Field(self.expr * other.expr, other.key, other.what)

    @cached_property
    def axes(self) -> list[int]:
        """The axes that the expression mentions."""
        return sorted(COORDINATES.index(symbol) for symbol in self.expr.free_symbols)

    @property
    def is_zero(self) -> bool:
        return bool(self.expr == 0)

    def __str__(self) -> str:
        return _Printer({"order": "none", "full_prec": False}).doprint(self.expr).replace("**", "^")


def to_number(value: float) -> Expr:
    whole = float(value).is_integer() and abs(value) < 2**53
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


def constant_value(expr: Expr) -> float:
    """The value of an expression without coordinates. It may be infinite or NaN."""
    return float(Field(expr).unchecked([]))


class _Printer(sympy.StrPrinter):
    """Prints in the syntax of the config."""

    def _print_Opaque(self, expr: Expr) -> str:
        name = type(expr).__name__
        if name == "steady":
            inner = expr.args[0]
            rounded = {n: sympy.Float(float(n)) for n in inner.atoms(sympy.Float)}
            return f"({self._print(inner.xreplace(rounded))})"
        args = [self._print(arg) for arg in expr.args]
        if name in ("less", "at_most"):
            return f"({args[0]} {'<' if name == 'less' else '<='} {args[1]})"
        return f"{name}({', '.join(args)})"

    def _print(self, expr: Expr, **options: Any) -> str:
        return self._print_Opaque(expr) if expr.is_Function else super()._print(expr, **options)
