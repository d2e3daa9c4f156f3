"""The text under a table: its settings, the notes on its rows, and what its marks mean."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from sgdg_cli.report.blocks import LABEL, Block, common_sigma, label_text
from sgdg_cli.report.model import ESTIMATE
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column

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


def settings_notes(result: Record, blocks: list[Block]) -> list[str]:
    """What a reader needs in order to reproduce the numbers."""
    notes = _label_meanings(blocks)
    if sigmas := _penalties(blocks):
        notes.append(f"Penalty sigma: {'; '.join(sigmas)}.")
    meshes = {b.settings["mesh"] for b in blocks if not b.label.keys() & {"mesh", LABEL}}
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


def row_notes(blocks: list[Block], notes: Callable[[Row], list[str]]) -> list[str]:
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


def estimate_notes(result: Record, columns: Sequence[Column]) -> list[str]:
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
