"""The density of an eigenvalue problem."""

import numpy as np
import pytest
from scipy.special import jn_zeros
from support import row

from sgdg_cli import InputError, Problem, Study, eigenmodes

MODES = {"study": "eigenvalues", "dimension": 1, "k": 4, "N": 3}
AXIS = {"coefficient": "x", "boundary": {"x1_low": "neumann"}}


@pytest.mark.parametrize(
    "density", [0, -1, "x - 0.1", "x - 1e-6", "(x - 0.3)^2", "max(x - 0.5, 0)"]
)
def test_a_density_that_is_not_positive_is_refused(density):
    with pytest.raises(InputError, match="density: the density must be positive"):
        Study(density=density, **MODES)


def test_an_axis_of_symmetry_without_a_density_gets_a_warning():
    (note,) = row(**MODES, **AXIS)["notes"]
    assert "give the volume element as `density`" in note
    assert "notes" not in row(density=1, **MODES, **AXIS)
    with pytest.warns(UserWarning, match="there is no density"):
        eigenmodes(Problem(1, source=0, **AXIS), k=1, N=1)


def test_an_axis_without_diffusion_is_refused():
    with pytest.raises(InputError, match="no diffusion along x2"):
        Study(**MODES | {"dimension": 2, "coefficient": [1, 0]})


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"density": 4, "boundary": "neumann"}, [0, np.pi**2 / 4]),
        ({"density": "x", "reaction": "-30*x", **AXIS}, jn_zeros(0, 2) ** 2 - 30),
        # With t = log x, this is −u″ + u′ = λu on (0, log 2).
        ({"density": "1/x^2", "domain": [1, 2]}, 0.25 + (np.pi * np.r_[1, 2] / np.log(2)) ** 2),
        (
            {"density": "1/x^2", "map": "2^s1", "reaction": "-1/(4*x^2)"},
            (np.pi * np.r_[1, 2] / np.log(2)) ** 2,
        ),
    ],
)
def test_the_eigenvalues_are_those_of_the_weighted_problem(data, expected):
    assert row(count=2, **MODES, **data)["eigenvalues"] == pytest.approx(expected, rel=1e-6)


def test_an_automatic_mesh_has_a_face_on_a_jump_of_the_density():
    """With ω² = λ, u is sin(2ωx) on the first third, and a multiple of sin(ω(1 − x)) beyond it."""
    found = row(density="where(x < 1/3, 4, 1)", mesh="auto", **MODES)
    assert found["eigenvalues"] == pytest.approx([(3 * np.pi / 4) ** 2], rel=1e-10)
    assert "notes" not in found


def test_a_mode_is_normalised_with_the_density():
    _, (mode,) = eigenmodes(Problem(1, density="x", source=0, **AXIS), k=4, N=2)
    x, weights = np.polynomial.legendre.leggauss(40)
    x = (x + 1) / 2
    assert weights / 2 @ (x * mode(x) ** 2) == pytest.approx(1, rel=1e-6)


def test_the_radial_hydrogen_atom_is_solved_though_its_potential_has_no_lower_bound():
    atom = {"coefficient": "x^2", "density": "x^2", "reaction": "-2*x", "domain": [0, 50]}
    found = row(count=2, **MODES | AXIS | atom | {"N": 6})
    assert found["eigenvalues"] == pytest.approx([-1, -1 / 4], abs=1e-8)
    assert "notes" not in found
    finest = row(**MODES | AXIS | atom | {"N": 9})  # here only rounding is left
    assert abs(finest["eigenvalues"][0] + 1) <= finest["eigenvalue_doubts"][0] < 1e-8
