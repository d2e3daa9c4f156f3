"""The format number of a result file: the oldest one whose readers understand the whole file.

Each released format lists what it has, and these lists never grow. So a key that is added to a
config or to a row leads to the newest format by itself, in just the files that use it.

Light enough for `table` and `check` to import.
"""

from collections.abc import Sequence

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import FORMAT_1_KEYS, Config, entries
from sgdg_cli.config.plain import field_names
from sgdg_cli.storage.record import PlainResult
from sgdg_cli.storage.row import Row, own_entries

FORMAT = 3  # the newest

# Release 1.0.0 would call the one error sampled, with an order from the reference; print the next
# as if it were exact; and take the last for a norm that was not asked for.
_MARKS_SINCE_FORMAT_2 = {"reference_limited", "lower_bounds", "infinite"}

# What release 1.1.0 reads.
_FORMAT_2_KEYS = {
    *FORMAT_1_KEYS,
    *("map", "velocity", "mesh", "relative", "quantities", "count", "exact_eigenvalues", "target"),
}
_FORMAT_2_BLOCK_KEYS = {"parameters", "sigma", "mesh", "error_points", "k", "N", "target", "space"}
_FORMAT_2_QUANTITY_KEYS = {"at", "integral", "flux", "exact"}
_FORMAT_2_ROW_KEYS = {
    *("space", "k", "N", "target", "estimate", "h", "sigma", "dimension", "parameters"),
    *("swept_sigma", "SGDOF", "FGDOF", "quantities", "exact_quantities", "quantity_doubts"),
    *("eigenvalues", "exact_eigenvalues", "eigenvalue_doubts", "NNZ", "cond", "estimates"),
    *("round_off", "lower_bounds", "infinite", "reference_limited", "divergent", "orders"),
    *("notes", "series", "iterations", "seconds", "solution_sha256"),
}
# An older release that passes over these keys of a row still shows what it computed itself.
_DISPENSABLE_ROW_KEYS = {"errors", "eigenvalue_bound", "limited_by", "unresolved"}


def format_of(result: PlainResult, cases: Sequence[Case]) -> int:
    """The oldest format that holds a result. Keys that a program has added do not count."""
    blocks = result.config["series"] if result.has_whole_config else []
    keys = result.config.keys() & entries(Config).keys()
    block_keys = {key for block in blocks for key in block}
    quantities = result.config.get("quantities", {}) if result.has_whole_config else {}
    quantity_keys = {key for quantity in quantities.values() for key in quantity}
    row_keys = {key for row in result.rows for key in own_entries(row, result.config)} & set(
        field_names(Row)
    )
    if not (
        keys <= _FORMAT_2_KEYS
        and block_keys <= _FORMAT_2_BLOCK_KEYS
        and quantity_keys <= _FORMAT_2_QUANTITY_KEYS
        and row_keys <= _FORMAT_2_ROW_KEYS | _DISPENSABLE_ROW_KEYS
    ):
        return 3
    is_old = keys | block_keys <= set(FORMAT_1_KEYS) and not _is_widened(cases)
    return 1 if is_old and not row_keys & _MARKS_SINCE_FORMAT_2 else 2


def _is_widened(cases: Sequence[Case]) -> bool:
    """Whether a key of format 1 has a value that it lacks: a sweep, a formula for σ, no norms."""
    formulas = {case.settings.sigma for case in cases if isinstance(case.settings.sigma, str)}
    return bool(formulas - {"auto"}) or any(case.swept or not case.settings.norms for case in cases)
