"""What both kinds of comparison share."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from sgdg_cli.config.cases import Place
from sgdg_cli.config.keys import Definition
from sgdg_cli.config.plain import field_names
from sgdg_cli.errors import InputError
from sgdg_cli.storage.record import Record

ORDER_TOLERANCE = 0.02  # two errors that are each off in their third digit move an order so far


@dataclass
class Comparison:
    """The outcome for one result."""

    name: str
    origin: str = ""  # when and by which version it was computed
    compared: int = 0
    differences: list[str] = field(default_factory=list)
    deviations: dict[str, list[str]] = field(default_factory=dict)  # by their reason

    @classmethod
    def of(cls, result: Record) -> "Comparison":
        """A comparison that has already failed if the result lacks a row, or repeats one."""
        comparison = cls(result.name, _origin(result))
        if missing := result.missing:
            more = f" and {len(missing) - 1} more" * (len(missing) > 1)
            comparison.differences.append(f"the result is unfinished: it lacks {missing[0]}{more}")
        comparison.differences += result.failures
        places = Counter(row.place for row in result.rows if result.cases)
        twice = {str(place) for place, count in places.items() if count > 1}
        comparison.differences += [f"{where}: the row is there twice" for where in sorted(twice)]
        return comparison

    def differ(self, place: Place, what: str, expected: object, obtained: object) -> None:
        self.differences.append(f"{place}, {what}: expected {expected}, obtained {obtained}")

    def require_problem(self, problem: Definition, expected: Definition, whose: str) -> None:
        pairs = {
            key: (getattr(problem, key), getattr(expected, key)) for key in field_names(Definition)
        }
        differences = [
            f"the problem is not {whose}: {key} is {found!r}, expected {wanted!r}"
            for key, (found, wanted) in pairs.items()
            if _squeezed(found) != _squeezed(wanted)
        ]
        if differences and not _same_problem(problem, expected):
            self.differences += [line for line in differences if line not in self.differences]


def _origin(result: Record) -> str:
    version = result.versions.get("sgdg")
    when = "at a time that is not recorded"
    if result.computed:
        when = "on " + result.computed.replace("T", " at ").replace("Z", " UTC")
    verb = "computed" if result.rows else "started"
    return f"{verb} {when}, by {f'sgdg {version}' if version else 'an unknown program'}"


def _squeezed(value: Any) -> str:
    return "".join(repr(value).split())


def _same_problem(a: Definition, b: Definition) -> bool:
    """Whether two spellings describe the same functions. This alone needs the numerics."""
    if (a.study, a.dimension) != (b.study, b.dimension):
        return False
    from sgdg_cli.check.samples import same_data

    try:
        return same_data(a, b)
    except InputError:
        return False
