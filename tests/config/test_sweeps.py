"""Sweeps, σ as a formula, and overrides."""

import numpy as np
import pytest
from support import SINES, row, rows, stored, write_config

from sgdg_cli import InputError, Problem, Result, Solution, Study, System, format_tables
from sgdg_cli.config.overrides import overridden, overrides_from_text
from sgdg_cli.study.plan import Plan

BASE = {"dimension": 2, "exact": "exp(a*x1)", "k": 1, "N": [1, 2], "norms": ["L2"]}


def labels(result):
    lines = format_tables(result, format="markdown").splitlines()
    return [line.split("**")[1] for line in lines if "**" in line]


def test_each_combination_gives_the_rows_of_its_own_study(folder):
    swept = {"dimension": [1, 2], "parameters": {"a": [2, "1/3"], "b": 1}, "sigma": [20, "auto"]}
    result = Study(**BASE | swept).run()
    assert len(result.rows) == 16
    for found in result.rows[::5]:
        own = {key: found[key] for key in ("dimension", "parameters", "sigma", "N")}
        assert row(**BASE | own)["L2"] == found["L2"]
    assert labels(result)[:2] == [f"dimension = 1, a = 2, sigma = {s}, k = 1" for s in (20, "auto")]
    result.save("a.json")
    assert Result.load("a.json").finished
    assert Study(**result.config).config == result.config


@pytest.mark.parametrize(
    "entries",
    [
        {"dimension": "2..3"},
        {"sigma": "[10, 20]"},
        {"sigma": "10*k"},
        {"norms": "[]", "matrix_stats": "true"},
        {"exact": "a*x", "series": "[{parameters: {a: 1}}]"},
    ],
)
def test_what_the_first_release_would_misread_gets_format_2(sgdg, entries):
    sgdg("run", write_config(**entries))
    assert stored()["format"] == 2
    sgdg("table", "a")


def test_a_block_adds_its_parameters_to_those_of_the_study():
    series = [{"parameters": {"E": 1}}, {"parameters": {"E": [2, 3], "c": 1}, "k": 2}]
    result = Study(**BASE, parameters={"c": 0, "a": "E + c"}, series=series).run()
    assert labels(result) == ["E = 1, c = 0, k = 1", "E = 2, c = 1, k = 2", "E = 3, c = 1, k = 2"]
    assert result.rows[-1]["L2"] == row(**BASE | {"k": 2, "N": 2}, parameters={"a": 4})["L2"]


def test_a_parameter_may_have_the_name_of_a_column():
    result = Study(**BASE | {"exact": "sin(k*x)"}, parameters={"k": np.array([3.0, 4.5])}).run()
    assert labels(result) == ["parameters.k = 3, k = 1", "parameters.k = 4.5, k = 1"]
    assert result.rows[-1]["parameters"] == {"k": 4.5}


def test_one_pair_is_the_domain_of_every_dimension():
    config = {"exact": SINES, "k": 1, "N": 2, "norms": "L2"}
    found = rows(**config, dimension=[1, 3], domain=[0, 2])[1]
    assert found["L2"] == row(**config, dimension=3, domain=[[0, 2]] * 3)["L2"]


def test_sigma_may_be_a_formula():
    config = BASE | {"k": [1, 2], "N": 1, "parameters": {"a": 1.5}, "sigma": "10*k^2 + a*d"}
    assert [found["sigma"] for found in rows(**config)] == [13, 43]
    problem = Problem(2, exact="a*x", parameters={"a": 1.5})
    assert System(problem, 2, 1, sigma=config["sigma"]).sigma == 43


