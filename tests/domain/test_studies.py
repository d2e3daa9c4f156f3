"""Studies on mapped domains: their data, norms and quantities are those of the domain."""

from math import log, pi, sqrt

import numpy as np
import pytest
from support import order, row, rows

from sgdg_cli import InputError, Problem, Solution, Study, solve
from sgdg_cli.solution.slices import slice_of

POLAR = ["s1*cos(s2)", "s1*sin(s2)"]
QUARTER = {"dimension": 2, "domain": [[1, 2], [0, "pi/2"]], "map": POLAR}
L_SHAPE = {
    "dimension": 2,
    "domain": [[-1, 1], [0, 1]],
    "map": ["where(s1 < 0, -s2, s1 - s2 + s1*s2)", "where(s1 < 0, s1 + s2 + s1*s2, s2)"],
}
NORMS = ["L1", "L2", "Linf", "H1", "H1semi", "energy"]


def test_norms_agree_with_quadrature_in_polar_coordinates():
    problem = Problem(exact="sin(x)*exp(y)", **QUARTER)
    found, u = Study(problem, k=1, N=2).run().rows[0], solve(problem, 1, 2)
    t = (np.arange(160) + 0.5) / 160
    r, angle = np.meshgrid(1 + t, pi / 2 * t)
    x, y, weights = r * np.cos(angle), r * np.sin(angle), r * pi / 2 / r.size
    points = np.stack([x, y], axis=-1)
    e = u(points) - np.sin(x) * np.exp(y)
    slope = u.gradient(points) - np.stack([np.cos(x), np.sin(x)], axis=-1) * np.exp(y)[..., None]
    assert found["L1"] == pytest.approx(np.sum(weights * abs(e)), rel=2e-3)
    assert found["L2"] == pytest.approx(sqrt(np.sum(weights * e**2)), rel=2e-3)
    square = e**2 + np.sum(slope**2, axis=-1)
    assert found["H1"] == pytest.approx(sqrt(np.sum(weights * square)), rel=2e-3)


@pytest.mark.parametrize("points", ["auto", 4])
def test_a_turned_and_stretched_box_has_the_norms_of_the_box(points):
    keys = {"study": "projection", "dimension": 2, "k": 1, "N": 3, "error_points": points}
    plain = row(exact="sin(x)*exp(y)", domain=[[0, 3], [0, 0.5]], norms=NORMS, **keys)
    turned = row(
        exact="sin(0.6*x + 0.8*y)*exp(0.8*x - 0.6*y)",
        map=["1.8*s1 + 0.4*s2", "2.4*s1 - 0.3*s2"],
        norms=NORMS,
        **keys,
    )
    assert [turned[name] for name in NORMS] == pytest.approx([plain[n] for n in NORMS], rel=2e-3)


def test_given_side_data_and_quantities_are_physical():
    """u = log r has the flux 1/2 on the outer arc, whose length is π."""
    quantities = {"u": {"at": [0.9, 1.2]}, "total": {"integral": 1}, "heat": {"flux": "s1_high"}}
    robin = {"type": "robin", "alpha": 3, "value": "1/2 + 3*log(2)"}
    boundary = {"s1_high": robin, "s2": "neumann"}
    found = row(boundary=boundary, quantities=quantities, norms=[], k=4, N=3, **QUARTER)
    expected = {"u": log(1.5), "total": pi * (log(2) - 3 / 8), "heat": pi / 2}
    assert found["quantities"] == pytest.approx(expected, rel=1e-6)


def test_a_whole_ring_converges_against_a_reference_as_against_u():
    ring = {**QUARTER, "domain": [[1, 2], [0, "2*pi"]], "k": 2, "N": 3, "norms": ["L2", "H1"]}
    known = row(exact="x*y", boundary={"s2": "periodic"}, relative=True, **ring)
    sides = {"s2": "periodic", "s1": {"value": "x*y"}}
    unknown = row(boundary=sides, relative=True, reference_N=6, **ring)
    assert (unknown["L2"], unknown["H1"]) == pytest.approx((known["L2"], known["H1"]), rel=0.01)


def test_a_wavy_channel_has_the_full_order():
    wavy = {"dimension": 2, "map": ["s1", "s2*(1 + a*sin(2*pi*s1))"], "parameters": {"a": 0.2}}
    sides = {"x1": "periodic", "x2_high": "neumann"}
    found = rows(exact="cos(2*pi*x)*exp(y)", boundary=sides, k=2, N=[5, 6], norms="L2", **wavy)
    assert order(*found, "L2") == pytest.approx(3, abs=0.25)


def test_a_target_counts_the_error_where_it_lies():
    """u is large where the map shrinks the box, and its error where the map stretches it."""
    steep = {"dimension": 1, "map": "exp(12*s1)", "exact": "100/(1 + x)^2 + sin(x/5000)/1000"}
    found = row(k=2, target=1e-3, mesh="uniform", norms="L2", **steep)
    assert found["estimate"] == pytest.approx(found["L2"], rel=0.3)


def test_a_velocity_is_physical():
    flow = {"velocity": ["-y", "x"], "coefficient": 0.1, "source": "x - y", "k": 4, "N": 2}
    centre = {"u": {"at": [0.9, 1.2]}}
    found = row(boundary={"value": "x + y"}, quantities=centre, norms=[], **flow, **QUARTER)
    assert found["quantities"]["u"] == pytest.approx(2.1, rel=1e-5)


def test_a_kink_inside_a_cell_is_noted_and_auto_fits_it():
    bent = {"dimension": 2, "map": ["s1", "s2 + abs(s1 - 0.3)"], "exact": "x + 2*y", "norms": "L2"}
    assert "the map has a kink inside a cell" in row(k=1, N=2, **bent)["notes"][0]
    assert row(k=1, N=2, mesh="auto", **bent)["L2"] < 1e-10


def test_a_wedge_without_its_tip_is_solved_in_conformal_coordinates():
    wedge = {"domain": [["log(1e-6)", 0], [0, 1]], "map": ["exp(s1)*cos(s2)", "exp(s1)*sin(s2)"]}
    sides = {"s1_low": "neumann"}
    assert row(dimension=2, exact="x*y", boundary=sides, k=4, N=5, norms="L2", **wedge)["L2"] < 1e-4


def test_a_solution_is_saved_with_its_map_and_sliced_in_x(tmp_path):
    problem = Problem(exact="x + y", **L_SHAPE)
    solve(problem, 1, 1).save(tmp_path / "u.npz")
    assert Solution.load(tmp_path / "u.npz")([-0.5, -0.75]) == pytest.approx(-1.25)
    equation = problem.internal.equation
    cut = slice_of(equation.box, {"y": -0.5}, 0.5)
    x, values = cut.coordinates["x1"], cut.of_field(equation.exact)
    assert values[x < 0] == pytest.approx(x[x < 0] - 0.5)
    assert np.isnan(values[x > 0]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"source": "1/abs(hypot(x, y) - 1.5)"}, "near s1 = 1.5"),
        ({"mesh": {"s1": [3]}}, r"s1 is in \[1, 2\]"),
        ({"boundary": {"s1_high": {"type": "robin", "alpha": -3}}}, "but is -3 at"),
        ({"quantities": {"a": {"integral": "sqrt(x - 0.5)"}}}, r"at x = \(0\.[0-4]"),
    ],
)
def test_a_refusal_tells_the_box_from_the_domain(keys, message):
    with pytest.raises(InputError, match=message):
        Study(**{"source": 1, "k": 1, "N": 2} | QUARTER | keys)
