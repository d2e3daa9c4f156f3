"""Limits, singular points, roots and extrema."""

import numpy as np
import pytest

from sgdg_cli import InputError, Problem
from sgdg_cli.box import Box
from sgdg_cli.formula.asymptotics import extrapolate, is_unbounded_on_side, vanishes_on_side
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.parser import parse
from sgdg_cli.formula.roots import bisect
from sgdg_cli.formula.singularities import strongest_singularity


def test_a_constant_plus_a_power_is_extrapolated_to_the_constant():
    r = 1e-9 / 16.0 ** np.arange(4)[:, None]
    limit = extrapolate(np.hstack([3 + r**0.05, np.log(r), r**-0.5, 1 + r]))
    assert limit.value == pytest.approx([3, -np.inf, np.inf, 1])
    assert limit.exponent == pytest.approx([0, 0, 0.5, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("text", "bounds", "point", "exponent"),
    [
        ("x^2 + y^2 + z^2 - 1/hypot(x, y, z)", [(-20, 30)] * 3, [0, 0, 0], 1),
        ("log((x - 0.3)^2 + (x - 0.3)*(y - 0.7) + (y - 0.7)^2)", [(0, 1)] * 2, [0.3, 0.7], 0),
        ("100*x + (x + y)^-0.1", [(0, 1), (0, 1e-3)], [0, 0], 0.1),
        ("1/(1 - x)^2", [(0, 1)], [1], 2),
        ("tan(x)", [(0, 2)], [np.pi / 2], 1),
        ("besselk(0, x)", [(0, 1)], [0], 0),
    ],
)
def test_a_singular_point_is_found(text, bounds, point, exponent):
    found = strongest_singularity(parse(text, len(bounds), {}), Box(tuple(bounds)))
    assert found.point == pytest.approx(point, abs=1e-9)
    assert found.exponent == pytest.approx(exponent, abs=0.01)


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("-1/(4*pi*x)", [(1e-4, 2000)]),
        ("1/(x + 1e-6)", [(1e-4, 2000)]),
        ("1/x", [(1e-8, 1)]),
        ("1/sqrt(x^2 + y^2 + 1e-18)", [(-1, 1)] * 2),
        ("1 - hypot(x, y)^0.02", [(-1, 1)] * 2),
        ("x*y/(x^2 + y^2) + x*log(x)", [(0, 1)] * 2),
    ],
)
def test_a_large_or_steep_function_is_still_bounded(text, bounds):
    assert strongest_singularity(parse(text, len(bounds), {}), Box(tuple(bounds))) is None


@pytest.mark.parametrize(
    ("text", "vanishes", "is_unbounded"),
    [
        ("(1 - x)^0.05*(1 + y)", True, False),
        ("sin(pi*x)^2", True, False),
        ("1 - x + 1e-10", False, False),
        ("exp((x - 1)/1e-12)", False, False),
        ("log(1 - x)*(y > 0.5)", False, True),
        ("1/hypot(1 - x, y - 0.5)", False, False),
    ],
)
def test_the_behaviour_on_a_side(text, vanishes, is_unbounded):
    side = parse(text, 2, {}).unchecked, Box.unit(2), 0, 1
    assert (vanishes_on_side(*side), is_unbounded_on_side(*side)) == (vanishes, is_unbounded)


@pytest.mark.parametrize("count", [1, 5000])
def test_bisection_gains_the_bits_that_are_asked_for(count):
    roots = np.random.default_rng(0).random(count)
    low, high = bisect(lambda x: x > roots[:, None], np.zeros(count), np.ones(count), 21)
    assert np.array_equal(low, np.floor(roots * 2**21) / 2**21)
    assert np.all(high - low == 2.0**-21)


def test_the_search_follows_an_oblique_valley():
    value, point = lowest(parse("(x + y - 1)^2 + 0.01*(x - y - 0.2)^2", 2, {}), Box.unit(2))
    assert value < 1e-10
    assert point == pytest.approx([0.6, 0.4], abs=1e-4)


def test_an_unbounded_reaction_is_refused_and_a_large_one_is_not():
    with pytest.raises(InputError, match=r"not finite at x = \(0, 0, 0\).*smooth it"):
        Problem(3, domain=[[-20, 30]] * 3, reaction="-1/hypot(x, y, z)", source=1)
    problem = Problem(1, domain=[[1e-4, 2000]], reaction="-1/(4*pi*x)", source=1)
    assert problem.internal.equation.least_reaction == pytest.approx(-795.77, rel=1e-5)


def test_a_very_thin_smooth_layer_is_no_jump():
    u = Problem(1, exact="tanh((x - 0.3)/1e-9)").internal.equation.exact
    assert u([np.array([0.2, 0.4])]).tolist() == [-1, 1]
