"""The key `stepper`, which takes equal steps in time. Light enough for `table` and `check`."""

from typing import Any, TypedDict

from sgdg_cli import limits
from sgdg_cli.config.hints import unknown_key
from sgdg_cli.config.plain import Count
from sgdg_cli.config.syntax import (
    EntryError,
    Syntax,
    array,
    choice,
    computed_number,
    entry,
    is_list,
    listed,
    several,
    shown,
    whole,
)
from sgdg_cli.names import TIME_SCHEMES

_EXAMPLE = "as in {scheme: crank-nicolson, steps: [8, 16, 32]}"
_SCHEME, _COUNT = choice(TIME_SCHEMES), whole(1, limits.TIME_STEPS)


class StepperKeys(TypedDict):
    """The scheme, and its number of steps: a number, a formula of N and k, or a list of numbers."""

    scheme: str
    steps: Count | str | list[Count]


def _steps(value: Any) -> int | str | list[int]:
    if is_list(value := listed(value)):
        return sorted(several(_COUNT).read(value))
    is_formula = isinstance(value, str) and computed_number(value) is None
    return value.strip() if is_formula else _COUNT.read(value)


def _stepper(value: Any) -> StepperKeys:
    if not isinstance(value, dict):
        raise ValueError(f"expected a scheme and its steps, {_EXAMPLE}, not {shown(value)}")
    known = list(StepperKeys.__annotations__)
    for name in value:
        if name not in known:
            raise EntryError(f"unknown key; {unknown_key(str(name), known)}", str(name))
    for name in known:
        if value.get(name) is None:
            raise ValueError(f"it needs `{name}`, {_EXAMPLE}")
    with entry("scheme"):
        scheme = _SCHEME.read(value["scheme"])
    with entry("steps"):
        return {"scheme": scheme, "steps": _steps(value["steps"])}


STEPPER = Syntax(
    _stepper,
    {
        "type": "object",
        "properties": {
            "scheme": _SCHEME.schema,
            "steps": {"anyOf": [_COUNT.schema, {"type": "string"}, array(_COUNT.schema)]},
        },
        "required": ["scheme", "steps"],
        "additionalProperties": False,
    },
)
