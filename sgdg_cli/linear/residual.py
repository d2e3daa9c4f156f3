"""Residual replacement, which lets CG reach full accuracy with inexact products.

CG updates its residual by a recurrence. If the products are inexact, because they are in single
precision or use a truncated expansion of K, the updated residual drifts away from b − Ax. It is
therefore replaced after every three digits of convergence, at the cost of one accurate product,
while the search direction is kept. These are the reliable updates of Sleijpen and van der Vorst
(Computing 56, 1996).
"""

import numpy as np
from scipy.linalg import norm

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.linear.krylov import InexactOperator, StoppingCriterion, product_accuracy

# The relative accuracy of the product in an ordinary iteration. Single precision achieves it too.
ITERATION_ACCURACY = 1e-4
# Once the error has fallen by this factor, the drift accounts for a tenth of what is left.
REPLACEMENT_REDUCTION = 10 * ITERATION_ACCURACY
# The accurate products are not exact either. Together their errors may be this share of the
# tolerance before convergence has to be confirmed by a freshly computed residual.
RELIABLE_SHARE = 0.3
# In single precision, vectors are scaled so that √(rᵀMr) starts at this value. Their inner products
# then neither overflow nor underflow on the way down to round-off.
SINGLE_PRECISION_NORM = 1e8


class UpdatedResidual:
    """The residual b − Ax = `unit`·`scaled` of an `x` that the iteration changes in place.

    The number `unit` is 1, unless the vector `scaled` is held in single precision.
    """

    def __init__(
        self, A: InexactOperator, x: Array, r: Array, criterion: StoppingCriterion
    ) -> None:
        self.scaled, self.unit = r, 1.0
        self._A, self._x, self._criterion = A, x, criterion
        # x and its accurate residual at the last replacement; None if none is needed.
        self._checkpoint = None if A.is_exact else (x.copy(), r.copy())
        self._largest_error = 0.0  # since the checkpoint
        self._product_errors = np.zeros(2)  # of all replacements: in the residual, and in x

    def to_single_precision(self, energy_norm: float) -> None:
        """Keep the residual in single precision from now on. `energy_norm` is about √(rᵀMr)."""
        if self._A.is_exact:
            self._checkpoint = self._x.copy(), self.scaled
        self.unit = energy_norm / SINGLE_PRECISION_NORM
        self.scaled = self.scale(self.scaled, np.float32)

    def scale(self, vector: Array, dtype: type | np.dtype) -> Array:
        """Return vector / `unit` in the given precision."""
        return np.multiply(vector, 1 / self.unit, out=np.empty(len(vector), dtype))

    def norm(self, scaled: Array) -> float:
        """Return the norm that a scaled vector stands for."""
        return self.unit * float(norm(scaled, check_finite=False))

    def replace_if_due(self, error: float) -> bool:
        """Replace the residual if the present `error` has fallen far enough since the last
        replacement, and return whether that was done."""
        self._largest_error = max(self._largest_error, error)
        if self._checkpoint is None or not error < REPLACEMENT_REDUCTION * self._largest_error:
            return False
        x, r = self._checkpoint
        change = self._x - x
        norms = np.array([np.linalg.norm(r), np.linalg.norm(change)])
        if ITERATION_ACCURACY * norms[1] <= EPS * np.linalg.norm(x):
            self._checkpoint = None  # a replacement would only bring back the rounding of x
            return False
        # These are the residual and the error of the checkpoint. The product must be the more
        # accurate, the further they are from meeting the criterion.
        accuracy = min(ITERATION_ACCURACY, product_accuracy(self._criterion(self._x, *norms)))
        r -= self._A.apply(change, accuracy)
        x[:] = self._x
        self.scaled, self._largest_error = self.scale(r, self.scaled.dtype), 0.0
        if not self._A.is_exact:
            self._product_errors += accuracy * norms
        return True

    @property
    def is_reliable(self) -> bool:
        """Whether the replacements were accurate enough for the criterion as it now stands. One
        that depends on x may have tightened since they were made."""
        if not self._product_errors.any():
            return True
        return self._criterion(self._x, *self._product_errors) <= RELIABLE_SHARE
