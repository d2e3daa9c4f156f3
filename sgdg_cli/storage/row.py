"""One row of a result. Light enough for `table` and `check` to import."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from math import inf, isfinite
from typing import Any

from sgdg_cli.config.cases import Place
from sgdg_cli.config.plain import Count, Number, Size, build, fault_in, faults, field_names
from sgdg_cli.config.sweeps import swept_parameters, swept_values
from sgdg_cli.names import NORMS
from sgdg_cli.uncertain import AMPLE_DIGITS, Cause, Uncertain

TIME_KEYS = ("time", "steps")
COUNTS = ("SGDOF", "FGDOF", "NNZ")  # the numbers that are whole


@dataclass(frozen=True, kw_only=True)
class Row:
    """The fields are the keys in a file (docs/files.md), but that `errors` is spread out there.

    A file leaves out what is empty, and a row made by hand may lack all that has a default.
    """

    space: str
    k: Count
    N: Count
    target: Size | None = None
    estimate: Size | None = None  # the program's own, of the error that the target is for
    h: Size | None = None  # the width of the widest cell, if there is a mesh or a target
    sigma: Size | None = None
    time: Size | None = None
    steps: Count | None = None  # of the `stepper`
    # The swept values, as they were given.
    dimension: Count | None = None
    parameters: dict[str, Number | str] = field(default_factory=dict)
    swept_sigma: Size | str | None = None
    swept_steps: Count | None = None
    SGDOF: Count | None = None
    FGDOF: Count | None = None
    errors: dict[str, Size] = field(default_factory=dict)  # by norm
    quantities: dict[str, Number] = field(default_factory=dict)
    exact_quantities: dict[str, Number] = field(default_factory=dict)
    quantity_doubts: dict[str, Size] = field(default_factory=dict)  # absolute
    eigenvalues: list[Number] = field(default_factory=list)
    exact_eigenvalues: list[Number] = field(default_factory=list)
    eigenvalue_doubts: list[Size] = field(default_factory=list)  # absolute
    eigenvalue_bound: Number | None = None  # no true eigenvalue lies below it
    # What limits the digits of a quantity or an eigenvalue, unless that is rounding: a `Cause`.
    limited_by: dict[str, str] = field(default_factory=dict)
    NNZ: Count | None = None
    cond: Size | None = None
    estimates: dict[str, Size] = field(default_factory=dict)  # relative uncertainties, by number
    round_off: list[str] = field(default_factory=list)  # the numbers that are only noise
    lower_bounds: list[str] = field(default_factory=list)  # the errors that may be larger
    infinite: list[str] = field(default_factory=list)  # the norms that are so, and have no value
    # The errors whose uncertainty is the reference solution's, and those in which it is no better.
    reference_limited: list[str] = field(default_factory=list)
    divergent: list[str] = field(default_factory=list)
    orders: dict[str, Number] = field(default_factory=dict)  # theirs, from successive differences
    unresolved: list[str] = field(default_factory=list)  # the data that the cells miss, such as K
    notes: list[str] = field(default_factory=list)
    series: Count | None = None
    iterations: Count | None = None
    seconds: Size | None = None
    solution_sha256: str | None = None

    @property
    def place(self) -> Place:
        level = self.N if self.target is None else None
        swept = swept_values(self.dimension, self.parameters, self.swept_sigma, self.time)
        sizes = self.space, self.k, level, self.target
        return Place(self.series, *sizes, swept, self.time, self.swept_steps)

    def placed(self, place: Place) -> "Row":
        """The same numbers, in the block of a place."""
        swept: dict[str, Any] = dict(place.swept)
        return replace(
            self,
            series=place.series,
            dimension=swept.get("dimension"),
            parameters=swept_parameters(place.swept, has_time=place.time is not None),
            time=place.time,
            swept_steps=place.steps,
            swept_sigma=swept.get("sigma"),
        )

    @property
    def numbers(self) -> dict[str, float]:
        """What the case found, by name: tables show these, and `check` compares them."""
        counts = {"SGDOF": self.SGDOF, "FGDOF": self.FGDOF, "NNZ": self.NNZ}
        found = {**counts, "estimate": self.estimate, **self.errors, "cond": self.cond}
        found |= self.quantities
        found |= {eigenvalue_name(i): value for i, value in enumerate(self.eigenvalues)}
        return {name: value for name, value in found.items() if value is not None}

    @property
    def is_finite(self) -> bool:
        """Whether every number is, also among the uncertainties. JSON holds no others."""
        return _is_finite(list(vars(self).values()))

    def quantity(self, name: str) -> Uncertain:
        uncertainty = self.quantity_doubts.get(name, 0.0)
        return Uncertain(self.quantities[name], uncertainty, self._cause(name))

    def eigenvalue(self, index: int) -> Uncertain:
        uncertainty = self.eigenvalue_doubts[index] if index < len(self.eigenvalue_doubts) else 0.0
        return Uncertain(self.eigenvalues[index], uncertainty, self._cause(eigenvalue_name(index)))

    def with_quantities(self, numbers: Mapping[str, Uncertain]) -> "Row":
        return replace(
            self,
            quantities={name: number.value for name, number in numbers.items()},
            quantity_doubts={name: number.uncertainty for name, number in numbers.items()},
            limited_by=self.limited_by | _limits(numbers),
        )

    def with_eigenvalues(self, numbers: Sequence[Uncertain]) -> "Row":
        named = {eigenvalue_name(i): number for i, number in enumerate(numbers)}
        return replace(
            self,
            eigenvalues=[number.value for number in numbers],
            eigenvalue_doubts=[number.uncertainty for number in numbers],
            limited_by=self.limited_by | _limits(named),
        )

    def _cause(self, name: str) -> Cause:
        return Cause.__members__.get(self.limited_by.get(name, "").upper(), Cause.ROUNDING)

    def is_marked(self, name: str) -> bool:
        """Whether a number is not safe to its printed digits."""
        return name in self.estimates or name in self.lower_bounds

    def to_plain(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for name, value in vars(self).items():
            if name == "errors":
                data |= value
            elif name == "sigma" or value not in (None, [], {}):
                data[name] = copy(value)  # no field has containers within a container
        return with_infinities(data)

    @classmethod
    def from_plain(cls, data: Mapping[str, Any]) -> "Row":
        errors = {name: value for name, value in without_infinities(data).items() if name in NORMS}
        return build(cls, {**data, "errors": errors})


def _limits(numbers: Mapping[str, Uncertain]) -> dict[str, str]:
    """The cause of each uncertainty that leaves few digits, unless it is rounding."""
    return {
        name: number.cause.name.lower()
        for name, number in numbers.items()
        if number.cause is not Cause.ROUNDING and number.relative > 10.0**-AMPLE_DIGITS
    }


def _is_finite(data: Any) -> bool:
    if isinstance(data, dict | list):
        return all(map(_is_finite, data.values() if isinstance(data, dict) else data))
    return not isinstance(data, float) or isfinite(data)


def own_entries(data: Mapping[str, Any], config: Mapping[str, Any]) -> Mapping[str, Any]:
    """A row without the `TIME_KEYS`, unless its config has a `time`.

    In other results they are what a program has added, or the name of a quantity or a parameter.
    """
    if config.get("time"):
        return data
    return {name: value for name, value in data.items() if name not in TIME_KEYS}


def with_infinities(data: Mapping[str, Any]) -> dict[str, Any]:
    """A row as Python has it: a program finds every norm that it asked for."""
    return {**data, **dict.fromkeys(data.get("infinite", ()), inf)}


def without_infinities(data: Mapping[str, Any]) -> dict[str, Any]:
    """A row as a file has it, since JSON has no infinity."""
    listed = data["infinite"] if isinstance(data.get("infinite"), list) else []
    return {name: value for name, value in data.items() if not (name in listed and value == inf)}


def eigenvalue_name(index: int) -> str:
    """The name of an eigenvalue among a row's `numbers`, and in tables."""
    return f"lambda{index + 1}"


def fault_in_row(data: Mapping[str, Any]) -> str | None:
    """Why `data` is not a row. A null must not pass for a number that was not asked for."""
    data = without_infinities(data)
    nulls = [name for name in field_names(Row) if name != "sigma" and data.get(name, 0) is None]
    found = [
        *faults(Row, {**data, "errors": {}}).values(),
        *(fault_in(name, data[name], Size) for name in NORMS if name in data),
        *(f"'{name}' is null" for name in nulls),
    ]
    return next(filter(None, found), None)
