"""Problems on discs, balls, sectors and triangles, against known values."""

from math import pi

import numpy as np
import pytest
from support import order, row, rows

from sgdg_cli import InputError, Problem, Solution, System, solve
from sgdg_cli.solution.slices import slice_of

POLAR = ["s1*cos(s2)", "s1*sin(s2)"]
DISC = {
    "dimension": 2,
    "domain": [[0, 1], [0, "2*pi"]],
    "map": POLAR,
    "boundary": {"s2": "periodic"},
}
BALL = {
    "dimension": 3,
    "domain": [[0, 1], [0, "pi"], [0, "2*pi"]],
    "map": ["s1*sin(s2)*cos(s3)", "s1*sin(s2)*sin(s3)", "s1*cos(s2)"],
    "boundary": {"s3": "periodic"},
}
TRIANGLE = {"dimension": 2, "map": ["s1", "s1*s2"]}
SECTOR = {"dimension": 2, "domain": [[0, 1], [0, "3*pi/2"]], "map": POLAR}
SMOOTH = "exp(x)*sin(y + 1)"


def test_errors_agree_with_an_independent_solver():
    found = rows(**TRIANGLE, exact=f"{SMOOTH} + x^2", k=2, sigma=24, N=[2, 3], norms="L2, H1")
    assert not any("estimates" in r for r in found)
    assert [r["L2"] for r in found] == pytest.approx([1.12e-4, 1.68e-5], rel=5e-3)
    shifted = DISC | {"map": ["0.7*s1*cos(s2) - 0.2*s1^2", "1.3*s1*sin(s2)"]}
    found = row(**shifted, exact="sin(2*pi*y)*cos(2*pi*x)", k=3, sigma=48, N=4, norms="L2")
    assert found["L2"] == pytest.approx(2.39e-2, rel=5e-3)


@pytest.mark.parametrize("domain", [DISC, TRIANGLE], ids=["disc", "triangle"])
def test_a_smooth_solution_has_the_orders_that_it_has_on_a_box(domain):
    """The full grid shows them without the sparse grid's logarithmic factor."""
    data = {"exact": SMOOTH, "k": 2, "N": [4, 5], "space": "full", "error_points": 5}
    found = rows(**domain, **data, norms="L2, H1, energy")
    orders = [order(*found, norm) for norm in ("L2", "H1", "energy")]
    assert orders == pytest.approx([3, 2, 2], abs=0.1)
    assert not found[1].keys() & {"notes", "round_off"}


def test_the_torsion_of_a_disc_is_exact_at_its_centre():
    quantities = {"centre": {"at": [0, 0]}, "q": {"flux": "s1_high"}, "m": {"integral": "s1"}}
    found = row(**DISC, source=1, k=2, N=1, norms=[], quantities=quantities)["quantities"]
    assert found == pytest.approx({"centre": 1 / 4, "q": -pi, "m": pi / 15}, rel=1e-11)


def test_a_target_is_reached_at_the_tip_of_a_sector():
    found = row(**SECTOR, exact="1 + s1^(2/3)*cos(2*s2/3)", k=2, target=1e-4, norms="L2")
    assert found["L2"] < 1e-4 and "notes" not in found


def test_eigenvalues_with_a_free_rim_and_in_a_ball():
    free = DISC | {"boundary": {"s2": "periodic", "default": "neumann"}}
    found = row(**free, study="eigenvalues", count=2, k=3, N=3)["eigenvalues"]
    assert found == pytest.approx([0, 1.8411837813**2], rel=1e-5)
    found = row(**BALL, study="eigenvalues", count=1, k=2, N=2)["eigenvalues"]
    assert found == pytest.approx([pi**2], abs=1e-3)


def test_a_polynomial_is_reproduced_on_a_simplex_and_by_the_projection_on_a_ball():
    simplex = {
        "dimension": 5,
        "map": ["*".join(f"s{n + 1}" for n in range(m + 1)) for m in range(5)],
    }
    assert row(**simplex, exact="x1 + x5", k=1, N=1, norms="L2", error_points=2)["L2"] < 1e-9
    ball = {key: BALL[key] for key in ("dimension", "domain", "map")}
    assert row(**ball, study="projection", exact="s1^2*s2", k=2, N=2, norms="L2")["L2"] < 1e-11


