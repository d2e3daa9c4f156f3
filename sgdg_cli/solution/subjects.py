"""The functions to which a space can be adapted: a solution, or a function to project.

Both implement the `Subject` interface of adapt/subject.py, which documents their methods.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sgdg_cli.adapt.grading import MinimumWidths
from sgdg_cli.adapt.resolution import Prediction, predictions, projection_error
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.arrays import EPS, Array
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.guards import thinnest_for_penalty
from sgdg_cli.memory.estimate import most_unknowns
from sgdg_cli.names import Auto
from sgdg_cli.problem.equation import Equation
from sgdg_cli.solution.projection import project_on_domain
from sgdg_cli.solution.system import choose_sigma, discretise
from sgdg_cli.space.layout import Space

Monitor = Callable[[str], None]  # is called with the name of each stage of a computation

# Cells stay this many times wider than the solver requires, because finer spaces halve them, and
# `sigma: auto` may rise.
HEADROOM = 64
# Rounding σ/h·g on a Dirichlet side changes u_h by about a third of this times ε·σ/(K·h)·g.
PENALTY_ROUNDING = 0.3
# At resonance the adaptive loop would never end, so from this many unknowns on it is checked for.
RESONANCE_CHECK_SIZE = 30_000
FINEST_ACCURACY = 1e-12  # for a smaller error, even equal cells would count as too thin


class EquationSubject(Subject):
    """The solution of an equation. The adaptation never uses `exact`."""

    def __init__(
        self, equation: Equation, sigma: float | Auto, monitor: Monitor = lambda stage: None
    ) -> None:
        self.box, self._equation = equation.box, equation
        self._sigma, self._monitor = sigma, monitor
        self._system: DiscreteProblem | None = None
        self._x = np.zeros(0)  # the latest solution, of that system
        self._largest_sigma = 0.0  # `auto` is very large if K jumps inside a cell
        self._is_not_resonant = equation.is_definite  # or else a space has to show it

    def data(self) -> list[tuple[Field, Box]]:
        equation, box = self._equation, self.box
        inside = [*equation.K.distinct, equation.c, equation.f, *equation.velocity]
        on_sides = [
            (field, side.face(box))
            for side in equation.all_sides()
            for field in (side.value, side.alpha)
            if side.kind != "periodic" and box.dimension > 1
        ]
        return [(field, box) for field in inside] + on_sides

    def approximate(self, space: Space, start: Array | None, accuracy: float | None) -> Array:
        self._system = None  # which frees its memory first
        system = self._system = discretise(self._equation, space, self._sigma, projected=False)
        self._largest_sigma = max(self._largest_sigma, system.B.sigma)
        stage = f"adapting, {space.size:,} unknowns"
        is_suspect = space.size >= RESONANCE_CHECK_SIZE and not self._is_not_resonant
        stop = Stop(error=accuracy, provisional=not is_suspect)
        self._x = system.solve(stop, lambda: self._monitor(stage), start).x
        self._is_not_resonant |= system.notes == []
        return self._x

    def predictions(self, approximation: Approximation, error: float) -> list[Prediction]:
        return predictions(self._equation, approximation, error)

    def most_unknowns(self, k: int) -> int:
        return most_unknowns(self.box.dimension, k, self._equation)

    def diffusivity(self, t: Sequence[Array]) -> Sequence[Array | float]:
        if self._constant_diffusivity:
            return self._constant_diffusivity
        return self._diffusivity_at(self.box.place_all(t))

    @cached_property
    def _constant_diffusivity(self) -> Sequence[Array | float]:
        """The diffusivity of each axis if K is constant, and otherwise an empty list."""
        if any(field.axes for field in self._equation.K.distinct):
            return []
        return list(map(float, self._diffusivity_at([])))

    def _diffusivity_at(self, x: Sequence[Array]) -> list[Array]:
        """Return K_mm/K₁ for each axis m, at most 1, in the units of the shortest axis."""
        K, box = self._equation.K, self.box
        values = {field: field.unchecked(x) for field in {K[m, m] for m in box.axes}}
        shortest = min(map(box.width, box.axes))
        return [
            np.fmin(values[K[m, m]] / K.range[1], 1.0) * (shortest / box.width(m)) ** 2
            for m in box.axes
        ]

    def minimum_widths(self, k: int, accuracy: float) -> list[MinimumWidths]:
        K, sigma = self._equation.K, choose_sigma(self._equation, k, None, self._sigma)
        inside = HEADROOM * thinnest_for_penalty(K, max(sigma, self._largest_sigma))
        relative = sigma if K.weights_penalty else sigma / K.range[1]
        at_data = PENALTY_ROUNDING * EPS * relative / max(accuracy, FINEST_ACCURACY)
        if K.weights_penalty:
            inside = max(inside, at_data)
        return [
            MinimumWidths(
                inside, *(at_data * (s.kind == "dirichlet" and not s.value.is_zero) for s in pair)
            )
            for pair in self._equation.sides
        ]

    def rounding_error(self) -> float:
        return self._system.rounding_error(self._x) if self._system else 0.0

    def latest_system(self) -> DiscreteProblem | None:
        return self._system


class ProjectionSubject(Subject):
    """A given function, which is approximated by its L² projection."""

    def __init__(self, field: Field, box: Box) -> None:
        self.box, self._field = box, field

    def data(self) -> list[tuple[Field, Box]]:
        return [(self._field, self.box), (volume_element(self.box), self.box)]

    def approximate(self, space: Space, start: Array | None, accuracy: float | None) -> Array:
        return project_on_domain(self._field, self.box, space).coefficients

    def predictions(self, approximation: Approximation, error: float) -> list[Prediction]:
        return [projection_error(self._field, self.box, approximation.space, error)]

    def most_unknowns(self, k: int) -> int:
        return most_unknowns(self.box.dimension, k, None)
