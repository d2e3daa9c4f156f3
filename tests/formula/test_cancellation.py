import numpy as np
import pytest

from sgdg_cli import Problem
from sgdg_cli.formula.functions import guarded


def read(exact):
    return Problem(2, exact=exact, domain=[[-1, 1], [-1, 1]]).internal.equation.exact


@pytest.mark.parametrize(
    "exact",
    [
        "atan(50*(hypot(x - 0.5, y - 0.5) - 0.25))",
        "sqrt(3*(x - 0.51)^2 + (y - 0.117)^2)",
        "where(x > 0.6*(y + 1), (x - 0.6*(y + 1))^1.5, 0)",
    ],
)
def test_a_true_singularity_is_left_to_doubles(exact):
    assert not read(exact).expr.has(guarded)


@pytest.mark.parametrize(
    "removable", ["(exp(x - 0.3) - 1)/(x - 0.3)", "2*(1 - cos(x - 0.3))/(x - 0.3)^2"]
)
def test_a_removable_singularity_keeps_its_digits_beside_a_true_one(removable):
    u = read(f"{removable} + hypot(x + 0.5, y)")
    assert u([np.array([0.3 + 1e-13]), np.array([0.6])]) == pytest.approx(2, abs=1e-10)
