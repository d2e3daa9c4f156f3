"""A quick part of benchmarks/targets.py: each family of problems once, in various dimensions."""

import pytest
from support import ROOT


@pytest.mark.parametrize("seed", [6, 19, 2, 21, 10, 17])
def test_a_random_target_is_reached(seed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # the benchmark sets it, and this restores it
    from targets import outcome_of, problem

    outcome = outcome_of(problem(seed)[1])
    assert outcome.is_reached and not outcome.remark
