"""What stored rows still say of a case, after its norms, quantities or statistics have changed.

Light enough for `table` and `check` to import.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Settings
from sgdg_cli.names import NORMS
from sgdg_cli.storage.notes import revised
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row

STATISTICS = ("NNZ", "cond")


@dataclass(frozen=True)
class Reuse:
    """What stored results offer for a case.

    `row` has the numbers that hold, from `sources`. `rest` asks for the others, if any.
    """

    row: Row
    rest: Case | None
    sources: list[Record]


class Store:
    """The rows of some results. Later results take precedence."""

    def __init__(self, results: Iterable[Record]) -> None:
        self._rows: dict[Case, list[tuple[Settings, Row, Record]]] = defaultdict(list)
        for result in results:
            for case, row in result.rows_by_case.items():
                self._rows[case.solution].insert(0, (case.settings, row, result))

    def reuse(self, case: Case) -> Reuse | None:
        """What the stored rows offer for a case, or None if that is nothing."""
        missing = _measured(case.settings)
        found, sources = None, []
        for settings, row, result in self._rows.get(case.solution, ()):
            useful = missing & _still_holding(settings, case.settings)
            if useful or (found is None and not missing):  # a case may ask for no named number
                part = _without(row, _measured(settings) - useful)
                found = part if found is None else joined(found, part, case)
                missing -= useful
                sources.append(result)
        if found is None:
            return None
        rest = replace(case, settings=_narrowed(case.settings, missing)) if missing else None
        return Reuse(joined(found, found, case), rest, sources)


def joined(new: Row, old: Row, case: Case) -> Row:
    """The row of a case, from two that measured different things of its solution."""
    order = {name: i for i, name in enumerate([*case.settings.norms, *case.settings.quantities])}

    def ordered(names: Iterable[str]) -> list[str]:
        return sorted(dict.fromkeys(names), key=lambda name: order.get(name, len(order)))

    changes: dict[str, Any] = {}
    for name, value in vars(new).items():
        other = getattr(old, name)
        if isinstance(value, dict):
            both = other | value
            changes[name] = {key: both[key] for key in ordered(both)}
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            changes[name] = ordered([*value, *other])
        elif value is None:
            changes[name] = other
    return revised(replace(new, **changes), new, old).placed(case.place)


def _measured(settings: Settings) -> set[str]:
    """The names of the numbers that some settings ask for. No quantity has the name of another."""
    return {*settings.norms, *settings.quantities, *(STATISTICS if settings.matrix_stats else ())}


def _still_holding(old: Settings, new: Settings) -> set[str]:
    changed = {name for name, keys in old.quantities.items() if new.quantities.get(name) != keys}
    if _of_norms(old) != _of_norms(new):
        changed.update(NORMS)
    return _measured(old) - changed


def _of_norms(settings: Settings) -> tuple[object, ...]:
    return settings.error_points, settings.reference_N, settings.relative


def _narrowed(settings: Settings, names: Collection[str]) -> Settings:
    return replace(
        settings,
        norms=[norm for norm in settings.norms if norm in names],
        quantities={name: keys for name, keys in settings.quantities.items() if name in names},
        matrix_stats=STATISTICS[0] in names,
    )


def _without(row: Row, names: Collection[str]) -> Row:
    """A row that lacks some numbers, and all that it says of them."""
    changes: dict[str, Any] = {name: None for name in STATISTICS if name in names}
    for field, value in vars(row).items():
        if isinstance(value, dict):
            changes[field] = {key: entry for key, entry in value.items() if key not in names}
        elif isinstance(value, list):
            changes[field] = [item for item in value if item not in names]
    return revised(replace(row, **changes), row)
