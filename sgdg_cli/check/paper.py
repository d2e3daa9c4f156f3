"""Compare a result with the tables of Wang, Tang, Guo and Cheng (arXiv 1508.07781).

paper_tables.csv has each number as the paper prints it, and as an independent solver recomputed it.
"""

import csv
import json
from functools import cache
from importlib.resources import files
from typing import Any

from sgdg_cli.check.compare import ORDER_TOLERANCE, Comparison
from sgdg_cli.config.cases import Place
from sgdg_cli.config.keys import Definition
from sgdg_cli.config.plain import build
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import COUNTS, Row
from sgdg_cli.study import columns

REASONS = {
    "constant-coefficient-block": "the paper's k = 1 block is the result for K = 1",
    "misprint": "the printed value contradicts the paper's own formula or errors",
    "finest-level": "the paper differs by under 2% at k = 2, N = 6, for a cause that is not known",
}
_COLUMNS = {
    column.name: column
    for column in (
        *(columns.SGDOF, columns.FGDOF, columns.NNZ, columns.NNZ_ORDER, columns.CONDITION),
        *columns.ERRORS.values(),
        *map(columns.order_of, columns.ERRORS.values()),
    )
}


@cache
def paper_studies() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath("paper_studies.json").read_text("utf-8"))


@cache
def _entries() -> list[dict[str, str]]:
    text = files(__package__).joinpath("paper_tables.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def compare_with_paper(result: Record, rtol: float | None = None) -> Comparison:
    """Compare a result with the tables of the paper.

    Counts must be equal, orders within 0.02, and other figures within one unit of their last
    printed digit, or within `rtol` if that is given.
    """
    comparison, study = Comparison.of(result), paper_studies()[result.name]
    comparison.require_problem(result.config, build(Definition, study["problem"]), "the paper's")
    entries = [entry for entry in _entries() if entry["study"] == result.name]
    rows = _rows_with_paper_settings(result, study, set(map(_place, entries)), comparison)
    absent = set()
    for entry in entries:
        where, quantity = _place(entry), entry["quantity"]
        comparison.compared += 1
        if where not in rows:
            if where not in absent:
                comparison.differences.append(f"{where}: the row is missing")
            absent.add(where)
            continue
        value = _COLUMNS[quantity].value(rows[where], rows.get(where._replace(N=rows[where].N - 1)))
        expected = entry["recomputed" if entry["deviation"] else "printed"]
        if value is None or not _agrees(quantity, value, float(expected), rtol):
            shown = f"{expected} (recomputed)" if entry["deviation"] else expected
            comparison.differ(
                where, quantity, shown, "nothing" if value is None else f"{value:.8g}"
            )
        elif entry["deviation"]:
            reason = f"{entry['deviation']}: {REASONS[entry['deviation']]}"
            figures = f"printed {entry['printed']}, recomputed {expected}, obtained {value:.6g}"
            comparison.deviations.setdefault(reason, []).append(f"{where}, {quantity}: {figures}")
    return comparison


def _place(entry: dict[str, str]) -> Place:
    return Place(None, entry["space"], int(entry["k"]), int(entry["N"]))


def _rows_with_paper_settings(
    result: Record, study: Any, printed: set[Place], comparison: Comparison
) -> dict[Place, Row]:
    """The result's rows. One of the paper's cases that has other settings is a difference."""
    rows: dict[Place, Row] = {}
    for row in result.rows:
        place = row.place._replace(series=None)
        if place not in printed:
            continue
        if rows.setdefault(place, row).series != row.series:
            comparison.differences.append(f"{place}: two blocks have this row")
        if row.sigma != (sigma := study["sigma"].get(str(row.k))):
            comparison.differ(place, "sigma", sigma, row.sigma)
        case = result.case_of(row)
        points = case.settings.error_points if case else None
        if points != (count := study["error_points"][row.space]):
            comparison.differ(place, "error_points", count, points)
    return rows


def _agrees(quantity: str, value: float, expected: float, rtol: float | None) -> bool:
    if quantity in COUNTS:
        return value == expected
    if quantity.endswith("_order"):
        return abs(value - expected) <= ORDER_TOLERANCE
    last_digit = 10.0 ** (int(f"{expected:.2E}".partition("E")[2]) - 2)
    return abs(value - expected) <= (last_digit if rtol is None else rtol * expected)
