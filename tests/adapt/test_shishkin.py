"""The Shishkin mesh finds the layers of an equation, and resolves them whatever their width."""

from math import log

import numpy as np
import pytest

from sgdg_cli import InputError, Problem, Study, solve

EPS, K, N = 1e-4, 1, 3
TAU = (K + 1) * log(2**N)  # for a layer of width 1


def faces(**keys):
    problem = Problem(2, source=1, **{"coefficient": EPS} | keys)
    return solve(problem, k=K, N=N, mesh="shishkin").faces


def through(*corners):
    """The faces of equal cells between some (number of a face, coordinate)."""
    return pytest.approx(np.interp(range(2**N + 1), *np.array(corners).T), rel=1e-9)


def test_an_outflow_side_has_a_layer_of_width_K_over_b():
    x, y = faces(velocity=[2, "-1 - y"], domain=[[0, 3], [0, 1]])
    assert x == through((0, 0), (4, 3 - TAU * EPS / 2), (8, 3))
    assert y == through((0, 0), (4, TAU * EPS), (8, 1))


def test_a_reaction_has_a_layer_at_each_side_with_a_given_value():
    x, y = faces(reaction=4, boundary={"default": "dirichlet", "y_low": "neumann"})
    tau = TAU * (EPS / 4) ** 0.5
    assert x == through((0, 0), (2, tau), (6, 1 - tau), (8, 1))
    assert y == through((0, 0), (4, 1 - tau), (8, 1))


def test_a_side_along_the_flow_has_a_parabolic_layer():
    tau = TAU * EPS**0.5
    assert faces(velocity=[1, 0])[1] == through((0, 0), (2, tau), (6, 1 - tau), (8, 1))


@pytest.mark.parametrize("keys", [{}, {"coefficient": 1, "velocity": [1, 1], "reaction": 1}])
def test_without_a_thin_layer_the_cells_are_equal(keys):
    assert faces(**keys)[0] == through((0, 0), (8, 1))


def test_the_error_does_not_grow_as_the_layer_thins():
    errors = [row["Linf"] for row in Study.from_file("singular_perturbation", N=4).run().rows]
    assert max(errors) < 1.5 * errors[0] < 0.01


def test_a_projection_has_no_layers_to_find():
    with pytest.raises(InputError, match="needs an equation"):
        Study(study="projection", dimension=1, exact="x", k=1, N=2, mesh="shishkin").run()
