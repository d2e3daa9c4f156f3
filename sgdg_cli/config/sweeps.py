"""Sweeps: from the lists of a config to one config for each combination of their values.

Light enough for `table` and `check` to import.
"""

import hashlib
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from sgdg_cli.config.keys import Config, Formula
from sgdg_cli.names import COLUMN_NAMES
from sgdg_cli.uncertain import MOST_DIGITS

# The values that tell a case from the others of its sweep, under the names that tables give them.
Swept = tuple[tuple[str, Formula], ...]

PREFIX = "parameters."  # for a parameter that has the name of something else in a table


def swept_values(
    dimension: int | None,
    parameters: Mapping[str, Formula],
    sigma: Formula | None,
    time: float | None = None,
) -> Swept:
    """The swept values under their names in tables. An argument is None if it is not swept.

    The time of a time-dependent problem always counts as swept, so that every block names it.
    """
    named = [
        (PREFIX * (name in COLUMN_NAMES) + name, parameters[name]) for name in sorted(parameters)
    ]
    pairs = [("dimension", dimension), *named, ("sigma", sigma), ("time", time)]
    return tuple((name, value) for name, value in pairs if value is not None)


def swept_parameters(swept: Swept, *, has_time: bool) -> dict[str, Formula]:
    """The parameters among some swept values. In a steady problem, one may be named `time`."""
    others = {*COLUMN_NAMES, "time"} if has_time else COLUMN_NAMES
    return {name.removeprefix(PREFIX): value for name, value in swept if name not in others}


def varying_parameters(config: Config) -> list[str]:
    """The names of the parameters that are swept, or that a block of `series` sets."""
    names = [name for name, value in config.parameters.items() if isinstance(value, list)]
    names += [name for block in config.series for name in block.get("parameters", ())]
    return list(dict.fromkeys(names))


def combination_count(block: Config) -> int:
    return prod(map(len, _lists(block)))


def combinations(block: Config, varying: Collection[str]) -> Iterator[tuple[Swept, Config]]:
    """A config without lists for each combination. It records the `varying` parameters."""
    for d, *values, sigma, time in product(*_lists(block)):
        parameters = dict(zip(block.parameters, values, strict=True))
        swept = swept_values(
            d if isinstance(block.dimension, list) else None,
            {name: value for name, value in parameters.items() if name in varying},
            sigma if isinstance(block.sigma, list) else None,
            time,
        )
        plain = replace(block, dimension=d, parameters=parameters, sigma=sigma, time=time)
        yield swept, replace(plain, domain=_domain(block, d))


def value_text(value: Formula) -> str:
    """The shortest text of a value. Different numbers have different texts."""
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def time_text(time: float) -> str:
    """The text of an output time. One such as 2/3 is cut to the digits that tables print."""
    return f"{time:.{MOST_DIGITS}g}"


def swept_texts(swept: Swept) -> dict[str, str]:
    """The swept values as messages print them."""
    texts = {name: value_text(value) for name, value in swept}
    if isinstance(time := dict(swept).get("time"), float):
        texts["time"] = time_text(time)
    return texts


def swept_text(swept: Swept) -> str:
    return ", ".join(f"{name} = {text}" for name, text in swept_texts(swept).items())


def swept_stem(swept: Swept) -> str:
    """The swept values as part of a file name, or their digest if they are unsafe or long there."""
    stem = "-".join(f"{name}={value_text(value)}" for name, value in swept)
    is_plain = re.fullmatch(r"[\w.=+-]{0,80}", stem, re.ASCII)
    return stem if is_plain else f"sweep{hashlib.sha256(stem.encode()).hexdigest()[:8]}"


def _lists(block: Config) -> list[list[Any]]:
    given = block.dimension, *block.parameters.values(), block.sigma, block.times or None
    return [value if isinstance(value, list) else [value] for value in given]


def _domain(block: Config, d: int) -> list[Any] | None:
    """The domain in dimension d. In a sweep over the dimension, one pair serves every axis."""
    if not isinstance(block.dimension, list):
        return block.domain
    pairs = [[0, 1]] if block.domain is None else block.domain
    if not isinstance(pairs, list) or not pairs or not isinstance(pairs[0], list):
        pairs = [pairs]
    return pairs * d if len(pairs) == 1 else pairs
