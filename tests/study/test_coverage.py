"""A quick part of benchmarks/extrapolation.py."""

import importlib

from support import ROOT


def test_the_gci_covers_the_true_values_and_smooth_sequences_seldom_have_a_note(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    benchmark, families = map(importlib.import_module, ("extrapolation", "sequences"))
    smooth = [families.smooth_line, families.tapered_string, families.oscillator]
    found = list(benchmark.outcomes([*smooth, *families.IRREGULAR], seeds=[500, 501]))
    assert benchmark.coverage(found) >= benchmark.LEAST_COVERAGE
    assert benchmark.noted_share([x for x in found if x.family in smooth]) < benchmark.MOST_NOTED
