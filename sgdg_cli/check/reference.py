"""Compare a result with a reference result, by relative tolerance."""

from pathlib import Path

from sgdg_cli.check.compare import Comparison, label
from sgdg_cli.errors import InputError
from sgdg_cli.study.cases import Row
from sgdg_cli.study.result import COUNTS, FIGURES, FORMAT, Result, from_json, read_json

DEFAULT_RTOL = 1e-3


def load_reference(path: Path) -> Result:
    """A result file, or a bare JSON list of rows."""
    data = read_json(path)
    if isinstance(data, list):
        data = {"format": FORMAT, "name": path.name.split(".")[0], "config": {}, "rows": data}
    reference = from_json(data, path)
    if not reference.finished:
        raise InputError(f"{path} is unfinished, so it cannot serve as a reference")
    if not any(key in row for row in reference.rows for key in (*COUNTS, *FIGURES)):
        raise InputError(f"{path} has no numbers to compare with")
    return reference


def compare_with_reference(result: Result, reference: Result, rtol: float) -> Comparison:
    """Each number of the reference must be there. Counts must be equal, unless sampled."""
    comparison = Comparison.of(result)
    if reference.config:
        comparison.require_problem(result.config, reference.config, "the reference's")
    unused = list(result.rows)
    for expected in reference.rows:
        quantities = [key for key in (*COUNTS, *FIGURES) if key in expected]
        comparison.compared += len(quantities)
        alike = [row for row in unused if label(row) == label(expected)]
        if not alike:
            comparison.differences.append(f"{label(expected)}: the row is missing")
            continue
        row = next((row for row in alike if row.get("sigma") == expected.get("sigma")), alike[0])
        unused.remove(row)
        if "sigma" in expected and row.get("sigma") != expected["sigma"]:
            comparison.differ(row, "sigma", expected["sigma"], row.get("sigma"))
        for key in quantities:
            if key not in row or not _agrees(row, expected, key, rtol):
                obtained = f"{row[key]:.8g}" if key in row else "nothing"
                comparison.differ(row, key, f"{expected[key]:.8g}", obtained)
    return comparison


def _agrees(row: Row, expected: Row, key: str, rtol: float) -> bool:
    if key in COUNTS and key not in expected.get("estimates", {}):
        return bool(row[key] == expected[key])
    # Rounding noise differs between machines, so only its size is compared.
    if all(key in each.get("round_off", ()) for each in (row, expected)):
        return bool(row[key] <= 100 * max(expected[key], 1e-15))
    return bool(abs(row[key] - expected[key]) <= rtol * expected[key])
