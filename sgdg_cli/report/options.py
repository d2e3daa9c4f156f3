"""What a user can ask of the tables."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """The options of `sgdg table`, apart from the format."""

    # What the tables hold.
    combine: bool = False
    title: str | None = None
    columns: Sequence[str] = ()
    across: str | None = None
    digits: int | None = None
    notes: bool = True
    # How they are set.
    powers: bool = False  # 1.20×10⁻³ in place of 1.20E-03
    maths: bool = False  # whether $…$ in a title or a label is mathematics
    standalone: bool = False
    booktabs: bool = False
