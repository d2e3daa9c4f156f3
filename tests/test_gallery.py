"""Each file of the gallery, at a small size. benchmarks/gallery.py runs them as they are."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from support import ROOT

from sgdg_cli import Study

NAMES = sorted(path.stem for path in (ROOT / "configs/gallery").glob("*.yaml"))

WAVE_MESH = "((1 - s)/sqrt(alpha) + s/sqrt(1 + alpha))^-2 - alpha"  # a target takes far longer
# Overrides, and a bound on the relative L² error.
KNOWN_SOLUTIONS = {
    "nist_analytic": ({"target": 1e-3}, 1e-3),
    "nist_corner": ({"target": 1e-2, "k": 2}, 1e-2),
    "nist_peak": ({"target": 1e-2}, 1e-2),
    "nist_boundary_layer": ({"target": 1e-2, "k": 2}, 1e-2),
    "nist_oscillatory": ({"target": None, "N": 4, "mesh": WAVE_MESH}, 0.1),
    "nist_wave_front": ({"target": 1e-2}, 1e-2),
    "nist_line_singularity": ({"N": 3, "mesh": "uniform"}, 3e-3),
    "nist_kellogg": ({"target": 3e-2}, 6e-2),  # a target is met within a factor of two
    "nist_multiple": ({"N": 4, "k": 2, "space": "full", "mesh": "uniform"}, 0.1),
    "advection_2d": ({"N": 4}, 4e-3),
    "advection_3d": ({"N": 3}, 8e-2),
    "advection_4d": ({"N": 3}, 0.3),
    "heat_6d": ({"N": 2}, 2e-2),
    "fokker_planck_4d": ({"N": 2, "k": 2, "time": 0.01}, 0.8),
    "kramers": ({"N": 4, "time": 0.1}, 4e-2),
    "tokamak": ({"N": 4}, 1e-2),
    "shishkin_layer": ({"N": 5, "norms": ["L2"]}, 1e-3),
}
# Overrides, and a bound on the relative error of each eigenvalue.
KNOWN_EIGENVALUES = {
    "l_shaped_membrane": ({"N": 3, "k": 3}, 2e-2),
    "drum": ({"N": 3}, 1e-5),
    "ball": ({"N": 1}, 2e-2),
    "oscillator_4d": ({"N": 2, "k": 5}, 5e-2),
    "cube_modes_6d": ({"N": 0, "k": 4}, 3e-2),
}
# Overrides, and a bound on the relative error of the only quantity.
KNOWN_QUANTITIES = {
    "basket_put": ({"N": 3}, 1e-2),
    "double_well": ({"N": 4}, 2e-5),
    "random_rod": ({"N": 2}, 3e-4),
}


def only_row(name, **overrides):
    (row,) = Study.from_file(name, **overrides).run().rows
    return row


@pytest.mark.parametrize("name", KNOWN_SOLUTIONS)
def test_the_solution_is_found(name):
    overrides, bound = KNOWN_SOLUTIONS[name]
    assert only_row(name, **overrides)["L2"] < bound


@pytest.mark.parametrize("name", KNOWN_EIGENVALUES)
def test_the_eigenvalues_are_found(name):
    overrides, bound = KNOWN_EIGENVALUES[name]
    row = only_row(name, **overrides)
    assert row["eigenvalues"] == pytest.approx(row["exact_eigenvalues"], rel=bound)


@pytest.mark.parametrize("name", KNOWN_QUANTITIES)
def test_the_quantity_is_found(name):
    overrides, bound = KNOWN_QUANTITIES[name]
    row = only_row(name, **overrides)
    assert row["quantities"] == pytest.approx(row["exact_quantities"], rel=bound)


def test_the_value_of_the_double_well_is_that_of_the_boltzmann_density():
    points, weights = np.polynomial.legendre.leggauss(120)
    x, y = np.meshgrid(2 * points, 2 * points, indexing="ij")
    potential = (x**2 - 1) ** 2 + 2 * (y + x**2 / 2 - 1 / 4) ** 2
    variance = np.average(x**2, weights=np.outer(weights, weights) * np.exp(-potential / 0.5))
    given = Study.from_file("double_well").config["quantities"]["variance"]["exact"]
    assert given == pytest.approx(variance, abs=1e-12)


def test_the_value_of_the_random_rod_is_the_mean_of_its_closed_form():
    """With the moments m_p = ∫ x^p/a, the integral of u is m_2 − m_1²/m_0."""
    rules = [np.polynomial.legendre.leggauss(count) for count in (60, 10, 5, 4, 3, 3, 3)]
    x, dx = (rules[0][0] + 1) / 2, rules[0][1] / 2
    y, dy = (np.array(list(product(*part))) for part in zip(*rules[1:], strict=True))
    j = np.arange(1, 7)[:, None]
    a = 1 + y @ (np.cos(j * np.pi * x) / j**2) / 2
    m = [x**p / a @ dx for p in range(3)]
    mean = np.average(m[2] - m[1] ** 2 / m[0], weights=dy.prod(axis=1))
    given = Study.from_file("random_rod").config["quantities"]["mean"]["exact"]
    assert given == pytest.approx(mean, abs=1e-11)


def test_the_battery_agrees_with_continuous_elements():
    """The values are from degree 5 on a geometric mesh. Degree 4 gives the same five digits."""
    quantities = {"total": {"integral": 1}, "upper_end": {"at": [3, 20]}}
    row = only_row("nist_battery", target=2e-3, norms=[], quantities=quantities)
    assert row["quantities"] == pytest.approx({"total": 21718.3, "upper_end": 82.922}, rel=2e-3)


def test_nafems_t4_agrees_with_its_series():
    """u = Σ A cos(μx) Y(y), where μ tan(0.6μ) = h and Y' + hY = 0 at y = 1."""
    h, width = 750 / 52, 0.6
    brackets = (np.arange(60)[:, None] + [0, 0.5]) * np.pi / width
    mu = np.array(
        [brentq(lambda m: m * np.sin(m * width) - h * np.cos(m * width), *b) for b in brackets]
    )
    A = 400 * np.sin(mu * width) / (2 * mu * width + np.sin(2 * mu * width))
    at_point, at_base = (mu * np.cosh(mu * (1 - y)) + h * np.sinh(mu * (1 - y)) for y in (0.2, 0))
    series = np.sum(A * np.cos(mu * width) * at_point / at_base)

    row = only_row("nafems_t4", N=5)
    assert row["exact_quantities"]["temperature"] == pytest.approx(series, abs=1e-8)
    assert row["quantities"]["temperature"] == pytest.approx(series, abs=1e-4)


def test_every_file_is_run_here_and_shown_in_the_manual():
    known = [*KNOWN_SOLUTIONS, *KNOWN_EIGENVALUES, *KNOWN_QUANTITIES, "nist_battery", "nafems_t4"]
    assert sorted(known) == NAMES
    page = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
    assert [name for name in NAMES if f"(gallery/{name}.png)" not in page] == []
