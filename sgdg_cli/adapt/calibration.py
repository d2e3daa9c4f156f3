"""The calibration of the error model by the a posteriori estimates of earlier adaptive iterations.

The model takes the squared error due to a missing surplus w as a·‖w‖² + b·‖w‖²_energy. The first
term is the local error. The second is the pollution error, which a singularity spreads over the
whole domain (estimate.py). This module keeps the weights a and b.
"""

from typing import NamedTuple

from sgdg_cli.adapt.estimate import Estimate
from sgdg_cli.adapt.surpluses import SquaredNorms

GALERKIN_FACTOR = 2.0  # a solution's error over the best approximation's, until it is measured
UNSATURATED = 0.7  # if the larger space leaves this fraction of the error, the estimate may be low
RESOLVED = 0.1  # of the estimate: data that predict less than this do not explain it
SAFETY = 2.0  # the factor on such an estimate, and the most by which it may change a weight


class Calibration(NamedTuple):
    """The `weights` that turn the squared norms of a surplus into its part of the squared error.

    They are `measured` once there has been an estimate. The problem is `singular` once an estimate
    has found mostly pollution, which enrichment hardly reduced.
    """

    weights: SquaredNorms
    measured: bool = False
    singular: bool = False

    @classmethod
    def guessed(cls, of_best_approximation: SquaredNorms) -> "Calibration":
        return cls(SquaredNorms(*(GALERKIN_FACTOR**2 * w for w in of_best_approximation)))

    def updated(self, estimate: Estimate, goal: float, unresolved: float) -> "Calibration":
        """Return the calibration for errors of the size `goal`, after one more estimate.

        Data that are still `unresolved` pollute a solution too, but are no sign of a singularity.
        """
        l2, energy = estimate.weights
        # Pollution is proportional to the squared energy norm, so its weight falls as it does.
        energy *= goal / max(estimate.pollution, goal)
        if self.singular:
            # Single estimates scatter widely there, since both solutions miss the singularity.
            energy = min(max(energy, self.weights.energy / SAFETY), self.weights.energy * SAFETY)
        polluted = (
            estimate.pollution > estimate.error / 2 and unresolved < RESOLVED * estimate.error
        )
        singular = polluted and estimate.saturation >= UNSATURATED
        return Calibration(SquaredNorms(l2, energy), True, self.singular or singular)

    def trusted_error(self, estimate: Estimate, predicted: float) -> float:
        """Return the error to go by, from an estimate and from what the weights predict."""
        if self.singular:
            return max(estimate.error, predicted)
        return estimate.error * (SAFETY if estimate.saturation >= UNSATURATED else 1.0)
