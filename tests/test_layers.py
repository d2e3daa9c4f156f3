"""Imports run one way, and the light commands stay light."""

import ast
import re
import shutil
import subprocess
import sys

from support import ROOT, write_config

from sgdg_cli.config.keys import ALL_KINDS

ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE, re.MULTILINE)[::-1]  # the lowest first


def test_the_architecture_lists_every_package():
    packages = (path.parent.name for path in ROOT.glob("sgdg_cli/*/__init__.py"))
    assert sorted(LAYERS) == sorted(packages)


def test_the_files_that_the_architecture_names_are_there():
    named = re.findall(r"`([\w/]+\.py)`", ARCHITECTURE)
    paths = [
        path.as_posix() for top in ("sgdg_cli", "tests") for path in ROOT.glob(f"{top}/**/*.py")
    ]
    assert named and [n for n in named if not any(p.endswith(f"/{n}") for p in paths)] == []


def test_each_package_imports_only_from_those_below_it():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "sgdg_cli" / layer).rglob("*.py"):
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            modules = [node.module.split(".") for node in nodes if isinstance(node, ast.ImportFrom)]
            used = {parts[1] for parts in modules if parts[0] == "sgdg_cli" and len(parts) > 1}
            assert not used & set(LAYERS[rank + 1 :]), path


def test_only_the_kinds_and_their_keys_know_the_names_of_the_kinds():
    study = ROOT / "sgdg_cli" / "study"
    for path in set(study.parent.rglob("*.py")) - {
        study.parent / "config/keys.py",
        *study.glob("kinds/*"),
    }:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        tests = [node for node in nodes if isinstance(node, ast.Compare | ast.MatchValue)]
        constants = {n.value for t in tests for n in ast.walk(t) if isinstance(n, ast.Constant)}
        assert constants.isdisjoint(ALL_KINDS), path


def test_table_and_check_do_not_import_the_numerics(sgdg, folder):
    entries = {"quantities": "{u: {at: 0.3}}", "mesh": "s^2", "sigma": "[9*k, 20]", "relative": 1}
    sgdg("run", write_config(**entries, velocity="[1, 1]", series="[{N: 1..3}, {target: 0.1}]"))
    shutil.copytree("results", "expected")
    new, expected = str(folder / "results"), str(folder / "expected")
    commands = [["--help"], ["table"], ["check"], ["table", new, "--latex"]]
    commands.append(["check", new, "--reference", expected])
    script = (
        "import sys; from sgdg_cli.cli.main import main\n"
        f"for command in {commands}: assert not main(command, standalone_mode=False)\n"
        "sys.exit(sorted({'numpy', 'sympy', 'pydantic'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "OK: 724 numbers agree" in done.stdout


def test_a_plain_run_does_not_import_what_only_other_runs_need(folder):
    unneeded = {"tabulate", "scipy.spatial", "sgdg_cli.check.gate", "sgdg_cli.evolution"}
    unneeded |= {"sgdg_cli.adapt.target", "sgdg_cli.domain.mapped", "sgdg_cli.workers.cluster"}
    command = ["run", "ex_2d_const", "--set", "N=2", "--out", str(folder / "results")]
    script = (
        "import sys; from sgdg_cli.cli.main import main\n"
        f"assert not main({command}, standalone_mode=False)\n"
        f"sys.exit(sorted({unneeded} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_runners_know_nothing_of_the_kinds():
    for path in (ROOT / "sgdg_cli/study/runners").glob("*.py"):
        assert "sgdg_cli.study.kinds" not in path.read_text(encoding="utf-8"), path
