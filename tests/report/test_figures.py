"""Figures against a parameter, small figures, and the names of panels and exported files."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import made_up, write_config

from sgdg_cli import InputError, Result, format_tables, plot_convergence
from sgdg_cli.report import case_figures
from sgdg_cli.report.figures import draw_panel

EPS = (1, 0.1, 0.01)
MESHES = "[{mesh: s^3}, {mesh: uniform, label: even}]"


def swept(**keys):
    blocks = [made_up(parameters={"eps": e}, size=e, quantities={"c": e - 2}, **keys) for e in EPS]
    return Result("a", {}, [row for block in blocks for row in block.rows])


def test_errors_and_quantities_are_drawn_against_a_parameter():
    figure = plot_convergence(swept(N=[2, 3]), against="eps")
    errors, values = figure.axes
    assert (errors.get_xscale(), errors.get_yscale(), values.get_yscale()) == (
        "log",
        "log",
        "linear",
    )
    assert errors.lines[2].get_xydata().tolist() == [[e, e / 64] for e in sorted(EPS)]
    assert values.lines[0].get_xydata().tolist() == [[e, e - 2] for e in sorted(EPS)]
    assert figure.legends[0].get_texts()[1].get_text() == "$k = 1$, $N = 3$"
    with pytest.raises(InputError, match="does not sweep kappa"):
        plot_convergence(swept(), against="kappa")


def test_no_figure_has_empty_axes(sgdg, folder):
    assert len(plot_convergence(swept(N=[2])).axes) == 1  # one level gives no change in c
    swept(N=[2], norms=[]).save("a.json")
    assert "try --against eps" in sgdg("plot", "a.json", "--kind", "h", code=2).stderr
    sgdg("plot", "a.json")
    assert [path.name for path in folder.glob("*.png")] == ["a.eps.png"]


def test_six_curves_fit_one_column_of_a_journal(capsys):
    size = (8 / 2.54, 6 / 2.54)
    figure = plot_convergence(swept(k=[1, 2]), norms="L2", size=size, title="")
    assert figure.axes[0].get_position().height > 0.55
    assert figure.legends[0].get_window_extent().width <= figure.bbox.width
    assert capsys.readouterr().err == ""
    plot_convergence(swept(k=range(1, 7)), norms="L2", size=size, title="")
    assert "the legend takes" in capsys.readouterr().err


def test_latex_sets_symbols_and_warns_of_what_it_replaces(capsys):
    table = format_tables(made_up(title="Ω ⊂ ℝ², ‖u‖ = 1, é"), format="latex")
    assert all(part in table for part in (r"\subset", r"\mathbb{R}", r"$\|$"))
    assert capsys.readouterr().err == ""
    format_tables(made_up(title="Я ℑ 𝔤"), format="latex")
    assert [line.split()[3] for line in capsys.readouterr().err.splitlines()] == ["Я", "𝔤"]


def test_panels_and_exports_name_their_block(sgdg, monkeypatch):
    titles = []
    monkeypatch.setattr(case_figures, "draw_sparsity", lambda _, named, __: titles.extend(named))
    sgdg("run", write_config(series=MESHES))
    sgdg("plot", "--kind", "sparsity")
    assert titles == ["$k = 1$, mesh = s^3, $N = 2$", "even, $N = 2$"]
    done = sgdg("export", "a.yaml", "--series", 1, "--vtk", "u.vtr", "--matrix", "A.mtx")
    for text in (done.stderr.encode(), Path("u.vtr").read_bytes(), Path("A.mtx").read_bytes()):
        assert b"a: k = 1, mesh = s^3, N = 2" in text


def test_vtk_can_sample_on_the_faces_of_the_mesh(sgdg):
    vtk = pytest.importorskip("vtkmodules.vtkIOXML")
    config = write_config(mesh="{x1: s^3}", N=3, exact="x1")
    sgdg("export", config, "--vtk", "u.vtr", "--faces", "--points", 2)
    reader = vtk.vtkXMLRectilinearGridReader()
    reader.SetFileName("u.vtr")
    reader.Update()
    grid, faces = reader.GetOutput(), np.linspace(0, 1, 9) ** 3
    assert np.array(grid.GetXCoordinates()) == pytest.approx(faces)
    assert np.array(grid.GetPointData().GetArray("u"))[:9] == pytest.approx(faces, abs=1e-8)


def test_the_list_of_examples_has_whole_sentences(sgdg):
    assert all(line.endswith(".") for line in sgdg("init", "--list").stdout.splitlines())


def test_a_figure_warns_of_a_character_that_its_fonts_lack(capsys):
    plot_convergence(made_up(title="Я ⊂ ℝ² 漢"))
    assert capsys.readouterr().err == "the figure's fonts lack 漢 (U+6F22)\n"


@pytest.mark.parametrize(("boundary", "radii"), [("{s2: periodic}", 0), ("dirichlet", 2)])
def test_the_outline_of_a_disc_has_a_slit_but_no_seam(sgdg, monkeypatch, boundary, radii):
    panels = []
    monkeypatch.setattr(case_figures, "draw_slices", lambda _, rows, __: panels.extend(rows[0]))
    disc = {"domain": "[[0, 1], [0, 2*pi]]", "map": "[s1*cos(s2), s1*sin(s2)]"}
    sgdg("run", write_config(**disc, boundary=boundary, exact="x", N=1, norms="[L2]"))
    sgdg("plot", "--kind", "slice")
    assert len(panels) == 2
    for panel in panels:
        figure = Figure()
        draw_panel(figure, axes := figure.add_subplot(), panel)
        on_circle = [np.allclose(np.hypot(*line.get_data()), 1) for line in axes.lines]
        assert on_circle == [True] + [False] * radii
