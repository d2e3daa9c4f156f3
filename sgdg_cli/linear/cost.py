"""A performance model of the two kinds of subgrid solver between which preconditioner.py chooses.

The rates were measured on one core. Only their ratios matter, and only to a factor of two. They are
fixed, so that the choice, and with it the last digits of a result, do not depend on the machine.
"""

from collections.abc import Collection, Sequence

import numpy as np

from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level

DIRECT_ITERATIONS = 25  # of a solve with direct subgrid solvers, whatever the coefficients are

# Seconds to assemble and factor the subgrid matrices,
SETUP_PER_GRID_AND_AXIS = 1e-3
SETUP_PER_ENTRY = 3e-8
SETUP_PER_FLOP = 5e-11
# to apply their factors,
DIRECT_PER_GRID_AND_AXIS = 5e-5
DIRECT_PER_ENTRY = 1.5e-9
# to apply the separable model's inverse,
SEPARABLE_PER_GRID = 4e-5
SEPARABLE_PER_UNKNOWN = 1e-8
# and to apply one Kronecker product of A, for each axis.
PRODUCT_OVERHEAD = 5e-5
PRODUCT_PER_UNKNOWN = 5e-9

# Against a Cholesky factor, LU with row exchanges has this many times the entries and the flops.
# The separable model of such a matrix is complex, which costs the same factor in flops.
LU_ENTRIES, LU_FLOPS = 3, 4


class SubgridCosts:
    """The memory and time that direct solvers would need on some full `grids` of a space."""

    def __init__(
        self, space: Space, grids: Collection[Level], periodic: Sequence[bool], *, definite: bool
    ) -> None:
        self._space = space
        self._entry_factor, self._flop_factor = (1, 1) if definite else (LU_ENTRIES, LU_FLOPS)
        # A band is as wide as a layer of cells across the longest axis, or two if that is periodic.
        levels = np.array(list(grids))
        per_cell = float(space.k + 1) ** space.dimension
        cells = 2.0 ** levels.sum(axis=1)
        layers = 1 + np.array(periodic)[levels.argmax(axis=1)]
        across = layers * cells / 2.0 ** levels.max(axis=1)
        self._unknowns = per_cell * cells
        self._bandwidths = per_cell * np.minimum(across + 1, cells)

    @property
    def factor_bytes(self) -> float:
        """The memory of the banded factors."""
        return 8 * self._entry_factor * float(self._unknowns @ self._bandwidths)

    def break_even_iterations(self, products: int) -> float:
        """Return how many iterations with the separable model take as long as a whole solve with
        direct solvers, set-up included, if A is a sum of so many Kronecker `products`."""
        space, d, grids = self._space, self._space.dimension, len(self._unknowns)
        unknowns = self._unknowns.sum()
        # A row has a block of entries for its own cell, and one for each of its 2d neighbours.
        entries = unknowns * (2 * d + 1) * (space.k + 1) ** d
        flops = self._flop_factor * self._unknowns @ self._bandwidths**2 + 2 * products * entries
        setup = SETUP_PER_GRID_AND_AXIS * d * grids + SETUP_PER_ENTRY * entries
        setup += SETUP_PER_FLOP * flops
        product = products * d * (PRODUCT_OVERHEAD + PRODUCT_PER_UNKNOWN * space.size)
        direct = DIRECT_PER_GRID_AND_AXIS * d * grids + DIRECT_PER_ENTRY * self.factor_bytes / 8
        separable = (
            SEPARABLE_PER_GRID * grids + SEPARABLE_PER_UNKNOWN * self._flop_factor * unknowns
        )
        return float((setup + DIRECT_ITERATIONS * (product + direct)) / (product + separable))
