"""Turn the formulas, numbers and Python functions that users give into fields and the box."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import Parameter, signature
from numbers import Real
from typing import Any

import numpy as np

from sgdg_cli import limits
from sgdg_cli.box import Box
from sgdg_cli.domain.coordinates import BOX_COORDINATES, uses_box_coordinates
from sgdg_cli.errors import InputError, Key
from sgdg_cli.formula.field import Field, constant_value
from sgdg_cli.formula.guarding import guard_cancellation
from sgdg_cli.formula.parser import (
    Parameters,
    ParsedFormula,
    check_parameter_name,
    parse,
    parse_definition,
)

TIME = "t"  # in a time-dependent problem it is among the parameters, as a number or a coordinate


@dataclass(frozen=True)
class Reader:
    """A parser with the parameters of one problem, which turns user data into a `Field`."""

    d: int
    parameters: Parameters
    variables: Sequence[str] | None = None  # in place of x1, …, xd
    box: Box | None = None  # where the functions are to be evaluated, once that is known

    def __call__(self, data: Any, key: Key, order: int = 0) -> Field:
        """Return the data as a field. `order` is the highest derivative that will be taken."""
        if isinstance(data, str):
            names = self.parameters if self.variables else _in_scope(self.parameters, self.d)
            field = self._placed(parse(data, self.d, names, key, self.variables))
            return guard_cancellation(field, self.box, order) if self.box else field
        if callable(data):
            count = self.d if self.variables is None else len(self.variables)
            if self.variables is None and TIME in self.parameters:
                count += takes_time(data, self.d)
            return self._placed(Field.from_callable(data, count, key))
        if not isinstance(data, Real) or isinstance(data, bool):
            raise InputError(f"expected a formula or a number, not {data!r}", key)
        return Field.constant(_in_range(float(data), data, key), key)

    def on(self, box: Box) -> "Reader":
        """Return a reader for functions that are to be evaluated on a box.

        Its functions are protected against cancellation at removable singularities in the box. If
        the box has a map, they are pulled back to it.
        """
        return replace(self, box=box)

    def of(self, variables: Sequence[str], **numbers: float) -> "Reader":
        """Return a reader for functions of other variables: ``read.of(["s"], N=3, k=2)``.

        The variables and the numbers hide parameters of the same names.
        """
        return replace(
            self, parameters={**self.parameters, **numbers}, variables=variables, box=None
        )

    def _placed(self, field: Field) -> Field:
        if self.box and not self.box.is_mapped and uses_box_coordinates(field):
            cause = "s1, s2, … have a meaning only under a `map`; without one, all data are in x"
            raise InputError(cause, field.key)
        return self.box.pull(field) if self.box else field


def make_reader(d: int, parameters: Mapping[str, Any]) -> Reader:
    """Return the reader for a problem in d dimensions with these parameters.

    Each parameter is a number or a function of x, and may use those before it. The coordinates s1,
    …, sd of the box are predefined, and a parameter of such a name hides that coordinate.
    """
    if not isinstance(parameters, Mapping):
        raise InputError("expected a mapping from names to numbers or formulas", ("parameters",))
    known: dict[str, float | ParsedFormula] = {}
    read = Reader(d, known)
    for typed, data in parameters.items():
        name, key = check_parameter_name(str(typed), d), ("parameters", typed)
        if isinstance(data, ParsedFormula):
            value = data
        elif isinstance(data, str):
            value = parse_definition(data, d, _in_scope(known, d), key)
        else:
            value = ParsedFormula(read(data, key).expr)
        is_number = not value.expr.free_symbols
        known[name] = _in_range(constant_value(value.expr), data, key) if is_number else value
    return read


def _in_scope(parameters: Parameters, d: int) -> Parameters:
    """The names that a function of x may use: the coordinates s1, …, sd of the box, and the
    parameters, which hide them."""
    names = ((name, m) for m in range(d) for name in (f"s{m + 1}", f"s_{m + 1}"))
    return {**{name: ParsedFormula(BOX_COORDINATES[m]) for name, m in names}, **parameters}


def read_number(read: Reader, data: Any, key: Key) -> float:
    """Return a number, which may be written as a formula such as 2*pi."""
    field = read(data, key)
    if field.expr.free_symbols:
        raise InputError("this must be a number; it cannot depend on x", key)
    return _in_range(float(field.unchecked([])), data, key)


def _in_range(value: float, typed: Any, key: Key) -> float:
    if not abs(value) <= limits.MAGNITUDE:
        raise InputError(
            f"{typed} is not finite, or is past the limit of {limits.MAGNITUDE:g}", key
        )
    return value


def read_box(read: Reader, d: int, domain: Any, map: Any = None) -> Box:
    """Return the box of the keys `domain` and `map`. The default is the unit box."""

    def numbers(item: Any, key: Key) -> Any:
        if is_list(item) and len(key) < 3:
            return [numbers(part, (*key, i)) for i, part in enumerate(item)]
        return read_number(read, item, key)

    box = _make_box(d, None if domain is None else numbers(domain, ("domain",)))
    if map is None:
        return box
    from sgdg_cli.domain.reading import read_map

    return read_map(box, map, read.parameters)


def _make_box(d: int, domain: Any) -> Box:
    if domain is None:
        return Box.unit(d)
    if d == 1 and is_list(domain) and len(domain) == 2 and not is_list(domain[0]):
        domain = [domain]
    if (
        not is_list(domain)
        or len(domain) != d
        or not all(is_list(p) and len(p) == 2 for p in domain)
    ):
        raise InputError(f"give {d} pairs [low, high], one for each axis", ("domain",))
    for m, (low, high) in enumerate(domain):
        if not low < high:
            raise InputError(
                f"low must be below high, but they are {low:g} and {high:g}", ("domain", m)
            )
        (least, most), share = limits.WIDTHS, limits.NARROWEST_AXIS
        if not max(least, share * abs(low)) <= high - low <= most:
            cause = f"the width is past the limits: {least:g} to {most:g}, and at least {share:g}"
            cause += " of the ends"
            raise InputError(f"{cause}; shift or rescale the axis", ("domain", m))
    return Box(tuple((float(low), float(high)) for low, high in domain))


def takes_time(function: Callable[..., Any], d: int) -> bool:
    """Return whether a Python function needs one more argument than x1, …, xd, which is then t."""
    try:
        parameters = signature(function).parameters.values()
    except (TypeError, ValueError):  # a compiled function may not say
        return False
    positional = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
    return sum(p.kind in positional and p.default is p.empty for p in parameters) == d + 1


def is_list(data: Any) -> bool:
    """Return whether data are a list, a tuple or an array with at least one axis."""
    return isinstance(data, (list, tuple)) or (isinstance(data, np.ndarray) and data.ndim > 0)
