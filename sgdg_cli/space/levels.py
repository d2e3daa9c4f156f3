"""Downward-closed sets of level multi-indices. Only this module knows what a space's name means."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from math import comb

Level = tuple[int, ...]
Levels = tuple[Level, ...]  # in lexicographic order


def _largest_sum(name: str, d: int, N: int) -> int:
    return {"sparse": N, "total-degree": N, "wide": N + d - 1, "full": N * d}[name]


def level_set(name: str, d: int, N: int) -> Levels:
    """The levels of a named space: |l|∞ ≤ N, and |l|₁ ≤ N (sparse) or N + d − 1 (wide)."""

    def below(axes: int, total: int) -> Iterator[Level]:
        if axes == 0:
            yield ()
            return
        for first in range(min(N, total) + 1):
            for rest in below(axes - 1, total - first):
                yield (first, *rest)

    return tuple(below(d, _largest_sum(name, d, N)))


def element_count(level: Level) -> int:
    """The number of supports in W_level."""
    return 1 << sum(l - 1 for l in level if l)


def count_unknowns(name: str, d: int, k: int, N: int) -> int:
    """The dimension of a named space, without listing its levels."""
    by_sum = [1] + [0] * _largest_sum(name, d, N)
    for _ in range(d):
        by_sum = [
            sum(by_sum[total - l] * element_count((l,)) for l in range(min(N, total) + 1))
            for total in range(len(by_sum))
        ]
    return sum(by_sum) * (comb(k + d, d) if name == "total-degree" else (k + 1) ** d)


def pole_levels(levels: Levels, axis: int) -> dict[int, Levels]:
    """Group the levels of the other axes by the finest level that they have along `axis`."""
    finest: dict[Level, int] = {}
    for level in levels:
        finest[level[:axis] + level[axis + 1 :]] = level[axis]
    groups = defaultdict(list)
    for rest in sorted(finest):
        groups[finest[rest]].append(rest)
    return {l: tuple(groups[l]) for l in sorted(groups)}


def sections(levels: Levels) -> list[Levels]:
    """For each level of the first axis, the levels of the other axes that go with it."""
    groups = defaultdict(list)
    for level in levels:
        groups[level[0]].append(level[1:])
    return [tuple(groups[l]) for l in range(len(groups))]


def shifted(level: Level, axis: int, step: int) -> Level:
    """The level that differs by `step` along one axis."""
    return (*level[:axis], level[axis] + step, *level[axis + 1 :])


def combination_weights(levels: Levels) -> dict[Level, int]:
    """The nonzero coefficients c_l of the combination technique, for which Σ c_l·[j ≤ l] = 1 for
    each j in the set."""
    weights = dict.fromkeys(levels, 1)
    for axis in range(len(levels[0])):
        weights = {l: c - weights.get(shifted(l, axis, 1), 0) for l, c in weights.items()}
    return {l: c for l, c in weights.items() if c}


def finest_grids(levels: Levels) -> list[Level]:
    """The maximal levels of a set: those that lie below no other."""
    inside = set(levels)
    return [l for l in levels if all(shifted(l, m, 1) not in inside for m in range(len(l)))]


def closure(tops: Collection[Level]) -> Levels:
    """The smallest downward-closed set that holds the given levels."""
    levels = set(tops)
    for m in range(len(next(iter(tops)))):
        lengths: dict[tuple[Level, Level], int] = {}  # of the lines along m
        for level in levels:
            line = level[:m], level[m + 1 :]
            lengths[line] = max(level[m] + 1, lengths.get(line, 0))
        levels = {(*front, l, *back) for (front, back), n in lengths.items() for l in range(n)}
    return tuple(sorted(levels))
