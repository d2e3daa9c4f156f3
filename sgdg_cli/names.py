"""The names that configs, results and the numerics share."""

import re
from typing import Literal

Auto = Literal["auto"]

EQUATION_SPACES = ("sparse", "wide", "full")
SPACES = (*EQUATION_SPACES, "total-degree")  # the last is for projections
ADAPTIVE = "adaptive"  # the space of a case that has a target
NORMS = ("L1", "L2", "Linf", "H1", "H1semi", "energy")
DEFAULT_NORMS = ("L1", "L2", "Linf", "H1")  # the paper's
# What tables call their own columns and labels, so that a user's names must differ.
COLUMN_NAMES = (
    *("name", "title", "dimension", "space", "k", "N", "target", "sigma", "mesh", "error_points"),
    *("SGDOF", "FGDOF", "h", "estimate", *NORMS, "NNZ", "cond", "iterations", "seconds", "notes"),
)
# The endings by which CSV and `check` know a column's order and its uncertainty.
ORDER, UNCERTAINTY = "_order", "_uncertainty"
Penalty = Literal["uniform", "weighted"]
PENALTIES: tuple[Penalty, ...] = ("uniform", "weighted")
TIME_SCHEMES = ("backward-euler", "crank-nicolson")
BOUNDARY_KINDS = ("dirichlet", "neumann", "robin", "periodic")
PYTHON_FUNCTION = "<Python function"  # how a stored config starts to name one
TABLE_FORMATS = ("text", "markdown", "csv", "latex")


def axis_name(name: str, d: int) -> str:
    """x1, x2 and x3 for x, y and z, as in formulas. Other names stay as they are."""
    return {letter: f"x{m + 1}" for m, letter in enumerate("xyz" if d <= 3 else "")}.get(name, name)


def box_axis_name(name: str, d: int) -> str:
    """As `axis_name`, and also x1, x2, … for s1, s2, …, which a map calls the axes of the box."""
    return axis_name(re.sub(r"^s(?=[0-9])", "x", name), d)


def side_name(typed: str, d: int) -> str:
    """The usual spelling of a side, such as x1_low for `X low`."""
    stem, _, end = typed.lower().replace("-", "_").replace(" ", "_").rpartition("_")
    return f"{box_axis_name(stem.replace('_', ''), d)}_{end}"
