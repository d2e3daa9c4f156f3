"""The result of a study. Light enough for `table` and `check` to import."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from sgdg_cli.config.cases import Case, Place, cases_of
from sgdg_cli.config.keys import Config
from sgdg_cli.config.plain import build, faults
from sgdg_cli.storage.row import Row, own_entries


def now() -> str:
    """The present time in ISO 8601, in which times sort as text."""
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class PlainResult:
    """A result as its file and the Python API have it."""

    name: str
    config: dict[str, Any]
    rows: list[dict[str, Any]]
    versions: dict[str, Any] = field(default_factory=dict)
    failures: list[Any] = field(default_factory=list)
    # When, in ISO 8601. Release 1.0.0 did not say, and its programs compare results without it.
    computed: str | None = field(default=None, compare=False)

    @property
    def has_whole_config(self) -> bool:
        """Whether the config has every key. One that a program has made may have only a title."""
        return "series" in self.config


@dataclass(frozen=True)
class Record:
    """A result as the program reads it. `cases` are what the config asks for, if it is whole."""

    name: str
    config: Config
    cases: list[Case]
    rows: list[Row]
    versions: dict[str, str]
    failures: list[str]
    computed: str | None = field(default_factory=now)

    @classmethod
    def from_plain(cls, result: PlainResult) -> "Record":
        """Read a result. Of a config that a program has made, only keys in normal form count."""
        unread = faults(Config, result.config)
        config = build(Config, {key: result.config[key] for key in result.config.keys() - unread})
        cases = cases_of(config) if result.has_whole_config else []
        rows = [Row.from_plain(own_entries(row, result.config)) for row in result.rows]
        failures = list(map(str, result.failures))
        return cls(result.name, config, cases, rows, result.versions, failures, result.computed)

    def to_plain(self) -> PlainResult:
        rows = [row.to_plain() for row in self.rows]
        config = self.config.to_plain()
        return PlainResult(self.name, config, rows, self.versions, self.failures, self.computed)

    @property
    def title(self) -> str:
        return self.config.title or self.name

    @property
    def finished(self) -> bool:
        return not self.missing

    @cached_property
    def missing(self) -> list[Case]:
        return [case for case in self.cases if case not in self.rows_by_case]

    @cached_property
    def rows_by_case(self) -> dict[Case, Row]:
        rows = {row.place: row for row in self.rows}
        return {case: rows[case.place] for case in self.cases if case.place in rows}

    def case_of(self, row: Row) -> Case | None:
        return self._cases_by_place.get(row.place)

    @cached_property
    def _cases_by_place(self) -> dict[Place, Case]:
        return {case.place: case for case in self.cases}
