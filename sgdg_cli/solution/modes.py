"""The eigenvalue problem of an equation, and the adaptation of a space to it.

The error of an eigenvalue is about the square of its eigenfunction's error in the energy norm
(Babuška and Osborn, Handbook of Numerical Analysis II, 1991). So the adaptive loop takes its square
root in place of the L² error, and the mesh is graded by the energy norm.
"""

from collections.abc import Mapping
from functools import partial
from math import sqrt
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sgdg_cli.adapt.contributions import Contributions
from sgdg_cli.adapt.estimate import LARGEST_SATURATION, Estimate
from sgdg_cli.adapt.resolution import Prediction, eigenvalue_prediction
from sgdg_cli.adapt.subject import ErrorScale
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms, Surpluses
from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.eigen import TOLERANCE, EigenProblem
from sgdg_cli.linear.lobpcg import block_size
from sgdg_cli.memory.available import memory_available
from sgdg_cli.memory.estimate import describe_bytes, most_unknowns
from sgdg_cli.names import Auto
from sgdg_cli.problem.define import define_equation
from sgdg_cli.problem.equation import Equation
from sgdg_cli.solution.subjects import EquationSubject, Monitor
from sgdg_cli.solution.system import choose_sigma
from sgdg_cli.space.layout import Space

LOOSE_TOLERANCE = 1e-9  # relative, for eigenvalues whose eigenfunctions only place faces
# An eigenvalue beyond the wanted ones may be too high because the space misses its eigenfunction,
# and truly be among them. It is resolved to this share of its distance from them.
CLEARANCE = 0.25
# The saturation constant that is assumed if K can make eigenfunctions singular: the share of an
# eigenvalue's error that the finer space keeps. At a re-entrant corner it is 0.4 to 0.75, where the
# hierarchical surpluses suggest 0.1.
SINGULAR_RATIO = 0.6
SIGNIFICANCE = 10  # a change of an eigenvalue counts if it exceeds its uncertainty so many times


def define_operator(d: int, data: Mapping[str, Any]) -> Equation:
    """Return the equation without its source, from the arguments of `define_equation`.

    Data that have no meaning in a symmetric eigenvalue problem are refused.
    """
    if data.get("velocity") is not None:
        cause = "with a velocity the eigenvalues may be complex, and are not computed; remove it"
        raise InputError(cause, ("velocity",))
    unloaded = {**data, **dict.fromkeys(["exact", "source", "gradient", "integral"])}
    equation = define_equation(d, steady=False, **unloaded)
    if parameters := equation.parameter_axes:
        raise InputError(
            f"K must be positive definite: with no diffusion along "
            f"{equation.box.names[parameters[0]]} the eigenvalues are not isolated. To vary a "
            "parameter, sweep it under `parameters`",
            ("coefficient",),
        )
    for side in equation.all_sides():
        if not side.value.is_zero:
            cause = "an eigenvalue problem has homogeneous conditions; remove this value"
            raise InputError(cause, side.value.key)
    return equation


def missing_density_notes(equation: Equation) -> list[str]:
    """Return a warning if K looks as if it held a volume element that the right side lacks."""
    K = equation.K
    if equation.has_density or equation.box.is_mapped or not K.vanishing_sides:
        return []
    axis, end = K.vanishing_sides[0]
    return [
        f"K vanishes on the side {equation.sides[axis][end].name}, but there is no density, so "
        "these are the eigenvalues of −∇·(K∇u) + c·u = λu. If that side is an axis of symmetry, "
        "give the volume element as `density` too; if not, write `density: 1`"
    ]


def eigenproblem(equation: Equation, space: Space, sigma: float | Auto, count: int) -> EigenProblem:
    """Return the discrete eigenvalue problem, if `count` eigenfunctions fit in memory."""
    needed = space.size * bytes_per_unknown(equation, count)
    if needed > (available := memory_available()):
        raise InputError(
            f"so many eigenfunctions of {space.size:,} unknowns need {describe_bytes(needed)} of "
            f"memory, but {describe_bytes(available)} is available. Lower it, or N or k",
            ("count",),
        )
    return EigenProblem(equation, space, choose_sigma(equation, space.k, space.cells, sigma))


def bytes_per_unknown(equation: Equation, count: int) -> int:
    """Return the memory that LOBPCG needs for each unknown.

    It holds three blocks of vectors, their products with A and with any mass matrix, and four
    temporary blocks.
    """
    return 8 * block_size(count) * (4 + 3 * (2 if equation.density.expr == 1 else 3))


