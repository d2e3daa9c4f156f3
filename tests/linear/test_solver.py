import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import SINES, discrete_of, row

from sgdg_cli import NumericalError, Problem, System
from sgdg_cli.linear import combination
from sgdg_cli.linear.discrete import Stop
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.spectrum import condition_number


def iterations(k=2, N=5, **problem):
    system = System(Problem(3, source="cos(pi*x)*exp(y*z)", **problem), k, N)
    system.solve(tolerance=1e-8)
    return system.iterations


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("K", [1, "1/(1 + x + y*z)"])
def test_the_true_residual_meets_the_tolerance(K):
    system = System(Problem(3, exact="sin(x + y*z)", coefficient=K), 2, 3)
    x = system.solve(tolerance=1e-10).coefficients
    assert np.linalg.norm(system.rhs - system.operator @ x) <= 1e-10 * np.linalg.norm(system.rhs)


@pytest.mark.parametrize("K", [1, "1 + x*y"])
def test_the_default_stop_gives_four_digits_of_every_error(K):
    study = {"dimension": 3, "exact": SINES, "coefficient": K, "k": 2, "N": 6, "error_points": 3}
    default, converged = row(**study), row(**study, solver={"tolerance": 1e-14})
    assert default["iterations"] < converged["iterations"]
    for norm in ("L1", "L2", "Linf", "H1"):
        assert default[norm] == pytest.approx(converged[norm], rel=1e-4)


def test_a_loose_tolerance_is_noted():
    found = row(dimension=2, exact=SINES, k=3, N=5, norms="L2", solver={"tolerance": 1e-2})
    assert "too loose" in found["notes"][0]


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("longest", [400, 6], ids=["diagonalised", "banded"])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_on_the_full_space_the_preconditioner_is_the_inverse(monkeypatch, d, longest):
    monkeypatch.setattr(combination, "DIAGONALISED_LENGTH", longest)
    boundary = {"default": {"type": "robin", "alpha": 2}, "x1": "periodic"}
    problem = Problem(d, source=1, coefficient=[1, 5, 2][:d], reaction=3, boundary=boundary)
    system = System(problem, 2, 3, space="full")
    x = np.random.default_rng(0).standard_normal(system.size)
    assert_allclose(system.preconditioner @ (system.operator @ x), x, atol=1e-9)


@pytest.mark.usefixtures("kernels")
def test_banded_and_diagonalised_axes_give_the_same_preconditioner(monkeypatch):
    system = System(Problem(3, source=1, coefficient="where(y < 0.5, 1, 100)"), 1, 4)
    r = np.random.default_rng(0).standard_normal(system.size)
    expected = system.preconditioner @ r
    monkeypatch.setattr(combination, "DIAGONALISED_LENGTH", 4)
    assert_allclose(system.preconditioner @ r, expected, atol=1e-8 * np.abs(expected).max())


def test_iteration_counts_hardly_depend_on_the_boundary_or_on_layers():
    dirichlet = iterations()
    assert dirichlet < 30
    mixed = {"x1": "periodic", "x2": "neumann", "x3_low": {"type": "robin", "alpha": 2}}
    assert iterations(boundary=mixed) <= 1.3 * dirichlet
    assert iterations(boundary="neumann") <= 1.3 * dirichlet
    assert iterations(coefficient="where(1/4 < z < 3/4, 1e4, 1)") <= 3 * dirichlet


def test_an_indefinite_preconditioner_is_replaced(monkeypatch):
    discrete = discrete_of(Problem(2, exact=SINES), 1, 4)
    expected = discrete.solve(Stop()).x
    good = Preconditioner.__call__
    monkeypatch.setattr(
        Preconditioner, "__call__", lambda M, r: good(M, r) if M.is_additive else -good(M, r)
    )
    assert_allclose(discrete.solve(Stop()).x, expected, atol=1e-12)
    assert discrete.solver.precondition.is_additive


