"""Progress on standard error: a bar on a terminal, and plain lines in a log.

A thread keeps the clock going, since one stage may take minutes without a word.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sgdg_cli.cli.streams import tell
from sgdg_cli.config.cases import Case

TICK_SECONDS = 0.25  # often enough that the clock skips no second
LOG_SECONDS = 30  # of silence, before a log is told what is going on
LAYOUT = "{desc} {bar:16} {n}/{total} [{elapsed}{postfix}]"


class ProgressDisplay:
    """The progress of `total` pieces of work, such as the cases of one study."""

    def __init__(self, name: str, total: int, *, quiet: bool) -> None:
        self._name, self._total, self._quiet = name, total, quiet
        self._done, self._logged, self._stage = 0, 0.0, ""
        self._bar: Any = None
        self._writing = threading.RLock()

    @contextmanager
    def running(self, done: int) -> Iterator[None]:
        """Show the progress within this context, starting from `done` finished pieces."""
        self._done, self._logged = done, time.monotonic()
        with ExitStack() as stack:
            if not self._quiet:
                if sys.stderr.isatty():
                    stack.enter_context(self._drawing())
                stack.enter_context(_repeating(self._tick))
            yield

    def watch(self, work: Case | str) -> Callable[[str], None]:
        """Start a piece of work, and return a function to call with the name of each stage."""

        def monitor(stage: str) -> None:
            self._stage = f"{work}: {stage}"
            if stage[-1].isalpha():  # numbered steps come too fast to draw each
                self._tick()

        monitor("started")
        return monitor

    def ended(self, work: Case | str, summary: str | None) -> None:
        """Count a piece of work as finished. A log gets a line with its `summary`."""
        self._done += 1
        if self._bar is not None:
            self._tick()
        elif summary and not self._quiet:
            self.message(f"{self._name} [{self._done}/{self._total}] {work}: {summary}")

    def message(self, text: str) -> None:
        """Print a line without garbling the bar."""
        with self._writing:
            if self._bar is not None:
                self._bar.clear()
            self._logged = time.monotonic()
            tell(text)

    def _tick(self) -> None:
        with self._writing:
            if self._bar is not None:
                self._bar.n = self._done
                self._bar.set_postfix_str(self._stage)
            elif not self._quiet and time.monotonic() - self._logged > LOG_SECONDS:
                self.message(f"{self._name}: {self._stage}")

    @contextmanager
    def _drawing(self) -> Iterator[None]:
        from tqdm import tqdm

        options = {"initial": self._done, "leave": False, "bar_format": LAYOUT}
        try:
            with tqdm(desc=self._name, total=self._total, **options) as self._bar:
                yield
        finally:
            self._bar = None


@contextmanager
def _repeating(tick: Callable[[], None]) -> Iterator[None]:
    """Call `tick` from a thread at regular intervals, within this context."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(TICK_SECONDS):
            tick()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
