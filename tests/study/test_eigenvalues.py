"""`study: eigenvalues`, from the config to the tables, files and figures."""

import json
from itertools import product
from math import pi
from pathlib import Path

import numpy as np
import pytest
from support import DATA, row, rows, stored

from sgdg_cli import (
    CheckError,
    InputError,
    NumericalError,
    Problem,
    Solution,
    Study,
    check_result,
    eigenmodes,
    format_tables,
)

CASES = json.loads((DATA / "eigenvalues.json").read_text())
MODES = {"study": "eigenvalues", "dimension": 2}
LINE = {"study": "eigenvalues", "dimension": 1}


@pytest.mark.parametrize("name", CASES)
def test_brute_force_cases(name):
    for found, expected in zip(rows(**CASES[name]["config"]), CASES[name]["rows"], strict=True):
        assert found["SGDOF"] == expected["SGDOF"]
        assert found["eigenvalues"] == pytest.approx(expected["eigenvalues"], rel=1e-9)


@pytest.mark.parametrize(
    ("boundary", "waves"),
    [("dirichlet", [1, 2, 3]), ("neumann", [0, 1, 2]), ("periodic", [0, 2, 2])],
)
def test_no_member_of_a_cluster_is_skipped(boundary, waves):
    true = sorted(pi**2 * sum(n**2 for n in each) - 40 for each in product(waves, repeat=3))[:9]
    found = row(
        study="eigenvalues", dimension=3, boundary=boundary, reaction=-40, count=9, k=4, N=2
    )
    assert found["eigenvalues"] == pytest.approx(true, abs=0.05)


@pytest.mark.parametrize("sigma", [0.5, 3.9, 4.01, 4.1])
def test_a_small_sigma_is_refused_and_gives_no_spurious_value(sigma):
    with pytest.raises(NumericalError, match="too small"):
        row(count=4, k=2, N=2, sigma=sigma, boundary={"x1": "neumann"}, **MODES)


def test_tables_have_errors_and_orders_with_or_without_the_true_values():
    result = Study(count=2, exact_eigenvalues="pi^2", k=2, N="3..6", **LINE).run()
    *_, last = result.records()
    assert last["lambda1_error"] == pytest.approx(abs(last["lambda1"] - pi**2))
    assert last["lambda2_error"] == pytest.approx(abs(last["lambda2"] - 4 * pi**2), rel=0.02)
    assert (last["lambda1_order"], last["lambda2_order"]) == pytest.approx((4, 4), abs=0.05)
    assert 1 < last["lambda2_gci"] * last["lambda2"] / abs(last["lambda2"] - 4 * pi**2) < 1.5
    text = format_tables(result)
    assert f" {last['lambda1_error']:.2E}" in text
    assert f"~{last['lambda2_error']:.2E}" in text


def test_a_wrong_true_value_is_pointed_out():
    result = Study(exact_eigenvalues=[9.87], k=3, N="3..4", **LINE).run()
    assert "lambda1: the error has stalled" in format_tables(result)


def test_check_sees_the_seventh_digit():
    result = Study(k=2, N=3, **LINE).run()
    (own,) = result.rows
    off = [{"space": "sparse", "k": 2, "N": 3, "eigenvalues": [own["eigenvalues"][0] + 2e-5]}]
    check_result(result, off, rtol=1e-5)
    with pytest.raises(CheckError, match="lambda1"):
        check_result(result, off)


def test_a_target_is_the_error_of_the_eigenvalues():
    l_shape = {key: CASES["modes_l_shape"]["config"][key] for key in ("domain", "map")}
    found = row(k=3, target=1e-3, **l_shape, **MODES)
    error = abs(found["eigenvalues"][0] - 9.6397238440)
    assert error < 1e-3
    assert found["estimate"] / 3 < error < 3 * found["estimate"]


def test_a_relative_target_and_an_automatic_mesh_find_a_narrow_well():
    well = {"domain": [[-30, 40]], "reaction": "400*x^2", "count": 3, "k": 3, **LINE}
    true = [20, 60, 100]
    assert row(target=1e-6, relative=True, **well)["eigenvalues"] == pytest.approx(true, rel=1e-6)
    assert row(N=6, mesh="auto", **well)["eigenvalues"] == pytest.approx(true, rel=1e-4)


