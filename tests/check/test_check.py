import json
import shutil
from pathlib import Path

import pytest
from support import ROOT, edit_json, stored, write_config

PAPER = "results/ex_2d_const.json"


@pytest.fixture
def paper(folder):
    (folder / "results").mkdir()
    shutil.copy(ROOT / PAPER, PAPER)


def scale(index, key, factor):
    return lambda data: data["rows"][index].update({key: data["rows"][index][key] * factor})


def test_a_fresh_run_agrees_with_the_paper(sgdg):
    sgdg("run", "ex_2d_const", "ex_2d_discontinuous", "proj_2d")
    output = sgdg("check").stdout
    assert "OK: 282 numbers agree, 6 of them with the recomputed value" in output
    assert "known deviation (misprint" in output


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (scale(0, "L2", 1.003), "k = 1, N = 3, L2: expected 6.97E-03, obtained 0.00699"),
        (scale(0, "cond", 1.01), "cond: expected 3.58E+02"),
        (lambda data: data["rows"][0].update(NNZ=993), "NNZ: expected 992, obtained 993"),
        (lambda data: data["rows"][7].update(L2=4.36e-7), "expected 4.34266e-07 (recomputed)"),
        (lambda data: data["rows"][0].pop("H1"), "H1: expected 1.77E-01, obtained nothing"),
        (lambda data: data["rows"].pop(), "k = 2, N = 6: the row is missing"),
        (lambda data: data["rows"].clear(), "the row is missing"),
        (lambda data: data["rows"].insert(0, data["rows"][0] | {"L2": 1.0}), "there twice"),
        (lambda data: data["rows"][0].update(sigma=11), "sigma: expected 10, obtained 11"),
        (lambda data: data["config"].update(error_points=7), "error_points: expected 6"),
        (lambda data: data["config"].update(coefficient=1.0001), "not the paper's: coefficient"),
        (lambda data: data["config"].update(exact="sin(pi*x1)"), "not the paper's: exact"),
        (lambda data: data["config"].update(boundary="neumann"), "not the paper's: boundary"),
        (lambda data: data["config"].clear(), "not the paper's"),
    ],
)
def test_a_difference_from_the_paper_fails(sgdg, paper, change, words):
    edit_json(PAPER, change)
    assert words in sgdg("check", code=1).stdout


def test_another_spelling_of_the_papers_problem_passes(sgdg, paper):
    edit_json(PAPER, lambda data: data["config"].update(exact="sinh(y*π)*sin(x*pi)/sinh(pi)"))
    assert "OK" in sgdg("check").stdout


def test_nothing_to_compare_is_no_pass(sgdg):
    assert "no results" in sgdg("check", code=2).stderr
    sgdg("run", write_config())
    for arguments in (
        [],
        ["a"],
        ["a", "--reference", "results/a.json"],
        ["--reference", "results/a.json"],
    ):
        assert "nothing to compare" in sgdg("check", *arguments, code=2).stderr
    Path("empty.json").write_text("[]")
    assert "no numbers" in sgdg("check", "a", "--reference", "empty.json", code=2).stderr


def test_a_reference_gates_by_relative_tolerance(sgdg):
    sgdg("run", write_config(), write_config("other.yaml", k=2))
    shutil.copy("results/a.json", "expected.json")
    assert "OK: 10 numbers" in sgdg("check", "--reference", "expected.json").stdout
    edit_json("results/a.json", scale(1, "H1", 1.005))
    assert "N = 2, H1: expected" in sgdg("check", "--reference", "expected.json", code=1).stdout
    sgdg("check", "--reference", "expected.json", "--rtol", "0.01")
    sgdg("check", "--reference", "expected.json", "--rtol", "nan", code=2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"N": 1}, "row is missing"),
        ({"norms": "L2"}, "obtained nothing"),
        ({"reaction": 1e-9}, "not the reference's"),
    ],
)
def test_a_reference_needs_its_rows_columns_and_problem(sgdg, change, words):
    sgdg("run", write_config(), "--out", "expected")
    sgdg("run", write_config(**change))
    assert words in sgdg("check", "--reference", "expected/a.json", code=1).stdout


def test_a_bare_list_of_rows_is_a_reference(sgdg):
    sgdg("run", write_config())
    Path("rows.json").write_text(json.dumps(stored()["rows"][:1]))
    assert "OK: 4 numbers" in sgdg("check", "a", "--reference", "rows.json").stdout
