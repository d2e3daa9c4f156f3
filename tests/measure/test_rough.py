"""Norms of rough errors, against closed forms and values from independent quadrature."""

from math import inf, log, pi, sqrt

import numpy as np
import pytest
from formula_norms import norm_of
from support import row

from sgdg_cli import Study


def test_a_point_singularity_has_its_limit_and_its_core():
    u = "(x^2 + y^2)^0.05*cos((atan(y/x) - pi/4)/10)"
    found = row(dimension=2, exact=u, k=2, N=3, norms="Linf, H1")
    assert (found["Linf"], found["H1"]) == pytest.approx((0.607, 0.194), rel=0.005)
    assert not found.keys() & {"estimates", "lower_bounds"}


def test_an_infinite_norm_is_said_to_be_so():
    result = Study(study="projection", dimension=1, exact="log(x)", k=1, N=[2, 3]).run()
    assert [found["L2"] for found in result.rows] == pytest.approx([0.25, 0.25 / 2**0.5], rel=1e-3)
    for found in result.rows:
        assert found["infinite"] == ["Linf", "H1"]
        assert found["Linf"] == found["H1"] == float("inf")
        assert any("the H1 error is infinite" in note for note in found["notes"])


def test_a_narrow_peak_beside_a_kink_is_not_missed():
    u = "exp(-100000*((x - 0.51)^2 + (y - 0.117)^2 + (z - 0.331)^2)) + abs(x - 0.6*y - 0.3*z)^3"
    found = row(dimension=3, exact=u, k=2, N=2, norms="L2, H1")
    assert (found["L2"], found["H1"]) == pytest.approx((6.637e-4, 0.138), rel=0.005)


def test_the_interval_of_l1_covers_a_narrow_peak():
    u = "exp(-100000*((x1 - 0.51)^2 + (x2 - 0.117)^2 + (x3 - 0.331)^2 + (x4 - 0.77)^2))"
    found = row(dimension=4, exact=u, k=2, N=2, norms="L1")
    assert found["L1"] == pytest.approx(3.94e-9, rel=0.01)
    assert 0 < found["estimates"]["L1"] < 0.01


def test_linf_in_ten_dimensions_is_a_good_lower_bound():
    study = {"dimension": 10, "reaction": "pi^2", "boundary": "neumann", "k": 1, "norms": "Linf"}
    found = row(exact="sum(cos(pi*xi))", N=3, **study)
    assert found["Linf"] >= 0.1258 * 0.999
    assert found["lower_bounds"] == ["Linf"]
    assert "estimates" not in found


TILTED = "1e8*((x - 0.3)^2 + (y - 0.6)^2 + (x - 0.3)*(y - 0.6))"
MASS = pi / 1e8 / sqrt(0.75)  # of exp(-TILTED)
RING = "exp(-((hypot(x - 0.3, y - 0.6) - 0.05)/1e-6)^2)"


@pytest.mark.parametrize(
    ("formula", "d", "name", "true"),
    [
        (f"exp(-{TILTED})", 2, "L2", sqrt(MASS / 2)),
        (f"1/exp({TILTED})", 2, "Linf", 1),
        (f"2^(-{TILTED})", 2, "L1", MASS / log(2)),
        ("cosh(1e6*x)/cosh(1e6)", 1, "L1", 1e-6),
        ("1/(1 + 1e14*(x - 0.3)^2)", 1, "L1", pi * 1e-7),
        ("exp(-1e10*(x - 0.3)^2)*exp(-1e10*(y - 0.6)^2)", 2, "Linf", 1),
        (RING, 2, "L2", sqrt(2 * pi * 0.05 * 1e-6 * sqrt(pi / 2))),
        ("where(abs(x - y) < 1e-5, 1, 0)", 2, "L1", 2e-5),
        ("x^0.55", 1, "H1semi", sqrt(0.55**2 / 0.1)),
        ("x^0.5", 1, "H1semi", inf),
        ("(x + 1e-11)^0.5", 1, "H1semi", sqrt(log(1e11) / 4)),
        ("atan2(y, x)", 2, "H1semi", inf),
        ("1 - x^0.05", 1, "Linf", 1),
        ("log(hypot(x - 0.3, y - 0.6))", 2, "Linf", inf),
        ("x^0.9", 1, "energy", inf),
        ("x^1.05", 1, "energy", sqrt(1.05**2 * (1 / 1.1 + (0.5**0.1 + 1) / 2) + 2)),
    ],
)
def test_features_of_every_kind_are_followed(formula, d, name, true):
    found = norm_of(formula, d, name)
    assert found.uncertainty <= 0.01 * true
    assert found.value == pytest.approx(true, rel=2e-3 + 1.5 * found.uncertainty / true)


def test_a_slope_that_vanishes_on_a_face_adds_no_energy():
    found, near = (norm_of(f"(x^2 + y^2 + {gap})^(1/3)", 2, "energy") for gap in (0, 1e-12))
    assert found.value == pytest.approx(near.value, rel=2e-3)


def test_a_singularity_far_from_the_origin_has_few_digits_to_go_by():
    found = norm_of("(x - 1e6)^0.6", 1, "H1semi", bounds=(1e6, 1e6 + 1))
    assert found.value == pytest.approx(sqrt(1.8), rel=0.01)


def test_a_drifting_power_widens_the_interval():
    found = norm_of("x^0.55*log(x)", 1, "H1semi")
    assert (
        abs(found.value - sqrt(2 * 0.55**2 / 0.1**3 - 2 * 0.55 / 0.1**2 + 10)) <= found.uncertainty
    )


def test_a_python_function_has_its_singularity_followed():
    found = norm_of(lambda x: 1 - np.abs(x - 0.3) ** 0.2, 1, "Linf")
    assert found.value == pytest.approx(1, rel=1e-3)
