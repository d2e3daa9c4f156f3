"""Nearly singular problems: a negative reaction, or a flow that traps the solution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import erf
from support import SINES, discrete_of, row, rows

from sgdg_cli import NumericalError, Problem, System
from sgdg_cli.linear import preconditioner, resonance
from sgdg_cli.linear.discrete import Stop
from sgdg_cli.linear.spectrum import condition_number
from sgdg_cli.linear.stopping import residual_below


def test_the_errors_are_those_of_an_independent_solver():
    study = {"reaction": "-60 - 5*x", "exact": "cos(5*x + 3*y)", "k": 2, "sigma": 24}
    found = rows(dimension=2, N="3..5", error_points=6, **study)
    assert_allclose([row["L2"] for row in found], [1.505867e-3, 2.028781e-4, 2.857922e-5], 1e-4)
    assert not any("notes" in row for row in found)


@pytest.mark.parametrize(
    ("d", "c", "k", "N"),
    [
        (1, "-pi^2", 4, 7),
        (2, "-2*pi^2", 1, 3),
        (2, "-2*pi^2", 3, 5),
        (2, "-5*pi^2", 2, 3),
        (2, -19.74, 2, 2),
        (3, "-3*pi^2", 2, 2),
    ],
)
def test_an_eigenvalue_is_refused_whether_or_not_the_load_excites_it(d, c, k, N):
    with pytest.raises(NumericalError, match="too close to minus an eigenvalue"):
        System(Problem(d, source=1, reaction=c), k, N).solve()


def test_near_an_eigenvalue_a_space_that_resolves_the_distance_is_accepted():
    found = row(dimension=2, exact=SINES, reaction=-19.74, k=3, N=4, norms="L2")
    assert found["L2"] < 1e-5
    assert "notes" not in found


def test_a_row_that_an_eigenvalue_spoils_has_a_note():
    found = row(dimension=2, exact=SINES, reaction=-20, k=1, N=3, norms="L2")
    assert "near an eigenvalue" in found["notes"][0]


def test_a_sigma_that_is_too_small_is_still_refused():
    with pytest.raises(NumericalError, match=r"sigma = 0\.1 is too small"):
        System(Problem(2, source=1, reaction=-30), 2, 2, sigma=0.1).solve()


@pytest.mark.parametrize("N", [3, 7])
@pytest.mark.parametrize("c", [-12, -60])
def test_an_eigenvalue_of_a_coarse_grid_does_no_harm(monkeypatch, c, N):
    monkeypatch.setattr(preconditioner, "MAX_FACTOR_BYTES", 0)
    discrete = discrete_of(Problem(2, source="exp(x*y)", reaction=c, boundary="neumann"), 2, N)
    solved, b = discrete.solve(Stop(1e-8)), discrete.load.coefficients
    assert np.linalg.norm(b - discrete.B.apply(solved.x)) <= 1e-8 * np.linalg.norm(b)
    assert solved.iterations <= 40


def test_the_condition_number_is_the_ratio_of_singular_values():
    discrete = discrete_of(Problem(2, source=1, reaction=-60), 1, 3)
    expected = np.linalg.cond(discrete.B.explicit().matrix().toarray())
    assert condition_number(discrete.solver) == (pytest.approx(expected, rel=2e-4), 0)


def test_a_reaction_counts_only_where_the_eigenfunction_feels_it():
    # The least mode has the eigenvalue 0.4, a ten-thousandth of the depth of a well that it misses.
    System(Problem(1, source=1, reaction="where(x < 1/128, -5000, -9.5)"), 1, 1).solve()


def test_a_variable_reaction_at_an_eigenvalue_is_refused():
    # x·exp(−x²) solves the homogeneous problem.
    with pytest.raises(NumericalError, match="too close to minus an eigenvalue"):
        System(Problem(1, source=1, reaction="(2*x)^2 - 6", domain=[[0, 7]]), 3, 5).solve()


def test_two_eigenvalues_on_either_side_of_zero_are_no_cause_for_a_note():
    for N in (5, 6, 7):
        for n in (11, 12, 13):  # halfway between the modes n and n + 1
            c = -(np.pi**2) * (n**2 + n + 0.5)
            discrete = discrete_of(Problem(1, source=1, reaction=c), 3, N)
            discrete.solve(Stop())
            assert discrete.notes == []


def test_a_coarse_pass_of_an_adaptation_does_not_refuse_what_the_last_resolves():
    found = row(dimension=2, exact=SINES, reaction=-19.74, k=2, target=1e-5, norms="L2")
    assert found["L2"] <= 1e-5


def test_an_adaptation_at_an_eigenvalue_ends_with_that_cause():
    with pytest.raises(NumericalError, match="too close to minus an eigenvalue"):
        System(Problem(2, source=1, reaction="-2*pi^2"), 2, target=1e-4).solve()


def test_rounding_that_an_eigenvalue_magnifies_is_marked_as_such():
    found = row(dimension=2, exact="exp(x*y)", reaction="1e-6 - 2*pi^2", k=4, N=5, norms="L2")
    assert found["L2"] > 1e-8
    assert found["round_off"] == ["L2"]


WAVE = {"dimension": 2, "reaction": -900, "exact": "sin(18*x + 24*y)", "k": 4, "norms": "L2"}


def test_a_wave_has_a_note_only_where_it_is_not_resolved():
    coarse, adapted = row(N=3, **WAVE), row(target=1e-4, **WAVE)
    assert coarse["L2"] > 0.5
    assert any("near an eigenvalue" in note for note in coarse["notes"])
    assert adapted["L2"] < 1e-4
    assert "notes" not in adapted


def test_a_resolved_eigenvalue_is_not_sought_again(monkeypatch):
    monkeypatch.setattr(resonance, "gmres_solver", None)
    assert row(dimension=2, exact=SINES, reaction=-21, k=3, N=4, norms="L2")["L2"] < 1e-6


TRAPS = {
    "stable point": {"domain": [[-1, 1]], "coefficient": 0.01, "velocity": ["x"]},
    "jump": {"domain": [[-1, 1]], "coefficient": 0.02, "velocity": ["sign(x)"]},
    "tiny reaction": {"coefficient": 0.002, "velocity": ["x - 1/2"], "reaction": 1e-14},
    "double well": {
        "domain": [[-2.5, 1]],
        "coefficient": 0.03,
        "velocity": ["4*x^3 - 4*x"],
        "boundary": {"x1_low": "neumann"},
    },
    "conservative": {"coefficient": 0.002, "velocity": ["1/2 - x"], "conservative": True},
}


@pytest.mark.parametrize("N", [3, 4, 6, 8])
@pytest.mark.parametrize("name", TRAPS)
def test_a_flow_that_traps_the_solution_is_refused(name, N):
    with pytest.raises(NumericalError, match="the flow leaves u almost undetermined"):
        System(Problem(1, source=1, **TRAPS[name]), 3, N).solve()


def test_a_long_exit_time_that_the_space_resolves_is_right():
    # τ(0) = ∫₀¹ exp(y²/2K) ∫₀ʸ exp(−z²/2K) dz dy / K
    K = 0.05
    exact = quad(lambda y: np.exp(y**2 / (2 * K)) * erf(y / np.sqrt(2 * K)), 0, 1)[0]
    problem = Problem(1, source=1, domain=[[-1, 1]], coefficient=K, velocity=["x"])
    u = System(problem, 3, 7).solve()
    assert u([[0.0]]) == pytest.approx([exact * np.sqrt(np.pi / (2 * K))], rel=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        {"velocity": [2, 1]},
        {"velocity": ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]},
        {"velocity": ["1/2 - x", "1/2 - y"]},
        {"velocity": ["x*y", "y - 1/2"]},
        {"velocity": [1, 1], "boundary": {"x2_low": "neumann"}},
        {"velocity": ["x - 1/2", "y - 1/2"], "reaction": 1},
    ],
)
def test_a_flow_that_cannot_trap_the_solution_is_not_checked(monkeypatch, data):
    monkeypatch.setattr(resonance, "_nearest_eigenpair", None)
    discrete = discrete_of(Problem(2, source=1, coefficient=1e-3, **data), 1, 3)
    discrete.solve(Stop())
    assert discrete.notes == []


@pytest.mark.parametrize("data", [{}, {"velocity": 1}], ids=["cg", "gmres"])
def test_an_overflow_is_a_refusal(data):
    discrete = discrete_of(Problem(1, source=1, **data), 1, 3)
    apply = discrete.B.apply
    discrete.B.apply = lambda x, accuracy: 1e-160 * apply(x)
    with pytest.raises(NumericalError, match="overflowed"):
        discrete.solver.solve(discrete.load.coefficients, residual_below(1e-6))


def test_a_tiny_negative_reaction_does_not_hide_a_trapping_flow():
    keys = {"domain": [[-1, 1]], "coefficient": 0.01, "velocity": ["x"], "source": 1}
    with pytest.raises(NumericalError, match="the flow leaves u almost undetermined"):
        System(Problem(1, reaction=-1e-30, **keys), 3, 3).solve()
