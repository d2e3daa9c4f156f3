"""Figures that are derived from rows whenever they are shown."""

from math import log, log2

from sgdg_cli.study.cases import Row


def order(coarse: Row, fine: Row, norm: str) -> float | None:
    """log₂(e_coarse / e_fine) for each step in N; None if either error is absent or only noise."""
    if any(not row.get(norm) or norm in row.get("round_off", ()) for row in (coarse, fine)):
        return None
    step = fine["N"] - coarse["N"]
    return (log2(coarse[norm]) - log2(fine[norm])) / step if step else None


def nnz_order(row: Row) -> float | None:
    """log(NNZ) / log(SGDOF)"""
    return (
        log(row["NNZ"]) / log(row["SGDOF"]) if row.get("NNZ") and row.get("SGDOF", 0) > 1 else None
    )
