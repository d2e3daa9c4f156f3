"""Options that several commands share."""

import math
from collections.abc import Callable, Sequence

import click

from sgdg_cli.config.cases import Case
from sgdg_cli.errors import InputError
from sgdg_cli.names import ADAPTIVE, SPACES

set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key of the config, as in N=3..8 or parameters.eps=1e-3. Repeatable.",
)


def jobs_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "-j",
            "--jobs",
            type=click.IntRange(min=1),
            default=1,
            metavar="N",
            help="Run up to N cases at once, as memory allows.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run the cases on this Dask cluster."),
        click.option("-q", "--quiet", is_flag=True, help="Show no progress."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def case_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option("-k", "--k", "k", type=int, help="Only the cases of this degree."),
        click.option("-N", "--N", "N", type=int, help="This level, and not the finest."),
        click.option("--target", type=float, help="This target, and not the least."),
        click.option(
            "--space", type=click.Choice([*SPACES, ADAPTIVE]), help="Only the cases of this space."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def choose_cases(
    cases: Sequence[Case], k: int | None, N: int | None, target: float | None, space: str | None
) -> list[Case]:
    """The finest case of each block that matches."""
    finest = {
        case.place.block: case
        for case in cases
        if k in (None, case.k) and N in (None, case.N)
        if target in (None, case.target) and space in (None, case.space)
    }
    if not finest:
        there = "; ".join(
            f"{name} = {values}"
            for name in ("k", "N", "target", "space")
            if (values := sorted({getattr(c, name) for c in cases} - {None}))
        )
        raise InputError(f"the study has no such case; it has {there}")
    return list(finest.values())


def _fixed_axes(
    ctx: click.Context, option: click.Parameter, texts: Sequence[str]
) -> dict[str, float]:
    fixed = {}
    for text in ",".join(texts).split(",") if texts else ():
        name, _, value = text.partition("=")
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise click.BadParameter(f"expected an axis and a number, as in x3=0.5, not {text!r}")
        fixed[name.strip().lower()] = number
    return fixed


at_option = click.option(
    "--at",
    multiple=True,
    metavar="xM=VALUE",
    callback=_fixed_axes,
    help="Fix a coordinate. Repeatable.",
)
