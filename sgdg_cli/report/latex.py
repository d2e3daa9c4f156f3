"""Tables as LaTeX. Each part of one fits a page of `article`, and only booktabs needs a package."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple

from sgdg_cli.report import tex
from sgdg_cli.report.blocks import UNNAMED, Label, label_text
from sgdg_cli.report.model import (
    ESTIMATE,
    INFINITE,
    LOWER_BOUND,
    NO_ORDER,
    Heading,
    Name,
    Section,
    Table,
    spans,
)
from sgdg_cli.report.options import TableOptions
from sgdg_cli.report.paging import ARTICLE, FOOTNOTE, STANDALONE, Page, Part, parts_of, text_width
from sgdg_cli.uncertain import PLUS_MINUS

MOST_FLOATS = 16  # between page breaks: LaTeX holds back only so many, and old ones 18


class _Rules(NamedTuple):
    top: str
    middle: str
    bottom: str
    under_label: str
    under_group: str  # takes a range of columns


_PLAIN = _Rules(r"\hline", r"\hline", r"\hline", r"\hline", r"\cline")
_BOOKTABS = _Rules(r"\toprule", r"\midrule", r"\bottomrule", "", r"\cmidrule(lr)")


def latex_tables(groups: Sequence[Sequence[Table]], options: TableOptions) -> str:
    """Return floats, or with `standalone` a document in which each group starts a page."""
    labels: set[str] = set()
    floats = [[text for t in tables for text in _floats(t, labels, options)] for tables in groups]
    packages = [r"\usepackage{booktabs}"] * options.booktabs
    if not options.standalone:
        reminders = [f"% The preamble needs {package}" for package in packages]
        return "\n".join([*reminders, _in_turn(list(chain(*floats)))])
    preamble = [r"\documentclass{article}", r"\usepackage[margin=2cm]{geometry}", *packages]
    body = "\n\\clearpage\n".join(map(_in_turn, floats))
    return "\n".join([*preamble, r"\begin{document}", body, r"\end{document}"])


def replacement_warnings(tables: Sequence[Table]) -> list[str]:
    """Return a warning for each character of the tables that LaTeX will not show as it is."""
    texts = []
    for table in tables:
        texts += [table.caption, *table.notes, *(section.text for section in table.sections)]
        texts += [heading.text + label_text(dict(heading.group)) for heading in table.headings]
    return [
        f"pdflatex cannot set {character} (U+{ord(character):04X}), so the table has "
        f"{replacement.replace('{[}', '[').replace('{]}', ']')} in its place"
        for character, replacement in tex.replacements(" ".join(texts)).items()
    ]


def _in_turn(floats: Sequence[str]) -> str:
    runs = (floats[i : i + MOST_FLOATS] for i in range(0, len(floats), MOST_FLOATS))
    return "\n\\clearpage\n".join(map("\n\n".join, runs))


def _floats(table: Table, labels: set[str], options: TableOptions) -> Iterator[str]:
    page, maths = STANDALONE if options.standalone else ARTICLE, options.maths
    title = tex.title(table.title_sentence, maths=maths)
    caption = f"{title} {tex.typeset(table.subject, maths=maths)}"
    notes = " ".join(tex.typeset(note, maths=maths) for note in table.notes)
    parts = parts_of(table, page, powers=options.powers)
    # One line of notes is centred, as the table is. More are set as a paragraph.
    is_paragraph = text_width(" ".join(table.notes)) * FOOTNOTE.em > page.width
    for i, part in enumerate(parts):
        lines = [
            r"\begin{table}[htbp]",
            rf"\caption{{{caption}{' (Continued.)' * (i > 0)}}}",
            rf"\label{{{_new_label(table, labels)}}}",
            r"\vspace{2mm}",
            r"\centering",
            *[r"\renewcommand{\arraystretch}{1.2}"] * (not options.booktabs),
            *_tabular(table, part, page, options),
        ]
        if notes and part.has_notes:
            opening = r"\parbox{\linewidth}{" if is_paragraph else "{"
            lines.append(rf"\par\smallskip{opening}\footnotesize {notes}\par}}")
        yield "\n".join([*lines, r"\end{table}"])
    if notes and not parts[-1].has_notes:  # a float cannot break across pages, and text can
        yield rf"{{\footnotesize\noindent Notes on Table~\thetable. {notes}\par}}"


def _new_label(table: Table, labels: set[str]) -> str:
    """Return tab:NAME:KIND, from its second use on with -2, -3 and so on."""
    stem = ":".join(re.sub(r"[^A-Za-z0-9_.+]+", "-", s) for s in ("tab", table.name, table.kind))
    label = next(name for i in count(1) if (name := stem + f"-{i}" * (i > 1)) not in labels)
    labels.add(label)
    return label


def _tabular(table: Table, part: Part, page: Page, options: TableOptions) -> list[str]:
    headings, size = [table.headings[j] for j in part.columns], part.size
    rules = _BOOKTABS if options.booktabs else _PLAIN
    lines = [rf"{size.command}\setlength{{\tabcolsep}}{{{size.gap}pt}}"] if size.command else []
    lines += [rf"\begin{{tabular}}{{{'c' * len(headings)}}}", rules.top]
    lines += _header(headings, rules, options.maths)
    for section, rows in part.sections:
        lines.append(rules.middle)
        if section.text:
            label = r"\rule{0pt}{3ex}" * (not options.booktabs) + _section(section, options.maths)
            if text_width(section.text) * size.em > page.label_width:
                label = rf"\parbox[t]{{{page.label_width:.0f}pt}}{{\centering{{}}{label}\strut}}"
            lines += [_line([_spanning(len(headings), label)]), rules.under_label]
        lines += [_line([_cell(row[j], options.powers) for j in part.columns]) for row in rows]
    return [*filter(None, lines), rules.bottom, r"\end{tabular}"]


def _header(headings: Sequence[Heading], rules: _Rules, maths: bool) -> list[str]:
    own = _line([" ".join(_name(word, maths) for word in each.words) for each in headings])
    groups = spans(headings)
    if not any(label for label, _ in groups):
        return [own]
    return [
        _line([_spanning(len(columns), _label(label, maths)) for label, columns in groups]),
        " ".join(f"{rules.under_group}{{{c.start + 1}-{c.stop}}}" for label, c in groups if label),
        own,
    ]


def _spanning(columns: int, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{c}}{{{text}}}"


def _name(name: Name, maths: bool) -> str:
    return name.latex or tex.label(name.text, maths=maths)


def _section(section: Section, maths: bool) -> str:
    measure = [_name(section.measure, maths)] if section.measure else []
    return ", ".join(filter(None, [*measure, _label(section.label, maths)]))


def _label(label: Label, maths: bool) -> str:
    def part(key: str, value: str) -> str:
        if key == "space" and value in tex.SPACE_SYMBOLS:
            return f"${tex.SPACE_SYMBOLS[value]}$"
        if key in UNNAMED:
            return tex.label(value, maths=maths)
        return tex.setting(key, value, tex.escape)

    return ", ".join(part(key, value) for key, value in label.items())


def _cell(text: str, powers: bool) -> str:
    if text == NO_ORDER:
        return "--"
    if text == INFINITE:
        return r"$\infty$"
    mark = r"$\sim$" * text.startswith(ESTIMATE) + r"$\geq$" * text.startswith(LOWER_BOUND)
    number = text.removeprefix(ESTIMATE).removeprefix(LOWER_BOUND)
    return mark + r"$\pm$".join(_number(part, powers) for part in number.split(PLUS_MINUS))


def _number(text: str, powers: bool) -> str:
    if powers and (raised := tex.powers_of_ten(text)) != text:
        return f"${raised}$"
    return "$-$" * text.startswith("-") + tex.escape(text.removeprefix("-"))


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
