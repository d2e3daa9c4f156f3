"""The arguments by which a program asks for one discrete space and its penalty."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from sgdg_cli import limits
from sgdg_cli.adapt.choose import choose_space
from sgdg_cli.adapt.mesh import Mesh, read_mesh
from sgdg_cli.adapt.subject import Choice, Subject
from sgdg_cli.api.problem import Problem
from sgdg_cli.arguments import one_of, positive_number, require_type, whole_number
from sgdg_cli.errors import InputError
from sgdg_cli.memory.estimate import check_fits
from sgdg_cli.names import EQUATION_SPACES, Auto
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.penalty import read_sigma

_AxisMesh: TypeAlias = str | Sequence[float | str] | Callable[..., Any]
GivenMesh: TypeAlias = _AxisMesh | Mapping[str, _AxisMesh] | None


@dataclass(frozen=True)
class Request:
    """Checked arguments. Either `N` or `target` is None."""

    k: int
    N: int | None
    target: float | None
    mesh: Mesh
    space: str
    sigma: float | Auto

    @classmethod
    def of(
        cls,
        problem: Problem,
        k: Any,
        N: Any,
        target: Any,
        mesh: GivenMesh,
        space: Any,
        sigma: Any,
        equation: Equation | None = None,
    ) -> "Request":
        """Check the arguments. A time-dependent problem comes with its operator's `equation`."""
        require_type(problem, Problem)
        internal = problem.internal
        if equation is None:  # which a time-dependent problem refuses to be
            equation = internal.fresh_equation() if internal.is_evolution else internal.equation
        read = internal.read
        k = whole_number(k, "k", 1, limits.DEGREE)
        space = one_of(space, "space", EQUATION_SPACES)
        given = sigma if isinstance(sigma, str) else positive_number(sigma, "sigma")
        sigma = read_sigma(read, given, k)
        if (N is None) == (target is None):
            raise InputError("give the level N, or a target in its place")
        if target is None:
            N = whole_number(N, "N", 0, limits.LEVEL)
            check_fits(space, problem.dimension, k, N, equation)
        else:
            target = positive_number(target, "target")
            if space != "sparse":
                raise InputError("the levels adapt, so `space` does not apply", ("target",))
        axes = read_mesh(read, equation.box, mesh, equation, adaptive=N is None)
        return cls(k, N, target, axes, space, sigma)

    def choose(self, subject: Subject) -> Choice:
        """For `mesh="auto"` or a target, this takes some solves."""
        return choose_space(
            subject, self.mesh, self.k, name=self.space, N=self.N, target=self.target
        )
