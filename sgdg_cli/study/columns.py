"""The columns of tables: what each shows of a row. Light enough for `table` and `check`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import log, log2

from sgdg_cli.storage.row import Row


@dataclass(frozen=True)
class Column(ABC):
    name: str  # in CSV, in `check`, and among a row's `numbers` and `estimates`
    heading: str
    latex: str | None = None  # the heading, where LaTeX has a better one
    spec: str = ".2E"  # for `format`
    # What the mark of an estimate means here, given its uncertainty.
    caveat: str = "{name} is sampled, within {spread} at 95% confidence"
    about: str = ""  # the quantity or the eigenvalue that it belongs to

    @abstractmethod
    def value(self, row: Row, coarser: Row | None) -> float | None:
        """`coarser` is the row before this one in its block."""

    def uncertainty(self, row: Row, coarser: Row | None) -> float:
        """How far rounding, the solver, quadrature or sampling may have moved the value."""
        return 0.0

    def is_due(self, coarser: Row | None) -> bool:
        """Whether a table shows a dash, and not a blank, where there is no value."""
        return False

    def text(self, row: Row, value: float) -> str:
        return format(value, self.spec)

    def is_marked(self, row: Row) -> bool:
        """Whether the value is an estimate or a bound."""
        return row.is_marked(self.name)

    def is_noise(self, row: Row) -> bool:
        return self.name in row.round_off

    def remark(self, row: Row) -> str | None:
        """What a reader must know of this column's value in a row."""
        return None


class Stored(Column):
    """A column that shows one of a row's `numbers`."""

    def value(self, row: Row, coarser: Row | None) -> float | None:
        return row.numbers.get(self.name)

    def uncertainty(self, row: Row, coarser: Row | None) -> float:
        if self.name in row.reference_limited:  # that is a bias, which every run has
            return 0.0
        return row.estimates.get(self.name, 0.0) * row.numbers.get(self.name, 0.0)


class Level(Column):
    def value(self, row: Row, coarser: Row | None) -> float | None:
        return row.N


class Steps(Column):
    def value(self, row: Row, coarser: Row | None) -> float | None:
        return row.steps


class Target(Column):
    def value(self, row: Row, coarser: Row | None) -> float | None:
        return row.target


@dataclass(frozen=True, kw_only=True)
class Order(Column):
    """The observed order of convergence of the errors in another column.

    It is log₂(e_coarse / e_fine) for each step in N, or with a target for each doubling of the
    unknowns. There is none if either error is absent or only noise. A row has its own where the
    reference solution would bias it.
    """

    of: Column

    def value(self, row: Row, coarser: Row | None) -> float | None:
        if coarser is None or self.of.is_noise(coarser) or self.of.is_noise(row):
            return None
        if self.of.name in row.orders:
            return row.orders[self.of.name]
        coarse, fine = self.of.value(coarser, None), self.of.value(row, None)
        steps = _doublings(coarser, row)
        return (log2(coarse) - log2(fine)) / steps if coarse and fine and steps else None

    def uncertainty(self, row: Row, coarser: Row | None) -> float:
        if coarser is None or not (steps := _doublings(coarser, row)):
            return 0.0
        errors = [(self.of.value(r, None), self.of.uncertainty(r, None)) for r in (coarser, row)]
        return sum(part / error for error, part in errors if error) / (log(2) * abs(steps))

    def is_due(self, coarser: Row | None) -> bool:
        return coarser is not None

    def is_marked(self, row: Row) -> bool:
        """Whether it is not the order of the printed errors."""
        return self.of.name in row.orders


def _doublings(coarser: Row, row: Row) -> float:
    """How often the cells of an axis double between two rows; or the unknowns, or the steps."""
    if row.target and row.SGDOF and coarser.SGDOF:
        return log2(row.SGDOF / coarser.SGDOF)
    if row.swept_steps and coarser.swept_steps:
        return log2(row.swept_steps / coarser.swept_steps)
    return row.N - coarser.N


class SparsityOrder(Column):
    """The growth exponent of the matrix, log(NNZ) / log(SGDOF)."""

    def value(self, row: Row, coarser: Row | None) -> float | None:
        return log(row.NNZ) / log(row.SGDOF) if row.NNZ and row.SGDOF and row.SGDOF > 1 else None

    def is_due(self, coarser: Row | None) -> bool:
        return True


def order_of(error: Column) -> Order:
    return Order(f"{error.name}_order", "order", spec="z.2f", of=error)


LEVEL = Level("N", "N", "$N$", spec="")
STEPS = Steps("steps", "steps", spec="")
TARGET = Target("target", "target")
ESTIMATE = Stored("estimate", "estimate")
SGDOF = Stored("SGDOF", "SGDOF", spec="")
FGDOF = Stored("FGDOF", "FGDOF", spec="")
ERRORS = {
    "L1": Stored("L1", "L1 error", "$L^1$ error"),
    "L2": Stored("L2", "L2 error", "$L^2$ error"),
    "Linf": Stored(
        "Linf",
        "Linf error",
        r"$L^\infty$ error",
        # Files of 1.0.0 have the gap between two searches here, which bounds nothing.
        caveat="Linf is a lower bound",
    ),
    "H1": Stored("H1", "H1 error", "$H^1$ error"),
    "H1semi": Stored("H1semi", "H1semi error", r"$|\cdot|_{H^1}$ error"),
    "energy": Stored("energy", "energy error"),
}
NNZ = Stored(
    "NNZ",
    "NNZ",
    spec="",
    caveat="NNZ is uncertain by {spread}, from sampling or from entries near round-off",
)
NNZ_ORDER = SparsityOrder("NNZ_order", "Order", spec="z.2f")
CONDITION = Stored(
    "cond",
    "Condition Number",
    caveat="the condition number is a lower bound, which was still moving by {spread}",
)
