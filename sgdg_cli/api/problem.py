"""A boundary value problem, as users define it."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arguments import positive_number, whole_number
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.memo import Memo, copy_with
from sgdg_cli.names import PYTHON_FUNCTION
from sgdg_cli.problem.define import define_equation
from sgdg_cli.problem.describe import describe_equation, describe_evolution
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.evolution import (
    define_evolution,
    define_spatial_operator,
    reader_at,
    uses_time,
)
from sgdg_cli.problem.reading import Reader, is_list, make_reader
from sgdg_cli.threads import serial_blas

Data: TypeAlias = str | float | Callable[..., Any]


class Internal(NamedTuple):
    """What a `Problem` hands to `System` and `Study`. It is no part of the public API."""

    equation: Equation
    read: Reader  # for formulas that use the problem's parameters
    keys: dict[str, Any]  # as a config has them
    arguments: dict[str, Any]  # as they were given
    has_data: bool  # without any, it is an operator, and is not yet checked as a steady problem
    is_evolution: bool = False  # then `equation` is only the operator, and lacks its sides

    @property
    def has_functions(self) -> bool:
        """Whether some data are Python functions, whose values may change between solves."""
        return _holds_function(self.arguments)

    @property
    def evolution_arguments(self) -> dict[str, Any]:
        """The arguments of `define_evolution`, but for the dimension and the time."""
        return {**self.arguments, "initial": self.arguments.get("initial")}

    def fresh_equation(self, *, steady: bool = True) -> Equation:
        """Return the equation for one solve or study, which then owns all that it learns.

        Nothing that is known about a Python function is carried over, so it is checked again.
        """
        if self.is_evolution:
            cause = "this problem depends on time; give `time` to `solve`, or to a `Study`"
            raise InputError(cause, ("time",))
        if self.has_functions or (steady and not self.has_data):
            return define_equation(self.keys["dimension"], steady=steady, **self.arguments)
        box = self.equation.box.with_memo(Memo(self.equation.box.memo))
        return copy_with(self.equation, K=copy_with(self.equation.K, box=box))


class Problem:
    """The equation −∇·(K∇u) + b·∇u + c·u = f on a box, with its boundary conditions.

    The arguments are the config keys of the same names. A formula is a string, such as "1 + x*y".
    Except in `map`, it may also be a number, or a function ``f(x1, …, xd)`` of NumPy arrays.
    Functions are not differentiated, so if `exact` or `coefficient` is one, `source` is needed.

    Args:
        dimension: The number d of coordinates.
        exact: The solution u, from which the source and the boundary data are derived.
        source: The source f. `eigenmodes` needs neither this nor `exact`.
        coefficient: The diffusion coefficient K: one formula, a list of d for a diagonal matrix,
            or d lists of d for a symmetric one.
        velocity: The velocity b, as a list of d formulas.
        conservative: Whether the convective term is ∇·(b u) in place of b·∇u.
        reaction: The reaction coefficient c.
        density: The positive weight ρ of an eigenvalue or of the time derivative.
        integral: The value of ∫u, for a problem that determines u only up to that.
        domain: The box, as d pairs (low, high). By default it is the unit box.
        map: The coordinates x1, …, xd of a curved domain, as formulas of those of the box,
            s1, …, sd.
        boundary: "dirichlet", "neumann", "robin" or "periodic"; or a mapping from sides such as
            "x1_low", and from "default", to conditions such as ``{"type": "robin", "alpha": 2}``.
        parameters: Named numbers or formulas, which the other formulas may use.
        penalty: "uniform" for σ/h, or "weighted" for a penalty that is scaled by K.
        time: The final time of ρ ∂u/∂t − ∇·(K∇u) + b·∇u + c·u = f. It may also be given to `solve`
            or to a `Study`. Then `exact`, `source` and boundary values may use t, and a function
            for them may be ``f(x1, …, xd, t)``.
        initial: The value of u at t = 0. By default it is that of `exact`, or else 0.
        gradient: The d partial derivatives of `exact`, if that is a function. The H¹ error and
            Neumann data need them.

    Raises:
        InputError: If the problem is not well posed, or its data contradict each other.
    """

    @serial_blas()
    def __init__(
        self,
        dimension: int,
        *,
        exact: Data | None = None,
        source: Data | None = None,
        coefficient: Data | Sequence[Data] | Sequence[Sequence[Data]] = 1,
        velocity: Data | Sequence[Data] | None = None,
        conservative: bool = False,
        reaction: Data = 0,
        density: Data | None = None,
        integral: float | str | None = None,
        domain: Sequence[Sequence[float | str]] | None = None,
        map: Sequence[str | float] | None = None,
        boundary: str | Mapping[str, Any] = "dirichlet",
        parameters: Mapping[str, float | str] | None = None,
        penalty: str | None = None,
        time: float | None = None,
        initial: Data | None = None,
        gradient: Sequence[Data] | None = None,
    ) -> None:
        self.dimension = whole_number(dimension, "dimension", 1, limits.DIMENSION)
        data: dict[str, Any] = {
            "exact": exact,
            "source": source,
            "coefficient": coefficient,
            "velocity": velocity,
            "conservative": conservative,
            "reaction": reaction,
            "density": density,
            "integral": integral,
            "domain": domain,
            "map": map,
            "boundary": boundary,
            "parameters": parameters or {},
            "penalty": penalty,
        }
        if time is not None or initial is not None or uses_time(self.dimension, data):
            self.internal = _of_evolution(self.dimension, data, time, initial, gradient)
            return
        has_data = any(x is not None for x in (exact, source, integral)) or _has_value(boundary)
        equation = define_equation(self.dimension, gradient=gradient, steady=has_data, **data)
        self.internal = Internal(
            equation,
            make_reader(self.dimension, data["parameters"]),
            {"dimension": self.dimension, **_plain(data)},
            _snapshot({**data, "gradient": gradient}),
            has_data,
        )

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The box, as a pair (low, high) for each axis."""
        return self.internal.equation.box.bounds

    def __repr__(self) -> str:
        keys, plain = self.internal.keys, Definition().data
        given = (f"{name}={keys[name]!r}" for name in keys if keys[name] != plain.get(name))
        return f"Problem({', '.join(given)})"

    def describe(self) -> str:
        """Return the source and the boundary data as text, as given or derived from `exact`."""
        internal = self.internal
        if not internal.is_evolution:
            return describe_equation(internal.equation)
        time = internal.keys.get("time", 1.0)  # the formulas do not depend on it
        arguments = internal.evolution_arguments
        return describe_evolution(define_evolution(self.dimension, time=time, **arguments))


