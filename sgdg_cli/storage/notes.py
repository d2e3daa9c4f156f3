"""The notes on a row's error norms. They are all here so that `--resume` can drop each with its
norms, whatever its wording. Any other note stays with its row.

Light enough for `table` and `check` to import.
"""

from dataclasses import replace

from sgdg_cli.storage.row import Row

LAST_DIGITS = "the errors are near round-off, so their last digits are uncertain"
LOOSE_TOLERANCE = "solver.tolerance is too loose for the printed digits; remove or lower it"


def too_singular(norm: str) -> str:
    return f"the {norm} error is infinite, since u is too singular"


def values_jump(norm: str) -> str:
    return f"the {norm} error is infinite, since the Dirichlet values jump"


def lower_bound(norm: str) -> str:
    return f"{norm} is a lower bound, since no search can go everywhere"


def on_reference(row: Row) -> list[str]:
    """What the marks `reference_limited` and `divergent` mean."""
    matters = (
        f"the reference solution's own error matters in {', '.join(row.reference_limited)}, so "
        "those errors are marked, and any orders are from the differences between successive levels"
    )
    stuck = (
        f"the solution does not converge in {' or '.join(row.divergent)} up to the reference "
        "level, or too slowly to tell, so the true error there may be far larger, or infinite"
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
    return {LAST_DIGITS, LOOSE_TOLERANCE, *of_one, *on_reference(row)}
