import gzip
import os
import subprocess
import sys

import pytest
from support import COMMAND, DATA, ROOT, stored, write_config

from sgdg_cli import __version__
from sgdg_cli.cli.main import main
from sgdg_cli.config.examples import bundled


@pytest.mark.parametrize("command", main.commands)
def test_each_help_has_an_example(sgdg, command):
    assert f"Example:\n    sgdg {command}" in sgdg(command, "--help").stdout


def test_version(sgdg):
    assert sgdg("--version").stdout == f"sgdg {__version__}\n"


def test_tables_go_to_stdout_and_progress_to_stderr(sgdg):
    outcome = sgdg("run", write_config())
    assert outcome.stdout.strip() == sgdg("table").stdout.strip()
    assert "a [2/2] sparse, k = 1, N = 2: 32 unknowns" in outcome.stderr


def test_a_dry_run_describes_and_writes_nothing(sgdg, folder):
    config = write_config(exact="x^3 + y", boundary="{x2_high: neumann}")
    output = sgdg("run", config, "--dry-run").stdout
    assert "f = -6*x1" in output
    assert "x2_high (x2 = 1): neumann, K∇u·n = 1" in output
    assert output.split()[-7:-2] == ["sparse", "1", "2", "8", "32"]
    assert [path.name for path in folder.iterdir()] == [config]


@pytest.mark.parametrize("name", bundled())
def test_every_example_can_be_copied_and_is_valid(sgdg, name):
    assert name in sgdg("init", "--list").stdout.split()
    sgdg("init", name)
    assert "unknowns" in sgdg("run", f"{name}.yaml", "--dry-run").stdout


def test_init_never_overwrites(sgdg, folder):
    (folder / "my_study.yaml").write_text("mine")
    sgdg("init", code=2)
    assert (folder / "my_study.yaml").read_text() == "mine"


def test_eval_prints_values_and_gradients(sgdg):
    solution = DATA / "solution_format1.npz"
    output = sgdg("eval", solution, "-p", "0.3,0.2", "--points", "-", stdin="x1,x2\n1 0\n").stdout
    header, first, _ = output.splitlines()
    assert header == "x1,x2,u,du/dx1,du/dx2"
    assert list(map(float, first.split(","))) == pytest.approx(
        [0.3, 0.2, 0.361, 1.167, 0.361], abs=0.01
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "ex_3d_cnst"], "did you mean ex_3d_const?"),
        (["run", "."], "is a folder"),
        (["table"], "no results"),
        (["table", "a.yaml"], "is a config"),
        (["check", "ex_2d_const"], "make it with `sgdg run ex_2d_const`"),
        (["table", "--latex", "--format", "csv"], "contradict"),
        (["export", "ex_2d_const"], "say what to write"),
        (["export", "ex_2d_const", "-k", "7", "--rhs", "b.mtx"], "no such case"),
        (["export", "ex_4d_const", "--vtk", "u.vtr"], "fix the others"),
        (["export", "proj_2d", "--matrix", "A.mtx"], "no stiffness matrix"),
        (["eval", DATA / "solution_format1.npz", "-p", "9,9"], "outside the domain"),
        (["eval", DATA / "solution_format1.npz", "-p", "1"], "2 numbers"),
    ],
)
def test_bad_usage(sgdg, arguments, words):
    assert words in sgdg(*arguments, code=2).stderr


def test_a_compressed_matrix_holds_its_own_name(sgdg, folder):
    sgdg("export", write_config(), "--matrix", "A.mtx.gz")
    data = (folder / "A.mtx.gz").read_bytes()
    assert data[10:16] == b"A.mtx\0"
    assert gzip.decompress(data).startswith(b"%%MatrixMarket")


def test_jobs_run_under_a_long_temporary_folder(folder):
    (long := folder / ("t" * 120)).mkdir()
    arguments = [*COMMAND, "run", write_config(), "--jobs", "2", "-q"]
    done = subprocess.run(arguments, capture_output=True, env=os.environ | {"TMPDIR": str(long)})
    assert (done.returncode, done.stderr) == (0, b"")
    assert stored()["finished"]


def test_a_closed_pipe_does_not_stop_a_run(folder):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*COMMAND, "run", write_config(), write_config("b.yaml")]
    assert subprocess.run(arguments, stdout=writer, stderr=writer).returncode == 0
    done = subprocess.run(
        [*COMMAND, "table", ROOT / "results"], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert stored("results/b.json")["finished"]


def test_a_terminal_that_is_not_utf8(folder):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [*COMMAND, "run", write_config(title="σ = é")], capture_output=True, env=environment
    )
    assert (done.returncode, done.stdout[:10]) == (0, b"sigma = e.")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar(folder):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    subprocess.run(
        [*COMMAND, "run", write_config()], stdout=subprocess.DEVNULL, stderr=terminal, check=True
    )
    shown = os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert b"\ra " in shown
    assert b"N = 2: norms" in shown


def test_times_go_across_a_table_as_the_help_says(sgdg):
    assert "k or time side by side" in " ".join(sgdg("table", "--help").stdout.split())
    sgdg("run", write_config(dimension=1, exact="t*x^2", time="[1, 2]", N=1, norms="[L2]"))
    lines = sgdg("table", "--across", "time").stdout.splitlines()
    assert any("time = 1" in line and "time = 2" in line for line in lines)
