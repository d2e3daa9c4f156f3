"""Results as tables, in any format."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

from sgdg_cli.arguments import whole_number
from sgdg_cli.errors import InputError
from sgdg_cli.names import TABLE_FORMATS
from sgdg_cli.report.blocks import varying_setting
from sgdg_cli.report.build import tables_of
from sgdg_cli.report.combined import combined_tables, joint_title, told_apart
from sgdg_cli.report.flat import columns_of, csv_table
from sgdg_cli.report.model import Table
from sgdg_cli.report.options import TableOptions
from sgdg_cli.report.pivot import arranged
from sgdg_cli.report.plain import markdown_table, text_table
from sgdg_cli.report.selection import DOUBLE_DIGITS, Selection
from sgdg_cli.storage.record import Record

DEFAULTS = TableOptions()


def render_tables(
    records: Sequence[Record],
    style: str = "text",
    options: TableOptions = DEFAULTS,
    warn: Callable[[str], None] = lambda message: None,
) -> str:
    """Return the tables of some results in one of the `TABLE_FORMATS`.

    `warn` gets what the text does not say: notes that were left out, and replaced characters.
    """
    _check(style, options)
    if options.title:
        records = [replace(r, config=replace(r.config, title=options.title)) for r in records]
    groups = table_groups(records, options)
    if not options.notes:
        for table in chain(*groups):
            for note in table.notes:
                warn(f"{table.name}: {note}")
        groups = [[replace(table, notes=[]) for table in group] for group in groups]
    tables = list(chain(*groups))
    if style == "csv":
        return csv_table(records, options)
    if style == "latex":
        from sgdg_cli.report.latex import latex_tables, replacement_warnings

        for message in replacement_warnings(tables):
            warn(message)
        return latex_tables(groups, options)
    render = markdown_table if style == "markdown" else text_table
    return "\n\n".join(render(table, options) for table in tables)


def table_groups(records: Sequence[Record], options: TableOptions = DEFAULTS) -> list[list[Table]]:
    """Return the tables of each result or, if the results are combined, of all as one group."""
    selection = Selection.of(options.columns, columns_of(records)) if options.columns else None
    combine = options.combine and len(records) > 1
    records = told_apart(records) if combine else records
    groups = [tables_of(record, selection, options.digits) for record in records]
    if options.columns and not any(groups):
        raise InputError("no column fits all of these names", ("columns",))
    if combine:
        groups = [combined_tables(chain(*groups), joint_title(records))]
    across = options.across
    if across:
        sections = [section for table in chain(*groups) for section in table.sections]
        across = varying_setting(across, sections)
    return [[arranged(table, across) for table in group] for group in groups if group]


def _check(style: str, options: TableOptions) -> None:
    if style not in TABLE_FORMATS:
        raise InputError(f"expected one of {', '.join(TABLE_FORMATS)}, not {style!r}", ("format",))
    if options.standalone and style != "latex":
        raise InputError("only LaTeX can be standalone")
    if options.booktabs and style != "latex":
        raise InputError("only LaTeX has booktabs")
    if options.powers and style == "csv":
        raise InputError("CSV holds plain numbers, and no powers of ten")
    if options.across and style == "csv":
        raise InputError("CSV has one line for each row; pivot it where you read it", ("across",))
    if options.digits is not None:
        whole_number(options.digits, "digits", 1, DOUBLE_DIGITS)
