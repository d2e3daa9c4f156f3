"""The interface that the two Krylov methods, CG and GMRES, share.

Throughout the package, A is the matrix of the bilinear form, M ≈ A⁻¹ is the preconditioner, and
r = b − Ax is the residual. The basis is orthonormal, so the Euclidean norm of a vector is the root
mean square of its function over the box.

SciPy's methods cannot serve here, because they stop on ‖r‖ alone and need exact products. These
stop on an estimate of the error, and use inexact products where those are cheaper. A *product* is
a matrix–vector product Ax. It is inexact if it is computed in single precision, or if a coefficient
is expanded in products of 1D functions and that expansion is truncated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from sgdg_cli.arrays import Array

# The share of the tolerance that the error of one inexact product may use up. The errors of some
# thirty iterations then still fit within the tolerance together.
PRODUCT_ERROR_SHARE = 0.03

LinearMap = Callable[[Array], Array]  # such as a preconditioner; it returns a new array

# A stopping criterion takes the iterate x, the norm of its residual and the norm of its estimated
# error. It returns the *excess*: the factor by which they are too large. At most 1 means converged.
StoppingCriterion = Callable[[Array, float, float], float]


def product_accuracy(excess: float) -> float:
    """Return the relative accuracy that a product needs while the error has this excess.

    Products may become less accurate as the iteration converges. This is the relaxation strategy
    for inexact Krylov methods of Bouras and Frayssé (SIAM J. Matrix Anal. Appl. 26, 2005).
    """
    return PRODUCT_ERROR_SHARE / max(1.0, excess)


class InexactOperator(NamedTuple):
    """A matrix whose products are cheaper if they may be less accurate."""

    apply: Callable[[Array, float], Array]  # A x, to the given relative accuracy
    is_exact: bool = True  # whether it ignores that accuracy
    single_precision: bool = False  # whether it, and M, may be given vectors in single precision


@dataclass(frozen=True)
class IterationControl:
    """When a Krylov method ends.

    It has converged once the `criterion` is met, provided that it has taken `min_iterations` and
    has reduced its own measure of the residual by the factor `min_reduction`. That measure is ‖Mr‖
    for GMRES, and the squared norm rᵀMr for CG. After every iteration but the last, the method asks
    `interrupt` with the number of the iteration and the excess.
    """

    criterion: StoppingCriterion
    max_iterations: int
    min_iterations: int = 0
    min_reduction: float = 0.0
    interrupt: Callable[[int, float], bool] = lambda iteration, excess: False


class Termination(Enum):
    """Why a Krylov method has ended."""

    CONVERGED = auto()
    ITERATION_LIMIT = auto()
    INTERRUPTED = auto()
    INDEFINITE_MATRIX = auto()  # CG met a direction with pᵀAp ≤ 0
    INDEFINITE_PRECONDITIONER = auto()  # CG met a residual with rᵀMr ≤ 0
    OVERFLOW = auto()  # a norm is no longer finite


class KrylovResult(NamedTuple):
    """How a run of a Krylov method has ended."""

    termination: Termination
    iterations: int
    error: float  # an estimate of ‖x − A⁻¹b‖
    # Whether the errors of inexact products are known to be too small to have faked convergence.
    is_reliable: bool = False


class KrylovMethod(Protocol):
    """A method that improves `x` in place. `r` is the residual of x, and is overwritten."""

    def __call__(
        self,
        A: InexactOperator,
        precondition: LinearMap,
        x: Array,
        r: Array,
        control: IterationControl,
    ) -> KrylovResult: ...