def _of_evolution(d: int, data: dict[str, Any], time: Any, initial: Any, gradient: Any) -> Internal:
    """The data of a time-dependent problem can be checked only once the time is known."""
    arguments = _snapshot({**data, "initial": initial, "gradient": gradient})
    keys = {"dimension": d, **_plain({**data, "initial": initial})}
    if time is None:
        operator = define_spatial_operator(d, **data)
    else:
        keys["time"] = positive_number(time, "time")
        operator = define_evolution(d, time=keys["time"], **arguments).coefficients
    read = reader_at(d, data["parameters"], None)
    return Internal(operator, read, keys, arguments, has_data=True, is_evolution=True)


def _snapshot(data: Any) -> Any:
    """Copy the lists and mappings in the arguments, which their owner may change later."""
    if isinstance(data, Mapping):
        return {name: _snapshot(value) for name, value in data.items()}
    return [_snapshot(item) for item in data] if is_list(data) else data


def _has_value(boundary: Any) -> bool:
    """Whether a boundary condition, or any of several, prescribes a value."""
    if not isinstance(boundary, Mapping):
        return False
    return "value" in boundary or any(map(_has_value, boundary.values()))


def _holds_function(data: Any) -> bool:
    if isinstance(data, Mapping):
        data = list(data.values())
    return any(map(_holds_function, data)) if is_list(data) else callable(data)


def _plain(data: Any) -> Any:
    """The definition as JSON holds it. A function leaves only its name."""
    if data is None or isinstance(data, (str, bool)):
        return data
    if isinstance(data, Mapping):
        return {name: _plain(value) for name, value in data.items()}
    if isinstance(data, Real):
        return float(data)
    if callable(data):
        return f"{PYTHON_FUNCTION} {getattr(data, '__name__', type(data).__name__)}>"
    return [_plain(item) for item in (data.tolist() if isinstance(data, np.ndarray) else data)]
