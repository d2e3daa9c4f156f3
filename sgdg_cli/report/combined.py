"""Several results in one table or one figure: their blocks, one after another."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from sgdg_cli.report.blocks import RESULT, Block
from sgdg_cli.report.model import Section, Table
from sgdg_cli.storage.record import Record

Labelled = TypeVar("Labelled", Block, Section)


def told_apart(results: Sequence[Record]) -> list[Record]:
    """Return the results under distinct names. Among absolute errors, relative ones say so."""
    total, seen, renamed = Counter(result.name for result in results), Counter[str](), []
    is_mixed = not all(result.config.relative for result in results)
    for result in results:
        seen[result.name] += 1
        number = f" ({seen[result.name]})" * (total[result.name] > 1)
        unit = " (relative errors)" * (is_mixed and result.config.relative)
        renamed.append(replace(result, name=result.name + number + unit))
    return renamed


def joint_title(results: Sequence[Record]) -> str:
    """Return the title that the results share, or else their names."""
    titles = {result.config.title for result in results}
    return (len(titles) == 1 and titles.pop()) or ", ".join(result.name for result in results)


def named(block: Labelled, name: str) -> Labelled:
    """Return a block or a section with the name of its result in its label."""
    return replace(
        block, label={RESULT: name, **block.label}, settings={RESULT: name, **block.settings}
    )


def combined_tables(tables: Iterable[Table], title: str) -> list[Table]:
    """Return one table of each kind, with all the columns that any result has in it.

    Tables by level and tables by target stay apart, since their orders are defined differently.
    """
    by_kind = defaultdict(list)
    for table in tables:
        by_kind[table.kind, table.headings[0]].append(table)
    return [_combine(alike, title) for alike in by_kind.values()]


def _combine(tables: Sequence[Table], title: str) -> Table:
    """What holds for all tables is said once, and the rest under each result's name."""
    subjects = {table.subject for table in tables}
    subject = subjects.pop() if len(subjects) == 1 else ""
    common = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    notes = []
    for table in tables:
        own = [text for text in (table.subject, *table.notes) if text not in (subject, *common)]
        if own:
            notes.append(f"{table.name}: {' '.join(own)}")
    # Each column goes before the one that follows it in its own table.
    headings = list(tables[0].headings)
    for table in tables[1:]:
        place = len(headings)
        for heading in reversed(table.headings):
            if heading in headings:
                place = headings.index(heading)
            else:
                headings.insert(place, heading)
    sections = [named(section, table.name) for table in tables for section in table.sections]
    name = "+".join(table.name for table in tables)
    return Table(name, tables[0].kind, title, subject, headings, sections, notes + common)
