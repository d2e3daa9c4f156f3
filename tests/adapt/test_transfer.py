"""First guesses on other cells."""

import numpy as np
import pytest

from sgdg_cli import Problem
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.adapt.transfer import first_guess
from sgdg_cli.basis.cells import Cells
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.space.layout import Space


@pytest.mark.parametrize(("u", "error"), [("1 + x^2*y", 1e-13), ("sin(3*x + 2*y)", 1e-4)])
def test_a_guess_on_moved_faces_is_close_to_the_projection(u, error):
    equation = Problem(2, exact=u).internal.equation
    moved = [Cells(np.linspace(0, 1, 65) ** power) for power in (1.3, 0.9)]
    old, new = Space.named("sparse", 2, 2, 5), Space.named("sparse", 2, 2, 6, moved)
    x, y = (project(equation.exact, equation.box, space).coefficients for space in (old, new))
    assert np.linalg.norm(first_guess(Approximation(old, x), new) - y) < error
    rows = first_guess(Approximation(old, np.array([x, 2 * x])), new)
    assert np.linalg.norm(rows - [y, 2 * y]) < 3 * error
