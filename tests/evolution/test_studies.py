"""Time-dependent studies, through the Python API and the command line."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import order, row, rows, stored, untimed, write_config

import sgdg_cli
from sgdg_cli import InputError, NumericalError, Problem, Result, Study
from sgdg_cli.evolution import rational

DECAY = "exp(-t)*sin(pi*x)*exp(y)"
HEAT = {"dimension": 2, "time": 0.5, "exact": DECAY, "k": 2, "N": 2, "norms": ["L2"]}
COOLING = {"dimension": 1, "time": 0.1, "initial": "sin(pi*x)", "k": 2, "N": 3, "norms": ["L2"]}

# The expected errors are those of an independent dense solver, at 6 Gauss points.
VARIABLE = {
    "dimension": 2,
    "time": 0.5,
    "coefficient": "1 + x*y",
    "density": "2 + x",
    "exact": "sin(2*x - 3*t)*exp(y*(1 - t))",
    "boundary": {"x2_high": {"type": "robin", "alpha": 2}},
    "sigma": 48,
}
WAVE = {
    "dimension": 2,
    "time": 1,
    "coefficient": 0,
    "velocity": [1, 1],
    "boundary": "periodic",
    "exact": "sin(2*pi*(x + y - 2*t))",
}
EIGHT_STEPS = {"stepper": {"scheme": "crank-nicolson", "steps": 8}}


@pytest.mark.parametrize(
    ("keys", "errors"),
    [
        (VARIABLE, {"L2": 8.248538e-05, "Linf": 1.730581e-04, "H1": 4.839631e-03}),
        (VARIABLE | EIGHT_STEPS, {"L2": 9.892551e-04, "Linf": 1.770705e-03, "H1": 7.080798e-03}),
        (WAVE, {"L2": 1.438547e-02}),
    ],
)
def test_the_errors_are_those_of_a_dense_solver(keys, errors):
    found = row(**keys, k=2, N=3, error_points=6, norms=list(errors))
    assert {norm: found[norm] for norm in errors} == pytest.approx(errors, rel=5e-4)
    assert found["time"] == keys["time"] and "notes" not in found


DISC = {"domain": [[0, 1], [0, "2*pi"]], "map": ["s1*cos(s2)", "s1*sin(s2)"]}


@pytest.mark.parametrize(
    "keys",
    [
        {"mesh": "(s + s^2)/2", "boundary": {"x1": "neumann"}},
        DISC | {"boundary": {"s2": "periodic"}, "exact": "exp(-t)*(1 + x - y^2)", "N": [3, 4]},
        {"coefficient": 0, "velocity": [1, "1 + x"], "exact": "sin(2*x + y - t)"},
        {"coefficient": [1, 0], "exact": "exp(-t)*sin(pi*x)*exp(y)"},
        {"velocity": ["y", "-x"], "conservative": True, "boundary": "neumann"},
        {"exact": "erf(x/sqrt(4*t))", "dimension": 1, "time": 0.05, "N": [4, 5]},
    ],
)
def test_the_order_is_that_of_the_space(keys):
    coarse, fine = rows(**HEAT | {"N": [2, 3]} | keys)
    assert order(coarse, fine, "L2") > 2.4 and "notes" not in fine


@pytest.mark.parametrize(("scheme", "expected"), [("backward-euler", 1), ("crank-nicolson", 2)])
def test_a_list_of_steps_gives_the_order_in_time(scheme, expected):
    keys = {"exact": "cos(3*t)*x^2", "stepper": {"scheme": scheme, "steps": [16, 32, 96]}}
    result = Study(**COOLING | {"initial": None, "time": 1, "N": 1} | keys).run()
    assert [each["steps"] for each in result.rows] == [16, 32, 96]
    orders = [each["L2_order"] for each in result.records()[1:]]
    assert orders == pytest.approx([expected] * 2, abs=0.05)
    assert "log(steps/steps')" in str(result)


def test_the_steps_may_follow_the_level():
    stepper = {"scheme": "crank-nicolson", "steps": "k*2^(1.5*N)"}
    assert [r["steps"] for r in rows(**HEAT | {"N": [1, 2], "stepper": stepper})] == [6, 16]


def test_several_times_come_from_one_integration(monkeypatch):
    starts, advance = [], rational.advance
    monkeypatch.setattr(rational, "advance", lambda s, a, *b: starts.append(a) or advance(s, a, *b))
    found = rows(**HEAT | {"time": [1, 0.5, 2]})
    assert [state.time for state in starts] == [0, 0.5, 1]
    assert [each["time"] for each in found] == [0.5, 1, 2]
    assert found[2]["L2"] == pytest.approx(row(**HEAT | {"time": 2})["L2"], rel=1e-4)


def test_a_reference_solution_stands_in_for_exact():
    exact = row(**COOLING, exact="exp(-pi^2*t)*sin(pi*x)")
    assert row(**COOLING)["L2"] == pytest.approx(exact["L2"], rel=1e-2)


def test_quantities_are_those_at_each_time():
    quantities = {
        "centre": {"at": 0.5, "exact": "exp(-pi^2*t)"},
        "heat": {"integral": 1, "exact": "2/pi*exp(-pi^2*t)"},
        "loss": {"flux": "x1_high", "exact": "-pi*exp(-pi^2*t)"},
    }
    for each in rows(**COOLING | {"time": [0.1, 0.3], "N": 6}, quantities=quantities):
        assert each["exact_quantities"]["centre"] == pytest.approx(
            np.exp(-(np.pi**2) * each["time"])
        )
        assert each["quantities"] == pytest.approx(each["exact_quantities"], rel=1e-6)
        assert max(each["quantity_doubts"].values()) < 1e-8


def test_a_jump_may_travel_with_the_flow():
    keys = WAVE | {"dimension": 1, "velocity": [1], "time": 0.25, "k": 1, "norms": ["L1"]}
    assert row(**keys | {"exact": "abs(x - t - 0.3) < 0.2", "N": 6})["L1"] < 0.04
    with pytest.raises(InputError, match=r"u jumps from .* t = "):
        Study(**keys | {"exact": "abs(x - 2*t - 0.25) < 0.2", "N": 6})


def test_a_jump_may_move_along_the_inflow_side(monkeypatch):
    monkeypatch.setattr("sgdg_cli.evolution.forcing.MAX_SNAPSHOTS", 6)
    keys = {"boundary": "dirichlet", "exact": "x + y - 2*t < 0.4", "time": 0.3, "norms": ["L1"]}
    found = row(**WAVE | keys, k=1, N=2)
    assert found["L1"] < 0.2 and any("data on t" in note for note in found["notes"])


def test_a_solution_in_the_space_is_found_to_round_off():
    found = row(**HEAT | {"exact": "1 + t*x + y", "k": 1, "time": 1})
    assert found["round_off"] == ["L2"]


def test_data_that_do_not_separate_from_time_get_a_note(monkeypatch):
    monkeypatch.setattr("sgdg_cli.evolution.forcing.MAX_SNAPSHOTS", 4)
    found = row(**COOLING | {"initial": None, "exact": "exp(-30*(x - 9*t)^2)"})
    assert any("dependence of the data on t" in note for note in found["notes"])


def test_an_error_in_time_that_shows_gets_a_note(monkeypatch):
    monkeypatch.setattr(rational, "basis_length", lambda unknowns: 9)
    monkeypatch.setattr(rational, "MAX_SHORTENINGS", 0)
    found = row(**COOLING | {"initial": None, "exact": "exp(-t)*sin(pi*x) + t*x^3", "N": 7})
    assert any("integration in time" in note for note in found["notes"])


def test_a_solution_that_has_decayed_to_rounding_is_refused():
    with pytest.raises(NumericalError, match="decayed to its rounding errors"):
        row(**COOLING | {"initial": "cos(pi*x)", "boundary": "neumann", "time": 10})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": 0}, "time: expected a positive number"),
        ({"time": [1, -1]}, "time: expected a positive number"),
        ({"time": None}, "If it is the time: give the final one"),
        ({"time": None, "exact": "x", "initial": "x"}, "initial: a steady problem has no use"),
        ({"time": None, "exact": "x", "density": 2}, "density: a steady problem has no use"),
        ({"initial": "x"}, "initial: this contradicts `exact`"),
        ({"source": "t"}, "source: this contradicts `exact`: at x = .*, t = "),
        ({"coefficient": "1 + t"}, "coefficient: it depends on t"),
        ({"parameters": {"a": "t"}, "velocity": [1, "a"]}, r"velocity\[2\]: it depends on t"),
        ({"reaction": "t"}, "reaction: it depends on t"),
        ({"density": "1 + t"}, "density: it depends on t"),
        ({"map": ["s1*(1 + t)", "s2"]}, r"map\[1\]: it depends on t"),
        ({"boundary": {"type": "robin", "alpha": "t"}}, "boundary.alpha: it depends on t"),
        ({"parameters": {"t": 1}}, "t is the time"),
        ({"exact": "x/(0.3 - t)"}, "not finite at x = .*, t = 0.3"),
        ({"exact": "exp(-(x - 0.3)^2/(4*t))/sqrt(t)"}, "grows without bound as t tends to 0"),
        ({"exact": None}, "there is nothing to solve"),
        ({"integral": 1}, "fixed already, by its initial value"),
        ({"N": None, "target": 1e-3}, "target: this does not combine with `time`"),
        ({"mesh": "auto"}, "mesh: `auto` does not combine with `time`"),
        ({"matrix_stats": True}, "matrix_stats: this does not combine"),
        ({"solver": {"tolerance": 1e-3}}, "solver.tolerance: this does not combine"),
        ({"quantities": {"time": {"at": 0.5}}}, "a column of this name"),
        ({"stepper": {"scheme": "rk4", "steps": 4}}, "stepper.scheme: 'rk4' is not one of"),
        ({"stepper": {"scheme": "backward-euler"}}, "it needs `steps`"),
        ({"stepper": {"scheme": "backward-euler", "steps": "N - 2"}}, "must be between 1 and"),
        ({"dimension": 20, "exact": "t"}, "the dimension is at most 19"),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study(**{key: value for key, value in (HEAT | keys).items() if value is not None})


def test_the_memory_check_counts_the_basis():
    def megabytes(**keys):
        text = Study(dimension=4, k=2, N=9, norms=["L2"], **keys).describe()
        value, unit = text.split()[-2:]
        return float(value) * {"MB": 1, "GB": 1e3}[unit]

    unknowns = 2_156_544
    extra = megabytes(exact="exp(-t)*x1", time=1) - megabytes(exact="x1")
    assert extra > 8 * rational.basis_length(unknowns) * unknowns / 1e6


@pytest.mark.parametrize(
    "problem",
    [
        lambda: Problem(1, exact="exp(-pi^2*t)*sin(pi*x)"),
        lambda: Problem(1, initial=lambda x: np.sin(np.pi * x), time=7),
        lambda: Problem(
            1, exact=lambda x, t: np.exp(-(np.pi**2) * t) * np.sin(np.pi * x), source=0
        ),
    ],
)
def test_solve_gives_the_solution_at_a_time(problem):
    u = sgdg_cli.solve(problem(), 3, 4, time=0.1)
    assert u([0.3]) == pytest.approx(np.exp(-(np.pi**2) / 10) * np.sin(0.3 * np.pi), abs=1e-6)


def test_a_steady_problem_may_be_solved_in_time():
    problem = Problem(1, source=2)
    assert sgdg_cli.solve(problem, 2, 1, time=50)([0.5]) == pytest.approx(0.25)
    stepper = {"scheme": "backward-euler", "steps": 1}
    assert sgdg_cli.solve(problem, 2, 1, time=1e9, stepper=stepper)([0.5]) == pytest.approx(0.25)


def test_flux_data_under_a_map_are_described_as_typed():
    robin = {"type": "robin", "alpha": 3, "value": "5*t"}
    problem = Problem(2, map=["2*s1", "7*s2"], initial=0, boundary={"x1_high": robin})
    assert "·n + (3)*u = 5*t" in problem.describe()


def test_errors_are_drawn_against_t():
    result = Study(dimension=1, exact="exp(-t)*sin(pi*x)", time=[0.1, 0.2], k=1, N=2).run()
    figure = sgdg_cli.plot_convergence(result, against="t", norms="L2")
    assert list(figure.axes[0].lines[0].get_xdata()) == [0.1, 0.2]


def test_a_problem_that_uses_t_needs_a_time():
    problem = Problem(2, exact=DECAY)
    assert "exp(-t)" in problem.describe()
    with pytest.raises(InputError, match="depends on time"):
        sgdg_cli.solve(problem, 1, 1)
    found = Study(problem, time=0.5, k=2, N=2, norms=["L2"]).run().rows
    assert untimed(found) == untimed(rows(**HEAT))


def test_a_steady_study_keeps_its_own_meaning_of_t_and_time(sgdg, folder):
    entries = {"parameters": "{t: 2, time: [1, 3]}", "exact": "exp(t*x + time*y)"}
    sgdg("run", write_config(**entries, quantities="{steps: {at: 0.5}}"))
    assert stored()["format"] == 2
    Path("a.csv").write_text(sgdg("table", "--format", "csv").stdout)
    sgdg("check", "a.yaml", "--reference", "a.csv")

    result = Result.load("results/a.json")
    result.rows[0]["time"] = "a program's own entry"
    result.save("own.json")
    assert "UNFINISHED" not in str(Result.load("own.json"))


def test_the_commands(sgdg, folder):
    stepper = "[{}, {stepper: {scheme: backward-euler, steps: [2, 4]}, N: 2}]"
    entries = {"exact": DECAY, "time": "[0.1, 0.2]", "quantities": "{u: {at: 0.3}}"}
    config = write_config(**entries, series=stepper)
    assert "t = 0: u = " in sgdg("run", config, "--dry-run").stdout
    sgdg("run", config, "--save-solutions")
    assert stored()["format"] == 3
    assert len(list(folder.glob("results/**/*time=0.2*.npz"))) == 4
    first = stored()["rows"]
    sgdg("run", config, "--resume", "--set", "time=[0.1, 0.2, 0.3]", "--save-solutions")
    assert [each for each in stored()["rows"] if each["time"] < 0.3] == first

    Path("a.csv").write_text(sgdg("table", "--format", "csv").stdout)
    sgdg("check", "results/a.json", "--reference", "a.csv")
    sgdg("check", config, "--reference", "results/a.json", code=1)  # it lacks the last time
    sgdg("run", config, "--out", "expected")
    sgdg("check", "results/a.json", "--reference", "expected")
    other = ["--set", f"exact={DECAY} + t - 0.1"]
    assert (
        "the problem is not"
        in sgdg("check", config, *other, "--reference", "expected", code=1).stdout
    )

    sgdg("export", config, "--series", 1, "--vtk", "u.pvd", "--points", 3)
    frames = ElementTree.parse("u.pvd").findall("Collection/DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == [0.1, 0.2]
    assert all(Path(frame.get("file")).exists() for frame in frames)
    sgdg("export", config, "--series", 1, "--time", 0.1, "--solution", "u.npz")
    value = sgdg_cli.Solution.load("u.npz")([0.3, 0.3])
    assert value == pytest.approx(first[1]["quantities"]["u"], rel=1e-4)


def test_the_figures(sgdg, folder):
    sgdg("run", write_config(dimension=1, exact="exp(-t)*sin(pi*x)", time="[0.1, 0.2]"))
    drawn = sgdg("plot", "a", "--kind", "history", "--kind", "slice", "--format", "svg")
    assert "solving again for 20 times" in drawn.stderr
    names = {path.name for path in folder.glob("results/*.svg")}
    assert names == {"a.history.svg", "a.slice.time=0.1.svg", "a.slice.time=0.2.svg"}
    sgdg("run", write_config())
    assert "has no `time`" in sgdg("plot", "a", "--kind", "history", code=2).stderr


def test_processes_give_the_serial_rows(sgdg, folder):
    config = write_config(exact=DECAY, time="[0.1, 0.2]")
    sgdg("run", config)
    sgdg("run", config, "--jobs", 2, "--out", "parallel")
    parallel = json.loads(Path("parallel/a.json").read_text())
    assert untimed(parallel["rows"]) == untimed(stored()["rows"])
