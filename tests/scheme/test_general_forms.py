"""The conservative form, axes without diffusion and the density, against brute force."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose

from sgdg_cli.basis.cells import Cells
from sgdg_cli.config.keys import Definition
from sgdg_cli.problem.define import define_equation
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.flux import numerical_flux
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.mass import mass_operator
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure

CELLS = [Cells(np.array([0, 0.1, 0.15, 0.7, 1])), Cells(np.array([0, 0.8, 1]))]
SPACE = Space(2, closure([(2, 0), (1, 1)]), CELLS)
SIGMA = 30
# The first component changes sign on a face of the mesh, where the brute-force rule has a kink.
FLOW = {"domain": [[-1, 2], [0, 0.5]], "velocity": ["(y - 0.4)*(2 + x)", "sin(x*y) - 1.2"]}
DATA = {"source": "x + y", "reaction": "1 + x^2"}
SECTOR = {"domain": [[1, 2], [0, 1]], "map": ["s1*cos(s2)", "s1*sin(s2)"]}


def equation(**data):
    return define_equation(2, gradient=None, **Definition().data | data)


def dense(operator):
    return np.array([operator.apply(unit) for unit in np.eye(SPACE.size)]).T


def assert_close(found, expected):
    assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("conservative", "coefficient", "sides"),
    [
        (True, "1 + y", {}),
        (True, 0.1, {"x1": "periodic", "x2_low": {"type": "robin", "alpha": 2, "value": "x"}}),
        (True, [0, "1 + y"], {"x2_high": "neumann"}),
        (False, [0, "1 + y"], {}),
        (True, 0, {}),
        (False, 0, {"x2_low": "neumann"}),
    ],
)
def test_the_system_is_the_brute_force_one(conservative, coefficient, sides):
    boundary = {"default": {"value": "sin(x + y)"}, **sides}
    posed = equation(
        conservative=conservative, coefficient=coefficient, boundary=boundary, **FLOW, **DATA
    )
    B = BilinearForm(posed, SPACE, SIGMA)
    A, b = oracle.system(posed, SPACE, SIGMA)
    assert_close(dense(B), A)
    assert_close(dense(B.T), A.T)
    assert_close(B.explicit().matrix().toarray(), A)
    assert_close(load_vector(B).coefficients, b)


def test_a_parameter_axis_adds_no_term():
    posed = equation(coefficient=["1 + x*y", 0], exact="exp(x - y)")
    assert [side.kind for side in posed.sides[1]] == ["none", "none"]
    B = BilinearForm(posed, SPACE, SIGMA)
    A, b = oracle.system(posed, SPACE, SIGMA)
    assert_close(dense(B), A)
    assert_close(load_vector(B).coefficients, b)


@pytest.mark.parametrize("domain", [{}, SECTOR])
def test_between_walls_the_first_equation_fixes_the_integral(domain):
    posed = equation(
        conservative=True, velocity=["-x", "x*y"], boundary="neumann", integral=3, **domain
    )
    B = BilinearForm(posed, SPACE, SIGMA)
    A = dense(B)
    assert_close(A[1:], oracle.system(posed, SPACE, SIGMA)[0][1:])
    assert_close(dense(B.T), A.T)
    assert_close(B.explicit().matrix().toarray(), A)
    x = np.linalg.solve(A, load_vector(B).coefficients)
    assert posed.box.volume * oracle.mass(posed, SPACE)[0] @ x == pytest.approx(3, rel=1e-10)


@pytest.mark.parametrize("coefficient", ["1 + y", [0, "1 + y"], 0])
@pytest.mark.parametrize(
    "sides", [{}, {"x1": "periodic", "x2_high": {"type": "robin", "alpha": 2, "value": "x"}}]
)
def test_the_total_fluxes_balance_the_source_to_rounding(coefficient, sides):
    boundary = {"default": {"value": "sin(x + y)"}, **sides}
    posed = equation(conservative=True, coefficient=coefficient, boundary=boundary, **FLOW, **DATA)
    B = BilinearForm(posed, SPACE, SIGMA)
    x = np.linalg.solve(dense(B), load_vector(B).coefficients)
    fluxes = [numerical_flux(B, side)(x) for side in posed.all_sides()]
    absorbed = posed.box.volume * project(posed.c, posed.box, SPACE).coefficients @ x
    source = 1.5 * (0.5 + 0.25)  # the volume times the mean of x + y
    assert sum(fluxes) + source == pytest.approx(absorbed, abs=1e-11)


@pytest.mark.parametrize("data", [{"density": "x*exp(x*y)"}, {"density": "2 + x*y", **SECTOR}])
def test_the_mass_operator_is_the_brute_force_one(data):
    posed = equation(steady=False, **data)
    assert_close(dense(mass_operator(posed, SPACE)), oracle.mass(posed, SPACE))
