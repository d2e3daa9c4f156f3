"""Read a table of reference values as people type it and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from sgdg_cli.errors import InputError
from sgdg_cli.files import decode, reason
from sgdg_cli.storage.row import COUNTS

SEPARATORS = (",", ";", "\t", "|")

# These columns may be written in any case. `check` knows the spellings of the others.
_NAMES = {
    name.lower(): name
    for name in ("name", "title", "space", "k", "N", "target", "sigma", "notes", *COUNTS)
}
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.' ’])\d{3}(\1\d{3})*")


def read_csv(path: Path) -> list[dict[str, str]]:
    """The cells of each line by the name of their column, with numbers as Python spells them.

    The header is the first line with a column k, so a title above it does no harm.
    """
    try:
        text, _ = decode(path.read_bytes())
        separator, header, lines = _table(text)
    except OSError as error:
        raise InputError(f"cannot read {path}: {reason(error)}") from None
    except (csv.Error, InputError) as error:
        raise InputError(f"{path} cannot be read as CSV: {error}") from None
    names = _usual_names(header)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path} needs one name for each column, but has {twice[0]!r} twice")
    rows = []
    for number, cells in lines:
        if cells == header:  # two tables have been joined
            continue
        unnamed = [cell for name, cell in zip(names, cells, strict=False) if not name]
        if any(unnamed) or any(cells[len(names) :]) or any(names[len(cells) :]):
            raise InputError(
                f"{path}, line {number}: it needs one name for each column, and one cell for each "
                "name. Put a cell that holds a comma in quotes, and write decimals with a point"
            )
        pairs = zip(names, cells, strict=False)
        rows.append({name: _usual_cell(name, cell, separator) for name, cell in pairs if name})
    return rows


def _table(text: str) -> tuple[str, list[str], list[tuple[int, list[str]]]]:
    """The separator, the header, and the lines after it with their numbers."""
    for separator in SEPARATORS:
        lines = _lines(text, separator)
        for _, cells in lines:
            if len(cells) > 1 and "k" in map(str.lower, cells):
                return separator, cells, list(lines)
    if not any(_lines(text, ",")):
        return ",", [], []
    raise InputError(
        "the column 'k' is missing. The first line must name the columns, as in k,N,L2, with "
        "commas, semicolons or tabs between them"
    )


def _lines(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is neither blank nor a comment."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    for line in reader:
        cells = [cell.strip().strip("\ufeff\u200b\x1a") for cell in line]
        if any(cells) and not (cells[0].startswith(("#", "```")) and not any(cells[1:])):
            yield reader.line_num, cells


def _usual_names(header: list[str]) -> list[str]:
    """The header in its usual spelling.

    `K` stands for k, unless there is a k too, beside which it is a parameter.
    """
    usual = [_NAMES.get(name.lower(), name) for name in header]
    return [typed if name in header else name for typed, name in zip(header, usual, strict=True)]


def _usual_cell(name: str, text: str, separator: str) -> str:
    number = text.replace("−", "-").replace("\u00a0", " ").replace("\u202f", " ")
    if name in COUNTS and _THOUSANDS.fullmatch(number) and not number.endswith(".000"):
        return re.sub(r"\D", "", number)
    if _DECIMAL_COMMA.fullmatch(number) and name not in ("name", "title"):
        return number.replace(",", ".")
    if name == "space":
        return text.lower()
    return text if name in ("name", "title") else number
