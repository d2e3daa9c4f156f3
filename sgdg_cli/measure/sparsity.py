"""NNZ: the entries of the matrix that are not zero in exact arithmetic."""

import numpy as np

from sgdg_cli.measure.error import Measured
from sgdg_cli.space.assemble import ExplicitMatrix

WORK = 3 * 10**8  # entries × products
ENTRIES = 3 * 10**7
LEAST_SAMPLE = 8


def nonzeros(matrix: ExplicitMatrix) -> Measured:
    """Counted on the poles, or row by row. If the rows are too many, a sample of each level sum."""
    if (count := matrix.count_on_poles()) is not None:
        return Measured(count)
    space, rng = matrix.space, np.random.default_rng(0)
    sums = space.table.sum(axis=1)
    strata = [
        rng.permutation(
            space.indices_of(tuple(space.levels[i] for i in np.flatnonzero(sums == total)))
        )
        for total in np.unique(sums)
    ]
    budget = min(ENTRIES, WORK // matrix.product_count)
    pilots = [np.diff(matrix.rows(rows[:2]).indptr).mean() for rows in strata]
    everything = (
        sum(len(rows) * pilot for rows, pilot in zip(strata, pilots, strict=True)) <= budget
    )
    total = variance = 0.0
    for rows, pilot in zip(strata, pilots, strict=True):
        taken = (
            len(rows) if everything else max(LEAST_SAMPLE, int(budget / 4 / len(strata) / pilot))
        )
        counts = np.concatenate([np.diff(batch.indptr) for batch in matrix.batches(rows[:taken])])
        total += len(rows) * counts.mean()
        if len(counts) < len(rows):
            variance += len(rows) * (len(rows) - len(counts)) * counts.var(ddof=1) / len(counts)
    return Measured(round(total), None if everything else 2 * float(np.sqrt(variance)))
