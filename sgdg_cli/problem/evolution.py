"""The time-dependent problem ρ u_t − ∇·(K∇u) + b·∇u + c·u = f, with its initial value.

On the box of space and time it is a steady equation: t is one more axis, without diffusion and with
the velocity ρ. So its data are derived from `exact`, and checked, as for a steady problem.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from sgdg_cli import limits
from sgdg_cli.box import Box, Map
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula.field import Field, to_number
from sgdg_cli.formula.parser import ParsedFormula
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.formula.tokens import tokenize
from sgdg_cli.memo import copy_with
from sgdg_cli.problem import consistency, differences
from sgdg_cli.problem.bounds import supremum
from sgdg_cli.problem.define import with_data
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.problem.operator import OperatorKeys, define_operator
from sgdg_cli.problem.reading import TIME, Reader, is_list, make_reader, read_box, takes_time

GEOMETRY = ("domain", "map")
# A formula such as erf(x/sqrt(t)) has only a limit at t = 0, which is taken at this fraction of the
# final time.
FIRST_INSTANT = 1e-30
# From the one fraction to the other, even a growth like t^(−1/16) more than doubles a function.
EARLY_TIMES = 1e-3, 1e-9


@dataclass(frozen=True)
class SpaceTime(Box):
    """A box times an interval of time, which is its last axis. A map leaves t alone."""

    space: Box

    @property
    def names(self) -> list[str]:
        return [*self.space.names, TIME]

    @property
    def map(self) -> Map | None:
        return self.space.map

    @property
    def collapsed_sides(self) -> tuple[tuple[int, int], ...]:
        return self.space.collapsed_sides

    def pull(self, field: Field) -> Field:
        return self.space.pull(field)

    def weighted(self, field: Field) -> Field:
        return self.space.weighted(field)

    def unweighted(self, field: Field) -> Field:
        return self.space.unweighted(field)

    def surface_weighted(self, field: Field, axis: int) -> Field:
        return self.space.surface_weighted(field, axis)

    def describe(self, point: Sequence[float]) -> str:
        if len(point) < self.dimension:
            return self.space.describe(point)
        return f"{self.space.describe(point[:-1])}, t = {point[-1]:z.6g}"


@dataclass(frozen=True)
class Evolution:
    """A time-dependent problem up to a final time.

    `coefficients` is its operator in space, without sides. `data` is the equation on the box of
    space and time, whose fields have t as their last coordinate. `gradient` is that of the exact
    solution in space.
    """

    coefficients: Equation
    data: Equation
    initial: Field
    gradient: tuple[Field, ...] | None

    @property
    def box(self) -> Box:
        return self.coefficients.box

    @property
    def end(self) -> float:
        return self.data.box.bounds[-1][1]

    @cached_property
    def operator(self) -> Equation:
        """The steady equation whose bilinear form is A. Its data are those at the final time."""
        sides = self._sides_at(self.end)
        return replace(self.coefficients, sides=sides, is_steady=False)

    def data_at(self, time: float) -> Equation:
        """Return the steady equation with the source and the boundary data of one time."""
        return copy_with(self.operator, f=self._at(self.data.f, time), sides=self._sides_at(time))

    def at(self, time: float) -> Equation:
        """Return that equation with the exact solution at that time, for measuring u_h.

        This u does not solve it, as ρ u_t is missing, so no load may be formed from it.
        """
        u = self.data.exact and self._at(self.data.exact, time)
        gradient = self.gradient and tuple(self._at(slope, time) for slope in self.gradient)
        return copy_with(self.data_at(time), exact=u, gradient=gradient)

    def _sides_at(self, time: float) -> tuple[tuple[Side, Side], ...]:
        def frozen(side: Side) -> Side:
            inflow = side.inflow_value and self._at(side.inflow_value, time)
            return replace(side, value=self._at(side.value, time), inflow_value=inflow)

        return tuple((frozen(low), frozen(high)) for low, high in self.data.sides)

    def _at(self, field: Field, time: float) -> Field:
        return _at_time(field, self.box.dimension, time)


def define_spatial_operator(d: int, **keys: Any) -> Equation:
    """Return the operator of a time-dependent problem, without sides. It must not depend on t.

    The `keys` are the arguments of `define_equation`.
    """
    if d >= limits.DIMENSION:
        cause = f"with `time`, the dimension is at most {limits.DIMENSION - 1}"
        raise InputError(cause, ("dimension",))
    if keys.get("integral") is not None:
        raise InputError("u is fixed already, by its initial value; remove this", ("integral",))
    coefficients = {key.name: keys[key.name] for key in fields(OperatorKeys) if key.name in keys}
    read, geometry = reader_at(d, keys["parameters"], None), {n: keys.get(n) for n in GEOMETRY}
    entries = [*_leaves({**geometry, **coefficients, "penalty": None}, ())]
    entries += [
        entry for entry in _leaves(keys["boundary"], ("boundary",)) if entry[1][-1] == "alpha"
    ]
    for data, key in entries:
        if _depends_on_time(read, data, key):
            raise InputError(
                "it depends on t, but the operator and the domain must stay the same in time. Only "
                "`exact`, `source` and boundary values may use t",
                key,
            )
    box = read_box(read, d, geometry["domain"], geometry["map"])
    with box.physical_points():
        return define_operator(read, box, OperatorKeys(**coefficients))


def define_evolution(d: int, *, time: float, initial: Any, **keys: Any) -> Evolution:
    """Build and validate the problem up to `time`. The `keys` are those of `define_equation`."""
    operator, in_time = define_spatial_operator(d, **keys), reader_at(d, keys["parameters"], None)
    exact, source, boundary, gradient = map(keys.get, ("exact", "source", "boundary", "gradient"))
    box = operator.box
    whole = SpaceTime((*box.bounds, (0.0, time)), box, memo=box.memo)
    with whole.physical_points():
        data = with_data(_with_time_axis(operator, whole), in_time, exact, source, boundary, None)
        consistency.check_equation(data)
        slopes = data.gradient and data.gradient[:d]
        if data.exact is not None and gradient is not None:
            slopes = _given_gradient(in_time.on(whole), data.exact, gradient, box, time)
        u0 = _initial_value(in_time.on(whole), initial, data.exact, box, time)
    if u0.is_zero and data.f.is_zero and all(side.value.is_zero for side in data.all_sides()):
        cause = "there is nothing to solve: give `initial`, `exact` or `source`"
        raise InputError(cause, ("initial",))
    return Evolution(operator, data, u0, slopes)


def reader_at(d: int, parameters: Mapping[str, Any], time: float | None) -> Reader:
    """Return a reader for which t is this number or, for None, the coordinate after x1, …, xd."""
    if isinstance(parameters, Mapping) and TIME in parameters:
        cause = "with `time`, t is the time; give this parameter another name"
        raise InputError(cause, ("parameters", TIME))
    if not isinstance(parameters, Mapping):
        return make_reader(d, parameters)  # which refuses it
    return make_reader(
        d, {TIME: ParsedFormula(COORDINATES[d]) if time is None else time, **parameters}
    )


def uses_time(d: int, keys: Mapping[str, Any]) -> bool:
    """Return whether any of the arguments of `define_equation` mentions the time t."""
    leaves = [data for data, _ in _leaves(keys, ())]
    if any(callable(data) and takes_time(data, d) for data in leaves):
        return True
    texts = [data for data in leaves if isinstance(data, str)]
    named = [text for text in texts if any(token.text == TIME for token in tokenize(text))]
    if not named:
        return False
    try:  # t may also be a parameter, or the index of a sum
        read = reader_at(d, keys["parameters"], None)
        return any(_depends_on_time(read, text, ()) for text in named)
    except InputError:
        return False


def _depends_on_time(read: Reader, data: Any, key: Key) -> bool:
    if callable(data):
        return takes_time(data, read.d)
    return isinstance(data, str) and COORDINATES[read.d] in read(data, key).expr.free_symbols


def _leaves(data: Any, key: Key) -> Iterator[tuple[Any, Key]]:
    """Yield the entries of nested lists and mappings, each with its key."""
    if isinstance(data, Mapping) or is_list(data):
        for name, entry in data.items() if isinstance(data, Mapping) else enumerate(data):
            yield from _leaves(entry, (*key, name))
    else:
        yield data, key


def _with_time_axis(operator: Equation, whole: SpaceTime) -> Equation:
    """Return ρ ∂/∂t plus the operator, on the box of space and time."""
    zero, d = Field.constant(0, ("coefficient",)), operator.box.dimension
    entries = (*((*row, zero) for row in operator.K.entries), (zero,) * (d + 1))
    K = replace(operator.K, box=whole, entries=entries)
    return replace(operator, K=K, velocity=(*(operator.velocity or (zero,) * d), operator.density))


def _given_gradient(read: Reader, u: Field, given: Any, box: Box, end: float) -> tuple[Field, ...]:
    d = box.dimension
    if not is_list(given) or len(given) != d:
        raise InputError("give a list of the d partial derivatives of `exact`", ("gradient",))
    gradient = box.slopes([read(entry, ("gradient", m)) for m, entry in enumerate(given)])
    differences.check_gradient(_at_time(u, d, end), [_at_time(g, d, end) for g in gradient], box)
    return gradient


def _initial_value(read: Reader, given: Any, exact: Field | None, box: Box, end: float) -> Field:
    """Return u at t = 0. If both `exact` and `initial` give it, they must agree."""
    typed = _at_start(read(0 if given is None else given, ("initial",)), box, end)
    if exact is None:
        consistency.check_square_integrable(typed, box)
        return typed
    u0 = _at_start(exact, box, end)
    if given is not None:
        consistency.check_match(typed, u0, box, [u0, _at_time(exact, box.dimension, end)])
    return u0


def _at_start(field: Field, box: Box, end: float) -> Field:
    """Return a field at t = 0, or its limit from above if it has no value there."""
    at_zero = _at_time(field, box.dimension, 0.0)
    has_value = not at_zero.expr.has(sympy.zoo, sympy.nan) and all(
        np.isfinite(Field(part).unchecked([]))
        for part in sympy.preorder_traversal(at_zero.expr)
        if not (part.free_symbols or part.is_Atom)
    )
    if has_value:
        return at_zero
    early, earlier = (_at_time(field, box.dimension, share * end) for share in EARLY_TIMES)
    if supremum(earlier, box) > 2 * supremum(early, box):
        raise InputError(
            "it grows without bound as t tends to 0, so it has no initial value. If it is a "
            "fundamental solution, start later: write t + 0.01 in place of t",
            field.key,
        )
    return _at_time(field, box.dimension, FIRST_INSTANT * end)


def _at_time(field: Field, d: int, time: float) -> Field:
    return replace(field, expr=field.expr.xreplace({COORDINATES[d]: to_number(time)}))
