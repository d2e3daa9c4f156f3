"""Notes, several results in one table, and flat rows for CSV and pandas."""

import csv
from math import inf

import pytest
from support import ROOT, made_up, stored, write_config

from sgdg_cli import Result, Study, format_tables, plot_convergence


def text(*results, **options):
    return " ".join(format_tables(*results, **options).split())


def csv_rows(table):
    return list(csv.DictReader(table.splitlines()))


def test_a_penalty_that_changes_with_the_level_is_given_for_each():
    result = made_up()
    for row, sigma in zip(result.rows, (79, 50, 50), strict=True):
        row["sigma"] = sigma
    assert "Penalty sigma: 79 (k = 1, N = 2); 50 (k = 1, N = 3, 4)." in text(result)


def test_a_note_names_only_the_settings_that_it_depends_on():
    result = made_up(k=[])
    for a in (1, 2):
        for b in (3, 4):
            keys = {"parameters": {"a": a, "b": b}, "notes": ["rough"] * (a == 2)}
            result.rows.extend(made_up(k=[1, 2], N=[2], sigma=10 * b, **keys).rows)
    shown = text(result)
    assert "sigma: 30 (b = 3, k = 1); 30 (b = 3, k = 2); 40 (b = 4, k = 1); 40 (b = 4," in shown
    assert "Note (a = 2, k = 1, N = 2; a = 2, k = 2, N = 2): rough." in shown


def test_combined_results_keep_their_own_numbers_and_columns():
    first = made_up("coarse", quantities={"heat": 3.25})
    second = made_up("fine", norms=["H1"], size=0.5, quantities={"heat": 7.5})
    shown = text(first, second, combine=True).replace("-" * 5, "")
    errors, heat = shown.split("coarse, fine.")[1:]
    assert "N L2 error order H1 error order" in errors
    assert "2 6.25E-02 3 1.56E-02 2.00 4" in errors.partition("fine, k = 1")[0]
    assert "2 3.12E-02 3 7.81E-03 2.00 4" in errors.partition("fine, k = 1")[2]
    before, _, after = heat.partition("fine, k = 1")
    assert (before.count("3.25"), after.count("3.25"), after.count("7.5")) == (3, 0, 3)


def test_relative_errors_say_so_among_absolute_ones():
    relative = Result("b", {"relative": True}, made_up().rows)
    assert "b (relative errors), k = 1" in text(made_up(), relative, combine=True)
    lines = csv_rows(format_tables(made_up(N=[1]), relative, format="csv"))
    assert [line["notes"] for line in lines[:2]] == ["", "errors are relative"]


def test_results_with_one_name_are_told_apart_by_file_or_by_label(sgdg):
    for path in ("old/a.json", "new/a.json"):
        made_up().save(path)
    assert "old/a, k = 1" in sgdg("table", "old", "new", "--combine").stdout
    labels = ["--label", "before", "--label", "after"]
    assert "after, k = 1" in sgdg("table", "old", "new", "--combine", *labels).stdout
    assert "one --label for each" in sgdg("table", "old", "new", *labels[:2], code=2).stderr


def test_csv_keeps_the_columns_of_release_1_0_and_every_digit():
    result = Result.load(ROOT / "results/ex_2d_const.json")
    lines = csv_rows(format_tables(result, format="csv"))
    assert ",".join(lines[0]) == (
        "name,title,space,k,sigma,N,SGDOF,FGDOF,L1,L1_order,L2,L2_order,Linf,Linf_order,H1,"
        "H1_order,NNZ,NNZ_order,cond,notes,iterations,seconds"
    )
    for name in ("L2", "cond", "seconds"):
        assert [float(line[name]) for line in lines] == [row[name] for row in result.rows]


def test_csv_has_the_values_that_tell_blocks_apart(sgdg):
    keys = {"dimension": "[1, 2]", "exact": "exp(a*b*h*x1)", "N": 1, "sigma": "[10, 20*k]"}
    keys |= {"parameters": "{a: [0.5], b: 1, h: [2]}", "quantities": "{a: {integral: 1}}"}
    sgdg("run", write_config(series="[{mesh: uniform}, {mesh: s^2}]", **keys))
    lines = csv_rows(sgdg("table", "--format", "csv").stdout)
    settings = ["dimension", "parameters.a", "parameters.h", "swept_sigma", "mesh"]
    assert list(lines[0])[-8:] == ["notes", *settings, "iterations", "seconds"]
    assert [lines[-1][name] for name in settings] == ["2", "0.5", "2", "20*k", "s^2"]
    assert float(lines[-1]["a"]) == stored()["rows"][-1]["quantities"]["a"]


def test_flat_rows_keep_the_marks_of_a_table():
    result = made_up(N=[2], lower_bounds=["L2"], infinite=["H1"])
    (line,), (record,) = csv_rows(format_tables(result, format="csv")), result.records()
    assert (line["H1"], line["L2_uncertainty"]) == ("inf", "inf")
    assert (record["H1"], record["L2_uncertainty"]) == (inf, inf)


def test_an_extrapolated_error_is_an_estimate_wherever_it_is_shown():
    result = Study(study="eigenvalues", dimension=1, count=3, k=1, N="2..4").run()
    assert "~" in format_tables(result).splitlines()[7]
    notes = result.records()[-1]["notes"]
    assert "lambda1_error is an estimate" in notes
    assert plot_convergence(result, norms="lambda1").axes[0].lines[1].get_xdata().size == 3


def test_csv_says_when_a_quantity_is_not_in_its_asymptotic_range():
    result = made_up()
    for row, value in zip(result.rows, (1.0, 2.0, 1.5), strict=True):
        row["quantities"] = {"heat": value}
    assert result.records()[-1]["notes"].startswith("heat_order: not in the asymptotic range")


def test_records_suit_pandas():
    pandas = pytest.importorskip("pandas")
    keys = {"dimension": 1, "exact": "exp(a*x)", "parameters": {"a": [1, 2]}}
    frame = pandas.DataFrame(Study(**keys, k=1, N="3..5").run().records())
    assert frame.groupby("a")["H1_order"].last().to_dict() == pytest.approx({1: 1, 2: 1}, abs=0.02)
    assert frame["L2_order"].isna().tolist() == [True, False, False] * 2


def test_a_notebook_shows_the_table_and_runs_no_title():
    html = made_up(title="<script>$x$")._repr_html_()
    assert "<td>1.56E-02</td><td>2.00</td>" in html
    assert "&lt;script&gt;<span>$</span>x" in html


def test_a_target_is_not_said_to_share_the_reference_of_the_levels(sgdg):
    keys = {"dimension": 1, "exact": None, "source": "exp(x)", "N": None, "matrix_stats": "true"}
    tables = sgdg("run", write_config(series="[{N: 1}, {target: 0.01}]", **keys)).stdout
    by_level, _, by_target, matrix = tables.strip().split("\n\n")
    assert "against the reference solution at N = 3" in by_level
    assert "against finer solutions" in by_target
    assert "target" in matrix
    _, level, target = sgdg("table", "--format", "csv").stdout.splitlines()
    assert "against the reference solution at N = 3" in level
    assert "against finer solutions" in target
