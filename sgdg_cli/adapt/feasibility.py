"""Deciding that a target is out of reach, and saying why."""

from math import log
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.adapt.model import ErrorModel
from sgdg_cli.adapt.selection import FINEST_LEVEL
from sgdg_cli.adapt.subject import ErrorScale, Subject
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.arrays import EPS
from sgdg_cli.errors import NumericalError

LARGE = 200_000  # unknowns; up to here solves are cheap, and the asymptotic rate may not have begun
STAGNATION = 30  # if this many times the unknowns do not halve the error, nothing will
UNRESOLVED = 0.1  # above this relative error, the estimates say nothing about the rate
ROUNDINGS = 100  # the least number of roundings that a coefficient has been through
MOST_ITERATIONS = 24  # the spaces reach any size in half as many


class Progress(NamedTuple):
    """The size of a space, and its estimated error."""

    unknowns: int
    error: float


def reason_to_stop(
    subject: Subject,
    fine: Approximation,
    model: ErrorModel,
    history: list[Progress],
    goal: float,
    capacity: float,
) -> str | None:
    """Return why further adaptive iterations are of no use, or None if they may be."""
    last, size, k = history[-1], float(np.linalg.norm(fine.x)), fine.space.k
    gains_little = len(history) > 1 and last.error > history[-2].error / 2
    if gains_little and last.error <= subject.rounding_error() + ROUNDINGS * EPS * size:
        return "round-off is larger than that"
    if fine.space.size > 2 * capacity:
        return "the memory holds no more unknowns; raise k"
    if gains_little and model.unaffordable > 10 * goal:
        return "the data vary on a scale that needs more unknowns than the memory holds; raise k"
    if gains_little and fine.space.level > FINEST_LEVEL:
        return f"an axis would pass the limit of {limits.LEVEL} levels; raise k"
    if len(history) == MOST_ITERATIONS:
        return "the error has stopped falling"
    smaller = [earlier for earlier in history if 2 * earlier.unknowns <= last.unknowns]
    if last.unknowns < LARGE or last.error > UNRESOLVED * size or not smaller:
        return None
    if goal < ROUNDINGS * EPS * size:
        return "round-off is larger than that"
    if any(STAGNATION * p.unknowns <= last.unknowns and p.error <= 2 * last.error for p in history):
        return "the error has stopped falling, as at a singularity that needs thinner cells"
    # Twice the rate of the last passes, so that a target within reach is never given up.
    rate = log(smaller[-1].error / last.error) / log(last.unknowns / smaller[-1].unknowns)
    needed = last.unknowns * (last.error / goal) ** (1 / min(max(2 * rate, 0.5), k + 1))
    if needed > capacity:
        return f"it needs over {needed:.0e} unknowns, and the memory holds {capacity:.0e}; raise k"
    return None


def out_of_reach(reason: str, history: list[Progress], scale: ErrorScale) -> NumericalError:
    best = min(history, key=lambda progress: progress.error)
    return NumericalError(
        f"the target is out of reach: {reason}. The best error reached is about "
        f"{scale.error(best.error):.1e}, with {best.unknowns:,} unknowns"
    )
