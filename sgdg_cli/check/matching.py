"""Pair each row of a reference with the row of a result that is the same case.

Rows are matched by what they are: by their space, degree and size, and by the values of what is
swept. Their positions and the spelling of those values do not count.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isclose
from typing import Any

from sgdg_cli.check.references import Reference
from sgdg_cli.check.spelling import Formulas, same_text, same_values
from sgdg_cli.config.cases import Place
from sgdg_cli.config.keys import Definition, Settings, entries
from sgdg_cli.report.flat import flattened
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row

ALIKE = 1e-3  # relative; such numbers pair two rows that their settings leave ambiguous


@dataclass(frozen=True, eq=False)
class Described:
    """A row, with the settings and the problem of its case."""

    row: Row
    settings: Mapping[str, Any]
    formulas: Formulas


@dataclass(frozen=True, eq=False)
class Expected(Described):
    """A row of a reference. Its `required` settings must hold, and its others are preferred."""

    required: Mapping[str, Any]
    others: Mapping[str, Any]  # the entries that are neither settings nor keys of a row
    place: Place  # as messages name it


def described(record: Record) -> list[Described]:
    """The rows of a result, in its order."""
    settings = {id(flat.row): flat.settings for flat in flattened(record)}
    formulas: list[Formulas] = []

    def formulas_of(problem: Definition) -> Formulas:
        if not formulas or formulas[-1].problem != problem:
            formulas.append(Formulas(problem))
        return formulas[-1]

    return [
        Described(row, settings[id(row)] | _required(row), formulas_of(_problem(record, row)))
        for row in record.rows
    ]


def expected_rows(reference: Reference, found: Sequence[Described]) -> list[Expected]:
    """The rows of a reference. An entry with the name of a setting of `found` chooses a block."""
    names = {name for each in found for name in each.settings}
    taken = names | {name for each in found for name in each.row.numbers}
    spellings = {form: name for name in names for form in {name.lower(), name.upper()} - taken}
    shown = {id(flat.row): flat.shown for flat in flattened(reference.record)}
    rows = []
    for own, given in zip(described(reference.record), reference.others, strict=True):
        place = own.row.place
        others = {spellings.get(name, name): value for name, value in given.items()}
        required = _required(own.row) | {name: x for name, x in others.items() if name in names}
        telling = {
            name: own.settings[name] for name in shown[id(own.row)] if name in entries(Settings)
        }
        rest = {name: value for name, value in others.items() if name not in required}
        named = place._replace(swept=tuple((required | telling).items()), steps=None)
        rows.append(Expected(own.row, own.settings, own.formulas, required, rest, named))
    return rows


def matched(expected: Sequence[Expected], found: Sequence[Described]) -> dict[Expected, Described]:
    """The row for each expected one that has any. Each serves once, and the closest pairs first."""
    by_case = defaultdict(list)
    for each in found:
        by_case[_case(each.row)].append(each)
    candidates = []
    for wanted in expected:
        alike = by_case[_case(wanted.row)]
        spelt_alike = [each for each in alike if _holds(wanted, each, by_value=False)]
        suitable = spelt_alike or [each for each in alike if _holds(wanted, each, by_value=True)]
        candidates += [(wanted, each) for each in suitable]
    pairs: dict[Expected, Described] = {}
    taken: set[Described] = set()
    for wanted, each in sorted(candidates, key=lambda pair: _distance(*pair)):
        if wanted not in pairs and each not in taken:
            pairs[wanted] = each
            taken.add(each)
    return pairs


def _required(row: Row) -> dict[str, Any]:
    """The values that a row must have to be the same case: the swept ones, and the time steps."""
    return dict(row.place.swept) | ({"steps": row.steps} if row.steps else {})


def _problem(record: Record, row: Row) -> Definition:
    """The problem of a row. In a sweep or a series, each row has its own."""
    return case.problem if (case := record.case_of(row)) else record.config


def _case(row: Row) -> Place:
    return row.place._replace(series=None, swept=(), time=None, steps=None)


def _holds(wanted: Expected, found: Described, *, by_value: bool) -> bool:
    """Whether a row has the settings that the reference requires."""

    def agree(name: str, ours: Any, theirs: Any) -> bool:
        if same_text(ours, theirs):
            return True
        if not by_value:
            return False
        numbers = {"k": found.row.k, "N": found.row.N} if name in entries(Settings) else {}
        # A table has no problem of its own, so its formulas take the row's parameters.
        formulas = wanted.formulas if wanted.formulas.problem.parameters else found.formulas
        return same_values(
            found.formulas.values(ours, **numbers), formulas.values(theirs, **numbers)
        )

    settings = {"sigma": found.row.sigma, **found.settings}
    return all(agree(name, settings.get(name), value) for name, value in wanted.required.items())


def _distance(wanted: Expected, found: Described) -> tuple[int, int]:
    """The number of settings in which two rows differ, and then the number of figures."""
    settings = sum(
        not same_text(found.settings.get(name), x) for name, x in wanted.settings.items()
    )
    numbers = found.row.numbers
    return settings + (wanted.row.sigma not in (None, found.row.sigma)), sum(
        not isclose(numbers.get(name, 0.0), value, rel_tol=ALIKE)
        for name, value in wanted.row.numbers.items()
    )
