"""What programs written against 1.1.0 rely on, beyond all that `test_release_1_0.py` holds."""

from pathlib import Path

import numpy as np
import pytest
from compatibility import assert_takes, lacking_flags
from support import DATA, stored

import sgdg_cli as sgdg

RESULT = DATA / "release_1_1.json"
JOBS = "-j --jobs --scheduler -q --quiet"
CASE = {"--target": "", "--space": "adaptive"}
TITLES = "--combine --label --title --math-title"
FLAGS = {  # with their choices
    "run": {"--set": ""},
    "table": {f"--powers-of-ten {TITLES}": ""},
    "check": {f"--set {JOBS}": ""},
    "plot": {"--kind": "mesh", f"--norm --norms --size --no-title {TITLES}": "", **CASE},
    "export": {"--set --mode": "", **CASE},
}
ARGUMENTS = {  # those that may be positional, in order; and the other keywords
    "Problem": ("dimension", "velocity map"),
    "solve": ("problem k N", "target mesh"),
    "System": ("problem k N", "target mesh"),
    "eigenmodes": ("problem k N", "count target mesh space sigma"),
    "Result": ("name config rows versions failures computed", ""),
    "format_tables": ("results", "combine powers_of_ten title math_title"),
    "plot_convergence": ("results", "against norms path size title math_title"),
    "check_result": ("result reference", "rtol"),
}


@pytest.mark.parametrize("command", FLAGS)
def test_its_flags(command):
    assert lacking_flags(command, FLAGS[command]) == []


@pytest.mark.parametrize("name", ARGUMENTS)
def test_its_arguments(name):
    assert_takes(name, *ARGUMENTS[name])


def test_the_examples_of_its_manual(folder):
    problem = sgdg.Problem(2, exact="sin(pi*x1) * exp(x2)", coefficient="1 + x1*x2")
    adapted = sgdg.solve(problem, k=2, target=1e-4)
    assert adapted([0.5, 0.5]) == pytest.approx(np.exp(0.5), abs=1e-3)
    assert (adapted.faces[0][-1], len(adapted.levels[0])) == (1, 2)

    membrane = sgdg.Problem(2, source=0)
    values, modes = sgdg.eigenmodes(membrane, k=4, N=3, count=3)
    assert np.allclose(values / np.pi**2, [2, 5, 5])
    assert abs(modes[0]([0.5, 0.5])) == pytest.approx(2, rel=1e-4)

    result = sgdg.Study(problem, k=[1, 2], N="2..4", norms=["L2", "H1"], title="A first").run()
    assert [round(row["H1_order"]) for row in result.records() if row["N"] == 4] == [1, 2]

    full = sgdg.Study(problem, k=2, N="2..3", space="full", norms="L2", name="full").run()
    latex = sgdg.format_tables(result, full, format="latex", combine=True, powers_of_ten=True)
    assert "10^{-" in latex
    sgdg.plot_convergence(result, full, against="unknowns", norms="L2", path="errors.pdf")
    assert Path("errors.pdf").read_bytes().startswith(b"%PDF")

    result.save("study.json")
    assert "numbers agree" in sgdg.check_result(result, "study.json", rtol=1e-3)
    with pytest.raises(AssertionError):  # a CheckError is one
        sgdg.check_result(full, result)
    study = sgdg.Study.from_file("parameter_sweep", N="2..3", parameters={"eps": 1e-3})
    assert study.config["parameters"]["eps"] == 1e-3


def test_its_config_gives_its_numbers_its_keys_and_its_format(folder):
    """The config has a parameter with the name of a later key."""
    config = stored(RESULT)["config"]
    result = sgdg.Study(**config).run()
    assert list(result.config.items()) == list(config.items())
    for reference in (RESULT, RESULT.with_suffix(".csv")):
        assert "numbers agree" in sgdg.check_result(result, reference)
    result.save("new.json")
    assert stored("new.json")["format"] == 2


def test_the_columns_of_its_csv_keep_their_places():
    header = RESULT.with_suffix(".csv").read_text().splitlines()[0]
    assert sgdg.format_tables(sgdg.Result.load(RESULT), format="csv").startswith(header)