def test_each_case_saves_its_own_solution_and_a_dry_run_shows_each_problem(sgdg, folder):
    write_config(exact="a*x", parameters="{a: [1e-3, 1/3, 1*3]}", N=1)
    text = sgdg("run", "a.yaml", "--dry-run").stdout
    assert "For a = 1*3:\nu = 3*x1" in text
    sgdg("run", "a.yaml", "--save-solutions")
    assert len(list(folder.glob("results/*.npz"))) == 3
    values = sgdg("eval", "results/a.a=0.001-sparse-k1-N1.npz", "-p", "1,1").stdout
    assert float(values.split()[1].split(",")[2]) == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"sigma": "[]"}, "the list is empty"),
        ({"sigma": "[10, -1]"}, "positive number, not '-1'"),
        ({"sigma": "k - 1"}, "line 6: sigma: it must be positive, but k - 1 is 0 for k = 1"),
        ({"sigma": "10*x"}, "cannot depend on x"),
        ({"sigma": "10*k", "parameters": "{k: 2}"}, "k is the degree here"),
        ({"series": "[{sigma: 10}, {sigma: 10*p}]"}, r"series\[2\].sigma: .*'p'"),
        ({"dimension": "[1, 2]"}, "exact: with dimension = 1, there is no 'x2'"),
        ({"dimension": "2,5"}, "whole number"),
        ({"parameters": "{a: [1, 0]}", "coefficient": "a"}, "with a = 0, .*K and the vel"),
        ({"parameters": "{a: []}"}, "parameters.a: the list is empty"),
        ({"parameters": "{a: [[1]]}"}, "parameters.a: expected a formula or a number"),
        ({"parameters": "\n  b: 1\n  a: 0,1"}, "line 8: parameters.a: write decimals with"),
        ({"parameters": "{a: 1..3}"}, r"a list in \[ \]"),
        ({"sigma": "10/h"}, "may use k, d and the parameters"),
        ({"mesh": "[auto, uniform]"}, "compare meshes in blocks of `series`"),
        ({"mesh": "\n  x1: auto\n  x2: uniforn"}, "line 8: mesh.x2: .*did you mean 'uniform'"),
        ({"parameters": "{a: [1, 2]}"}, "parameters.a: no formula uses this"),
        (
            {"parameters": "{eps: 1}", "reaction": "eps", "series": "[{parameters: {epx: 2}}]"},
            r"series\[1\].parameters.epx: no formula uses this parameter; did you mean 'eps'",
        ),
        ({"parameters": str({f"p{i}": [1, 2, 3] for i in range(40)})}, "past the limit of 1,000"),
        ({"parameters": "{a: [0,5, 1,5]}"}, "line 6: parameters.a: write decimals with a point"),
        ({"sigma": "[10, 12,5]"}, "sigma: write decimals with a point"),
        ({"count": 2}, "count: .*remove it, or write `study: eigenvalues`"),
        ({"norms": "[]"}, "nothing to report"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(folder, entries, message):
    with pytest.raises(InputError, match=message):
        Study.from_file(write_config(**entries))


@pytest.mark.parametrize(
    ("before", "assignment", "after"),
    [
        ({"N": 1}, "n = 3..8", {"N": "3..8"}),
        ({"N": 1}, "target=[1e-3]", {"target": ["1e-3"]}),
        ({"exact": "x"}, "exact=", {}),
        ({}, "title=Case #1: a", {"title": "Case #1: a"}),
        ({}, "sigma=[1,2,3]", {"sigma": ["1", "2", "3"]}),
        ({}, "parameters.a=[max(1,2), 3]", {"parameters": {"a": ["max(1, 2)", "3"]}}),
        ({}, "quantities={T: {At: 0}}", {"quantities": {"T": {"at": "0"}}}),
        ({"parameters": {"a": 1, "E": 2}}, "parameters.E=3", {"parameters": {"a": 1, "E": "3"}}),
        ({"parameters": {"a": 1}}, "parameters={E: 3}", {"parameters": {"a": 1, "E": "3"}}),
        ({}, "solver.tolerance=1e-9", {"solver": {"tolerance": "1e-9"}}),
        ({"mesh": "auto"}, "mesh.x1=s^2", {"mesh": {"default": "auto", "x1": "s^2"}}),
        ({"series": [{"k": 1}, {"k": 2}]}, "series[2].k=3", {"series": [{"k": 1}, {"k": "3"}]}),
        ({"series": [{"k": 1, "N": 2}]}, "N=3", {"N": "3", "series": [{"k": 1}]}),
        ({"series": [{"k": 1}, {"k": 2}]}, "k=3", {"k": "3", "series": [{}]}),
        (
            {"boundary": {"x1": "neumann"}},
            "boundary.x1.value=1",
            {"boundary": {"x1": {"type": "neumann", "value": "1"}}},
        ),
    ],
)
def test_an_override_changes_just_its_key(before, assignment, after):
    assert overridden(before, overrides_from_text([assignment])) == after


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["N"], "--set N: expected KEY=VALUE"),
        (["=3"], "is not a key"),
        (["N=[3"], r"--set N=\[3: this is not valid YAML"),
        (["K=3"], "the degree or the coefficient"),
        (["N=1", "N=2"], "set twice"),
        (["exact=!!python/name:os.system"], "is not allowed"),
        (["sigam=3"], "a.yaml, as overridden: sigam: unknown key; did you mean 'sigma'"),
        (["k=1.5"], "a.yaml, as overridden: k: expected a whole number"),
        (["k.a=1"], "it has no entries"),
        (["series.1.k=1"], "no such entry"),
        (["parameters.a=1"], "no formula uses this parameter"),
    ],
)
def test_a_bad_override_is_refused(folder, assignments, message):
    with pytest.raises(InputError, match=message):
        Plan.from_file(write_config(), overrides_from_text(assignments))


