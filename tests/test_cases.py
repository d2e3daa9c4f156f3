"""Agreement with independent solvers."""

import json

import pytest
from support import DATA, SINES, row, rows

CASES = json.loads((DATA / "brute_force.json").read_text())
LARGE = json.loads((DATA / "large.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_brute_force_cases(name):
    for found, expected in zip(rows(**CASES[name]["config"]), CASES[name]["rows"], strict=True):
        for key, value in expected.items():
            assert found[key] == (pytest.approx(value, 2e-4) if isinstance(value, float) else value)
        assert not found.keys() & {"notes", "estimates", "round_off"}


@pytest.mark.parametrize("case", LARGE, ids=lambda case: "d{dimension}-k{k}-N{N}".format(**case))
def test_large_cases(case):
    settings = {key: case[key] for key in ("dimension", "k", "N", "sigma")}
    found = row(exact=SINES, norms="L2, H1", **settings)
    assert found["SGDOF"] == case["SGDOF"]
    assert (found["L2"], found["H1"]) == pytest.approx((case["L2"], case["H1"]), rel=1e-4)
    assert "estimates" not in found
