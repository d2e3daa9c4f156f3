"""The text under a table: its settings, the notes on its rows, and what its marks mean."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from sgdg_cli.names import TIME_SCHEMES
from sgdg_cli.report.blocks import LABEL, Block, common_sigma, label_text
from sgdg_cli.report.model import ESTIMATE
from sgdg_cli.storage.notes import AT_ROUND_OFF
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column, Order

T = TypeVar("T")

LEAST_SPREAD = 1e-4  # that a note claims: the solver leaves as much


def _penalties(blocks: list[Block]) -> list[str]:
    """Each σ that no label gives. Within a block, `auto` may find another at each N."""

    def sigmas(block: Block) -> tuple[tuple[str, str], ...]:
        if sigma := common_sigma(block.rows):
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
    labels, facts = [dict(block.label) for block in blocks], list(map(fact, blocks))
    for key in dict.fromkeys(key for label in labels for key in label if key not in ("k", LABEL)):
        shorter = [{name: label[name] for name in label if name != key} for label in labels]
        pairs = list(zip(map(label_text, shorter), facts, strict=True))
        last = dict(pairs)
        if all(last[text] == each for text, each in pairs):
            labels = shorter
    named = zip(map(label_text, labels), facts, strict=True)
    return list(dict.fromkeys((text, each) for text, each in named if each))


def _label_meanings(blocks: list[Block]) -> list[str]:
    """Return a sentence with the settings that the user's labels stand for."""
    meanings = dict.fromkeys(
        f"{block.label[LABEL]}: {label_text(block.hidden)}" for block in blocks if block.hidden
    )
    return [f"Settings of {'; '.join(meanings)}."] if meanings else []


def _time_notes(blocks: list[Block]) -> list[str]:
    schemes = {block.settings.get("scheme") for block in blocks if "scheme" not in block.label}
    stepped = sorted(schemes & {*TIME_SCHEMES}, key=str)
    return [f"Equal time steps: {scheme}." for scheme in stepped]


def settings_notes(result: Record, blocks: list[Block]) -> list[str]:
    """What a reader needs in order to reproduce the numbers."""
    notes = _label_meanings(blocks)
    if sigmas := _penalties(blocks):
        notes.append(f"Penalty sigma: {'; '.join(sigmas)}.")
    meshes = {b.settings["mesh"] for b in blocks if not b.label.keys() & {"mesh", LABEL}}
    if meshes - {"uniform"}:
        notes.append(f"Mesh: {'; '.join(sorted(meshes))}.")
    if result.config.time:
        notes += _time_notes(blocks)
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
    return [AT_ROUND_OFF] * bool(row.round_off) + row.notes


def remarks_of(columns: Sequence[Column], row: Row, *, named: bool = False) -> list[str]:
    """Each remark on a row once, after the names of the numbers that it concerns.

    The table of one quantity needs no name. In CSV all are `named`, a quantity by its column.
    """
    subjects: dict[str, dict[str, None]] = defaultdict(dict)
    for column in columns:
        if remark := column.remark(row):
            is_of_quantity = named and column.about in row.quantities
            subjects[remark][column.name if is_of_quantity else column.about] = None
    everything = {column.about for column in columns} - {""}
    if not named and len(everything) == 1 and everything <= row.quantities.keys():
        return list(subjects)
    return [f"{', '.join(names)}: {remark}" for remark, names in subjects.items()]


def row_notes(blocks: list[Block], notes: Callable[[Row], list[str]]) -> list[str]:
    """Each note once, with the rows that have it."""
    found = dict.fromkeys(note for block in blocks for row in block.rows for note in notes(row))
    return [f"Note ({_rows_with(blocks, notes, note)}): {note}." for note in found]


def _rows_with(blocks: list[Block], facts: Callable[[Row], list[str]], fact: str) -> str:
    """Name the rows of which something is said, as in `k = 1, N = 3, 4; k = 2, N = 4`."""

    def sizes(block: Block) -> str:
        return _sizes([row for row in block.rows if fact in facts(row)])

    return "; ".join(map("".join, _by_label(blocks, sizes)))


def _caveats(column: Column, row: Row) -> list[str]:
    """What the mark of an estimate means in one cell, if that has one."""
    if column.name not in row.estimates or column.name in row.lower_bounds:
        return []
    if column.name in row.divergent:
        return ["{name} may be off by any amount"]
    if column.name in row.reference_limited:
        return ["{name} may be off by up to {spread}, by the estimated error of the reference"]
    return [column.caveat]


def estimate_notes(blocks: list[Block], columns: Sequence[Column]) -> list[str]:
    """What the marks in some columns mean, each with its largest uncertainty and its rows."""
    rows, parts = [row for block in blocks for row in block.rows], []
    for column in columns:
        caveats = partial(_caveats, column)
        for caveat in (found := dict.fromkeys(each for row in rows for each in caveats(row))):
            spread = max(row.estimates[column.name] for row in rows if caveat in caveats(row))
            percent = float(f"{100 * max(spread, LEAST_SPREAD):.2g}")
            text = caveat.format(name=column.name, spread=f"{percent:g}%")
            # Where all marks of a column mean its usual thing, they point to the rows themselves.
            is_usual = list(found) == [column.caveat]
            parts.append(text if is_usual else f"{text} ({_rows_with(blocks, caveats, caveat)})")
    orders = [column for column in columns if isinstance(column, Order)]
    if any(column.is_marked(row) for column in orders for row in rows):
        parts.append("a marked order is that of the differences between successive levels")
    return [f"{ESTIMATE} marks an estimate: {'; '.join(parts)}."] if parts else []
