"""NNZ: the number of entries of the stiffness matrix that are not zero in exact arithmetic.

The matrix is a sum of Kronecker products of 1D matrices in the multiwavelet basis, restricted to
the sparse grid space. It is never formed as a whole, but any of its rows can be.
"""

import numpy as np

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.space.assemble import CANCELLED, ExplicitMatrix
from sgdg_cli.uncertain import Cause, Uncertain

# The limits of an exact count, each of which takes a few seconds to reach.
MOST_ENTRIES = 3 * 10**7
MOST_WORK = 3 * 10**8  # the number of entries times that of the Kronecker products
LEAST_ROWS = 8  # of a stratum, to estimate its variance


def nonzeros(matrix: ExplicitMatrix) -> Uncertain:
    """The number of nonzero entries.

    If each Kronecker product differs from the identity along one axis only, as for the Laplacian,
    the count follows from the 1D matrices. Otherwise the rows are formed and counted.

    If the rows are too many, a stratified random sample of them gives an estimate. The strata are
    the rows with the same sum of levels, which have similar lengths. The uncertainty is two
    standard errors, plus the number of entries that are so small that rounding may have decided
    them.
    """
    if (count := matrix.count_on_poles()) is not None:
        return Uncertain(count)
    space, rng = matrix.space, np.random.default_rng(0)
    level_sums = space.table.sum(axis=1)
    strata = []
    for level_sum in np.unique(level_sums):
        levels = tuple(space.levels[i] for i in np.flatnonzero(level_sums == level_sum))
        strata.append(rng.permutation(space.indices_of(levels)))
    budget = min(MOST_ENTRIES, MOST_WORK // matrix.product_count)
    row_lengths = [np.diff(matrix.rows(rows[:2]).indptr).mean() for rows in strata]
    is_sampled = np.dot([len(rows) for rows in strata], row_lengths) > budget
    total = variance = near_rounding = 0.0
    for rows, length in zip(strata, row_lengths, strict=True):
        # A sample takes a quarter of the budget, in equal parts for the strata.
        taken = max(LEAST_ROWS, int(budget / 4 / len(strata) / length)) if is_sampled else len(rows)
        counts, tiny = np.hstack([_counts(batch) for batch in matrix.batches(rows[:taken])])
        total += len(rows) * counts.mean()
        near_rounding += len(rows) * tiny.mean()
        if len(counts) < len(rows):  # the variance of a total, sampled without replacement
            variance += len(rows) * (len(rows) - len(counts)) * counts.var(ddof=1) / len(counts)
    uncertainty = 2 * float(np.sqrt(variance)) + near_rounding
    return Uncertain(round(total), uncertainty, Cause.SAMPLING if is_sampled else Cause.ROUNDING)


def _counts(rows: Sparse) -> Array:
    """For each row, the number of its entries, and of those at the rounding level of its
    largest."""
    counts, sizes = np.diff(rows.indptr), np.abs(rows.data)
    largest = np.repeat(np.maximum.reduceat(sizes, rows.indptr[:-1]), counts)
    is_tiny = sizes < CANCELLED * largest
    return np.array([counts, np.add.reduceat(is_tiny.astype(float), rows.indptr[:-1])])
