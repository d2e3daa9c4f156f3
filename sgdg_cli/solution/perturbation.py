"""How far eigenvalues move because a coefficient is replaced by an approximation.

A coefficient that is no short sum of products, such as a round inclusion, is approximated. By
first-order perturbation theory, the differences δK, δc, δα and δρ move the eigenvalue λ of the
normalised mode u by

    δλ = ∫ ∇u·δK∇u + ∫ δc u² + ∮ δα u² − λ ∫ δρ u².

A bound from the size of the differences alone overstates this by orders of magnitude, since they
change sign, and since u may be small where they are not. Since the modes weight the differences
directly, this is also 3 to 16 times sharper than the comparison with coarser data that
measure/data_error.py makes for quantities, on round and oblique inclusions in K and c.
"""

from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.eigen import EigenProblem
from sgdg_cli.measure.sobol import sobol_points
from sgdg_cli.memo import memoised
from sgdg_cli.scheme.mass import mass_operator
from sgdg_cli.scheme.weights import coefficient_trains
from sgdg_cli.space.scattered import PointEvaluator

# The staircase of a round inclusion is wrong on about a thousandth of the box, which 2^18 points
# sample some hundred times.
POINTS_EXPONENT = 18
BATCH = 2**13  # points at which an approximation is evaluated at once, to bound the memory
MOST_KEPT = 2**12  # points at which the modes are evaluated
STANDARD_ERRORS = 2  # are added to the size of each sampled integral
NEGLIGIBLE = 1e-11  # relative; a bound this small costs at most one of twelve printed digits


class _Misfit(NamedTuple):
    """A quadrature rule for ∫ δ·g, where δ is the error of an approximate coefficient."""

    points: Array  # (d, points), in the coordinates of the box
    weights: Array


def perturbations(problem: EigenProblem, values: Array, vectors: Array) -> Array:
    """An estimate of |δλ| for each of `values`, whose modes are the rows of `vectors`."""
    shifted = values - problem.shift
    bounds: Array = problem.coefficient_uncertainty * shifted
    if problem.coefficient_uncertainty < NEGLIGIBLE:
        return bounds
    box, found = problem.equation.box, np.zeros(len(values))
    modes = [PointEvaluator(problem.space, x) for x in vectors]
    for misfit, derivatives, is_density in _terms(problem):
        if not misfit.weights.size:  # the coefficient is wrong only where no point has fallen
            return bounds
        t = box.fractions(misfit.points)
        for i, u in enumerate(modes):
            a, b = (u.values(t, m) / (1.0 if m is None else box.width(m)) for m in derivatives)
            parts = misfit.weights * a * b * (shifted[i] if is_density else 1.0)
            found[i] += abs(parts.sum()) + STANDARD_ERRORS * sqrt(parts @ parts)
    return found


def _terms(problem: EigenProblem) -> Iterator[tuple[_Misfit, tuple[int | None, ...], bool]]:
    """For each integral of δλ: its rule, the derivatives of u in it, and whether it holds δρ."""
    equation, box = problem.B.equation, problem.equation.box
    mass = mass_operator(equation, problem.space)
    uses: list[tuple[Field, Box, tuple[int | None, ...]]] = [
        *((equation.K[m, n], box, (m, n)) for m in box.axes for n in box.axes),
        *((side.alpha, side.face(box), (None, None)) for side in equation.all_sides()),
        (equation.c, box, (None, None)),
    ]
    scales = {(own.field, own.box): own.scale for own in problem.B.coefficients if own.uncertainty}
    for field, where, derivatives in uses:
        if (field, where) in scales:
            yield _misfit(field, where, scales[field, where]), derivatives, False
    for own in mass.coefficients if mass and mass.uncertainty else ():
        yield _misfit(own.field, box, own.scale), (None, None), True


@memoised
def _misfit(field: Field, box: Box, scale: float) -> _Misfit:
    """Sobol points, thinned by keeping each with a probability in proportion to its |δ|."""
    trains, _ = coefficient_trains(field, box, scale)
    rng = np.random.default_rng(0)
    x = np.array(box.place_all(sobol_points(box.dimension, POINTS_EXPONENT, rng)))
    batches = np.split(x, x.shape[1] // BATCH, axis=1)
    delta = np.concatenate(
        [sum(train(b) for train in trains) - field(b) for b in map(list, batches)]
    )
    size = np.abs(delta)
    chance = np.minimum(1.0, MOST_KEPT * size / (size.sum() or 1.0))
    kept = rng.random(len(delta)) < chance
    return _Misfit(x[:, kept], box.volume / len(delta) * delta[kept] / chance[kept])
