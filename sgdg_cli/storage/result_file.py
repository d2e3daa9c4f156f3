"""Result files. Light enough for `table` and `check` to import."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from sgdg_cli.config.keys import Config, entries
from sgdg_cli.config.plain import Count, build, fault_in, faults
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, reason, write_text
from sgdg_cli.names import ADAPTIVE, SPACES
from sgdg_cli.storage.formats import FORMAT, format_of
from sgdg_cli.storage.record import PlainResult, Record
from sgdg_cli.storage.row import fault_in_row, own_entries, with_infinities, without_infinities


def write_result(result: PlainResult, path: PathLike) -> None:
    """Write strict JSON, atomically."""
    _write(result, Record.from_plain(result), path)


def write_record(record: Record, path: PathLike) -> None:
    _write(record.to_plain(), record, path)


def _write(result: PlainResult, record: Record, path: PathLike) -> None:
    head = {"format": format_of(result, record.cases), "name": result.name}
    head |= {"finished": record.finished}
    head |= {"computed": result.computed} if result.computed else {}
    head |= {"versions": result.versions, "failures": result.failures}

    def encode(value: Any) -> str:
        return json.dumps(value, allow_nan=False)

    # One line for each key and each row reads well, and diffs well.
    config = ",\n".join(
        f"    {encode(key)}: {encode(value)}" for key, value in result.config.items()
    )
    rows = ",\n".join(f"    {encode(without_infinities(row))}" for row in result.rows)
    lines = [f"  {encode(key)}: {encode(value)}" for key, value in head.items()]
    lines += [f'  "config": {{\n{config}\n  }}', f'  "rows": [\n{rows}\n  ]']
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_result(path: PathLike) -> PlainResult:
    return result_from_json(read_json(path), path)


def load_record(path: PathLike) -> Record:
    return Record.from_plain(read_result(path))


def read_json(path: PathLike) -> Any:
    def refuse(constant: str) -> NoReturn:
        raise ValueError(f"it holds {constant}, which is not a number")

    try:
        return json.loads(Path(path).read_bytes(), parse_constant=refuse)
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, error) from None


def result_from_json(data: Any, path: PathLike) -> PlainResult:
    """The result in `data`, or an `InputError` with what is wrong with it."""
    version = data.get("format") if isinstance(data, dict) else None
    if not version or fault_in("format", version, Count):
        raise _damaged(path, "it has no format number")
    if version > FORMAT:
        newer = f"has format {version}, and this sgdg reads up to {FORMAT}; upgrade sgdg"
        raise InputError(f"{path} {newer}")
    if found := faults(PlainResult, data):
        raise _damaged(path, " and ".join(found.values()))
    result = build(PlainResult, data)
    for number, row in enumerate(result.rows, 1):
        if cause := fault_in_row(own_entries(row, result.config)):
            raise _damaged(path, f"in row {number}, {cause}")
        # A result that a program has made may hold another method's rows, under any name.
        if result.has_whole_config and row["space"] not in (*SPACES, ADAPTIVE):
            raise _damaged(path, f"in row {number}, there is no space {row['space']!r}")
    if result.has_whole_config and (cause := _fault_in_config(result)):
        raise _damaged(path, f"its config is not whole, as {cause}")
    if data.get("finished") is False and Record.from_plain(result).finished:
        raise _damaged(path, "it is marked as unfinished, but its config names no missing case")
    return replace(result, rows=list(map(with_infinities, result.rows)))


def _fault_in_config(result: PlainResult) -> str | None:
    if found := faults(Config, result.config):
        return " and ".join(found.values())
    allowed = {name for name, entry in entries(Config).items() if entry.in_series}
    for number, block in enumerate(result.config["series"], 1):
        if faults(Config, block) or not block.keys() <= allowed:
            return f"block {number} of its series is not valid"
    try:
        return None if Record.from_plain(result).cases else "it names no case"
    except InputError as error:
        return f"'{error.key[-1]}' is missing" if "required" in error.cause else error.cause


def _damaged(path: PathLike, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a result of sgdg: {cause}. Run the study again"
    )
