"""The predicted error of any set of levels, from one solution and from the data."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, sqrt

from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.resolution import next_level_error
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms, Surpluses
from sgdg_cli.space.levels import Level, Levels

NOTICEABLE = 0.1  # a level with less of an error changes its L² norm by under 0.5%


@dataclass(frozen=True)
class ErrorModel:
    """The contribution of a level is the larger of its weighted surplus and the data's prediction.

    `unresolved` is the error that the data predict for the solution itself. `unaffordable` is the
    part of it on levels that no space within the memory has; `from_data` leaves those out.
    """

    surpluses: Surpluses
    weights: SquaredNorms
    from_data: dict[Level, float]
    unresolved: float
    unaffordable: float

    @classmethod
    def of(
        cls,
        subject: Subject,
        solution: Approximation,
        weights: SquaredNorms,
        goal: float,
        capacity: float,
    ) -> "ErrorModel":
        """Return the model for errors down to `goal`, in spaces of up to `capacity` unknowns."""
        space = solution.space
        surpluses = Surpluses(solution, subject.diffusivity)
        predictions = subject.predictions(solution, max(goal, next_level_error(solution)))

        from_data: dict[Level, float] = {}
        unaffordable = 0.0
        for prediction in predictions:
            for level, part in prediction.contributions(space.levels, goal).items():
                smallest_space = (space.k + 1) ** space.dimension * 2 ** sum(level)
                if smallest_space <= capacity:
                    from_data[level] = from_data.get(level, 0.0) + part
                else:
                    unaffordable += part
        unresolved = hypot(*(prediction.error(space.levels) for prediction in predictions))
        return cls(surpluses, weights, from_data, unresolved, sqrt(unaffordable))

    @cached_property
    def contributions(self) -> Contributions:
        smooth_decay = 4.0 ** -(self.surpluses.space.k + 1)
        return Contributions(self.surpluses.weighted(self.weights), smooth_decay, self.from_data)

    def error(self, levels: Levels) -> float:
        """Return the predicted error of the solution on these levels."""
        return hypot(sqrt(self.contributions.missing_from(levels)), self.unaffordable)

    def levels_that_data_need(self, error: float) -> Levels:
        """Return the levels on which the data predict a noticeable part of this error."""
        least = (NOTICEABLE * error) ** 2
        return tuple(sorted(level for level, part in self.from_data.items() if part > least))
