"""`quantities` and `relative` in studies."""

import re
from math import e, pi, sqrt

import pytest
from support import SINES, row, rows, stored, write_config

from sgdg_cli import InputError, Study, format_tables
from sgdg_cli.study.runners.elliptic import EllipticRunner

SIDES = ["x1_low", "x1_high", "x2_low", "x2_high"]
TORSION = {"dimension": 2, "source": 1, "norms": []}


def table(**config):
    return " ".join(format_tables(Study(**config).run()).split())


def test_the_torsion_of_a_square_has_its_known_values():
    quantities = {"centre": {"at": [0.5, 0.5]}, "total": {"integral": 1}}
    quantities |= {side: {"flux": side} for side in SIDES}
    found = row(**TORSION, k=5, N=8, quantities=quantities)["quantities"]
    assert found["centre"] == pytest.approx(0.0736713533, abs=5e-11)
    assert found["total"] == pytest.approx(0.0351442537, abs=5e-11)
    assert [found[side] for side in SIDES] == pytest.approx([-0.25] * 4, abs=1e-10)


def test_the_nafems_t4_plate_has_its_temperature():
    found = row(
        dimension=2,
        domain=[[0, 0.6], [0, 1]],
        coefficient=52,
        boundary={
            "x1_low": "neumann",
            "x2_low": {"type": "dirichlet", "value": 100},
            "default": {"type": "robin", "alpha": 750, "value": 0},
        },
        k=2,
        N=10,
        norms=[],
        quantities={"T": {"at": [0.6, 0.2]}} | {side: {"flux": side} for side in SIDES},
    )["quantities"]
    assert found["T"] == pytest.approx(18.254, abs=5e-4)
    assert sum(found[side] for side in SIDES) == pytest.approx(0, abs=1e-9 * found["x2_low"])


def test_exact_values_are_derived_and_give_errors_of_order_2k():
    quantities = {"I": {"integral": "x^a"}, "Q": {"flux": "x_high"}, "P": {"at": "1/a"}}
    config = {"dimension": 1, "exact": "exp(x)", "parameters": {"a": 3}, "reaction": 1, "k": 2}
    result = Study(**config, N=[2, 4], norms=[], quantities=quantities).run()
    exact = {"I": 6 - 2 * e, "Q": e, "P": e ** (1 / 3)}
    assert result.rows[0]["exact_quantities"] == pytest.approx(exact, abs=1e-13)
    order = re.search(r"\n *4 +2\.71828\d+ +\S+ +(\S+)", format_tables(result))[1]
    assert float(order) > 3.8


def test_richardson_comes_closer_than_the_finest_row_and_the_gci_covers_its_error():
    config = {"dimension": 1, "source": "exp(x)", "k": 1, "N": [3, 4, 6, 7], "norms": []}
    text = table(**config, quantities={"total": {"integral": 1}})
    value, _, order, limit, gci = map(
        float, re.search(r" 7 (\S+ \S+ \S+ \S+ \S+)", text)[1].split()
    )
    exact = (3 - e) / 2
    assert order == pytest.approx(2, abs=0.05)
    assert 20 * abs(limit - exact) < abs(value - exact) < gci * value < 2 * abs(value - exact)
    assert "asymptotic" not in text


def test_a_table_says_when_values_are_not_asymptotic():
    config = {"dimension": 1, "source": "sin(30*x)", "k": 1, "N": "1..4", "norms": []}
    assert "not in the asymptotic range" in table(**config, quantities={"u": {"at": 0.3}})


def test_a_table_says_when_the_exact_value_has_too_few_digits():
    quantities = {"total": {"integral": 1, "exact": 0.0351}}
    assert "too few digits" in table(**TORSION, k=3, N=[3, 4], quantities=quantities)
    quantities = {"total": {"integral": 1, "exact": 0.0451442537}}
    assert "N = 3): the error has stalled" in table(**TORSION, k=3, N="1..3", quantities=quantities)


def test_one_small_change_casts_no_doubt_on_a_long_exact_value():
    quantities = {"centre": {"at": 0.5, "exact": 0.0736713533}}
    text = table(**TORSION, k=1, N=[4, 5], quantities=quantities)
    assert "stalled" not in text
    assert "given as 0.0736713533." in text


