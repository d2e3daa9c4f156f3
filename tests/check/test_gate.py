"""Nothing stale, absent or unread passes."""

import json
import re
import shutil
from pathlib import Path

import pytest
from support import DATA, ROOT, edit_json, made_up, write_config

from sgdg_cli import CheckError, InputError, Result, __version__, check_result

SWEEP = {
    **{"dimension": "[1, 2]", "exact": None, "source": "a", "N": "1..3", "norms": "[]"},
    **{"parameters": "{a: [1, 2]}", "sigma": "[auto, 20*k]"},
    "quantities": "{total: {integral: 1}, odd: {integral: x1 - 1/2}}",
}


def test_the_verdict_says_when_and_by_what_a_result_was_computed(sgdg):
    sgdg("run", write_config(), "--out", "expected")
    shutil.copytree("expected", "results")
    output = sgdg("check", "--reference", "expected").stdout
    assert re.search(rf"computed on 20\S+ at \S+ UTC, by sgdg {__version__}\n", output)
    assert output.endswith("agree (stored results)\n")
    shutil.copy(DATA / "result_format1.json", "old.json")
    output = sgdg("check", "old.json", "--reference", DATA / "result_format1.json").stdout
    assert "at a time that is not recorded, by sgdg 1.0.0" in output


def test_a_config_is_computed_afresh_and_nothing_is_written(sgdg, folder):
    sgdg("run", write_config())
    shutil.copytree("results", "expected")
    before = {path: path.read_bytes() for path in folder.glob("results/*.*") if path.is_file()}
    assert "(computed afresh)" in sgdg("check", "a.yaml", "--reference", "expected").stdout
    sgdg("check", write_config(error_points=1), "--reference", "expected", code=1)
    failing = write_config(sigma=0.1)
    assert "Failed" in sgdg("check", failing, "--reference", "expected", code=3).stdout
    assert "nothing to compare" in sgdg("check", "a.yaml", code=2).stderr
    assert "is a config" in sgdg("check", "a", "--reference", "a.yaml", code=2).stderr
    assert {path: path.read_bytes() for path in before} == before


def test_a_config_of_the_paper_needs_no_reference(sgdg):
    output = sgdg("check", ROOT / "configs/ex_2d_const.yaml").stdout
    assert re.search(r"^OK: \d+ numbers agree.*afresh", output, re.MULTILINE)


def test_each_reference_of_a_folder_needs_its_result(sgdg):
    for path in ("expected/a.json", "expected/b.json", "results/a.json"):
        made_up(Path(path).stem).save(path)
    assert "no result for" in sgdg("check", "--reference", "expected", code=1).stdout
    sgdg("check", "a", "--reference", "expected")


@pytest.mark.parametrize(
    ("column", "right"), [("l2", 2**-6), ("L2_error", 2**-6), ("L2 error", 2**-6), ("L2_order", 2)]
)
def test_other_spellings_of_a_column_are_compared(column, right):
    row = {"k": 1, "N": 3, "SGDOF": 8}
    assert "2 numbers agree" in check_result(made_up(), [row | {column: right}])
    with pytest.raises(CheckError, match=r"N = 3, L2\w*: expected"):
        check_result(made_up(), [row | {column: 1.1 * right}])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (
            {"k": 1, "N": 3, "SGDOF": 8, "error": 1},
            "no column 'error'.*one of N, SGDOF, FGDOF, L2,",
        ),
        ({"k": 1, "N": 3, "SGDOF": 8, "l2": "small"}, "'l2' is not a finite number"),
        ({"N": 3, "L2": 1}, "the reference: in row 1, 'k' is missing$"),
        ([1, 3, 0.1], "expected named columns"),
    ],
)
def test_what_cannot_be_compared_is_refused(row, words):
    with pytest.raises(InputError, match=words):
        check_result(made_up(), [row])


