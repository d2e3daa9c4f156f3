"""The predicted error of any set of levels, from one solution and from the data."""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, sqrt

from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.neighbours import outermost
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms, Surpluses
from sgdg_cli.space.levels import Level, Levels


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
        measured = surpluses.weighted(weights)
        next_level = sqrt(sum(measured[l] for l in outermost(space.levels))) / 2 ** (space.k + 1)
        predictions = subject.predictions(solution, max(goal, next_level))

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
