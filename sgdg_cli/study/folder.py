"""A study's files in a results folder, kept so that no finished row is ever lost.

A run marks its start with a `NAME.unfinished.json` that has no rows, so that an earlier result
cannot pass for its own. `NAME.json` is replaced only by a finished result: until then, a run that
finds one there goes on saving to the other file. A file that is displaced while it holds rows that
its successor lacks moves to `previous/`.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sgdg_cli.config.cases import Case, cases_of
from sgdg_cli.config.keys import Config
from sgdg_cli.errors import InputError
from sgdg_cli.files import reason, replacing, write_text
from sgdg_cli.storage.lock import held
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.result_file import load_record, write_record
from sgdg_cli.storage.reuse import Reuse, Store
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.version import __version__


class StudyFiles:
    """The files of one study. `announce` is told of each file that is set aside."""

    def __init__(self, folder: Path, config: Config, announce: Callable[[str], None]) -> None:
        self._folder, self._config, self._announce = folder, config, announce
        self.final = folder / f"{config.name}.json"
        self.unfinished = folder / f"{config.name}.unfinished.json"
        self.current: Path | None = None  # where this run has saved

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs away from this name in this folder."""
        with ExitStack() as stack:
            try:
                stack.enter_context(held(self._folder / ".locks" / self._config.name.lower()))
            except BlockingIOError:
                cause = f"another run is writing {self.final}; wait for it, or choose another --out"
                raise InputError(cause) from None
            except OSError as error:
                raise InputError(f"cannot write in {self._folder}: {reason(error)}") from None
            yield

    def mark(self, empty: Record) -> None:
        """Record that a run has begun, unless the rows of an unfinished run say as much."""
        earlier = _readable(self.unfinished)
        if earlier is None or earlier.finished or not earlier.rows:
            self._make_room(self.unfinished, empty)
            write_record(empty, self.unfinished)

    def reusable(self) -> dict[Case, Reuse]:
        """The stored numbers that this version computed for the same solutions."""
        kept = sorted((self._folder / "previous").glob("*.json"))
        ours = [path for path in kept if path.stem.rpartition(".")[0] == self._config.name]
        results = filter(None, map(_readable, (*ours, self.final, self.unfinished)))
        store = Store(result for result in results if result.versions.get("sgdg") == __version__)
        return {case: reuse for case in cases_of(self._config) if (reuse := store.reuse(case))}

    def save(self, result: Record, markdown: Callable[[], str], *, with_tables: bool) -> None:
        """Store the rows so far. A file that this run has not written yet always gets tables."""
        own_or_free = self.current == self.final or not self.final.exists()
        target = self.final if result.finished or own_or_free else self.unfinished
        if is_new := target != self.current:
            self._make_room(target, result)
        write_record(result, target)
        self.current = target
        if with_tables or is_new:
            write_text(target.with_suffix(".md"), markdown())
        if target == self.final and self.unfinished.exists():
            self._make_room(self.unfinished, result)
            for path in (self.unfinished, self.unfinished.with_suffix(".md")):
                path.unlink(missing_ok=True)

    def solution_paths(self, case: Case) -> list[Path]:
        """A file for each function of a case."""
        names = kind_of(case.problem).function_names(case)
        stems = ("-".join(filter(None, (case.place.stem, name))) for name in names)
        return [self._folder / f"{self._config.name}.{stem}.npz" for stem in stems]

    def _make_room(self, path: Path, successor: Record) -> None:
        """Keep a copy of what `successor` would destroy: other rows, or someone's own files."""
        old, tables = _readable(path), path.with_suffix(".md")
        if old is None:
            for other in filter(Path.is_file, (path, tables)):
                self._keep(other, other.read_bytes())
        elif not _supersedes(successor, old):
            # Named by what it holds, so that going back and forth between configs adds no files.
            contents = [old.config.to_plain(), old.versions, len(old.rows)]
            self._keep(path, json.dumps(contents).encode())

    def _keep(self, path: Path, identity: bytes) -> None:
        name = f"{self.final.stem}.{hashlib.sha256(identity).hexdigest()[:8]}{path.suffix}"
        kept = self._folder / "previous" / name
        with replacing(kept) as scratch:
            scratch.write_bytes(path.read_bytes())
        self._announce(f"the earlier {path} is kept as {kept}")


def checksum(paths: Sequence[Path]) -> str | None:
    """The SHA-256 of some files, one after another, which ties saved solutions to their row."""
    if not all(map(Path.is_file, paths)):
        return None
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def _readable(path: Path) -> Record | None:
    try:
        return load_record(path)
    except InputError:
        return None


def _supersedes(new: Record, old: Record) -> bool:
    """Whether `new` has every number of `old`, for the same problem and settings."""
    found = list(map(Store([new]).reuse, old.rows_by_case))
    return len(found) == len(old.rows) and all(reuse and not reuse.rest for reuse in found)
