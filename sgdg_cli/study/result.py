"""A study's result, and its file. Light enough for `table` and `check` to import."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, reason, write_text
from sgdg_cli.names import NORMS
from sgdg_cli.study.cases import Case, Config, Row, cases_of, place_of

FORMAT = 1
COUNTS = ("SGDOF", "FGDOF", "NNZ")
FIGURES = (*NORMS, "cond")


@dataclass(frozen=True)
class Result:
    """The rows of a study, with the config and the versions that made them."""

    name: str
    config: Config
    rows: list[Row]
    versions: dict[str, str] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)

    @property
    def finished(self) -> bool:
        """Whether every case of the config has its row."""
        return not missing_cases(self)

    def save(self, path: PathLike) -> None:
        """Write the result as strict JSON, atomically."""
        head = {"format": FORMAT, "name": self.name, "finished": self.finished}
        head |= {"versions": self.versions, "failures": self.failures}

        def encode(value: Any) -> str:
            return json.dumps(value, allow_nan=False)

        # One line for each key and each row reads well, and diffs well.
        config = ",\n".join(
            f"    {encode(key)}: {encode(value)}" for key, value in self.config.items()
        )
        rows = ",\n".join(f"    {encode(row)}" for row in self.rows)
        entries = [f"  {encode(key)}: {encode(value)}" for key, value in head.items()]
        entries += [f'  "config": {{\n{config}\n  }}', f'  "rows": [\n{rows}\n  ]']
        write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")

    @classmethod
    def load(cls, path: PathLike) -> "Result":
        """Read a result file, or raise `InputError` with what is wrong with it."""
        return from_json(read_json(path), path)


def planned_cases(result: Result) -> list[Case]:
    """What the config asks for. A file made by hand may have no config."""
    return cases_of(result.config) if "series" in result.config else []


def missing_cases(result: Result) -> list[Case]:
    done = {place_of(row) for row in result.rows}
    return [case for case in planned_cases(result) if case.place not in done]


def rows_by_case(result: Result) -> dict[Case, Row]:
    rows = {place_of(row): row for row in result.rows}
    return {case: rows[case.place] for case in planned_cases(result) if case.place in rows}


def read_json(path: PathLike) -> Any:
    def refuse(constant: str) -> NoReturn:
        raise ValueError(f"it holds {constant}, which is not a number")

    try:
        return json.loads(Path(path).read_bytes(), parse_constant=refuse)
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, error) from None


def from_json(data: Any, path: PathLike) -> Result:
    if not isinstance(data, dict) or not _is_count(data.get("format")) or not data["format"]:
        raise _damaged(path, "it has no format number")
    if data["format"] > FORMAT:
        cause = f"has format {data['format']}, and this sgdg reads up to {FORMAT}; upgrade sgdg"
        raise InputError(f"{path} {cause}")
    data = {"versions": {}, "failures": [], **data}
    kinds = {"name": str, "config": dict, "rows": list, "versions": dict, "failures": list}
    for key, kind in kinds.items():
        if not isinstance(data.get(key), kind):
            raise _damaged(path, f"'{key}' is missing or of the wrong kind")
    result = Result(*(data[key] for key in kinds))
    for number, row in enumerate(result.rows, 1):
        if fault := _fault_in(row):
            raise _damaged(path, f"in row {number}, {fault}")
    try:
        complete = bool(set(planned_cases(result))) or "series" not in result.config
        complete &= set(result.config.get("norms", ())) <= set(NORMS)
    except (KeyError, TypeError):
        complete = False
    if not complete:
        raise _damaged(path, "its config is not whole")
    if data.get("finished") is False and result.finished:
        raise _damaged(path, "it is marked as unfinished, but its config names no missing case")
    return result


def _fault_in(row: Any) -> str | None:
    if not isinstance(row, dict) or not isinstance(row.get("space"), str):
        return "'space' is missing"
    for key in ("k", "N", *(key for key in (*COUNTS, "series") if key in row)):
        if not _is_count(row.get(key)):
            return f"'{key}' is not a whole number"
    for key in (*FIGURES, "seconds"):
        if key in row and not _is_size(row[key]):
            return f"'{key}' is not a finite number of at least 0"
    if row.get("sigma") is not None and not _is_size(row["sigma"]):
        return "'sigma' is not a number"
    estimates = row.get("estimates", {})
    if not isinstance(estimates, dict) or not all(map(_is_size, estimates.values())):
        return "'estimates' is not a mapping of numbers"
    for key in ("notes", "round_off"):
        if not isinstance(row.get(key, []), list) or not all(
            isinstance(s, str) for s in row.get(key, [])
        ):
            return f"'{key}' is not a list of text"
    return None


def _is_count(value: Any) -> bool:
    return type(value) is int and 0 <= value < 10**200


def _is_size(value: Any) -> bool:
    return _is_count(value) or (isinstance(value, float) and 0 <= value < math.inf)


def _damaged(path: PathLike, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a result of sgdg: {cause}. Run the study again"
    )
