"""Compare a result with a reference: its numbers, its problems and its quantities."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

from sgdg_cli.check.compare import ORDER_TOLERANCE, Comparison
from sgdg_cli.check.matching import Described, Expected, described, expected_rows, matched
from sgdg_cli.check.references import Reference
from sgdg_cli.check.spelling import same_quantity, same_text
from sgdg_cli.check.tolerance import Figure, Tolerance
from sgdg_cli.config.keys import Config, Settings, entries
from sgdg_cli.config.plain import Number, fault_in
from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS, ORDER
from sgdg_cli.report.blocks import blocks_of
from sgdg_cli.report.flat import LABEL_COLUMN, columns_of, flattened, unprinted_columns
from sgdg_cli.spelling import meant
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import COUNTS, Row
from sgdg_cli.study.columns import LEVEL, TARGET
from sgdg_cli.study.kinds.quantities import meaning

# A result that lacks one of these differs from the reference. Other names are mistakes.
_COMMON = (*NORMS, *COUNTS, "cond", *(name + ORDER for name in (*NORMS, "NNZ")))


class _PrintedFigures:
    """All figures that the tables of some rows of a result print."""

    def __init__(self, record: Record, rows: Sequence[Row]) -> None:
        record = replace(record, rows=list(rows))
        columns = [*columns_of([record]), *unprinted_columns([record])]
        self.columns = {column.name: column for column in columns}
        self._values = {id(flat.row): flat.values for flat in flattened(record)}
        blocks = blocks_of(record)
        self._coarser = {id(row): above for block in blocks for row, above in block.with_coarser()}

    def figure(self, row: Row, name: str) -> Figure:
        column = self.columns.get(name)
        uncertainty = column.uncertainty(row, self._coarser[id(row)]) if column else 0.0
        return Figure(row, self._values[id(row)].get(name), uncertainty)

    def figures(self, row: Row) -> dict[str, Figure]:
        """The figures that a row has, but for the level or the target that names it."""
        key = TARGET.name if row.target else LEVEL.name
        names = [name for name, x in self._values[id(row)].items() if x is not None and name != key]
        return {name: self.figure(row, name) for name in names}

    def may_vanish(self, row: Row, name: str) -> bool:
        """Whether a figure follows from an order so noisy that another run may have none."""
        about = self.columns[name].about if name in self.columns else ""
        if not about or not name.endswith((ORDER, "_richardson", "_gci")):
            return False
        orders = (self.figure(row, about + end) for end in (ORDER, "_error" + ORDER))
        return any((order.uncertainty or 0.0) > ORDER_TOLERANCE for order in orders)


def compare_with_reference(result: Record, reference: Reference, rtol: float | None) -> Comparison:
    """Compare a result with a reference, each of whose rows and figures it must have.

    The figures of a result are all that its tables print. Some, such as orders, depend on other
    rows, so both tables are made from the rows that the two have in common.
    """
    comparison, found = Comparison.of(result), described(result)
    expected = expected_rows(reference, found)
    pairs = matched(expected, found)
    common = [each.row for each in pairs.values()] if reference.is_result else result.rows
    ours = _PrintedFigures(result, common)
    theirs = _PrintedFigures(reference.record, [each.row for each in pairs])
    known = [*ours.columns, *(name for row in result.rows for name in row.numbers), *_COMMON]
    versions = {record.versions.get("sgdg") for record in (result, reference.record)}
    tolerance = Tolerance(rtol, reference.rounded, None not in versions and len(versions) > 1)
    for wanted in expected:
        own = pairs.get(wanted)
        figures = _listed(wanted.row)
        if own and reference.is_result:
            figures |= theirs.figures(wanted.row)
        if own or result.finished:  # else the columns may be missing with the rows
            others = _other_numbers(wanted.others, known, reference)
            figures |= {name: Figure(wanted.row, value, None) for name, value in others}
        comparison.compared += len(figures)
        if own is None:
            comparison.differences.append(f"{wanted.place}: the row is missing")
            continue
        if wanted.row.sigma not in (None, own.row.sigma):
            comparison.differ(wanted.place, "sigma", wanted.row.sigma, own.row.sigma)
        for name, figure in figures.items():
            obtained = ours.figure(own.row, name)
            if obtained.value is None and theirs.may_vanish(wanted.row, name):
                continue
            if not tolerance.allows(name, ours.columns.get(name), obtained, figure):
                text = "nothing" if obtained.value is None else f"{obtained.value:.8g}"
                comparison.differ(
                    wanted.place, name, f"{figure.value:.8g}", text + _with(wanted, own)
                )
    if reference.record.config != Config():
        _compare_definitions(comparison, pairs, result.config, reference.record.config)
    if not comparison.compared and not comparison.differences:
        raise InputError(f"{reference.path or 'the reference'} has no numbers to compare with")
    return comparison


def _listed(row: Row) -> dict[str, Figure]:
    """The numbers that a row holds itself."""
    numbers = row.numbers | dict.fromkeys(row.infinite, inf)
    return {name: Figure(row, x, row.quantity_doubts.get(name)) for name, x in numbers.items()}


def _with(wanted: Expected, found: Described) -> str:
    """The settings in which a row differs from the reference's, which may be why its numbers do."""
    changed = [
        f"{name} = {found.settings[name]}"
        for name, value in wanted.settings.items()
        if name in entries(Settings).keys() & found.settings.keys()
        and not same_text(found.settings[name], value)
    ]
    return f" with {', '.join(changed)}" if changed else ""


def _compare_definitions(
    comparison: Comparison, pairs: Mapping[Expected, Described], ours: Config, theirs: Config
) -> None:
    """Record each problem and each quantity that is not the reference's.

    Equal numbers prove nothing if they answer another question.
    """
    lines = []
    for expected, found in dict.fromkeys((a.formulas, b.formulas) for a, b in pairs.items()):
        comparison.require_problem(found.problem, expected.problem, "the reference's")
        lines += [
            f"{name} is {meaning(ours.quantities[name])}, expected {meaning(keys)}"
            for name, keys in theirs.quantities.items()
            if name in ours.quantities
            and not same_quantity(ours.quantities[name], found, keys, expected)
        ]
    comparison.differences += [f"the quantity {line}" for line in dict.fromkeys(lines)]


def _other_numbers(
    others: Mapping[str, Any], known: list[str], reference: Reference
) -> Iterator[tuple[str, float]]:
    """Each entry under the name of its column.

    An unknown one must not pass unchecked, but for what a program has added to the rows of a whole
    result.
    """
    label = reference.path or "the reference"
    plain = {_plain(name): name for name in reversed(known)}
    for given, value in others.items():
        if not (name := given if given in known else plain.get(_plain(given))):
            if reference.record.cases or given == LABEL_COLUMN:
                continue
            close = meant(_plain(given), plain)
            hint = f"did you mean {plain[close]}?" if close else _columns_hint(known)
            raise InputError(f"{label}: there is no column {given!r} to compare; {hint}")
        if value is None and name.endswith(ORDER):
            continue  # the first row of a block has none
        if fault := fault_in(given, value, Number):
            raise InputError(f"{label}: {fault}")
        yield name, value


def _columns_hint(known: list[str]) -> str:
    return f"remove it, or rename it to one of {', '.join(dict.fromkeys(known))}"


def _plain(name: str) -> str:
    """One spelling for `L2`, `l2`, `L2_error` and `L2 error`."""
    return re.sub(r"[ _-]|error", "", name.lower())
