import csv
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.image import imread
from support import ROOT, write_config

from sgdg_cli import Result, format_tables

AWKWARD = r"a_b & 5% \input{x} $1 ^~#|<b> σ = 10⁻³, é ∇ 漢"


def result(title=None, **extras):
    rows = [
        {"space": "sparse", "k": 1, "N": N, "sigma": 10, "SGDOF": 80, "L2": error, **extras}
        for N, error in ((2, 1.2e-3), (4, 7.5e-5), (7, 9.375e-6))
    ]
    return Result("a", {"title": title}, rows)


@pytest.mark.parametrize("style", ["text", "markdown", "csv", "latex"])
def test_numbers_keep_their_digits_and_orders_use_the_real_step(style):
    text = format_tables(result(), format=style)
    assert all(number in text for number in ("1.20E-03", "7.50E-05", "2.00", "1.00"))


def test_the_layout_is_the_papers():
    lines = format_tables(
        Result.load(ROOT / "results/ex_2d_const.json"), format="latex"
    ).splitlines()
    assert r"3 & 4.49E-03 &  & 6.97E-03 &  & 3.26E-02 &  & 1.77E-01 &  \\" in lines
    assert r"4 & 1.18E-03 & 1.93 & 1.93E-03 & 1.85 & 9.71E-03 & 1.75 & 8.80E-02 & 1.01 \\" in lines
    assert r"3 & 80 & 992 & 1.57 & 3.58E+02 \\" in lines
    projection = format_tables(Result.load(ROOT / "results/proj_2d.json")).splitlines()
    assert projection[2].split()[:3] == ["N", "SGDOF", "FGDOF"]
    assert [line.split(",")[0].strip() for line in projection if "k = 2" in line] == [
        "wide",
        "sparse",
        "total-degree",
    ]


def test_blocks_that_differ_in_sigma_stay_apart(sgdg):
    output = sgdg("run", write_config(series="[{sigma: 10}, {sigma: 100}]")).stdout
    assert [line.strip() for line in output.splitlines() if "k = 1" in line] == [
        "k = 1, sigma = 10",
        "k = 1, sigma = 100",
    ]


def test_estimates_and_reference_errors_say_what_they_are(sgdg):
    estimated = result(estimates={"L2": 0.012})
    assert "~1.20E-03" in format_tables(estimated)
    assert "L2 is sampled, within 1.2%" in format_tables(estimated)
    assert (
        next(csv.DictReader(format_tables(estimated, format="csv").splitlines()))["L2_uncertainty"]
        == "1.2E-02"
    )
    assert "reference solution at N = 4" in sgdg("run", write_config(exact=None, source=1)).stdout


def test_titles_stay_text():
    assert r"a\_b \& 5% \\input{x} \$1 ^\~\#\|\<b\>" in format_tables(
        result(AWKWARD), format="markdown"
    )
    latex = format_tables(result(AWKWARD), format="latex")
    assert latex.isascii()
    assert r"a\_b \& 5\% $\backslash${}input" in latex
    for title, cell in ((AWKWARD, AWKWARD), ("=1+1", "'=1+1"), ('a, "b"', 'a, "b"')):
        assert (
            next(csv.DictReader(format_tables(result(title), format="csv").splitlines()))["title"]
            == cell
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_standalone_document_compiles(sgdg):
    result(AWKWARD, estimates={"L2": 0.01}, notes=["50% & more"]).save("odd.json")
    Path("t.tex").write_text(sgdg("table", ROOT / "results", "odd.json", "--standalone").stdout)
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "t.tex"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout


def test_every_kind_of_figure_is_drawn(sgdg, folder):
    sgdg("run", write_config(dimension=3, title=f"'{AWKWARD}$'", k="[1, 2]"))
    sgdg("plot")
    sgdg("plot", "--kind", "sparsity", "--kind", "slice", "--at", "x1=0.493", "-N", 1)
    for kind in ("h", "unknowns", "time", "sparsity", "slice"):
        image = imread(folder / f"results/a.{kind}.png")[..., :3]
        assert (image.max(axis=2) - image.min(axis=2) > 0.2).mean() > 0.002, "coloured data"


@pytest.mark.parametrize(("ending", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_vector_formats_and_errors_of_zero(sgdg, folder, ending, start):
    sgdg("run", write_config(exact=0, dimension=1))
    kinds = ["--kind", "h", "--kind", "slice"]
    assert "no error to draw" in sgdg("plot", *kinds, "--format", ending, "--out", "figures").stderr
    (only,) = (folder / "figures").iterdir()
    assert (only.name, only.read_bytes()[: len(start)]) == (f"a.slice.{ending}", start)
