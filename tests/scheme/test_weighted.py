"""The weighted penalty σ·{n·Kn}/h: its forms, its bound on σ and its preconditioner."""

from math import pi

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from support import equation_of, row, rows

from sgdg_cli import InputError, NumericalError, Problem, Study, System, eigenmodes, format_tables
from sgdg_cli.basis.cells import Cells
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.penalty import sufficient_sigma
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure

CELLS = [Cells(np.array([0, 0.1, 0.15, 0.7, 1])), Cells(np.array([0, 0.8, 1]))]
SPACE = Space(2, closure([(2, 0), (1, 1)]), CELLS)
FULL = [["2 + x", "x*y"], ["x*y", "exp(x + y)"]]
SHELL = {
    "dimension": 2,
    "domain": [[3481e3, 6371e3], [0, "pi"]],
    "coefficient": ["2*pi*x1^2*sin(x2)", "2*pi*sin(x2)"],
    "boundary": {"x2": "neumann", "x1_low": {"value": 1000}},
}


def weighted(**data):
    return Problem(2, **{"source": "x + y", "penalty": "weighted", **data})


def matrix(B):
    return np.array([B.apply(unit) for unit in np.eye(B.space.size)]).T


@pytest.mark.parametrize("coefficient", [3, ["where(y < 0.4, 1, 50)*(2 + x)", "1 + y"], FULL])
@pytest.mark.parametrize(
    "sides", [{"value": "cos(x + y)"}, {"x1": "periodic", "x2_low": "neumann"}]
)
def test_the_forms_agree_with_brute_force(coefficient, sides):
    problem = weighted(coefficient=coefficient, boundary=sides, domain=[[-1, 2], [0, 0.5]])
    B = BilinearForm(equation_of(problem), SPACE, 30)
    A, b = oracle.system(B.equation, SPACE, 30)
    for found in matrix(B), B.explicit().matrix().toarray():
        assert_allclose(found, A, atol=1e-9 * np.abs(A).max())
    assert_allclose(load_vector(B).coefficients, b, atol=1e-9 * np.abs(b).max())
    x, unpenalised = np.cos(np.arange(SPACE.size)), oracle.system(B.equation, SPACE, 0)[0]
    assert B.penalty_energy(x) == pytest.approx(x @ (A - unpenalised) @ x)


def test_the_fluxes_balance_the_source_and_agree_across_a_periodic_side():
    sides = {name: {"flux": name} for name in ("x1_low", "x1_high", "x2_low", "x2_high")}
    quantities = {f"q{i}": side for i, side in enumerate(sides.values())}
    data = {"dimension": 2, "penalty": "weighted", "k": 2, "norms": [], "quantities": quantities}
    found = row(coefficient=FULL, source=1, boundary={"value": "x*y"}, N=2, **data)["quantities"]
    assert sum(found.values()) == pytest.approx(-1, abs=1e-10)
    ring = {"coefficient": "50*(2 + y)", "exact": "sin(2*pi*x)", "boundary": {"x1": "periodic"}}
    found = row(N=5, **ring, **data)["quantities"]
    assert (found["q0"], found["q1"]) == pytest.approx((-250 * pi, 250 * pi), rel=1e-4)


def test_constant_data_stay_constant_where_the_matrix_approximates_k():
    inclusion = "where(hypot(x - 0.6, y) < 0.2, 10, 1)"
    problem = weighted(coefficient=inclusion, source=0, boundary={"value": 1})
    assert System(problem, 1, 2).solve()([[0.4, 0], [0.8, 0.01]]) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    "coefficient",
    [1e6, "exp(15*x - 4*y)", "where(x < 0.2595, 1e4, 1)", [[1, 0.99], [0.99, 1]], FULL],
)
def test_the_bound_on_sigma_suffices(coefficient):
    equation, space = equation_of(weighted(coefficient=coefficient)), Space.named("full", 2, 2, 2)
    sigma = sufficient_sigma(equation.K, 2, space.cells)
    assert np.linalg.eigvalsh(matrix(BilinearForm(equation, space, 1.01 * sigma)))[0] > 0
    assert np.linalg.eigvalsh(matrix(BilinearForm(equation, space, sigma / 4)))[0] < 0


def test_sigma_does_not_depend_on_the_size_of_k():
    for coefficient in 1, 1e9, "where(x < 1/2, 1, 1e8)":
        assert System(weighted(coefficient=coefficient), 2, 2).sigma == 12
    with pytest.raises(NumericalError, match=r"too small\. Use sigma: 12, or sigma: auto$"):
        System(weighted(coefficient=1e-3), 2, 2, sigma=2).solve()
    with pytest.raises(NumericalError, match="spurious"):
        eigenmodes(weighted(coefficient="1e-3*(10 + y)"), 2, 2, sigma=5.5, count=8)


@pytest.mark.parametrize(
    "data",
    [
        {"coefficient": "1e8^(sum(xi)/d)"},
        {"coefficient": "where(sin(4*pi*x1) > 0, 1e6, 1)*(1 + x2)", "reaction": 1},
    ],
)
def test_a_product_needs_at_most_twice_the_iterations_of_a_constant(data):
    def iterations(**data):
        system = System(Problem(4, source=1, penalty="weighted", **data), 2, 4)
        system.solve(tolerance=1e-6)
        return system.iterations

    assert iterations(**data) <= 2 * iterations()


def test_refusals_of_the_uniform_penalty_point_to_the_weighted_one():
    with pytest.raises(NumericalError, match=r"too small.*penalty: weighted"):
        System(Problem(2, source=1, coefficient=[1000, 1]), 2, 2, sigma=20).solve()
    with pytest.raises(NumericalError, match=r"too large.*penalty: weighted"):
        System(Problem(1, source=1, coefficient="where(x < 0.499, 1, 1e9)"), 2, 3).solve()
    with pytest.raises(NumericalError, match=r"did not converge.*penalty: weighted"):
        System(Problem(2, source=1, coefficient="exp(9*x)"), 2, 4).solve(max_iterations=2)
    with pytest.raises(InputError, match=r"differ by.*penalty: weighted"):
        Problem(**SHELL, penalty="uniform")
    with pytest.raises(InputError, match="expected uniform or weighted"):
        weighted(penalty="harmonic")


def test_the_contrast_is_judged_in_the_units_of_the_box():
    found = row(**SHELL, k=2, N=4, norms=[], quantities={"q": {"flux": "x1_high"}})
    exact = -4 * pi * 1000 / (1 / 3481e3 - 1 / 6371e3)
    assert found["quantities"]["q"] == pytest.approx(exact, rel=1e-6)
    cooled = SHELL["boundary"] | {"x1_high": {"type": "robin", "alpha": "1e10*sin(x2)"}}
    assert System(Problem(**SHELL | {"boundary": cooled}), 2, 2).solve()([6371e3, 1]) < 10
    with pytest.raises(InputError, match="varies by more than"):
        weighted(coefficient=[1e14, 1], domain=[[0, 1], [0, 2]])


def test_a_series_compares_the_two_penalties():
    data = {"dimension": 1, "exact": "sin(x)", "coefficient": "exp(5*x)", "k": 1, "N": 2}
    series = [{"penalty": "uniform"}, {"penalty": "weighted"}]
    assert rows(**data, series=series)[0]["sigma"] == row(**data)["sigma"]
    table = format_tables(Study(**data, series=series).run())
    assert "uniform" in table and "weighted" in table
