"""What a user sees of a run while it goes on."""

import io
import math
import re
import sys
import time
from pathlib import Path

import pytest
from support import stored, write_config

from sgdg_cli.cli import computation, progress, running
from sgdg_cli.study.plan import Plan


def wait_for(pattern, stream):
    deadline = time.monotonic() + 20
    while not re.search(pattern, stream.getvalue()):
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.01)


def standard_error(monkeypatch, *, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.05)
    return stream


@pytest.mark.parametrize(
    ("terminal", "pattern"), [(True, r"\[00:0[1-9], one: norms"), (False, "(a: one: norms\n){2}")]
)
def test_a_silent_stage_is_shown_again_and_again(monkeypatch, terminal, pattern):
    stream, clock = (
        standard_error(monkeypatch, terminal=terminal),
        progress.ProgressDisplay("a", 1, quiet=False),
    )
    with clock.running(0):
        clock.watch("one")("norms")
        wait_for(pattern, stream)


def test_the_clock_runs_while_a_config_is_checked(monkeypatch, folder):
    stream, read = standard_error(monkeypatch, terminal=False), Plan.from_file

    def slowly(*arguments):
        wait_for("checking: a.yaml", stream)
        return read(*arguments)

    monkeypatch.setattr(Plan, "from_file", slowly)
    assert len(computation.load_plans([write_config()], [], quiet=False)) == 1


def test_the_tables_of_an_interrupted_run_have_all_its_rows(sgdg, monkeypatch):
    compute = Plan.compute

    def interrupted(plan, case, monitor):
        if case.N == 3:
            raise KeyboardInterrupt
        return compute(plan, case, monitor)

    monkeypatch.setattr(Plan, "compute", interrupted)
    monkeypatch.setattr(running, "TABLE_SECONDS", math.inf)
    sgdg("run", write_config(N="1..3"), code=130)
    assert len(stored()["rows"]) == 2
    assert Path("results/a.md").read_text() == sgdg("table", "--format", "markdown").stdout


def test_messages_print_a_time_as_tables_do(sgdg):
    config = write_config(dimension=1, exact="t*x^2", time="[1/3, 2/3]", N=1, norms="[L2]")
    planned, done = sgdg("run", config, "--dry-run"), sgdg("run", config)
    for text in (planned.stdout, done.stderr, done.stdout):
        assert "0.6666666667" in text and "0.66666666666" not in text
