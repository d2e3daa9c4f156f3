"""The root finder: bisection of many brackets at once, for functions that need not be smooth."""

from collections.abc import Callable

import numpy as np

from sgdg_cli.arrays import Array, Mask

# NumPy takes hardly longer for this many points than for one. So a few brackets are cut into many
# parts in each round, which saves rounds.
POINTS_PER_ROUND = 2048
MOST_BITS_PER_ROUND = 8


def bisect(
    has_crossed: Callable[[Array], Mask], low: Array, high: Array, bits: int
) -> tuple[Array, Array]:
    """Return brackets that are 2^bits times narrower than [low, high], around the same roots.

    `has_crossed` is False at `low` and True at `high`, where it is not evaluated. It receives
    trial points of the shape (*low.shape, trials).
    """
    per_round = int(np.clip(np.log2(POINTS_PER_ROUND / max(low.size, 1)), 1, MOST_BITS_PER_ROUND))
    for done in range(0, bits, per_round):
        parts = 2 ** min(per_round, bits - done)
        width = (high - low) / parts
        crossed = has_crossed(low[..., None] + width[..., None] * np.arange(1, parts))
        first = np.where(crossed.any(axis=-1), crossed.argmax(axis=-1), parts - 1)
        high = np.where(first == parts - 1, high, low + width * (first + 1))
        low = low + width * first
    return low, high
