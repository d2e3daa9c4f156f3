"""One row of a result: the measured numbers, and what limits them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

from sgdg_cli.api.solution import Solution
from sgdg_cli.arrays import EPS
from sgdg_cli.errors import NumericalError
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.measure.separated import mean_square
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.cases import Case, Row

Monitor = Callable[[str], None]  # takes word of a case's stages

NEAR_ROUND_OFF = 30  # times the floor, below which the printed digits are not all safe
NOTICEABLE = 1e-3  # of the error


class Computed(NamedTuple):
    row: Row
    solution: Solution | None


@dataclass(frozen=True)
class Measurement:
    """The norms of a case's error. `magnitude` is the root mean square of u_h."""

    case: Case
    error: Error
    names: list[str]
    magnitude: float

    @cached_property
    def norms(self) -> dict[str, Measured]:
        points = self.case.error_points
        return error_norms(self.error, self.names, points if isinstance(points, int) else None)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the error, from the norm that tells it best."""
        if "L2" not in self.names and (square := mean_square(self.error, None, None)) is not None:
            return sqrt(square.value)
        name = next(name for name in ("L2", "L1", *self.names) if name in self.names)
        return self.norms[name].value / self._units[name]

    @property
    def floor(self) -> float:
        """The root mean square of the error that rounding u_h alone may leave."""
        nudge = max(map(self.error.box.nudge, self.error.box.axes))  # limits are taken this far off
        return (30 * EPS * (self.case.k + 1) + 10 * nudge) * self.magnitude

    def is_noticeable(self, change: float) -> bool:
        """Whether a change of this size in u_h could show in the printed errors."""
        return change > max(NOTICEABLE * self.rms, self.floor)

    def row(
        self,
        *,
        sigma: float | None,
        statistics: Mapping[str, Measured],
        rounding: float,
        doubts: Mapping[str, float],
        notes: list[str],
    ) -> Row:
        """`rounding` is what the solve adds to the floor, and `doubts` are the relative errors that
        the data are known to have, by what has them."""
        space, d, k, N = self.case.space, self.error.box.dimension, self.case.k, self.case.N
        if rounding > NOTICEABLE * self.magnitude:
            raise NumericalError(
                "the problem is so close to singular that rounding decides its solution. Avoid a "
                "tiny reaction, a tiny or huge alpha, and a huge contrast in K"
            )
        floors = {name: (self.floor + rounding) * self._units[name] for name in self.names}
        noise = [name for name in self.names if self.norms[name].value <= floors[name]]
        if not noise and any(self.norms[n].value < NEAR_ROUND_OFF * floors[n] for n in self.names):
            notes = [*notes, "the errors are near round-off, so their last digits are uncertain"]
        unresolved = [
            f"{what} could be resolved only to a relative error of {doubt:.0e}, which may show"
            for what, doubt in doubts.items()
            if self.is_noticeable(doubt * self.magnitude)
        ]
        numbers = {**self.norms, **statistics}
        extras = {
            "estimates": {
                name: number.spread / number.value
                for name, number in numbers.items()
                if number.spread is not None and name not in noise
            },
            "round_off": noise,
            "notes": notes + unresolved,
        }
        return {
            **{"space": space, "k": k, "N": N, "sigma": sigma},
            **{"SGDOF": count_unknowns(space, d, k, N), "FGDOF": ((k + 1) << N) ** d},
            **{name: number.value for name, number in numbers.items()},
            **{key: value for key, value in extras.items() if value},
            **({} if self.case.series is None else {"series": self.case.series}),
        }

    @cached_property
    def _units(self) -> dict[str, float]:
        """Roughly, each norm of an error whose root mean square is 1."""
        box = self.error.box
        root = sqrt(box.volume)
        slope = root * 2**self.case.N * (self.case.k + 1) / min(map(box.width, box.axes))
        return {
            "L1": box.volume,
            "L2": root,
            "Linf": 4.0,
            "H1": root + slope,
            "H1semi": slope,
            "energy": slope * (self.case.k + 1),
        }
