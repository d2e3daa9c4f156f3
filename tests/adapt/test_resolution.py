"""The check that a space resolves the data."""

import numpy as np
import pytest
from support import row, rows

from sgdg_cli import Problem
from sgdg_cli.adapt.resolution import predictions, projection_error
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.space.layout import Space

LAMINATE = {"dimension": 1, "coefficient": "1/(2 + cos(2*pi*256*x))", "source": 1}
MIDDLE = {"p": {"at": 0.5}}


def equation_of(d, **data):
    return Problem(d, **data).internal.equation


@pytest.mark.parametrize(
    "u", ["sin(9*x)*exp(y)*z^4 - cos(5*x)*sin(7*y)", "sin(6*x*y)", "sin(x + 2*y + 5*z)"]
)
def test_the_energies_of_a_function_are_those_of_its_projection(u):
    equation, space = equation_of(3, exact=u), Space.named("full", 3, 1, 2)
    x = project(equation.exact, equation.box, space).coefficients
    parts = projection_error(equation.exact, equation.box, space, 1e-8).parts
    for level in space.levels:
        assert parts.get(level, 0) == pytest.approx(np.sum(space.block(x, level) ** 2), abs=1e-12)


@pytest.mark.parametrize("d", [2, 3, 6])
def test_the_source_predicts_a_wave_far_outside_the_space(d):
    equation = equation_of(d, exact="prod(sin(64*pi*xi))", coefficient=5)
    space = Space.named("sparse", d, 2, 2)
    (source, *_) = predictions(equation, Approximation(space, np.zeros(space.size)), 1e-3)
    assert source.error(space.levels) == pytest.approx(2 ** (-d / 2), rel=0.3)


@pytest.mark.parametrize(
    ("u", "k", "target"),
    [
        ("prod(sin(8*pi*xi))", 2, 3e-2),
        ("prod(sin(pi*xi)) + 0.1*prod(sin(8*pi*xi))", 1, 4e-3),
    ],
)
def test_a_target_sees_levels_that_are_fine_along_several_axes(u, k, target):
    found = row(dimension=3, exact=u, k=k, target=target, norms="L2")
    assert found["L2"] < target and "notes" not in found


def test_a_target_and_its_reference_see_a_ripple_in_the_source():
    config = {"dimension": 3, "k": 3, "target": 1e-2, "norms": "L2"}
    source = "3*pi^2*prod(sin(pi*xi)) + 19.2*pi^2*prod(sin(8*pi*xi))"
    found = row(**config, source=source, quantities={"p": {"at": "1/16"}})
    true = row(**config, exact="prod(sin(pi*xi)) + 0.1*prod(sin(8*pi*xi))")
    # At a crest, a wave in 3D is √8 times its L² norm. Without the ripple, the value is 0.008.
    assert found["quantities"]["p"] == pytest.approx(0.1074, abs=8**0.5 * 1e-2)
    assert true["L2"] < 1e-2 and found["L2"] == pytest.approx(true["L2"], rel=0.1)


def test_a_target_sees_a_wave_in_the_boundary_values():
    u = "x + sin(16*pi*x)*sin(16*pi*y)*exp(-sqrt(2)*16*pi*z)"
    assert row(dimension=3, exact=u, k=2, target=1e-2, norms="L2")["L2"] < 2e-2


def test_boundary_values_along_a_parameter_axis_fill_the_box():
    value = {"type": "dirichlet", "value": "sin(64*pi*y)"}
    equation = equation_of(2, coefficient=[1, 0], source=0, boundary={"x1_low": value})
    space = Space.named("sparse", 2, 2, 2)
    (side,) = predictions(equation, Approximation(space, np.zeros(space.size)), 1e-3)
    assert side.error(space.levels) == pytest.approx(6**-0.5, rel=0.3)  # u = (1 − x) sin(64πy)


def test_a_target_resolves_a_laminate():
    found = row(**LAMINATE, k=1, target=1e-2, relative=True, norms=[], quantities=MIDDLE)
    assert found["quantities"]["p"] == pytest.approx(0.25, rel=1e-2)


def test_an_eigenvalue_target_resolves_a_laminate():
    config = {
        "study": "eigenvalues",
        "dimension": 1,
        "coefficient": LAMINATE["coefficient"],
        "k": 2,
    }
    assert row(**config, target=0.05)["eigenvalues"][0] == pytest.approx(np.pi**2 / 2, abs=0.1)
    assert "fine structure of K" in row(**config, N=4)["notes"][0]


def test_rows_that_miss_a_laminate_say_so_and_their_marks_cover_the_true_errors():
    found = rows(**LAMINATE, k=1, N=[2, 3], reference_N=7, norms="L2", quantities=MIDDLE)
    for each, true in zip(found, [2.8e-2, 2.3e-2], strict=True):
        assert each["unresolved"] == ["K"]
        assert any("fine structure of K" in note for note in each["notes"])
        assert each["L2"] * (1 + each["estimates"]["L2"]) > 0.9 * true


def test_a_row_that_misses_a_ripple_in_the_source_says_so():
    source = "1 + 1000*prod(sin(32*pi*xi))"
    found = row(dimension=3, source=source, k=2, N=4, norms=[], quantities=MIDDLE)
    assert found["unresolved"] == ["the source"] and "the source" in found["notes"][0]


@pytest.mark.parametrize(
    "data",
    [
        {"dimension": 2, "source": "prod(sin(2*pi*xi))", "coefficient": "1 + sin(x*y)"},
        {"dimension": 4, "source": "prod(sin(pi*xi))", "coefficient": "exp(sum(xi))"},
        {"dimension": 1, "source": "exp(x)", "coefficient": "where(x < 0.5, 1, 100)"},
        {"dimension": 2, "boundary": {"x2_high": {"type": "dirichlet", "value": "sin(pi*x)"}}},
    ],
)
def test_smooth_data_get_no_note(data):
    for each in rows(**data, k=1, N=[1, 2, 3], norms=[], quantities=MIDDLE):
        assert "notes" not in each
    assert "unresolved" not in each
