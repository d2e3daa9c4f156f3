"""Coefficients as sums of products, and the operators that are built from them."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from random_spaces import random_cells
from support import discrete_of, equation_of

from sgdg_cli import Problem
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.products import SeparatedCoefficient
from sgdg_cli.scheme.ridges import RidgeProducts, split_ridges
from sgdg_cli.scheme.terms import Term, TermSum
from sgdg_cli.scheme.weights import Sampler
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure
from sgdg_cli.space.weighted import weighted_wavelets

CELLS = Cells(np.array([0, 0.07, 0.3, 0.55, 1]))
RIDGES = {
    "1 + sin(prod(xi))": 8,
    "1/(1 + sum(xi)/d)": 8,
    "(2 + x1)*log(2 + sum(xi^2/i))": 10,
    "3 + cos(2*prod(xi - 0.4))": 7,
    "sqrt(prod(1 + xi/2) + 1)": 16,
    "2 + x1 + 1/(1 + abs(x1 - 0.6) + x2 + x4) - sin(x2*x3*x4)": 20,
}
OTHERS = ["1/(1 + x1 + x2*x3)", "2 + cos(x1 + x2 + x3*x4)", "1/(1 + sum(xi) + x1*x2)"]


def products_of(formula, d=4):
    K = equation_of(Problem(d, source=1, coefficient=formula)).K
    return K[0, 0], SeparatedCoefficient(K[0, 0], K.box, 1, [CELLS] * d, 1.0)


def error_at_faces(field, products):
    """At the low corners of the cells, where each weight has its own limit from the right."""
    index = np.indices([CELLS.count] * 4).reshape(4, -1)
    total = sum(
        number * np.prod([weight.right[index[m]] for m, weight in weights.items()], axis=0)
        for number, weights in products
    )
    return np.abs(total - field(list(CELLS.faces[index]))).max()


@pytest.mark.parametrize(("formula", "most"), RIDGES.items())
def test_a_ridge_is_a_short_sum_within_the_accuracy(formula, most):
    field, products = products_of(formula)
    for accuracy in (1e-3, 1e-8):
        assert error_at_faces(field, products.within(accuracy)) < 2 * accuracy
    assert error_at_faces(field, products.within(0)) < 2e-12
    assert len(products.within(1e-3)) < len(products.within(0)) <= most


def test_a_ridge_serves_only_the_accuracies_that_it_reaches():
    field, products = products_of("2 + cos(2*sum(xi))")
    (ridge,), _ = split_ridges(field, Box.unit(4))
    assert ridge.least_error > 1e-11
    assert len(products.within(1e-5)) <= 20
    assert error_at_faces(field, products.within(1e-5)) < 2e-5
    assert error_at_faces(field, products.within(0)) < 1e-12


def test_a_ridge_is_not_taken_beyond_the_range_that_was_scanned():
    field = equation_of(Problem(3, source=1, reaction="1/(1 + x + y + z)")).c
    (ridge,), _ = split_ridges(field, Box.unit(3))
    sampler = Sampler(Box.unit(3), 1, [CELLS] * 3)
    assert RidgeProducts(ridge, sampler).least_error == 0
    missed = replace(ridge, ranges=ridge.ranges | {1: (0.0, 0.9)})
    assert RidgeProducts(missed, sampler).least_error == np.inf


@pytest.mark.parametrize("formula", OTHERS)
def test_other_coefficients_have_factors_of_one_sign(formula):
    field, products = products_of(formula)
    assert error_at_faces(field, products.within(1e-7)) < 1e-5
    assert error_at_faces(field, products.within(0)) < 1e-11
    axis = Axis(1, CELLS, 1.0, ("dirichlet", "dirichlet"))
    weights = {a for product in products.within(1e-5) for a in product.weights.values()}
    assert all(weighted_wavelets(axis.mass(a)) for a in weights)


def test_what_the_shifts_leave_is_merged():
    _, products = products_of("1/(1 + x1 + x2*x3)")
    axes = [sorted(product.weights) for product in products.within(1e-10)]
    leading = {product.weights.get(0) for product in products.within(1e-10)}
    assert axes.count([0, 1]) <= len(leading) < axes.count([0, 1, 2]) / 3


@pytest.mark.parametrize(
    "formula",
    [
        "1 + abs(x + y + z - 1.2)",  # no series comes close
        "1/(2 + x + y + z) / (2 + x - y + z)",  # two different sums
        "1 + exp(x + y + z)",  # a plain product
        "(1 + x*y*z)^3",
    ],
)
def test_what_is_no_ridge_is_left_whole(formula):
    K = equation_of(Problem(3, source=1, coefficient=formula)).K
    assert split_ridges(K[0, 0], K.box) == ([], K[0, 0])


@pytest.mark.parametrize("K", ["exp(x + y/2 - z)", "1 + sin(x*y*z)", "1/(4 + x + y*z)"])
def test_the_operator_is_the_brute_force_one(K):
    domain = [[0, 1], [-0.5, 0.5], [0.5, 1]]
    problem = Problem(3, domain=domain, source=1, coefficient=K, reaction="1/(5 + x + y + z)")
    B = discrete_of(problem, 1, 1, sigma=50).B
    A, _ = oracle.system(B.equation, B.space, 50)
    x = np.random.default_rng(0).standard_normal(len(A))
    assert_allclose(B.apply(x), A @ x, atol=1e-11 * np.abs(A).max())
    assert_allclose(B.apply(x, 1e-5), A @ x, atol=1e-5 * np.abs(A).max())


@pytest.mark.parametrize(("weight", "mean"), [("2", 2), ("1 + x1", 1.5), ("6*x1*x2^2", 1)])
def test_a_term_without_special_axes_is_a_weighted_mass(weight, mean):
    field = equation_of(Problem(2, source=1, reaction=weight))
    space = Space.named("sparse", 2, 1, 2, [CELLS] * 2)
    axes = [Axis(1, CELLS, 1.0, ("dirichlet", "dirichlet"))] * 2
    mass = TermSum(
        space, axes, [Term(SeparatedCoefficient(field.c, field.box, 1, space.cells, 1.0), {})]
    )
    assert mass.apply(np.eye(1, space.size).ravel())[0] == pytest.approx(mean, abs=1e-13)


@pytest.mark.parametrize(
    "K",
    [
        "1",
        "exp(x + 2*y - z)",
        "1/(1 + x + y*z)",
        "2 + cos(3*(x + y + z))",  # its exponentials cancel
        "1e40",  # beyond the range of single precision
        "where(x < 0.5, 1, 1e8)",
    ],
)
def test_a_product_in_single_precision_has_four_digits(K):
    discrete = discrete_of(Problem(3, source=1, coefficient=K), 2, 2 if "cos" in K else 5)
    B, precondition = discrete.B, Preconditioner(discrete.B)
    x = precondition(discrete.load.coefficients)
    x = (x / np.abs(x).max() / np.sqrt(B.sigma)).astype(np.float32)
    single = B.apply(x, 1e-3)
    missed = precondition(single - B.apply(x.astype(float), 1e-3))
    assert single.dtype == np.float32
    assert np.linalg.norm(missed) < 1e-4 * np.linalg.norm(x.astype(float))


@pytest.mark.parametrize(
    "K", ["exp(sum(xi/i))", "1 + sin(prod(xi))", "1/(1 + sum(xi)/d)", "1/(4 + x1 + x2*x3)"]
)
def test_the_sweeps_give_the_assembled_matrix_on_long_axes_of_unequal_cells(K):
    cells = [random_cells(level, seed) for seed, level in enumerate((1, 6, 5), 1)]
    space = Space(1, closure([(1, 1, 1), (0, 6, 0), (0, 0, 5)]), cells)
    B = BilinearForm(equation_of(Problem(3, source=1, coefficient=K)), space, 5.0)
    rng = np.random.default_rng(0)
    x, rows = rng.standard_normal(space.size), rng.choice(space.size, 100, replace=False)
    A = B.explicit().rows(rows)
    assert np.all(np.abs(B.apply(x)[rows] - A @ x) <= 1e-11 * (abs(A) @ np.abs(x)))
