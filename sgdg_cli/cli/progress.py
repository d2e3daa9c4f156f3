"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable
from typing import Any

from sgdg_cli.cli.streams import tell
from sgdg_cli.study.cases import Case

LOG_SECONDS = 30


class Progress:
    """Follows the cases of one study."""

    def __init__(self, name: str, total: int, done: int, *, quiet: bool) -> None:
        self._name, self._total, self._done, self._quiet = name, total, done, quiet
        self._logged = time.monotonic()
        self._bar: Any = None
        if not quiet and sys.stderr.isatty():
            from tqdm import tqdm

            layout = "{desc} {bar:16} {n}/{total} [{elapsed}{postfix}]"
            self._bar = tqdm(
                desc=name, total=total, initial=done, leave=False, bar_format=layout, miniters=0
            )

    def watch(self, case: Case) -> Callable[[str], None]:
        """A case starts. The function returned takes word of its stages."""

        def monitor(stage: str) -> None:
            if self._bar is not None:
                self._bar.set_postfix_str(f"{case}: {stage}", refresh=False)
                self._bar.update(0)
            elif not self._quiet and time.monotonic() - self._logged > LOG_SECONDS:
                self.message(f"{self._name}: {case}: {stage}")

        monitor("started")
        return monitor

    def ended(self, case: Case, summary: str) -> None:
        self._done += 1
        if self._bar is not None:
            self._bar.update(1)
        elif not self._quiet:
            self.message(f"{self._name} [{self._done}/{self._total}] {case}: {summary}")

    def message(self, text: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        self._logged = time.monotonic()
        tell(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
