"""What both kinds of comparison share."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from sgdg_cli.errors import InputError
from sgdg_cli.study.cases import PROBLEM_KEYS, Config, Row, place_of
from sgdg_cli.study.result import Result, missing_cases, planned_cases


@dataclass
class Comparison:
    """The outcome for one result."""

    name: str
    compared: int = 0
    differences: list[str] = field(default_factory=list)
    deviations: dict[str, list[str]] = field(default_factory=dict)  # by their reason

    @classmethod
    def of(cls, result: Result) -> "Comparison":
        """A comparison that has already failed if the result lacks a row, or repeats one."""
        comparison = cls(result.name)
        if missing := missing_cases(result):
            more = f" and {len(missing) - 1} more" * (len(missing) > 1)
            comparison.differences.append(f"the result is unfinished: it lacks {missing[0]}{more}")
        places = Counter(map(place_of, result.rows if planned_cases(result) else ()))
        twice = {label(row) for row in result.rows if places[place_of(row)] > 1}
        comparison.differences += [f"{where}: the row is there twice" for where in sorted(twice)]
        return comparison

    def differ(self, row: Row, what: str, expected: object, obtained: object) -> None:
        self.differences.append(f"{label(row)}, {what}: expected {expected}, obtained {obtained}")

    def require_problem(self, config: Config, expected: Config, whose: str) -> None:
        keys = [
            key
            for key in PROBLEM_KEYS
            if _squeezed(config.get(key)) != _squeezed(expected.get(key))
        ]
        if keys and not _same_problem(config, expected):
            self.differences += [
                f"the problem is not {whose}: {key} is {config.get(key)!r}, "
                f"expected {expected.get(key)!r}"
                for key in keys
            ]


def label(row: Row) -> str:
    return f"{row['space']}, k = {row['k']}, N = {row['N']}"


def _squeezed(value: Any) -> str:
    return "".join(repr(value).split())


def _same_problem(a: Config, b: Config) -> bool:
    """Whether two spellings describe the same functions. This alone needs the numerics."""
    if any(a.get(key) != b.get(key) for key in ("study", "dimension")):
        return False
    from sgdg_cli.check.samples import same_data

    try:
        return same_data(a, b)
    except InputError:
        return False
