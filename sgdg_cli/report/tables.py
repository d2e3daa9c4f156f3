"""Results as tables, in any format."""

from collections.abc import Sequence
from dataclasses import replace

from sgdg_cli.errors import InputError
from sgdg_cli.names import TABLE_FORMATS
from sgdg_cli.report.combined import combined_tables
from sgdg_cli.report.flat import csv_table
from sgdg_cli.report.latex import latex_tables
from sgdg_cli.report.model import tables_of
from sgdg_cli.report.plain import markdown_table, text_table
from sgdg_cli.storage.record import Record


def render_tables(
    records: Sequence[Record],
    style: str = "text",
    *,
    standalone: bool = False,
    combine: bool = False,
    powers: bool = False,
    title: str | None = None,
    maths: bool = False,
) -> str:
    """The options are those of `sgdg table`."""
    if style not in TABLE_FORMATS:
        raise InputError(f"expected one of {', '.join(TABLE_FORMATS)}, not {style!r}", ("format",))
    if standalone and style != "latex":
        raise InputError("only LaTeX can be standalone")
    if title:
        records = [replace(each, config=replace(each.config, title=title)) for each in records]
    if style == "csv":
        if powers:
            raise InputError("CSV holds plain numbers, and no powers of ten")
        return csv_table(records)
    combine = combine and len(records) > 1
    groups = [combined_tables(records)] if combine else list(map(tables_of, records))
    if style == "latex":
        return latex_tables(groups, standalone=standalone, powers=powers, maths=maths)
    tables = [table for group in groups for table in group]
    if style == "markdown":
        return "\n\n".join(markdown_table(table, powers=powers, maths=maths) for table in tables)
    return "\n\n".join(text_table(table, powers=powers) for table in tables)
