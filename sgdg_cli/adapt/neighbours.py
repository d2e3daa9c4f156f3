"""The neighbours of levels, in the terms of Gerstner and Griebel, Computing 71 (2003), 65-87.

The forward neighbours of a level l are the l + e_m, and its backward neighbours are the l − e_m.
A level is admissible for a set if the set holds all of its backward neighbours.
"""

from collections.abc import Iterable, Iterator

from sgdg_cli.space.levels import Level, Levels, closure, element_count, shifted


def backward_neighbours(level: Level) -> Iterator[Level]:
    return (shifted(level, m, -1) for m, l in enumerate(level) if l)


def with_admissible_neighbours(levels: Levels) -> Levels:
    """Return a downward-closed set together with its admissible forward neighbours."""
    inside = set(levels)
    outside = _forward_neighbours(levels) - inside
    admissible = {level for level in outside if inside.issuperset(backward_neighbours(level))}
    return tuple(sorted(inside | admissible))


def with_forward_neighbours(levels: Levels) -> Levels:
    """Return a downward-closed set together with all of its forward neighbours."""
    return closure(_forward_neighbours(levels))


def outermost(levels: Levels) -> list[Level]:
    """Return the levels that the set does not continue along one of their nonzero axes."""
    inside = set(levels)
    return [
        level
        for level in levels
        if any(l and shifted(level, m, 1) not in inside for m, l in enumerate(level))
    ]


def support_count(levels: Iterable[Level]) -> int:
    """Return the number of wavelet supports in some levels. Each has (k + 1)^d unknowns."""
    return sum(map(element_count, levels))


def _forward_neighbours(levels: Levels) -> set[Level]:
    return {shifted(level, m, 1) for level in levels for m in range(len(level))}
