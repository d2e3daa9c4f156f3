"""The options that `table` and `plot` share, and the results that they show."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import click

from sgdg_cli.storage.record import Record
from sgdg_cli.storage.result_file import load_record


def presenting_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("--combine", is_flag=True, help="Show all the results together."),
        click.option(
            "--label",
            "labels",
            multiple=True,
            metavar="TEXT",
            help="What to call each result, in turn. [default: its name]",
        ),
        click.option("--title", metavar="TEXT", help="In place of the study's title."),
        click.option(
            "--math-title",
            "maths",
            is_flag=True,
            help="Take $...$ in titles and labels as maths. Only for text that you trust.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def split_names(ctx: click.Context, option: click.Parameter, texts: Sequence[str]) -> list[str]:
    """Read an option that may be repeated, and whose values are names with commas between."""
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]


def labelled(paths: Sequence[Path], labels: Sequence[str], *, combine: bool) -> list[Record]:
    """Load the results. If they are combined, those with one name are called by their files."""
    results = list(map(load_record, paths))
    if labels and len(labels) != len(results):
        files = ", ".join(map(str, paths))
        raise click.UsageError(f"give one --label for each of the {len(paths)} results: {files}")
    if combine and not labels:
        uses = Counter(result.name for result in results)
        labels = [
            result.name if uses[result.name] == 1 else path.with_suffix("").as_posix()
            for result, path in zip(results, paths, strict=True)
        ]
    renamed = [replace(result, name=name) for result, name in zip(results, labels, strict=False)]
    return renamed or results
