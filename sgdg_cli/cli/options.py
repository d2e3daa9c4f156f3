"""Options that several commands share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Any

import click

from sgdg_cli.config.cases import Case, Place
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


@dataclass(frozen=True)
class CaseChoice:
    """Which cases of a study the options ask for. None stands for any."""

    k: int | None = None
    N: int | None = None
    target: float | None = None
    space: str | None = None
    series: int | None = None  # counted from 1
    time: float | None = None

    def matches(self, place: Place) -> bool:
        found = self._of(place)
        if self.time and place.time and math.isclose(self.time, place.time):
            found["time"] = self.time  # as a table prints it
        return all(wanted in (None, found[name]) for name, wanted in asdict(self).items())

    def finest(self, cases: Sequence[Case]) -> list[Case]:
        """Return the finest matching case of each block, or raise `InputError` if none matches."""
        finest = {case.place.block: case for case in cases if self.matches(case.place)}
        if not finest:
            there = "; ".join(
                f"{name} = {values}"
                for name in asdict(self)
                if (values := sorted({self._of(case.place)[name] for case in cases} - {None}))
            )
            raise InputError(f"the study has no such case; it has {there}")
        return list(finest.values())

    @staticmethod
    def _of(place: Place) -> dict[str, Any]:
        return place._asdict() | {"series": None if place.series is None else place.series + 1}


def case_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that choose cases. The command gets them as one argument, `choice`."""

    @wraps(command)
    def with_choice(**given: Any) -> None:
        choice = CaseChoice(**{name: given.pop(name) for name in asdict(CaseChoice())})
        command(choice=choice, **given)

    options = [
        click.option("-k", "--k", "k", type=int, help="Only the cases of this degree."),
        click.option("-N", "--N", "N", type=int, help="This level, and not the finest."),
        click.option("--target", type=float, help="This target, and not the least."),
        click.option(
            "--space", type=click.Choice([*SPACES, ADAPTIVE]), help="Only the cases of this space."
        ),
        click.option("--series", type=int, metavar="I", help="Only the I-th block of `series`."),
        click.option("--time", type=float, help="Only the cases of this output time."),
    ]
    decorated: Callable[..., None] = with_choice
    for option in reversed(options):
        decorated = option(decorated)
    return decorated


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
