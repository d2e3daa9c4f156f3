"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sgdg_cli.cli.streams import tell
from sgdg_cli.study.cases import Case

LOG_SECONDS = 30
LAYOUT = "{desc} {bar:16} {n}/{total} [{elapsed}{postfix}]"


class Progress:
    """Follows the cases of one study."""

    def __init__(self, name: str, total: int, *, quiet: bool) -> None:
        self._name, self._total, self._quiet = name, total, quiet
        self._done, self._logged = 0, 0.0
        self._bar: Any = None

    @contextmanager
    def running(self, done: int) -> Iterator[None]:
        self._done, self._logged = done, time.monotonic()
        if self._quiet or not sys.stderr.isatty():
            yield
            return
        from tqdm import tqdm

        options = {"initial": done, "leave": False, "bar_format": LAYOUT, "miniters": 0}
        with tqdm(desc=self._name, total=self._total, **options) as self._bar:
            yield
        self._bar = None

    def watch(self, case: Case) -> Callable[[str], None]:
        """A case starts. The function returned takes word of its stages."""

        def monitor(stage: str) -> None:
            if self._bar is not None:
                self._bar.set_postfix_str(f"{case}: {stage}", refresh=stage[-1].isalpha())
                self._bar.update(0)
            elif not self._quiet and time.monotonic() - self._logged > LOG_SECONDS:
                self.message(f"{self._name}: {case}: {stage}")

        monitor("started")
        return monitor

    def ended(self, case: Case, summary: str | None) -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.update(1)
        elif summary and not self._quiet:
            self.message(f"{self._name} [{self._done}/{self._total}] {case}: {summary}")

    def message(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        self._logged = time.monotonic()
        tell(text)
