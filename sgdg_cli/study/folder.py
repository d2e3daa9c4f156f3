"""A study's files in a results folder, kept so that no finished row is ever lost.

`NAME.json` is replaced only by a finished result. Until then a run that finds one there saves to
`NAME.unfinished.json`. A file that is displaced while it holds rows that its successor lacks moves
to `previous/`.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from sgdg_cli.errors import InputError
from sgdg_cli.files import reason, replacing, write_text
from sgdg_cli.study.cases import PROBLEM_KEYS, Case, Config, Row, cases_of
from sgdg_cli.study.result import Result, rows_by_case
from sgdg_cli.version import __version__

# With its case, these fix the numbers in a row.
ROW_KEYS = (*PROBLEM_KEYS, "reference_N", "norms", "matrix_stats", "project_coefficient")


class StudyFiles:
    """The files of one study. `announce` is told of each file that is set aside."""

    def __init__(self, folder: Path, config: Config, announce: Callable[[str], None]) -> None:
        self._folder, self._config, self._announce = folder, config, announce
        self.final = folder / f"{config['name']}.json"
        self.unfinished = folder / f"{config['name']}.unfinished.json"
        self.current: Path | None = None  # where this run has saved

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs away from this name in this folder."""
        lock = FileLock(self._folder / ".locks" / self._config["name"].lower(), timeout=0)
        try:
            (self._folder / ".locks").mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            cause = f"another run is writing {self.final}; wait for it, or choose another --out"
            raise InputError(cause) from None
        except OSError as error:
            raise InputError(f"cannot write in {self._folder}: {reason(error)}") from None
        try:
            yield
        finally:
            lock.release()

    def reusable_rows(self) -> dict[Case, Row]:
        """Stored rows that this version computed for the same problem and the same settings."""
        stored: dict[Case, Row] = {}
        kept = sorted((self._folder / "previous").glob("*.json"))
        ours = [path for path in kept if path.stem.rpartition(".")[0] == self._config["name"]]
        for path in (*ours, self.final, self.unfinished):
            result = _readable(path)
            if result and result.versions.get("sgdg") == __version__:
                stored |= _comparable_rows(result, self._config)
        return {
            case: _in_block(stored[replace(case, series=None)], case)
            for case in cases_of(self._config)
            if replace(case, series=None) in stored
        }

    def save(self, result: Result, markdown: str) -> None:
        """Store the rows so far, and their tables."""
        own_or_free = self.current == self.final or not self.final.exists()
        target = self.final if result.finished or own_or_free else self.unfinished
        if target != self.current:
            self._make_room(target, result)
        result.save(target)
        self.current = target
        write_text(target.with_suffix(".md"), markdown)
        if result.finished and self.unfinished.exists():
            self._make_room(self.unfinished, result)
            for path in (self.unfinished, self.unfinished.with_suffix(".md")):
                path.unlink(missing_ok=True)

    def solution_path(self, case: Case) -> Path:
        return self._folder / f"{self._config['name']}.{case.stem}.npz"

    def _make_room(self, path: Path, successor: Result) -> None:
        """Keep a copy of what `successor` would destroy: other rows, or someone's own files."""
        old, tables = _readable(path), path.with_suffix(".md")
        if old is None:
            for other in filter(Path.is_file, (path, tables)):
                self._keep(other, other.read_bytes())
        elif not _supersedes(successor, old):
            # Named by what it holds, so that going back and forth between configs adds no files.
            self._keep(path, json.dumps([old.config, old.versions, len(old.rows)]).encode())

    def _keep(self, path: Path, identity: bytes) -> None:
        name = f"{self.final.stem}.{hashlib.sha256(identity).hexdigest()[:8]}{path.suffix}"
        kept = self._folder / "previous" / name
        with replacing(kept) as scratch:
            scratch.write_bytes(path.read_bytes())
        self._announce(f"the earlier {path} is kept as {kept}")


def checksum(path: Path) -> str | None:
    """Ties a saved solution to its row."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _readable(path: Path) -> Result | None:
    try:
        return Result.load(path)
    except InputError:
        return None


def _supersedes(new: Result, old: Result) -> bool:
    """Whether `new` has every row of `old`, for the same problem."""
    covered = _comparable_rows(old, new.config).keys()
    return len(covered) == len(old.rows) and covered <= _comparable_rows(new, new.config).keys()


def _comparable_rows(result: Result, config: Config) -> dict[Case, Row]:
    """The rows of `result`, if they mean what they would mean under `config`."""

    def settings(of: Config) -> list[object]:
        solver = of.get("solver")
        return [
            *map(of.get, ROW_KEYS),
            solver.get("tolerance") if isinstance(solver, dict) else None,
        ]

    if settings(result.config) != settings(config):
        return {}
    return {replace(case, series=None): row for case, row in rows_by_case(result).items()}


def _in_block(row: Row, case: Case) -> Row:
    row = {key: value for key, value in row.items() if key != "series"}
    return row if case.series is None else row | {"series": case.series}
