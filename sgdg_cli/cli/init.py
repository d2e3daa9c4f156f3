"""sgdg init"""

import re
from itertools import takewhile
from pathlib import Path

import click

from sgdg_cli.cli.arguments import complete_examples
from sgdg_cli.cli.streams import show, tell
from sgdg_cli.config.examples import bundled, find_example
from sgdg_cli.errors import InputError
from sgdg_cli.files import write_text


@click.command("init", short_help="Write a commented config to start from.")
@click.argument("example", default="my_study", shell_complete=complete_examples)
@click.option("--list", "list_them", is_flag=True, help="Name the bundled examples.")
@click.option(
    "--out",
    type=click.Path(path_type=Path, allow_dash=True),
    metavar="FILE",
    help="Where to write it; - is standard output. [default: EXAMPLE.yaml]",
)
def command(example: str, list_them: bool, out: Path | None) -> None:
    """Copy a bundled EXAMPLE into the current folder. An existing file is never replaced.

    \b
    Example:
      sgdg init
      sgdg init layered_medium --out soil.yaml
    """
    if list_them:
        width = max(map(len, bundled())) + 2
        for name, path in bundled().items():
            show(f"{name:{width}}{_first_sentence(path)}")
        return
    source = find_example(example.removesuffix(".yaml"))
    text, target = source.read_text("utf-8"), out or Path(source.name)
    if str(target) == "-":
        show(text.rstrip())
        return
    if target.exists():
        raise InputError(f"{target} is there already; choose another name with --out")
    write_text(target, text)
    tell(f"wrote {target}; edit it, then: sgdg run {target}")


def _first_sentence(path: Path) -> str:
    """Return the first sentence of the comment with which a config begins."""
    lines = takewhile(lambda line: line.startswith("# "), path.read_text("utf-8").splitlines())
    paragraph = " ".join(line.removeprefix("# ") for line in lines)
    # A full stop after a single capital ends an initial, and no sentence.
    return re.split(r"(?<=\.)(?<!\b[A-Z]\.) (?=[A-Z])", paragraph)[0]
