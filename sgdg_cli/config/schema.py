"""The structure of a config as users type it: reading its keys, and its JSON Schema.

Both follow from the `Entry` that each key has in `keys.py`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from sgdg_cli.config.hints import unknown_key
from sgdg_cli.config.keys import Config, Entry, SolverSettings, entries
from sgdg_cli.config.syntax import EntryError, shown
from sgdg_cli.errors import InputError, Key

KEYS = entries(Config)
BLOCK_KEYS = {name: entry for name, entry in KEYS.items() if entry.in_series}
SOLVER_KEYS = entries(SolverSettings)


def read_keys(data: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that are given, with their values in normal form, in the order of `Config`."""
    # A misspelt key is the likely cause of any other fault, so those are looked for first.
    for mapping, known, where in _mappings(data):
        for name in mapping:
            if name not in known:
                hint = unknown_key(str(name), known, KEYS)
                raise InputError(f"unknown key; {hint}", (*where, str(name)))
    return _read_mapping(data, KEYS, ())


def json_schema() -> dict[str, Any]:
    defaults: dict[str, Any] = asdict(Config()) | {"name": None}
    block = "A block of the tables. It overrides some of the study's settings."
    solver = "When the solver stops."
    study = "A convergence study of -div(K grad u) + b . grad u + c u = f."
    schema = _object_schema("sgdg study", study, KEYS, defaults)
    schema["properties"]["series"] |= {"type": "array", "items": {"$ref": "#/$defs/Block"}}
    schema["properties"]["solver"] = {
        "$ref": "#/$defs/SolverSettings",
        "default": defaults["solver"],
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$defs": {
            "Block": _object_schema("Block", block, BLOCK_KEYS, {}),
            "SolverSettings": _object_schema(
                "SolverSettings", solver, SOLVER_KEYS, defaults["solver"]
            ),
        },
        **schema,
    }


def _mappings(
    data: Mapping[str, Any],
) -> Iterator[tuple[Mapping[Any, Any], Mapping[str, Entry], Key]]:
    """Each mapping of keys in a config, with the keys that it may have, and its place."""
    series = data.get("series")
    for index, block in enumerate(series if isinstance(series, list | tuple) else ()):
        if isinstance(block, Mapping):
            yield block, BLOCK_KEYS, ("series", index)
    if isinstance(solver := data.get("solver"), Mapping):
        yield solver, SOLVER_KEYS, ("solver",)
    yield data, KEYS, ()


def _read_mapping(data: Any, known: Mapping[str, Entry], where: Key) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError(f"expected `key: value` entries, not {shown(data)}", where)
    values = {}
    for name, entry in known.items():
        if name in data:
            values[name] = _read_value(data[name], entry, (*where, name))
        elif entry.required:
            raise InputError("this key is required", (*where, name))
    return values


def _read_value(value: Any, entry: Entry, key: Key) -> Any:
    if key == ("solver",):
        return _read_mapping(value, SOLVER_KEYS, key)
    if key == ("series",):
        if not isinstance(value, list | tuple):
            raise InputError("expected a list of blocks, such as `- {k: 1, N: 3..5}`", key)
        return [_read_mapping(block, BLOCK_KEYS, (*key, i)) for i, block in enumerate(value)]
    try:
        return entry.syntax.read(value)
    except ValueError as error:
        within = error.key if isinstance(error, EntryError) else ()
        raise InputError(str(error), (*key, *within)) from None


def _object_schema(
    title: str, description: str, known: Mapping[str, Entry], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    properties = {
        name: {
            **entry.syntax.schema,
            "title": name.replace("_", " ").title(),
            "description": entry.description,
            **({} if entry.required else {"default": defaults.get(name)}),
        }
        for name, entry in known.items()
    }
    required = [name for name, entry in known.items() if entry.required]
    return {
        "title": title,
        "description": description,
        "type": "object",
        "properties": properties,
        "additionalProperties": False,
        **({"required": required} if required else {}),
    }
