"""Read a YAML file as people type and save it, into plain data and the line of each entry.

Every scalar stays text. YAML's own guesses (`3:6` as 186, `010` as 8, `on` as true) are wrong here,
and the config model knows what each key needs.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from sgdg_cli import limits
from sgdg_cli.errors import InputError, Key
from sgdg_cli.files import decode, reason

_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\x1a]")
_SPELLINGS = {"n": "N", "reference_n": "reference_N", "σ": "sigma", "α": "alpha"}
# Their lists of numbers may have any length, so decimal commas would pass for more entries.
_OPEN_LISTS = {"parameters", "sigma", "target", "mesh", "exact_eigenvalues"}
_HARMLESS_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}

Lines = dict[Key, int]


class LineError(InputError):
    """A fault in the text, whose line is known."""

    def __init__(self, cause: str, line: int, key: Key = ()) -> None:
        super().__init__(cause, key)
        self.line = line


def read_text(path: Path) -> tuple[str, str]:
    """The text of a file, and its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(limits.CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {reason(error)}") from None
    if len(data) > limits.CONFIG_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.CONFIG_BYTES // 1024} KB")
    return decode(data)


def parse_yaml(text: str) -> tuple[dict[str, Any], Lines]:
    """The mapping in `text`, with its keys in their usual spelling."""
    data, lines = _parse(text, ())
    if data is None:
        raise InputError("the file is empty; `sgdg init` writes a config to start from")
    if not isinstance(data, dict):
        raise LineError("expected lines of `key: value`, with a space after the colon", 1)
    return data, lines


def parse_entry(text: str, key: Key) -> Any:
    """The value in `text`, read as it would be at this key of a file."""
    return _parse(text, key)[0]


def _parse(text: str, key: Key) -> tuple[Any, Lines]:
    lines = re.split(r"\r\n|\r|\n", _SPACES.sub(" ", _INVISIBLE.sub("", text)))
    for number, line in enumerate(lines, 1):
        if re.match(r" *\t\s*[^\s#]", line):
            raise LineError("this line is indented with a tab; YAML needs spaces", number)
    text = "\n".join(lines).replace("\t", " ")
    try:
        builder = _ValueBuilder(yaml.parse(text, Loader=yaml.SafeLoader))
        return builder.document(key), builder.lines
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, lines) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise LineError(f"the character U+{error.character:04X} is not allowed", line) from None
    except (ValueError, OverflowError) as error:  # an escape that is no character
        raise InputError(f"this is not valid YAML: {error}") from None


def _syntax_error(error: yaml.MarkedYAMLError, lines: list[str]) -> LineError:
    unfinished = "flow" in str(error.context) or "scanning" in str(error.context)
    mark = error.context_mark if unfinished and error.context_mark else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if index and re.match(r"\s*\w+(:\S|\s*=)", lines[index - 1]):
        index -= 1  # YAML took that line for the start of a longer key
    return LineError(
        f"this is not valid YAML ({error.problem}): {lines[index].strip()[:60]!r}. Write "
        "`key: value` with a space, close brackets, and put text with : [ or * in single quotes",
        index + 1,
    )


