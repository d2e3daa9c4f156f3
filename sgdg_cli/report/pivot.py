"""Rearranging a table: blocks side by side for `--across`, and measures one below the other."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sgdg_cli import limits
from sgdg_cli.names import NORMS
from sgdg_cli.report.blocks import moving_with, without
from sgdg_cli.report.model import Heading, Line, Name, Section, Table
from sgdg_cli.storage.row import eigenvalue_name

# Columns of results that still fit across a page: five errors with their orders.
MOST_COLUMNS = 10
_EIGENVALUES = frozenset(map(eigenvalue_name, range(limits.EIGENVALUES)))


def arranged(table: Table, across: str | None) -> Table:
    """Return the table with the values of the setting `across` side by side, if there is one.

    Where that would be too wide, its norms or eigenvalues go one below the other. So do many
    eigenvalues in any case, while the norms otherwise keep the layout of the paper.
    """
    wide = side_by_side(table, across) if across else table
    measures = {heading.measure for heading in table.headings} - {None}
    may_stack = measures <= _EIGENVALUES or (across and measures <= set(NORMS))
    columns = sum(heading.measure is not None for heading in wide.headings)
    if not may_stack or len(measures) < 2 or columns <= MOST_COLUMNS:
        return wide
    return side_by_side(stacked(table), across) if across else stacked(table)


def stacked(table: Table) -> Table:
    """Return the table with a section for each measure and block, and a column for each role."""
    sizes = [heading for heading in table.headings if heading.measure is None]
    moves: dict[str, dict[Heading, Heading]] = defaultdict(dict)
    for old in table.headings:
        if old.measure:
            word = Name(old.role) if old.name == old.measure else old.words[-1]
            moves[old.measure][old] = Heading(old.role, (word,), "stacked", old.role)
    sections = []
    for own in moves.values():
        places = {size: size for size in sizes} | own
        for section in table.sections:
            lines = [
                Line(line.step, {new: line.cells.get(old, "") for old, new in places.items()})
                for line in section.lines
            ]
            if any(line.cells[new] for line in lines for new in own.values()):
                sections.append(replace(section, lines=lines, measure=next(iter(own)).words[0]))
    roles = dict.fromkeys(new for own in moves.values() for new in own.values())
    return replace(table, headings=[*sizes, *roles], sections=sections)


def side_by_side(table: Table, key: str) -> Table:
    """Return the table with a group of columns for each value of a setting.

    Sections that differ only in that setting become one. N, and any other column that describes
    the space and is the same in each group, stands once.
    """
    if not any(key in section.settings for section in table.sections):
        return table
    moved = moving_with(key, table.sections)
    merged: list[tuple[Section, dict[tuple[tuple[str, str], ...], Section]]] = []
    for section in table.sections:
        named = {**section.label, key: section.settings.get(key, "")}
        group = tuple((name, named[name]) for name in moved if named.get(name))
        common = replace(section, label=without(section.label, moved), lines=[])
        home = next((m for c, m in merged if c.text == common.text and group not in m), None)
        if home is None:
            merged.append((common, home := {}))
        home[group] = section
    families = [list(members.values()) for _, members in merged]
    shared = [h for h in table.headings if h.measure is None and _agrees(h, families)]

    def placed(heading: Heading, group: tuple[tuple[str, str], ...]) -> Heading:
        return heading if heading in shared else replace(heading, group=group)

    sections = []
    for common, members in merged:
        cells: dict[float, dict[Heading, str]] = defaultdict(dict)
        for group, section in members.items():
            for line in section.lines:
                cells[line.step] |= {placed(h, group): text for h, text in line.cells.items()}
        sections.append(replace(common, lines=[Line(step, cells[step]) for step in sorted(cells)]))
    groups = dict.fromkeys(group for _, members in merged for group in members)
    grouped = [placed(h, group) for group in groups for h in table.headings if h not in shared]
    return replace(table, headings=[*shared, *grouped], sections=sections)


def _agrees(heading: Heading, families: Sequence[Sequence[Section]]) -> bool:
    """Whether a column has the same text in all the lines that are to become one."""
    for family in families:
        lines = [line for section in family for line in section.lines]
        texts = {(line.step, line.cells.get(heading)) for line in lines}
        if len(texts) > len({line.step for line in lines}):
            return False
    return True
