"""Given and automatic meshes."""

import numpy as np
import pytest
from support import order, row, rows, write_config

from sgdg_cli import InputError, Problem, Solution, System, solve
from sgdg_cli.basis.cells import Cells
from sgdg_cli.solution.subjects import EquationSubject
from sgdg_cli.space.layout import Space

CORNER = "hypot(x, y)^(2/3) * sin(2/3*atan2(y, x))"
LAYERS = "where(where(x < 0.5, sin(10*pi*(y - 0.05)), sin(10*pi*y)) > 0, {}, {})"
# Test 4 of the FVCA5 benchmark: layers that shift along a fault.
FAULT = {
    "dimension": 2,
    "coefficient": [LAYERS.format(100, 0.01), LAYERS.format(10, 0.001)],
    "boundary": {"default": {"type": "dirichlet", "value": "1 - x"}},
}


def faces(mesh, N=2, k=1, **problem):
    problem = {"dimension": 1, "exact": "x^2"} | problem
    return solve(Problem(**problem), k, N, mesh=mesh).faces


def has_face(found, x):
    return np.abs(found - x).min() < 1e-12


def test_a_formula_places_the_faces_at_fractions_of_the_axis():
    (found,) = faces("s^(N + k - 1)", domain=[[1, 17]])
    assert found == pytest.approx([1, 2, 5, 10, 17])


def test_a_python_function_is_a_mesh():
    assert faces(lambda s: s**2)[0] == pytest.approx(faces("s^2")[0])


def test_listed_faces_lie_on_the_coarsest_levels():
    x, y = faces({"x2": [0.8, 21.2]}, N=3, dimension=2, domain=[[0, 1], [0, 24]])
    assert x == pytest.approx(np.arange(9) / 8)
    assert has_face(y[::2], 0.8) and has_face(y[::2], 21.2)
    assert y[1::2] == pytest.approx((y[:-1:2] + y[2::2]) / 2)


@pytest.mark.parametrize(
    ("mesh", "N", "message"),
    [
        ("s + 0.3*sin(2*pi*s)", 3, "it must rise, but it goes from"),
        ("2*s", 2, "must rise from 0 at s = 0 to 1"),
        ("sqrt(2*s - 1)", 2, "finite"),
        ([0.5, 1.5], 2, "the face 1.5 is outside the domain"),
        ([0.1, 0.2, 0.3, 0.4], 2, "start at N = 3"),
        ("s^12", 4, "too thin for double precision"),
        ({"x3": "s^2"}, 2, "no such axis"),
        ({"x": "s^2", "x1": "s^3"}, 2, "x1 is given twice"),
        (0.3, 2, "or a list of faces"),
    ],
)
def test_a_bad_mesh_is_refused(mesh, N, message):
    with pytest.raises(InputError, match=message):
        faces(mesh, N)


def test_cells_far_from_the_origin_must_be_wider():
    assert len(faces("s^7", 4)[0]) == 17
    with pytest.raises(InputError, match="too thin"):
        faces("s^7", 4, domain=[[1000, 1001]])


def test_a_bad_mesh_is_refused_before_any_work(sgdg):
    outcome = sgdg("run", "--dry-run", write_config(mesh="s^12", N="[1, 4]"), code=2)
    assert "mesh: on level 4" in outcome.output


def test_equal_cells_by_any_name_give_the_same_numbers():
    config = {"dimension": 2, "exact": "exp(x*y)", "k": 2, "N": 3, "matrix_stats": True}
    plain = row(**config)
    for mesh in "uniform", "s", [0.25, 0.5]:
        found = row(**config, mesh=mesh)
        assert all(found[key] == plain[key] for key in ("L1", "L2", "Linf", "H1", "NNZ", "cond"))


@pytest.mark.parametrize("space", ["sparse", "wide", "full"])
def test_every_space_holds_its_polynomials_on_any_mesh(space):
    mesh, sides = {"x1": "s^3", "x2": [0.1]}, {"x1_high": "neumann"}
    found = row(dimension=2, exact="1 + x^2*y", k=2, N=3, space=space, mesh=mesh, boundary=sides)
    assert found["L2"] < 1e-11


@pytest.mark.parametrize("space", ["sparse", "total-degree"])
def test_a_projection_is_exact_once_its_kink_is_a_face(space):
    config = {"study": "projection", "dimension": 2, "exact": "abs(x - 0.3) + y", "space": space}
    config |= {"k": 1, "N": 2, "norms": "L2"}
    assert row(**config)["L2"] > 1e-3
    assert row(**config, mesh={"x1": [0.3]})["L2"] < 1e-14
    assert row(**config, mesh="auto")["L2"] < 1e-14


