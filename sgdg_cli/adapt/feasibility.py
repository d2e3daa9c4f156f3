"""The tests that end the adaptive loop if its target is out of reach, and their messages.

A target is given up if K is represented too inexactly, if the memory, double precision or the
number of levels is exhausted, or if the observed rate of convergence would need too many unknowns.
"""

from math import log
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.adapt.model import ErrorModel
from sgdg_cli.adapt.selection import ENRICHMENT_SIZE, FINEST_LEVEL
from sgdg_cli.adapt.subject import ErrorScale, Subject
from sgdg_cli.arrays import EPS
from sgdg_cli.errors import NumericalError

LARGE = 200_000  # unknowns; below this solves are cheap, and the asymptotic rate may not have begun
STAGNATION = 30  # if this many times the unknowns do not halve the error, nothing will
PREASYMPTOTIC = 0.1  # above this relative error, the errors say nothing about the rate
ROUNDINGS = 100  # the least number of roundings that a coefficient of u_h has been through
MOST_ITERATIONS = 24  # the spaces grow geometrically, and can fill the memory in half as many


class Progress(NamedTuple):
    """The size of the best subspace of one adaptive iteration, and its error."""

    unknowns: int
    error: float


def reason_to_stop(subject: Subject, model: ErrorModel, history: list[Progress]) -> str | None:
    """Return why further adaptive iterations are of no use, or None if they may be."""
    return (
        _inexact_data(model, history[-1])
        or _limit_reached(subject, model, history)
        or _too_slow(model, history)
    )


def out_of_reach(reason: str, history: list[Progress], scale: ErrorScale) -> NumericalError:
    """Return the refusal, which names the best error so far."""
    best = min(history, key=lambda progress: progress.error)
    return NumericalError(
        f"the target is out of reach: {reason}. The best error reached is about "
        f"{scale.error(best.error):.1e}, with {best.unknowns:,} unknowns"
    )


def _inexact_data(model: ErrorModel, last: Progress) -> str | None:
    """Return a reason to stop if the representation of K alone may cause more than the goal.

    A K that jumps along a curve is replaced by a staircase, and the error is then O(h), so the
    unknowns grow like error^−d. The loop goes on only while that predicts a small space.
    """
    space = model.solution.space
    needed = space.size * (last.error / model.goal) ** space.dimension
    for prediction in model.predictions:
        if prediction.floor > model.goal and ENRICHMENT_SIZE * needed > LARGE:
            return (
                f"{prediction.name} jumps along a curve that the cells do not follow, and is "
                "represented less accurately than that; fit a `map` to it, or raise the target"
            )
    return None


def _limit_reached(subject: Subject, model: ErrorModel, history: list[Progress]) -> str | None:
    """Return a reason to stop at the limit of the memory, of double precision or of the levels."""
    (space, x), error = model.solution, history[-1].error
    if space.size > 2 * model.capacity:  # so it could not grow much further
        return "the memory holds no more unknowns; raise k"
    if len(history) == MOST_ITERATIONS:
        return "the error has stopped falling"
    if len(history) == 1 or error < history[-2].error / 2:
        return None  # while the error falls well, a limit may yet prove harmless
    if error <= subject.rounding_error() + ROUNDINGS * EPS * float(np.linalg.norm(x)):
        return "round-off is larger than that"
    # The error that the data predict on levels too large to hold must exceed the goal by far.
    if model.unaffordable * PREASYMPTOTIC > model.goal:
        return "the data vary on a scale that needs more unknowns than the memory holds; raise k"
    if space.level > FINEST_LEVEL:
        return f"an axis would pass the limit of {limits.LEVEL} levels; raise k"
    return None


def _too_slow(model: ErrorModel, history: list[Progress]) -> str | None:
    """Return a reason to stop if the observed convergence is too slow."""
    (space, x), last = model.solution, history[-1]
    size = float(np.linalg.norm(x))
    smaller = [earlier for earlier in history if 2 * earlier.unknowns <= last.unknowns]
    if last.unknowns < LARGE or last.error > PREASYMPTOTIC * size or not smaller:
        return None
    if model.goal < ROUNDINGS * EPS * size:
        return "round-off is larger than that"
    if any(STAGNATION * p.unknowns <= last.unknowns and p.error <= 2 * last.error for p in history):
        return "the error has stopped falling, as at a singularity that needs thinner cells"
    # The error is extrapolated as unknowns^−rate. Twice the observed rate is assumed, so that a
    # target within reach is not given up, but at least ½ and at most the optimal k + 1.
    rate = log(smaller[-1].error / last.error) / log(last.unknowns / smaller[-1].unknowns)
    needed = last.unknowns * (last.error / model.goal) ** (1 / np.clip(2 * rate, 0.5, space.k + 1))
    if needed > model.capacity:
        held = f"the memory holds {model.capacity:.0e}"
        return f"it needs over {needed:.0e} unknowns, and {held}; raise k"
    return None
