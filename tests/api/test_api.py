import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import mmread
from scipy.sparse.linalg import cg, spsolve
from support import DATA, untimed, write_config
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLRectilinearGridReader

import sgdg_cli
from sgdg_cli import InputError, Problem, Result, Solution, Study, System, format_tables, solve

DOMAIN = [[-1, 2], [0, 0.5], [1, 2]]


@pytest.fixture(scope="module")
def u():
    """A polynomial, which the solution reproduces."""
    return solve(Problem(3, exact="x^2*y + z", domain=DOMAIN), 2, 2)


def test_the_public_names_are_these():
    assert all(hasattr(sgdg_cli, name) for name in sgdg_cli.__all__)
    assert sgdg_cli.__all__ == [
        *("CheckError", "InputError", "NumericalError", "Problem", "Result", "SgdgError"),
        *("Solution", "Study", "System", "__version__", "check_result", "eigenmodes"),
        *("format_tables", "plot_convergence", "solve"),
    ]


def test_each_object_says_what_it_is():
    problem = Problem(2, exact="x*y", reaction=2)
    system, study = System(problem, k=1, N=2, sigma=10), Study(problem, k=1, N=[1, 2], name="a")
    assert list(map(repr, [problem, system, system.solve(), study, study.run()])) == [
        "Problem(dimension=2, exact='x*y', reaction=2.0)",
        "<System d=2 k=1 N=2 sigma=10 unknowns=32>",
        "<Solution d=2 k=1 N=2 unknowns=32>",
        "<Study 'a' elliptic d=2 cases=2>",
        "<Result 'a' rows=2 finished>",
    ]


def test_values_and_gradients_keep_the_shape_of_the_points(u):
    low, high = np.transpose(DOMAIN)
    points = low + (high - low) * np.random.default_rng(0).random((4, 5, 3))
    points[0, :2] = low, high
    x, y, z = np.moveaxis(points, -1, 0)
    assert_allclose(u(points), x**2 * y + z, atol=1e-11)
    assert_allclose(u.gradient(points), np.stack([2 * x * y, x**2, 1 + 0 * z], -1), atol=1e-10)
    assert u(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("points", [[3, 0, 1], [0, 0], [0, 0, np.nan], "abc"])
def test_bad_points_are_refused(u, points):
    with pytest.raises(InputError, match=r"outside the domain|shape"):
        u(points)


def test_callables_give_the_same_rows_as_formulas():
    from_callables = Problem(
        2,
        exact=lambda x, y: np.exp(x * y),
        gradient=[lambda x, y: y * np.exp(x * y), lambda x, y: x * np.exp(x * y)],
        coefficient=lambda x, y: 1 + x,
        source=lambda x, y: -((1 + x) * (x**2 + y**2) + y) * np.exp(x * y),
        boundary={"x1_high": "neumann"},
    )
    from_formulas = Problem(
        2, exact="exp(x*y)", coefficient="1 + x", boundary={"x1_high": "neumann"}
    )
    a, b = (
        Study(p, k=2, N=3, error_points=4, solver={"tolerance": 1e-15}).run().rows[0]
        for p in (from_callables, from_formulas)
    )
    for norm in ("L1", "L2", "Linf", "H1"):
        assert a[norm] == pytest.approx(b[norm], rel=1e-7)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Problem(2, exact=lambda x, y: x), "cannot be differentiated"),
        (lambda: Problem(2, source=lambda x, y: np.ones(3)), "one real number for each point"),
        (
            lambda: Problem(2, source=lambda *x: np.prod(np.sin(x))),
            "one real number for each point",
        ),
        (lambda: Problem(2, exact=lambda x, y: x**3, source=1), "finite differences"),
        (lambda: Problem(2, exact="x*y", gradient=[0, 0]), "finite differences"),
        (lambda: System(Problem(1, source=1), 1, 1).solve(tolerance=5), "below 1"),
        (lambda: Study("ex_2d_const"), "from_file"),
        (lambda: Problem(0, source=1), "dimension"),
        (lambda: solve(Problem(1, source=1), 0, 1), "k: expected a whole number"),
        (lambda: solve(Problem(1, source=1), 1, 1, sigma=-1), "sigma"),
        (lambda: solve(Problem(1, source=1), 1, 1, space="total-degree"), "space"),
        (lambda: solve(Problem(6, source=1), 3, 12), "unknowns"),
        (lambda: Study(Problem(1, source=1), k=1, N=1, exact="x"), "already sets"),
    ],
)
def test_bad_arguments_are_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_callable_may_overwrite_its_arguments():
    def source(x):
        x *= np.pi
        return np.pi**2 * np.sin(x)

    u = solve(Problem(1, source=source, coefficient=lambda x: 1), 3, 3)
    assert u(0.3) == pytest.approx(np.sin(0.3 * np.pi), abs=1e-4)


