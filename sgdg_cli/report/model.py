"""A table as text in cells, before any format is chosen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sgdg_cli.report.blocks import Label, label_text
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column

ESTIMATE = "~"
LOWER_BOUND = ">="
INFINITE = "inf"
NO_ORDER = "-"


class Name(NamedTuple):
    """A part of a heading. Without `latex`, LaTeX gets the text, which may be the user's."""

    text: str
    latex: str | None = None


@dataclass(frozen=True)
class Heading:
    """The heading of a column. Its `name` and its `group` identify it.

    `measure` is what the column is about, such as L2 or lambda1, and `role` is what it says of
    that, such as its error or its order. The columns that describe the space have no measure.
    """

    name: str
    words: tuple[Name, ...] = field(compare=False)  # such as λ1, and then "error"
    measure: str | None = field(default=None, compare=False)
    role: str = field(default="value", compare=False)
    group: tuple[tuple[str, str], ...] = ()  # the label of a heading that spans several columns

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Line:
    """One line of a table. `step` rises from coarse to fine, as in `Place.step`."""

    step: float
    cells: Mapping[Heading, str]


@dataclass(frozen=True)
class Section:
    """The lines under one label. `settings` has those that the label leaves out, too."""

    label: Label
    settings: Label
    lines: Sequence[Line]
    measure: Name | None = None  # the norm or eigenvalue, where they are one below the other

    @property
    def text(self) -> str:
        measure = [self.measure.text] if self.measure else []
        return ", ".join(filter(None, [*measure, label_text(self.label)]))

    def cells(self, headings: Sequence[Heading]) -> list[list[str]]:
        return [[line.cells.get(heading, "") for heading in headings] for line in self.lines]


@dataclass(frozen=True)
class Table:
    """A table of a result. `title` is the user's text, and `subject` follows it in the caption."""

    name: str
    kind: str
    title: str
    subject: str
    headings: Sequence[Heading]
    sections: Sequence[Section]
    notes: Sequence[str]

    @property
    def title_sentence(self) -> str:
        return self.title if self.title.endswith((".", "!", "?")) else f"{self.title}."

    @property
    def caption(self) -> str:
        return f"{self.title_sentence} {self.subject}".rstrip()


def spans(headings: Sequence[Heading]) -> list[tuple[Label, range]]:
    """Return the runs of columns that have the same group, each with the group's label."""
    starts = [j for j, each in enumerate(headings) if j == 0 or each.group != headings[j - 1].group]
    ends = [*starts[1:], len(headings)]
    return [(dict(headings[i].group), range(i, j)) for i, j in zip(starts, ends, strict=True)]


def cell_text(column: Column, row: Row, coarser: Row | None) -> str:
    """Return a number with its mark, or what stands in its place."""
    if column.name in row.infinite:
        return INFINITE
    if (value := column.value(row, coarser)) is None:
        return NO_ORDER if column.is_due(coarser) else ""
    mark = LOWER_BOUND if column.name in row.lower_bounds else ESTIMATE
    return mark * column.is_marked(row) + column.text(row, value)
