"""The cases of a study. Light enough for `table` and `check` to import."""

from dataclasses import dataclass
from typing import Any

from sgdg_cli.errors import Key

Config = dict[str, Any]  # in the normal form that `config.validate` gives
Row = dict[str, Any]
Place = tuple[int | None, str, int, int]

# The keys that say which problem is solved, as opposed to how.
PROBLEM_KEYS = (
    *("study", "dimension", "domain", "parameters"),
    *("coefficient", "reaction", "exact", "source", "boundary"),
)


@dataclass(frozen=True)
class Case:
    """One row to compute. `series` is the index of its block, if the config has blocks."""

    space: str
    k: int
    N: int
    sigma: float | str
    error_points: int | str
    series: int | None = None

    def __str__(self) -> str:
        return f"{self.space}, k = {self.k}, N = {self.N}"

    @property
    def place(self) -> Place:
        return self.series, self.space, self.k, self.N

    @property
    def stem(self) -> str:
        block = "" if self.series is None else f"series{self.series + 1}-"
        return f"{block}{self.space}-k{self.k}-N{self.N}"

    def key(self, config: Config, name: str) -> Key:
        """The config entry that this case takes a setting from."""
        if self.series is not None and name in config["series"][self.series]:
            return "series", self.series, name
        return (name,)


def cases_of(config: Config) -> list[Case]:
    blocks: list[tuple[int | None, Config]] = list(enumerate(config["series"])) or [(None, {})]
    return [
        Case(space, k, N, settings["sigma"], settings["error_points"], series)
        for series, block in blocks
        for settings in [config | block]
        for space in settings["space"]
        for k in settings["k"]
        for N in settings["N"]
    ]


def place_of(row: Row) -> Place:
    return row.get("series"), row["space"], row["k"], row["N"]