@pytest.mark.parametrize("K", [1, "1 + 5*x*y", [[2, 0.9], [0.9, 1]]])
@pytest.mark.parametrize("k", [1, 3])
def test_sigma_is_refused_exactly_when_the_matrix_is_indefinite(K, k):
    problem = Problem(2, exact=SINES, coefficient=K)
    one, two = (System(problem, k, 2, sigma=sigma).matrix().toarray() for sigma in (1, 2))
    low, high = 0.0, 1000.0
    for _ in range(25):
        middle = (low + high) / 2
        definite = np.linalg.eigvalsh(one + (middle - 1) * (two - one))[0] > 0
        low, high = (low, middle) if definite else (middle, high)
    System(problem, k, 2, sigma=1.005 * high).solve()
    with pytest.raises(NumericalError, match="too small"):
        System(problem, k, 2, sigma=0.995 * high).solve()


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_the_condition_number_matches_the_dense_spectrum(boundary):
    problem = Problem(2, exact="x*y", coefficient="1 + sin(x*y)", boundary=boundary)
    A = System(problem, 2, 4).matrix().toarray()
    values = np.linalg.eigvalsh(A[1:, 1:] if boundary == "neumann" else A)
    found = condition_number(discrete_of(problem, 2, 4).solver)
    assert found == (pytest.approx(values[-1] / values[0], rel=2e-4), 0)


def test_results_do_not_depend_on_the_threads(monkeypatch):
    solutions = []
    for threads in "12":
        monkeypatch.setenv("SGDG_THREADS", threads)
        solutions.append(System(Problem(6, exact=SINES), 2, 4).solve().coefficients)
    assert np.array_equal(*solutions)


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize(("k", "N"), [(2, 7), (1, 9)])
def test_a_nearly_singular_long_axis_keeps_its_preconditioner(k, N):
    problem = Problem(2, source="sin(2*pi*x)", coefficient="exp(12*x)", boundary="neumann")
    system = System(problem, k, N)
    system.solve()
    assert system.iterations < 30


@pytest.mark.usefixtures("kernels")
def test_a_thin_box_is_solved():
    boundary = {"default": "neumann", "x1": "dirichlet"}
    problem = Problem(2, source=1, domain=[[0, 1], [0, 1e-6]], boundary=boundary)
    assert System(problem, 2, 7).solve()([[0.5, 5e-7]]) == pytest.approx([0.125])


@pytest.mark.parametrize("N", [2, 5, 8])
def test_a_high_contrast_in_one_dimension(N):
    found = row(dimension=1, exact="x*(1 - x)", coefficient="exp(4*x)", k=2, N=N, norms="L2")
    assert found["L2"] < 1e-12


@pytest.mark.parametrize(
    "problem",
    [
        {"exact": SINES, "boundary": {"type": "robin", "alpha": 1e8}},
        {
            "exact": "where(x < 1/2, sin(pi*x), 1)",
            "coefficient": "where(x < 1/2, 1, 1e8)",
            "boundary": {"default": "neumann", "x1_low": "dirichlet"},
        },
    ],
    ids=["alpha", "contrast"],
)
def test_rounding_in_the_operator_is_not_reported_as_an_error_of_the_method(problem):
    assert row(dimension=2, k=4, N=6, norms="L2", **problem)["round_off"] == ["L2"]


def test_an_alpha_beyond_double_precision_is_refused():
    with pytest.raises(NumericalError, match="alpha is too large"):
        System(Problem(2, source=1, boundary={"type": "robin", "alpha": 1e16}), 1, 3).solve()


def test_the_operator_takes_an_unaligned_vector():
    system = System(Problem(2, exact=SINES), 1, 3)
    unaligned = np.frombuffer(bytes(4) + system.rhs.tobytes(), offset=4)
    assert np.array_equal(system.operator @ unaligned, system.operator @ system.rhs)


@given(st.data())
def test_any_mix_of_sides_and_contrasts_is_solved(data):
    d = data.draw(st.integers(1, 2))
    sides = st.sampled_from(["dirichlet", "neumann", "periodic", {"type": "robin", "alpha": 3}])
    problem = Problem(
        d,
        source="cos(2*pi*x1)",
        coefficient=data.draw(st.sampled_from([1, "exp(9*x1)", f"where(x{d} < 1/2, 1, 1e5)"])),
        boundary={f"x{m + 1}": data.draw(sides) for m in range(d)},
    )
    system = System(problem, data.draw(st.integers(1, 3)), data.draw(st.integers(1, 7)))
    x = system.solve(tolerance=1e-8, max_iterations=200).coefficients
    correction = system.preconditioner @ (system.rhs - system.operator @ x)
    assert np.linalg.norm(correction) <= 1e-5 * np.linalg.norm(x)
