"""Several results in one table or one figure: their blocks, one after another."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sgdg_cli.report.flat import columns_of
from sgdg_cli.report.model import RESULT, Block, Table, tables_of
from sgdg_cli.storage.record import Record


def told_apart(results: Sequence[Record]) -> list[Record]:
    """Results with one name get a number each. Among absolute errors, relative ones say so."""
    total, seen, renamed = Counter(result.name for result in results), Counter[str](), []
    is_mixed = not all(result.config.relative for result in results)
    for result in results:
        seen[result.name] += 1
        number = f" ({seen[result.name]})" * (total[result.name] > 1)
        unit = " (relative errors)" * (is_mixed and result.config.relative)
        renamed.append(replace(result, name=result.name + number + unit))
    return renamed


def joint_title(results: Sequence[Record]) -> str:
    titles = {result.config.title for result in results}
    return (len(titles) == 1 and titles.pop()) or ", ".join(result.name for result in results)


def named(block: Block, name: str) -> Block:
    return replace(block, label={RESULT: name, **block.label})


def combined_tables(results: Sequence[Record]) -> list[Table]:
    """One table of each kind, with all the columns that any result has in it."""
    results, by_kind = told_apart(results), defaultdict(list)
    for result in results:
        own = {column.name: column for column in columns_of([result])}
        for table in tables_of(result):
            blocks = [replace(named(block, result.name), own=own) for block in table.blocks]
            by_kind[table.kind].append(replace(table, blocks=blocks))
    return [_combine(tables, joint_title(results)) for tables in by_kind.values()]


def _combine(tables: Sequence[Table], title: str) -> Table:
    """What holds for all is said once, and the rest under each result's name."""
    subjects = {table.subject for table in tables}
    subject = subjects.pop() if len(subjects) == 1 else ""
    common = [note for note in tables[0].notes if all(note in table.notes for table in tables)]
    notes = []
    for table in tables:
        if own := [
            text for text in (table.subject, *table.notes) if text not in (subject, *common)
        ]:
            notes.append(f"{table.name}: {' '.join(own)}")
    # Each column goes before the one that follows it in its own table.
    columns = list(tables[0].columns)
    for table in tables[1:]:
        place = len(columns)
        for column in reversed(table.columns):
            names = [other.name for other in columns]
            if column.name in names:
                place = names.index(column.name)
            else:
                columns.insert(place, column)
    blocks = [block for table in tables for block in table.blocks]
    name = "+".join(table.name for table in tables)
    return Table(name, tables[0].kind, title, subject, columns, blocks, notes + common)
