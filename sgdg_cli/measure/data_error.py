"""An a posteriori estimate of what the approximation of rough data does to a result.

A jump along a curve, in a source, a weight or a coefficient, is only approximated. The error bound
of that approximation is a worst case over the domain. It overstates the effect on an integral or a
point value a thousandfold, since the errors along the curve mostly cancel, and since they count
only where the solution is sensitive to them. So the result is computed once more with a coarser
approximation of the data, and the difference is the estimate, as in a comparison of two quadrature
rules.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import SgdgError
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.linear.stopping import relative_error_below
from sgdg_cli.memo import copy_with, memoised
from sgdg_cli.problem.equation import Equation

# The bound of the coarse approximation must be this many times larger. Otherwise the roughest part
# of the data has not changed, and the comparison says nothing about it.
LEAST_COARSENING = 1.3
# If the error is proportional to its bound, it is at most 1/(LEAST_COARSENING − 1) times the
# difference of the two results. A factor of 3 covers every coarsening from 4/3 up, and falls short
# by at most a tenth between 1.3 and 4/3, which is well within the accuracy of that assumption.
SAFETY_FACTOR = 3
# The estimate is at least this share of the worst case, since two results may agree by chance. On
# discs and oblique lines, the true errors of integrals were 1e-4 to 0.6 of the worst case.
LEAST_SHARE = 1e-3
CHANGE_TOLERANCE = 0.03  # the relative error to which the change in the solution is solved for


class CoarseResult(NamedTuple):
    """The change in a result with the coarse data, and the relative error bound of those data."""

    change: float
    coarse_bound: float


def data_error(
    worst_case: float, bound: float, compare: Callable[[], CoarseResult], leeway: float = 1.0
) -> float:
    """The estimated error of a result whose data have the relative error `bound`.

    It is `worst_case` if the comparison fails or says nothing. `leeway` is the factor by which
    `worst_case` may itself be too small, so the comparison may raise the estimate that far.
    """
    if not bound:
        return worst_case
    try:
        change, coarse_bound = compare()
    except SgdgError:  # the coarse data may be too rough to integrate, or to solve with
        return worst_case
    if coarse_bound < LEAST_COARSENING * bound:
        return worst_case
    return min(leeway * worst_case, SAFETY_FACTOR * abs(change) + LEAST_SHARE * worst_case)


@memoised
def coarse_box(box: Box) -> Box:
    """The same box, on which rough functions are approximated more coarsely.

    The approximations of all functions on a box are kept in its memo. This box has a new memo,
    whose flag `is_coarse` makes `projection/piecewise.py` spend fewer function values.
    """
    # The analysis of a formula does not depend on that flag, and need not be repeated.
    memo = box.memo.results_of("sgdg_cli.formula")
    memo.is_coarse = True
    return box.with_memo(memo)


def with_coarse_data(equation: Equation) -> Equation:
    """The same equation on its `coarse_box`. An equation takes its box from K, so replacing that
    one coarsens all of its data."""
    return copy_with(equation, K=copy_with(equation.K, box=coarse_box(equation.box)))


class CoarseProblem:
    """The counterpart with coarse data of a discrete problem whose solution is `x`."""

    def __init__(self, discrete: DiscreteProblem, x: Array) -> None:
        self._original, self._x = discrete, x

    @cached_property
    def discrete(self) -> DiscreteProblem:
        """The problem A′x′ = b′ with the coarse data."""
        B = self._original.B  # the bilinear form, whose K is projected already if it is to be
        return DiscreteProblem(with_coarse_data(B.equation), B.space, B.sigma, projected=False)

    @cached_property
    def x(self) -> Array:
        """x′ to first order in the change of the data: x + A⁻¹((b′ − A′x) − (b − Ax))."""
        change = self.discrete.residual(self._x) - self._original.residual(self._x)
        if not change.any():
            return self._x
        criterion = relative_error_below(CHANGE_TOLERANCE)
        return self._x + self._original.solver.solve(change, criterion, confirm=False).x


def error_bound(discrete: DiscreteProblem) -> float:
    """The relative error bound of the coefficients or of the load vector, whichever is larger."""
    return max(discrete.coefficient_uncertainty, discrete.load.uncertainty)
