"""Formulas whose plain evaluation in doubles would fail on the way to a moderate value."""

import math

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from scipy.special import erfcx, ive, kve

from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula import precise
from sgdg_cli.formula.field import COORDINATES, Field
from sgdg_cli.formula.functions import guarded, power
from sgdg_cli.formula.steps import steps_of
from sgdg_cli.problem.reading import make_reader


def read(text, d=1):
    return make_reader(d, {}).on(Box.unit(d))(text, (), order=2)


@pytest.mark.parametrize(
    ("text", "taylor"),
    [
        ("sin(x)/x", lambda n: math.cos(n * math.pi / 2) / math.factorial(n + 1)),
        ("(exp(x/3) - 1)/x", lambda n: 3.0 ** -(n + 1) / math.factorial(n + 1)),
        ("(exp(pi*x) - 1 - pi*x)/x^2", lambda n: math.pi ** (n + 2) / math.factorial(n + 2)),
        (
            "sqrt(pi)/2 * erf(x)/x",
            lambda n: math.cos(n * math.pi / 2) / math.factorial(n // 2) / (n + 1),
        ),
    ],
)
def test_a_removable_singularity_keeps_its_digits(text, taylor):
    x, field = np.append(0, np.geomspace(1e-14, 1, 80)), read(text)
    series = np.polynomial.Polynomial([taylor(n) for n in range(40)])
    assert_allclose(field([x]), series(x), rtol=1e-10)
    assert_allclose(field.derivative(0).derivative(0)([x]), series.deriv(2)(x), atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "(1 - cos(x*y))/(x*y)^2",
        "(sin(x) - sin(y))/(x - y)",
        "sin(hypot(x, y))/hypot(x, y)",
        "(1 - exp(-abs(x*y)))/abs(x*y)",
        "(exp(hypot(x, y)) - 1)/hypot(x, y)*(1 + x)",
        "(1 - exp(-3*hypot(x, y)) - 3*hypot(x, y))/hypot(x, y)^2",
        "(sin(5*x*y) - 5*x*y)/(x*y)^3",
        "(1 - cos(300*x))/(300*x)^2",
        "(1 - cos(x/1000))/x^2",
    ],
)
def test_an_analytic_zero_over_zero_needs_no_multiple_precision(text, monkeypatch):
    curvature = read(text, 2).derivative(0).derivative(0)
    x = 10 ** np.random.default_rng(0).uniform(-14, 0, (2, 2000))
    x[1, ::2] = x[0, ::2] * (1 + x[1, ::2])
    plain = curvature.expr.replace(guarded, lambda *args: guarded(*args).unguarded)
    expected = precise.precise_values(steps_of(plain), x[:, :40], 0)
    monkeypatch.setattr(precise, "MOST_OPERATIONS", 0)
    # At the tip of a cone, the terms of the curvature itself are of the size 1/r.
    tolerance = 1e-9 * (1 + np.abs(expected)) + 1e-13 / np.hypot(*x[:, :40]) * ("exp" in text)
    assert np.all(np.abs(curvature(list(x))[:40] - expected) <= tolerance)


def test_any_other_has_multiple_precision_at_a_limited_number_of_points(monkeypatch):
    field = read("(exp(x^0.7) - 1)/x^0.7")
    assert field([np.array([1e-14])]) == pytest.approx(
        math.expm1(1e-14**0.7) / 1e-14**0.7, abs=1e-11
    )
    monkeypatch.setattr(precise, "MOST_OPERATIONS", 1000)
    with pytest.raises(InputError, match="rewrite its 0/0 with expm1"):
        field.derivative(0).derivative(0)([np.geomspace(1e-14, 1e-10, 1000)])


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("cosh(1000*x)/cosh(1000)", 0.999, math.exp(-1)),
        ("log(1 + exp(2000*x))", 0.5, 1000),
        ("exp(900*x)/(1 + exp(900*x))", 1, 1),
        ("besseli(0, 720*x)/besseli(0, 720)", 0.98, ive(0, 705.6) / ive(0, 720) * math.exp(-14.4)),
        ("besselk(1, 900 + x)/besselk(1, 900)", 1, kve(1, 901) / kve(1, 900) / math.e),
        ("erfc(40*x)*exp(1600*x^2)", 1, erfcx(40)),
        ("expm1(1000*x)/expm1(1000)", 0.999, math.exp(-1)),
        ("(x > 0.5) * log(x - 0.5)", 0.2, 0),
    ],
)
def test_a_value_is_not_lost_on_the_way(text, x, expected):
    assert read(text)([np.array([x])])[0] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("exponent", [-7.5, -1.5, -0.5, 0.5, 1.5, 2.5, 7.5])
def test_a_half_integer_power_is_that_of_pow(exponent):
    x = np.array([-2.0, -0.0, 0.0, 1e-30, 0.3, 1.0, 7.0, 1e30])
    field = Field(power(COORDINATES[0], sympy.Float(exponent)))
    with np.errstate(all="ignore"):
        expected = [np.nan, *(np.float64(abs(own)) ** exponent for own in x[1:])]
    assert_allclose(field.unchecked([x]), expected, rtol=2e-15)