def test_a_program_may_add_to_the_rows_of_a_whole_result():
    result, reference = (Result.load(DATA / "result_format1.json") for _ in range(2))
    reference.rows[0]["mine"] = "anything"
    check_result(result, reference)
    reference.rows[0]["l2"] = 1.0
    with pytest.raises(CheckError):
        check_result(result, reference)


@pytest.mark.parametrize(
    "keys",
    [
        {"matrix_stats": "true"},
        {"exact": "x", "dimension": 1},
        {"N": None, "target": "[1e-2, 1e-3]", "dimension": 1, "exact": "x^3"},
        {"series": "[{mesh: uniform}, {mesh: s^2}]"},
        {"study": "eigenvalues", "exact": None, "norms": None, "count": 3, "N": "1..3"},
        SWEEP,
    ],
)
def test_our_own_csv_is_a_reference_in_any_order(sgdg, keys):
    sgdg("run", write_config(**keys))
    header, *lines = sgdg("table", "--format", "csv").stdout.splitlines()
    Path("a.csv").write_text("\n".join([header, *lines[::-1]]))
    sgdg("check", "a", "--reference", "a.csv")
    records = Result.load("results/a.json").records()
    check_result(Result.load("results/a.json"), records)
    edit_json("results/a.json", lambda data: data["rows"][-1].update(SGDOF=1))
    with pytest.raises(CheckError, match="SGDOF: expected"):
        check_result(Result.load("results/a.json"), records)
    assert "SGDOF: expected" in sgdg("check", "a", "--reference", "a.csv", code=1).stdout


def test_a_table_with_three_digits_is_held_to_them(sgdg):
    made_up().save("a.json")
    for printed, code in (("1.56E-02", 0), ("1.57E-02", 1)):
        Path("b.csv").write_text(f"k,N,L2\n1,3,{printed}\n")
        sgdg("check", "a.json", "--reference", "b.csv", code=code)


def test_an_infinite_error_must_stay_so(sgdg):
    made_up(infinite=["H1"]).save("a.json")
    made_up(norms=["L2", "H1"]).save("b.json")
    Path("a.csv").write_text(sgdg("table", "a.json", "--format", "csv").stdout)
    sgdg("check", "a.json", "--reference", "a.csv")
    for found, expected in (("b.json", "a.csv"), ("b.json", "a.json"), ("a.json", "b.json")):
        assert "H1: expected" in sgdg("check", found, "--reference", expected, code=1).stdout


def test_a_sweep_may_grow_but_its_problem_may_not_change(sgdg):
    keys = {"dimension": 1, "exact": "exp(a*x)"}
    sgdg("run", write_config(parameters="{a: [0, 2]}", **keys), "--out", "expected")
    sgdg("check", write_config(parameters="{a: [3, 2, 0]}", **keys), "--reference", "expected")
    changed = write_config(parameters="{a: [0, 2]}", reaction="a/1e9", **keys)
    assert "not the reference's" in sgdg("check", changed, "--reference", "expected", code=1).stdout
    Path("rows.json").write_text(json.dumps([{"k": 1, "N": 1, "a": 5, "SGDOF": 4}]))
    output = sgdg("check", "expected/a.json", "--reference", "rows.json", code=1).stdout
    assert "a = 5, sparse, k = 1, N = 1: the row is missing" in output


@pytest.mark.parametrize(
    ("value", "uncertainty", "agrees"),
    [(-1e-16, 1e-15, True), (1e-14, 1e-15, False), (0.1, 1, False)],
)
def test_a_quantity_that_is_zero_agrees_within_its_noise(value, uncertainty, agrees):
    reference = made_up(quantities={"odd": 3e-17}, quantity_doubts={"odd": 1e-15})
    result = made_up(quantities={"odd": value}, quantity_doubts={"odd": uncertainty})
    try:
        check_result(result, reference)
    except CheckError:
        assert not agrees
    else:
        assert agrees
