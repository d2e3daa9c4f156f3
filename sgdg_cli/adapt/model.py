"""The predicted error of any set of levels, from one solution and from the data."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import hypot, sqrt

from sgdg_cli.adapt.calibration import GALERKIN_FACTOR, Calibration
from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.estimate import Estimate
from sgdg_cli.adapt.resolution import Prediction, next_level_error
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation, Surpluses
from sgdg_cli.space.levels import Level, Levels

NOTICEABLE = 0.1  # a level with less of an error changes its L² norm by under 0.5%


@dataclass(frozen=True)
class ErrorModel:
    """The errors of the spaces around that of one `solution`, down to the error `goal`.

    The contribution of a level is its calibrated surplus, or what the data predict if that is more.
    Spaces with more than `capacity` unknowns are out of the question.
    """

    solution: Approximation
    surpluses: Surpluses
    predictions: list[Prediction]
    calibration: Calibration
    goal: float
    capacity: float

    @classmethod
    def of(
        cls,
        subject: Subject,
        solution: Approximation,
        calibration: Calibration,
        goal: float,
        capacity: float,
    ) -> "ErrorModel":
        surpluses = Surpluses(solution, subject.diffusivity)
        predictions = subject.predictions(solution, max(goal, next_level_error(solution)))
        return cls(solution, surpluses, predictions, calibration, goal, capacity)

    def updated(self, estimate: Estimate, goal: float) -> "ErrorModel":
        """Return the model with the calibration that an estimate gives."""
        calibration = self.calibration.updated(estimate, goal, self.unresolved)
        return replace(self, calibration=calibration, goal=goal)

    def error(self, levels: Levels) -> float:
        """Return the predicted error of the solution on these levels."""
        return hypot(sqrt(self.contributions.missing_from(levels)), self.unaffordable)

    @cached_property
    def contributions(self) -> Contributions:
        measured = self.surpluses.weighted(self.calibration.weights)
        affordable = {l: part for l, part in self._from_data.items() if self._is_affordable(l)}
        return Contributions(measured, 4.0 ** -(self.solution.space.k + 1), affordable)

    @cached_property
    def unresolved(self) -> float:
        """The error that the data predict for the solution itself."""
        levels = self.solution.space.levels
        return hypot(*(_factor(each) * each.error(levels) for each in self.predictions))

    @cached_property
    def unaffordable(self) -> float:
        """The part of that error on levels which no space within the capacity has."""
        return sqrt(sum(part for l, part in self._from_data.items() if not self._is_affordable(l)))

    def levels_that_data_need(self, error: float) -> Levels:
        """Return the levels on which the data predict a noticeable part of this error."""
        least = (NOTICEABLE * error) ** 2
        needed = (level for level, part in self._from_data.items() if part > least)
        return tuple(sorted(filter(self._is_affordable, needed)))

    @cached_property
    def _from_data(self) -> dict[Level, float]:
        total: dict[Level, float] = {}
        for each in self.predictions:
            for level, part in each.contributions(self.solution.space.levels, self.goal).items():
                total[level] = total.get(level, 0.0) + _factor(each) ** 2 * part
        return total

    def _is_affordable(self, level: Level) -> bool:
        """Return whether the smallest space with this level, its full grid, is within capacity."""
        space = self.solution.space
        return bool((space.k + 1) ** space.dimension * 2 ** sum(level) <= self.capacity)


def _factor(prediction: Prediction) -> float:
    """Return the error of a solution over the predicted one, which for surpluses is only that of
    the best approximation."""
    return GALERKIN_FACTOR if prediction.are_surpluses else 1.0
