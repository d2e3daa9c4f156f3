"""The tables of a result in the paper's layout, before any format is chosen."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from sgdg_cli.config.keys import Settings, entries
from sgdg_cli.config.sweeps import value_text
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column
from sgdg_cli.study.kinds import kind_of

T = TypeVar("T")

ESTIMATE = "~"
LOWER_BOUND = ">="
INFINITE = "inf"
NO_ORDER = "-"
RESULT = "its result"  # in the label of a block; with a space, it is no parameter's name
UNNAMED = (RESULT, "space")  # a label gives these by their values alone
LEAST_SPREAD = 1e-4  # that a note claims: the solver leaves as much


@dataclass(frozen=True)
class Block:
    """Rows that differ in N alone. `label` has the settings that tell it from the other blocks.

    A column may hold the values of one result, so among other results a block brings its `own`.
    """

    label: dict[str, str]
    rows: list[Row]
    own: Mapping[str, Column] | None = field(default=None, compare=False)

    @property
    def text(self) -> str:
        return label_text(self.label)

    def cells(self, columns: Sequence[Column]) -> list[list[str]]:
        used = [column if self.own is None else self.own.get(column.name) for column in columns]
        pairs = zip(self.rows, [None, *self.rows], strict=False)
        return [[_cell(c, row, coarser) if c else "" for c in used] for row, coarser in pairs]


def label_text(label: Mapping[str, str]) -> str:
    return ", ".join(text if key in UNNAMED else f"{key} = {text}" for key, text in label.items())


@dataclass(frozen=True)
class Table:
    """`title` is the user's text."""

    name: str
    kind: str
    title: str
    subject: str
    columns: Sequence[Column]
    blocks: list[Block]
    notes: list[str]

    @property
    def caption(self) -> str:
        return f"{self.title}{'' if self.title.endswith(('.', '!', '?')) else '.'} {self.subject}"


def blocks_of(result: Record) -> list[Block]:
    groups: dict[object, list[list[Row]]] = defaultdict(lambda: [[]])
    for row in result.rows:
        runs = groups[row.place.block]
        if any(other.place == row.place for other in runs[-1]):
            runs.append([])
        runs[-1].append(row)
    runs = [sorted(run, key=lambda row: row.place.step) for each in groups.values() for run in each]
    settings = [labels_of(result, rows) for rows in runs]
    keys = ["space", "k"] if any(s["space"] != "sparse" for s in settings) else ["k"]
    keys[:0] = dict.fromkeys(name for rows in runs for name, _ in rows[0].place.swept)
    for key in dict.fromkeys(key for s in settings for key in s if key not in ("space", *keys)):
        told_apart = {tuple(map(s.get, keys)) for s in settings}
        if len({tuple(map(s.get, [*keys, key])) for s in settings}) > len(told_apart):
            keys.append(key)
    return [
        Block({key: s[key] for key in keys if key in s}, rows)
        for s, rows in zip(settings, runs, strict=True)
    ]


def tables_of(result: Record) -> list[Table]:
    """The tables that the result's kind of study lays out."""
    blocks, state, warnings = blocks_of(result), "", []
    if result.missing:
        state = "UNFINISHED. "
        count = f"{len(result.missing)} of {len(result.cases)} cases are missing"
        warnings = [f"Unfinished: {count}; sgdg run --resume computes them.", *result.failures]
    tables: list[Table] = []
    for layout in kind_of(result.config).layouts(result):
        once = [] if tables else [*_settings(result, blocks), *_row_notes(blocks, notes_of)]
        remarks = _row_notes(blocks, partial(remarks_of, layout.columns))
        notes = [*warnings, *once, *layout.notes, *remarks, *_estimates(result, layout.columns)]
        subject = state + layout.subject
        tables.append(
            Table(result.name, layout.name, result.title, subject, layout.columns, blocks, notes)
        )
    return tables


def _cell(column: Column, row: Row, coarser: Row | None) -> str:
    if column.name in row.infinite:
        return INFINITE
    if (value := column.value(row, coarser)) is None:
        return NO_ORDER if column.is_due(coarser) else ""
    mark = LOWER_BOUND if column.name in row.lower_bounds else ESTIMATE
    return mark * column.is_marked(row) + column.text(row, value)


def labels_of(result: Record, rows: list[Row]) -> dict[str, str]:
    """All that may tell a block from another: each setting that a block of `series` can change."""
    case = result.case_of(rows[0])
    settings = case.settings if case else Settings()
    changing = [name for name, entry in entries(Settings).items() if entry.in_series]
    asked = {name: str(getattr(settings, name)) for name in changing}
    return {
        "space": rows[0].space,
        "k": str(rows[0].k),
        **asked,
        "mesh": _mesh(settings.mesh, rows[0]),
        "sigma": _sigma(rows) or asked["sigma"],
        **{name: value_text(value) for name, value in rows[0].place.swept},
    }


