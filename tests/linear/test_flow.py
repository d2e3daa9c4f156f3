"""Solving with a velocity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SINES, discrete_of, equation_of, rows

from sgdg_cli import NumericalError, Problem, System
from sgdg_cli.basis.cells import Cells
from sgdg_cli.linear import combination, gmres, model, preconditioner
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.spectrum import condition_number
from sgdg_cli.space.layout import Space

ROTATING = {"coefficient": 0.01, "velocity": ["y - 1/2", "1 - 2*x"], "reaction": 1}


@pytest.fixture(params=["model", "direct"])
def either(request, monkeypatch):
    """Run a test with each kind of preconditioner."""
    if request.param == "model":
        monkeypatch.setattr(preconditioner, "MAX_FACTOR_BYTES", 0)
    else:
        monkeypatch.setattr(model.SeparableModel, "is_diagonalisable", lambda self, weights: False)


def shishkin(N, K):
    layer, s = min(0.5, 3 * K * np.log(2**N)), Cells.uniform(N).faces
    return Cells(np.interp(s, [0, 0.5, 1], [0, 1 - layer, 1]))


def test_the_errors_are_those_of_an_independent_solver():
    study = {"exact": "sin(2*x + y)*exp(x*y)", "boundary": {"x1_high": "neumann"}, **ROTATING}
    found = rows(dimension=2, k=2, sigma=0.24, N="2..4", error_points=6, **study)
    assert_allclose([row["L2"] for row in found], [6.493755e-4, 8.239885e-5, 1.018783e-5], 1e-4)
    assert_allclose([row["H1"] for row in found], [2.094495e-2, 5.124513e-3, 1.245443e-3], 1e-4)


@pytest.mark.parametrize("graded", [False, True])
@pytest.mark.parametrize("K", [1, 1e-3, 1e-6])
@pytest.mark.parametrize(("d", "k", "N"), [(1, 2, 7), (2, 2, 5), (3, 1, 4), (5, 1, 2)])
def test_a_constant_velocity_takes_at_most_forty_steps(d, k, N, K, graded):
    equation = equation_of(Problem(d, source=1, coefficient=K, velocity=[2, 1, 1.5, 1, 3][:d]))
    space = Space.named("sparse", d, k, N, [shishkin(N, K)] * d if graded else None)
    discrete = DiscreteProblem(equation, space, 24 * K, projected=False)
    assert discrete.solve(Stop()).iterations <= 40


@pytest.mark.parametrize("longest", [400, 6], ids=["diagonalised", "banded"])
def test_on_the_full_space_the_model_misses_only_by_its_feedback(monkeypatch, longest):
    monkeypatch.setattr(preconditioner, "MAX_FACTOR_BYTES", 0)
    monkeypatch.setattr(combination, "DIAGONALISED_LENGTH", longest)
    data = {"coefficient": 1e-6, "velocity": [-2, 1, 1], "boundary": {"x3": "periodic"}}
    discrete = discrete_of(Problem(3, source="x*y*z", **data), 1, 3, "full")
    x = discrete.solve(Stop(1e-10)).x
    first = Preconditioner(discrete.B)(discrete.load.coefficients)
    assert 1e-3 < np.linalg.norm(first - x) / np.linalg.norm(x) < 2 * model.FEEDBACK


def test_modes_that_are_no_usable_basis_are_not_used(monkeypatch):
    monkeypatch.setattr(model, "FEEDBACK", 0)
    discrete = discrete_of(Problem(2, source=1, coefficient=1e-6, velocity=[2, 1]), 2, 5)
    assert Preconditioner(discrete.B).is_direct


def test_very_thin_cells_leave_the_modes_accurate(monkeypatch):
    monkeypatch.setattr(preconditioner, "MAX_FACTOR_BYTES", 0)
    equation = equation_of(Problem(2, source=1, coefficient=0.05, velocity=[-2, -1]))
    space = Space.named("sparse", 2, 2, 5, [Cells(Cells.uniform(5).faces ** 5)] * 2)
    assert DiscreteProblem(equation, space, 1.2, projected=False).solve(Stop()).iterations <= 40


@pytest.mark.usefixtures("either")
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_the_operator_and_the_preconditioner_have_true_transposes(monkeypatch, boundary):
    monkeypatch.setattr(combination, "DIAGONALISED_LENGTH", 12)
    problem = Problem(2, exact="x*y", coefficient=0.01, velocity=[1, "x - 2"], boundary=boundary)
    system = System(problem, 2, 3)
    x, y = np.random.default_rng(0).standard_normal((2, system.size))
    for linear in (system.operator, system.preconditioner):
        assert y @ (linear @ x) == pytest.approx(x @ (linear.T @ y), rel=1e-6)
        assert y @ (linear @ x) != pytest.approx(x @ (linear @ y), rel=1e-3)


@pytest.mark.parametrize("data", [ROTATING, {"velocity": [9, 1], "boundary": "periodic"}])
def test_the_statistics_are_those_of_the_dense_matrix(data):
    study = {"exact": "sin(2*pi*x)", **data}
    A = System(Problem(2, **study), 1, 3).matrix()
    (row,) = rows(dimension=2, k=1, N=3, norms="L2", matrix_stats=True, **study)
    assert row["cond"] == pytest.approx(np.linalg.cond(A.toarray()), rel=2e-4)
    assert row["NNZ"] == A.nnz


def test_a_condition_number_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr("sgdg_cli.linear.spectrum.MAX_ITERATIONS", 8)
    for data in ({}, ROTATING):
        assert condition_number(discrete_of(Problem(2, source=1, **data), 2, 3).solver)[1] > 1e-3


@pytest.mark.parametrize("cycle", [600, 4])
def test_the_true_residual_meets_the_tolerance_also_after_restarts(monkeypatch, cycle):
    monkeypatch.setattr(gmres, "LONGEST_CYCLE", cycle)
    system = System(Problem(2, exact=SINES, coefficient=0.01, velocity=["1/(1 + x*y)", 1]), 2, 3)
    x = system.solve(tolerance=1e-11).coefficients
    assert np.linalg.norm(system.rhs - system.operator @ x) <= 1e-11 * np.linalg.norm(system.rhs)


def test_a_polynomial_is_solved_to_round_off():
    (row,) = rows(dimension=2, exact="1 + x*y", k=1, N=4, norms="L2", **ROTATING)
    assert row["L2"] < 1e-13


def test_a_sigma_that_is_too_small_is_refused_although_upwinding_hides_it():
    with pytest.raises(NumericalError, match="sigma = 1e-06 is too small"):
        System(Problem(2, source=1, coefficient=1e-6, velocity=[2, 1]), 2, 2, sigma=1e-6).solve()


def test_an_inflow_through_a_neumann_side_is_refused_when_it_leaves_u_undetermined():
    def solve(K):
        problem = Problem(1, source=1, coefficient=K, velocity=1, boundary={"x1_low": "neumann"})
        return System(problem, 2, 6).solve()([[0.0]])

    assert solve(0.2) == pytest.approx([0.2 * (np.exp(5) - 1) - 1], rel=1e-5)
    with pytest.raises(NumericalError, match="enters through a neumann side"):
        solve(0.01)
