"""What the runners that discretise an equation share."""

from sgdg_cli.config.cases import Case
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.names import Auto
from sgdg_cli.problem.describe import describe_equation
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader
from sgdg_cli.scheme.penalty import read_sigma
from sgdg_cli.solution.system import choose_sigma, discretise
from sgdg_cli.space.layout import Space
from sgdg_cli.study.runners.base import Runner
from sgdg_cli.threads import serial_blas


class EquationRunner(Runner):
    """The penalty and the linear system of each case."""

    equation: Equation

    def __init__(self, equation: Equation, read: Reader) -> None:
        self.equation, self.box, self.exact = equation, equation.box, equation.exact
        self._read = read

    def reader(self, case: Case) -> Reader:
        return self._read

    def describe(self) -> list[str]:
        return [describe_equation(self.equation)]

    def check(self, case: Case) -> None:
        super().check(case)
        self._given_sigma(case)

    def sigma(self, case: Case) -> float | None:
        mesh, sigma = self.mesh(case), self._given_sigma(case)
        if not self.equation.K.diffusive_axes:
            return None
        if case.N is None or mesh.automatic:
            return None if sigma == "auto" else sigma
        return choose_sigma(self.equation, case.k, mesh.cells(case.k, case.N), sigma)

    @serial_blas()
    def discrete(self, case: Case) -> DiscreteProblem:
        return self._discretise(case, self.choose(case).space)

    def _reported(self, sigma: float) -> float | None:
        """Return the σ of a row. Without diffusion there is none, as no face has a penalty."""
        return sigma if self.equation.K.diffusive_axes else None

    def _given_sigma(self, case: Case) -> float | Auto:
        return read_sigma(self._read, case.settings.sigma, case.k)

    def _discretise(self, case: Case, space: Space) -> DiscreteProblem:
        projected = case.settings.project_coefficient
        return discretise(self.equation, space, self._given_sigma(case), projected=projected)
