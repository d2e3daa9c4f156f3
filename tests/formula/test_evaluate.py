"""Formulas whose plain evaluation in doubles would fail on the way to a moderate value."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfcx, ive, kve

from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula import precise
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import guarded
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
        "(1 - cos(300*x))/x^2",
        "(1 - cos(x/1000))/x^2",
    ],
)
def test_an_analytic_zero_over_zero_needs_no_multiple_precision(text, monkeypatch):
    marked = max(read(text, 2).derivative(0).derivative(0).expr.atoms(guarded), key=str)
    curvature = Field(marked)
    x = 10 ** np.random.default_rng(0).uniform(-14, 0, (2, 2000))
    x[1, ::2] = x[0, ::2] * (1 + x[1, ::2])
    expected = precise.precise_values(steps_of(curvature.expr.args[0]), x[:, :40], 0)
    monkeypatch.setattr(precise, "MOST_OPERATIONS", 0)
    assert_allclose(curvature(list(x))[:40], expected, rtol=1e-10, atol=10 * float(marked.args[1]))


def test_any_other_has_multiple_precision_at_a_limited_number_of_points(monkeypatch):
    field = read("(exp(sqrt(x)) - 1)/sqrt(x)")
    assert field([np.array([1e-14])]) == pytest.approx(1 + 5e-8, abs=1e-11)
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
