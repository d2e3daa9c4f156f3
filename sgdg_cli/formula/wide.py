"""Extended-range arithmetic, for formulas such as cosh(1000·x)/cosh(1000)."""

from collections.abc import Callable
from functools import reduce
from math import log
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Mask
from sgdg_cli.formula.steps import Step

LN2 = log(2)
LARGEST = 2.0**50  # of the exponents, which stay whole numbers up to here
OF_ZERO = -(2.0**60)  # the exponent of 0 lies below any other, so that it never sets a sum's scale
DIRECT_POWERS = 1000  # up to this power, a mantissa stays within the range of doubles
EXTREME = 500  # the exponent of a number whose square is at the end of the range of doubles
BEYOND_DOUBLES = 2200  # an exponent at which any double has become 0 or infinite


class Wide(NamedTuple):
    """The number mantissa·2^exponent, whose exponent has no limit."""

    mantissa: Array
    exponent: Array

    @classmethod
    def of(cls, value: Any, exponent: Any = 0.0) -> "Wide":
        mantissa, more = np.frexp(value)
        return cls(mantissa, np.where(mantissa == 0, OF_ZERO, exponent + more))

    def narrow(self, shift: Any = 0.0) -> Array:
        """Return the nearest double to this number over 2^shift."""
        exponent = np.clip(self.exponent - shift, -BEYOND_DOUBLES, BEYOND_DOUBLES)
        return np.ldexp(self.mantissa, exponent.astype(np.intc))

    def is_extreme(self) -> Mask:
        """Tell where a product of two such numbers would leave the range of doubles."""
        return (self.mantissa != 0) & (np.abs(self.exponent) > EXTREME)

    def log_size(self) -> Array:
        return np.log(np.abs(self.mantissa)) + self.exponent * LN2


def may_overflow(step: Step) -> bool:
    """Tell whether a step can leave the range of doubles when its operands are moderate."""
    return step.name in ("pow", "raise") or getattr(step.node, "scaled", None) is not None


def wide_step(plain: Callable[[Step, list[Any]], Any], step: Step, args: list[Wide]) -> Wide:
    """Carry out one step. One that neither makes nor tames huge numbers is left to `plain`."""
    if scaled := getattr(step.node, "scaled", None):
        mantissa, exponent = scaled(*(arg.narrow() for arg in args))
        return _product(Wide.of(mantissa), _exp(exponent))
    match step.name:
        case "add":
            return _sum(args)
        case "multiply":
            return reduce(_product, args)
        case "raise":
            return _power(args[0], step.constant)
        case "pow":
            return _power(args[0], args[1].narrow())
        case "sqrt":
            return _power(args[0], 0.5)
        case "log":
            return Wide.of(np.where(args[0].mantissa < 0, np.nan, args[0].log_size()))
        case "abs":
            return Wide(np.abs(args[0].mantissa), args[0].exponent)
        case "where":
            condition, a, b = args
            return Wide(*(np.where(condition.mantissa, *pair) for pair in zip(a, b, strict=True)))
    return Wide.of(plain(step, [arg.narrow() for arg in args]))


def _sum(terms: list[Wide]) -> Wide:
    top = reduce(np.maximum, (term.exponent for term in terms))
    return Wide.of(sum(term.narrow(top) for term in terms), top)


def _product(a: Wide, b: Wide) -> Wide:
    return Wide.of(a.mantissa * b.mantissa, a.exponent + b.exponent)


def _power(base: Wide, exponent: Any) -> Wide:
    mantissa, binary = base
    if np.any(np.abs(exponent) > DIRECT_POWERS):
        mantissa, binary = np.sign(mantissa), base.log_size() / LN2
    scaled = np.where(mantissa == 0, 0.0, binary * exponent)
    whole = np.round(scaled)
    return Wide.of(mantissa**exponent * np.exp2(scaled - whole), whole)


def _exp(x: Array) -> Wide:
    whole = np.clip(np.round(np.nan_to_num(x / LN2)), -LARGEST, LARGEST)
    return Wide.of(np.exp(x - whole * LN2), whole)
