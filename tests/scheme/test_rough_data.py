"""Small, thin and singular features are resolved, noted or refused, and never silently lost."""

import numpy as np
import pytest
from support import discrete_of, order, row, rows

from sgdg_cli import InputError, NumericalError, Problem, System, solve
from sgdg_cli.box import Box
from sgdg_cli.formula.parser import parse
from sgdg_cli.projection.orthogonal import mean_of


@pytest.mark.parametrize(
    ("centre", "radius"),
    [((0.3, 0.6), 0.05), ((0.5, 0.5), 0.04), ((0.25, 0.25), 0.02), ((0.3, 0.6), 0.01)],
)
def test_a_small_disc_keeps_its_mass(centre, radius):
    disc = "where((x - {})^2 + (y - {})^2 < {}^2, 1, 0)".format(*centre, radius)
    load = discrete_of(Problem(2, source=disc), 1, 2).load
    assert load.coefficients[0] == pytest.approx(np.pi * radius**2, rel=0.01)
    assert 0 < load.uncertainty < 0.02


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("where(abs(x - 0.33) < 0.005, 100, 0)", 1),
        ("where(abs(x - 0.33) < 1e-5, 1e5, 1) * y", 1.49999),
        ("where(0.33 < x < 0.3301 and abs(y - 0.7) < 1e-3, 1e7, 0)", 2),
        ("1 + 1e4*exp(-1e8*(x - 0.3)^2)", 1 + np.sqrt(np.pi)),
    ],
)
def test_a_thin_feature_is_integrated(text, mean):
    assert mean_of(parse(text, 2, {}), Box.unit(2))[0] == pytest.approx(mean, rel=1e-7)


def test_a_thin_layer_of_k_is_in_the_matrix():
    def entry(K):
        return System(
            Problem(1, source=1, coefficient=K, boundary="periodic", reaction=1), 2, 0, sigma=1
        ).matrix()[2, 2]

    # ∫ 99·(L₂′)² over the layer, with L₂′ = 6√5·(2x − 1)
    added = 99 * 30 * (0.35**3 - 0.33**3)
    assert entry("where(abs(x - 0.33) < 0.005, 100, 1)") - entry(1) == pytest.approx(
        added, rel=1e-8
    )


@pytest.mark.parametrize(
    "data",
    [
        {"reaction": "where((x - 0.3)^2 + (y - 0.6)^2 < 0.05^2, 1000, 0)"},
        {"coefficient": "where((x - 0.3)^2 + (y - 0.6)^2 < 0.008^2, 1000, 1)"},
        {"boundary": "neumann", "reaction": "1e3*prod(abs(xi - 0.3) < 0.015)"},
        {
            "boundary": {
                "default": "neumann",
                "x_low": {"type": "robin", "alpha": "100*(abs(y - 0.33) < 0.005)"},
            }
        },
    ],
)
def test_small_inclusions_give_a_sensible_solution(data):
    assert 0.01 < solve(Problem(2, source=1, **data), 1, 3)([0.7, 0.4]) < 4


def test_a_compact_bump_is_solved():
    square = "((x - 0.25)^2 + (y - 0.25)^2) / 0.0025"
    found = row(
        dimension=2, exact=f"where({square} < 1, (1 - {square})^4, 0)", k=2, N=3, norms="Linf"
    )
    assert found["Linf"] == pytest.approx(0.730, abs=0.005)  # from a dense solver


def test_the_maximum_finds_a_narrow_peak():
    peak = "exp(-1e6*((x - 0.3)^2 + (y - 0.6)^2))"
    found = row(study="projection", dimension=2, exact=peak, k=2, N=2, norms="Linf")
    assert found["Linf"] == pytest.approx(1, abs=1e-3)


def test_a_singular_gradient_has_an_honest_norm():
    study = {"study": "projection", "dimension": 2, "k": 0, "N": 0, "norms": "H1semi"}
    found = row(exact="x^0.6", **study)
    assert found["H1semi"] == pytest.approx(np.sqrt(0.36 / 0.2), rel=1e-3)
    assert row(exact="sqrt(x)", **study)["infinite"] == ["H1semi"]


@pytest.mark.parametrize(
    "exact", ["(x^2 + y^2)^(1/3) * sin(2/3*atan(y/x))", "(x^2 + y^2) * log(x^2 + y^2)"]
)
def test_a_corner_singularity_converges(exact):
    coarse, fine = rows(dimension=2, exact=exact, space="full", k=1, N=[3, 5], norms="L2")
    assert order(coarse, fine, "L2") > 4 / 3  # twice the exponent of the stronger singularity
    assert fine["L2"] < 2e-3


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"source": "1/x^2"}, "not integrable"),
        ({"source": "1/(x - 0.3)"}, "not integrable"),
        ({"exact": "x^0.75 * y"}, "flux K∇u·n is infinite on the side x1 = 0"),
        ({"exact": "log(x)"}, "not finite"),
        ({"exact": "1e8 + where(x < 0.3, 1, 0)"}, "u jumps"),
        ({"source": 1, "coefficient": "abs(x - 0.3)^0.5"}, "K must be positive"),
        (
            {"source": 1, "coefficient": "1 + x/10 - 2*exp(-1e5*((x - 0.3)^2 + (y - 0.6)^2))"},
            "K must be positive",
        ),
        ({"source": "where(x^2 + y^2 < 0.25, 1, 0) - 0.19", "boundary": "neumann"}, "must balance"),
    ],
)
def test_problems_without_a_solution_are_refused(data, words):
    with pytest.raises(InputError, match=words):
        Problem(2, **data)


def test_a_nearly_singular_problem_is_noted_or_refused():
    study = {
        "dimension": 2,
        "exact": "exp(x*y)",
        "boundary": "neumann",
        "k": 2,
        "N": 7,
        "norms": "L2",
    }
    assert not row(reaction=1e-2, **study).keys() & {"notes", "round_off"}
    assert row(reaction=1e-7, **study)["round_off"] == ["L2"]
    with pytest.raises(NumericalError, match="close to singular"):
        row(reaction=1e-13, **study)


def test_a_count_that_rounding_decides_is_marked():
    study = {
        "dimension": 2,
        "source": 1,
        "k": 2,
        "N": 3,
        "sigma": 1000,
        "matrix_stats": True,
        "norms": "L2",
    }
    exact, noisy = (row(coefficient=K, **study) for K in ("1 + x*y", "sqrt((1 + x*y)^2)"))
    assert "NNZ" not in exact.get("estimates", {})
    assert noisy["NNZ"] == pytest.approx(exact["NNZ"], rel=1.1 * noisy["estimates"]["NNZ"])
