"""The coordinates s1, …, sd of the box, which formulas may use beside x under a map.

A formula as it is read has symbols for both. Pulling it back leaves a function of the s alone,
which are then the plain coordinates of a field on the box.
"""

from dataclasses import replace

import sympy

from sgdg_cli import limits
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.steps import COORDINATES

BOX_COORDINATES = sympy.symbols(f"s1:{limits.DIMENSION + 1}")


def uses_box_coordinates(field: Field) -> bool:
    """Return whether a formula that has not been pulled back mentions one of s1, …, sd."""
    return not field.expr.free_symbols.isdisjoint(BOX_COORDINATES)


def in_box_coordinates(field: Field) -> Field:
    """Return a field on a mapped box with its variables named s1, …, sd, for display."""
    names = dict(zip(COORDINATES, BOX_COORDINATES, strict=True))
    return replace(field, expr=field.expr.xreplace(names))