def test_scipy_can_use_the_operators():
    system = System(Problem(3, exact="sin(x*y + z)"), 2, 4)
    x, info = cg(system.operator, system.rhs, M=system.preconditioner, rtol=1e-13, maxiter=60)
    assert info == 0
    assert_allclose(x, system.solve().coefficients, atol=1e-10)


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_an_exported_system_gives_the_saved_solution(sgdg, boundary):
    write_config(exact="exp(x*y)", coefficient="2 + sin(x*y)", boundary=boundary, k=2, N="2..3")
    sgdg("export", "a.yaml", "--matrix", "A.mtx", "--rhs", "b.mtx", "--solution", "u.npz")
    x = spsolve(mmread("A.mtx").tocsc(), mmread("b.mtx"))
    assert len(x) == 180
    assert_allclose(x, Solution.load("u.npz").coefficients, atol=1e-9)


@pytest.mark.parametrize("at", [{}, {"x3": 1.25}])
def test_vtk_reads_an_exported_sample(u, folder, at):
    u.write_vtk("u.vtr", 5, at)
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName("u.vtr")
    reader.Update()
    grid = reader.GetOutput()
    x, y, z = np.array([grid.GetPoint(i) for i in range(5 ** (3 - len(at)))]).T
    assert_allclose(
        vtk_to_numpy(grid.GetPointData().GetArray("u")), x**2 * y + at.get("x3", z), atol=1e-10
    )
    assert_allclose(vtk_to_numpy(grid.GetPointData().GetArray("gradient"))[:, 1], x**2, atol=1e-9)
    assert [path.name for path in folder.iterdir()] == ["u.vtr"]


def test_a_saved_solution_loads_whole(u, folder):
    u.save("u.npz")
    loaded = Solution.load("u.npz")
    assert np.array_equal(loaded.coefficients, u.coefficients)
    assert (loaded.domain, loaded.k, loaded.N) == (u.domain, 2, 2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 4}, "upgrade"),
        ({"coefficients": np.zeros(3)}, "damaged"),
        ({"levels": np.array([[0, 0], [0, 2]])}, "downward-closed"),
        ({"coefficients": np.array([{}], dtype=object)}, "damaged"),
    ],
)
def test_a_bad_solution_file_is_refused(folder, change, words):
    with np.load(DATA / "solution_format1.npz") as good:
        np.savez("bad.npz", **{**good, **change})
    with pytest.raises(InputError, match=words):
        Solution.load("bad.npz")


def test_a_truncated_solution_file_is_refused(folder):
    (folder / "bad.npz").write_bytes((DATA / "solution_format1.npz").read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        Solution.load("bad.npz")


def test_a_solution_of_format_1_still_means_the_same():
    u = Solution.load(DATA / "solution_format1.npz")
    x, y = np.random.default_rng(0).random((2, 200)) * [[3], [0.5]] - [[1], [0]]
    assert (u.k, u.N, u.domain) == (2, 3, ((-1, 2), (0, 0.5)))
    assert_allclose(u(np.stack([x, y], -1)), np.sin(x) * np.exp(y), atol=2e-3)


def test_a_result_of_format_1_still_opens_and_reruns(folder):
    result = Result.load(DATA / "result_format1.json")
    assert result.finished
    assert f"{result.rows[-1]['L2']:.2E}" in format_tables(result)
    result.save("copy.json")
    assert Result.load("copy.json") == result
    for old, new in zip(untimed(result.rows), Study(**result.config).run().rows, strict=True):
        assert old.pop("space") == new["space"]
        del old["iterations"]
        assert {key: new[key] for key in old} == pytest.approx(old, rel=1e-3)
