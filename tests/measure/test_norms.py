import numpy as np
import pytest
from support import SINES, discrete_of, row

from sgdg_cli import Problem, System, solve
from sgdg_cli.measure import sampling, separated, sparsity, supremum, tensor_rules

STUDY = {"dimension": 2, "domain": [[-1, 1], [0, 0.5]], "exact": "sin(2*x + x*y)", "k": 2, "N": 3}
SQUARES = "L2, H1, H1semi, energy"


@pytest.mark.parametrize("points", [3, 7])
def test_the_separated_norms_equal_those_on_the_grid(monkeypatch, points):
    by_separation = row(**STUDY, norms=SQUARES, error_points=points)
    monkeypatch.setattr(separated, "mean_square", lambda *_: None)
    monkeypatch.setattr(separated, "face_squares", lambda *_: None)
    gridded = row(**STUDY, norms=SQUARES, error_points=points)
    for norm in SQUARES.split(", "):
        assert by_separation[norm] == pytest.approx(gridded[norm], rel=1e-9)


def test_auto_gives_the_true_norms():
    names = "L1, Linf, " + SQUARES
    auto, fine = row(**STUDY, norms=names), row(**STUDY, norms=names, error_points=64)
    assert "estimates" not in auto
    for norm in SQUARES.split(", "):
        assert auto[norm] == pytest.approx(fine[norm], rel=1e-7)
    assert auto["L1"] == pytest.approx(fine["L1"], rel=5e-4)
    assert fine["Linf"] <= auto["Linf"] <= 1.01 * fine["Linf"]


def test_the_maximum_includes_the_corners_of_the_cells():
    u = solve(Problem(1, exact="exp(3*x)"), 1, 2)
    x = np.clip(np.linspace(0, 1, 4001) + np.array([[-1e-12], [1e-12]]), 0, 1).ravel()
    found = row(dimension=1, exact="exp(3*x)", k=1, N=2, norms="Linf")
    assert found["Linf"] == pytest.approx(np.abs(u(x) - np.exp(3 * x)).max(), rel=1e-6)


def test_sampled_norms_are_marked_and_keep_their_uncertainty(monkeypatch):
    study = {"dimension": 3, "exact": SINES, "k": 2, "N": 3, "norms": "L1, Linf, energy"}
    true = row(**study)
    monkeypatch.setattr(tensor_rules, "LEAST_ON_AXIS", 10**9)
    monkeypatch.setattr(tensor_rules, "GAUSS_POINTS", 0)
    monkeypatch.setattr(sampling, "SAMPLE_SIZES", (2**14, 2**14))
    monkeypatch.setattr(separated, "face_squares", lambda *_: None)
    monkeypatch.setattr(supremum, "SCAN_POINTS", 0)
    sampled = row(**study)
    assert "estimates" not in true
    for norm in ("L1", "energy"):
        assert 0 < sampled["estimates"][norm] < 0.02
        assert sampled[norm] == pytest.approx(true[norm], rel=1.5 * sampled["estimates"][norm])
    assert sampled["lower_bounds"] == ["Linf"]
    assert "Linf" not in sampled["estimates"]
    assert sampled["Linf"] == pytest.approx(true["Linf"], rel=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        {"coefficient": [1, 3, 2]},
        {"coefficient": "1 + x1^2"},
        {"boundary": {"x1": "periodic", "x2": "neumann"}},
        {"boundary": "neumann"},
    ],
)
def test_nnz_counts_the_entries_of_the_applied_operator(problem):
    problem = Problem(3, source="cos(2*pi*x)", **problem)
    system = System(problem, 1, 3)
    dense = system.operator @ np.eye(system.size)
    found = sparsity.nonzeros(discrete_of(problem, 1, 3).B.explicit())
    assert (found.value, found.uncertainty) == (np.sum(np.abs(dense) > 1e-9), 0)


def test_a_sampled_nnz_keeps_its_uncertainty(monkeypatch):
    explicit = discrete_of(Problem(3, source=1, coefficient="1 + x*y"), 1, 5).B.explicit()
    exact = sparsity.nonzeros(explicit).value
    monkeypatch.setattr(sparsity, "MOST_ENTRIES", exact // 2)
    sampled = sparsity.nonzeros(explicit)
    assert 0 < sampled.uncertainty < 0.2 * exact
    assert abs(sampled.value - exact) <= 1.5 * sampled.uncertainty


@pytest.mark.parametrize(("k", "N", "count"), [(1, 2, 556), (2, 3, 20100)])
def test_nnz_does_not_count_the_rounding_in_jumps_of_coarse_functions(k, N, count):
    sides = {"x1": "periodic", "x2_low": "neumann", "x2_high": {"type": "robin", "alpha": 2}}
    study = {"source": 1, "coefficient": [[2, 0.5], [0.5, 1]], "boundary": sides, "norms": []}
    found = row(dimension=2, k=k, N=N, matrix_stats=True, **study)
    assert found["NNZ"] == count
    assert "estimates" not in found
