"""From a result to its tables, in the layouts that its kind of study gives."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sgdg_cli.config.cases import Place
from sgdg_cli.report import footer
from sgdg_cli.report.blocks import Block, blocks_of
from sgdg_cli.report.definitions import definitions
from sgdg_cli.report.model import Heading, Line, Name, Section, Table, cell_text
from sgdg_cli.report.selection import Classified, Selection, classified, shortened, with_digits
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import COUNTS, Row
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.kinds.base import Layout

# The solver and the quadrature of the norms aim at this many significant digits of an error.
RIGHT_DIGITS = 4


def tables_of(
    result: Record, selection: Selection | None = None, digits: int | None = None
) -> list[Table]:
    """Return the tables of a result, with the chosen columns and significant digits."""
    state, warnings = "", []
    if result.missing:
        state = "UNFINISHED. "
        count = f"{len(result.missing)} of {len(result.cases)} cases are missing"
        warnings = [f"Unfinished: {count}; sgdg run --resume computes them.", *result.failures]
    return [
        replace(table, subject=state + table.subject, notes=[*warnings, *table.notes])
        for part in _by_refinement(result)
        for table in _tables(part, selection or Selection(), digits)
    ]


def _by_refinement(result: Record) -> list[Record]:
    """Split the rows by what they refine: N, a target or Δt. Each has its own kind of order."""

    def refined(place: Place) -> str:
        return place.size[0]

    kinds = dict.fromkeys(refined(row.place) for row in result.rows)
    if len(kinds) < 2:
        return [result]
    return [
        replace(
            result,
            cases=[case for case in result.cases if refined(case.place) == kind],
            rows=[row for row in result.rows if refined(row.place) == kind],
        )
        for kind in kinds
    ]


def _tables(result: Record, selection: Selection, digits: int | None) -> Iterator[Table]:
    blocks = blocks_of(result)
    # Only the first table gets the settings and the notes that concern whole rows.
    once = [*footer.settings_notes(result, blocks), *footer.row_notes(blocks, footer.notes_of)]
    for layout in _chosen_layouts(result, selection):
        parts = selection.apply(layout.columns)
        parts = [part._replace(column=with_digits(part, digits)) for part in parts]
        columns, measures = [part.column for part in parts], {part.measure for part in parts}
        # A remark on a column that is not shown may still concern the number that is.
        related = [p.column for p in classified(layout.columns) if p.measure in measures]
        notes = [
            *once,
            *definitions(columns),
            *layout.notes,
            *footer.row_notes(blocks, partial(footer.remarks_of, related)),
            *footer.estimate_notes(blocks, columns),
        ]
        if (digits or 0) > RIGHT_DIGITS and any(part.role == "error" for part in parts):
            notes.append(f"Only about {RIGHT_DIGITS} significant digits of an error are reliable.")
        headings = {_heading(result, part, layout, parts): part for part in parts}
        sections = [_section(block, headings, digits) for block in blocks]
        yield Table(
            result.name, layout.name, result.title, layout.subject, [*headings], sections, notes
        )
        once = []


def _chosen_layouts(result: Record, selection: Selection) -> list[Layout]:
    """Return the layouts that have a chosen column. Columns that are named share one table."""
    layouts = kind_of(result.config).layouts(result)
    if selection == Selection() or not result.rows:
        return layouts
    layouts = [each for each in layouts if any(p.measure for p in selection.apply(each.columns))]
    if len(layouts) < 2 or not selection.measures:
        return layouts
    columns = {column.name: column for each in layouts for column in each.columns}
    merged = replace(
        layouts[0],
        subject=" ".join(each.subject for each in layouts),
        columns=list(columns.values()),
        notes=list(dict.fromkeys(note for each in layouts for note in each.notes)),
    )
    return [merged]


def _heading(result: Record, part: Classified, layout: Layout, shown: list[Classified]) -> Heading:
    """Return the heading of a column. The first one of each measure says which measure that is."""
    lead = next((each for each in layout.columns if each.name == part.measure), part.column)
    label = result.config.quantities.get(lead.name, {}).get("label")
    name = Name(label or lead.heading, lead.latex)
    own = name if lead.name == part.column.name else Name(part.column.heading, part.column.latex)
    is_first = part is next(other for other in shown if other.measure == part.measure)
    names = (name, own) if is_first and own != name else (own,)
    return Heading(part.column.name, names, part.measure, part.role)


def _section(block: Block, headings: dict[Heading, Classified], digits: int | None) -> Section:
    lines = [
        Line(row.place.step, {h: _cell(part, row, coarser, digits) for h, part in headings.items()})
        for row, coarser in block.with_coarser()
    ]
    return Section(block.label, block.settings, lines)


def _cell(part: Classified, row: Row, coarser: Row | None, digits: int | None) -> str:
    text, value = cell_text(part.column, row, coarser), part.column.value(row, coarser)
    is_value = part.measure and part.role in ("value", "richardson")
    if digits and is_value and value is not None and part.column.name not in COUNTS:
        return shortened(text, value, digits)
    return text
