"""The refusals of σ, and the estimates of rounding."""

import numpy as np
import pytest
from support import SINES, discrete_of, row

from sgdg_cli import NumericalError, Problem, System
from sgdg_cli.linear import guards
from sgdg_cli.linear.discrete import Stop
from sgdg_cli.linear.solver import cg_solver


def barely_indefinite(problem, k, N):
    """The form whose σ is 0.1% short of making it definite."""
    one, two = (System(problem, k, N, sigma=sigma).matrix().toarray() for sigma in (1, 2))
    low, high = 0.0, 100.0
    for _ in range(20):
        middle = (low + high) / 2
        is_definite = np.linalg.eigvalsh(one + (middle - 1) * (two - one))[0] > 0
        low, high = (low, middle) if is_definite else (middle, high)
    return discrete_of(problem, k, N, sigma=0.999 * low)


@pytest.mark.parametrize(("d", "N"), [(1, 1), (1, 3), (2, 1), (2, 2), (2, 4), (3, 1)])
def test_an_indefinite_matrix_is_refused_although_the_load_does_not_show_it(d, N):
    discrete = barely_indefinite(Problem(d, source=0, boundary={"x1_high": "neumann"}), 1, N)
    with pytest.raises(NumericalError, match="too small"):
        discrete.solve(Stop())


def test_the_probe_does_not_rely_on_the_bound_for_a_full_variable_coefficient(monkeypatch):
    problem = Problem(2, source=0, coefficient=[[2, "x*y"], ["x*y", 1]])
    B = barely_indefinite(problem, 1, 3).B
    monkeypatch.setattr(guards, "sufficient_sigma", lambda *_: 0.0)
    with pytest.raises(NumericalError, match="too small"):
        cg_solver(B)


@pytest.mark.parametrize("data", [{}, {"velocity": 1}, {"reaction": -1}])
def test_a_penalty_beyond_double_precision_is_refused(data):
    with pytest.raises(NumericalError, match="too large against the least value of K"):
        System(Problem(1, source=1, **data), 1, 4, sigma=1e13).solve()


def test_the_rounding_of_large_dirichlet_terms_is_foreseen():
    discrete = discrete_of(Problem(2, exact="1 + x*y"), 1, 5, sigma=1e6)
    x = discrete.solve(Stop()).x
    discrete.B.apply = lambda x, accuracy: 0 * x  # leaves only the rounding of the load
    exact = discrete_of(Problem(2, exact="1 + x*y"), 1, 5).solve(Stop()).x
    assert 1e-12 < np.linalg.norm(x - exact) <= discrete.rounding_error(x)


def test_the_rounding_of_a_mean_that_a_tiny_reaction_fixes_is_foreseen():
    data = {"source": "cos(2*pi*x)", "reaction": 1e-9, "boundary": "neumann"}
    discrete = discrete_of(Problem(1, **data), 2, 3)
    discrete.load.coefficients[:2] = 0, 1e-3  # as if the mean had cancelled exactly
    assert discrete.rounding_error(np.zeros(discrete.space.size)) > 1e-11


def test_a_row_goes_on_if_its_error_is_smaller_than_the_solver_expected(monkeypatch):
    study = {"dimension": 3, "exact": SINES, "k": 2, "N": 6, "norms": "L2"}
    expected = row(**study)["L2"]
    monkeypatch.setattr(
        "sgdg_cli.linear.stopping.below_discretisation_error",
        lambda *_: lambda x, r, error: error / expected,
    )
    monkeypatch.setattr("sgdg_cli.linear.stopping.TIE_BREAK", 1)
    assert row(**study)["L2"] == pytest.approx(expected, rel=1e-4)


def test_a_norm_that_is_about_to_round_the_other_way_is_solved_further():
    study = {"dimension": 2, "exact": SINES, "coefficient": "1 + sin(x*y)", "k": 1, "N": 6}
    found = row(**study, sigma=10, error_points=6, norms="L2")
    assert found["L2"] == pytest.approx(2.5249997e-4, rel=1e-7)
