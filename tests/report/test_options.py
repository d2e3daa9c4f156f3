"""Labels, and the options that choose and arrange what a table shows."""

import io
import re
from math import pi

import pytest
from support import made_up, stored, write_config

from sgdg_cli import InputError, Result, format_tables


def lines(*results, **options):
    """The lines of a text table that are no rules, with single spaces."""
    text = format_tables(*results, **options)
    return [" ".join(line.split()) for line in text.splitlines() if line.strip("-")]


def swept(values=(1, 0.01), **keys):
    blocks = [made_up(parameters={"eps": eps}, size=eps, **keys) for eps in values]
    return Result("a", {}, [row for block in blocks for row in block.rows])


def eigenvalues(count):
    result, exact = made_up(norms=[]), [(i * pi) ** 2 for i in range(1, count + 1)]
    for row in result.rows:
        row.update(exact_eigenvalues=exact, eigenvalues=[x + 4.0 ** -row["N"] for x in exact])
    return Result("a", {"study": "eigenvalues"}, result.rows)


def test_a_sweep_goes_across_with_the_levels_down():
    assert lines(swept(norms=["L2", "H1"]), across="eps", columns="L2")[1:6] == [
        "eps = 1 eps = 0.01",
        "N L2 error order L2 error order",
        "k = 1",
        "2 6.25E-02 6.25E-04",
        "3 1.56E-02 2.00 1.56E-04 2.00",
    ]


def test_degrees_across_keep_their_own_unknowns_and_levels():
    result = made_up(k=[1], N=[2, 3])
    result.rows.extend(made_up(k=[2], N=[1, 2], SGDOF=9).rows)
    table = format_tables(result, across="k", columns="sgdof,error", format="latex")
    assert re.findall(r"^\d.*", table, re.MULTILINE) == [
        r"1 &  &  & 9 & 1.25E-01 \\",
        r"2 & 4 & 6.25E-02 & 9 & 1.56E-02 \\",
        r"3 & 8 & 1.56E-02 &  &  \\",
    ]


def test_too_many_norms_across_go_one_below_the_other():
    table = lines(swept((1, 0.1, 0.01), norms=["L2", "H1"]), across="eps")
    assert table[2:4] == ["N error order error order error order", "L2 error, k = 1"]
    assert table[7] == "H1 error, k = 1"


def test_five_eigenvalues_fit_one_table():
    result = eigenvalues(5)
    assert format_tables(result, format="latex").count("begin{tabular}") == 1
    assert lines(result)[1:3] == ["N SGDOF value error order", "lambda1, k = 1"]
    assert "4 16 246.744016277 3.91E-03 2.00" in lines(result)
    values = lines(result, columns="value", digits=5)
    assert values[1] == "N lambda1 lambda2 lambda3 lambda4 lambda5"
    assert values[3] == "2 9.9321 39.541 88.889 157.98 246.80"
    assert lines(result, columns="lambda2,error,order")[1] == "N lambda2 error order"


def test_named_columns_share_a_table_in_the_order_given():
    result = made_up(norms=["L1", "L2", "H1"], NNZ=100, cond=1234.5)
    table = lines(result, columns=["cond", "h1", "L2"], digits=4)
    assert table[2] == "N Condition Number H1 error order L2 error order"
    assert table[5] == "3 1.234E+03 1.562E-02 2.00 1.562E-02 2.00"
    header = format_tables(result, columns="H1", format="csv").splitlines()[0]
    assert "FGDOF,H1,H1_order,notes" in header


def test_digits_are_never_invented():
    result = made_up(quantities={"heat": 3.14159}, quantity_doubts={"heat": 1e-3})
    assert "2 3.14" in lines(result, columns="heat", digits=8)
    assert "digits of an error are reliable" in format_tables(result, digits=8)
    assert "reliable" not in format_tables(result, digits=4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"across": "epss"}, "did you mean eps"),
        ({"across": "eps", "format": "csv"}, "one line for each row"),
        ({"columns": "Linf"}, "no column 'Linf'"),
        ({"digits": 0}, "from 1 to 16"),
        ({"booktabs": True}, "only LaTeX"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        format_tables(swept(), **options)


def test_without_notes_the_marks_stay_and_the_notes_go_to_standard_error(sgdg):
    made_up(estimates={"L2": 0.1}, notes=["take care"]).save("a.json")
    done = sgdg("table", "a.json", "--no-notes", "--booktabs")
    assert r"$\sim$6.25E-02" in done.stdout
    assert r"\toprule" in done.stdout
    assert not re.search("take care|Penalty|hline", done.stdout)
    assert "take care" in done.stderr


def test_each_table_has_one_definition_of_the_order():
    result = made_up()
    for row, target in zip(made_up().rows, (0.1, 0.01), strict=False):
        result.rows.append(row | {"space": "adaptive", "target": target})
    by_level, by_target = format_tables(result).split("\n\n")
    assert ("/(N - N')" in by_level, "SGDOF" in by_level) == (True, False)
    assert ("/(N - N')" in by_target, "log(SGDOF/SGDOF')" in by_target) == (False, True)
    assert "SGDOF is the number of unknowns" in by_target
    assert format_tables(result, result, combine=True).count("The order of") == 2
    heat = made_up(norms=[])
    for row in heat.rows:
        row["quantities"] = {"heat": 1 + 4.0 ** -row["N"]}
    assert "The order is p in the fit Q + C 2^(-pN)" in format_tables(heat)


def test_labels_name_blocks_and_quantities_and_change_no_row(sgdg):
    def run(mesh, mean):
        series = f"[{{label: even}}, {{label: {mesh}, mesh: s^2}}]"
        quantities = f"{{m: {{integral: 1, label: '{mean}'}}}}"
        return sgdg("run", write_config(series=series, quantities=quantities), "--resume")

    run("other", "other")
    sgdg("run", "a.yaml", "--out", "expected")
    done = run("graded", r"$\bar u$")
    assert "4 of 4 rows are reused" in done.stderr
    assert stored()["format"] == 3
    assert "graded" in map(str.strip, done.stdout.splitlines())
    assert "graded: k = 1, mesh = s^2" in done.stdout
    table = sgdg("table", "--across", "label", "--columns", "m", "--latex", "--math-title").stdout
    assert r"\multicolumn{3}{c}{graded}" in table
    assert r"$N$ & $\bar u$ & error" in table
    assert sgdg("table", "--format", "csv").stdout.endswith(",graded\n")
    sgdg("check", "results/a.json", "--reference", "expected")


def test_numeric_columns_of_csv_load_as_numbers():
    pandas = pytest.importorskip("pandas")
    result = made_up(round_off=["L2"])
    for row in result.rows:
        row["quantities"] = {"t": 1 + 4.0 ** -row["N"]}
    frame = pandas.read_csv(io.StringIO(format_tables(result, format="csv")))
    assert {frame[name].dtype.kind for name in ("L2_order", "t_order", "t_gci")} == {"f"}


def test_the_label_of_a_quantity_needs_format_3(sgdg):
    """Release 1.1.0 would call such a file damaged."""
    sgdg("run", write_config(quantities="{m: {integral: 1, label: mean}}"))
    assert stored()["format"] == 3
