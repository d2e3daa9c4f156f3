"""Follow docs/tutorial.md and docs/tutorial.ipynb in an empty folder, as a reader would.

    python .ci/tutorial.py             fails if a step fails, or prints what the page does not show
    python .ci/tutorial.py --update    rewrites the outputs and the pictures of both

In the page, a `yaml` or `latex` block whose first line names a file is saved as that file, and
each line of a `console` block that begins with "$ " is run. It needs the `docs` extra, pdflatex
with booktabs, and for --update also pdftoppm.
"""

import argparse
import difflib
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image, ImageOps
from traitlets.config import Config

DOCS = Path(__file__).resolve().parent.parent / "docs"
PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
BLOCK = re.compile(r"^```(yaml|latex|console)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(\d+\.\d+(?:E[-+]\d+)?)")
MEMORY = re.compile(r" +\d+ MB")  # an estimate, which depends on the number of threads
LAST_DIGIT = 0.01  # relative: another machine may round the last of three digits the other way


def shell(command: str, folder: Path) -> str:
    """Return the standard output of a command, which must succeed, without the time of day."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-c", command],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        sys.exit(f"{command}\nfailed with code {done.returncode}:\n{done.stdout}{done.stderr}")
    output = re.sub(r"computed on .* UTC", "computed on …", done.stdout).rstrip()
    return output + "\n" * bool(output)


def followed(page: str, folder: Path) -> str:
    """Return the page with the output that its commands give now."""

    def step(block: re.Match[str]) -> str:
        language, text = block.groups()
        if language != "console":
            name = text.splitlines()[0].lstrip("#% ")
            (folder / name).write_text(text, encoding="utf-8")
            return block[0]
        commands = [line[2:] for line in text.splitlines() if line.startswith("$ ")]
        session = "".join(f"$ {command}\n{shell(command, folder)}" for command in commands)
        return f"```console\n{session}```"

    return BLOCK.sub(step, page)


def agree(old: str, new: str) -> bool:
    """Return whether two texts have the same words, and nearly the same numbers."""
    old_parts, new_parts = (NUMBER.split(MEMORY.sub("", text)) for text in (old, new))
    numbers = zip(old_parts[1::2], new_parts[1::2], strict=False)
    return old_parts[::2] == new_parts[::2] and all(
        math.isclose(float(a), float(b), rel_tol=LAST_DIGIT) for a, b in numbers
    )


def save_pictures(folder: Path) -> None:
    shutil.copy(folder / "results/brick.h.png", DOCS / "tutorial/figure.png")
    shell("pdftoppm -r 130 -gray -png -singlefile paper.pdf paper", folder)
    page = Image.open(folder / "paper.png").convert("L")
    table = page.crop(ImageOps.invert(page).getbbox())
    ImageOps.expand(table, 12, "white").save(DOCS / "tutorial/table.png", optimize=True)


def executed_notebook(folder: Path) -> nbformat.NotebookNode:
    """Run all cells afresh. One that raises an exception ends this program."""
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    resources = {"metadata": {"path": str(folder)}}
    # The kernel listens on sockets in the folder, and on no port.
    config = Config(KernelManager={"transport": "ipc", "ip": str(folder / "kernel")})
    client = NotebookClient(notebook, config=config, record_timing=False, resources=resources)
    return client.execute()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--update", action="store_true", help="rewrite the outputs and pictures")
    update = parser.parse_args().update
    old = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as for_page, tempfile.TemporaryDirectory() as for_notebook:
        new, notebook = followed(old, Path(for_page)), executed_notebook(Path(for_notebook))
        if update:
            PAGE.write_text(new, encoding="utf-8")
            nbformat.write(notebook, NOTEBOOK)
            save_pictures(Path(for_page))
        elif not agree(old, new):
            print(*difflib.unified_diff(old.splitlines(), new.splitlines(), lineterm=""), sep="\n")
            sys.exit("The tutorial is out of date. If this is right: .ci/tutorial.py --update")


if __name__ == "__main__":
    main()
