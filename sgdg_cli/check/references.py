"""Reading references: result files, bare lists of rows, CSV, and folders of them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sgdg_cli.check.csv_rows import read_csv
from sgdg_cli.config.plain import field_names
from sgdg_cli.errors import InputError
from sgdg_cli.names import ADAPTIVE, NORMS, UNCERTAINTY
from sgdg_cli.report.flat import UNFINISHED
from sgdg_cli.report.model import ESTIMATE, INFINITE, NO_ORDER
from sgdg_cli.storage.formats import FORMAT
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.result_file import read_json, result_from_json
from sgdg_cli.storage.row import COUNTS, TIME_KEYS, Row, fault_in_row, own_entries

ROUND_OFF = "errors are at round-off"  # as the notes in the CSV of any version say it

_BLANKS = ("", NO_ORDER, "--", "–", "—", "n/a", "na")  # the cells that hold no number
# `errors` is a field of a row, but no key of one.
_KEYS = {*field_names(Row), *NORMS} - {"errors"}
_WHOLE = {"k", "N", "dimension", *COUNTS}


@dataclass(frozen=True)
class Reference:
    """What a result is expected to hold.

    `others` has, for each row of `record`, the entries that sgdg's own rows lack, such as orders.
    With `rounded`, a number may have been cut to the digits of a table. If it `is_result`, and no
    bare list of rows, it also stands for the figures that its tables derive.
    """

    record: Record
    others: list[dict[str, Any]]
    path: Path | None = None
    rounded: bool = False
    is_result: bool = False

    @classmethod
    def of(cls, data: Any, path: Path | None = None, *, rounded: bool = False) -> "Reference":
        """Make a reference from a result, or from a bare list of rows, as JSON holds them."""
        label = path or "the reference"
        if is_bare := isinstance(data, list):
            data = _bare(data, path.name.split(".")[0] if path else "", label)
        plain = result_from_json(data, label)
        record = Record.from_plain(plain)
        if not record.finished:
            raise InputError(f"{label} is unfinished, so it cannot serve as a reference")
        known = _KEYS if record.config.time else _KEYS - {*TIME_KEYS}
        others = [{key: row[key] for key in row if key not in known} for row in plain.rows]
        if not any(row.numbers or row.infinite for row in record.rows) and not any(others):
            raise InputError(f"{label} has no numbers to compare with")
        return cls(record, others, path, rounded, is_result=not is_bare)

    def renamed(self, name: str) -> "Reference":
        return replace(self, record=replace(self.record, name=name))


def load_references(path: Path) -> list[Reference]:
    """Read a reference for each study that a file or a folder has."""
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path} is a config; `sgdg run {path} --out DIR` makes a reference of it")
    if not path.is_dir():
        return _from_csv(path) if _is_csv(path) else [Reference.of(read_json(path), path)]
    files = [file for file in sorted(path.iterdir()) if file.suffix == ".json" or _is_csv(file)]
    files = [file for file in files if file.is_file() and not file.name.startswith(".")]
    if not files:
        raise InputError(f"there are no references in {path}/; they end in .json or .csv")
    return [reference for file in files for reference in load_references(file)]


def _bare(given: list[Any], name: str, label: object) -> dict[str, Any]:
    """The contents of a result file with these rows, whose space has a config's default."""
    rows = []
    for number, row in enumerate(given, 1):
        cause: str | None = "expected named columns, such as k, N and L2"
        if isinstance(row, dict):
            if isinstance(row.get("notes"), str):  # it is flat, from `Result.records`
                row = _row({key: "" if x is None else str(x) for key, x in row.items()}, label)
            whole = {key: int(row[key]) for key in _WHOLE & row.keys() if _is_whole(row[key])}
            # A target names its row, so the level that it chose need not be given.
            defaults = {"space": ADAPTIVE, "N": 0} if "target" in row else {"space": "sparse"}
            rows.append(defaults | row | whole)
            cause = fault_in_row(own_entries(rows[-1], {}))
        if cause:
            raise InputError(f"{label}: in row {number}, {cause}")
    return {"format": FORMAT, "name": name, "config": {}, "rows": rows}


def _is_whole(value: Any) -> bool:
    """Whether a float is a whole number, since spreadsheets and pandas write 1 as 1.0."""
    return isinstance(value, float) and value.is_integer()


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv")


def _from_csv(path: Path) -> list[Reference]:
    if not (lines := read_csv(path)):
        raise InputError(f"{path} has no numbers to compare with")
    studies = defaultdict(list)
    for cells in lines:
        studies[cells.get("name", path.stem).removeprefix("'")].append(_row(cells, path))
    return [Reference.of(rows, path, rounded=True).renamed(name) for name, rows in studies.items()]


def _row(cells: dict[str, str], label: object) -> dict[str, Any]:
    """A line of CSV as a row of a result file."""
    if UNFINISHED in cells.get("notes", ""):
        raise InputError(f"{label} is unfinished, so it cannot serve as a reference")
    row: dict[str, Any] = {"estimates": {}, "infinite": []}
    for name, text in cells.items():
        if name == "notes":
            row["round_off"] = list(cells) if ROUND_OFF in text else []
        elif name in ("name", "title") or text.lower() in _BLANKS:
            continue
        elif name.endswith(UNCERTAINTY):
            if text != INFINITE:
                row["estimates"][name.removesuffix(UNCERTAINTY)] = _number(text)
        elif name in NORMS and text == INFINITE:
            row["infinite"].append(name)
        else:
            row[name] = _number(text.removeprefix(ESTIMATE))
    return row


def _number(text: str) -> Any:
    """The number in a cell. Other text stays text, for the checks of a row to name."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
