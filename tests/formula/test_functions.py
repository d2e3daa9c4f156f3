"""The table of functions: values, derivatives, and the features that it declares."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from support import row

from sgdg_cli import InputError, Problem
from sgdg_cli.formula.parser import parse

NEW_FUNCTIONS = {
    **{name: getattr(mpmath, name) for name in ("erfc", "expm1", "log1p", "sinc")},
    **{
        f"{name} {order},": lambda x, name=name, order=order: getattr(mpmath, name)(order, x)
        for name in ("besselj", "bessely", "besseli", "besselk")
        for order in (0, 1, -2, 0.7)
    },
}


@pytest.mark.parametrize("name", NEW_FUNCTIONS)
def test_values_and_derivatives_agree_with_mpmath(name):
    function, _, order = name.partition(" ")
    field = parse(f"{function}({order} x)", 1, {})
    x = np.array([0.01, 1.3, 7.0])
    for n in range(3):
        expected = [float(mpmath.diff(NEW_FUNCTIONS[name], point, n)) for point in x.tolist()]
        assert field([x]) == pytest.approx(expected, rel=1e-11)
        field = field.derivative(0)


def test_sinc_is_smooth_at_zero():
    field, zero = parse("sinc(x)", 1, {}), [np.zeros(1)]
    slope = field.derivative(0)
    assert [field(zero), slope(zero), slope.derivative(0)(zero)] == pytest.approx([1, 0, -1 / 3])


@pytest.mark.parametrize(
    ("text", "words"), [("besselj(x, 1)", "must be a number"), ("besselk(x)", "besselk.order, x")]
)
def test_a_bessel_function_needs_a_constant_order(text, words):
    with pytest.raises(InputError, match=words):
        parse(text, 1, {})


def test_a_parameter_may_have_the_name_of_a_newer_function():
    problem = Problem(1, source="sinc*sinc(x) + erfc", parameters={"sinc": 2, "erfc": 3})
    assert problem.internal.equation.f([np.zeros(1)]) == 5


# A strip around z = 0 made of each sharp function. All have died away by |z| = REACH.
STRIPS = [
    "1 - tanh(z)^2",
    "tanh(z + 1) - tanh(z - 1)",
    "1 - tanh(z^2)",
    "erf(z + 1) - erf(z - 1)",
    "erfc(z)*erfc(-z)",
    "(1 - (2*atan(z)/pi)^2)^8",
    "exp(-z^2)",
    "exp(z)/(1 + exp(z))^2",
    "1/(2 + expm1(z))/(2 + expm1(-z))",
    "1/cosh(z)",
    "1/(1 + sinh(z)^2)",
    "2^(-z^2)",
    "1/(1 + z^2)^4",
    "log1p(1/(1 + z^8))",
    "(1 + z^2)^-3.5",
    "sinc(z)^8",
    "(besselj(0, z)^2 + besselj(1, z)^2)^8",
    "1/besseli(0, z)",
    "besselk(0, 1 + z^2)",
    "max(0, 1 - z^2)^3",
    "min(1, z^2)^3 - 1",
    "abs(z) < 1",
    "sign(z + 1) - sign(z - 1)",
]
REACH = 60


def strip(shape, seed):
    """Return the formula, its axis, its place, and a function that integrates of(strip)."""
    rng = np.random.default_rng([STRIPS.index(shape), seed])
    axis, centre, width = rng.integers(2), rng.uniform(0.1, 0.9), 10 ** rng.uniform(-6, -4)
    profile = parse(shape.replace("z", "x"), 1, {})

    def integral(of):
        def integrand(z):
            return of(profile([np.array(z)]))

        return width * quad(integrand, -REACH, REACH, points=[-5, -1, 1, 5], epsrel=1e-6)[0]

    z = f"((x{axis + 1} - {centre})/{width})"
    return f"({shape.replace('z', z)})", axis, centre, integral


@pytest.mark.parametrize("shape", STRIPS)
def test_a_thin_strip_in_the_source_is_not_missed(shape):
    text, axis, centre, integral = strip(shape, 0)
    # With no flux across the other axis, ∫u = ∫f·x(1 − x)/2, and k = 2 gives that exactly.
    found = row(
        dimension=2,
        source=text,
        boundary={f"x{2 - axis}": "neumann"},
        k=2,
        N=1,
        norms=[],
        quantities={"total": {"integral": 1}},
    )
    expected = integral(lambda s: s) * centre * (1 - centre) / 2
    assert found["quantities"]["total"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", STRIPS)
def test_a_thin_strip_in_the_coefficient_is_not_missed(shape):
    text, axis, _, integral = strip(shape, 1)
    # u is linear along the strip, so the flux through its end is ∫K.
    along = f"x{2 - axis}"
    found = row(
        dimension=2,
        coefficient=f"2 + {text}",
        boundary={"default": "neumann", along: {"type": "dirichlet", "value": along}},
        k=1,
        N=1,
        norms=[],
        quantities={"flux": {"flux": f"{along}_high"}},
        solver={"tolerance": 1e-14},
    )
    assert abs(found["quantities"]["flux"]) - 2 == pytest.approx(integral(lambda s: s), rel=1e-4)


@pytest.mark.parametrize("shape", STRIPS)
def test_a_thin_strip_in_the_solution_is_not_missed(shape):
    text, _, _, integral = strip(shape, 2)
    found = row(study="projection", dimension=2, exact=text, k=1, N=1, norms=["L2"])
    assert found["L2"] == pytest.approx(np.sqrt(integral(np.square)), rel=2e-3)
