"""No finished row is lost, and none is reused for another problem."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import COMMAND, SINES, edit_json, stored, untimed, write_config

from sgdg_cli.config.keys import Config
from sgdg_cli.study.folder import StudyFiles
from sgdg_cli.study.plan import Plan

FAILING = "[{k: 1}, {k: 2, sigma: 0.1}, {k: 3}]"


@pytest.fixture
def computed(monkeypatch):
    """The levels that are computed."""
    levels, original = [], Plan.compute

    def compute(self, case, *arguments):
        levels.append(case.N)
        return original(self, case, *arguments)

    monkeypatch.setattr(Plan, "compute", compute)
    return levels


def test_a_result_has_the_documented_shape(sgdg):
    sgdg("run", write_config(matrix_stats="true"))
    result = stored()
    assert (result["format"], result["name"], result["config"]["sigma"]) == (1, "a", "auto")
    assert result["versions"].keys() == {"sgdg", "python", "numpy", "scipy", "sympy", "kernels"}
    assert list(result["rows"][0]) == [
        *(
            "space",
            "k",
            "N",
            "sigma",
            "SGDOF",
            "FGDOF",
            "L2",
            "H1",
            "NNZ",
            "cond",
            "iterations",
            "seconds",
        )
    ]
    assert Path("results/a.md").read_text() == sgdg("table", "--format", "markdown").stdout


def test_a_failing_case_leaves_the_others(sgdg):
    sgdg("run", write_config(series=FAILING), write_config("b.yaml"), code=3)
    assert [row["k"] for row in stored()["rows"]] == [1, 1, 3, 3]
    assert stored("results/b.json")["finished"]
    for style in ("text", "markdown", "csv", "latex"):
        assert "UNFINISHED" in sgdg("table", "a", "--format", style).stdout
    assert "unfinished" in sgdg("check", code=1).stdout


def test_an_unfinished_run_leaves_the_earlier_result(sgdg, folder):
    sgdg("run", write_config(k=4))
    earlier = stored()
    sgdg("run", write_config(series=FAILING), code=3)
    assert stored() == earlier
    assert "UNFINISHED" in sgdg("table", "a").stdout
    assert len(stored("results/a.unfinished.json")["rows"]) == 4
    assert "4 of 6 rows are reused" in sgdg("run", write_config(k="1..3"), "--resume").stderr
    assert [path.name for path in folder.glob("results/*.json")] == ["a.json"]
    assert earlier in map(stored, folder.glob("results/previous/*"))


def test_running_the_same_study_again_keeps_no_copy(sgdg, folder):
    for _ in range(2):
        sgdg("run", write_config())
    assert not (folder / "results/previous").exists()


def test_resume_computes_only_what_is_missing(sgdg, computed):
    sgdg("run", write_config())
    sgdg("run", write_config(N="1..3", title="New"), "--resume")
    assert computed == [1, 2, 3]
    sgdg("run", "a.yaml", "--out", "fresh")
    assert untimed(stored()["rows"]) == untimed(stored("fresh/a.json")["rows"])


@pytest.mark.parametrize(
    "change",
    [
        *({"exact": "x^3"}, {"coefficient": 2}, {"reaction": 1}, {"boundary": "neumann"}),
        *({"domain": "[[0, 2], [0, 1]]"}, {"sigma": 50}, {"error_points": 2}, {"norms": "L1"}),
        *({"matrix_stats": "true"}, {"solver": "{tolerance: 1e-3}"}, {"study": "projection"}),
    ],
)
def test_resume_never_reuses_another_problem(sgdg, computed, change):
    sgdg("run", write_config())
    sgdg("run", write_config(**change), "--resume")
    assert computed == [1, 2, 1, 2]


def test_resume_never_keeps_the_solution_of_another_problem(sgdg, computed):
    sgdg("run", write_config(), "--save-solutions")
    sgdg("run", write_config(exact="x^3"))
    for _ in range(2):
        sgdg("run", "a.yaml", "--resume", "--save-solutions")
    assert computed == [1, 2] * 3


def test_files_that_are_not_results_are_kept(sgdg, folder):
    Path("a.md").write_text("my notes")
    sgdg("run", write_config(), "--out", ".")
    assert [path.read_text() for path in folder.glob("previous/*")] == ["my notes"]
    assert "would replace" in sgdg("run", write_config("b.json"), "--out", ".", code=2).stderr


def test_two_configs_with_one_name_are_refused(sgdg):
    outcome = sgdg("run", write_config(), write_config("b.yaml", name="A"), code=2)
    assert "both have the name" in outcome.stderr


@pytest.fixture(params=[None, errno.ENOSYS, errno.ENOLCK])
def file_system(request, monkeypatch):
    """With `flock`, and without it as Lustre and NFS may be."""

    def flock(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    if request.param:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


def test_two_runs_cannot_write_one_result(sgdg, file_system):
    with StudyFiles(Path("results"), Config(name="a"), print).locked():
        assert "another run" in sgdg("run", write_config(), code=2).stderr
        sgdg("run", write_config("b.yaml"))
    sgdg("run", "a.yaml")


def test_the_lock_of_a_killed_run_does_not_count(sgdg, file_system):
    lock = Path("results/.locks/a")
    lock.parent.mkdir(parents=True)
    lock.write_text(f"{os.getpid()} 0 another-node")
    sgdg("run", write_config())


def test_a_run_with_no_row_fails_the_check_of_an_earlier_result(sgdg):
    sgdg("run", write_config(), "--out", "expected")
    sgdg("run", "a.yaml")
    earlier = stored()
    sgdg("run", write_config(sigma=0.1), code=3)
    assert stored() == earlier
    assert len(stored("results/a.unfinished.json")["failures"]) == 2
    for names in ([], ["a"], ["results/a.json"]):
        output = sgdg("check", *names, "--reference", "expected/a.json", code=1).stdout
        assert "unfinished" in output
        assert "  started on 20" in output
    sgdg("run", write_config())
    sgdg("check", "--reference", "expected/a.json")


def test_every_study_is_marked_before_any_case_starts(sgdg, folder, monkeypatch):
    def killed(*arguments):
        raise SystemExit(137)

    monkeypatch.setattr(Plan, "compute", killed)
    sgdg("run", write_config(), write_config("b.yaml"), code=137)
    marks = sorted(path.name for path in folder.glob("results/*.*") if path.is_file())
    assert marks == ["a.unfinished.json", "b.unfinished.json"]
    assert "UNFINISHED" in sgdg("table").stdout


def test_a_full_disk_leaves_the_files_whole(sgdg, folder, monkeypatch):
    sgdg("run", write_config())
    before = {path: path.read_bytes() for path in folder.glob("results/a.*")}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "no space left" in sgdg("run", write_config(k=2), code=2).stderr
    files = [path for path in (folder / "results").iterdir() if path.is_file()]
    assert {path: path.read_bytes() for path in files} == before


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_run_keeps_its_rows(sgdg, folder, name, code):
    config = write_config(dimension=4, exact=SINES, k=2, N="[1, 9]")
    with subprocess.Popen(
        [*COMMAND, "run", config],
        stderr=subprocess.PIPE,
        # A shell that runs the tests in the background has made them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"N = 1" in process.stderr.readline()
        time.sleep(0.2)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == code
    assert [row["N"] for row in stored()["rows"]] == [1]
    assert (
        "1 of 2 rows" in sgdg("run", write_config(dimension=4, exact=SINES, k=2), "--resume").stderr
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.update(format=99), "upgrade sgdg"),
        (lambda data: data.pop("rows"), "damaged"),
        (lambda data: data["rows"][0].update(L2=float("nan")), "NaN"),
        (lambda data: data["rows"][0].update(L2="small"), "in row 1, 'L2'"),
        (lambda data: data["rows"][1].pop("N"), "in row 2, 'N'"),
        (lambda data: data["rows"][1].update(space="sprase"), "damaged, or is not a result"),
        (lambda data: data["config"].update(N=3), "config is not whole"),
    ],
)
@pytest.mark.parametrize("command", ["table", "check", "plot"])
def test_a_damaged_result_gets_a_clear_message(sgdg, command, change, words):
    sgdg("run", write_config(N=[0, 1], dimension=1, exact="x^2"))
    edit_json("results/a.json", change)
    assert words in sgdg(command, code=2).stderr
