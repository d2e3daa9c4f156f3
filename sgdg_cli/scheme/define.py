"""From what a user writes to an `Equation`: read K and the boundary, and derive the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.arrays import EPS
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.parser import check_parameter_name, parse
from sgdg_cli.names import BOUNDARY_KINDS, axis_name
from sgdg_cli.scheme import consistency, differences
from sgdg_cli.scheme.equation import Coefficient, Equation, Side

CONDITION_KEYS = ("type", "alpha", "value")

_Reader = Callable[[Any, Key], Field]


def _make_box(d: int, domain: Any) -> Box:
    if domain is None:
        return Box.unit(d)
    if d == 1 and _is_list(domain) and len(domain) == 2 and not _is_list(domain[0]):
        domain = [domain]
    if (
        not _is_list(domain)
        or len(domain) != d
        or not all(_is_list(p) and len(p) == 2 for p in domain)
    ):
        raise InputError(f"give {d} pairs [low, high], one for each axis", ("domain",))
    for m, (low, high) in enumerate(domain):
        if not low < high:
            raise InputError(
                f"low must be below high, but they are {low:g} and {high:g}", ("domain", m)
            )
        if not (1e-12 <= high - low <= 1e12 and high - low >= 1e-4 * abs(low)):
            cause = "the width is past the limits: 1e-12 to 1e12, and at least 1e-4 of the ends"
            raise InputError(f"{cause}; shift or rescale the axis", ("domain", m))
    return Box(tuple((float(low), float(high)) for low, high in domain))


def make_reader(d: int, parameters: Mapping[str, Any]) -> _Reader:
    """A function that turns a formula, a number or a callable into a `Field`."""
    numbers: dict[str, float] = {}

    def read(data: Any, key: Key) -> Field:
        if isinstance(data, str):
            return parse(data, d, numbers, key)
        if callable(data):
            return Field.from_callable(data, d, key)
        if not isinstance(data, Real) or isinstance(data, bool):
            raise InputError(f"expected a formula or a number, not {data!r}", key)
        if not abs(float(data)) <= limits.MAGNITUDE:
            raise InputError(
                f"{data} is not finite, or is past the limit of {limits.MAGNITUDE:g}", key
            )
        return Field.constant(float(data), key)

    if not isinstance(parameters, Mapping):
        raise InputError("expected a mapping from names to numbers", ("parameters",))
    for name, value in parameters.items():
        numbers[check_parameter_name(str(name), d)] = read_number(read, value, ("parameters", name))
    return read


def read_number(read: _Reader, data: Any, key: Key) -> float:
    """A number, which may be written as a formula such as 2*pi."""
    field = read(data, key)
    if field.axes:
        raise InputError("this must be a number; it cannot depend on x", key)
    value = float(field.unchecked([]))
    if not abs(value) <= limits.MAGNITUDE:
        raise InputError(f"{data} is not finite, or is past the limit of {limits.MAGNITUDE:g}", key)
    return value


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
) -> Equation:
    """Build and validate the problem."""
    read = make_reader(d, parameters)
    box = read_box(read, d, domain)
    K = Coefficient(box, _entries(read, d, coefficient))
    c = read(reaction, ("reaction",))
    consistency.check_coefficients(K, c)
    f = None if source is None else read(source, ("source",))
    conditions = _conditions(boundary, d)
    sides = [_side(read, m, end, *conditions[m, end]) for m in range(d) for end in (0, 1)]
    u = slopes = None
    if exact is not None:
        u = read(exact, ("exact",))
        consistency.check_finite(u, box)
        slopes = _gradient(read, u, box, gradient, callable(exact))
        f = _source(K, c, u, f)
        sides = [
            _with_exact_data(side, K, u, slopes, "value" in conditions[side.axis, side.end][0])
            for side in sides
        ]
    elif f is None:
        if all(side.value.is_zero for side in sides):
            raise InputError("there is nothing to solve: give `exact`, or `source`", ("exact",))
        f = Field.constant(0, ("source",))
    equation = Equation(K, c, f, tuple(zip(sides[::2], sides[1::2], strict=True)), u, slopes)
    consistency.check_equation(equation)
    return equation


def read_box(read: _Reader, d: int, domain: Any) -> Box:
    def numbers(item: Any, key: Key) -> Any:
        if _is_list(item) and len(key) < 3:
            return [numbers(part, (*key, i)) for i, part in enumerate(item)]
        return read_number(read, item, key)

    return _make_box(d, None if domain is None else numbers(domain, ("domain",)))


def _is_list(data: Any) -> bool:
    return isinstance(data, (list, tuple)) or (isinstance(data, np.ndarray) and data.ndim > 0)


def _entries(read: _Reader, d: int, data: Any) -> tuple[tuple[Field, ...], ...]:
    key, zero = ("coefficient",), Field.constant(0, ("coefficient",))
    if _is_list(data) and len(data) == d and all(_is_list(row) and len(row) == d for row in data):
        return tuple(
            tuple(read(entry, (*key, m, n)) for n, entry in enumerate(row))
            for m, row in enumerate(data)
        )
    if not _is_list(data):
        diagonal = [read(data, key)] * d
    elif len(data) == d and not any(map(_is_list, data)):
        diagonal = [read(entry, (*key, m)) for m, entry in enumerate(data)]
    else:
        shapes = f"one formula, a list of {d} (diagonal), or {d} lists of {d} (matrix)"
        raise InputError(f"in dimension {d}, K is {shapes}", key)
    return tuple(tuple(diagonal[m] if m == n else zero for n in range(d)) for m in range(d))


def _conditions(boundary: Any, d: int) -> dict[tuple[int, int], tuple[Mapping[str, Any], Key]]:
    """The condition of each side, and the key that it comes from."""
    if not isinstance(boundary, Mapping) or any(key in boundary for key in CONDITION_KEYS):
        given = {"default": (boundary, ("boundary",))}
    else:
        given = {name: (boundary[name], ("boundary", name)) for name in boundary}  # type: ignore[misc]
    names = ["default", *(f"x{m + 1}{end}" for m in range(d) for end in ("", "_low", "_high"))]
    read = {"default": ({"type": "dirichlet"}, ("boundary",))}
    seen = set()
    for typed, (condition, key) in given.items():
        stem, bar, end = str(typed).partition("_")
        name = axis_name(stem, d) + bar + end
        if name in seen:
            raise InputError(f"{name} is given twice; keep one", key)
        seen.add(name)
        if name not in names:
            close = get_close_matches(str(name), names, n=1)
            hint = (
                f"did you mean '{close[0]}'?" if close else "write x1, x1_low, x1_high or default"
            )
            raise InputError(f"there is no such side in dimension {d}; {hint}", key)
        read[name] = (_condition(condition, key), key)
    sides: dict[tuple[int, int], tuple[Mapping[str, Any], Key]] = {}
    for m in range(d):
        for high, suffix in enumerate(("low", "high")):
            candidates = (f"x{m + 1}_{suffix}", f"x{m + 1}", "default")
            sides[m, high] = next(read[name] for name in candidates if name in read)
        periodic = [end for end in (0, 1) if sides[m, end][0]["type"] == "periodic"]
        if len(periodic) == 1:
            cause = f"only one side of x{m + 1} is periodic; write `x{m + 1}: periodic` for both"
            raise InputError(cause, sides[m, periodic[0]][1])
    return sides


def _condition(data: Any, key: Key) -> dict[str, Any]:
    condition = dict(data) if isinstance(data, Mapping) else {"type": data}
    if unknown := [name for name in condition if name not in CONDITION_KEYS]:
        raise InputError(
            "a condition has only type, alpha and value; beside sides, it goes under `default`",
            (*key, unknown[0]),
        )
    kind = condition.setdefault("type", "dirichlet")
    if kind not in BOUNDARY_KINDS:
        raise InputError(f"{kind!r} is not one of {', '.join(BOUNDARY_KINDS)}", key)
    if (kind == "robin") != ("alpha" in condition):
        raise InputError("robin, and only robin, takes alpha: {type: robin, alpha: 2}", key)
    if kind == "periodic" and "value" in condition:
        raise InputError("a periodic side takes no value", key)
    return condition


def _side(read: _Reader, axis: int, end: int, condition: Mapping[str, Any], key: Key) -> Side:
    value, alpha = (read(condition.get(name, 0), (*key, name)) for name in ("value", "alpha"))
    return Side(axis, end, condition["type"], value, alpha)


def _gradient(
    read: _Reader, u: Field, box: Box, given: Any, opaque: bool
) -> tuple[Field, ...] | None:
    if given is None:
        return None if opaque else tuple(map(u.derivative, box.axes))
    if not _is_list(given) or len(given) != box.dimension:
        raise InputError("give a list of the d partial derivatives of `exact`", ("gradient",))
    gradient = tuple(read(entry, ("gradient", m)) for m, entry in enumerate(given))
    differences.check_gradient(u, gradient, box)
    return gradient if opaque else tuple(map(u.derivative, box.axes))


def _source(K: Coefficient, c: Field, u: Field, given: Field | None) -> Field:
    """f = −∇·(K∇u) + c·u, which a given source must match."""
    d = K.box.dimension
    try:
        gradient = [u.derivative(m) for m in range(d)]
        parts = [-K.flux(gradient, m).derivative(m).expr for m in range(d)] + [c.expr * u.expr]
    except InputError:
        if given is None:
            raise
        differences.check_source(given, K, c, u)
        return given
    derived = Field(sympy.Add(*parts), ("exact",), "the source derived from it")
    if given is not None:
        consistency.check_match(given, derived, K.box, [replace(derived, expr=p) for p in parts])
    return derived


def _with_exact_data(
    side: Side, K: Coefficient, u: Field, gradient: Sequence[Field] | None, given: bool
) -> Side:
    if side.kind == "periodic" or (given and gradient is None and side.kind != "dirichlet"):
        return side
    derived = u
    if side.kind != "dirichlet":
        if gradient is None:
            raise InputError(
                f"the data on {side.name} need `gradient`, or a `value`", ("boundary",)
            )
        outward = side.normal * K.flux(gradient, side.axis).expr
        derived = Field(outward + side.alpha.expr * u.expr, ("exact",), "the flux K∇u")
    face = side.face(K.box)
    if given:
        consistency.check_match(side.value, derived, face, [derived], K.box)
    if side.kind == "dirichlet":
        # Data such as sin(π·1) are zero but for rounding, and then need no integrals.
        on_face, inside = (np.abs(u(box.sample(1024, seed=500))).max() for box in (face, K.box))
        if on_face <= 4 * EPS * inside and _is_product_with_zero(u, face):
            derived = Field.constant(0, u.key)
    return replace(side, value=derived)


def _is_product_with_zero(u: Field, face: Box) -> bool:
    """Whether a factor that is constant on the face is zero there but for rounding."""
    x = face.sample(1, seed=0)
    factors = (Field(factor) for factor in sympy.Mul.make_args(u.expr))
    return any(
        f.axes and not set(f.axes) & set(face.axes) and abs(f.unchecked(x)[0]) < 1e-14
        for f in factors
    )
