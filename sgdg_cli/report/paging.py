"""Cutting a table into parts that fit a page. Lengths are in TeX's points, for Computer Modern.

LaTeX could measure for itself, but only with packages that a journal's class may lack or forbid.
"""

import re
from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from sgdg_cli.report.blocks import label_text
from sgdg_cli.report.model import Heading, Section, Table, spans


class Page(NamedTuple):
    """The room for text on a page."""

    width: float
    height: float

    @property
    def label_width(self) -> float:
        """The width beyond which the label of a section is broken into lines."""
        return 0.9 * self.width


class FontSize(NamedTuple):
    """A font size, with the spacing that a table has in it."""

    command: str
    em: float  # small fonts are wider than their nominal size
    line: float
    gap: int  # on each side of a cell


class Part(NamedTuple):
    """The part of a table that makes one float. `columns` are indices into its headings."""

    size: FontSize
    columns: list[int]
    sections: list[tuple[Section, list[list[str]]]]
    has_notes: bool = False


ARTICLE = Page(340, 520)  # of 345 by 550, as the sizes here are estimates
STANDALONE = Page(490, 640)  # margins of 2 cm
NORMAL = FontSize("", 10, 12, 6)
SMALL = FontSize(r"\small", 9.25, 11, 4)
FOOTNOTE = FontSize(r"\footnotesize", 8.5, 9.5, 3)
SIZES = (NORMAL, SMALL, FOOTNOTE, FOOTNOTE._replace(gap=2), FontSize(r"\scriptsize", 8, 8, 2))
STRETCH = 1.2  # of a row over a line of text
FRAME = 25  # the skips around the caption and the notes
LABEL_SKIP = 4  # the strut and the rules of a block's label
POWER_WIDTH = 1.4  # in em: ×10⁻³ over E-03, with room for a second digit
_WIDTHS = {" ": 0.34, "-": 0.34, **dict.fromkeys(".,il", 0.28), **dict.fromkeys("rft()", 0.4)}


def text_width(text: str) -> float:
    """Return the width of a text in em, rather too large than too small."""

    def width(c: str) -> float:
        if c.isdigit() or c in "aceogs":
            return 0.5
        return 1.0 if c in "MW" else 0.56 if c.islower() and c not in "mw" else 0.78

    return sum(_WIDTHS.get(c) or width(c) for c in text) + 0.45 * text.startswith("-")


def parts_of(table: Table, page: Page, *, powers: bool) -> list[Part]:
    """Return the parts of a table, cut first between columns and then between rows.

    The last part has the notes, unless they are long.
    """
    cells = [(section, section.cells(table.headings)) for section in table.sections]
    widths = [text_width(_as_set(heading)) for heading in table.headings]
    for row in (row for _, rows in cells for row in rows):
        own = (text_width(cell) + POWER_WIDTH * (powers and "E" in cell) for cell in row)
        widths = list(map(max, widths, own))
    groups = [(label, columns) for label, columns in spans(table.headings) if label]
    for label, span in groups:
        widths[span[0]] += max(0, text_width(label_text(label)) - sum(widths[j] for j in span))
    room = page.height - STRETCH * NORMAL.line * bool(groups) - FRAME
    room -= _height(table.caption + " (Continued.)", NORMAL, page.width)
    notes = _height(" ".join(table.notes), FOOTNOTE, page.width)
    has_notes = notes < room / 2
    parts = []
    for columns in _column_groups(table, widths, page):
        size = _size(columns, widths, page) or SIZES[-1]
        runs = _row_groups(cells, size, page, room - notes * has_notes)
        parts += [Part(size, columns, sections) for sections in runs]
    return [*parts[:-1], parts[-1]._replace(has_notes=has_notes)]


def _as_set(heading: Heading) -> str:
    """Return a text about as wide as the heading is in LaTeX, where \\lambda is one letter."""
    letters = [re.sub(r"\\[a-z]+", "x", word.latex or word.text) for word in heading.words]
    return re.sub(r"[$^{}]", "", " ".join(letters)).replace("x_", "x")


def _width(columns: Sequence[int], widths: Sequence[float], size: FontSize) -> float:
    return sum(widths[j] * size.em + 2 * size.gap for j in columns)


def _size(columns: Sequence[int], widths: Sequence[float], page: Page) -> FontSize | None:
    """Return the largest size in which the columns fit."""
    return next((size for size in SIZES if _width(columns, widths, size) <= page.width), None)


def _column_groups(table: Table, widths: Sequence[float], page: Page) -> list[list[int]]:
    """Return the columns of each part: as few parts as possible, and of even widths.

    Each part repeats the first column. A group stays whole if it fits, and an order always stays
    with its error.
    """
    if _size(whole := list(range(len(widths))), widths, page):
        return [whole]
    units: list[list[int]] = []
    for label, span in spans(table.headings):
        is_whole = label and _width([0, *span], widths, FOOTNOTE) < page.width - FOOTNOTE.gap
        for j in filter(None, span):
            if units and (table.headings[j].role == "order" or (is_whole and j > span[0])):
                units[-1].append(j)
            else:
                units.append([j])

    def packed(limit: float) -> list[list[int]]:
        groups: list[list[int]] = []
        for unit in units:
            if not groups or _width(groups[-1] + unit, widths, FOOTNOTE) > limit:
                groups.append([0])
            groups[-1] += unit
        return groups

    return min(map(packed, range(0, int(page.width), FOOTNOTE.gap)), key=len)  # the narrowest


def _row_groups(
    cells: Sequence[tuple[Section, list[list[str]]]], size: FontSize, page: Page, room: float
) -> list[list[tuple[Section, list[list[str]]]]]:
    """Return the sections of each page. One is cut only if it is longer than a page."""
    row = STRETCH * size.line
    room -= row  # the headings
    groups: list[list[tuple[Section, list[list[str]]]]] = [[]]
    left = room
    for section, rows in cells:
        label = STRETCH * _height(section.text, size, page.label_width) + LABEL_SKIP
        most = max(1, int((room - label) / row))
        for start in range(0, len(rows), most):
            run = rows[start : start + most]
            if (height := label + row * len(run)) > left and groups[-1]:
                groups.append([])
                left = room
            groups[-1].append((section, run))
            left -= height
    return groups


def _height(text: str, size: FontSize, width: float) -> float:
    return size.line * ceil(text_width(text) * size.em / width)