def test_a_problem_with_functions_can_be_swept():
    problem = Problem(1, source=lambda x: 1 + 0 * x, coefficient="a", parameters={"a": 1})
    config = {"k": 2, "N": 1, "norms": [], "quantities": {"u": {"at": 0.5}}, "sigma": "20*a"}
    found = Study(problem, parameters={"a": [1, 4]}, **config).run().rows
    assert [r["quantities"]["u"] for r in found] == pytest.approx([1 / 8, 1 / 32])


def test_from_file_takes_overrides(folder):
    write_config(exact="a*x + b", parameters="{a: 1, b: 2}")
    config = Study.from_file("a.yaml", N=range(3, 5), parameters={"b": [3, 4]}).config
    assert (config["N"], config["parameters"]) == ([3, 4], {"a": 1, "b": [3, 4]})


def test_each_combination_gets_its_own_slice(sgdg, folder):
    sgdg("run", write_config(dimension="[1, 3]", exact=SINES, N=1, norms="L2"))
    sgdg("plot", "a", "--kind", "slice")
    names = sorted(path.name for path in folder.glob("results/*.png"))
    assert names == ["a.slice.dimension=1.png", "a.slice.dimension=3.png"]


def test_run_check_and_export_take_overrides(sgdg):
    write_config(dimension=1, exact="a*x^2", parameters="{a: [1, 2]}", k=2, norms="L2")
    changes = "--set", "N=1..2", "--set", "parameters.a=3", "--set", "k=1"
    sgdg("run", "a.yaml", *changes)
    assert [(r["k"], r["N"]) for r in stored()["rows"]] == [(1, 1), (1, 2)]
    sgdg("check", "a.yaml", "--reference", "results/a.json", *changes)
    sgdg("check", "a.yaml", "--reference", "results/a.json", code=1)
    assert "stored result" in sgdg("check", "results/a.json", *changes, code=2).output
    sgdg("export", "a.yaml", "--set", "parameters.a=3", "--solution", "u.npz")
    assert Solution.load("u.npz")([0.5]) == pytest.approx(0.75)
    assert "as overridden: k" in sgdg("run", "a.yaml", "--set", "k=x", code=2).output


def test_a_study_gives_the_problem_that_it_solves():
    problem = Problem(1, exact="a*x", parameters={"a": 1})
    assert Study(problem, k=1, N=1).problem is problem
    changed = Study(problem, k=1, N=1, parameters={"a": [3, 4]}).problem
    assert System(changed, 1, 1).solve()([0.5]) == pytest.approx(1.5)
    with pytest.raises(InputError, match="the name of a parameter is a word"):
        Study(**BASE, parameters={1: [3, 4]})


def test_a_problem_serves_only_the_kinds_that_have_an_equation():
    with pytest.raises(InputError, match="a projection study takes keys, and no Problem"):
        Study(Problem(1, exact="x"), study="projection", k=1, N=1)


def test_a_key_with_the_name_of_a_swept_parameter_does_not_use_it():
    keys = {"dimension": 1, "source": 1, "k": 1, "N": 1, "parameters": {"alpha": [1, 2]}}
    Study(**keys, boundary={"type": "robin", "alpha": "alpha"})
    with pytest.raises(InputError, match="no formula uses this parameter"):
        Study(**keys, boundary={"type": "robin", "alpha": 1})
