"""How values are written in a config. A `Syntax` joins a forgiving reader with its JSON Schema."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any

from sgdg_cli import limits
from sgdg_cli.config.hints import cells_as_level, unknown_choice
from sgdg_cli.errors import InputError
from sgdg_cli.names import axis_name

NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
RANGE = re.compile(r"([0-9]{1,9}) ?(?:\.\.\.?|…|-|–|—|:|to) ?([0-9]{1,9})")


@dataclass(frozen=True, eq=False)
class Syntax:
    """How a value is written. `read` validates and normalises a value, or raises ValueError."""

    read: Callable[[Any], Any]
    schema: dict[str, Any]


class EntryError(ValueError):
    """A fault within a value. `key` leads from the value to the entry at fault."""

    def __init__(self, cause: str, *key: str) -> None:
        super().__init__(cause)
        self.key = key


@contextmanager
def entry(name: str) -> Iterator[None]:
    """Blame an entry of a mapping, so that the message has its line."""
    try:
        yield
    except ValueError as error:
        inner = error.key if isinstance(error, EntryError) else ()
        raise EntryError(str(error), name, *inner) from None


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def as_number(value: Any) -> float | None:
    """The number that a value spells, as an int if it is whole."""
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        value = float(text) if len(text) < 100 and NUMBER.fullmatch(text) else None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        return None
    number = float(value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def computed_number(value: Any) -> float | None:
    """The number that a value spells, also as a product or a power such as 2×10^-3.

    A sum or a difference is none, since `1e-2 - 1e-4` is more likely meant as a range.
    """
    if (number := as_number(value)) is not None or not isinstance(value, str):
        return number
    if not re.search(r"\d", value) or re.search(r"[\d)] ?[-+−–]", value):
        return None
    from sgdg_cli.formula.field import constant_value  # these load SymPy
    from sgdg_cli.formula.parser import parse

    try:
        return as_number(constant_value(parse(value, 1, {}, variables=[]).expr))
    except InputError:
        return None


def whole(least: int, most: int) -> Syntax:
    def read(value: Any) -> int:
        number = computed_number(value)
        if not isinstance(number, int) or number < least:
            raise ValueError(f"expected a whole number of at least {least}, not {shown(value)}")
        if number > most:
            raise ValueError(f"{number} is past the limit of {most}")
        return number

    return Syntax(read, {"type": "integer", "minimum": least, "maximum": most})


def level(least: int) -> Syntax:
    """A level that is past the limit is most likely a number of cells."""
    syntax = whole(least, limits.LEVEL)

    def read(value: Any) -> Any:
        if isinstance(number := computed_number(value), int) and number > limits.LEVEL:
            hint = cells_as_level(number)
            raise ValueError(f"{number} is past the limit of {limits.LEVEL}. {hint}")
        return syntax.read(value)

    return Syntax(read, syntax.schema)


def positive(most: float = limits.MAGNITUDE) -> Syntax:
    def read(value: Any) -> float:
        number = computed_number(value)
        if number is not None and 0 < number < (least := 1 / limits.MAGNITUDE):
            raise ValueError(f"{number:g} is below the limit of {least:g}")
        if number is None or not 0 < number < most:
            comma = isinstance(value, str) and "," in value
            hint = "; write decimals with a point, and a list in [ ]" * comma
            bound = f" below {most:g}" * (number is not None and number >= most)
            raise ValueError(f"expected a positive number{bound}, not {shown(value)}{hint}")
        return number

    number = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": most}
    # To YAML 1.1, 1e-3 is text, as 10^-3 is.
    power = {"type": "string", "pattern": "^[0-9.]+([eE][+-]?[0-9]+$| ?[*/^×·⁻])"}
    return Syntax(read, {"anyOf": [number, power]})


def or_auto(syntax: Syntax) -> Syntax:
    def read(value: Any) -> Any:
        return (
            "auto"
            if isinstance(value, str) and value.strip().lower() == "auto"
            else syntax.read(value)
        )

    return Syntax(read, {"anyOf": [syntax.schema, {"const": "auto"}]})


def choice(names: Sequence[str]) -> Syntax:
    def plain(text: str) -> str:
        return re.sub(r"[\s_^-]", "", text.lower()).translate(
            str.maketrans({"∞": "inf", "¹": "1", "²": "2"})
        )

    spellings = {plain(name): name for name in names}

    def read(value: Any) -> str:
        if isinstance(value, str) and plain(value) in spellings:
            return spellings[plain(value)]
        cause = f"{shown(value)} is not one of {', '.join(names)}"
        hint = unknown_choice(plain(value), spellings) if isinstance(value, str) else None
        raise ValueError(f"{cause}; {hint}" if hint else cause)

    return Syntax(read, {"enum": list(names)})


def several(syntax: Syntax, *, ranges: bool = False) -> Syntax:
    """The syntax of one value or a list, without repeats.

    With `ranges`, `3..6` expands, and the list is sorted.
    """

    def expand(item: Any) -> list[Any]:
        match = RANGE.fullmatch(item.strip()) if ranges and isinstance(item, str) else None
        if (
            not match
            and ranges
            and isinstance(item, str)
            and re.search(r"\d[\s:)]|\(", item.strip())
        ):
            raise ValueError(f"write a list as [3, 4, 5], or a range as 3..5, not {shown(item)}")
        if not match:
            return [syntax.read(item)]
        first, last = map(syntax.read, match.groups())
        if first > last:
            raise ValueError(f"the range {shown(item)} is empty; write {last}..{first}")
        return list(range(first, last + 1))

    def read(value: Any) -> list[Any]:
        if isinstance(value, str):
            items = [part for part in re.split("[,;]", value) if part.strip()]
        else:
            has_items = hasattr(value, "__len__") and not isinstance(value, Mapping)
            items = list(value) if has_items else [value]
        if not items:
            raise ValueError("the list is empty; give at least one value")
        found = list(dict.fromkeys(one for item in items for one in expand(item)))
        return sorted(found) if ranges else found

    one = (
        [syntax.schema, {"type": "string", "pattern": "^[0-9 ,;.:-]+$"}]
        if ranges
        else [syntax.schema]
    )
    return Syntax(
        read, {"anyOf": [*one, {"type": "array", "items": {"anyOf": one}, "minItems": 1}]}
    )


def swept(syntax: Syntax) -> Syntax:
    """The syntax of one value, or of a list to sweep, whose order is kept."""

    def read(value: Any) -> Any:
        if not is_list(value := listed(value)):
            return syntax.read(value)
        if not len(value):
            raise ValueError("the list is empty; give at least one value")
        return list(dict.fromkeys(map(syntax.read, value)))

    return Syntax(read, {"anyOf": [syntax.schema, array(syntax.schema, minItems=1)]})


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple, range)) or getattr(value, "ndim", 0) > 0


def listed(value: Any) -> Any:
    """The list that `(a, b)` or `a, b` spells. All else stays as it is, and so does `1,5`."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    depths = list(accumulate((c == "(") - (c == ")") for c in text))
    is_tuple = text.startswith("(") and text.endswith(")") and 0 not in depths[:-1]
    commas = [i for i, c in enumerate(text) if c == "," and depths[i] == is_tuple]
    ends = [0, *commas, len(text) - 1] if is_tuple else [-1, *commas, len(text)]
    items = [text[start + 1 : end] for start, end in pairwise(ends)]
    if not commas or (not is_tuple and may_have_decimal_commas(items)):
        return value
    return [item.strip() for item in items if item.strip()]


