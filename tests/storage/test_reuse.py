"""`--resume` computes only the numbers that no stored row has."""

import json
from pathlib import Path

import pytest
from support import edit_json, stored, write_config

from sgdg_cli.study.plan import Plan

POINT, OTHER = "{u: {at: 0.3}}", "{u: {at: 0.4}}"
UNKNOWN = {"exact": None, "source": "exp(x)", "dimension": 1}


@pytest.fixture
def asked(monkeypatch):
    """What each computed case was asked to measure."""
    found, compute = [], Plan.compute

    def recording(plan, case, *arguments):
        s = case.settings
        found.append(" ".join([*s.norms, *s.quantities, *["stats"] * s.matrix_stats]))
        return compute(plan, case, *arguments)

    monkeypatch.setattr(Plan, "compute", recording)
    return found


def comparable(path):
    """The rows' keys in their order, and their values to the digits of a table."""
    result = json.loads(Path(path).read_text(), parse_float=lambda text: f"{float(text):.3e}")
    skipped = ("seconds", "iterations", "quantity_doubts")
    return [[item for item in row.items() if item[0] not in skipped] for row in result["rows"]]


@pytest.mark.parametrize(
    ("before", "after", "computed"),
    [
        ({"matrix_stats": "true"}, {"norms": "H1"}, []),
        ({"matrix_stats": "true"}, {"matrix_stats": "true", "norms": "[L1, H1]"}, ["L1"]),
        ({}, {"matrix_stats": "true"}, ["stats"]),
        ({}, {"quantities": POINT}, ["u"]),
        ({"quantities": POINT}, {"quantities": OTHER}, ["u"]),
        ({"quantities": POINT}, {"quantities": POINT, "relative": "true"}, ["L2 H1"]),
        ({"quantities": POINT}, {"quantities": POINT, "error_points": 2}, ["L2 H1"]),
        ({"quantities": POINT}, {"quantities": POINT, "sigma": 30}, ["L2 H1 u"]),
        ({"sigma": 20}, {"sigma": "[10, 20]"}, ["L2 H1"]),
        ({"sigma": "[10, 20]"}, {"sigma": 20}, []),
        (
            UNKNOWN | {"quantities": POINT},
            UNKNOWN | {"quantities": POINT, "reference_N": 5},
            ["L2 H1"],
        ),
        (
            {"parameters": "{a: [1, 3]}", "reaction": "a"},
            {"parameters": "{a: [1, 2, 3]}", "reaction": "a"},
            ["L2 H1"],
        ),
        *(
            (
                UNKNOWN | {"quantities": POINT, "mesh": mesh},
                UNKNOWN | {"quantities": POINT, "mesh": mesh, "reference_N": 5},
                [computed],
            )
            for mesh, computed in [("s^2", "L2 H1"), ("{x1: auto}", "L2 H1 u")]
        ),
        ({"study": "projection", "norms": "L2"}, {"study": "projection"}, ["H1"]),
    ],
)
def test_resume_keeps_what_still_holds(sgdg, asked, before, after, computed):
    sgdg("run", write_config(N=2, **before))
    asked.clear()
    sgdg("run", write_config(N=2, **after), "--resume")
    assert asked == computed
    sgdg("run", "a.yaml", "--out", "fresh")
    assert comparable("results/a.json") == comparable("fresh/a.json")


def test_resume_joins_the_numbers_of_several_runs_and_keeps_no_needless_copy(sgdg, asked, folder):
    for norms in ("L1", "L2"):
        sgdg("run", write_config(N=1, norms=norms))
    sgdg("run", write_config(N=1, norms="[L1, L2]"), "--resume")
    assert asked == ["L1", "L2"]
    assert len(list(folder.glob("results/previous/*"))) == 1


@pytest.mark.parametrize(
    ("problem", "before", "after"),
    [
        (UNKNOWN, "[Linf, H1]", "Linf"),
        (UNKNOWN, "[Linf, H1]", "H1"),
        (UNKNOWN, "[L2, Linf, H1]", "[H1, L2]"),
        ({"dimension": 1, "exact": "x^0.4", "study": "projection"}, "[L2, H1]", "L2"),
        ({"dimension": 1, "exact": "x^0.4", "study": "projection"}, "[L2, H1]", "H1"),
    ],
)
def test_marks_and_notes_stay_and_go_with_their_norms(sgdg, asked, problem, before, after):
    sgdg("run", write_config(N=2, norms=before, **problem))
    assert stored()["rows"][0]["notes"]
    asked.clear()
    sgdg("run", write_config(N=2, norms=after, **problem), "--resume")
    assert asked == []
    sgdg("run", "a.yaml", "--out", "fresh")
    assert comparable("results/a.json") == comparable("fresh/a.json")


def test_one_note_names_the_norms_of_two_runs(sgdg, asked):
    sgdg("run", write_config(N=2, norms="H1", **UNKNOWN))
    sgdg("run", write_config(N=2, norms="[L2, H1]", **UNKNOWN), "--resume")
    assert asked == ["H1", "L2"]
    (note,) = stored()["rows"][0]["notes"]
    assert "matters in L2, H1," in note


def test_a_note_on_the_solution_stays_whatever_its_words(sgdg):
    sgdg("run", write_config(N=1))
    note = "the errors in L2 come from the reference"
    edit_json("results/a.json", lambda data: data["rows"][0].update(notes=[note]))
    sgdg("run", write_config(N=1, norms="H1"), "--resume")
    assert stored()["rows"][0]["notes"] == [note]
