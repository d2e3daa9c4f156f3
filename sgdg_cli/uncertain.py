"""A number with an absolute uncertainty, and the one rule that prints it.

Light enough for `table` and `check` to import.
"""

from dataclasses import dataclass
from enum import Enum
from math import floor, inf, isfinite, log10, sqrt

MOST_DIGITS = 10  # significant digits in a table; the result file has all of them
AMPLE_DIGITS = 7  # a number with this many known digits needs no note on what limits them
LEAST_DIGITS = 2  # a number with fewer known digits is printed with its uncertainty
LEAST_PLAIN_EXPONENT = -4  # a smaller power of ten is written with an exponent, as Python does
PLUS_MINUS = "±"


class Cause(Enum):
    """The main source of an uncertainty. Each value completes the phrase "is limited by"."""

    ROUNDING = "rounding"
    SOLVER = "the solver's tolerance"
    TIME = "the integration in time"
    DATA = "the quadrature of the data"
    SAMPLING = "sampling"  # the uncertainty is the half-width of a 95% confidence interval
    EXTRAPOLATION = "extrapolation"
    SEARCH = "an incomplete search"  # the value is a lower bound, and nothing more is known


@dataclass(frozen=True)
class Uncertain:
    """A number that lies within `uncertainty` of `value`. The uncertainty is absolute.

    Arithmetic propagates uncertainties linearly, and keeps the cause of the largest part.
    """

    value: float
    uncertainty: float = 0.0
    cause: Cause = Cause.ROUNDING

    @property
    def relative(self) -> float:
        """The uncertainty as a fraction of the value."""
        if not self.uncertainty:
            return 0.0
        return self.uncertainty / abs(self.value) if self.value else inf

    @property
    def is_noise(self) -> bool:
        """Whether the number cannot be told from zero."""
        return abs(self.value) <= self.uncertainty

    @property
    def is_lower_bound(self) -> bool:
        return self.cause is Cause.SEARCH

    def widened(self, uncertainty: float, cause: Cause) -> "Uncertain":
        """The same value with one more source of uncertainty."""
        return self + Uncertain(0.0, uncertainty, cause)

    def __add__(self, other: "Uncertain") -> "Uncertain":
        value = self.value + other.value
        if not isfinite(value):
            return Uncertain(value)
        main = max(self, other, key=lambda part: (part.is_lower_bound, part.uncertainty))
        return Uncertain(value, self.uncertainty + other.uncertainty, main.cause)

    def __sub__(self, other: "Uncertain") -> "Uncertain":
        return self + -1.0 * other

    def __rmul__(self, factor: float) -> "Uncertain":
        return Uncertain(factor * self.value, abs(factor) * self.uncertainty, self.cause)

    def __abs__(self) -> "Uncertain":
        return Uncertain(abs(self.value), self.uncertainty, self.cause)

    def root(self) -> "Uncertain":
        """The square root, whose uncertainty is that of the lower and wider side."""
        root = sqrt(self.value)
        if not self.uncertainty:
            return Uncertain(root, 0.0, self.cause)
        return Uncertain(root, root - sqrt(max(self.value - self.uncertainty, 0)), self.cause)

    def text(self, most: int = MOST_DIGITS) -> str:
        """The digits that are known, up to `most` of them.

        Half a unit of the last digit is at least the uncertainty, so the text is right to one unit.
        If that leaves fewer than two digits, the uncertainty is printed too, as in `3.2±1.4`. A
        bare `0` stands only for a number that is zero to rounding.
        """
        if self.is_zero:
            return "0"
        last = _exponent(2 * self.uncertainty) + 1 if self.uncertainty else None
        if self.value and (last is None or _exponent(self.value) + 1 - last >= LEAST_DIGITS):
            return _rounded(self.value, last, most)
        # An uncertainty that begins with 1 needs a second digit, or rounding would change it much.
        last = _exponent(self.uncertainty / 2)
        value = _rounded(self.value, min(last, _exponent(self.value)), most) if self.value else "0"
        return f"{value}{PLUS_MINUS}{_rounded(self.uncertainty, last, 2)}"

    @property
    def is_zero(self) -> bool:
        """Whether the number is zero to rounding, and not merely too uncertain to tell."""
        if self.cause not in (Cause.ROUNDING, Cause.SOLVER):
            return not (self.value or self.uncertainty)
        return not self.value or (self.is_noise and self.uncertainty < 10.0**-MOST_DIGITS)


def _exponent(value: float) -> int:
    """The power of ten of the leading digit."""
    return floor(log10(abs(value)))


def _rounded(value: float, last: int | None, most: int) -> str:
    """`value` down to the digit of 10^`last`, with at most `most` significant digits."""
    least = _exponent(value) + 1 - most
    last = least if last is None else max(last, least)
    rounded = round(value, -last)
    leading = _exponent(rounded)
    last = max(last, leading + 1 - most)  # 0.999… has gained a digit
    if last <= 0 and leading >= LEAST_PLAIN_EXPONENT:
        return f"{rounded:.{-last}f}"
    return f"{rounded:.{leading - last}E}"