def _mesh(mesh: object, row: Row) -> str:
    if mesh is None:
        return "auto" if row.target else "uniform"
    return str(mesh).replace("'", "")


def _sigma(rows: list[Row]) -> str | None:
    """The one that all the rows have, if they do."""
    values = {row.sigma for row in rows}
    return f"{sigma:g}" if len(values) == 1 and (sigma := values.pop()) is not None else None


def _penalties(blocks: list[Block]) -> list[str]:
    """Each σ that no label gives. Within a block, `auto` may find another at each N."""

    def sigmas(block: Block) -> tuple[tuple[str, str], ...]:
        if sigma := _sigma(block.rows):
            return () if sigma == block.label.get("sigma") else ((sigma, ""),)
        rows = [row for row in block.rows if row.sigma is not None]
        values = dict.fromkeys(row.sigma for row in rows)
        return tuple((f"{s:g}", _sizes([row for row in rows if row.sigma == s])) for s in values)

    found = _by_label(blocks, sigmas)
    return [f"{sigma} ({label}{sizes})" for label, each in found for sigma, sizes in each]


def _sizes(rows: list[Row]) -> str:
    """To follow the label of their block."""
    sizes = [row.place.size for row in rows]
    return f", {sizes[0][0]} = {', '.join(value for _, value in sizes)}" if rows else ""


def _by_label(blocks: list[Block], fact: Callable[[Block], T]) -> list[tuple[str, T]]:
    """A fact of each block that has one, under k and the part of its label that it depends on.

    In a sweep, a note would otherwise name every block.
    """
    labels, facts = [block.label for block in blocks], list(map(fact, blocks))
    for key in dict.fromkeys(key for label in labels for key in label if key != "k"):
        shorter = [{name: label[name] for name in label if name != key} for label in labels]
        pairs = list(zip(map(label_text, shorter), facts, strict=True))
        last = dict(pairs)
        if all(last[text] == each for text, each in pairs):
            labels = shorter
    named = zip(map(label_text, labels), facts, strict=True)
    return list(dict.fromkeys((text, each) for text, each in named if each))


def _settings(result: Record, blocks: list[Block]) -> list[str]:
    """What a reader needs in order to reproduce the numbers."""
    notes = []
    if sigmas := _penalties(blocks):
        notes.append(f"Penalty sigma: {'; '.join(sigmas)}.")
    meshes = {labels_of(result, b.rows)["mesh"] for b in blocks if "mesh" not in b.label}
    if meshes - {"uniform"}:
        notes.append(f"Mesh: {'; '.join(sorted(meshes))}.")
    asked = {case.settings.error_points for case in result.cases}
    points = sorted(count for count in asked if count != "auto")
    if points:
        notes.append(
            f"Errors are taken at {' or '.join(map(str, points))} Gauss points per cell and axis."
        )
    if result.config.relative and any(row.errors for row in result.rows):
        notes.append("Errors are relative: each is divided by that norm of u.")
    if result.config.relative and "energy" in result.config.norms:
        notes.append("The energy norm of u is its H1 seminorm.")
    if result.config.project_coefficient:
        notes.append("K is replaced by its projection on the sparse space of degree 2k.")
    return notes


def notes_of(row: Row) -> list[str]:
    noise = ["the errors are at round-off, and have no order"] if row.round_off else []
    return [*noise, *row.notes]


def remarks_of(columns: Sequence[Column], row: Row) -> list[str]:
    return [remark for column in columns if (remark := column.remark(row))]


def _row_notes(blocks: list[Block], notes: Callable[[Row], list[str]]) -> list[str]:
    def sizes(note: str, block: Block) -> str:
        return _sizes([row for row in block.rows if note in notes(row)])

    lines = []
    for note in dict.fromkeys(n for block in blocks for row in block.rows for n in notes(row)):
        cases = "; ".join(map("".join, _by_label(blocks, partial(sizes, note))))
        lines.append(f"Note ({cases}): {note}.")
    return lines


def _caveat(column: Column, row: Row) -> str:
    if column.name in row.divergent:
        return "{name} may be off by any amount"
    if column.name in row.reference_limited:
        return "{name} may be off by up to {spread}, by the estimated error of the reference"
    return column.caveat


def _estimates(result: Record, columns: Sequence[Column]) -> list[str]:
    parts = []
    for column in columns:
        name, spreads = column.name, dict[str, float]()
        for row in result.rows:
            if name in row.estimates and name not in row.lower_bounds:
                caveat = _caveat(column, row)
                spreads[caveat] = max(spreads.get(caveat, LEAST_SPREAD), row.estimates[name])
        for caveat, spread in spreads.items():
            percent = float(f"{100 * spread:.2g}")
            parts.append(caveat.format(name=name, spread=f"{percent:g}%"))
    return [f"{ESTIMATE} marks an estimate: {'; '.join(parts)}."] if parts else []
