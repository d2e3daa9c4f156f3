"""Compare a result with a reference, by relative tolerance."""

import re
from collections.abc import Iterator
from math import inf
from typing import Any

from sgdg_cli.check.compare import ORDER_TOLERANCE, Comparison
from sgdg_cli.check.references import Reference
from sgdg_cli.config.cases import Place
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.config.plain import Number, fault_in
from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS, ORDER
from sgdg_cli.report.flat import FlatRow, columns_of, flattened
from sgdg_cli.spelling import meant
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import COUNTS, Row, eigenvalue_name
from sgdg_cli.study.columns import Column

DEFAULT_RTOL = 1e-3  # one unit in the last printed digit is 1e-3 to 1e-2 of a figure
EIGENVALUE_RTOL = 1e-6  # the default for an eigenvalue, whose error shows only in later digits
NOISE_FACTOR = 100  # rounding noise differs between machines, so only its size is compared
LEAST_NOISE = 1e-15  # stands in for an expected noise that is 0 by luck
ORDER_PER_RTOL = 3  # two errors that are off by rtol move their order by 2·rtol/ln 2

# A result that lacks one of these differs from the reference. Other names are mistakes.
_COMMON = (*NORMS, *COUNTS, "cond", *(name + ORDER for name in (*NORMS, "NNZ")))


def compare_with_reference(result: Record, reference: Reference, rtol: float | None) -> Comparison:
    """Each number of the reference must be there. Counts must be equal, unless sampled."""
    comparison, unused = Comparison.of(result), list(flattened(result))
    columns = {column.name: column for column in columns_of([result])}
    known = [*columns, *(name for row in result.rows for name in row.numbers), *_COMMON]
    settings = {name for found in unused for name in found.settings}
    problems: list[tuple[Definition, Definition]] = []
    for expected, others in zip(reference.record.rows, reference.others, strict=True):
        chosen = {name: value for name, value in others.items() if name in settings}
        place = expected.place._replace(swept=(*expected.place.swept, *chosen.items()))
        alike = [found for found in unused if _is_at(found, expected.place, chosen)]
        pairs = [*expected.numbers.items(), *((name, inf) for name in expected.infinite)]
        if alike or result.finished:  # else the columns may be missing with the rows
            rest = {name: value for name, value in others.items() if name not in chosen}
            pairs += _other_numbers(rest, known, reference)
        comparison.compared += len(pairs)
        if not alike:
            comparison.differences.append(f"{place}: the row is missing")
            continue
        found = next((each for each in alike if each.row.sigma == expected.sigma), alike[0])
        unused.remove(found)
        row = found.row
        if (both := (_problem(result, row), _problem(reference.record, expected))) not in problems:
            problems.append(both)
        if expected.sigma not in (None, row.sigma):
            comparison.differ(row.place, "sigma", expected.sigma, row.sigma)
        for name, wanted in pairs:
            value, column = found.values.get(name), columns.get(name)
            slack = _tolerance(name, wanted, row, expected, rtol) + _doubt(column, row, expected)
            slack += _rounding(wanted, column.spec) if column and reference.rounded else 0
            if value is None or not (value == wanted or abs(value - wanted) <= slack < inf):
                obtained = "nothing" if value is None else f"{value:.8g}"
                comparison.differ(row.place, name, f"{wanted:.8g}", obtained)
    if reference.record.config != Config():
        for problem, wanted_problem in problems:
            comparison.require_problem(problem, wanted_problem, "the reference's")
    if not comparison.compared and not comparison.differences:
        raise InputError(f"{reference.path or 'the reference'} has no numbers to compare with")
    return comparison


def _is_at(found: FlatRow, place: Place, settings: dict[str, Any]) -> bool:
    """A reference need not name every setting of a row, but those that it names must hold."""
    own = found.row.place
    if (own.space, own.k, own.size) != (place.space, place.k, place.size):
        return False
    swept = found.settings | dict(own.swept)
    given = [*place.swept, *settings.items()]
    return all(_same_setting(swept.get(name), value) for name, value in given)


def _same_setting(a: Any, b: Any) -> bool:
    """CSV cannot tell a number from text, and guards text with an apostrophe."""
    return a == b or str(a) == str(b).removeprefix("'")


def _problem(record: Record, row: Row) -> Definition:
    """In a sweep or a series, each row has its own."""
    return case.problem if (case := record.case_of(row)) else record.config


def _tolerance(name: str, wanted: float, row: Row, expected: Row, rtol: float | None) -> float:
    eigenvalues = [eigenvalue_name(i) for i in range(len(row.eigenvalues))]
    if rtol is None:
        rtol = EIGENVALUE_RTOL if name in eigenvalues else DEFAULT_RTOL
    if name in COUNTS and name not in expected.estimates:
        return 0
    if name in row.round_off and name in expected.round_off:
        return NOISE_FACTOR * max(abs(wanted), LEAST_NOISE)
    if name.endswith(ORDER):
        return max(ORDER_TOLERANCE, ORDER_PER_RTOL * rtol)
    # The doubts of a row with a note come from data that are not resolved, and excuse nothing.
    doubts = {} if row.notes else dict(zip(eigenvalues, row.eigenvalue_doubts, strict=False))
    return rtol * abs(wanted) + NOISE_FACTOR * doubts.get(name.removesuffix("_error"), 0.0)


def _doubt(column: Column | None, row: Row, expected: Row) -> float:
    """A quantity, its error or its change may be 0 but for the noise in both rows. A result that
    has grown more doubtful than its reference must not widen its own tolerance by that."""
    if not column or column.name.endswith(ORDER):
        return 0
    own = row.quantity_doubts.get(column.about, 0.0)
    unknown = 0.0 if row.notes else own  # data that are not resolved get a note
    return 2 * min(own, expected.quantity_doubts.get(column.about, unknown))


def _rounding(value: float, spec: str) -> float:
    """Half a unit of the last digit, if `value` has no more digits than a table prints."""
    text = format(value, spec)
    if not spec.endswith("E") or value in (0, inf) or float(text) != value:
        return 0
    mantissa, _, exponent = text.partition("E")
    return 10.0 ** (int(exponent) - len(mantissa.partition(".")[2])) / 2


def _other_numbers(
    others: dict[str, Any], known: list[str], reference: Reference
) -> Iterator[tuple[str, float]]:
    """Each entry under the name of its column. An unknown one must not pass unchecked, but for
    what a program has added to the rows of a whole result."""
    label = reference.path or "the reference"
    plain = {_plain(name): name for name in reversed(known)}
    for given, value in others.items():
        if not (name := given if given in known else plain.get(_plain(given))):
            if reference.record.cases:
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
