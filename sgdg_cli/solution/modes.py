"""The eigenvalue problem of an equation, and adapting a space to it.

The error of an eigenvalue is the squared error of its eigenfunction in the energy norm. So the
root of it plays the part that the L² error has for other subjects, and gradients steer the mesh.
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
from sgdg_cli.errors import InputError
from sgdg_cli.formula.asymptotics import is_unbounded_on_side
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import minimum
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

ROUGH = 1e-9  # the relative accuracy of eigenvalues whose eigenfunctions only place faces
# An eigenvalue beyond the wanted ones may be too high because the space misses its eigenfunction,
# and truly be among them. It is resolved to this share of its distance from them.
CLEARANCE = 0.25
# The share of an eigenvalue's error that the finer space is assumed to keep, if K can make modes
# singular. At a re-entrant corner it keeps 0.4 to 0.75, where the details suggest 0.1.
SINGULAR_RATIO = 0.6
CLEAR_OF_DOUBT = 10  # times its doubt, a change of an eigenvalue is more than noise


def define_operator(d: int, data: Mapping[str, Any]) -> Equation:
    """The equation with no source, from the arguments of `define_equation`."""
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
    # The eigensolver shifts the operator by the least value of c/ρ.
    deficit = Field(minimum(equation.c.expr / equation.density.expr, 0))
    for side in equation.all_sides():
        if equation.has_density and is_unbounded_on_side(
            deficit.unchecked, equation.box, side.axis, side.end
        ):
            raise InputError(
                f"the density vanishes on the side {side.name}, where the reaction is negative, so "
                "c/ρ has no lower bound. If the density is a volume element, multiply c by it too",
                ("reaction",),
            )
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
    needed = space.size * bytes_per_unknown(equation, count)
    if needed > (available := memory_available()):
        raise InputError(
            f"so many eigenfunctions of {space.size:,} unknowns need {describe_bytes(needed)} of "
            f"memory, but {describe_bytes(available)} is available. Lower it, or N or k",
            ("count",),
        )
    return EigenProblem(equation, space, choose_sigma(equation, space.k, space.cells, sigma))


def bytes_per_unknown(equation: Equation, count: int) -> int:
    """Of the eigensolver: three blocks with their images, and four more in passing."""
    return 8 * block_size(count) * (4 + 3 * (2 if equation.density.expr == 1 else 3))


class ModesSubject(EquationSubject):
    """The `count` least eigenfunctions, as rows, each scaled by how much its error counts."""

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
        self._doubt = 0.0  # of the latest eigenvalues
        self._scale = np.inf  # what a relative error of 1 counts for, at most
        self.weights = SquaredNorms(
            0, equation.K.range[1] / min(map(self.box.width, self.box.axes)) ** 2
        )

    def approximate(self, space: Space, start: Array | None, accuracy: float | None) -> Array:
        count, self._problem = min(self._count, space.size), None  # which frees its memory
        problem = self._problem = eigenproblem(self._equation, space, self._sigma, count)
        wanted = ROUGH if accuracy is None else accuracy**2 / self._scale
        report = partial(self._monitor, f"adapting, {space.size:,} unknowns")
        modes = problem.solve(
            count, min(max(wanted, TOLERANCE), ROUGH), start=start, on_step=report
        )
        importance = self._importance(modes.values[: count + bool(self._target)])
        self._values[space] = modes.values[: len(importance)]
        self._doubt = float((importance[:count] * modes.doubts).max())
        self._scale = float((importance * (self._values[space] - problem.shift)).max())
        return modes.vectors[: len(importance)] * np.sqrt(self.box.volume * importance[:, None])

    def estimate(self, coarse: Approximation, fine: Approximation) -> Estimate:
        """The largest change of an eigenvalue, summed as a geometric series."""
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
        return sqrt(CLEAR_OF_DOUBT * self._doubt)

    def error_scale(self, fine: Approximation, error: Array, *, relative: bool) -> ErrorScale:
        """The rows are scaled already."""
        return ErrorScale(power=2)

    def _change(self, coarse: Approximation, fine: Approximation) -> float:
        """Finer cells have a larger penalty, whose rise may cancel the fall that more levels bring.
        So the coarse eigenfunctions are also put into the finer form."""
        before, after = self._values[coarse.space], self._values[fine.space]
        if len(before) < len(after):  # the space has fewer unknowns than there are eigenvalues
            return self._scale
        problem = self._problem
        if problem is None or problem.space is not fine.space:
            problem = eigenproblem(self._equation, fine.space, self._sigma, 1)
        bounds = problem.ritz_values(coarse.space.embed(coarse.x, fine.space))
        changes = np.maximum(bounds - after, np.abs(before - after))
        return float((self._importance(after) * changes).max())

    def _importance(self, values: Array) -> Array:
        """The factor of each eigenvalue's error."""
        units = (
            np.where(values != 0, np.abs(values), 1.0) if self._relative else np.ones(len(values))
        )
        if self._target and len(values) > self._count:
            units[-1] = max(units[-1], CLEARANCE * (values[-1] - values[-2]) / self._target)
        return 1 / units
