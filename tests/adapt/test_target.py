"""Solving to a requested error."""

import numpy as np
import pytest
from support import row, stored, write_config

from sgdg_cli import InputError, NumericalError, Problem, Study, System, solve
from sgdg_cli.adapt import feasibility
from sgdg_cli.adapt.cuts import cuts_of
from sgdg_cli.solution.subjects import EquationSubject

PEAK = "exp(-1000*((x - 0.5)^2 + (y - 0.5)^2))"
PEAK_AND_LAYER = "exp(-200*((x - 0.3)^2 + (y - 0.65)^2)) + exp(-40*(1 - x))*sin(pi*y)"
# d, u, the target, and the most unknowns.
FEATURES = {
    "peak": (2, PEAK, 1e-6, 20_000),
    "sharp peak": (2, "exp(-100000*((x - 0.51)^2 + (y - 0.117)^2))", 1e-6, 20_000),
    "layer": (2, "(1 - exp(-500*(1 - x)))*(1 - exp(-500*(1 - y)))*cos(pi*(x + y))", 1e-6, 20_000),
    "corner": (2, "(x^2 + y^2)^(1/3)*sin(2*atan2(y, x)/3)", 1e-6, 12_000),
    "front": (2, "atan(20*(sqrt((x + 0.05)^2 + (y + 0.05)^2) - 0.7))", 1e-5, 80_000),
    "3D peak": (3, "exp(-1000*((x - 0.51)^2 + (y - 0.3)^2 + (z - 0.7)^2))", 1e-5, 250_000),
    "unequal axes": (6, "prod(sin(12*xi/i^2 + 1))", 1e-3, 200_000),
    "1D layer": (1, "tanh(500*(x - 0.3))", 1e-8, 2_000),
    "hidden ripple": (2, "x*y + 0.01*sin(64*pi*x)*sin(64*pi*y)", 1e-3, 60_000),
}
KELLOGG = {
    "domain": [[-1, 1], [-1, 1]],
    "parameters": {"g": 0.1, "p": "pi/4", "q": -14.92256510455152, "t": "atan(y/x)"},
    "coefficient": "where(x*y > 0, 161.4476387975881, 1)",
    "exact": "hypot(x, y)^g * where(y >= 0,"
    " where(x >= 0, cos((pi/2 - q)*g)*cos((t - pi/2 + p)*g), cos(p*g)*cos((t + q)*g)),"
    " where(x < 0, cos(q*g)*cos((t - p)*g), cos((pi/2 - p)*g)*cos((t + pi/2 - q)*g)))",
}


def adapted(target, dimension=2, k=2, **config):
    found = row(dimension=dimension, k=k, target=target, norms="L2", **config)
    assert (found["space"], found["target"]) == ("adaptive", target)
    assert found["estimate"] <= target and found["L2"] <= 2 * target
    assert 1 / 3 < found["estimate"] / found["L2"] < 3
    return found


@pytest.mark.parametrize("name", FEATURES)
def test_the_target_is_met_with_few_unknowns(name):
    d, exact, target, most = FEATURES[name]
    assert adapted(target, d, exact=exact)["SGDOF"] <= most


@pytest.mark.parametrize(
    "config",
    [
        {"exact": "exp(-50*sin(pi*(x - 0.02))^2)*sin(2*y)", "boundary": {"x1": "periodic"}},
        {"exact": "exp(-1000*x) + x*y^3", "coefficient": 1e-6, "reaction": 1},
        {"exact": "exp(-(x - 130)^2/40)*cos(y/30)/100", "domain": [[100, 200], [-50, 50]]},
        {"exact": "exp(-100*x)*cos(y)", "mesh": {"x1": "s^3"}},
        {"exact": PEAK, "study": "projection"},
        {"exact": PEAK, "k": 1},
    ],
    ids=["periodic", "reaction", "large box", "given mesh", "projection", "k = 1"],
)
def test_other_settings(config):
    adapted(1e-4, **config)


def test_a_strong_singularity_gets_geometric_cells_and_a_fair_estimate():
    assert adapted(1e-3, k=3, **KELLOGG)["SGDOF"] < 20_000


def test_jumping_boundary_values_need_no_large_space(monkeypatch):
    monkeypatch.setattr(EquationSubject, "most_unknowns", lambda self, k: 100_000)
    lid = Problem(2, source=0, boundary={"x2_high": {"type": "dirichlet", "value": 1}})
    n = np.arange(1, 60, 2) * np.pi
    series = np.sum(4 / n * np.sin(0.3 * n) * np.sinh(0.3 * n) / np.sinh(n))
    assert solve(lid, 2, target=1e-4)([0.3, 0.3]) == pytest.approx(series, abs=2e-4)


def test_a_target_below_the_accuracy_of_a_staircase_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("sgdg_cli.adapt.equidistribution.SMALL_SPACE", 100)
    problem = Problem(2, coefficient="where(x + 0.5*y < 0.7, 1, 10)", source=1)
    with pytest.raises(NumericalError, match="K jumps along a curve"):
        solve(problem, 1, target=1e-6)


