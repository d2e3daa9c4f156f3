"""The tables of a result in the paper's layout, before any format is chosen."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sgdg_cli.names import NORMS
from sgdg_cli.study.cases import Row
from sgdg_cli.study.orders import nnz_order, order
from sgdg_cli.study.result import Result, missing_cases, planned_cases, rows_by_case

ESTIMATE = "~"
NO_ORDER = "-"


@dataclass(frozen=True)
class Block:
    """Rows that differ in N alone. `label` has the settings that tell it from the other blocks."""

    label: dict[str, str]
    rows: list[Row]

    @property
    def text(self) -> str:
        return ", ".join(
            value if key == "space" else f"{key} = {value}" for key, value in self.label.items()
        )

    def cell(self, index: int, column: str) -> str:
        row = self.rows[index]
        if column == "NNZ_order":
            return _decimals(nnz_order(row))
        if column.endswith("_order"):
            norm = column.removesuffix("_order")
            return _decimals(order(self.rows[index - 1], row, norm)) if index else ""
        if column not in row:
            return ""
        mark = ESTIMATE if column in row.get("estimates", {}) else ""
        return mark + (f"{row[column]:.2E}" if column in (*NORMS, "cond") else str(row[column]))

    def cells(self, columns: Sequence[str]) -> list[list[str]]:
        return [[self.cell(i, column) for column in columns] for i in range(len(self.rows))]


@dataclass(frozen=True)
class Table:
    """`title` is the user's text. Columns are keys of a row, or such a key with `_order`."""

    name: str
    kind: str
    title: str
    subject: str
    columns: list[str]
    blocks: list[Block]
    notes: list[str]

    @property
    def caption(self) -> str:
        return f"{self.title}{'' if self.title.endswith(('.', '!', '?')) else '.'} {self.subject}"


def heading(column: str) -> str:
    if column.endswith("_order"):
        return "Order" if column == "NNZ_order" else "order"
    return (
        f"{column} error" if column in NORMS else {"cond": "Condition Number"}.get(column, column)
    )


def title_of(result: Result) -> str:
    return str(result.config.get("title") or result.name)


def norms_of(result: Result) -> list[str]:
    """The norms in the rows, in the order of the config."""
    names = dict.fromkeys([*result.config.get("norms", ()), *NORMS])
    return [name for name in names if any(name in row for row in result.rows)]


def blocks_of(result: Result) -> list[Block]:
    groups: dict[object, list[list[Row]]] = defaultdict(lambda: [[]])
    for row in result.rows:
        runs = groups[row.get("series"), row["space"], row["k"]]
        if any(other["N"] == row["N"] for other in runs[-1]):
            runs.append([])
        runs[-1].append(row)
    runs = [sorted(run, key=lambda row: row["N"]) for group in groups.values() for run in group]
    points = {id(row): case.error_points for case, row in rows_by_case(result).items()}
    settings = [
        {
            "space": rows[0]["space"],
            "k": str(rows[0]["k"]),
            "sigma": _sigmas(rows),
            "error_points": str(points.get(id(rows[0]), "auto")),
        }
        for rows in runs
    ]
    keys = ["space", "k"] if any(s["space"] != "sparse" for s in settings) else ["k"]
    for key in ("sigma", "error_points"):
        if len({(*map(s.get, keys), s[key]) for s in settings}) > len(
            {tuple(map(s.get, keys)) for s in settings}
        ):
            keys.append(key)
    return [
        Block({key: s[key] for key in keys}, rows) for s, rows in zip(settings, runs, strict=True)
    ]


