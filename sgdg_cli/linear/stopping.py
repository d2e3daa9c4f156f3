"""Stopping criteria for the Krylov methods.

By default the iteration ends when its *algebraic error* ‖x − A⁻¹b‖ is so far below the
*discretisation error* ‖u − u_h‖ that the norms of u − u_h are right to four digits. A
convergence table prints three of them.
"""

from collections.abc import Callable, Collection, Mapping
from itertools import pairwise
from math import hypot, inf, sqrt

import numpy as np

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.linear.krylov import StoppingCriterion
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, shifted

# The algebraic error, as a share of the discretisation error, that leaves any norm of the error
# right to four digits. Over families of problems in two to eight dimensions, the maximum norm moved
# by 1e-3 at twice this share.
ALGEBRAIC_SHARE = 5e-4
# A norm that comes from an inner product sees only the part of the algebraic error that is parallel
# to the discretisation error. At a share of 2e-3, such norms moved by 3e-5 in the median and by
# 2e-4 at worst, so that part is at most a tenth.
INNER_PRODUCT_NORMS = {"L2", "H1", "H1semi"}
INNER_PRODUCT_SHARE = 1.5e-3
PARALLEL_PART = 0.1
# On a space that resolves nothing, the error is as large as u_h and parallel to it. So the
# algebraic error is also kept below this share of u_h.
SOLUTION_SHARE = 1e-4
# If the algebraic error could change a printed digit of a norm, it is reduced by this factor.
TIE_BREAK = 100
# ‖Pu − x‖ is taken for discretisation error once it is this many times the algebraic error.
DOMINANCE = 50
# A tolerance that depends on x is computed again whenever the error has fallen by this factor.
UPDATE_REDUCTION = 8


def residual_below(tolerance: float) -> StoppingCriterion:
    """Return the criterion ‖b − Ax‖ ≤ tolerance."""
    return lambda x, residual, error: residual / (tolerance or 1.0)


def error_below(tolerance: float) -> StoppingCriterion:
    """Return the criterion ‖x − A⁻¹b‖ ≤ max(tolerance, ε‖x‖), for the machine precision ε."""
    return _ErrorCriterion(lambda x, error: tolerance)


def relative_error_below(tolerance: float) -> StoppingCriterion:
    """Return the criterion ‖x − A⁻¹b‖ ≤ tolerance·‖x‖."""
    return _ErrorCriterion(lambda x, error: tolerance * float(np.linalg.norm(x)))


def projection_error(space: Space) -> Callable[[Array], float]:
    """Return a function of u_h that estimates ‖u − Pu‖, for the L² projection P on the space.

    It extrapolates at the order k + 1 from the wavelet coefficients on the finest levels.
    """
    finest = finest_blocks(space)
    return lambda x: sqrt(sum(x[block] @ x[block] for block in finest)) / 2 ** (space.k + 1)


def below_discretisation_error(
    space: Space, share: float, projection: Array | None = None
) -> StoppingCriterion:
    """Return the criterion ‖x − A⁻¹b‖ ≤ share·‖u − u_h‖, with an estimate of the right side.

    With the L² projection P on the space, ‖u − u_h‖² = ‖u − Pu‖² + ‖Pu − u_h‖². The first part is
    estimated by `projection_error`. The second is several times larger, but can be counted only if
    the `projection` Pu is given.
    """
    outside = projection_error(space)

    def tolerance(x: Array, error: float) -> float:
        inside = 0.0 if projection is None else float(np.linalg.norm(projection - x))
        discretisation_error = hypot(outside(x), inside if inside > DOMINANCE * error else 0.0)
        return min(share * discretisation_error, SOLUTION_SHARE * float(np.linalg.norm(x)))

    return _ErrorCriterion(tolerance)


def are_inner_product_norms(norms: Collection[str]) -> bool:
    """Return whether there are norms, and all of them come from inner products."""
    return bool(norms) and INNER_PRODUCT_NORMS.issuperset(norms)


def error_for_digits(norms: Mapping[str, float], rms: float, error: float) -> float | None:
    """Return the algebraic error to which a solve must be continued for the printed digits of some
    measured `norms` of u − u_h to be certain, or None if they are certain already.

    `rms` is the root mean square of u − u_h, and `error` is the present algebraic error.
    """
    share = INNER_PRODUCT_SHARE if are_inner_product_norms(norms) else ALGEBRAIC_SHARE
    if error > 2 * share * rms:  # the criterion overestimated the discretisation error
        return ALGEBRAIC_SHARE * rms
    for name, value in norms.items():
        uncertainty = value * error / (rms or 1.0) * (1.0 if name == "Linf" else PARALLEL_PART)
        if value < inf and f"{value - uncertainty:.2e}" != f"{value + uncertainty:.2e}":
            return error / TIE_BREAK
    return None


def is_finest(space: Space, level: Level) -> bool:
    """Return whether a level is the last in the space along some axis on which it is not 0."""
    return any(l and shifted(level, m, 1) not in space.position for m, l in enumerate(level))


def finest_blocks(space: Space) -> list[slice]:
    """Return where the coefficients of the finest levels lie in a vector."""
    blocks = zip(space.levels, pairwise(space.starts), strict=True)
    return [slice(*bounds) for level, bounds in blocks if is_finest(space, level)]


class _ErrorCriterion:
    """The criterion error ≤ max(tolerance(x, error), ε‖x‖).

    The right side costs passes over x. So it is computed again only when the error has fallen by
    `UPDATE_REDUCTION`, and before it lets an iteration end.
    """

    def __init__(self, tolerance: Callable[[Array, float], float]) -> None:
        self._tolerance = tolerance
        self._bound, self._error_at_update = 0.0, inf

    def __call__(self, x: Array, residual: float, error: float) -> float:
        if error <= max(self._bound, self._error_at_update / UPDATE_REDUCTION):
            self._bound = max(self._tolerance(x, error), EPS * float(np.linalg.norm(x)))
            self._error_at_update = error
        return error / (self._bound or 1.0)
