"""The mean of an integrand over the box, by quadrature with an error estimate.

Each rule below estimates its own error, and the first that is accurate enough gives the result:

1. A pair of tensor Gauss rules. It needs a smooth integrand and few dimensions.
2. Randomly shifted lattices, which are product rectangle rules. They tolerate kinks, such as those
   of |e|, but need points in every cell of the full grid.
3. Importance sampling with Sobol points, which works for any integrand in any dimension.

An estimate proves nothing if all of its points miss a feature of u. So every rule is graded towards
the features that the pilot sample has found to matter, and declines if one is too thin for it.
"""

from math import inf

from sgdg_cli.measure.axis_density import AxisDensity
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.importance import importance_mean
from sgdg_cli.measure.pilot import Pilot
from sgdg_cli.measure.sampling import PRINTED_ACCURACY
from sgdg_cli.measure.tensor_rules import gauss_mean, lattice_mean
from sgdg_cli.uncertain import Uncertain

GOOD_ENOUGH = 0.01  # the relative uncertainty above which the next rule is worth trying


def true_mean(error: Error, pilot: Pilot) -> Uncertain:
    """The mean of the integrand of a pilot sample, with its part in the innermost regions.

    It may be infinite. Its uncertainty is set to zero if the rule reports none, and that of the
    innermost regions is below `PRINTED_ACCURACY`.
    """
    if pilot.innermost.value == inf:
        return pilot.innermost
    densities = [
        AxisDensity.graded(cells.faces, planes, pilot.gradings, m)
        for m, (cells, planes) in enumerate(zip(error.pieces, error.features.planes, strict=True))
    ]
    estimates = []
    for rule in (gauss_mean, lattice_mean, importance_mean):
        if estimate := rule(error, pilot, densities):
            estimates.append(estimate)
            if estimate.relative <= GOOD_ENOUGH:
                break
    best = min(estimates, key=lambda estimate: estimate.uncertainty)
    total = best + pilot.innermost
    is_safe = not best.uncertainty and total.relative <= PRINTED_ACCURACY
    return Uncertain(total.value) if is_safe else total
