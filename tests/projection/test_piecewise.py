"""Integrals of functions that are singular, or do not separate."""

import math

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from sgdg_cli import Problem
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.box import Box
from sgdg_cli.formula.parser import parse
from sgdg_cli.formula.separate import separate
from sgdg_cli.projection.integrand import integrand_of
from sgdg_cli.projection.orthogonal import mean_of, project
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure


def corner(a):
    """∫ r^−a over the unit square."""
    return 2 * quad(lambda angle: math.cos(angle) ** (a - 2), 0, math.pi / 4)[0] / (2 - a)


def corner_in_space(a):
    """∫ r^−a over the unit cube, by Euler's identity from its three outer faces."""
    t, w = Cells.uniform(0).gauss(30)
    return 3 / (3 - a) * w @ (1 + t[:, None] ** 2 + t**2) ** (-a / 2) @ w


@pytest.mark.parametrize(
    ("text", "d", "mean", "accuracy"),
    [
        ("x^-0.9", 1, 10, 1e-12),
        ("x^-0.99 + 1", 1, 101, 1e-10),
        ("log(x)^2", 1, 2, 1e-12),
        ("abs(x - 0.3)^-0.9", 1, 10 * (0.3**0.1 + 0.7**0.1), 1e-9),
        ("(1 - x^2)^-0.5", 1, math.pi / 2, 1e-8),
        ("(x*y)^-0.75", 2, 16, 1e-6),
        ("hypot(x, y)^-1.9", 2, corner(1.9), 1e-9),
        ("hypot(x - 0.5, y - 0.5)^-1.5", 2, 4 * 0.5**0.5 * corner(1.5), 1e-9),
        (
            "x^-0.9 * cos(x*y)",
            2,
            sum((-1) ** n / math.factorial(2 * n + 1) / (2 * n + 0.1) for n in range(9)),
            1e-9,
        ),
        (
            "(2 + x2) * (x1^-0.9 * exp(prod(xi)) + x3)",
            4,
            1.25
            + sum(
                (2 / (n + 1) + 1 / (n + 2)) / math.factorial(n) / (n + 0.1) / (n + 1) ** 2
                for n in range(15)
            ),
            1e-9,
        ),
        ("hypot(x, y)^-1.5 * z", 3, corner(1.5) / 2, 1e-8),
        ("hypot(x, y, z)^-2.5", 3, corner_in_space(2.5), 1e-8),
    ],
)
def test_a_singular_function_keeps_its_mass(text, d, mean, accuracy):
    found, uncertainty = mean_of(parse(text, d, {}), Box.unit(d))
    assert found == pytest.approx(mean, rel=accuracy)
    assert uncertainty < 1e-5


@pytest.mark.parametrize(
    ("text", "place"),
    [("1/x", {0: 0}), ("1/(x^2 + (y - 1)^2)", {0: 0, 1: 1}), ("cos(x*y)/(y - 0.3)", {1: 0.3})],
)
def test_a_nonintegrable_singularity_is_found(text, place):
    assert integrand_of(parse(text, 2, {}), Box.unit(2)).nonintegrable_at == place


@pytest.mark.parametrize("text", ["1/(3 + x*z)", "sin(x*z) + y", "abs(x - 1.1)^3*cos(y*z)"])
def test_any_levels_on_unequal_cells_match_the_full_grid(text):
    box = Box(((0, 2), (-1, 0.5), (0, 1)))
    cells = [Cells(np.array(f)) for f in ([0, 1e-8, 0.55, 0.7, 1], [0, 0.8, 1], [0, 1 - 1e-8, 1])]
    space = Space(1, closure([(2, 0, 0), (1, 1, 0), (1, 0, 1)]), cells)
    field, grid = parse(text, 3, {}), oracle.Grid(box, space, 8)
    expected = grid.integral(grid.values, field(grid.x)) / box.volume
    assert_allclose(project(field, box, space).coefficients, expected, atol=1e-11)


def test_a_steep_oblique_front_is_resolved():
    found, uncertainty = mean_of(parse("1/(1 + 1e6*(x - y)^2)", 2, {}), Box.unit(2))
    assert found == pytest.approx(2 * math.atan(1e3) / 1e3 - math.log(1 + 1e6) / 1e6, rel=1e-9)
    assert uncertainty < 1e-8


