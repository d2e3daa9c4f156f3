"""A first guess in one space, from a solution in another."""

from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.arrays import Array
from sgdg_cli.space.layout import Space


def first_guess(known: Approximation, space: Space) -> Array | None:
    """Return the projection of `known` on a space, or None if their cells are not nested."""
    for own, other in zip(space.cells, known.space.cells, strict=True):
        level = min(own.level, other.level)
        if own.on_level(level) != other.on_level(level):
            return None
    shared = Space(space.k, tuple(level for level in space.levels if level in known.space.position))
    return shared.embed(known.x[..., known.space.indices_of(shared.levels)], space)