class _ValueBuilder:
    """Builds values from parser events, within the limits on size and depth."""

    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.lines: Lines = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def document(self, key: Key) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.value(event, key)) is not None:
                if data is not None:
                    raise LineError(
                        "a file holds one study; move this one to its own", _line(event)
                    )
                data = value
        return data

    def value(self, event: Any, key: Key) -> Any:
        before = self.count
        self.count += 1
        value: Any
        if len(key) > limits.CONFIG_DEPTH:
            cause = f"brackets are nested deeper than the limit of {limits.CONFIG_DEPTH}"
            raise LineError(cause, _line(event), key[:1])
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise LineError(
                    f"the alias *{event.anchor} is not defined above", _line(event), key
                )
            value, size = self.anchors[event.anchor]
            self.count += size
        elif event.tag is not None and event.tag not in _HARMLESS_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise LineError(
                f"the YAML tag {tag} is not allowed; a config is plain data", _line(event), key
            )
        elif isinstance(event, yaml.ScalarEvent):
            empty = event.style is None and event.value in ("", "~", "null", "Null", "NULL")
            value = None if empty else event.value.encode("utf-8", "replace").decode()
            self.count += len(event.value) // 100
        else:
            is_list = isinstance(event, yaml.SequenceStartEvent)
            value = (self.sequence if is_list else self.mapping)(key, bool(event.flow_style))
        if self.count > limits.CONFIG_VALUES:
            limit = f"the limit of {limits.CONFIG_VALUES:,} values, aliases expanded"
            raise LineError(f"the file is past {limit}", _line(event))
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.count - before
        return value

    def sequence(self, key: Key, flow: bool) -> list[Any]:
        items: list[Any] = []
        events = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            events.append(event)
            self.lines[(*key, len(items))] = _line(event)
            item = self.value(event, (*key, len(items)))
            if flow and items and _is_cut_short(items[-1]) and isinstance(item, str):
                items[-1] += f", {item}"
            else:
                items.append(item)
        if flow and _OPEN_LISTS.intersection(key) and _has_decimal_commas(events, key):
            cause = "write decimals with a point, and put a space after each comma of a list"
            raise LineError(cause, _line(events[0]), key)
        return items

    def mapping(self, key: Key, flow: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last = ""
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            typed, line = self.value(event, (*key, "?")), _line(event)
            if not isinstance(typed, str):
                raise LineError("a key must be a plain word", line, key)
            try:
                name = key_spelling(typed, key)
            except InputError as error:
                raise LineError(error.cause, line, error.key) from None
            value = self.value(next(self.events), (*key, name))
            if flow and value is None and _is_cut_short(own.get(last)):
                own[last] += f", {typed}"
            elif name == "<<":
                for part in value if isinstance(value, list) else [value]:
                    if not isinstance(part, dict):
                        raise LineError("<< merges mappings only", line, key)
                    merged = part | merged
            elif name in own:
                first = self.lines[(*key, name)]
                where = f", on lines {first} and {line}" * (first != line)
                raise LineError(f"it is given twice{where}; keep one", line, (*key, name))
            else:
                own[name], self.lines[(*key, name)], last = value, line, name
        return merged | own


def key_spelling(typed: str, within: Key) -> str:
    """The usual spelling of a key. The names that users give stay as they are."""
    if within[-1:] in (("parameters",), ("quantities",)):
        return typed
    if typed.strip() == "K":
        raise InputError(
            "do you mean the degree or the coefficient? Write `k:` for the degree, and "
            "`coefficient:` for K",
            ("K",),
        )
    name = re.sub(r"[\s-]+", "_", typed.strip().lower())
    return _SPELLINGS.get(name, name)


def _is_cut_short(value: Any) -> bool:
    """Whether YAML has split a formula at a comma inside its brackets."""
    return isinstance(value, str) and value.count("(") > value.count(")")


def _has_decimal_commas(events: Sequence[Any], key: Key) -> bool:
    """Whether the commas of a list may be decimal ones, as in [0,5, 1,5].

    There a bare comma joins two runs of digits, and another has a space after it. Among
    eigenvalues, [19,739] counts too, but [1,4] and [1,4,16] are taken as they stand.
    """
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in events):
        return False
    text = "".join(
        a.value + ("," if b.start_mark.index == a.end_mark.index + 1 else ", ")
        for a, b in pairwise([*events, *events[-1:]])
    ).removesuffix(", ")
    if key == ("exact_eigenvalues",) and re.fullmatch(r"[-−]?\d+,\d+", text):
        first, second = text.replace("−", "-").split(",")
        return len(second) > 1 or int(second) < int(first)
    return bool(re.search(r"(^|, )[-−]?\d+,\d+([eE][-+]?\d+)?(, |$)", text)) and ", " in text


def _line(event: Any) -> int:
    return event.start_mark.line + 1