def test_eigenfunctions_are_orthonormal_on_the_domain():
    problem = Problem(1, exact="x", map=["s1 + s1^2"])
    values, modes = eigenmodes(problem, 5, 3, count=3)
    assert values == pytest.approx((pi / 2 * np.arange(1, 4)) ** 2)
    x = np.linspace(0, 2, 9)
    for n, u in enumerate(modes, 1):
        assert abs(u(x)) == pytest.approx(abs(np.sin(n * pi / 2 * x)), abs=1e-4)


def test_a_problem_with_python_functions_serves_a_study():
    problem = Problem(1, source=1, coefficient=lambda x: 4 + 0 * x)
    (found,) = Study(problem, study="eigenvalues", k=4, N=3).run().rows
    assert found["eigenvalues"] == pytest.approx([4 * pi**2])
    assert eigenmodes(Study(k=1, N=1, **LINE).problem, 4, 3)[0] == pytest.approx([pi**2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"velocity": [1, 0]}, "velocity.*no use"),
        ({"source": 1}, "source.*no use"),
        ({"norms": []}, "norms.*no use"),
        ({"exact": "x"}, "exact_eigenvalues"),
        ({"boundary": {"x1_low": {"value": 1}}}, "homogeneous"),
        ({"count": 13}, "only 12 unknowns"),
        ({"exact_eigenvalues": ["x"]}, "must be a number"),
        ({"k": 0}, "at least 1"),
        ({"study": "elliptic", "source": 1, "count": 2}, "count.*no use"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        Study(**MODES | {"k": 1, "N": 1} | keys)


def test_the_commands(sgdg):
    def run(line, code=0):
        return sgdg(*line.split(), code=code)

    Path("a.yaml").write_text("study: eigenvalues\ndimension: 1\ncount: 2\nk: 3\nN: 2..4\n")
    assert "f = λu" in run("run a.yaml --dry-run").stdout
    run("run a.yaml --save-solutions")
    first = stored()
    assert first["format"] == 2
    assert Solution.load("results/a.sparse-k3-N4-mode2.npz")(0.25) ** 2 == pytest.approx(2, 1e-3)
    run("run a.yaml --resume")
    assert stored()["rows"] == first["rows"]
    run("run a.yaml --resume --set count=3")
    assert [len(each["eigenvalues"]) for each in stored()["rows"]] == [3, 3, 3]
    run("export a.yaml --mode 2 --solution u.npz --matrix A.mtx")
    assert Solution.load("u.npz")(0.5) == pytest.approx(0, abs=1e-3)
    run("export a.yaml --mode 3 --solution u.npz", code=2)
    run("plot a --kind h --kind slice")
    assert Path("results/a.slice.png").exists()


@pytest.mark.parametrize(
    ("keys", "true"),
    [
        # The root of the condition that joins J0 inside the well to K0 outside it.
        ({"domain": [[-3, 3], [-3, 3]], "reaction": "where(x^2 + y^2 < 1, 0, 10)"}, 3.233134),
        # A contrast of 1e-3 moves 2π² by 1e-3·∫|∇u|² over the inclusion, to first order.
        ({"coefficient": "where((x - 0.5)^2 + (y - 0.5)^2 < 0.1, 1.001, 1)"}, 19.7440),
    ],
)
def test_a_round_inclusion_leaves_an_eigenvalue_its_leading_digits(keys, true):
    result = Study(**MODES, **keys, k=3, N=5).run()
    (value,), (uncertainty,) = (result.rows[0][key] for key in ("eigenvalues", "eigenvalue_doubts"))
    assert value == pytest.approx(true, rel=3e-3)
    assert 1e-6 < uncertainty < 5e-3 * true
    text = " ".join(format_tables(result).split())
    assert f" {true:.1f}" in text
    assert "because of the quadrature of the data" in text


def test_an_order_that_reaches_2k_needs_no_note():
    well = {"domain": [[-4, 4]], "reaction": "100*(x^2 - 1)^2"}
    text = format_tables(Study(**LINE, **well, count=3, k=2, N="4..8").run())
    assert " 55.917699" in text
    assert "Note" not in text


def test_a_richardson_value_after_an_irregular_row_is_marked_and_cut():
    well = {"domain": [[-5, 5]], "reaction": "where(abs(x) < 1, 0, 50) - 7"}
    result = Study(**LINE, **well, k=2, N="5..8").run()
    assert result.rows[-1]["eigenvalue_bound"] == -7
    assert " ~-5.1091\n" in format_tables(result)  # the true value is 1.89085372 − 7
