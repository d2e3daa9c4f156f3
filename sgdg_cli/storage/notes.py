"""The notes on a row's error norms. They are all here so that `--resume` can drop each with its
norms, whatever its wording. Any other note stays with its row.

Light enough for `table` and `check` to import.
"""

from dataclasses import replace

from sgdg_cli.storage.row import Row

AT_ROUND_OFF = "the errors are at round-off, and have no order; take the order from coarser rows"
LAST_DIGITS = (
    "the errors are near round-off, so their last digits are uncertain; take the order from "
    "coarser rows"
)
LOOSE_TOLERANCE = "solver.tolerance is too loose for the printed digits; remove or lower it"
INEXACT_IN_TIME = (
    "the error of the integration in time could not be brought below the printed digits, so the "
    "errors are not those of the discretisation in space alone; ask for an earlier time"
)


def inexact_in_space_and_time(relative_error: float) -> str:
    return (
        "the dependence of the data on t could be resolved only to a relative error of "
        f"{relative_error:.0e}, which may show in every number; smooth any jump or narrow peak "
        "that moves"
    )


def too_singular(norm: str) -> str:
    return f"the {norm} error is infinite, since u is too singular; use a weaker norm"


def values_jump(norm: str) -> str:
    return f"the {norm} error is infinite, since the Dirichlet values jump; use L1 or L2"


def lower_bound(norm: str) -> str:
    return (
        f"{norm} is a lower bound, since no search can go everywhere, and the true error may be "
        "larger; L2 needs no search"
    )


def inexact_data(what: str, relative_error: float) -> str:
    """The note on data that are only approximated. They limit every number, so it stays with its
    row.
    """
    return (
        f"{what} could be resolved only to a relative error of {relative_error:.0e}, which may "
        "show in the errors; if they jump along a curve, fit a `map` to it"
    )


def on_reference(row: Row) -> list[str]:
    """What the marks `reference_limited` and `divergent` mean."""
    remedy = "lower the target" if row.target else "raise reference_N"
    matters = (
        f"the reference solution's own error matters in {', '.join(row.reference_limited)}, so "
        "those errors are marked, and any orders are from the differences between successive "
        f"levels; {remedy}"
    )
    stuck = (
        f"the solution does not converge in {' or '.join(row.divergent)} up to the reference "
        "level, or too slowly to tell, so the true error there may be far larger, or infinite; "
        f"{remedy}, or refine the mesh where u is rough"
    )
    return [matters] * bool(row.reference_limited) + [stuck] * bool(row.divergent)


def revised(row: Row, *sources: Row) -> Row:
    """A row that is made of parts of `sources`, with notes on the norms that it has."""
    outdated = set().union(*map(_possible, sources)) - _possible(row)
    kept = [note for note in row.notes if note not in outdated]
    return replace(row, notes=list(dict.fromkeys([*kept, *on_reference(row)])))


def _possible(row: Row) -> set[str]:
    """All that could be said of a row's norms."""
    if not (norms := [*row.errors, *row.infinite]):
        return set()
    of_one = (note(norm) for note in (too_singular, values_jump, lower_bound) for norm in norms)
    return {LAST_DIGITS, INEXACT_IN_TIME, LOOSE_TOLERANCE, *of_one, *on_reference(row)}