def may_have_decimal_commas(items: Sequence[str]) -> bool:
    """Whether some commas between these texts may lie within a number, as in `0,5` or `1,000`.

    Those of `1e-3,1e-4` and `0.5,1` cannot, and nobody would type `1,2,4` for two numbers.
    """
    joins = [
        bool(re.search(r"(?<![\w.])(?<![eE][-+−])\d+$", a) and re.match(r"\d+(?![\d.])", b))
        for a, b in pairwise(items)
    ]
    is_padded = any(re.match(r"0\d", item) for item in items)
    return any(joins) and not (all(joins) and len(items) > 2 and not is_padded)


def formula(value: Any) -> float | str:
    if (number := as_number(value)) is not None:
        return number
    if not isinstance(value, str):
        raise ValueError(f"expected a formula or a number, not {shown(value)}")
    return value.strip()


def formulas(value: Any, depth: int = 2) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, (list, tuple)) and depth:
        return [formulas(item, depth - 1) for item in value]
    return formula(value)


def by_axis(value: Any) -> Any:
    """The list that `{x: a, y: b}` or `{x1: a, x2: b}` spells. All else stays as it is."""
    if not isinstance(value, Mapping):
        return value
    given = {axis_name(re.sub(r"^s(?=\d)|^x_", "x", str(name)), 3): x for name, x in value.items()}
    axes = [f"x{m + 1}" for m in range(len(value))]
    if given.keys() != set(axes) or not axes:
        names = ", ".join(map(str, value))
        raise ValueError(f"name each axis once, as x, y, z or x1, x2, …, not as {shown(names)}")
    return [given[name] for name in axes]


def array(items: dict[str, Any], **bounds: int) -> dict[str, Any]:
    return {"type": "array", "items": items, **bounds}


FORMULA = Syntax(formula, {"type": ["string", "number"]})
# One formula, or a list of them.
FORMULAS = Syntax(
    lambda value: formulas(listed(value), 1), {"anyOf": [FORMULA.schema, array(FORMULA.schema)]}
)
_BY_AXIS = {
    "type": "object",
    "patternProperties": {"^(x[0-9]*|y|z)$": FORMULA.schema},
    "additionalProperties": False,
}
# A formula for each axis.
VECTOR = Syntax(
    lambda value: FORMULAS.read(by_axis(value)), {"anyOf": [*FORMULAS.schema["anyOf"], _BY_AXIS]}
)
