"""The errors of a case, and what limits them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, prod, sqrt

from sgdg_cli.adapt.subject import Choice
from sgdg_cli.arguments import check_error_points
from sgdg_cli.arrays import EPS
from sgdg_cli.box import Box
from sgdg_cli.config.cases import Case
from sgdg_cli.errors import NumericalError
from sgdg_cli.linear.stopping import error_for_digits
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.measure.quantities import CREST_FACTOR
from sgdg_cli.measure.separated import mean_square
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.notes import LAST_DIGITS, inexact_data, lower_bound, too_singular
from sgdg_cli.storage.row import Row
from sgdg_cli.uncertain import Cause, Uncertain

NEAR_ROUND_OFF = 30  # times the floor, below which the printed digits are not all safe
NOTICEABLE = 1e-3  # of the error, which then changes in its last printed digit
ROUNDINGS_PER_DEGREE = 30  # that a value of u_h goes through for each degree, generously
NUDGES = 10  # the slope of u that is allowed for where a limit is taken just off a face


@dataclass(frozen=True)
class Measurement:
    """The norms of a case's error. `magnitude` is the root mean square of u_h."""

    case: Case
    choice: Choice
    error: Error
    magnitude: float

    @property
    def space(self) -> Space:
        return self.choice.space

    @property
    def names(self) -> list[str]:
        return self.case.settings.norms

    @cached_property
    def norms(self) -> dict[str, Uncertain]:
        points = self.case.settings.error_points
        if points != "auto":  # with a target, the grid is known only now
            check_error_points(points, self.space.dimension, self.space.level)
        return error_norms(self.error, self.names, points if isinstance(points, int) else None)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the error, from the norm that tells it best."""
        if "L2" not in self.names and (square := mean_square(self.error, None, None)) is not None:
            return sqrt(square)
        name = next(name for name in ("L2", "L1", *self.names) if name in self.names)
        return self.norms[name].value / self._units[name]

    @property
    def floor(self) -> float:
        """The root mean square of the error that rounding u_h alone may leave."""
        nudge = max(map(self.error.box.nudge, self.error.box.axes))  # limits are taken this far off
        return (ROUNDINGS_PER_DEGREE * EPS * (self.case.k + 1) + NUDGES * nudge) * self.magnitude

    def floors(self, rounding: float) -> dict[str, float]:
        """The errors that are only noise, by norm. `rounding` is what the solve adds."""
        return {name: (self.floor + rounding) * self._units[name] for name in self.names}

    def error_for_digits(self, error: float) -> float | None:
        """The smaller algebraic error that the printed digits call for, if `error` is too large."""
        if error <= self.floor:
            return None
        # More iterations do not settle the last digit of a norm that is sampled.
        firm = {name: 0.0 if norm.uncertainty else norm.value for name, norm in self.norms.items()}
        return error_for_digits(firm, self.rms, error)

    def is_noticeable(self, change: float) -> bool:
        """Whether a change of this size in u_h could show in the printed errors."""
        return change > max(NOTICEABLE * self.rms, self.floor)

    def row(self, *, rounding: float, data_errors: Mapping[str, float], notes: list[str]) -> Row:
        """The row with these errors, their marks and their notes.

        `rounding` is what the solve adds to the floor. `data_errors` are the relative errors that
        the data are known to have, by the name of the data.
        """
        check_rounding(rounding, self.magnitude)
        floors = self.floors(rounding)
        noise = [name for name in self.names if self.norms[name].value <= floors[name]]
        if not noise and any(self.norms[n].value < NEAR_ROUND_OFF * floors[n] for n in self.names):
            notes = [*notes, LAST_DIGITS]
        unresolved = [
            inexact_data(what, data_error)
            for what, data_error in data_errors.items()
            if self.is_noticeable(data_error * self.magnitude) and noise != list(self.names)
        ]
        infinite = [name for name in self.names if self.norms[name].value == inf]
        bounds = [n for n in self.names if self.norms[n].is_lower_bound and n not in noise]
        notes = [*notes, *map(too_singular, infinite), *map(lower_bound, bounds)]
        return replace(
            bare_row(self.case, self.choice, self.error.box),
            errors={name: norm.value for name, norm in self.norms.items() if norm.value < inf},
            estimates=uncertainties({n: self.norms[n] for n in self.names if n not in noise}),
            round_off=noise,
            lower_bounds=bounds,
            infinite=infinite,
            notes=notes + unresolved,
        )

    @cached_property
    def _units(self) -> dict[str, float]:
        """Roughly, each norm of an error whose root mean square is 1."""
        box = self.error.box
        volume, lengths = box.typical_scales()
        root = sqrt(volume)
        # Noise is as likely in a thin cell as in a wide one, but the thin one counts for less.
        steep = [sqrt((1 / c.widths).sum()) / lengths[m] for m, c in enumerate(self.space.cells)]
        slope = root * (self.case.k + 1) * max(steep)
        return {
            "L1": volume,
            "L2": root,
            "Linf": CREST_FACTOR,
            "H1": root + slope,
            "H1semi": slope,
            "energy": slope * (self.case.k + 1),
        }


def bare_row(case: Case, choice: Choice, box: Box) -> Row:
    """The row of a case, before anything is measured."""
    space = choice.space
    widest = max(float(own.widths.max()) * box.width(m) for m, own in enumerate(space.cells))
    return Row(
        space=case.space,
        k=space.k,
        N=space.level,
        target=case.target,
        estimate=choice.estimate,
        h=widest if case.settings.mesh or case.target else None,
        SGDOF=space.size,
        FGDOF=prod((space.k + 1) << level for level in space.finest),
    ).placed(case.place)


def check_rounding(rounding: float, magnitude: float) -> None:
    """Refuse a solution that rounding decides.

    The arguments are the root mean squares of the effect of rounding on u_h, and of u_h.
    """
    if rounding > NOTICEABLE * magnitude:
        raise NumericalError(
            "the problem is so close to singular that rounding decides its solution. Avoid a "
            "tiny reaction, a tiny or huge alpha, and a huge contrast in K"
        )


def uncertainties(numbers: Mapping[str, Uncertain]) -> dict[str, float]:
    """The relative uncertainty of each number that is an estimate."""
    return {
        name: number.relative
        for name, number in numbers.items()
        if number.uncertainty or number.cause is Cause.SAMPLING
    }
