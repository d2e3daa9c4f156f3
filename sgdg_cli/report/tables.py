"""Results as tables, in any format."""

from sgdg_cli.errors import InputError
from sgdg_cli.names import TABLE_FORMATS
from sgdg_cli.report.latex import document, latex_table
from sgdg_cli.report.model import tables_of
from sgdg_cli.report.plain import csv_table, markdown_table, text_table
from sgdg_cli.study.result import Result


def format_tables(*results: Result, format: str = "text", standalone: bool = False) -> str:
    """The tables of some results as text, markdown, csv or latex.

    With `standalone`, the LaTeX is a whole document.
    """
    if format not in TABLE_FORMATS:
        raise InputError(f"expected one of {', '.join(TABLE_FORMATS)}, not {format!r}", ("format",))
    if not all(isinstance(result, Result) for result in results):
        raise InputError("expected results as separate arguments: format_tables(*results)")
    if standalone and format != "latex":
        raise InputError("only LaTeX can be standalone")
    if format == "csv":
        return csv_table(results)
    groups = [tables_of(result) for result in results]
    if standalone:
        return document(groups)
    render = {"text": text_table, "markdown": markdown_table, "latex": latex_table}[format]
    return "\n\n".join(render(table) for tables in groups for table in tables)
