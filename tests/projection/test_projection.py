from functools import partial
from itertools import product

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from support import SINES, equation_of, row

from sgdg_cli import Problem, System
from sgdg_cli.box import Box
from sgdg_cli.formula.parser import parse
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.projection.smolyak import sparse_grid_quadrature
from sgdg_cli.scheme.projected_coefficient import project_coefficient
from sgdg_cli.space.layout import Space


@pytest.mark.parametrize("method", [project, partial(sparse_grid_quadrature, count=8)])
def test_both_ways_to_integrate_match_the_full_grid(method):
    box, space = Box(((0, 2), (-1, 0.5))), Space.named("sparse", 2, 2, 3)
    field, grid = parse("sin(3*x*y + y^2)", 2, {}), oracle.Grid(box, space, 10)
    expected = grid.integral(grid.values, field(grid.x)) / box.volume
    assert_allclose(method(field, box, space)[0], expected, atol=1e-12)


def test_data_that_do_not_separate_report_their_uncertainty():
    disc = parse("where(x^2 + y^2 < 0.5, 1, 0)", 2, {})
    x, uncertainty = project(disc, Box.unit(2), Space.named("sparse", 2, 1, 3))
    assert 0 < uncertainty < 0.02
    assert x[0] == pytest.approx(np.pi / 8, rel=uncertainty)


@pytest.mark.parametrize(("k", "N"), [(1, 3), (2, 3), (3, 2)])
def test_total_degree_is_the_span_of_the_papers_functions(k, N, monkeypatch):
    monkeypatch.setattr("sgdg_cli.projection.total_degree.LEAST_STRIP", 25)
    grid = oracle.Grid(Box.unit(2), Space.named("sparse", 2, 0, N), 8)

    def f_hat(level, degree, t):
        if level == 0:
            return [t**degree]
        local = [2**level * t - 2 * j - 1 for j in range(2 ** (level - 1))]
        return [-np.sign(s) * s**degree * (abs(s) < 1) for s in local]

    functions = np.array(
        [
            a * b
            for l1, l2, i1, i2 in product(range(N + 1), range(N + 1), range(k + 1), range(k + 1))
            if l1 + l2 <= N and i1 + i2 <= k
            for a, b in product(f_hat(l1, i1, grid.x[0]), f_hat(l2, i2, grid.x[1]))
        ]
    )
    root = np.sqrt(grid.weights)
    square = np.linalg.lstsq((functions * root).T, np.exp(grid.x[0] * grid.x[1]) * root)[1][0]
    found = row(
        study="projection",
        dimension=2,
        exact="exp(x*y)",
        space="total-degree",
        k=k,
        N=N,
        norms="L2",
    )
    assert found["SGDOF"] == len(functions)
    assert found["L2"] == pytest.approx(np.sqrt(square), rel=1e-7)


def test_a_projection_may_have_degree_zero_and_jumps():
    found = row(
        study="projection", dimension=1, exact="where(x < 0.75, 0, 1)", k=0, N=1, norms="L2"
    )
    assert found["L2"] == pytest.approx(np.sqrt(1 / 8))


def test_the_projected_coefficient_is_the_sparse_projection_of_degree_2k():
    K = equation_of(Problem(3, source=1, coefficient="2 + sin(4*x*y*z) + x^5")).K
    grid = oracle.Grid(K.box, space := Space.named("sparse", 3, 2, 1), 9)
    expected = grid.values @ grid.integral(grid.values, K[0, 0](grid.x))
    assert_allclose(project_coefficient(K, 1, space.cells)[0][0, 0](grid.x), expected, atol=1e-10)


def test_the_projected_coefficient_is_in_use():
    # The projection of 1 + x³ on the quadratics is known in closed form.
    def system(K, **options):
        problem = Problem(2, source=1, coefficient=K, boundary={"value": "x + y"})
        return System(problem, 1, 0, sigma=20, **options)

    projected = system("1 + x^3", project_coefficient=True)
    by_hand, plain = system("1.05 - 0.6*x + 1.5*x^2"), system("1 + x^3")
    assert_allclose(projected.matrix().toarray(), by_hand.matrix().toarray(), atol=1e-10)
    assert_allclose(projected.rhs, by_hand.rhs, atol=1e-10)
    assert abs(projected.matrix() - plain.matrix()).max() > 0.1


def test_with_the_projected_coefficient_a_smooth_example_keeps_the_papers_digits():
    study = {
        "dimension": 2,
        "exact": SINES,
        "coefficient": "1 + sin(x*y)",
        "sigma": 20,
        "k": 2,
        "N": 3,
    }
    plain, projected = row(**study), row(**study, project_coefficient=True)
    assert projected["L2"] != plain["L2"]
    assert projected["L2"] == pytest.approx(plain["L2"], rel=1e-4)
