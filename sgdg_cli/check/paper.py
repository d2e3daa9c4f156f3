"""Compare a result with the tables of Wang, Tang, Guo and Cheng (arXiv 1508.07781).

paper_tables.csv has each number as the paper prints it, and as an independent solver recomputed it.
"""

import csv
import json
from functools import cache
from importlib.resources import files
from typing import Any

from sgdg_cli.check.compare import Comparison, label
from sgdg_cli.study.cases import Row
from sgdg_cli.study.orders import nnz_order, order
from sgdg_cli.study.result import COUNTS, Result, rows_by_case

ORDER_TOLERANCE = 0.02
REASONS = {
    "constant-coefficient-block": "the paper's k = 1 block is the result for K = 1",
    "misprint": "the printed value contradicts the paper's own formula or errors",
    "finest-level": "the paper differs by under 2% at k = 2, N = 6, for a cause that is not known",
}


@cache
def paper_studies() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath("paper_studies.json").read_text("utf-8"))


@cache
def _entries() -> list[dict[str, str]]:
    text = files(__package__).joinpath("paper_tables.csv").read_text("utf-8")
    return list(csv.DictReader(text.splitlines()))


def compare_with_paper(result: Result, rtol: float | None = None) -> Comparison:
    """Counts must be equal, orders within 0.02, and other figures within one unit of their last
    printed digit, or within `rtol` if that is given."""
    comparison, study = Comparison.of(result), paper_studies()[result.name]
    comparison.require_problem(result.config, study["problem"], "the paper's")
    rows = _rows_with_paper_settings(result, study, comparison)
    absent = set()
    for entry in (entry for entry in _entries() if entry["study"] == result.name):
        space, k, N, quantity = entry["space"], int(entry["k"]), int(entry["N"]), entry["quantity"]
        where = {"space": space, "k": k, "N": N}
        comparison.compared += 1
        if (space, k, N) not in rows:
            if (space, k, N) not in absent:
                comparison.differences.append(f"{label(where)}: the row is missing")
            absent.add((space, k, N))
            continue
        value = _value(rows[space, k, N], rows.get((space, k, N - 1)), quantity)
        expected = entry["recomputed" if entry["deviation"] else "printed"]
        if value is None or not _agrees(quantity, value, float(expected), rtol):
            shown = f"{expected} (recomputed)" if entry["deviation"] else expected
            comparison.differ(
                where, quantity, shown, "nothing" if value is None else f"{value:.8g}"
            )
        elif entry["deviation"]:
            reason = f"{entry['deviation']}: {REASONS[entry['deviation']]}"
            figures = f"printed {entry['printed']}, recomputed {expected}, obtained {value:.6g}"
            comparison.deviations.setdefault(reason, []).append(
                f"{label(where)}, {quantity}: {figures}"
            )
    return comparison


def _rows_with_paper_settings(
    result: Result, study: Any, comparison: Comparison
) -> dict[tuple[str, int, int], Row]:
    """The result's rows. One of the paper's cases that has other settings is a difference."""
    printed = {
        (e["space"], int(e["k"]), int(e["N"])) for e in _entries() if e["study"] == result.name
    }
    points = {id(row): case.error_points for case, row in rows_by_case(result).items()}
    rows: dict[tuple[str, int, int], Row] = {}
    for row in result.rows:
        place = row["space"], row["k"], row["N"]
        if place not in printed:
            continue
        if rows.setdefault(place, row).get("series") != row.get("series"):
            comparison.differences.append(f"{label(row)}: two blocks have this row")
        if row.get("sigma") != (sigma := study["sigma"].get(str(row["k"]))):
            comparison.differ(row, "sigma", sigma, row.get("sigma"))
        if points.get(id(row)) != (count := study["error_points"][row["space"]]):
            comparison.differ(row, "error_points", count, points.get(id(row)))
    return rows


def _value(row: Row, coarser: Row | None, quantity: str) -> float | None:
    if quantity == "NNZ_order":
        return nnz_order(row)
    if quantity.endswith("_order"):
        return order(coarser, row, quantity.removesuffix("_order")) if coarser else None
    return row.get(quantity)


def _agrees(quantity: str, value: float, expected: float, rtol: float | None) -> bool:
    if quantity in COUNTS:
        return value == expected
    if quantity.endswith("_order"):
        return abs(value - expected) <= ORDER_TOLERANCE
    last_digit = 10.0 ** (int(f"{expected:.2E}".partition("E")[2]) - 2)
    return abs(value - expected) <= (last_digit if rtol is None else rtol * expected)
