"""The check that a space resolves the data of an equation.

An error estimate from a neighbouring space is blind to whatever both spaces miss, such as a short
wave in f or a fine lamination of K. The data reveal it. This module predicts, from the wavelet
coefficients of the data alone, how much each level would change the solution.

- The source and the boundary values. A wave of frequency ω in f gives a wave in u that is smaller
  by the symbol of the operator, |K ω² + b ω + c|. The sum over the levels outside a space is the
  data oscillation of Morin, Nochetto and Siebert, SIAM J. Numer. Anal. 38 (2000), 466-488.
- The coefficient. Where K varies within the cells, the scheme sees its arithmetic mean A, but u
  follows an effective value that may be as low as the harmonic mean H (the Wiener bounds). To
  second order, the relative gap 1 − H/A is the variance of log K, which is a sum over the levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from sgdg_cli.adapt.neighbours import outermost
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.adapt.wavelet_energy import wavelet_energies
from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula import functions
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import expand
from sgdg_cli.memo import memoised
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.projection.integrand import Integrand, integrand_of
from sgdg_cli.sample_sizes import MEDIUM_SAMPLE
from sgdg_cli.scheme.weights import coefficient_trains
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level, Levels

NEGLIGIBLE = 1e-4  # of the error of interest, in the sum over levels: smaller terms are dropped
# At a jump, each level has half the part of the one before, so the tail of the series equals its
# last term. Data whose tail is more than this many times the last term have not begun to converge.
CONVERGING = 2.0
# The ratio of the root mean square of u to that of its variation along an axis, if u vanishes at
# both ends: 2.3 for a sine and 2.45 for a parabola.
RMS_PER_VARIATION = 2.5


@dataclass(frozen=True)
class Prediction:
    """The error that one datum causes in a space: (Σ parts)^(1/power) over the levels it lacks.

    `power` is 2 if the parts are squared errors, and 1 if they are errors that add up directly.
    With `are_surpluses`, the parts are predicted surpluses of u, which a solve on their levels
    measures better. Otherwise they are changes of u on coarser levels, which no surplus shows.
    """

    name: str  # of the datum, for messages
    parts: Mapping[Level, float]
    power: int = 2
    are_surpluses: bool = True
    floor: float = 0.0  # the error that no level removes, since the scheme approximates the datum

    def error(self, levels: Levels) -> float:
        """Return the predicted error of a space with these levels."""
        return float(sum(self._outside(levels).values()) ** (1 / self.power))

    def hidden_error(self, levels: Levels) -> float:
        """Return the part of that error which the trend of a space's own levels does not announce.

        No comparison of the space with coarser ones can reveal this part.
        """
        last = sum(self.parts.get(level, 0.0) for level in outermost(levels))
        excess = sum(self._outside(levels).values()) - CONVERGING * last
        return float(max(excess, 0.0) ** (1 / self.power))

    def contributions(self, solved: Levels, goal: float) -> dict[Level, float]:
        """Return the parts that a solution on the `solved` levels does not measure.

        They are scaled so that they sum to goal² where the error equals `goal`.
        """
        parts = self._outside(solved) if self.are_surpluses else self.parts
        return {level: goal ** (2 - self.power) * part for level, part in parts.items()}

    def _outside(self, levels: Levels) -> dict[Level, float]:
        inside = set(levels)
        return {level: part for level, part in self.parts.items() if level not in inside}


class Symbol(NamedTuple):
    """Typical sizes of K_mm, |b_m| and c, for axes that are scaled to length 1."""

    diffusion: Sequence[float]
    speed: Sequence[float]
    reaction: float

    def __call__(self, omegas: Sequence[Array]) -> Array:
        """Return the factor by which the operator multiplies a wave with these frequencies."""
        terms = (K * w**2 + b * w for K, b, w in zip(*self[:2], omegas, strict=True))
        return np.asarray(sum(terms) + self.reaction)


def next_level_error(solution: Approximation) -> float:
    """Return the size that the next surpluses would have if the solution were smooth."""
    space, x = solution
    last = x[..., space.indices_of(tuple(outermost(space.levels)) or space.levels)]
    return float(np.linalg.norm(last)) / 2 ** (space.k + 1)


def predictions(equation: Equation, solution: Approximation, error: float) -> list[Prediction]:
    """Return what each datum predicts, on the cells of a solution.

    `error` is the size of error that is of interest. Levels that matter far less are left out.
    """
    space, box, negligible = solution.space, equation.box, NEGLIGIBLE * error**2
    found = []
    if equation.f.axes:
        symbol = _typical_symbol(equation, equation.f, box)
        parts = wavelet_energies(
            integrand_of(equation.f, box), box, space, lambda w: symbol(w) ** -2.0, negligible
        )
        found.append(Prediction("the source", parts))
    for side in equation.all_sides():
        if side.kind not in ("periodic", "none") and set(side.value.axes) - {side.axis}:
            face = side.face(box)
            if side.kind == "dirichlet" and expand(side.value, face).scale ** 2 < negligible:
                continue  # such as the tail of a peak
            response = partial(
                _side_response, _typical_symbol(equation, side.value, face), side, box
            )
            parts = wavelet_energies(
                integrand_of(side.value, face), face, space, response, negligible
            )
            found.append(Prediction(f"the data on {side.name}", parts))
    if equation.is_variable and (norm := float(np.linalg.norm(solution.x))):
        sizes = [min(norm, RMS_PER_VARIATION * _variation(solution, m)) for m in box.axes]
        parts = coefficient_gaps(equation, space, sizes, error)
        floor = max(sizes) * _approximation_error(equation.K)
        found.append(Prediction("K", parts, power=1, are_surpluses=False, floor=floor))
    return found


def eigenvalue_prediction(equation: Equation, modes: Approximation, error: float) -> Prediction:
    """Return the predicted error that an unresolved K causes in the eigenvalues of some `modes`.

    An eigenvalue changes by the relative gap 1 − H/A times ∫K_mm (∂u/∂x_m)². The error of an
    eigenvalue is a squared energy norm, so both `error` and the prediction are its square root.
    """
    parts: dict[Level, float] = {}
    if equation.is_variable:
        box, K = equation.box, equation.K
        x = box.sample(MEDIUM_SAMPLE, seed=0)
        # The integrals are estimated as for half a sine wave along the axis.
        sizes = [
            float(K[m, m](x).mean())
            * (pi * RMS_PER_VARIATION * _variation(modes, m) / box.width(m)) ** 2
            for m in box.axes
        ]
        parts = coefficient_gaps(equation, modes.space, sizes, error**2)
    return Prediction("K", parts, are_surpluses=False)


def projection_error(function: Field, box: Box, space: Space, error: float) -> Prediction:
    """Return the error of projecting a function, which is the sum of its missing surpluses."""
    response, negligible = partial(_constant_response, 1.0), NEGLIGIBLE * error**2
    parts = wavelet_energies(integrand_of(function, box), box, space, response, negligible)
    return Prediction("u", parts)


def coefficient_gaps(
    equation: Equation, space: Space, sizes: Sequence[float], of_interest: float
) -> dict[Level, float]:
    """Return each level's part of the relative gap between the two means of K, times a size.

    A variation of K_mm matters only along the axis m, and only if u varies along that axis too.
    `sizes[m]` is what a relative change of 1 in K_mm would do to the result.
    """
    K, parts = equation.K, dict[Level, float]()
    if K.vanishing_sides or K.box.collapsed_sides:
        return parts  # log K is singular there, although u need not be
    for entry in dict.fromkeys(K[m, m] for m in K.box.axes):
        axes = [m for m in entry.axes if K[m, m] == entry and sizes[m]]
        if not axes:
            continue
        function, scale = _log_variation(entry, K.box, K.range[0])
        negligible = NEGLIGIBLE * of_interest / max(sizes[m] for m in axes)
        response = partial(_constant_response, scale)
        for level, gap in wavelet_energies(function, K.box, space, response, negligible).items():
            size = max((sizes[m] for m in axes if level[m]), default=0.0)
            parts[level] = max(parts.get(level, 0.0), size * gap)
    return parts


def _approximation_error(K: Coefficient) -> float:
    """Return the relative error with which the scheme represents the diagonal of K."""
    if K.vanishing_sides or K.box.collapsed_sides:
        return 0.0
    entries = {K[m, m] for m in K.box.axes if len(K[m, m].axes) > 1}
    return max((_representation(entry, K.box, K.range[0])[1] for entry in entries), default=0.0)


@memoised
def _representation(entry: Field, box: Box, least: float) -> tuple[Integrand, float]:
    """Return an entry of K as the scheme has it, and its error relative to the least value."""
    trains, error = coefficient_trains(entry, box, least)
    return Integrand(tuple(trains)), error


def _constant_response(value: float, omegas: Sequence[Array]) -> Array:
    return np.array(value)


def _side_response(symbol: Symbol, side: Side, box: Box, omegas: Sequence[Array]) -> Array:
    """Return the mean square over the box of the solution for a unit wave in a side's data.

    The wave decays into the box as exp(−μt), where Kμ² + bμ is the symbol along the side. Its mean
    square is then the depth 1/(2μ). If the data are a flux, its amplitude is divided by Kμ + b.
    """
    m = side.axis
    # The opposite side bounds the depth, also of data that vary only along a parameter axis.
    along = symbol(omegas) + symbol.diffusion[m] + symbol.speed[m]
    conductance = np.sqrt(symbol.diffusion[m] * along) + symbol.speed[m]  # about Kμ + b
    depth = np.minimum(1.0, conductance / (2 * along))
    if side.kind == "dirichlet":
        return depth
    return depth / (box.width(m) * conductance) ** 2


@memoised
def _typical_symbol(equation: Equation, datum: Field, where: Box) -> Symbol:
    """Return the root mean squares of the coefficients, weighted by the response to a datum."""
    box, x = equation.box, where.sample(MEDIUM_SAMPLE, seed=0)
    no_flow = [Field.constant(0)] * box.dimension
    diffusion = [equation.K[m, m].unchecked(x) / box.width(m) ** 2 for m in box.axes]
    speed = [abs(b.unchecked(x)) / box.width(m) for m, b in enumerate(equation.velocity or no_flow)]
    terms = np.array([*diffusion, *speed, np.maximum(equation.c.unchecked(x), 0)])
    with np.errstate(all="ignore"):
        weights = np.nan_to_num((datum.unchecked(x) / terms.sum(axis=0)) ** 2, posinf=0.0)
    sizes = np.sqrt(np.average(terms**2, axis=1, weights=weights if weights.any() else None))
    return Symbol(sizes[: box.dimension].tolist(), sizes[box.dimension : -1].tolist(), sizes[-1])


@memoised
def _log_variation(entry: Field, box: Box, least: float) -> tuple[Integrand, float]:
    """Return a function and a factor, such that the factor times its variance is that of log K.

    The logarithm of a function of several variables is expensive to separate, so the entry itself
    stands in for it, in the form that the scheme has already found.
    """
    if len(entry.axes) == 1:
        logarithm = replace(entry, expr=functions.log(entry.expr))
        return _representation(logarithm, box, 1.0)[0], 1.0
    values = entry(box.sample(MEDIUM_SAMPLE, seed=0))
    nearly_constant = values.std() < NEGLIGIBLE * values.mean()
    factor = values.mean() ** -2 if nearly_constant else np.log(values).var() / values.var()
    return _representation(entry, box, least)[0], float(factor)


def _variation(solution: Approximation, axis: int) -> float:
    """Return the root mean square of the solution less its mean along an axis."""
    space, x = solution
    squares = np.square(x).reshape(-1, space.size).sum(axis=0)
    total = 0.0
    for level in space.levels:
        block = space.block(squares, level)
        total += float((block if level[axis] else np.delete(block, 0, axis)).sum())
    return sqrt(total)