def test_statistics_are_those_of_the_matrix():
    matrix = System(Problem(2, exact="x*y"), 1, 3, mesh="s^2").matrix()
    found = row(dimension=2, exact="x*y", k=1, N=3, mesh="s^2", matrix_stats=True)
    assert found["NNZ"] == matrix.nnz
    assert found["cond"] == pytest.approx(np.linalg.cond(matrix.toarray()), rel=1e-4)


@pytest.mark.parametrize("mesh", ["s^2", "s^(1 + N/4)", "auto"])
def test_a_reference_solution_gives_the_true_errors(mesh):
    config = {"dimension": 2, "k": 2, "N": [3, 4], "norms": "L2", "mesh": mesh}
    sides = {"default": {"type": "dirichlet", "value": "exp(-5*x)*cos(5*y)"}}
    found = rows(**config, source=0, boundary=sides)
    true = rows(**config, exact="exp(-5*x)*cos(5*y)")
    # An automatic mesh is graded for the reference too, so the two differ a little.
    tolerance = 0.5 if mesh == "auto" else 0.02
    assert [r["L2"] for r in found] == pytest.approx([r["L2"] for r in true], rel=tolerance)


def test_a_saved_solution_keeps_its_faces(tmp_path):
    u = solve(Problem(2, exact=CORNER), 2, 3, mesh={"x1": "s^3"})
    u.save(path := tmp_path / "u.npz")
    points = np.random.default_rng(0).random((20, 2)) ** 3
    assert np.array_equal(Solution.load(path)(points), u(points))
    arrays = dict(np.load(path))
    assert arrays["format"] == 2  # release 1.0.0 would take the cells to be equal
    for damaged, cause in (arrays["faces1"][::-1], "do not rise"), (np.ones(3), "do not match"):
        np.savez(path, **arrays | {"faces1": damaged})
        with pytest.raises(InputError, match=cause):
            Solution.load(path)


@pytest.mark.parametrize(
    ("exact", "gain"),
    [
        ("exp(-1000*((x - 0.5)^2 + (y - 0.5)^2))", 100),
        ("exp(-300*x)*cos(y)", 1000),
        (CORNER, 30),
        ("sin(pi*x)*exp(y)", 1 / 1.5),
        ("sin(5*(x + y))", 1 / 1.5),
    ],
)
def test_auto_gains_on_features_and_loses_nothing_without(exact, gain):
    series = [{"mesh": "uniform"}, {"mesh": "auto"}]
    uniform, auto = rows(dimension=2, exact=exact, k=2, N=7, norms="L2", series=series)
    assert auto["L2"] < uniform["L2"] / gain


def test_auto_restores_the_order_at_a_jump():
    config = {"dimension": 2, "k": 2, "N": [5, 6], "norms": "L2"}
    config |= {"coefficient": "where(x < 1/3, 1, 10)"}
    config |= {"exact": "where(x < 1/3, 10, 1)*sin(3*x - 1)*cos(y)"}
    assert "`mesh: auto` puts faces" in rows(**config)[0]["notes"][0]
    coarse, fine = rows(**config, mesh="auto")
    assert "notes" not in fine and order(coarse, fine, "L2") > 2.5


@pytest.mark.parametrize(
    ("coefficient", "x", "y"),
    [
        ("where(max(abs(x - 0.3), abs(y - 0.6)) < 0.11, 5, 1)", [0.19, 0.41], [0.49, 0.71]),
        ("1 + heaviside(y - 0.37)", [], [0.37]),
    ],
)
def test_auto_finds_the_planes_however_they_are_written(coefficient, x, y):
    found = solve(Problem(2, coefficient=coefficient, source=1), 1, 3, mesh="auto").faces
    assert all(has_face(found[m], t) for m, wanted in enumerate([x, y]) for t in wanted)


def test_auto_fits_the_layers_of_a_fault_once_there_are_enough_faces():
    few, enough = rows(
        **FAULT, k=1, N=[4, 5], mesh="auto", norms=[], quantities={"u": {"integral": 1}}
    )
    assert "from N = 5 on" in few["notes"][0]
    assert "notes" not in enough


def test_grading_leaves_room_for_the_penalty_of_a_jump_inside_a_cell():
    problem = Problem(1, coefficient="where(x < 0.3001, 1e4, 1)", source=1)
    subject = EquationSubject(problem.internal.equation, "auto")
    (before,) = subject.minimum_widths(2, 1e-6)
    subject.approximate(Space.named("sparse", 1, 2, 1, [Cells(np.array([0, 0.3, 1]))]), None, None)
    (after,) = subject.minimum_widths(2, 1e-6)
    assert after.inside > 100 * before.inside
