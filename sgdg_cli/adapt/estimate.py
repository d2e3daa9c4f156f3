"""The hierarchical a posteriori estimate of the L² error.

Let u_c be the solution in a space, and u_f the solution in an enriched one. If enrichment reduces
the error by a factor β < 1, the error of u_c follows from u_f − u_c (the saturation assumption;
Bank and Smith, SIAM J. Numer. Anal. 30 (1993), 921-935). The difference is split in two parts,
each with its own β, which is read from the decay of the surpluses:

- The local error lies where surpluses are missing, and is proportional to their L² norm. Successive
  enrichments add orthogonal pieces, so its total is the difference over √(1 − β²).
- The pollution error is spread over the whole box by a singularity, and is proportional to the
  squared energy norm of the missing surpluses. It is smooth, so it shows on level 0. Successive
  enrichments add parallel pieces, so its total is the difference over 1 − β.
"""

from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.surpluses import Approximation, Diffusivity, SquaredNorms, Surpluses
from sgdg_cli.space.levels import finest_grids

POLLUTION_FACTOR = 2.0  # all pollution over its part on level 0; 1.5 to 2.1 on Kellogg's problem
LARGEST_SATURATION = 0.9  # β where the surpluses hardly decay; it keeps the estimate finite


class Estimate(NamedTuple):
    """The estimated `error` of the coarser of two solutions.

    The finer one has the fraction `saturation` of that error. The `weights` turn the squared norms
    of a level's surplus into its contribution to the squared error. `pollution` is that part of the
    error which is proportional to the squared energy norm.
    """

    error: float
    saturation: float
    weights: SquaredNorms
    pollution: float = 0.0


def hierarchical_estimate(
    coarse: Approximation, fine: Approximation, diffusivity: Diffusivity
) -> Estimate:
    """Return the error of `coarse`, whose space is a subspace of that of `fine`."""
    space, k = fine.space, fine.space.k
    difference = fine.x - coarse.space.embed(coarse.x, space)
    total = float(np.linalg.norm(difference))
    on_level_0 = float(np.linalg.norm(space.block(difference, space.levels[0])))
    pollution = min(POLLUTION_FACTOR * on_level_0, total)
    local = sqrt(total**2 - pollution**2)

    # The surpluses that enrichment has added, and those that are still missing.
    surpluses = Surpluses(fine, diffusivity)
    l2 = Contributions(surpluses.weighted(SquaredNorms(1, 0)), 4.0 ** -(k + 1))
    energy = Contributions(surpluses.weighted(SquaredNorms(0, 1)), 4.0**-k)
    added = SquaredNorms(*(c.measured_missing_from(coarse.space.levels) for c in (l2, energy)))
    missing = SquaredNorms(*(c.missing_from(space.levels) for c in (l2, energy)))

    local_saturation = min(sqrt(missing.l2 / added.l2), LARGEST_SATURATION)
    at_singularity = _singular_saturation(Surpluses(coarse, diffusivity), surpluses)
    pollution_saturation = min(
        max(missing.energy / added.energy, at_singularity), LARGEST_SATURATION
    )

    local /= sqrt(1 - local_saturation**2)
    pollution /= 1 - pollution_saturation
    error = hypot(local, pollution)
    fine_error = hypot(local_saturation * local, pollution_saturation * pollution)
    weights = SquaredNorms(local**2 / added.l2, pollution**2 / added.energy)
    return Estimate(error, fine_error / error if error else 0.0, weights, pollution)


def _singular_saturation(coarse: Surpluses, fine: Surpluses) -> float:
    """Return β for the pollution of a strong point singularity.

    There the surpluses of one discrete solution decay much faster than those of u, so they cannot
    show β. The finest surpluses of two solutions do: they are nearly equal in energy. The square
    root is taken because enrichment refines the point along one axis at a time, so that it needs
    two steps to halve the cell.
    """
    before, after = (
        max(surpluses.by_level[level].energy for level in finest_grids(surpluses.space.levels))
        for surpluses in (coarse, fine)
    )
    return sqrt(after / before) if before else 0.0
