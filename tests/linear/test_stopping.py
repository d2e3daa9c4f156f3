"""Stopping criteria, initial guesses, and the estimate of the algebraic error."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import SINES, discrete_of, row

from sgdg_cli import NumericalError, Problem
from sgdg_cli.linear.cg import conjugate_gradients
from sgdg_cli.linear.discrete import Stop
from sgdg_cli.linear.gmres import gmres
from sgdg_cli.linear.krylov import InexactOperator, IterationControl, Termination
from sgdg_cli.linear.residual import ITERATION_ACCURACY
from sgdg_cli.linear.solver import Solved, Solver
from sgdg_cli.linear.stopping import below_discretisation_error, error_below, residual_below
from sgdg_cli.space.layout import Space


class Fixed:
    """A preconditioner that never asks to be changed."""

    def __init__(self, apply):
        self._apply = apply

    def __call__(self, r):
        return self._apply(r)

    def is_too_slow(self, iteration, excess):
        return False


@pytest.fixture(scope="module")
def discrete():
    return discrete_of(Problem(3, exact=SINES, coefficient="1 + 9*x*y*z"), 1, 4)


@pytest.fixture(scope="module")
def converged(discrete):
    return discrete.solve(Stop())


@pytest.mark.parametrize("error", [1e-3, 1e-6, 1e-9])
def test_an_absolute_goal_is_met_to_a_small_factor(discrete, converged, error):
    solved = discrete.solve(Stop(error=error))
    assert error / 100 < np.linalg.norm(solved.x - converged.x) <= 2 * error


def test_a_starting_vector_saves_steps_and_is_left_alone(discrete, converged):
    rough = discrete.solve(Stop(error=1e-4)).x
    start = rough.copy()
    warm, cold = (discrete.solve(Stop(error=1e-6), start=x) for x in (start, None))
    assert warm.iterations < cold.iterations / 2
    assert np.linalg.norm(warm.x - converged.x) <= 1e-6
    assert np.array_equal(start, rough)


@pytest.mark.parametrize("method", [conjugate_gradients, gmres])
def test_the_estimate_allows_for_a_weak_preconditioner(method):
    values = np.geomspace(1e-3, 1, 200)
    A, x = InexactOperator(lambda p, _: values * p), np.zeros(200)
    outcome = method(A, np.copy, x, values.copy(), IterationControl(error_below(1e-3), 1000))
    assert np.linalg.norm(x - 1) <= outcome.error <= 1e-3


def test_gmres_keeps_its_basis_orthogonal_down_to_round_off():
    values = np.geomspace(1e-6, 1, 60)
    A, x = InexactOperator(lambda p, _: values * p), np.zeros(60)
    assert (
        gmres(
            A, np.copy, x, values.copy(), IterationControl(residual_below(1e-13), 1000)
        ).iterations
        <= 60
    )


@pytest.mark.parametrize("method", [conjugate_gradients, gmres])
def test_the_true_residual_corrects_products_that_are_worse_than_they_claim(method):
    values, wobble = np.geomspace(0.05, 2, 500), np.cos(np.arange(500))

    def apply(x, accuracy):
        return values * (1 + (0.01 * wobble if accuracy > 1e-7 else 0)) * x

    solver = Solver(SimpleNamespace(apply=apply, is_short=False), method, Fixed(np.copy))
    x = solver.solve(values, residual_below(1e-8)).x
    assert np.linalg.norm(values - values * x) <= 1e-8


def test_gmres_leaves_a_cycle_that_its_products_have_spoilt():
    values, rng = np.geomspace(0.5, 2, 500), np.random.default_rng(0)
    A = InexactOperator(
        lambda p, accuracy: values * p * (1 + rng.normal(0, 1e-3 * (accuracy > 1e-9), 500))
    )
    x = np.zeros(500)
    assert (
        gmres(A, np.copy, x, values.copy(), IterationControl(residual_below(1e-8), 1000)).iterations
        < 100
    )


def test_a_bound_that_depends_on_x_is_found_anew_before_it_is_met():
    space = Space.named("sparse", 1, 1, 3)
    goal, x = below_discretisation_error(space, 1e-4), np.ones(space.size)
    bound = 1 / goal(x, 1.0, 1.0)
    assert goal(x, 1.0, 2 * bound) > 1
    assert goal(x / 10, 1.0, bound / 2) > 1


def test_a_weak_preconditioner_does_not_pass_a_poor_start(discrete, converged):
    weak = Fixed(lambda r: 1e-4 * discrete.solver.precondition(r))
    solver, start = Solver(discrete.B, conjugate_gradients, weak), Solved(0.9 * converged.x, 0, 1)
    solved = solver.solve(discrete.load.coefficients, error_below(1e-3), start=start)
    assert np.linalg.norm(solved.x - converged.x) <= 1e-3


def test_too_few_steps_are_a_failure_that_quotes_the_residual(discrete):
    with pytest.raises(NumericalError, match=r"in 2 iterations.*residual of \d\.\d\de"):
        discrete.solve(Stop(max_iterations=2))


def test_the_load_of_the_smallest_space_does_not_hide_a_negative_mode():
    with pytest.raises(NumericalError, match=r"sigma = 1\.5 is too small"):
        discrete_of(Problem(1, source=1), 1, 0, sigma=1.5).solve(Stop())


def test_integral_norms_stop_sooner_with_the_same_digits():
    study = {"dimension": 4, "exact": "prod(xi*(1 - xi)*exp(xi))", "k": 2, "N": 4, "sigma": 60}
    sooner, later = row(**study, norms="L2, H1"), row(**study, norms="L2, H1, L1", error_points=3)
    converged = row(**study, norms="L2, H1", solver={"tolerance": 1e-12})
    assert sooner["iterations"] <= later["iterations"] - 3
    assert [sooner[n] for n in ("L2", "H1")] == pytest.approx(
        [converged[n] for n in ("L2", "H1")], rel=1e-4
    )


def test_an_algebraic_error_is_not_taken_for_the_discretisation_error():
    space = Space.named("sparse", 1, 1, 3)
    x, projection = np.zeros((2, space.size))
    x[0], projection[0] = 1e4, 1e4 + 1
    assert below_discretisation_error(space, 0.1, projection)(x, 1.0, 1e-3) < 1
    assert below_discretisation_error(space, 0.1, projection)(x, 1.0, 0.05) > 1


def inexact_operator(values, single, calls):
    """A diagonal matrix that is as wrong as it is allowed to be."""
    wobble = np.cos(np.arange(len(values)))

    def apply(p, accuracy):
        calls.append(accuracy)
        return (values * (1 + accuracy * wobble) * p).astype(p.dtype)

    return InexactOperator(apply, is_exact=False, single_precision=single)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("scale", [1e-24, 1, 1e24])
def test_inexact_products_reach_any_accuracy_with_few_accurate_ones(single, scale):
    values, calls = scale * np.geomspace(0.05, 2, 500), []
    exact, rough = InexactOperator(lambda p, _: values * p), inexact_operator(values, single, calls)
    steps = []
    for A in (exact, rough):
        x, goal = np.zeros(500), error_below(1e-11)
        outcome = conjugate_gradients(
            A, lambda r: r / scale, x, values.copy(), IterationControl(goal, 999)
        )
        assert np.linalg.norm(x - 1) <= 1e-11
        assert outcome.is_reliable
        steps.append(outcome.iterations)
    assert steps[1] <= 1.1 * steps[0]
    assert len(calls) - calls.count(ITERATION_ACCURACY) <= 4


def test_an_exact_preconditioner_does_not_hide_a_inexact_product():
    values, x = np.geomspace(0.05, 2, 500), np.zeros(500)
    A, same = (
        inexact_operator(values, False, []),
        values * (1 + ITERATION_ACCURACY * np.cos(np.arange(500))),
    )
    conjugate_gradients(
        A, lambda r: r / same, x, values.copy(), IterationControl(error_below(1e-9), 99)
    )
    assert np.linalg.norm(x - 1) <= 1e-9


def test_a_goal_that_tightens_is_confirmed_by_the_true_residual():
    discrete = discrete_of(Problem(2, exact=SINES, coefficient="1/(1 + x + x*y^2)"), 1, 3)
    converged = discrete.solve(Stop(1e-14)).x

    def goal(x, residual, error):
        return error / max(1e-12, 0.1 * np.linalg.norm(x - converged))

    solved = discrete.solver.solve(discrete.load.coefficients, goal, confirm=False)
    assert np.linalg.norm(solved.x - converged) <= 2e-12


def test_single_precision_steps_reach_round_off():
    discrete = discrete_of(Problem(3, exact="x*y*z + x^2"), 2, 6)
    assert discrete.B.allows_single
    x = discrete.solve(Stop()).x
    assert np.linalg.norm(x - discrete.solve(Stop(1e-15)).x) <= 1e-12


def test_inexact_products_and_a_weak_preconditioner_reach_round_off():
    values, x = np.repeat(np.geomspace(1e-5, 1, 7), 5), np.zeros(35)
    A, b = inexact_operator(values, False, []), values * np.sqrt(np.arange(35))
    assert (
        conjugate_gradients(A, np.copy, x, b, IterationControl(error_below(0.0), 900)).termination
        is Termination.CONVERGED
    )


@pytest.mark.parametrize("method", [conjugate_gradients, gmres])
def test_a_start_whose_error_hides_behind_a_stiff_part_is_not_passed(discrete, method):
    size = discrete.space.size
    A = np.concatenate([[1e-6], np.geomspace(0.01, 1, size - 1)])
    B = SimpleNamespace(apply=lambda x, accuracy: A * x, is_short=True)
    start = Solved(1 - 1e-8 / A * np.r_[10, np.ones(size - 1)], 0, 1)
    solved = Solver(B, method, Fixed(np.copy)).solve(A, error_below(1e-3), start=start)
    assert np.linalg.norm(solved.x - 1) <= 1e-3


def test_a_space_that_resolves_nothing_has_four_digits_too():
    study = {"dimension": 8, "exact": SINES, "coefficient": "exp(sum(sin(2*pi*xi))/2)", "k": 1}
    found, converged = (
        row(**study, N=2, norms="L2", solver={"tolerance": t})["L2"] for t in ("auto", 1e-9)
    )
    assert found == pytest.approx(converged, rel=5e-5)


def test_a_long_plane_stays_in_double_precision():
    """In single precision, it takes 16 steps at N = 15, and not 4."""
    problem = Problem(2, exact=SINES)
    assert [discrete_of(problem, 1, N).B.allows_single for N in (10, 12)] == [True, False]
