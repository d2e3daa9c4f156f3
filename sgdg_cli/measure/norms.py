"""The error norms. H¹ is the full broken norm, and the energy norm is the paper's:

|||e|||² = ∫ |∇e|² + Σ_Γ h ∫ {∂e/∂n}² + Σ_Γ 1/h ∫ [e]²

Under a map they are those of the domain; `mapped.py` has their integrands.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, isnan

import numpy as np

from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.separate import expand
from sgdg_cli.measure import mapped
from sgdg_cli.measure.cores import face_limit
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.features import Spot, core_radius, features, is_legible
from sgdg_cli.measure.foci import Focus, SheetFocus, SpotFocus
from sgdg_cli.measure.integrands import ABSOLUTE, Faces, Integrand, face_squares, squares
from sgdg_cli.measure.maximum import supremum
from sgdg_cli.measure.means import RESOLVED, grid_mean, true_mean
from sgdg_cli.measure.separated import face_square, mean_square
from sgdg_cli.measure.survey import survey

PINPOINT = [0.3**step for step in range(30)]  # radii of a climb to the last digit of a place
MANY_AXES = 5  # to separate r³ and its gradient takes minutes in ten, and to sample them seconds

_Separated = Callable[[], float | None]


def error_norms(error: Error, names: Iterable[str], points: int | None) -> dict[str, Measured]:
    """The norms at `points` Gauss points per cell and axis, or the true ones if that is None."""
    norms = Norms(error, points)
    found = {name: norms[name] for name in names}
    if lost := [name for name, norm in found.items() if isnan(norm.value)]:
        raise NumericalError(f"the {lost[0]} error could not be computed; remove it from `norms`")
    return found


@dataclass(frozen=True, eq=False)
class Norms:
    """The norms of an error by name. Each part is computed once, when it is first needed."""

    error: Error
    points: int | None

    def __getitem__(self, name: str) -> Measured:
        box, volume = self.error.box, self.error.box.volume
        if name == "Linf":
            return Measured(self._on_grid[1]) if self.points else self._supremum
        if name == "L1" and box.is_mapped:
            return volume * self._mean(mapped.weighted(ABSOLUTE, box))
        if name == "L1":
            return volume * (Measured(self._on_grid[0]) if self.points else self._mean(ABSOLUTE))
        total = self.square if name in ("L2", "H1") else Measured(0.0)
        if name != "L2":
            total += self._gradient
        for m in self.error.box.axes if name == "energy" else ():
            if total.value < inf:
                total += 1 / self.error.box.width(m) * self._on_faces(m)
        norm = (volume * total).root()
        # One part may be sampled, and yet too small to matter.
        return Measured(norm.value) if (norm.spread or 0) <= RESOLVED / 5 * norm.value else norm

    @cached_property
    def square(self) -> Measured:
        """The mean of e²."""
        if (box := self.error.box).is_mapped:
            return self._mean(mapped.weighted(squares([None]), box))
        return self._mean(squares([None]), partial(mean_square, self.error, None, *self._rule))

    @cached_property
    def _gradient(self) -> Measured:
        """The mean of |∇e|²."""
        if (box := self.error.box).is_mapped:
            return self._mean(
                mapped.gradient_square(box, mapped.metric_for(self.error, self.points))
            )

        def separated() -> float | None:
            total = 0.0
            for m in self.error.box.axes:
                if (square := mean_square(self.error, m, *self._rule)) is None:
                    return None
                total += square
            return total

        return self._mean(squares(self.error.box.axes), separated)

    def _on_faces(self, axis: int) -> Measured:
        error = self.error
        cells, width = error.cells[axis], error.box.width(axis)

        def at(distance: float) -> Measured:
            faces = Faces(axis, cells, width, error.periodic[axis], distance)
            if error.box.is_mapped:
                G = mapped.metric_for(error, self.points)
                return self._mean(mapped.face_squares(faces, error.box, G))
            return self._mean(face_squares(faces), partial(face_square, error, faces, *self._rule))

        return face_limit(error, axis, self._foci, at)

    def _mean(self, integrand: Integrand, separated: _Separated = lambda: None) -> Measured:
        """By separation if that applies, and else from point values."""
        if self.points:
            mean = separated()
            return Measured(
                grid_mean(self.error, integrand, self.points)[0] if mean is None else mean
            )
        singular = any(focus.singular for focus in self._foci)
        found = survey(self.error, integrand, self._foci) if singular else None
        defies = found and (found.defies_separation or self._has_high_rank)
        if not defies and (mean := separated()) is not None:
            return Measured(mean)
        return true_mean(self.error, found or survey(self.error, integrand, self._foci))

    @cached_property
    def _has_high_rank(self) -> bool:
        """Whether a part of u that is no product is singular in many variables at once."""
        rest = expand(self.error.exact, self.error.box).rest
        spots = features(rest, self.error.box).spots if len(rest.axes) >= MANY_AXES else []
        return any(np.sum(spot.widths == 0) >= MANY_AXES for spot in spots)

    @cached_property
    def _on_grid(self) -> tuple[float, float]:
        assert self.points
        return grid_mean(self.error, ABSOLUTE, self.points)

    @cached_property
    def _supremum(self) -> Measured:
        return supremum(self.error, self._foci).height

    @property
    def _rule(self) -> tuple[int | None, list[Focus]]:
        return self.points, self._foci

    @cached_property
    def _foci(self) -> list[Focus]:
        """Where the formula of u has features; without a formula, where the error is largest."""
        if self.points:
            return []
        error, core = self.error, core_radius(self.error.box)
        spots, sheets, _ = error.features
        if not is_legible(error.exact):
            place = supremum(error, [], PINPOINT).place
            spots = [*spots, Spot(place, np.zeros(len(place)))]
        return [
            *(SpotFocus.around(spot, core) for spot in spots),
            *(SheetFocus.around(sheet, core) for sheet in sheets),
        ]
