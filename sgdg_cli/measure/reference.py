"""The error of a reference solution, extrapolated from the differences between the levels below it.

The reference is the discrete solution on the finest level, `top`. It stands in for an unknown u.
The increments u_l − u_{l−1} are taken to go on shrinking by one ratio r, with one cosine c between
any two of them. After a last increment of norm δ, the error of the reference is then

    δ r √(c/(1 − r)² + (1 − c)/(1 − r²)).

Increments that only add finer detail are orthogonal (c = 0), and then the reference matters little.
Those that a singularity drives are parallel (c = 1), which gives Richardson's error estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import log2, sqrt

LEAST_ORDER = 0.05  # assumed for increments that hardly shrink, to keep their sum finite
LEAST_CONVERGENT_ORDER = 0.2  # a few levels cannot tell a lower order from none
# The largest safety factor. With a checkerboard coefficient the order is still falling on the
# levels that can be solved, and the estimate without this factor was 1.7 times too low.
MOST_SAFETY = 2.0
# On finer levels the maximum error may move to another place, and then change by this fraction of
# the error of the reference. The largest fraction that was seen is 0.4.
MOVED_MAXIMUM = 0.5

Distance = Callable[[int, int], float]  # ‖u_a − u_b‖ for levels a < b, in one norm; 0 if unknown


@dataclass(frozen=True)
class TruncationError:
    """The discretisation error of the reference, as the sum of the increments beyond it.

    In the formula above, δ is `increment`, r is 2^−`order`, and c is `cosine`.
    """

    increment: float
    order: float
    cosine: float = 1.0
    least: float = 0.0  # a known lower bound on the error

    @classmethod
    def extrapolated(
        cls, top: int, distance: Distance, with_angles: Distance | None
    ) -> "TruncationError":
        """Return the error of level `top`.

        The cosine is measured in the norm `with_angles`, which must come from an inner product.
        Without one, the increments are taken to be parallel.
        """
        last = distance(top - 1, top)
        if top < 2 or not last or not (before := distance(top - 2, top - 1)):
            return cls(last, 0.0)
        order = log2(before / last)
        # The increments of a sparse grid alternate between odd and even levels.
        if top > 2 and (earlier := distance(top - 3, top - 2)):
            order = min(order, log2(earlier / last) / 2)
        if with_angles is None:
            return cls(last, order)
        # The law of cosines, for the last two increments and their sum.
        a, b = with_angles(top - 2, top - 1), with_angles(top - 1, top)
        cosine = (with_angles(top - 2, top) ** 2 - a**2 - b**2) / (2 * a * b)
        # A negative cosine means that the increments alternate in sign. They then sum to
        # δr/(1 + r) and not δr/(1 − r), so |c| is reduced by the ratio of those two.
        r = 2 ** -max(order, LEAST_ORDER)
        return cls(last, order, min(max(cosine, -cosine * (1 - r) / (1 + r)), 1))

    def at_least(self, earlier: float, error: float) -> "TruncationError":
        """Return this estimate, corrected by a known lower bound `error` on the reference's error.

        `earlier` is the same bound two levels below, and the two together limit the order.

        Next to a jump in the boundary values, the increments shrink although the error never does.
        """
        if error <= self.increment:
            return self
        order = log2(earlier / error) / 2 if earlier else self.order
        return replace(self, order=min(self.order, order), least=error)

    @property
    def converges(self) -> bool:
        return self.order >= LEAST_CONVERGENT_ORDER

    @property
    def size(self) -> float:
        """The norm of the error."""
        r, c = self._ratio, self.cosine
        total = self.increment * r * sqrt(c / (1 - r) ** 2 + (1 - c) / (1 - r**2))
        return max(self.least, total)

    def effect_on(self, measured: float, levels: int) -> float:
        """Return the uncertainty of an error that was `measured` so many `levels` below the top.

        The true error is the norm of the sum of the measured one and that of the reference. Their
        inner product is c times the summed norms of the increments `below` and `above` the top,
        within the Cauchy–Schwarz bound.
        """
        r = self._ratio
        below = self.increment * sum(r**-j for j in range(levels))
        above = self.increment * r / (1 - r)
        inner_product = min(self.cosine * below * above, measured * self.size)
        return self._safety * (sqrt(measured**2 + 2 * inner_product + self.size**2) - measured)

    def effect_on_maximum(self, change: float) -> float:
        """Return the uncertainty of a maximum error, from the `change` that the last level made.

        The further increments are taken to continue that change, unless the maximum moves.
        """
        r = self._ratio
        return max(self._safety * abs(change) * r / (1 - r), MOVED_MAXIMUM * self.size)

    @property
    def _ratio(self) -> float:
        return 2 ** -max(self.order, LEAST_ORDER)

    @property
    def _safety(self) -> float:
        """A factor that grows as the order falls, since a drift of the order then matters more."""
        return min(1 + 2 * self._ratio, MOST_SAFETY)


def order_at(level: int, distance: Distance) -> float | None:
    """Return the order of convergence from `level` − 1 to `level`, or None if it is unknown.

    It is the order of the increments from those two levels, which the reference does not bias.
    """
    increments = [distance(l, l + 1) for l in (level - 1, level)] if level else []
    return log2(increments[0] / increments[1]) if increments and all(increments) else None
