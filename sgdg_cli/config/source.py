"""Where a config came from, so that an error can name its file and line."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sgdg_cli.config.reader import LineError, Lines
from sgdg_cli.errors import InputError, Key


@dataclass(frozen=True)
class Source:
    """The file that a config came from, if any, and the line of each entry."""

    file: str | None = None
    lines: Lines = field(default_factory=dict)
    encoding: str = "utf-8"
    overridden: Collection[Key] = ()  # the entries that no longer come from the file

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Put the file and the line in front of an error."""
        try:
            yield
        except InputError as error:
            if self.file is None:
                raise
            enclosing = (error.key[:length] for length in range(len(error.key), 0, -1))
            line = next((self.lines[key] for key in enclosing if key in self.lines), None)
            line = error.line if isinstance(error, LineError) else line
            where = f", line {line}" if line else ""
            if error.key and any(_overlap(key, error.key) for key in self.overridden):
                where = ", as overridden"
            raise InputError(f"{self.file}{where}: {error}") from None


def _overlap(a: Key, b: Key) -> bool:
    """Whether one entry lies within the other."""
    return a[: len(b)] == b[: len(a)]
