"""The block eigensolver, against dense algebra."""

import numpy as np
import pytest
from scipy.linalg import eigh
from support import row

from sgdg_cli.linear.lobpcg import block_size, least_eigenpairs

SIZE = 200


def least(values, count, start=None, mass=None, steps=500):
    """Of a diagonal matrix, with a preconditioner that is off by up to three times."""
    rng = np.random.default_rng(0)
    inverse = rng.uniform(0.5, 1.5, SIZE) / np.abs(values)
    block = inverse * rng.standard_normal((block_size(count), SIZE))
    if start is not None:
        block[:count] = start
    M = None if mass is None else mass.__matmul__
    return least_eigenpairs(values.__mul__, M, inverse.__mul__, block, count, 1e-13, steps)


@pytest.mark.parametrize("count", [1, 3, 7, 9])
@pytest.mark.parametrize("splitting", [0, 1e-12, 1e-9, 1e-6, 1e-3])
def test_no_member_of_a_cluster_is_skipped(count, splitting):
    values = np.r_[1, 1.5 + splitting * np.arange(6), np.geomspace(2, 1e18, SIZE - 7)]
    assert least(values, count).values[:count] == pytest.approx(values[:count], rel=1e-11)


def test_a_start_that_has_converged_to_the_wrong_eigenvalues_is_corrected():
    values = np.r_[1, 1.99, 2, np.linspace(2.1, 50, SIZE - 3)]
    assert least(values, 2, np.eye(SIZE)[[0, 2]]).values[:2] == pytest.approx([1, 1.99], 1e-12)


def test_a_mass_matrix():
    root = np.eye(SIZE) + 0.02 * np.random.default_rng(1).standard_normal((SIZE, SIZE))
    values, mass = np.arange(1.0, SIZE + 1) ** 2, root @ root.T
    found = least(values, 4, mass=mass)
    assert found.values[:4] == pytest.approx(eigh(np.diag(values), mass)[0][:4], rel=1e-11)
    assert found.vectors @ mass @ found.vectors.T == pytest.approx(np.eye(6), abs=1e-12)


def test_failures_are_reported():
    with pytest.raises(np.linalg.LinAlgError):
        least(np.r_[-1, np.arange(1.0, SIZE)], 2)
    assert not least(np.arange(1.0, SIZE + 1), 2, steps=2).converged


def test_the_preconditioner_holds_a_sum_of_wells():
    """With the mean of c in their place, this takes about 50 steps."""
    keys = {"domain": [[-6, 6]] * 4, "reaction": "sum(xi^2)", "count": 5}
    assert row(study="eigenvalues", dimension=4, k=3, N=2, **keys)["iterations"] <= 30
