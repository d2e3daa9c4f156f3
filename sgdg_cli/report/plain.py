"""Tables as text, Markdown and HTML."""

import re
import textwrap
from html import escape

from sgdg_cli.report.blocks import label_text
from sgdg_cli.report.model import Section, Table, spans
from sgdg_cli.report.options import TableOptions
from sgdg_cli.report.tex import maths_pieces, split_at_dollars

NARROWEST = 88  # the lines of captions and notes, under a narrow table
GAP = "  "  # between columns of text
_TIED_EQUALS = "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"  # no line ends within "k = 2"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def text_table(table: Table, options: TableOptions) -> str:
    """Return a table for a terminal, with its columns aligned on the right."""
    cells = [_cells(table, section, options) for section in table.sections]
    headings = [printable(heading.text) for heading in table.headings]
    widths = [len(GAP + heading) for heading in headings]
    for row in (row for rows in cells for row in rows):
        widths = list(map(max, widths, map(len, row)))
    groups = []
    for label, columns in spans(table.headings):
        text, room = printable(label_text(label)), sum(widths[j] + len(GAP) for j in columns)
        widths[columns[0]] += max(0, len(text) + 2 * len(GAP) - room)
        groups.append(text.center(sum(widths[j] + len(GAP) for j in columns) - len(GAP)))

    def aligned(row: list[str]) -> str:
        return GAP.join(map(str.rjust, row, widths))

    rule = "-" * len(aligned(headings))
    lines = [rule, *filter(str.strip, [GAP.join(groups)]), aligned(headings), rule]
    for section, rows in zip(table.sections, cells, strict=True):
        lines += [printable(section.text).center(len(rule)), rule] if section.text else []
        lines += [*map(aligned, rows), rule]
    width = max(len(rule), NARROWEST)
    for note in table.notes:
        tied = printable(note).replace(" = ", _TIED_EQUALS)
        wrapped = textwrap.wrap(tied, width, subsequent_indent="  ")
        lines += [line.replace(_TIED_EQUALS, " = ") for line in wrapped]
    caption = textwrap.wrap(printable(table.caption), width)
    return "\n".join(line.rstrip() for line in (*caption, *lines))


def markdown_table(table: Table, options: TableOptions) -> str:
    """Return a pipe table. No heading can span columns there, so each names its group."""

    def inline(text: str) -> str:
        return _markdown(maths_pieces(text) if options.maths else [text])

    rows = []
    for section in table.sections:
        if section.text:
            rows.append([f"**{inline(section.text)}**", *[""] * (len(table.headings) - 1)])
        rows += [[c.replace("~", r"\~") for c in row] for row in _cells(table, section, options)]
    headings = [
        inline(f"{each.text} ({label_text(dict(each.group))})" if each.group else each.text)
        for each in table.headings
    ]
    grid = _pipe_grid(headings, rows)
    title = table.title_sentence
    title = _markdown(split_at_dollars(title) if options.maths else [title])
    return "\n\n".join([f"### {title} {inline(table.subject)}", grid, *map(inline, table.notes)])


def html_table(table: Table) -> str:
    """Return a table for a notebook."""

    def tag(name: str, text: str, attributes: str = "") -> str:
        inert = escape(text).replace("$", "<span>$</span>")  # so that MathJax pairs no dollars
        return f"<{name}{attributes}>{inert}</{name}>"

    span = f' colspan="{len(table.headings)}" style="text-align: center"'
    lines = ["".join(tag("th", heading.text) for heading in table.headings)]
    for section in table.sections:
        lines.append(tag("th", section.text, span))
        lines += ["".join(tag("td", cell) for cell in row) for row in section.cells(table.headings)]
    rows = [f"<tr>{line}</tr>" for line in lines]
    notes = [tag("p", note, ' style="font-size: smaller"') for note in table.notes]
    return "\n".join(["<table>", tag("caption", table.caption), *rows, "</table>", *notes])


def printable(text: str) -> str:
    """Return the text with a space in place of each control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def _cells(table: Table, section: Section, options: TableOptions) -> list[list[str]]:
    def raised(cell: str) -> str:
        return re.sub(r"E([-+]\d+)", lambda e: "×10" + str(int(e[1])).translate(_RAISED), cell)

    rows = section.cells(table.headings)
    return [list(map(raised, row)) for row in rows] if options.powers else rows


def _pipe_grid(headings: list[str], rows: list[list[str]]) -> str:
    """Return the lines of a Markdown table whose columns are aligned on the right."""
    rows = [[cell.strip() for cell in row] for row in rows]
    widths = [len(GAP + heading) for heading in headings]
    for row in rows:
        widths = list(map(max, widths, map(len, row)))
    first, *body = (f"| {' | '.join(map(str.rjust, row, widths))} |" for row in (headings, *rows))
    rule = "".join(f"|{'-' * (width + 1)}:" for width in widths) + "|"
    return "\n".join([first, rule, *body])


def _markdown(pieces: list[str]) -> str:
    """Join text and mathematics, which alternate, and escape what Markdown would read in text."""
    return "".join(
        f"${piece}$" if i % 2 else re.sub(r"([\\`*_\[\]<>|~&$#])", r"\\\1", piece)
        for i, piece in enumerate(map(printable, pieces))
    )
