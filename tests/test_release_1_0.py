"""What programs written against 1.0.0 rely on. Later versions may add to it, and change nothing."""

import numpy as np
import pytest
from compatibility import assert_takes, lacking_flags
from scipy.sparse.linalg import cg
from support import DATA, stored, write_config

import sgdg_cli as sgdg

SPACES = "sparse wide full total-degree"
CASE = {"-k --k": "", "-N --N": "", "--space": SPACES, "--at": ""}
FLAGS = {  # with their choices
    "run": {"--out --dry-run --resume --save-solutions -j --jobs --scheduler -q --quiet": ""},
    "table": {"--format": "text markdown csv latex", "--latex --standalone": ""},
    "check": {"--reference --rtol": ""},
    "plot": {
        "--kind": "h unknowns time sparsity slice",
        "--format": "png pdf svg",
        "--out": "",
        **CASE,
    },
    "init": {"--list --out": ""},
    "export": {"--solution --vtk --matrix --rhs --points": "", **CASE},
    "eval": {"-p --point --points": ""},
    "schema": {},
}
ARGUMENTS = {  # those that may be positional, in order; and the other keywords
    "Problem": (
        "dimension",
        "exact source coefficient reaction domain boundary parameters gradient",
    ),
    "solve": ("problem k N", "space sigma"),
    "System": ("problem k N", "space sigma project_coefficient"),
    "System.solve": ("self", "tolerance max_iterations"),
    "System.write_matrix_market": ("self matrix rhs", ""),
    "Solution.gradient": ("self points", ""),
    "Solution.sample": ("self points at", ""),
    "Solution.write_vtk": ("self path points at", ""),
    "Solution.save": ("self path", ""),
    "Solution.load": ("path", ""),
    "Study.from_file": ("path", ""),
    "Result": ("name config rows versions failures", ""),
    "Result.save": ("self path", ""),
    "Result.load": ("path", ""),
    "format_tables": ("results", "format standalone"),
}


def test_the_examples_of_its_manual(folder):
    problem = sgdg.Problem(2, exact="sin(pi*x1) * exp(x2)", coefficient="1 + x1*x2")
    u = sgdg.solve(problem, k=3, N=5)  # also: space, sigma

    points = np.array([[0.5, 0.0], [0.25, 1.0]])  # any shape (..., d)
    assert np.allclose(u(points), [1, np.e / np.sqrt(2)])
    assert np.allclose(u.gradient(points)[0], [0, 1], atol=1e-4)

    u.save("u.npz")
    again = sgdg.Solution.load("u.npz")
    axes, values = again.sample(points=101, at={"x2": 0.5})  # a uniform grid on the free axes
    assert values.shape == axes["x1"].shape == (101,)
    again.write_vtk("u.vtr")

    heated = sgdg.Problem(
        3,
        coefficient=lambda x, y, z: 1 + x * y,
        source=lambda x, y, z: np.exp(-10 * (x - y) ** 2),
        boundary={"default": "neumann", "x3_low": "dirichlet"},
    )
    assert sgdg.solve(heated, k=1, N=3)([0.5, 0.5, 1.0]) > 0

    system = sgdg.System(problem, k=2, N=4)  # also: space, sigma, project_coefficient
    x, info = cg(system.operator, system.rhs, M=system.preconditioner, rtol=1e-12)

    own = system.solve(tolerance=1e-12)  # also: max_iterations
    assert info == 0 and np.allclose(x, own.coefficients)
    assert system.matrix().shape == (system.size, system.size)
    print(system.sigma, system.iterations)
    system.write_matrix_market("A.mtx", "b.mtx")

    study = sgdg.Study(problem, k=[1, 2], N="2..4", norms=["L2", "H1"], title="A first study")
    print(study.describe())  # what --dry-run prints; see also study.config and study.problem

    result = study.run()
    assert result.finished and result.rows[-1]["L2"] < 1e-4
    print(sgdg.format_tables(result, format="latex", standalone=True))

    result.save("study.json")
    assert sgdg.Result.load("study.json") == result
    assert sgdg.Study.from_file("ex_3d_const").config["dimension"] == 3


@pytest.mark.parametrize("command", FLAGS)
def test_its_flags(command):
    assert lacking_flags(command, FLAGS[command]) == []


@pytest.mark.parametrize("name", ARGUMENTS)
def test_its_arguments(name):
    assert_takes(name, *ARGUMENTS[name])


def test_its_exit_codes(sgdg):
    sgdg("run", write_config(), "--out", "expected", code=0)
    sgdg("run", write_config(exact="x^3"), code=0)
    sgdg("check", "--reference", "expected/a.json", code=1)
    sgdg("run", write_config(k="many"), code=2)
    sgdg("run", "--no-such-flag", code=2)
    sgdg("run", write_config(k=2, sigma=0.1), code=3)


def test_its_config_keys_come_back_as_they_were_and_give_its_format(folder):
    config = stored(DATA / "result_format1.json")["config"]
    assert list(sgdg.Study(**config).config.items()) == list(config.items())
    sgdg.Study(dimension=1, exact="x^3", k=1, N=1).run().save("new.json")
    assert stored("new.json")["format"] == 1
    assert stored("new.json")["config"].keys() == config.keys()


def test_a_result_is_plain_data_that_a_program_may_make_and_add_to(folder):
    rows = [{"space": "full", "k": 1, "N": N, "L2": 4.0**-N, "mine": [N]} for N in (1, 2)]
    result = sgdg.Result("mine", {"title": "By hand", "N": "1..2", "author": "me"}, rows)
    result.rows[1]["H1"] = np.float64(0.5)
    result.save("mine.json")
    assert sgdg.Result.load("mine.json") == result
    assert all(text in sgdg.format_tables(result) for text in ("By hand", "2.00", "5.00E-01"))


def test_a_study_gives_its_problem():
    problem = sgdg.Study.from_file("ex_2d_smooth").problem
    assert sgdg.solve(problem, 2, 4)([0.3, 0.5]) == pytest.approx(np.sin(0.3 * np.pi), abs=1e-3)
    assert sgdg.Study(problem, k=1, N=1).problem is problem
    assert sgdg.Study.from_file("proj_2d").problem is None


def test_an_unused_constant_may_have_the_name_of_a_later_key():
    config = {"dimension": 1, "exact": "x^3", "k": 1, "N": 1}
    constants = {"velocity": 2, "count": "2*pi", "target": "sqrt(count)/1e3"}
    assert sgdg.Study(**config, parameters=constants).run().finished
    for indented_too_far in {"velocity": [1, 2]}, {"velocity": "1 + x"}, {"mesh": "s^2"}:
        with pytest.raises(sgdg.InputError, match="indent it less"):
            sgdg.Study(**config, parameters=indented_too_far)


def test_a_row_has_every_norm_that_was_asked_for_even_if_it_is_infinite(folder):
    result = sgdg.Study(study="projection", dimension=1, exact="log(x)", k=1, N=[1, 2]).run()
    assert result.rows[0]["H1"] == np.inf
    result.save("log.json")
    assert stored("log.json")["format"] == 2 and "H1" not in stored("log.json")["rows"][0]
    assert sgdg.Result.load("log.json") == result
    assert sgdg.check_result(result, result) and sgdg.check_result(result, result.rows)
