"""The interface of the function that a space is adapted to, and the result of adapting."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sgdg_cli.adapt.estimate import Estimate, hierarchical_estimate
from sgdg_cli.adapt.grading import MinimumWidths
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.resolution import Prediction
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms
from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.scheme.mass import l2_norm
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels


class ErrorScale(NamedTuple):
    """The conversion between the user's error and a root mean square: error = (rms/size)^power.

    `size` accounts for the volume of the domain, and for ‖u‖ if the error is relative. `power` is 2
    for eigenvalues, whose error is the square of an energy norm.
    """

    size: float = 1.0
    power: int = 1

    def error(self, rms: float) -> float:
        return (rms / self.size) ** self.power

    def rms(self, error: float) -> float:
        return self.size * error ** (1 / self.power)


class Choice(NamedTuple):
    """A space, with the mesh that gives its cells and finer ones.

    If it was chosen for a target, `start` is nearly the approximation in it, `estimate` is the
    error of that, and `system` is the linear system that gave it, if there is one. `finer` is the
    approximation in a larger space that the estimate came from, and `beyond` are the levels on
    which the data predict a noticeable part of the error.
    """

    mesh: Mesh
    space: Space
    start: Array | None = None
    estimate: float | None = None
    system: DiscreteProblem | None = None
    finer: Approximation | None = None
    beyond: Levels = ()


class Subject(ABC):
    """A function that can be approximated in any space, such as the solution of an equation.

    The implementations are in `solution/`. `weights` turn the squared norms of a missing surplus
    into the squared error of the best approximation, in the norm that the target refers to.
    """

    box: Box
    weights = SquaredNorms(l2=1, energy=0)

    @abstractmethod
    def data(self) -> list[tuple[Field, Box]]:
        """Return the given functions, each with the box or the side on which it is given."""

    @abstractmethod
    def approximate(self, space: Space, start: Array | None, accuracy: float | None) -> Array:
        """Return the coefficients in a space, from the first guess `start`.

        Their algebraic error is at most `accuracy`, or else well below the discretisation error.
        """

    @abstractmethod
    def predictions(self, approximation: Approximation, error: float) -> list[Prediction]:
        """Return what the data predict for other levels, where it may matter beside `error`."""

    @abstractmethod
    def most_unknowns(self, k: int) -> int:
        """Return the size of the largest space that fits in the memory."""

    def diffusivity(self, t: Sequence[Array]) -> Sequence[Array | float]:
        """Return the weight, at most 1, of each axis in the energy norm at the fractions `t`."""
        return [1.0] * self.box.dimension

    def minimum_widths(self, k: int, accuracy: float) -> list[MinimumWidths]:
        """Return the cell widths of each axis below which rounding spoils a relative accuracy."""
        return [MinimumWidths()] * self.box.dimension

    def rounding_error(self) -> float:
        """Return the error that rounding leaves in the latest approximation."""
        return 0.0

    def latest_system(self) -> DiscreteProblem | None:
        """Return the linear system of the latest approximation, so that it is not set up again."""
        return None

    def estimate(self, coarse: Approximation, fine: Approximation) -> Estimate:
        """Return the error of `coarse`, whose space is a subspace of that of `fine`."""
        return hierarchical_estimate(coarse, fine, self.diffusivity)

    def error_scale(self, fine: Approximation, error: Array, *, relative: bool) -> ErrorScale:
        """Return the scale of the L² norm over the domain, or of its ratio to the norm of `fine`.

        On a mapped domain that norm has the Jacobian as a weight, so its ratio to the root mean
        square depends on where the error lies. `error` has the coefficients, in the space of
        `fine`, of a function with about the shape of the error.
        """
        space, x = fine
        if not x.any():
            return ErrorScale()
        shape = error if error.any() else x
        size = float(np.linalg.norm(shape)) / l2_norm(self.box, space, shape)
        return ErrorScale(size * l2_norm(self.box, space, x) if relative else size)
