"""The contribution of each level to the squared error of a space that lacks it.

The surpluses of a solution give the contributions of the levels in its own space. Those of other
levels are extrapolated from their backward neighbours. The model is a product function, for which
the ratio between successive levels of one axis does not depend on the levels of the other axes.
"""

from collections.abc import Mapping
from math import exp, log

from sgdg_cli.adapt.neighbours import backward_neighbours, with_admissible_neighbours
from sgdg_cli.space.levels import Level, Levels, closure, shifted

SLOWEST_DECAY = 0.75  # the ratio of successive contributions, where they do not fall by themselves
# A contribution below this share of the largest on its axis is noise, even if it exceeds the one
# before it.
NEGLIGIBLE_RISE = 1e-7
ROUND_OFF = 1e-32  # of the largest contribution: the square of a rounding error


class Contributions:
    """The contributions of all levels, from those `measured` on a downward-closed set.

    `smooth_decay` is the ratio of successive contributions along an axis for a smooth function,
    which is 4^-(k + 1) in the L² norm. `predicted` has lower bounds for levels outside the set.
    """

    def __init__(
        self,
        measured: Mapping[Level, float],
        smooth_decay: float,
        predicted: Mapping[Level, float] | None = None,
    ) -> None:
        self.measured: Levels = tuple(sorted(measured))
        self._smooth_decay, self._predicted = smooth_decay, predicted or {}
        self._largest = max(measured.values()) or 1.0
        self._known = {l: max(value, ROUND_OFF * self._largest) for l, value in measured.items()}
        self._last_rise = [self._last_rising_level(m) for m in range(len(self.measured[0]))]
        self._candidates: dict[frozenset[Level], Levels] = {}

    def __getitem__(self, level: Level) -> float:
        return max(self._extrapolated(level), self._predicted.get(level, 0.0))

    def missing_from(self, levels: Levels) -> float:
        """Return the total contribution of the candidates that a set lacks."""
        return sum(self[l] for l in sorted(set(self.candidates(levels)).difference(levels)))

    def measured_missing_from(self, levels: Levels) -> float:
        """Return the total contribution of the measured levels that a set lacks."""
        return sum(self[l] for l in sorted(set(self.measured).difference(levels)))

    def candidates(self, levels: Levels) -> Levels:
        """Return the downward-closed set outside which contributions are neglected.

        It has the given and the measured levels with their admissible neighbours, and the
        predicted levels. Along each axis it reaches as far as the contributions rise.
        """
        further = frozenset(levels).difference(self.measured)
        if further not in self._candidates:
            near = with_admissible_neighbours((*self.measured, *further))
            rising = (
                shifted(level, m, last - level[m])
                for m, last in enumerate(self._last_rise)
                for level in near
                if level[m] < last
            )
            self._candidates[further] = closure([*near, *rising, *self._predicted])
        return self._candidates[further]

    def _last_rising_level(self, axis: int) -> int:
        """Return the last level on an axis that contributes more than the one before, or 0.

        The asymptotic decay begins there: a wave or a peak has small surpluses on the levels that
        are too coarse to resolve it.
        """
        values = [self._known[level] for level in self.measured if sum(level) == level[axis]]
        negligible = NEGLIGIBLE_RISE * max(values[1:], default=0.0)
        rising = [l for l in range(1, len(values)) if values[l] > max(values[l - 1], negligible)]
        return max(rising, default=0)

    def _extrapolated(self, level: Level) -> float:
        """Return the measured value, or the geometric mean of the extrapolations along all axes."""
        if level not in self._known:
            logs = [
                log(self._extrapolated(shifted(level, m, -1)) * self._decay(level, m))
                for m, l in enumerate(level)
                if l
            ]
            value = exp(sum(logs) / len(logs))
            # The floor is far below that of measured values, and keeps the logarithms finite.
            self._known[level] = min(max(value, ROUND_OFF**2 * self._largest), self._largest)
        return self._known[level]

    def _decay(self, level: Level, axis: int) -> float:
        """Return the expected ratio of a level's contribution to the one below it along `axis`."""

        def ratio(upper: Level) -> float:
            return self._extrapolated(upper) / self._extrapolated(shifted(upper, axis, -1))

        # The same step has been taken at the backward neighbours along the other axes.
        if parallel := [l for l in backward_neighbours(level) if l[axis] == level[axis]]:
            mean = exp(sum(log(ratio(upper)) for upper in parallel) / len(parallel))
            return mean if level[axis] <= self._last_rise[axis] else min(mean, SLOWEST_DECAY)
        # The level lies on the axis, so only the step before it is known. The step from level 0
        # says nothing, since that level holds polynomials and no wavelets.
        previous = ratio(shifted(level, axis, -1)) if level[axis] > 2 else 0.0
        return min(max(previous, self._smooth_decay), SLOWEST_DECAY)
