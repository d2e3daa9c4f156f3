"""The syntax of the keys that hold named entries: parameters, boundary, mesh and quantities."""

import re
from functools import partial
from typing import Any

from sgdg_cli.config.hints import LEVELS, mesh_by_axis, unknown_choice, unknown_key
from sgdg_cli.config.syntax import (
    FORMULA,
    FORMULAS,
    VECTOR,
    EntryError,
    Syntax,
    array,
    choice,
    entry,
    is_list,
    shown,
    swept,
)
from sgdg_cli.config.values import TEXT
from sgdg_cli.names import BOUNDARY_KINDS, COLUMN_NAMES, ORDER, UNCERTAINTY

_MESH_WORDS = ("auto", "uniform", "shishkin")
_MESH_FORMS = "uniform, auto, shishkin, a formula in s, or a list of coordinates that must be faces"
_QUANTITY_KINDS = ("at", "integral", "flux")
_QUANTITY_EXAMPLE = "as in `centre: {at: [0.5, 0.5]}`"
_DERIVED_COLUMN = re.compile(r"(_(error|change|order|richardson|gci|uncertainty))+$")


def _require_values(mapping: dict[str, Any], hint: str) -> None:
    """A comma or a missing space inside { } makes a key of what was meant as a value."""
    if empty := [name for name, value in mapping.items() if value is None]:
        raise ValueError(f"{shown(empty[0])} has no value; {hint}")


def _parameters(value: Any, syntax: Syntax) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected names with numbers, as in {{a: 2, b: 0.5}}, not {shown(value)}")
    hint = "write `name: number`, with a space after the colon and a point for decimals"
    _require_values(value, hint)
    found = {}
    for name, given in value.items():
        with entry(str(name)):
            if not isinstance(name, str):
                raise ValueError("the name of a parameter is a word")
            found[name] = one = syntax.read(given)
            if isinstance(one, str) and "(" not in one and re.search(r",|\d ?(\.\.|:)", one):
                raise ValueError(f"write decimals with a point, and a list in [ ], not {one!r}")
    return found


def _named(syntax: Syntax) -> Syntax:
    schema = {"type": "object", "additionalProperties": syntax.schema}
    return Syntax(partial(_parameters, syntax=syntax), schema)


def _boundary(value: Any, depth: int = 2) -> Any:
    """A `Boundary`. Whether its sides and keys suit the problem is checked with the problem."""
    if not isinstance(value, dict) or not depth:
        return _BOUNDARY_KIND.read(value)
    _require_values(value, "write `key: value`, and decimals with a point")
    found = {}
    for name, given in value.items():
        with entry(str(name)):
            is_formula = name in ("alpha", "value")
            found[name] = FORMULA.read(given) if is_formula else _boundary(given, depth - 1)
    return found


def _mesh(value: Any) -> Any:
    if not isinstance(value, dict):
        return _axis_mesh(value)
    _require_values(value, "write `x1: s^2`, with the space, and put faces in [ ]")
    found = {}
    for name, given in value.items():
        with entry(str(name)):
            found[name] = _axis_mesh(given)
    return found


def _axis_mesh(value: Any) -> Any:
    if is_list(value) and any(map(is_list, value)):
        raise ValueError(mesh_by_axis(value))
    mesh = FORMULAS.read(value)
    if isinstance(mesh, list):
        if {str(face).lower() for face in mesh} & {*_MESH_WORDS}:
            raise ValueError(
                "a list holds faces. Give each axis its own, as in {x1: auto, x2: uniform}, or "
                "compare meshes in blocks of `series`"
            )
        return mesh
    if not isinstance(mesh, str):
        raise ValueError(f"expected {_MESH_FORMS}. It sets no size: {LEVELS}")
    if (word := mesh.lower()) in _MESH_WORDS:
        return word
    if word.isalpha() and word != "s":
        hint = unknown_choice(word, {name: name for name in _MESH_WORDS})
        raise ValueError(f"expected {_MESH_FORMS}, not {shown(mesh)}" + f"; {hint}" * bool(hint))
    return mesh


def _quantities(value: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(value, dict):
        raise ValueError(f"expected named quantities, {_QUANTITY_EXAMPLE}, not {shown(value)}")
    found = {}
    for name, keys in value.items():
        with entry(str(name)):
            _check_quantity_name(name, {*value} - {name})
            found[name] = _quantity(keys)
    return found


def _check_quantity_name(name: Any, others: set[str]) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_][\w -]{0,39}", name):
        raise ValueError("a name is a letter, and then up to 39 letters, digits, spaces, _ or -")
    if _DERIVED_COLUMN.sub("", name) in {*others, *COLUMN_NAMES} or name in COLUMN_NAMES:
        raise ValueError(f"tables have a column named '{name}' already; choose another name")
    if name.endswith((ORDER, UNCERTAINTY)):
        kind = name.rpartition("_")[2]
        raise ValueError(f"CSV and `check` would take '{name}' for an {kind}; choose another name")


def _quantity(keys: Any) -> dict[str, Any]:
    if not isinstance(keys, dict):
        raise ValueError(f"it needs `at`, `integral` or `flux`, {_QUANTITY_EXAMPLE}")
    _require_values(keys, "put a point in [ ], a space after each colon, and a point in decimals")
    found, known = {}, [*_QUANTITY_KINDS, "exact", "label"]
    for word, given in keys.items():
        if word not in known:
            raise EntryError(f"unknown key; {unknown_key(str(word), known)}", str(word))
        with entry(word):
            if word == "flux" and not isinstance(given, str):
                raise ValueError(f"expected one side, such as x1_high, not {shown(given)}")
            found[word] = {"at": VECTOR, "label": TEXT}.get(word, FORMULA).read(given)
    if len(found.keys() - {"exact", "label"}) != 1:
        raise ValueError("give just one of `at`, `integral` and `flux`")
    return found


_BOUNDARY_KIND = choice(BOUNDARY_KINDS)
_QUANTITY = {
    "type": "object",
    "properties": {
        "at": VECTOR.schema,
        "integral": FORMULA.schema,
        "flux": {"type": "string", "pattern": "^([xs][0-9]*|y|z)_(low|high)$"},
        "exact": FORMULA.schema,
        "label": TEXT.schema,
    },
    "oneOf": [{"required": [kind]} for kind in _QUANTITY_KINDS],
    "additionalProperties": False,
}
_AXIS_MESH = {"anyOf": [{"type": "string"}, array(FORMULA.schema)]}
_MESHES = {
    "type": "object",
    "patternProperties": {"^(default|[xs][0-9]*|y|z)$": _AXIS_MESH},
    "additionalProperties": False,
}
_CONDITION = {
    "anyOf": [
        _BOUNDARY_KIND.schema,
        {
            "type": "object",
            "properties": {
                "type": _BOUNDARY_KIND.schema,
                "alpha": FORMULA.schema,
                "value": FORMULA.schema,
            },
            "additionalProperties": False,
        },
    ]
}
_SIDES = {
    "type": "object",
    "patternProperties": {"^(default|([xs][0-9]*|y|z)(_low|_high)?)$": _CONDITION},
    "additionalProperties": False,
}

PARAMETERS = _named(FORMULA)
SWEPT_PARAMETERS = _named(swept(FORMULA))
BOUNDARY = Syntax(_boundary, {"anyOf": [_CONDITION, _SIDES]})
MESH = Syntax(_mesh, {"anyOf": [_AXIS_MESH, _MESHES]})
QUANTITIES = Syntax(_quantities, {"type": "object", "additionalProperties": _QUANTITY})
