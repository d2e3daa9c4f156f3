"""Results as flat rows with their orders, at full precision: for CSV, pandas and `check`."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from math import inf
from typing import Any, NamedTuple

from sgdg_cli.config.sweeps import PREFIX, swept_values
from sgdg_cli.names import ORDER, UNCERTAINTY
from sgdg_cli.report.blocks import LABEL, Block, blocks_of
from sgdg_cli.report.footer import notes_of, remarks_of
from sgdg_cli.report.model import INFINITE
from sgdg_cli.report.options import TableOptions
from sgdg_cli.report.plain import printable
from sgdg_cli.report.selection import SIZES, Selection
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import COUNTS, Row
from sgdg_cli.study.columns import FGDOF, LEVEL, SGDOF, Column
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.kinds.elliptic import reference_text

UNFINISHED = "UNFINISHED"
RELATIVE = "errors are relative"
ORDER_DECIMALS = 12  # an order is a difference of logarithms, and its further digits are noise
LABEL_COLUMN = "label"
SWEPT_SIGMA = "swept_sigma"  # as the config has it, where `sigma` is the number that was used


class FlatRow(NamedTuple):
    """A row with all that a table derives from it, such as its orders."""

    row: Row
    values: dict[str, float | None]  # of each column that it has; None stands for a table's dash
    settings: dict[str, Any]  # beyond its space, k, N and σ
    shown: list[str]  # those of the settings that tell its block from the others


def columns_of(results: Sequence[Record]) -> list[Column]:
    """Return the columns of some results: the sizes, then those of all first tables, and so on."""
    layouts = zip_longest(*(kind_of(result.config).layouts(result) for result in results))
    shown = [column for layout in filter(None, chain(*layouts)) for column in layout.columns]
    return list({column.name: column for column in (LEVEL, SGDOF, FGDOF, *shown)}.values())


def unprinted_columns(results: Sequence[Record]) -> list[Column]:
    """Return the columns that no table has room for. They come last."""
    layouts = (layout for each in results for layout in kind_of(each.config).layouts(each))
    return [column for layout in layouts for column in layout.unprinted]


def flattened(result: Record) -> Iterator[FlatRow]:
    """Yield the rows of a result block by block, with their derived values."""
    columns = [*columns_of([result]), *unprinted_columns([result])]
    taken = {column.name for column in columns}
    for block in blocks_of(result):
        settings = {_heading(key, taken): value for key, value in _settings(result, block).items()}
        telling = [*block.label, *block.hidden]
        shown = [name for key in telling if (name := _heading(key, taken)) in settings]
        for row, coarser in block.with_coarser():
            yield FlatRow(row, _values(columns, row, coarser), settings, shown)


def _settings(result: Record, block: Block) -> dict[str, Any]:
    first, settings = block.rows[0], dict[str, Any]()
    if case := result.case_of(first):
        own = block.settings
        settings |= {key: own[key] for key in own.keys() - {"space", "k", "N", "sigma", LABEL}}
        if case.settings.stepper:
            settings.pop("steps", None)  # they have a column, with the number of each row
        settings |= swept_values(case.problem.dimension, case.problem.parameters, None)
    return settings | dict(first.place.swept)


def _heading(setting: str, taken: set[str]) -> str:
    """Return the column name of a setting, with a prefix if a quantity has its name."""
    return SWEPT_SIGMA if setting == "sigma" else PREFIX * (setting in taken) + setting


def _values(columns: Sequence[Column], row: Row, coarser: Row | None) -> dict[str, float | None]:
    values: dict[str, float | None] = dict(row.numbers)
    for column in columns:
        if (value := column.value(row, coarser)) is not None:
            is_order = column.name.endswith(ORDER)
            values[column.name] = round(value, ORDER_DECIMALS) if is_order else value
        elif column.is_due(coarser):
            values[column.name] = None
    return values | dict.fromkeys(row.infinite, inf)


def flat_rows(results: Sequence[Record]) -> list[dict[str, Any]]:
    """Return a dictionary for each row. All have the same keys, with None for a missing value."""
    names, rows = _names(results), chain(*map(_entries, results))
    return [{name: row.get(name) for name in names} for row in rows]


def csv_table(results: Sequence[Record], options: TableOptions) -> str:
    """Return one line for each row of all the results. A missing number is an empty cell."""
    columns = columns_of(results)
    specs = {column.name: column.spec for column in (*columns, *unprinted_columns(results))}
    dropped = set[str]()
    if options.columns:
        chosen = Selection.of(options.columns, columns).apply(columns)
        dropped = specs.keys() - {*SIZES, *(part.column.name for part in chosen)}
    dropped |= {name + UNCERTAINTY for name in dropped} | (set() if options.notes else {"notes"})
    names = [name for name in _names(results) if name not in dropped]
    out = io.StringIO()
    writer = csv.DictWriter(out, names, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for row in chain(*map(_entries, results)):
        if options.digits:
            row |= _rounded(row, specs.keys() - {*COUNTS, "N", "target"}, options.digits)
        writer.writerow({name: _cell(name, value, specs) for name, value in row.items()})
    return out.getvalue().rstrip("\n")


def _rounded(row: dict[str, Any], names: set[str], digits: int) -> dict[str, float]:
    return {name: float(f"{row[name]:.{digits - 1}E}") for name in names if row.get(name)}


def _names(results: Sequence[Record]) -> list[str]:
    """Return the names of the columns. Those up to `notes` stay as in release 1.0.0."""
    rows = [row for result in results for row in result.rows]
    names = [column.name for column in columns_of(results)]
    marked = [name + UNCERTAINTY for name in names if any(row.is_marked(name) for row in rows)]
    first = ["name", "title", "space", "k", "sigma", *names, *marked, "notes"]
    settings = [name for result in results for each in flattened(result) for name in each.shown]
    others = [name for row in rows for name in row.numbers]
    labels = [LABEL_COLUMN for each in results for row in each.rows if _label(each, row)]
    last = ["iterations", "seconds", *labels, *(each.name for each in unprinted_columns(results))]
    return list(dict.fromkeys([*first, *settings, *others, *last]))


def _entries(result: Record) -> Iterator[dict[str, Any]]:
    columns = [c for layout in kind_of(result.config).layouts(result) for c in layout.columns]
    for row, values, settings, _ in flattened(result):
        others = {"sigma": row.sigma, "iterations": row.iterations, "seconds": row.seconds}
        spreads = row.estimates | dict.fromkeys([*row.lower_bounds, *row.divergent], inf)
        yield {
            **({LABEL_COLUMN: label} if (label := _label(result, row)) else {}),
            **settings,
            **{"name": result.name, "title": result.title, "space": row.space, "k": row.k},
            **values,
            **{name + UNCERTAINTY: spread for name, spread in spreads.items()},
            **{name: value for name, value in others.items() if value is not None},
            "notes": "; ".join([*_context(result, row), *notes_of(row), *_remarks(columns, row)]),
        }


def _label(result: Record, row: Row) -> str | None:
    return result.config.label_of(row.series)


def _context(result: Record, row: Row) -> Iterator[str]:
    """Yield what a table says in its caption, which a line of CSV must say for itself."""
    if not result.finished:
        yield UNFINISHED
    if (row.errors or row.infinite) and (reference := reference_text(result, [row])):
        yield f"errors are against {reference}"
    if result.config.relative:
        yield RELATIVE


def _remarks(columns: Sequence[Column], row: Row) -> Iterator[str]:
    for column in columns:
        has_uncertainty = row.is_marked(column.name)
        if column.is_marked(row) and not has_uncertainty and column.value(row, None) is not None:
            yield f"{column.name} is an estimate"
    yield from remarks_of(columns, row, named=True)


def _cell(name: str, value: Any, specs: dict[str, str]) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return _inert(value)
    if value == inf:
        return INFINITE
    if name.endswith(UNCERTAINTY) and name not in specs:
        return f"{value:.1E}"
    # As in the tables, with as many more digits as it takes to read the same number back.
    spec = specs.get(name, "")
    longer = [f".{digits}E" for digits in range(3, 17)] if spec.endswith("E") else [""]
    return next(text for form in (spec, *longer) if float(text := format(value, form)) == value)


def _inert(text: str) -> str:
    """Return text that a spreadsheet will not run as a formula."""
    text = printable(text).strip()
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
