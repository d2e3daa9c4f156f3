"""Intervals are as wide as they claim, and no figure goes unmarked that should not."""

from math import pi, sqrt

import numpy as np
import pytest
from formula_norms import error_of, norm_of
from scipy.stats import t as student

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import NumericalError
from sgdg_cli.measure import mean, norms, sampling, separated, supremum, tensor_rules
from sgdg_cli.measure.features import PointFeature
from sgdg_cli.measure.grading import PointGrading
from sgdg_cli.measure.integrands import Faces
from sgdg_cli.measure.surfaces import SurfaceFeature
from sgdg_cli.uncertain import Uncertain


@pytest.mark.parametrize("count", sampling.STUDENT_QUANTILE)
def test_the_interval_of_replicates_is_students(count):
    estimates = np.random.default_rng(0).standard_normal(count)
    deviation = np.std(estimates, ddof=1) / sqrt(count)
    found = sampling.mean_of_replicates(estimates)
    expected = student.interval(0.95, count - 1, estimates.mean(), deviation)
    assert (found.value - found.uncertainty, found.value + found.uncertainty) == pytest.approx(
        expected, abs=1e-3
    )


def test_a_norm_that_is_no_number_is_not_dropped_silently(monkeypatch):
    monkeypatch.setattr(norms.Norms, "__getitem__", lambda *_: Uncertain(np.nan))
    with pytest.raises(NumericalError, match="L2 error could not be computed"):
        norms.error_norms(None, ["L2"], None)


def test_scattered_intervals_cover_as_often_as_they_claim(monkeypatch):
    monkeypatch.setattr(tensor_rules, "LATTICE_SIZES", ())
    monkeypatch.setattr(sampling, "SAMPLE_SIZES", (2**9, 2**9))
    misses, s = [], np.linspace(0, 3, 3000)
    density = np.convolve(np.convolve(np.ones(1000), np.ones(1001)), np.ones(1001))
    for c in np.linspace(3, 9, 40):
        found = norm_of(f"sin({c}*(x + y + z))", 3, "L1")
        misses.append(
            abs(found.value - np.average(np.abs(np.sin(c * s)), weights=density))
            / found.uncertainty
        )
    assert np.mean(np.less(misses, 1)) >= 0.85
    assert np.mean(np.less(misses, 0.25)) <= 0.7  # and they are not idly wide


def test_rules_that_disagree_leave_the_figure_marked(monkeypatch):
    monkeypatch.setattr(separated, "mean_square", lambda *_: None)
    monkeypatch.setattr(tensor_rules, "LATTICE_SIZES", (2**12,))
    found = norm_of("sin(977*x)*cos(811*y) + sin(1300*x*y)", 2, "L2")
    assert found.uncertainty
    assert found.value == pytest.approx(sqrt(0.75), abs=2 * found.uncertainty + 2e-3)


@pytest.mark.parametrize("name", ["L1", "L2"])
def test_no_grid_is_trusted_with_a_layer_that_it_would_miss(monkeypatch, name):
    monkeypatch.setattr(sampling, "SAMPLE_SIZES", (2**13, 2**13))
    monkeypatch.setattr(separated, "mean_square", lambda *_: None)
    found = norm_of("1 + 1e8*exp(-((x - 0.37*y - 0.2)/1e-8)^2)", 2, name)
    true = 1 + sqrt(pi) if name == "L1" else sqrt(1e8 * sqrt(pi / 2))
    assert found.value == pytest.approx(true, rel=0.02)


def test_a_separation_that_misses_a_peak_is_not_used(monkeypatch):
    background = separated.separate_in_mean(error_of("x*y", 2).exact, Box.unit(2))
    monkeypatch.setattr(separated, "separate_in_mean", lambda *_: background)
    found = norm_of("x*y + 1e3*exp(-1e6*((x - 0.3)^2 + (y - 0.6)^2))", 2, "L2")
    assert found.value == pytest.approx(sqrt(1 / 9 + pi / 2), rel=2e-3)


def test_a_maximum_is_a_bound_if_its_limit_is_uncertain_or_the_scan_is_cut_short(monkeypatch):
    found = norm_of("4 - x^0.02 - 3*x^0.1", 1, "Linf")
    assert found.is_lower_bound
    assert not found.uncertainty
    assert 3 < found.value < 4
    assert not norm_of("x*y", 2, "Linf").is_lower_bound
    monkeypatch.setattr(supremum, "SCAN_POINTS", 0)
    assert norm_of("x*y", 2, "Linf").is_lower_bound


def test_two_roots_within_a_step_of_the_scan_are_found():
    circle, box = error_of("(x - 0.49)^2 + (y - 0.5)^2 - 0.09", 2).exact, Box.unit(2)
    grazing = np.array([[0], [0.5 + sqrt(0.09 - 1e-6)]])
    roots = SurfaceFeature(circle, box, box, axis=0, root_count=2).roots(grazing, 1e-9)
    assert roots.ravel() == pytest.approx([0.489, 0.491])


def test_a_plane_that_no_face_lies_on_is_not_singular_on_the_faces():
    grading = PointGrading.towards(PointFeature(np.array([0.5, 0.3]), np.array([0.01, 0])), 1e-12)
    across = [
        grading.on_faces(Faces(m, Cells.uniform(2), 1, False, 1e-15)).singular for m in (0, 1)
    ]
    assert across == [True, False]


def test_a_sign_that_only_rounding_gives_is_no_surface():
    assert norm_of("abs((x - 0.3)^2 + (y - 0.6)^2 - 1e-27)", 2, "Linf").value == pytest.approx(0.85)


def test_narrower_gauss_panels_resolve_an_oblique_layer(monkeypatch):
    monkeypatch.setattr(separated, "mean_square", lambda *_: None)
    monkeypatch.setattr(mean, "lattice_mean", lambda *_: None)
    found = norm_of("exp(-((x - 0.37*y - 0.2)/1e-3)^2)", 2, "L2")
    assert found.value == pytest.approx(sqrt(1e-3 * sqrt(pi / 2)), rel=2e-6)
    assert not found.uncertainty
