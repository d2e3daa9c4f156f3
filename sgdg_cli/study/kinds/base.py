"""What each kind of study provides, and the tables and curves of error norms that kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config, Definition, KindName
from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import (
    ERRORS,
    ESTIMATE,
    FGDOF,
    LEVEL,
    SGDOF,
    STEPS,
    TARGET,
    Column,
    order_of,
)

if TYPE_CHECKING:
    from sgdg_cli.problem.equation import Equation
    from sgdg_cli.problem.reading import Reader
    from sgdg_cli.study.runners.base import Runner


@dataclass(frozen=True)
class Layout:
    """One table of a result. `subject` follows the title in its caption."""

    name: str
    subject: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    unprinted: Sequence[Column] = ()  # further columns, which only CSV and `records` have


@dataclass(frozen=True)
class Curve:
    """One panel of a convergence figure. `rate` gives the order to expect at degree k."""

    column: Column
    label: str
    rate: Callable[[int], int]


class Kind(ABC):
    """A value of the key `study`. Its keys are those whose `Entry` names it."""

    name: KindName
    noun: str  # for messages
    slice_through = 0.5  # the fraction of each axis at which a slice fixes it, unless told where

    @abstractmethod
    def complete(self, config: Config, cases: Sequence[Case]) -> Config:
        """Refuse what this kind cannot do, and fill in the defaults that depend on other keys."""

    @abstractmethod
    def runner(self, problem: Definition) -> "Runner":
        """Build and check the problem. This alone loads the numerics."""

    def runner_of(self, equation: "Equation", read: "Reader", data: Mapping[str, Any]) -> "Runner":
        """The runner for a problem that a program has built from the arguments `data`."""
        raise InputError(f"{self.noun} takes keys, and no Problem", ("study",))

    @abstractmethod
    def layouts(self, record: Record) -> list[Layout]:
        """The tables of a result. The first also gets the notes on its settings and rows."""

    @abstractmethod
    def curves(self, record: Record) -> list[Curve]:
        """The panels of a result's convergence figures."""

    def function_names(self, case: Case) -> list[str]:
        """A name for each function that a case gives, to tell their files apart."""
        return [""]

    def function_labels(self, row: Row) -> list[str]:
        """The same for their panels in a figure."""
        return [""]


def error_columns(record: Record, *, sizes: bool) -> list[Column]:
    """The columns of a table of errors: N, perhaps the unknowns, and each norm with its order."""
    errors = [ERRORS[norm] for norm in _norms(record)]
    pairs = [column for error in errors for column in (error, order_of(error))]
    if has_targets(record):
        return [TARGET, LEVEL, SGDOF, ESTIMATE, *pairs]
    return [*level_columns(record), *([SGDOF, FGDOF] if sizes else []), *pairs]


def level_columns(record: Record) -> list[Column]:
    """N, with the number of time steps if there are any. Listed steps take the place of N."""
    if record.rows and all(row.swept_steps for row in record.rows):
        return [STEPS]
    return [LEVEL, STEPS] if any(row.steps for row in record.rows) else [LEVEL]


def has_targets(record: Record) -> bool:
    return any(row.target for row in record.rows)


def target_notes(record: Record) -> list[str]:
    note = (
        "With a target, N is the finest level of any axis, the estimate is the program's own, and "
        "orders are per unknown."
    )
    return [note] if has_targets(record) else []


def error_curves(record: Record) -> list[Curve]:
    def curve(norm: str) -> Curve:
        column, gain = ERRORS[norm], int(norm.startswith("L"))  # a derivative costs one order
        label = "$H^1$-seminorm error" if norm == "H1semi" else column.latex or column.heading
        return Curve(column, label, lambda k: k + gain)

    return list(map(curve, _norms(record)))


def _norms(record: Record) -> list[str]:
    """The norms in the rows, in the order of the config."""
    found = {name for row in record.rows for name in (*row.errors, *row.infinite)}
    names = dict.fromkeys([*record.config.norms, *NORMS])
    return [name for name in names if name in found]
