"""Selecting a set of levels for a given error, and the larger set that estimates that error.

Levels are ranked by their contribution to the squared error per unknown, and are taken in that
order. This is the greedy solution of the knapsack problem that Bungartz and Griebel pose in Acta
Numerica 13 (2004), 147-269, with the contributions found a posteriori as in Gerstner and Griebel's
dimension-adaptive method.

The size of a set is counted in wavelet supports, each of which has (k + 1)^d unknowns.
"""

from itertools import accumulate

from sgdg_cli import limits
from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.neighbours import (
    backward_neighbours,
    support_count,
    with_admissible_neighbours,
    with_forward_neighbours,
)
from sgdg_cli.space.levels import Level, Levels, closure, element_count, finest_grids

FINEST_LEVEL = limits.LEVEL - 2  # the rest is for the enrichment, and for a reference solution
SATURATION = 0.25  # the fraction of a set's error that its enrichment should leave
ENRICHMENT_SIZE = 3.0  # the most unknowns of an enrichment, over those of its set; enough in 2D


def select_levels(
    contributions: Contributions, error: float, most_supports: float, required: Levels = ()
) -> Levels:
    """Return a small downward-closed set of levels whose predicted error is at most `error`.

    The set holds the `required` levels. It falls short of the error rather than have more than
    `most_supports` supports, or a level above FINEST_LEVEL.
    """
    required = reached = required or contributions.measured[:1]
    while True:
        candidates = contributions.candidates(reached)
        chosen = _greedy_choice(contributions, candidates, required, error, most_supports)
        if set(candidates).issuperset(with_admissible_neighbours(chosen)):
            return chosen
        # The choice touches the edge of the candidates, so the error beyond it was not counted.
        reached = closure([*reached, *chosen])


def select_measured_levels(
    contributions: Contributions, error: float, most_supports: float
) -> Levels:
    """Return a set as `select_levels` does, but within the space of the measured solution.

    The maximal levels of that space are left out, so that its solution can serve as the enriched
    one in an error estimate for the set.
    """
    measured = contributions.measured
    inner = tuple(sorted(set(measured).difference(finest_grids(measured))))
    allowance = max(0.0, error**2 - contributions.missing_from(inner)) ** 0.5
    return _greedy_choice(contributions, inner, measured[:1], allowance, most_supports)


def enriched(levels: Levels, contributions: Contributions) -> Levels:
    """Return a larger set, whose solution is predicted to have a far smaller error.

    It has all forward neighbours if that is affordable, because at a point singularity the error
    lies in levels that are not yet admissible. In many dimensions it has the admissible ones.
    """
    most = ENRICHMENT_SIZE * support_count(levels)
    neighbours = with_forward_neighbours(levels)
    if support_count(neighbours) > most:
        neighbours = with_admissible_neighbours(levels)
    error = SATURATION * contributions.missing_from(levels) ** 0.5
    return closure([*neighbours, *select_levels(contributions, error, most, levels)])


def _greedy_choice(
    contributions: Contributions,
    candidates: Levels,
    required: Levels,
    error: float,
    most_supports: float,
) -> Levels:
    """Return the required levels, and the best candidates until the rest leave at most `error`."""
    queue = _ranked(contributions, candidates, required)
    remainders = list(accumulate(contributions[level] for level in reversed(queue)))[::-1]
    chosen, supports = list(required), support_count(required)
    for level, remainder in zip(queue, remainders, strict=True):
        supports += element_count(level)
        if remainder <= error**2 or supports > most_supports or max(level) > FINEST_LEVEL:
            break
        chosen.append(level)
    return tuple(sorted(chosen))


def _ranked(contributions: Contributions, candidates: Levels, required: Levels) -> list[Level]:
    """Return the other candidates by falling profit, each after all of its backward neighbours."""
    profit = {level: contributions[level] / element_count(level) for level in candidates}
    # A level is as profitable as the best one that depends on it.
    for level in reversed(candidates):
        for below in backward_neighbours(level):
            profit[below] = max(profit[below], profit[level])
    # Two digits are compared, so that rounding does not decide between symmetric levels.
    others = set(candidates).difference(required)
    return sorted(others, key=lambda level: (-float(f"{profit[level]:.1e}"), sum(level), level))