@pytest.mark.parametrize(
    ("profile", "area"),
    [("1 - tanh(z)^2", 2), ("abs(z) < 1", 2)],
)
@pytest.mark.parametrize(
    ("distance", "length"),
    [("x - 0.3 - 0.2*y", 1), ("hypot(x - 0.4, y - 0.55) - 0.2", 0.4 * math.pi)],
)
def test_a_thin_oblique_or_curved_strip_is_resolved_or_reported(profile, area, distance, length):
    for width in (1e-2, 1e-6):
        field = parse(profile.replace("z", f"(({distance})/{width})"), 2, {})
        integrand = integrand_of(field, Box.unit(2))
        if width == 1e-2 or integrand.uncertainty <= 0.1:
            found, uncertainty = mean_of(field, Box.unit(2))
            assert found == pytest.approx(area * length * width, rel=max(uncertainty, 1e-8))


def test_a_narrow_rotated_peak_is_resolved():
    field = parse("exp(-1e10*((x - 0.3)^2 + (x - 0.3)*(y - 0.6) + (y - 0.6)^2))", 2, {})
    assert mean_of(field, Box.unit(2))[0] == pytest.approx(2e-10 * math.pi / math.sqrt(3), rel=1e-7)


@pytest.mark.parametrize("text", ["exp(x)*cos(y)", "exp(x*y)"])
def test_terms_that_nearly_cancel_are_not_taken_for_rough_data(text):
    field = parse(f"({text} + x)*(1 + 1e-13) - {text} - x*(sin(x)^2 + cos(x)^2)", 2, {})
    found, uncertainty = mean_of(field, Box.unit(2))
    assert (found, uncertainty) == (pytest.approx(1.9e-13, rel=0.1), 0)


def test_a_singular_point_among_many_axes_needs_no_high_rank():
    def along(t):
        return math.sqrt(math.pi) / 2 * math.erf(t) / t  # the mean of exp(−t²x²)

    # r = ∫ (1 − exp(−t²r²))/t² dt / √π
    mean = quad(lambda t: (1 - along(t) ** 5) / t**2, 0, np.inf)[0] / math.sqrt(math.pi)
    field, box = parse("sqrt(sum(xi^2))", 5, {}), Box.unit(5)
    found, uncertainty = mean_of(field, box)
    assert abs(found / mean - 1) < uncertainty <= 1e-8
    assert integrand_of(field, box).trains[0].rank < separate(field, box).trains[0].rank


def test_a_thin_layer_among_many_axes_is_not_taken_for_a_point():
    field = parse("1/(1 + sum(xi)) + 1e-3*(abs(sum(xi) - 2) < 1e-4)", 4, {})
    assert integrand_of(field, Box.unit(4)).uncertainty > 4e-7  # the layer's share of the integral


@pytest.mark.parametrize("text", ["abs(x - y)", "where(x < 0.3, exp(9*x), 1) * sin(30*y) + x*y"])
def test_a_projection_is_the_same_through_a_finer_graded_space(text):
    """Tiles and panels are found once, and then cut by any cells."""
    field, box = parse(text, 2, {}), Box.unit(2)
    cells = [Cells(np.linspace(0, 1, 33) ** power) for power in (4, 0.7)]
    coarse = Space.named("full", 2, 2, 1, [each.on_level(1) for each in cells])
    fine = Space.named("full", 2, 2, 5, cells)
    x, y = (project(field, box, space).coefficients for space in (coarse, fine))
    shared = coarse.embed(np.ones(coarse.size), fine)
    assert_allclose(coarse.embed(x, fine), shared * y, atol=1e-12)


def test_a_face_that_misses_a_panel_by_a_rounding_leaves_no_sliver():
    panels = Rule.plain(Cells.uniform(3), 4)
    for first in np.random.default_rng(0).uniform(0, 0.3, 50):
        rule = panels.on(Cells(np.array([0, first, np.nextafter(0.875, 1), 0.9, 1])))
        assert rule.widths.min() > 1e-14
        assert rule.weights @ rule.points**7 == pytest.approx(1 / 8, rel=1e-14)


@pytest.mark.parametrize("eps", [1e-3, 1e-7])
def test_a_derived_source_that_is_zero_but_for_its_constants_is_not_rough(eps):
    """The solution of Eriksson and Johnson, in which r2 loses digits."""
    root = "sqrt(1 + 4*eps^2*pi^2)"
    equation = Problem(
        2,
        parameters={"eps": eps, "r1": f"(1 + {root})/(2*eps)", "r2": f"(1 - {root})/(2*eps)"},
        coefficient="eps",
        velocity=[1, 0],
        exact="(exp(r1*(x - 1)) - exp(r2*(x - 1)))/(exp(-r1) - exp(-r2))*cos(pi*y)",
    ).internal.equation
    assert mean_of(equation.f, equation.box)[1] < 1e-9
