"""Overrides of a config's keys: `--set KEY=VALUE`, and the keywords of `Study.from_file`."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sgdg_cli import limits
from sgdg_cli.config.keys import Config, entries
from sgdg_cli.config.reader import key_spelling, parse_entry
from sgdg_cli.errors import InputError, Key

Overrides = dict[Key, Any]  # None removes an entry

_RIVALS = {"N": "target", "target": "N"}  # a config has one of the two
_VECTORS = ("velocity", "map")
_MERGED = ("parameters", "solver")  # a mapping for these changes only the entries that it names


def overrides_from_text(assignments: Iterable[str]) -> Overrides:
    """Read assignments KEY=VALUE, with each value as a config file would have it."""
    values = {}
    for assignment in assignments:
        path, equals, text = assignment.partition("=")
        try:
            if not equals:
                raise InputError("expected KEY=VALUE, as in N=3..8 or parameters.eps=1e-3")
            if (key := _key(path)) in values:
                raise InputError("this key is set twice; for a sweep, give a list such as [1, 2]")
            values[key] = _value(key, " ".join(text.splitlines()).strip())
        except InputError as error:
            raise InputError(f"--set {assignment[:60]}: {error.cause}") from None
    return dict(_spread(values))


def overrides_from_keywords(keywords: Mapping[str, Any]) -> Overrides:
    return dict(_spread({_key(path): value for path, value in keywords.items()}))


def overridden(keys: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A config with its overrides. Those of the study's keys hold in its `series` blocks too."""
    if not overrides:
        return keys
    _refuse_bare_parameters(keys, overrides)
    of_series = {key: value for key, value in overrides.items() if key[0] == "series"}
    general = {key: value for key, value in overrides.items() if key not in of_series}
    rivals = [(_RIVALS[str(k[0])],) for k in general if k[0] in _RIVALS and general[k] is not None]
    for key, value in (dict.fromkeys(rivals) | general).items():
        keys = _with(keys, key, value)
    if isinstance(blocks := keys.get("series"), list):
        for key in (*rivals, *general):
            blocks = [_for_block(block, key, general.get(key)) for block in blocks]
        keys = keys | {"series": blocks}
    for key, value in of_series.items():
        keys = _with(keys, key, value)
    if isinstance(blocks := keys.get("series"), list):
        # Blocks that differed in an overridden key alone are now one.
        keys = keys | {"series": [b for i, b in enumerate(blocks) if b not in blocks[:i]]}
    return keys


def _refuse_bare_parameters(keys: Mapping[str, Any], overrides: Overrides) -> None:
    """Refuse `eps=1e-3`, the likely slip for `parameters.eps=1e-3`, with that hint."""
    blocks = keys["series"] if isinstance(keys.get("series"), list) else []
    given = [each.get("parameters") for each in (keys, *blocks) if isinstance(each, Mapping)]
    for name in (str(name) for each in given if isinstance(each, Mapping) for name in each):
        for key in overrides:
            if len(key) == 1 and key[0] not in entries(Config) and key[0] == name.lower():
                raise InputError(f"unknown key; for the parameter, write parameters.{name}", key)


def _key(path: str) -> Key:
    """The key for `series[2].sigma` or `series.2.sigma`. Places count from 1, as in messages."""
    key: Key = ()
    for part in re.sub(r"\[(\w+)\]", r".\1", path).split("."):
        if not part.strip() or len(key) == limits.CONFIG_DEPTH:
            raise InputError(f"'{path[:60]}' is not a key; write one such as N or parameters.eps")
        is_place = key and re.fullmatch("[0-9]{1,9}", part)
        key = (*key, int(part) - 1 if is_place else key_spelling(part.strip(), key))
    return key


def _value(key: Key, text: str) -> Any:
    """The value of an assignment.

    Text needs no quotes here: a title may hold a colon, and # starts no comment.
    """
    if key[-1] in _VECTORS and re.fullmatch(r"[^\[\]{}()'\"]*,[^\[\]{}]*", text):
        text = f"[{text}]"  # the dimension tells 1,2 from a number with a decimal comma
    if text not in ("", "null") and text[0] not in "[{'\"!":
        text = json.dumps(text, ensure_ascii=False)
    return parse_entry(text, key)


def _spread(values: Overrides) -> Iterator[tuple[Key, Any]]:
    for key, value in values.items():
        if key[-1] in _MERGED and isinstance(value, Mapping):
            yield from (((*key, name), entry) for name, entry in value.items())
        else:
            yield key, value


def _for_block(block: Any, key: Key, value: Any) -> Any:
    """A block inherits a whole key again. Within a key of its own, it takes the new value."""
    if not isinstance(block, dict) or key[0] not in block:
        return block
    return _with(block, key, value if len(key) > 1 else None)


def _with(data: Any, key: Key, value: Any, depth: int = 0) -> Any:
    """A copy of `data` with a value at key[depth:]. YAML's aliases may share the original."""
    if depth == len(key):
        return value
    step, above = key[depth], key[:depth]
    if isinstance(step, int):
        if not isinstance(data, list) or not 0 <= step < len(data):
            raise InputError("the config has no such entry; places count from 1", key[: depth + 1])
        item = _with(data[step], key, value, depth + 1)
        return [*data[:step], *([] if item is None else [item]), *data[step + 1 :]]
    if not isinstance(data, dict):
        data = _as_mapping(data, above, step)
    if value is None and step not in data:
        return data
    changed = {**data, step: _with(data.get(step), key, value, depth + 1)}
    return {name: entry for name, entry in changed.items() if name != step or entry is not None}


def _as_mapping(data: Any, key: Key, step: str) -> dict[str, Any]:
    """The long form of an entry that is to gain a key."""
    if data is None:
        return {}
    if key[:1] == ("boundary",) and (len(key) == 2 or step in ("type", "alpha", "value")):
        return {"type": data}
    if key[-1] in ("boundary", "mesh"):
        return {"default": data}
    raise InputError(f"it has no entries, so '{step}' cannot be set; set it as a whole", key)
