"""Richardson extrapolation of values at rising levels N, by the model Q(N) = Q + C·2^(−pN).

The error band is the grid convergence index (GCI) of Roache, "Verification and Validation in
Computational Science and Engineering" (1998). benchmarks/extrapolation.py measures how often it
covers the true value. Light enough for `table` and `check` to import.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import expm1, inf, log
from typing import NamedTuple

from sgdg_cli.uncertain import AMPLE_DIGITS, Uncertain

SAFETY = 1.25  # Roache's factor for an observed order that is confirmed
UNCONFIRMED_SAFETY = 3.0  # and his factor for one that is not
ORDER_AGREEMENT = 0.1  # relative; the customary margin for calling two orders the same
# The next term of the error, of one order more, halves the gap to the formal order with each level.
APPROACH = 0.6
LEAST_ORDER = 0.5  # that Oberkampf and Roy accept in a GCI; below it the band is mostly a guess
CLEAR_OF_NOISE = 30  # times its uncertainty, a difference leaves two decimals of an order right
LARGEST_ORDER = 64.0  # of the search: no two differences of doubles have a larger ratio
LARGEST_EXPONENT = 700.0  # exp overflows a little above it

_NONE = "so there is no Richardson value"
_UNSAFE = "so the Richardson value may be far off"
NOISY = (
    f"the changes are too close to the uncertainty of the values, {_NONE}; fit the mesh to rough "
    "data, or remove solver.tolerance"
)
OSCILLATING = f"not in the asymptotic range, as the values oscillate, {_NONE}; raise N"
DIVERGING = f"not in the asymptotic range, as the changes do not shrink, {_NONE}; raise N"
IMPOSSIBLE = (
    f"not in the asymptotic range, as the values head for an impossible limit, {_NONE}; raise N"
)
DRIFTING = f"not in the asymptotic range, as the order is still changing, {_UNSAFE}; raise N"
UNCONFIRMED = (
    f"not known to be in the asymptotic range, as no other order confirms this one, {_UNSAFE}; "
    "add a finer level"
)
UNRESOLVED = (
    "the cells do not resolve the data, so the limit may be far off; refine the mesh, or fit it to "
    "the data"
)


class Sample(NamedTuple):
    """A value at the level N. It is `resolved` unless the cells are known to miss some data."""

    N: float  # or, where rows refine the time step, log₂ of the number of steps
    number: Uncertain
    resolved: bool = True


@dataclass(frozen=True)
class Extrapolation:
    """What three samples say of their limit. `warning` tells why that is nothing, or is unsafe.

    `band` is the absolute error band of the finest sample. The uncertainties of the three numbers
    are those that the samples' own uncertainties cause.
    """

    order: Uncertain | None = None
    limit: Uncertain | None = None
    band: Uncertain | None = None
    warning: str | None = None
    is_tentative: bool = False  # whether the limit is known only to within the band
    has_settled: bool = False  # whether the last two samples agree to their last digits


def extrapolate(
    samples: Sequence[Sample], formal_orders: Sequence[float] = (), least: float = -inf
) -> list[Extrapolation]:
    """The extrapolation from each sample and the two before it. No limit can be below `least`.

    Any three monotone samples whose changes shrink fit the model, so a fit alone proves nothing.
    Its order p is judged as follows.

    - It is confirmed if it agrees with the order before it or, as the first of its sequence, with
      one of the `formal_orders`. Any other order takes the larger safety factor.
    - An order above the formal ones has a warning, unless it approaches them. It arises when the
      last change is small by chance, and then the band is too narrow. An order below them, as a
      sparse grid often gives, only widens the band, so its limit is merely tentative.
    - The first order of a sequence has a warning unless it is confirmed, and so has a formal order
      just after an oscillation, which may be chance.
    """
    found = [Extrapolation()] * min(2, len(samples))
    for triple in zip(samples, samples[1:], samples[2:], strict=False):
        fit = _fit(*triple)
        if fit.limit and fit.limit.value + fit.limit.uncertainty < least:
            fit = Extrapolation(warning=IMPOSSIBLE)
        if fit.order and fit.band:
            fit = _judged(fit, found[2:], formal_orders, all(each.resolved for each in triple))
        found.append(fit)
    return found


def _judged(
    fit: Extrapolation,
    earlier: Sequence[Extrapolation],
    formal_orders: Sequence[float],
    is_resolved: bool,
) -> Extrapolation:
    """A fit with its safety factor and its warning."""
    assert fit.order and fit.band
    p, before = fit.order.value, earlier[-1].order if earlier else None
    is_formal = any(_agree(p, order) for order in formal_orders)
    is_confirmed = _agree(p, before.value) if before else is_formal and not earlier
    is_settling = is_formal and before is not None
    highest = max(formal_orders, default=0.0)
    if not is_resolved:
        is_confirmed, warning = False, UNRESOLVED
    elif is_confirmed or is_settling or (earlier and LEAST_ORDER <= p <= highest and not is_formal):
        warning = None
    elif before is None:
        warning = UNCONFIRMED
    else:
        approaches = abs(p - highest) <= APPROACH * abs(before.value - highest)
        warning = None if approaches else DRIFTING
    return replace(
        fit,
        band=(SAFETY if is_confirmed else UNCONFIRMED_SAFETY) * fit.band,
        warning=warning,
        is_tentative=bool(warning) or not (is_confirmed or is_settling),
    )


def _agree(p: float, other: float) -> bool:
    return abs(p - other) <= ORDER_AGREEMENT * other


def _fit(coarse: Sample, middle: Sample, fine: Sample) -> Extrapolation:
    """The model through three samples. Its band has no safety factor yet."""
    first, second = middle.number - coarse.number, fine.number - middle.number
    if not _is_clear(second):
        shared = abs(second.value) + second.uncertainty <= 10**-AMPLE_DIGITS * abs(
            fine.number.value
        )
        if shared or fine.number.is_zero:
            return Extrapolation(has_settled=True, warning=None if fine.resolved else UNRESOLVED)
        return Extrapolation(warning=NOISY)
    ratio, steps = first.value / second.value, (middle.N - coarse.N, fine.N - middle.N)
    if ratio < 0 and _is_clear(first):
        return Extrapolation(warning=OSCILLATING)
    if ratio <= steps[0] / steps[1]:
        return Extrapolation(warning=DIVERGING)
    p = _order(ratio, *steps)
    growth = _growth(p * steps[1])
    # To first order, and exactly so for equal steps, where the ratio is growth + 1.
    ratio_uncertainty = first.relative + second.relative
    relative = second.relative + ratio_uncertainty * (1 + 1 / growth)
    remainder = Uncertain(second.value / growth, abs(second.value / growth) * relative)
    order = Uncertain(p, ratio_uncertainty / log(2))
    return Extrapolation(order, fine.number + remainder, abs(remainder))


def _is_clear(change: Uncertain) -> bool:
    return abs(change.value) > CLEAR_OF_NOISE * change.uncertainty


def _order(ratio: float, first_step: float, second_step: float) -> float:
    """The p at which the model's two changes have this ratio, which rises with p.

    It is found by bisection, as SciPy is too slow to import.
    """
    low, high = 0.0, LARGEST_ORDER / first_step
    while low < (p := (low + high) / 2) < high:
        if _growth(p * first_step) < -ratio * _growth(-p * second_step):
            low = p
        else:
            high = p
    return high


def _growth(exponent: float) -> float:
    """2^exponent − 1"""
    return expm1(min(exponent * log(2), LARGEST_EXPONENT))
