"""Which columns a table shows, and with how many digits: `--columns` and `--digits`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

from sgdg_cli.errors import InputError
from sgdg_cli.names import NORMS
from sgdg_cli.spelling import meant
from sgdg_cli.study.columns import ESTIMATE, FGDOF, LEVEL, SGDOF, STEPS, TARGET, Column

SIZES = {column.name: column for column in (TARGET, LEVEL, SGDOF, FGDOF, ESTIMATE)}
ROLES = ("value", "error", "change", "order", "richardson", "gci")
DOUBLE_DIGITS = 16  # of a double
_NUMBER = re.compile(r"(?P<mark>[^\d-]*)(?P<number>-?\d+(\.\d+)?(?P<exponent>E[-+]\d+)?)")


class Classified(NamedTuple):
    """A column, with what it is about and what it says of that, as in `Heading`."""

    column: Column
    measure: str | None
    role: str


def classified(columns: Sequence[Column]) -> list[Classified]:
    """Return the measure and the role of each column, from its name.

    The columns that are derived from a number Q follow it, and are called Q_error, Q_order, …
    """
    found: list[Classified] = []
    measure = None
    for column in columns:
        role = column.name.rpartition("_")[2]
        if column.name in SIZES or column == STEPS:
            found.append(Classified(column, None, "value"))
        elif measure and column.name.startswith(f"{measure}_") and role in ROLES:
            found.append(Classified(column, measure, role))
        else:
            measure = column.name
            found.append(Classified(column, measure, "error" if measure in NORMS else "value"))
    return found


@dataclass(frozen=True)
class Selection:
    """The names of `--columns`, sorted by what they name. An empty list restricts nothing."""

    measures: Sequence[str] = ()  # or single columns, such as Q_error
    roles: Sequence[str] = ()
    sizes: Sequence[str] = ()

    @classmethod
    def of(cls, names: Sequence[str], columns: Sequence[Column]) -> "Selection":
        """Read the names, in any case, or raise `InputError` for one that no table has."""
        parts = [part for part in classified(columns) if part.measure]
        sizes = [SGDOF.name, FGDOF.name, *(each.name for each in columns if each.name in SIZES)]
        roles = [role for role in ROLES if any(part.role == role for part in parts)]
        measures = [part.column.name for part in parts]
        known = [*roles, *sizes, *measures]
        spellings = {name.lower(): name for name in known} | {name: name for name in known}
        chosen = []
        for name in names:
            if not (found := spellings.get(name) or spellings.get(name.lower())):
                short = dict.fromkeys([*(str(part.measure) for part in parts), *roles, *sizes])
                close = meant(name, known)
                hint = f"did you mean {close}?" if close else f"there are {', '.join(short)}"
                raise InputError(f"there is no column {name!r}; {hint}", ("columns",))
            chosen.append(found)
        chosen = list(dict.fromkeys(chosen))
        return cls(
            [name for name in chosen if name in measures],
            [name for name in chosen if name in roles and name not in measures],
            [name for name in chosen if name in sizes],
        )

    def apply(self, columns: Sequence[Column]) -> list[Classified]:
        """Return the chosen columns in the order of their names. N and the target always stay."""
        parts = classified(columns)
        if self == Selection():
            return parts
        keys = [part for part in parts if part.column in (TARGET, LEVEL, STEPS)]
        others = [SIZES[name] for name in self.sizes if SIZES[name] not in (TARGET, LEVEL)]
        results = [part for part in parts if part.measure]
        if self.measures:
            results = [
                part
                for name in self.measures
                for part in results
                if name in (part.measure, part.column.name)
            ]
        results = [part for part in results if not self.roles or part.role in self.roles]
        unique = {part.column.name: part for part in results}
        return [*keys, *classified(others), *unique.values()]


def with_digits(part: Classified, digits: int | None) -> Column:
    """Return the column, with errors and other numbers in scientific notation set to `digits`."""
    column = part.column
    if digits is None or column is TARGET or not column.spec.endswith("E"):
        return column
    return replace(column, spec=f".{digits - 1}E")


def shortened(text: str, value: float, digits: int) -> str:
    """Return the text of a value with at most `digits` significant digits.

    It never gains digits, since a table prints all those of a value that are known to be right.
    """
    match = _NUMBER.fullmatch(text)
    if not match or len(Decimal(match["number"]).as_tuple().digits) <= digits:
        return text
    scientific = f"{value:.{digits - 1}E}"
    decimals = digits - 1 - int(scientific.partition("E")[2])
    is_plain = not match["exponent"] and decimals >= 0
    return match["mark"] + (f"{value:.{decimals}f}" if is_plain else scientific)