def tables_of(result: Result) -> list[Table]:
    """The errors; then, if they were computed, the statistics of the matrix."""
    config, blocks, norms = result.config, blocks_of(result), norms_of(result)
    projection = config.get("study") == "projection"
    sizes = (
        ["SGDOF", "FGDOF"] if projection or any("space" in block.label for block in blocks) else []
    )
    columns = ["N", *sizes, *(column for norm in norms for column in (norm, f"{norm}_order"))]
    subject = f"{'Projection' if projection else 'Numerical'} errors and orders of accuracy."
    if config.get("reference_N"):
        subject = (
            "Errors and orders of accuracy, against the reference solution at "
            f"N = {config['reference_N']}: no exact solution is known."
        )
    notes = [*_settings(result, blocks), *_row_notes(blocks), *_estimates(result, norms)]
    tables = [("errors", subject, columns, notes)]
    if any("NNZ" in row or "cond" in row for row in result.rows):
        subject = "Sparsity and condition number of the stiffness matrix."
        notes = ["Order = log(NNZ)/log(SGDOF).", *_estimates(result, ["NNZ", "cond"])]
        tables.append(("matrix", subject, ["N", "SGDOF", "NNZ", "NNZ_order", "cond"], notes))
    state, warnings = "", []
    if missing := missing_cases(result):
        state = "UNFINISHED. "
        count = f"{len(missing)} of {len(planned_cases(result))} cases are missing"
        warnings = [
            f"Unfinished: {count}; sgdg run --resume computes them.",
            *map(str, result.failures),
        ]
    return [
        Table(
            result.name, kind, title_of(result), state + subject, columns, blocks, warnings + notes
        )
        for kind, subject, columns, notes in tables
    ]


def _decimals(value: float | None) -> str:
    return NO_ORDER if value is None else f"{value:z.2f}"


def _sigmas(rows: list[Row]) -> str:
    values = [f"{row['sigma']:g}" for row in rows if row.get("sigma") is not None]
    return "/".join(values if len(set(values)) > 1 else values[:1])


def _settings(result: Result, blocks: list[Block]) -> list[str]:
    """What a reader needs in order to reproduce the numbers."""
    notes = []
    sigmas = [
        f"{_sigmas(b.rows)} ({b.text})"
        for b in blocks
        if _sigmas(b.rows) and "sigma" not in b.label
    ]
    if sigmas:
        notes.append(f"Penalty sigma: {'; '.join(sigmas)}.")
    points = sorted(
        {c.error_points for c in planned_cases(result) if isinstance(c.error_points, int)}
    )
    if points:
        notes.append(
            f"Errors are taken at {' or '.join(map(str, points))} Gauss points per cell and axis."
        )
    if result.config.get("project_coefficient"):
        notes.append("K is replaced by its projection on the sparse space of degree 2k.")
    return notes


def notes_of(row: Row) -> list[str]:
    noise = ["the errors are at round-off, and have no order"] if row.get("round_off") else []
    return [*noise, *row.get("notes", ())]


def _row_notes(blocks: list[Block]) -> list[str]:
    places: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for block in blocks:
        for row in block.rows:
            for note in notes_of(row):
                places[note][block.text].append(str(row["N"]))
    lines = []
    for note, where in places.items():
        cases = "; ".join(f"{block}, N = {', '.join(levels)}" for block, levels in where.items())
        lines.append(f"Note ({cases}): {note}.")
    return lines


def _estimates(result: Result, keys: Sequence[str]) -> list[str]:
    spreads = {
        key: [row["estimates"][key] for row in result.rows if key in row.get("estimates", {})]
        for key in keys
    }
    wording: dict[str, Callable[[str], str]] = {
        "Linf": "Linf is a lower bound, from two searches that agree within {}".format,
        "NNZ": "NNZ is uncertain by {}, from sampling or from entries near round-off".format,
        "cond": "the condition number is a lower bound, which was still moving by {}".format,
    }
    parts = [
        wording.get(key, f"{key} is sampled, within {{}} at 95% confidence".format)(
            f"{max(100 * max(values), 0.01):.2g}%"
        )
        for key, values in spreads.items()
        if values
    ]
    return [f"{ESTIMATE} marks an estimate: {'; '.join(parts)}."] if parts else []
