"""Between dataclasses and the plain data of JSON. A field's annotation is its validation.

Pydantic would do this, but importing it takes 0.1 s, which is half of what `table` takes.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, is_typeddict

T = TypeVar("T")

LARGEST_COUNT = 10**200  # above any FGDOF, and within the range of a float


@dataclass(frozen=True)
class Requirement:
    """In `Annotated`, a condition that takes the place of the type's own."""

    holds: Callable[[Any], bool]
    wording: str


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < LARGEST_COUNT


def _is_size(value: Any) -> bool:
    return _is_count(value) or (isinstance(value, float) and 0 <= value < math.inf)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and _is_size(abs(value))


Number = Annotated[float, Requirement(_is_number, "a finite number")]
Count = Annotated[int, Requirement(_is_count, "a whole number")]
Size = Annotated[float, Requirement(_is_size, "a finite number of at least 0")]

_PLAIN_TYPES = {
    Any: Requirement(lambda value: True, "anything"),
    NoneType: Requirement(lambda value: value is None, "null"),
    bool: Requirement(lambda value: isinstance(value, bool), "true or false"),
    float: Requirement(lambda value: type(value) is int or isinstance(value, float), "a number"),
    str: Requirement(lambda value: isinstance(value, str), "text"),
}


def field_names(cls: Any) -> list[str]:
    return [field.name for field in fields(cls)]


def build(cls: type[T], data: Mapping[str, Any]) -> T:
    """An instance from the entries that are its fields, unchecked. The rest take their defaults."""
    types = _types(cls)
    known = {name: value for name, value in data.items() if name in types}
    nested = {name: build(types[name], known[name]) for name in known if is_dataclass(types[name])}
    return cls(**known | nested)


def faults(cls: Any, data: Mapping[str, Any]) -> dict[str, str]:
    """What is wrong with `data` as the fields of `cls`, by field. Other entries are ignored."""
    found = {}
    for field in fields(cls):
        if field.name in data:
            if fault := fault_in(field.name, data[field.name], field.type):
                found[field.name] = fault
        elif field.default is MISSING and field.default_factory is MISSING:
            found[field.name] = f"'{field.name}' is missing"
    return found


def fault_in(name: str, value: Any, annotation: Any) -> str | None:
    rule = _rule(annotation)
    return None if rule.holds(value) else f"'{name}' is not {rule.wording}"


def _types(cls: Any) -> dict[str, Any]:
    """The type of each field, without what `Annotated` adds to it."""
    return {
        field.name: get_args(field.type)[0] if get_origin(field.type) is Annotated else field.type
        for field in fields(cls)
    }


def _rule(annotation: Any) -> Requirement:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return next((part for part in parts if isinstance(part, Requirement)), None) or _rule(
            parts[0]
        )
    if origin is Literal:
        return Requirement(parts.__contains__, " or ".join(map(repr, parts)))
    if origin in (Union, UnionType):
        rules = list(map(_rule, parts))
        wording = " or ".join(_rule(part).wording for part in parts if part is not NoneType)
        return Requirement(lambda value: any(rule.holds(value) for rule in rules), wording)
    if origin is list:
        item = _rule(parts[0])
        return Requirement(
            lambda value: isinstance(value, list) and all(map(item.holds, value)),
            f"a list with {item.wording} in each place",
        )
    if origin is dict:
        item = _rule(parts[1])
        return Requirement(
            lambda value: isinstance(value, dict) and all(map(item.holds, value.values())),
            "a mapping" if parts[1] is Any else f"a mapping with {item.wording} for each key",
        )
    if is_typeddict(annotation):
        keys = {name: _rule(part) for name, part in annotation.__annotations__.items()}
        return Requirement(
            lambda value: (
                isinstance(value, dict)
                and all(k in keys and keys[k].holds(value[k]) for k in value)
            ),
            f"a mapping of some of {', '.join(keys)}",
        )
    if is_dataclass(annotation):
        return Requirement(
            lambda value: isinstance(value, dict) and not faults(annotation, value),
            f"a mapping with a valid {' and '.join(field_names(annotation))}",
        )
    return _PLAIN_TYPES[annotation]
