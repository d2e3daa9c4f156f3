"""The cases of a study. Light enough for `table` and `check` to import."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, TypeVar

from sgdg_cli import limits
from sgdg_cli.config.keys import BlockKeys, Config, Definition, Settings
from sgdg_cli.config.plain import field_names
from sgdg_cli.config.sweeps import (
    Swept,
    combination_count,
    combinations,
    swept_stem,
    swept_text,
    varying_parameters,
)
from sgdg_cli.errors import InputError, Key
from sgdg_cli.names import ADAPTIVE

# The default reference solution lies this many levels above the finest N. At order p its own error
# is then 4⁻ᵖ of the finest row's.
REFERENCE_STEPS = 2

Part = TypeVar("Part", Definition, Settings)


class Place(NamedTuple):
    """Where a case stands in its study. It ties a stored row to its case."""

    series: int | None  # the index of its block, if the config has blocks
    space: str
    k: int
    N: int | None  # a case has a level or a target
    target: float | None = None
    swept: Swept = ()
    time: float | None = None  # it is among the swept values too
    steps: int | None = None  # if they are listed: then they, and not N, rise down a block

    def __str__(self) -> str:
        level = f"N = {self.N}, " if self.steps else ""
        own = "{}, k = {}, {}{} = {}".format(self.space, self.k, level, *self.size)
        return f"{swept_text(self.swept)}, {own}" if self.swept else own

    @property
    def size(self) -> tuple[str, str]:
        """The name and the value of what sets the size of the case."""
        if self.steps:
            return "steps", str(self.steps)
        return ("N", str(self.N)) if self.target is None else ("target", f"{self.target:.15g}")

    @property
    def block(self) -> tuple[object, ...]:
        """What the rows of one block of a table share."""
        return self.series, self.swept, self.space, self.k, self.N if self.steps else None

    @property
    def timeless(self) -> "Place":
        """What the places of one case at all its output times share."""
        swept = self.swept if self.time is None else self.swept[:-1]
        return self._replace(time=None, swept=swept)

    @property
    def step(self) -> float:
        """What tells the rows of a block apart. It rises from coarse to fine."""
        return -self.target if self.target else self.steps or self.N or 0

    @property
    def stem(self) -> str:
        """The part of a file name that tells this place from the others."""
        block = "" if self.series is None else f"series{self.series + 1}-"
        block += f"{swept_stem(self.swept)}-" if self.swept else ""
        level = f"N{self.N}-" if self.steps else ""
        return f"{block}{self.space}-k{self.k}-{level}{''.join(self.size)}"


@dataclass(frozen=True)
class Case:
    """One row to compute, with all that fixes its numbers."""

    # These two hold lists, so they take part in equality but not in the hash.
    problem: Definition = field(hash=False, repr=False)
    settings: Settings = field(hash=False, repr=False)
    space: str
    k: int
    N: int | None
    series: int | None = None
    target: float | None = None  # in place of N
    swept: Swept = ()
    steps: int | None = None  # of the `stepper`, if they are one of a list

    def __str__(self) -> str:
        return str(self.place)

    @property
    def place(self) -> Place:
        sizes = self.space, self.k, self.N, self.target
        return Place(self.series, *sizes, self.swept, self.problem.time, self.steps)

    @property
    def identity(self) -> "Case":
        """The case without its place, so that it equals all cases that give the same numbers."""
        return replace(self, series=None, swept=(), steps=None)

    @property
    def solution(self) -> "Case":
        """The case without what it measures, so that it equals all cases that have the same u_h."""
        given = self.settings
        meshes = given.mesh.values() if isinstance(given.mesh, dict) else [given.mesh]
        settings = replace(
            given,
            norms=[],
            error_points="auto",
            matrix_stats=False,
            quantities={},
            relative=given.relative and self.target is not None,
            reference_N=given.reference_N if "auto" in meshes else None,  # it is graded for that
        )
        return replace(self.identity, settings=settings)

    def key(self, config: Config, *key: str | int) -> Key:
        """The config entry that this case takes a setting from."""
        if self.series is None or not key or key[0] not in (block := config.series[self.series]):
            return key
        is_inherited = key[0] == "parameters" and not any(
            n in block["parameters"] for n in key[1:2]
        )
        return key if is_inherited else ("series", self.series, *key)


def cases_of(config: Config) -> list[Case]:
    blocks: dict[int | None, Config] = {
        series: _overridden(config, overrides) for series, overrides in enumerate(config.series)
    }
    blocks, varying = blocks or {None: config}, varying_parameters(config)
    if (count := sum(map(_case_count, blocks.values()))) > limits.CASES:
        cause = f"{count:,} cases are past the limit of {limits.CASES:,}"
        raise InputError(cause, ("series",) if config.series else ())
    return [
        replace(case, swept=swept)
        for series, block in blocks.items()
        for swept, plain in combinations(block, varying)
        for case in _cases_of_block(plain, series)
    ]


def part_of(config: Config, part: type[Part]) -> Part:
    """The keys of a config that one of its bases declares."""
    return part(**{name: getattr(config, name) for name in field_names(part)})


def _overridden(config: Config, block: BlockKeys) -> Config:
    """The config as a block of `series` sees it.

    A block's own N takes the place of the study's target too, and the other way round. Its
    parameters join the study's, whose formulas may use its numbers.
    """
    own = block.get("parameters", {})
    numbers = {name: value for name, value in own.items() if _is_numeric(value)}
    if block.keys() & {"N", "target"}:
        config = replace(config, N=None, target=None)
    return replace(replace(config, **block), parameters=numbers | config.parameters | own)


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, list) else not isinstance(value, str)


def _case_count(block: Config) -> int:
    sizes = len(block.N or block.target or ()) * len(_listed_steps(block))
    return combination_count(block) * max(1, len(block.space) * len(block.k or ()) * sizes)


def _unlabelled(settings: Settings) -> Settings:
    """Return the settings without the labels of quantities, which `--resume` and `check` ignore."""
    quantities = {name: keys.copy() for name, keys in settings.quantities.items()}
    for keys in quantities.values():
        keys.pop("label", None)
    return replace(settings, quantities=quantities)


def _listed_steps(block: Config) -> Sequence[int | None]:
    steps = block.stepper["steps"] if block.stepper else None
    return steps if isinstance(steps, list) else [None]


def _with_steps(settings: Settings, steps: int | None) -> Settings:
    if settings.stepper is None or steps is None:
        return settings
    return replace(settings, stepper={"scheme": settings.stepper["scheme"], "steps": steps})


def _cases_of_block(block: Config, series: int | None) -> list[Case]:
    where: Key = () if series is None else ("series", series)
    if block.k is None:
        raise InputError("this key is required", (*where, "k"))
    if block.N is None and block.target is None:
        raise InputError("this key is required, or `target` in its place", (*where, "N"))
    problem, settings = part_of(block, Definition), _unlabelled(part_of(block, Settings))
    if block.N is not None and block.target is None:
        return [
            Case(problem, _with_steps(settings, steps), space, k, N, series, steps=steps)
            for space, k, N, steps in product(block.space, block.k, block.N, _listed_steps(block))
        ]
    if block.N is not None:
        raise InputError("a target takes the place of N; remove one of the two", (*where, "target"))
    if block.space != Config().space:
        raise InputError("with a target, the levels adapt; remove `space`", (*where, "target"))
    if block.project_coefficient:
        cause = "K_h belongs to the sparse space of one level; remove `project_coefficient`"
        raise InputError(cause, (*where, "target"))
    settings = replace(settings, reference_N=None)  # a target has a reference of its own
    return [
        Case(problem, settings, ADAPTIVE, k, None, series, target)
        for k, target in product(block.k, block.target or ())
    ]
