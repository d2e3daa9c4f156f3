"""No failure of one case ends a study, or puts a number that is not finite into its file."""

from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from support import stored, write_config

from sgdg_cli.study.runners.elliptic import EllipticRunner


def spoil_first_case(monkeypatch, spoil):
    compute = EllipticRunner.compute

    def spoilt(self, case, monitor):
        computed = compute(self, case, monitor)
        return computed._replace(row=spoil(computed.row)) if case.N == 1 else computed

    monkeypatch.setattr(EllipticRunner, "compute", spoilt)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda row: np.linalg.inv(np.zeros((2, 2))), "LinAlgError: Singular matrix (in study/"),
        (lambda row: row.errors["none"], "KeyError"),
        (lambda row: replace(row, quantity_doubts={"u": inf}), "overflows"),
        (lambda row: replace(row, eigenvalue_doubts=[nan]), "overflows"),
        (lambda row: replace(row, estimates={"L2": nan}), "overflows"),
    ],
)
def test_the_other_cases_are_computed_and_stored(sgdg, monkeypatch, spoil, words):
    spoil_first_case(monkeypatch, spoil)
    assert words in sgdg("run", write_config(dimension=1, exact="exp(x)"), code=3).stderr
    assert [row["N"] for row in stored()["rows"]] == [2]
    assert words in stored()["failures"][0]
