"""The examples in the manual run, and its links lead somewhere."""

import re
from inspect import signature

import pytest
from support import ROOT

import sgdg_cli
from sgdg_cli import Result, Study, System, solve
from sgdg_cli.config import schema as config_schema
from sgdg_cli.config.plain import field_names
from sgdg_cli.storage.row import Row

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"  # .ci/tutorial.py follows it


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples_run(folder):
    examples = blocks(ROOT / "docs/api.md", "python")
    exec("\n".join(examples), {})
    assert {path.name for path in folder.iterdir()} == {
        "u.npz",
        "u.vtr",
        "A.mtx",
        "b.mtx",
        "study.json",
        "errors.pdf",
    }


@pytest.mark.parametrize(
    "text", [text for page in PAGES if page != TUTORIAL for text in blocks(page, "yaml")]
)
def test_the_configs_run(folder, text):
    (folder / "a.yaml").write_text(text, encoding="utf-8")
    assert Study.from_file("a.yaml").run().finished


def test_every_key_is_documented():
    page = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    assert [key for key in config_schema.KEYS if f"| `{key}` |" not in page] == []


def test_every_key_of_a_row_is_documented():
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    assert {name for name in field_names(Row) if f"`{name}`" not in page} == {"errors"}  # spread


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_start_page_lists_every_page():
    docs = ROOT / "docs"
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (docs / "index.md").read_text("utf-8"), re.M)
    pages = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    assert pages - set(listed) == {"index.md"}


def test_the_readme_shows_the_table_that_its_first_command_prints():
    tables = str(Result.load(ROOT / "results/ex_3d_const.json"))
    assert tables.startswith(blocks(ROOT / "README.md", "text")[0])


def test_the_reference_has_every_public_name():
    listed = re.findall(r"auto\w+:: (\w+)", (ROOT / "docs/reference.rst").read_text("utf-8"))
    assert {*listed, "__version__"} == set(sgdg_cli.__all__)


def test_the_manual_names_the_arguments_of_solve_that_a_system_lacks():
    lacking = signature(solve).parameters.keys() - signature(System).parameters.keys()
    manual = " ".join((ROOT / "docs/api.md").read_text(encoding="utf-8").split())
    (named,) = re.findall(r"the arguments of `solve` other than ([^,]*),", manual)
    assert set(re.findall(r"`(\w+)`", named)) == lacking