def test_the_solver_goes_on_until_a_quantity_has_its_digits():
    config = TORSION | {"k": 1, "N": 10, "quantities": {"q": {"flux": "x1_low"}, "u": {"at": 0.3}}}
    found, tight, loose = (row(**config, solver={"tolerance": t}) for t in ("auto", 1e-13, 1e-4))
    for name, value in tight["quantities"].items():
        assert found["quantities"][name] == pytest.approx(value, abs=2e-11)
        assert found["quantity_doubts"][name] < 1e-10
        assert abs(loose["quantities"][name] - value) < loose["quantity_doubts"][name]


def test_two_rows_get_no_empty_columns_for_extrapolation():
    result = Study(dimension=1, source=1, k=1, N=[1, 2], quantities={"u": {"at": 0.3}}).run()
    assert "change" in str(result) and "Richardson" not in str(result)


def test_without_norms_no_reference_is_solved(sgdg, monkeypatch):
    monkeypatch.delattr(EllipticRunner, "_reference")
    quantities = "{T_E: {at: [0.5, 1/4]}}"
    write_config(exact=None, source=1, norms="none", N="1..3", quantities=quantities)
    assert "T_E: u at (0.5, 1/4)." in sgdg("run", "a.yaml").stdout
    assert stored()["format"] == 2
    assert "T_E_richardson" in sgdg("table", "a", "--format", "csv").stdout
    sgdg("plot", "a", "--kind", "h")


@pytest.mark.parametrize(
    "extra", [{"N": 5, "mesh": "s^2"}, {"N": 5, "mesh": "auto"}, {"target": 1e-6}]
)
def test_quantities_work_on_any_mesh(extra):
    quantities = {"u": {"at": [0.3, 1.5]}, "I": {"integral": "y"}, "Q": {"flux": "x2_high"}}
    config = {"dimension": 2, "domain": [[0, 1], [1, 2]], "exact": "exp(x*y)", "k": 3, "norms": []}
    result = Study(**config, **extra, quantities=quantities).run()
    assert result.rows[0]["quantities"] == pytest.approx(result.rows[0]["exact_quantities"], 1e-5)
    assert "error" in format_tables(result)


@pytest.mark.parametrize(
    ("quantities", "message"),
    [
        ("{a: {at: [2, 0]}}", r"line 6: quantities.a.at: x = \(2, 0\) is outside"),
        ("{a: {at: [0.5, 0.5, 0.5]}}", "give 2 coordinates"),
        ("{a: {at: 0.5, 0.5}}", r"put a point in \[ \]"),
        ("{a: {at: [x, 0]}}", "cannot depend on x"),
        ("{a: {flux: x3_low}}", "the sides are x1_low to x2_high"),
        ("{a: {intergal: 1}}", "did you mean 'integral'"),
        ("{a: {integral: 1, flux: x1_low}}", "just one of"),
        ("\n  a:\n    point: [0, 0]", "line 8: quantities.a.point: .*did you mean 'at'"),
        ("{a: {flux: [x1_low, x1_high]}}", "quantities.a.flux: expected one side"),
        ("{a: {integral: u}}", "for ∫ u, write 1"),
        ("{a: {exact: 1}}", "just one of"),
        ("{a: {integral: log(x - 2)}}", "quantities.a.integral: .*not finite"),
        ("{a: {at: 0, exact: 1}}", "but the solution `exact` gives 0"),
        ("{L2: {at: 0}}", "have a column named 'L2'"),
        ("{a: {at: 0}, a_error: {at: 1}}", "have a column named 'a_error'"),
        ("{zeroth_order: {integral: 1}}", "would take 'zeroth_order' for an order"),
        ("{total_uncertainty: {integral: 1}}", "for an uncertainty"),
        ("{=a: {at: 0}}", "a name is a letter"),
        ("{at: [0.5, 0.5]}", "quantities.at: it needs `at`"),
        ("[{at: 0}]", "expected named quantities"),
    ],
)
def test_a_bad_quantity_is_refused_before_any_work(folder, quantities, message):
    with pytest.raises(InputError, match=message):
        Study.from_file(write_config(quantities=quantities))


