"""The solver on equations in conservative form, and with axes without diffusion."""

import numpy as np
import pytest
from support import discrete_of, order, row, rows

from sgdg_cli import Problem
from sgdg_cli.linear.discrete import Stop

U = {"dimension": 3, "exact": "sin(x + y*z)", "k": 2, "N": [2, 3], "norms": "L2"}


@pytest.mark.parametrize(
    "data",
    [
        {"coefficient": 0, "velocity": [1, -0.5, 0], "mesh": "s^1.2"},
        {"coefficient": [[2, "z", 0], ["z", 2, 0], [0, 0, 0]], "mesh": "s^1.2"},
        {"coefficient": ["exp(x + 3*y + z)", 0, 0]},
        # Without its flow, this form is singular, and σ is tested on such a form.
        {
            "coefficient": [[0, 0, 0], [0, 2, "y"], [0, "y", 2]],
            "velocity": ["1 + y", 0, 0],
            "boundary": {"default": "neumann", "x1": "dirichlet"},
        },
    ],
)
def test_the_error_has_the_full_order(data):
    assert order(*rows(**U, **data), "L2") > 2.7


def test_pure_transport_does_not_depend_on_its_units():
    data = {"dimension": 2, "coefficient": 0, "k": 2, "N": 3, "norms": "L2", "relative": True}
    unit = row(velocity=[3, 1], exact="sin(x + y)", **data)
    metres = row(velocity=[3e8, 1e8], exact="sin((x + y)/1e6)", domain=[[0, 1e6]] * 2, **data)
    assert metres["L2"] == pytest.approx(unit["L2"], rel=1e-3)


def test_a_long_parameter_axis_is_solved_in_band_form():
    quantities = {"total": {"integral": 1}}
    found = row(
        dimension=2, coefficient=["1 + y", 0], source=1, k=2, N=7, norms=[], quantities=quantities
    )
    assert found["quantities"]["total"] == pytest.approx(np.log(2) / 12, rel=1e-9)


@pytest.mark.parametrize(
    ("data", "most"),
    [
        ({"coefficient": 0, "velocity": [1, 0.5, -1]}, 15),
        ({"velocity": ["-4*x", "-4*y", "-4*z"], "conservative": True, "boundary": "neumann"}, 15),
        ({"coefficient": ["1 + y*sin(pi*x)/2 + z*x/4", 0, 0]}, 25),
    ],
)
def test_the_separable_model_serves(data, most):
    discrete = discrete_of(Problem(3, exact="sin(x + y*z)", **data), k=2, N=4)
    assert discrete.solve(Stop(tolerance=1e-6)).iterations <= most
    assert not discrete.solver.precondition.is_direct
