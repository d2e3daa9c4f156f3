"""What the randomised methods share: the confidence interval, and the size of a sample."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from sgdg_cli.space.layout import Space
from sgdg_cli.uncertain import Cause, Uncertain

# Tables print norms to three digits. This relative uncertainty is at most half a unit of the last.
PRINTED_ACCURACY = 5e-4
# A norm that misses that accuracy is marked with `~` in the table. This one is then enough for it.
SAMPLED_ACCURACY = 3e-3
STUDENT_QUANTILE = {8: 2.365, 16: 2.131}  # two-sided, for 95%, by the number of replicates
SAMPLE_SIZES = (2**11, 2**17)  # the least and the most scattered points
SAMPLE_WORK = 10**10  # operations: under a second in the compiled kernels, and a few in NumPy
LOOKUP_WORK = 60  # operations that are counted for forming one value of a basis function


def mean_of_replicates(estimates: Sequence[float]) -> Uncertain:
    """The mean of independent unbiased estimates, with Student's 95% confidence interval."""
    standard_error = np.std(estimates, ddof=1) / sqrt(len(estimates))
    half_width = STUDENT_QUANTILE[len(estimates)] * standard_error
    return Uncertain(float(np.mean(estimates)), float(half_width), Cause.SAMPLING)


def sample_size(space: Space, evaluations: int = 1) -> int:
    """How many scattered points are affordable, if each takes some `evaluations` of u_h.

    For each level of the space, one evaluation costs (k + 1)^d multiplications with coefficients,
    and the (k + 1)^⌈d/2⌉ values of the tensor basis of half of the axes. This is a count and not a
    timing, so that every machine draws the same sample.
    """
    p, d = space.k + 1, space.dimension
    work = len(space.levels) * (p**d + LOOKUP_WORK * p ** ((d + 1) // 2))
    return int(np.clip(SAMPLE_WORK // (evaluations * work), *SAMPLE_SIZES))