def test_a_wave_that_no_affordable_space_resolves_is_refused_early(monkeypatch):
    monkeypatch.setattr(EquationSubject, "most_unknowns", lambda self, k: 10**6)
    with pytest.raises(NumericalError, match="the data vary on a scale"):
        solve(Problem(3, exact="prod(sin(64*pi*xi))"), 1, target=1e-2)


def test_the_space_is_not_far_too_accurate():
    assert adapted(1e-5, exact=PEAK_AND_LAYER)["L2"] > 2e-6


def test_exact_plays_no_part():
    u = "exp(-50*x)*sin(3*y)"
    sides = {"default": {"type": "dirichlet", "value": u}}
    known = solve(Problem(2, exact=u), 2, target=1e-6)
    unknown = solve(Problem(2, source=f"-2491*{u}", boundary=sides), 2, target=1e-6)
    assert known.levels == unknown.levels
    assert np.concatenate(known.faces) == pytest.approx(np.concatenate(unknown.faces), abs=1e-6)


def test_a_reference_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr("sgdg_cli.study.runners.elliptic.most_unknowns", lambda *arguments: 10)
    with pytest.raises(InputError, match="target: it was reached, but its errors need a reference"):
        row(dimension=1, source=1, k=1, target=1e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_the_reference_of_a_target_reaches_behind_the_corners_of_its_levels(d):
    found = row(dimension=d, source=1, k=2, target=1e-3, norms=["L2", "H1"])
    assert "divergent" not in found and max(found.get("estimates", {"L2": 0}).values()) < 0.2


def test_a_given_mesh_stays():
    u = solve(Problem(2, exact=PEAK), 2, target=1e-3, mesh="uniform")
    assert all(np.ptp(np.diff(faces)) == 0 for faces in u.faces)


def test_a_function_of_the_space_needs_one_level():
    system = System(Problem(2, exact="1 + x^2*y"), 2, target=1e-8)
    assert system.size == 9 and system.estimate < 1e-12
    assert not solve(Problem(2, source=0), 2, target=1e-8).coefficients.any()


def test_a_circle_gives_no_planes():
    problem = Problem(2, coefficient="where(hypot(x - 0.5, y - 0.5) < 0.3, 2, 1)", source=1)
    subject = EquationSubject(problem.internal.equation, "auto")
    assert cuts_of(subject.data(), subject.box) == [[], []]


def test_round_off_ends_a_study_and_keeps_its_rows(sgdg):
    config = write_config(dimension=1, exact="sin(3*x)", k=3, N=None, target="[1e-5, 1e-20]")
    output = sgdg("run", config, code=3).output
    assert "out of reach: round-off" in output and "The best error reached is about" in output
    assert [each["target"] for each in stored()["rows"]] == [1e-5]


def test_memory_ends_the_adaptation(monkeypatch):
    monkeypatch.setattr(EquationSubject, "most_unknowns", lambda self, k: 20_000)
    with pytest.raises(NumericalError, match=r"memory holds no more.*best error reached"):
        solve(Problem(2, exact=PEAK), 2, target=1e-9)


def test_a_hopeless_target_is_given_up_early(monkeypatch):
    monkeypatch.setattr(feasibility, "LARGE", 5_000)
    monkeypatch.setattr(EquationSubject, "most_unknowns", lambda self, k: 10**6)
    with pytest.raises(NumericalError, match="it needs over"):
        solve(Problem(2, exact="exp(x*y)"), 1, target=1e-13)


def test_a_given_mesh_may_run_out():
    with pytest.raises(NumericalError, match="the mesh ends there"):
        solve(Problem(1, exact="sin(40*x)"), 1, target=1e-9, mesh="1 - (1 - s)^3")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"N": 3}, "takes the place of N"),
        ({"space": "full"}, "remove `space`"),
        ({"project_coefficient": True}, "remove `project_coefficient`"),
        ({"target": -1}, "positive"),
    ],
)
def test_what_does_not_go_with_a_target(config, message):
    with pytest.raises(InputError, match=message):
        Study(**{"dimension": 2, "exact": PEAK, "k": 2, "target": 1e-3} | config)


def test_the_commands_choose_a_target(sgdg, folder):
    config = write_config(exact="exp(-20*x)*y", k=2, N=None, target="[1e-2, 1e-4]")
    sgdg("run", config)
    loose = stored()["rows"][0]
    sgdg("export", config, "--target", "1e-2", "--solution", "u.npz")
    assert len(np.load("u.npz")["coefficients"]) == loose["SGDOF"]
    sgdg("plot", "--kind", "mesh", "--target", "1e-2", "--format", "svg")
    assert f"with {loose['SGDOF']} unknowns" in (folder / "results/a.mesh.svg").read_text()
    assert "target = [0.0001, 0.01]" in sgdg("plot", "--kind", "mesh", "--target", 1, code=2).output
