"""The block eigensolver, against dense algebra."""

import numpy as np
import pytest
from scipy.linalg import eigh
from support import row

from sgdg_cli import NumericalError, Problem, System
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


def eigenvalue_row(dimension, **keys):
    return row(study="eigenvalues", dimension=dimension, **keys)


@pytest.mark.parametrize("count", [1, 2, 4, 5])
@pytest.mark.parametrize(("k", "N"), [(1, 2), (2, 2)])
@pytest.mark.parametrize("reaction", [0, "90*x - 200*sin(3*y)^2", "300*x*y*z"])
def test_starting_from_tensor_products_skips_no_eigenvalue(reaction, k, N, count):
    matrix = System(Problem(3, source=0, reaction=reaction), k, N).matrix().toarray()
    found = eigenvalue_row(3, reaction=reaction, k=k, N=N, count=count)["eigenvalues"]
    assert found == pytest.approx(np.linalg.eigvalsh(matrix)[:count], rel=1e-10)


def test_a_kronecker_sum_starts_close_to_its_eigenvectors():
    """From random vectors, this takes about 20 iterations."""
    assert eigenvalue_row(3, k=5, N=2, count=4)["iterations"] <= 4


COULOMB = {"domain": [[1e-3, 2000]], "coefficient": 0.5, "reaction": "-1/(4*pi*x)", "count": 3}


def test_eigenvalues_far_above_the_bottom_of_a_well_converge_quickly():
    """With the inverse of the shifted operator as the preconditioner, this takes 1,600."""
    found = eigenvalue_row(1, k=3, N=9, **COULOMB)
    hydrogen = -1 / (32 * np.pi**2 * np.arange(1, 4) ** 2)
    assert found["eigenvalues"] == pytest.approx(hydrogen, rel=1e-3)
    assert found["iterations"] <= 40
    assert "notes" not in found


def test_a_spurious_mode_in_an_unresolved_well_has_a_note():
    found = eigenvalue_row(1, k=3, N=5, **COULOMB)
    assert found["eigenvalues"][0] < -0.07
    assert any("lambda1 may be a spurious mode" in note for note in found["notes"])


def test_barely_bound_states_of_a_narrow_well_are_found_quickly():
    keys = {"domain": [[-10, 10]] * 2, "reaction": "x^2 + y^2 - 3000*exp(-400*(x^2 + y^2))"}
    mesh = "(1 + 0.01*(2*s - 1) + 0.99*(2*s - 1)^5)/2"
    found = eigenvalue_row(2, k=3, N=4, space="full", mesh=mesh, count=3, **keys)
    assert found["eigenvalues"] == pytest.approx([-1227, -44, -44], abs=4)
    assert found["iterations"] <= 30


WALL = {"coefficient": 0.5, "reaction": "102*(4343/x^12 - 650/x^6) + 33/x^2", "k": 3, "count": 2}


@pytest.mark.parametrize("sigma", ["auto", 1000])
def test_a_wall_too_steep_for_double_precision_is_not_blamed_on_sigma(sigma):
    with pytest.raises(NumericalError, match=r"range of the reaction c .* 4\.4e\+29"):
        eigenvalue_row(1, domain=[[0.01, 10]], N=7, sigma=sigma, **WALL)


def test_the_rounding_of_a_steep_wall_is_in_the_uncertainty():
    found = eigenvalue_row(1, domain=[[0.1, 10]], N=9, **WALL)
    errors = np.abs(np.array(found["eigenvalues"]) - [-2332.0358, -2076.9745])
    assert np.all(errors <= found["eigenvalue_doubts"])
    assert max(found["eigenvalue_doubts"]) < 10


@pytest.mark.parametrize("height", [1e12, 1e14])
def test_so_is_that_of_a_high_step(height):
    def l_shape(c):
        return eigenvalue_row(2, reaction=f"where(x > 1/2 and y > 1/2, {c}, 0)", k=2, N=4, count=2)

    # From 1e10 on, the height changes the discrete eigenvalues by less than 1e-5.
    found, limit = l_shape(height), l_shape(1e10)["eigenvalues"]
    errors = np.abs(np.subtract(found["eigenvalues"], limit))
    assert np.all(errors <= found["eigenvalue_doubts"])
    assert max(found["eigenvalue_doubts"]) < 1e-14 * height