class ModesSubject(EquationSubject):
    """The `count` lowest eigenfunctions, as rows, each scaled by the weight of its error."""

    def __init__(
        self,
        equation: Equation,
        sigma: float | Auto,
        count: int,
        target: float | None,
        *,
        relative: bool = False,
        monitor: Monitor = lambda stage: None,
    ) -> None:
        super().__init__(equation, sigma, monitor)
        self._count, self._target, self._relative = count, target, relative
        self._values: WeakKeyDictionary[Space, Array] = WeakKeyDictionary()
        self._problem: EigenProblem | None = None
        self._uncertainty = 0.0  # of the latest eigenvalues
        self._scale = np.inf  # the largest weighted error that a relative error of 1 makes
        self.weights = SquaredNorms(
            0, equation.K.range[1] / min(map(self.box.width, self.box.axes)) ** 2
        )

    def data(self) -> list[tuple[Field, Box]]:
        """Return the functions whose jumps the mesh must fit, which here include the density."""
        return [*super().data(), (self._equation.density, self.box)]

    def approximate(self, space: Space, start: Array | None, accuracy: float | None) -> Array:
        count, self._problem = min(self._count, space.size), None  # which frees its memory
        problem = self._problem = eigenproblem(self._equation, space, self._sigma, count)
        wanted = LOOSE_TOLERANCE if accuracy is None else accuracy**2 / self._scale
        report = partial(self._monitor, f"adapting, {space.size:,} unknowns")
        modes = problem.solve(
            count, min(max(wanted, TOLERANCE), LOOSE_TOLERANCE), start=start, progress=report
        )
        weights = self._error_weights(modes.values[: count + bool(self._target)])
        self._values[space] = modes.values[: len(weights)]
        self._uncertainty = float((weights[:count] * modes.uncertainties).max())
        self._scale = float((weights * (self._values[space] - problem.shift)).max())
        return modes.vectors[: len(weights)] * np.sqrt(self.box.volume * weights[:, None])

    def estimate(self, coarse: Approximation, fine: Approximation) -> Estimate:
        """Return the error estimate: the largest change of an eigenvalue between the two spaces,
        extrapolated as a geometric series.
        """
        change = self._change(coarse, fine)
        energies = Surpluses(fine, self.diffusivity).weighted(SquaredNorms(l2=0, energy=1))
        contributions = Contributions(energies, 4.0**-fine.space.k)
        added = contributions.measured_missing_from(coarse.space.levels)
        ratio = min(contributions.missing_from(fine.space.levels) / added, LARGEST_SATURATION)
        K = self._equation.K
        regular = K.is_diagonal and not any(entry.axes for entry in K.distinct)
        error = sqrt(change / (1 - (ratio if regular else max(ratio, SINGULAR_RATIO))))
        return Estimate(error, sqrt(ratio), SquaredNorms(l2=0, energy=error**2 / added))

    def predictions(self, approximation: Approximation, error: float) -> list[Prediction]:
        return [eigenvalue_prediction(self._equation, approximation, error)]

    def most_unknowns(self, k: int) -> int:
        approximations = 32 * self._count  # two are held at a time
        extra = bytes_per_unknown(self._equation, self._count) + approximations
        return most_unknowns(self.box.dimension, k, self._equation, extra=extra)

    def rounding_error(self) -> float:
        return sqrt(SIGNIFICANCE * self._uncertainty)

    def error_scale(self, fine: Approximation, error: Array, *, relative: bool) -> ErrorScale:
        """Return the scale of the error, which is a square. The rows are weighted already."""
        return ErrorScale(power=2)

    def _change(self, coarse: Approximation, fine: Approximation) -> float:
        """Return the largest weighted change of an eigenvalue from the coarse space to the fine.

        Finer cells have a larger penalty, which raises the eigenvalues, and may cancel the fall
        that more levels bring. So the Ritz values of the coarse eigenfunctions in the finer form
        are compared too.
        """
        before, after = self._values[coarse.space], self._values[fine.space]
        if len(before) < len(after):  # the space has fewer unknowns than there are eigenvalues
            return self._scale
        problem = self._problem
        if problem is None or problem.space is not fine.space:
            problem = eigenproblem(self._equation, fine.space, self._sigma, 1)
        bounds = problem.ritz_values(coarse.space.embed(coarse.x, fine.space))
        changes = np.maximum(bounds - after, np.abs(before - after))
        return float((self._error_weights(after) * changes).max())

    def _error_weights(self, values: Array) -> Array:
        """Return the weight of each eigenvalue's error: 1, or 1/|λ| if errors are relative."""
        units = (
            np.where(values != 0, np.abs(values), 1.0) if self._relative else np.ones(len(values))
        )
        if self._target and len(values) > self._count:
            units[-1] = max(units[-1], CLEARANCE * (values[-1] - values[-2]) / self._target)
        return 1 / units
