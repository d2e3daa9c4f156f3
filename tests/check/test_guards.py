"""Each rule of a comparison, from both sides of its limit."""

import json
from pathlib import Path

import pytest
from support import DATA, ROOT, edit_json, stored

from sgdg_cli.check import samples
from sgdg_cli.check.compare import Comparison
from sgdg_cli.check.paper import compare_with_paper
from sgdg_cli.config.keys import Definition
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.result_file import read_result

PLACE = {"space": "sparse", "k": 1, "N": 2}
NOISE = {"round_off": ["L2"]}
SAMPLED = {"estimates": {"NNZ": 0.01}}
HEATED = {
    "dimension": 2,
    "source": 1,
    "boundary": {"x1": {"type": "robin", "alpha": 1, "value": 2}},
}


def check_rows(sgdg, found, expected, *options, code):
    result = {"format": 1, "name": "a", "config": {}, "rows": [PLACE | row for row in found]}
    Path("a.json").write_text(json.dumps(result))
    Path("b.json").write_text(json.dumps([PLACE | row for row in expected]))
    return sgdg("check", "a.json", "--reference", "b.json", *options, code=code)


@pytest.mark.parametrize(
    ("found", "expected", "code"),
    [
        ({"L2": 1.0009e-5}, {"L2": 1e-5}, 0),
        ({"L2": 1.0011e-5}, {"L2": 1e-5}, 1),
        ({"L2": 0.9989e-5}, {"L2": 1e-5}, 1),
        ({"SGDOF": 100_001}, {"SGDOF": 100_000}, 1),
        ({"NNZ": 100_001, **SAMPLED}, {"NNZ": 100_000}, 1),
        ({"NNZ": 100_001}, {"NNZ": 100_000, **SAMPLED}, 0),
        ({"L2": 1.0, "sigma": 11}, {"L2": 1.0, "sigma": 10}, 1),
        ({"L2": 1.0, "sigma": 11}, {"L2": 1.0}, 0),
        ({"L2": 9e-13, **NOISE}, {"L2": 1e-14, **NOISE}, 0),
        ({"L2": 2e-12, **NOISE}, {"L2": 1e-14, **NOISE}, 1),
        ({"L2": 1e-15, **NOISE}, {"L2": 0.0, **NOISE}, 0),
        ({"L2": 1e-15, **NOISE}, {"L2": 1e-3}, 1),
        ({"L2": 2e-14}, {"L2": 1e-14, **NOISE}, 1),
    ],
)
def test_a_number_against_its_reference(sgdg, found, expected, code):
    check_rows(sgdg, [found], [expected], code=code)


def test_rows_pair_by_sigma_and_each_serves_once(sgdg):
    rows = [{"sigma": 10, "L2": 1.0}, {"sigma": 20, "L2": 2.0}]
    check_rows(sgdg, rows, rows[::-1], code=0)
    assert "row is missing" in check_rows(sgdg, rows, [*rows, rows[0]], code=1).stdout


def test_a_reference_or_a_tolerance_that_could_not_fail_is_refused(sgdg):
    assert "no numbers" in check_rows(sgdg, [{"L2": 1.0}], [{}], code=2).stderr
    assert "below 1" in check_rows(sgdg, [{"L2": 0.0}], [{"L2": 1.0}], "--rtol", 1, code=2).stderr


def test_an_unfinished_result_neither_passes_nor_serves(sgdg):
    whole = DATA / "result_format1.json"
    Path("a.json").write_bytes(whole.read_bytes())
    edit_json("a.json", lambda data: data["rows"].pop())
    Path("rows.json").write_text(json.dumps(stored("a.json")["rows"]))
    assert "it lacks" in sgdg("check", "a.json", "--reference", "rows.json", code=1).stdout
    assert "it lacks" in sgdg("check", "a.json", code=1).stdout
    assert "unfinished" in sgdg("check", whole, "--reference", "a.json", code=2).stderr


def test_a_named_result_is_never_skipped(sgdg):
    results = ROOT / "results/proj_2d.json", DATA / "result_format1.json"
    assert "nothing to compare" in sgdg("check", *results, code=2).stderr


@pytest.mark.parametrize(
    ("keys", "change", "same"),
    [
        (HEATED, {"source": "cos(x)^2 + sin(x)^2"}, True),
        (HEATED, {"source": 1.001}, False),
        (HEATED, {"source": "1 +"}, False),
        (HEATED, {"boundary": {"x1": {"type": "robin", "alpha": 3, "value": 2}}}, False),
        (HEATED, {"boundary": {"x1": {"type": "robin", "alpha": 1, "value": 3}}}, False),
        (HEATED, {"domain": [[0, 1], [0, 2]]}, False),
        ({"study": "projection", "exact": 1}, {"domain": [[0, 2]]}, False),
    ],
)
def test_problems_are_compared_by_all_their_data(keys, change, same):
    comparison = Comparison("a")
    comparison.require_problem(Definition(**keys), Definition(**keys | change), "the same")
    assert (comparison.differences == []) == same


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"source": "2 - 1"}, True),
        ({"reaction": "0*2*a"}, False),
        ({"parameters": {"a": 2}}, False),
    ],
)
def test_a_key_that_is_not_sampled_must_read_the_same(monkeypatch, change, same):
    monkeypatch.setattr(samples, "SAMPLED_KEYS", samples.SAMPLED_KEYS - {"reaction"})
    # This reaction is 0 at every sample, as one that nothing samples would be.
    keys = {"source": 1, "reaction": "0*a", "parameters": {"a": 1}}
    assert samples.same_data(Definition(**keys), Definition(**keys | change)) == same


def paper_differences(change, rtol=None):
    result = read_result(ROOT / "results/ex_2d_const.json")
    change(result.rows)
    return "\n".join(compare_with_paper(Record.from_plain(result), rtol).differences)


def test_the_tolerance_for_the_paper_is_relative_and_leaves_orders_alone():
    def scaled(factor):
        return lambda rows: rows[0].update(L2=rows[0]["L2"] * factor)

    assert paper_differences(scaled(1.005), rtol=0.01) == ""
    assert "N = 3, L2:" in paper_differences(scaled(1.012), rtol=0.01)
    assert "N = 4, L2_order:" in paper_differences(scaled(1.03), rtol=0.05)


def test_further_rows_are_ignored_unless_they_repeat_the_papers():
    assert paper_differences(lambda rows: rows.append(rows[0] | {"k": 3, "sigma": 99})) == ""
    assert "two blocks" in paper_differences(lambda rows: rows.append(rows[0] | {"series": 1}))
