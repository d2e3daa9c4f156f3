from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_spaces import random_cells, random_form, spaces
from support import on_columns

from sgdg_cli.basis.alpert import evaluation_matrix, levels_of
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.space.assemble import ExplicitMatrix
from sgdg_cli.space.gridded import GridEvaluator, grid_values
from sgdg_cli.space.kronecker import KroneckerSum
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import combination_weights, count_unknowns
from sgdg_cli.space.poles import LevelPart, PoleOperator
from sgdg_cli.space.scattered import PointEvaluator


@given(st.integers(1, 6), st.integers(0, 3), st.integers(1, 7))
def test_the_dimension_is_the_papers_formula(d, k, N):
    elements = 1 + sum(
        comb(d, m)
        * (
            (-1) ** (d - m)
            + 2.0 ** (N + m - d + 1)
            * sum(comb(N, n) * (-2) ** (d - m - 1 - n) for n in range(d - m))
        )
        for m in range(d)
    )
    assert Space.named("sparse", d, k, N).size == (k + 1) ** d * elements
    assert count_unknowns("total-degree", d, k, N) == comb(k + d, d) * elements


@given(st.sampled_from(["sparse", "wide", "full"]), st.integers(1, 4), st.integers(0, 4))
def test_counting_agrees_with_listing(name, d, N):
    assert count_unknowns(name, d, 2, N) == Space.named(name, d, 2, N).size


@given(spaces())
def test_combination_weights_count_each_level_once(space):
    weights = combination_weights(space.levels)
    for level in space.levels:
        assert sum(c for top, c in weights.items() if np.all(np.less_equal(level, top))) == 1


@given(spaces())
def test_kronecker_products_are_restrictions_of_the_full_ones(space):
    index = space.multi_indices(np.arange(space.size))
    forms = [random_form(space.k, cells, m) for m, cells in enumerate(space.cells)]
    products = [dict(enumerate(forms)), {0: forms[0], space.dimension - 1: forms[-1].T}]
    expected = sum(
        np.prod(
            [
                p[m].dense_matrix()[np.ix_(i, i)] if m in p else i[:, None] == i
                for m, i in enumerate(index)
            ],
            axis=0,
        )
        for p in products
    )
    x, y = np.random.default_rng(0).standard_normal(space.size), np.zeros(space.size)
    KroneckerSum(space, products).add_to(y, x)
    size = np.abs(expected).max()
    assert_allclose(y, expected @ x, atol=1e-12 * size)
    explicit = ExplicitMatrix(
        space, [{m: f.sparse_matrix() for m, f in p.items()} for p in products]
    )
    assert_allclose(explicit.matrix().toarray(), expected, atol=1e-12 * size)


KINDS = [("dirichlet", "neumann"), ("neumann", "dirichlet"), ("periodic", "periodic")]


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("k", [1, 2, 16])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_penalty_matches_its_dense_matrix(kinds, k, seed):
    penalty = Axis(k, random_cells(5, seed), 2.0, kinds).penalty(7.0)
    for level in range(6):
        dense = penalty.form.on_level(level).dense_matrix()
        found = on_columns(penalty(level), np.eye(len(dense)))
        assert_allclose(found, dense, atol=1e-12 * penalty.form.dense_matrix().max())


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("level", [4, 5, 8])
@pytest.mark.parametrize("seed", [0, 1])
def test_long_poles_match_the_dense_matrix(kinds, level, seed):
    form = random_form(2, random_cells(8, seed), 0, kinds)
    dense, levels = form.on_level(level).dense_matrix(), levels_of(2, level)
    x = np.random.default_rng(0).standard_normal((len(dense), 2))
    finer = levels[:, None] > levels
    tolerance = 1e-12 * np.abs(dense).max()
    for part, mask in (
        (LevelPart.WHOLE, True),
        (LevelPart.FINER, finer),
        (LevelPart.COARSER, ~finer),
    ):
        assert_allclose(
            on_columns(PoleOperator(form)(level, part), x), dense * mask @ x, atol=tolerance
        )
    assert_allclose(form.on_level(level).sparse_matrix().toarray(), dense, atol=tolerance)


@pytest.mark.usefixtures("kernels")
@given(spaces(), st.sampled_from([None, 0, -1]))
def test_both_evaluators_sum_the_basis(space, derivative):
    rng, d = np.random.default_rng(0), space.dimension
    derivative = derivative and derivative % d
    x, t = rng.standard_normal(space.size), list(rng.random((d, 3)))
    points = np.array([axis.ravel() for axis in np.meshgrid(*t, indexing="ij")])
    index = space.multi_indices(np.arange(space.size))
    tables = [
        evaluation_matrix(space.k, space.cells[m], points[m], m == derivative).toarray()[
            :, index[m]
        ]
        for m in range(d)
    ]
    expected = np.prod(tables, axis=0) @ x
    assert_allclose(PointEvaluator(space, x).values(points, derivative), expected, atol=1e-9)
    assert_allclose(GridEvaluator(space, x).values(t, derivative).ravel(), expected, atol=1e-9)
    plane = tuple(slice(1 if m in (0, 2, 3) else 3) for m in range(d))
    on_plane = grid_values(space, x, [t[m][plane[m]] for m in range(d)], derivative)
    assert_allclose(on_plane, expected.reshape([3] * d)[plane], atol=1e-9)