@pytest.mark.parametrize("study", ["elliptic", "projection"])
def test_relative_errors_are_divided_by_the_true_norms_of_u(study):
    semi = 3 * pi / sqrt(2)
    sizes = {"L1": 24 / pi**2, "L2": 3 / sqrt(2), "Linf": 3, "H1semi": semi * sqrt(2)}
    sizes |= {"H1": sqrt(4.5 + 2 * semi**2), "energy": sizes["H1semi"]}
    config = {"study": study, "dimension": 2, "exact": f"3*{SINES}", "domain": [[0, 2], [0, 1]]}
    absolute, relative = (row(**config, k=1, N=2, norms=[*sizes], relative=r) for r in (0, 1))
    assert {norm: absolute[norm] / relative[norm] for norm in sizes} == pytest.approx(sizes, 1e-3)


def test_relative_errors_take_the_reference_where_u_is_not_known():
    config = {"dimension": 1, "parameters": {"a": [1, 1e3]}, "source": "a*pi^2*sin(pi*x)", "k": 2}
    absolute, relative = (rows(**config, N=3, norms="L2", relative=r) for r in (False, True))
    ratios = [a["L2"] / r["L2"] for a, r in zip(absolute, relative, strict=True)]
    assert ratios == pytest.approx([sqrt(0.5), 1e3 * sqrt(0.5)], 1e-4)


def test_a_relative_target_does_not_depend_on_the_size_of_u():
    config = {"dimension": 2, "parameters": {"a": [1, 2**20]}, "exact": f"a*{SINES}", "k": 2}
    small, large = rows(**config, target=1e-3, relative=True, norms="L2")
    assert small["SGDOF"] == large["SGDOF"]
    assert 1e-5 < large["L2"] <= 1e-3
    assert large["estimate"] == pytest.approx(large["L2"], rel=0.5)


def test_nothing_is_relative_to_a_norm_of_zero():
    with pytest.raises(InputError, match="H1semi norm of u is 0"):
        row(dimension=1, exact=1, k=1, N=1, norms="H1semi", relative=True)


def test_a_dry_run_says_what_is_measured_and_on_which_mesh(sgdg):
    entries = {"quantities": "{T: {at: (0.5, 1)}}", "relative": "on"}
    text = sgdg("run", write_config(**entries, series="[{}, {mesh: s^2}]"), "--dry-run").output
    assert "T is u at (0.5, 1).\nErrors and targets are relative." in text
    assert len(re.findall(r"s\^2 +sparse", text)) == 2


def test_a_change_that_is_only_rounding_is_zero_and_no_dash_is_explained():
    balanced = {"boundary": {"default": "neumann", "x1_low": "dirichlet"}, "k": 2, "N": [1, 2, 3]}
    text = table(**TORSION, **balanced, coefficient="1 + x*y", quantities={"q": {"flux": "x1_low"}})
    assert "2 -1.000000000 0 - - - 3 -1.000000000 0 - - -" in text
    assert "agree to their last digits" in text
    assert "Roache" not in text and "in the fit" not in text
    text = table(**TORSION, **balanced, coefficient="1 + x*y", quantities={"q": {"integral": 1}})
    assert "Roache" in text and "in the fit" in text


def test_the_uncertainty_of_a_flux_covers_rough_data_where_the_coefficient_is_large():
    # The source has the integral 0, so no net flux passes the only side that is not insulated.
    source = "where((x - 0.3)^2 + (y - 0.31)^2 < 0.04, 1, 0) - where(x < 0.5, 0.08*pi, 0)"
    found = row(
        **TORSION | {"source": source},
        coefficient="where(x < 0.75, 1e6, 1)",
        boundary={"default": "neumann", "x1_low": "dirichlet"},
        k=1,
        N=2,
        quantities={"q": {"flux": "x1_low"}},
    )
    assert abs(found["quantities"]["q"]) < found["quantity_doubts"]["q"] < 1e-5


def test_a_table_names_no_penalty_where_there_is_no_diffusion():
    flow = {"dimension": 1, "velocity": [1], "exact": "exp(x)", "k": 1, "N": 2, "norms": ["L2"]}
    for in_time in ({}, {"time": 0.1}):
        assert "sigma" not in table(**flow, **in_time, coefficient=0)
        assert "Penalty sigma" in table(**flow, **in_time, coefficient=1)
    small, large = (row(**flow, coefficient=0, sigma=sigma) for sigma in (1, 1000))
    assert small["L2"] == large["L2"]
