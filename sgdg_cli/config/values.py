"""The syntax of the keys that hold one value or a list."""

import re
from typing import Any

from sgdg_cli import limits
from sgdg_cli.config.syntax import (
    FORMULA,
    FORMULAS,
    NUMBER,
    RANGE,
    Syntax,
    array,
    by_axis,
    choice,
    formulas,
    is_list,
    listed,
    may_have_decimal_commas,
    or_auto,
    positive,
    several,
    shown,
    whole,
)
from sgdg_cli.names import NORMS


def _dimensions(value: Any) -> int | list[int]:
    is_range = isinstance(value, str) and RANGE.fullmatch(value.strip())
    syntax = _DIMENSIONS if is_range or is_list(value := listed(value)) else _DIMENSION
    found: int | list[int] = syntax.read(value)
    return found


def _sigma(value: Any) -> float | str:
    """Read σ. Text with a word or an operator is a formula, and the rest must spell a number."""
    text = value.strip() if isinstance(value, str) else ""
    is_formula = re.search(r"(?<![.\w])[^\W\d]|\d[^\W\d]|[*/^+×·]", text) and not NUMBER.fullmatch(
        text.replace("−", "-")
    )
    found: float | str = text if is_formula and text.lower() != "auto" else _PENALTY.read(value)
    return found


def _norms(value: Any) -> list[str]:
    is_none = not len(value) if is_list(value) else str(value).strip().lower() == "none"
    return [] if is_none else list(_NORMS.read(value))


def _flag(value: Any) -> bool:
    word = shown(value).strip("'").strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"expected true or false, not {shown(value)}")
    return word in ("true", "yes", "on", "1")


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text, not {shown(value)}; put it in quotes")
    return " ".join("".join(c if c.isprintable() else " " for c in value).split())


def _file_stem(value: Any) -> str:
    name = _text(value)
    bad = name != value or re.search(r'[/\\<>:"|?*]|^[.-]|\.$|\.unfinished$', name, re.IGNORECASE)
    if bad or not 0 < len(name.encode()) <= 120:
        raise ValueError(
            f"a name is a plain file stem, such as my_study, and {shown(value)} is not one"
        )
    return name


def _eigenvalues(value: Any) -> list[float | str]:
    found = FORMULAS.read(value)
    return found if isinstance(found, list) else [found]


def _targets(value: Any) -> list[float]:
    if isinstance(value, str) and may_have_decimal_commas(value.split(",")):
        raise ValueError(f"write decimals with a point, and a list in [ ], not {shown(value)}")
    return sorted(_POSITIVE_NUMBERS.read(value), reverse=True)


_POSITIVE_NUMBERS = several(positive())
_DIMENSION = whole(1, limits.DIMENSION)
_DIMENSIONS = several(_DIMENSION, ranges=True)
_PENALTY = or_auto(positive())
_NORMS = several(choice(NORMS))

NESTED = Syntax(lambda value: value, {})  # it holds keys of its own, which are read one by one
FLAG = Syntax(_flag, {"type": "boolean"})
TEXT = Syntax(_text, {"type": "string"})
FILE_STEM = Syntax(_file_stem, {"type": "string", "pattern": r'^[^./\\<>:"|?*-][^/\\<>:"|?*]*$'})
COEFFICIENT = Syntax(formulas, {"anyOf": [*FORMULAS.schema["anyOf"], array(array(FORMULA.schema))]})
DOMAIN = Syntax(
    lambda value: formulas(by_axis(value)), array(array(FORMULA.schema, minItems=2, maxItems=2))
)
EIGENVALUES = Syntax(_eigenvalues, FORMULAS.schema)
DIMENSIONS = Syntax(_dimensions, _DIMENSIONS.schema)
SIGMA = Syntax(
    _sigma, {"anyOf": [positive().schema, {"type": "string", "pattern": "[A-Za-z*/^+]"}]}
)
NORM_NAMES = Syntax(_norms, {"anyOf": [*_NORMS.schema["anyOf"], {"enum": [[], "none"]}]})
TARGETS = Syntax(_targets, _POSITIVE_NUMBERS.schema)