def test_the_disc_needs_at_most_three_times_the_iterations_of_the_square():
    def iterations(**domain):
        system = System(Problem(**domain, source="exp(x + y/2)", penalty="weighted"), 2, 8)
        system.solve(tolerance=1e-8)
        return system.iterations

    assert iterations(**DISC) <= 3 * iterations(dimension=2)


def test_a_saved_solution_has_values_and_gradients_on_the_polar_axis(tmp_path):
    solve(Problem(**BALL, exact="1 + x - 2*y + 3*z"), 6, 2).save(tmp_path / "u.npz")
    assert np.load(tmp_path / "u.npz")["format"] == 3
    u = Solution.load(tmp_path / "u.npz")
    points = np.array([[0, 0, 0], [0, 0, 1], [0, 0, -0.3], [1e-9, 0, 0.5], [0, 1e-12, 0]])
    assert u(points) == pytest.approx(1 + points @ [1, -2, 3], abs=1e-3)
    assert u.gradient(points) == pytest.approx(np.tile([1, -2, 3], (5, 1)), abs=0.05)


def test_the_gradient_at_a_collapsed_side_is_accurate_on_a_coarse_grid():
    waves = solve(Problem(**DISC, exact="sin(2*pi*y)*cos(2*pi*x)"), 3, 5)
    assert waves.gradient([0, 0]) == pytest.approx([0, 2 * pi], abs=0.1)
    cusp = solve(Problem(2, map=["s1", "s1^2*s2"], exact="x + 2*y"), 4, 1)
    assert cusp.gradient([0, 0]) == pytest.approx([1, 2])


def test_slices_and_vtk_files_pass_through_the_centre(tmp_path):
    problem = Problem(**DISC, exact="1 - x^2 - y^2")
    equation, u = problem.internal.equation, solve(problem, 2, 1)
    cut = slice_of(equation.box, {"y": 0}, 0.5)
    assert cut.of_field(equation.exact) == pytest.approx(1 - cut.coordinates["x1"] ** 2, abs=1e-11)
    u.write_vtk(tmp_path / "u.vts", points=3)
    raw = (tmp_path / "u.vts").read_bytes().partition(b'"raw">\n_')[2]
    x, _, gradient = np.split(np.frombuffer(raw, count=28 + 10 + 28), [28, 38])
    assert gradient[1:] == pytest.approx(-2 * x[1:], abs=1e-9)  # each array begins with its size


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundary": {"s1_low": "neumann"}}, r"boundary\.s1_low: .*collapses.*Remove"),
        ({"boundary": {"s1": {"value": 1}}}, r"boundary\.s1: .*s1_low.*s1_high alone"),
        ({"boundary": "periodic"}, "collapses the side s1_low"),
        ({"penalty": "uniform"}, "collapses a side.*penalty: weighted"),
        ({"project_coefficient": True}, "unbounded at a collapsed side"),
        ({"map": None, "source": "s1"}, "source: .*only under a `map`"),
        ({"domain": [[0, 1], [0, "s1"]]}, "must be a number"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        row(**{"source": 1, "k": 1, "N": 1, **DISC, **keys})


def test_formulas_may_use_the_coordinates_of_the_box_unless_a_parameter_hides_them():
    problem = Problem(**DISC, parameters={"r": "s1"}, exact="r^2 + x")
    assert solve(problem, 6, 2)([0.3, 0.4]) == pytest.approx(0.55, abs=1e-5)
    assert "s1_low (s1 = 0): collapsed, no condition" in problem.describe()
    assert "f = 0" not in problem.describe()
    hidden = Problem(**DISC, parameters={"s1": 7}, exact="s1")
    assert solve(hidden, 1, 1)([0.3, 0.4]) == pytest.approx(7)
