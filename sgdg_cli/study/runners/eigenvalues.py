"""The cases of an eigenvalue study."""

import time
from dataclasses import replace
from itertools import count

from sgdg_cli.adapt.subject import Choice, Subject
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Definition
from sgdg_cli.linear.eigen import TOLERANCE, EigenProblem, Modes, check_count
from sgdg_cli.problem.describe import describe_equation
from sgdg_cli.problem.reading import make_reader, read_number
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.modes import (
    ModesSubject,
    bytes_per_unknown,
    define_operator,
    eigenproblem,
    missing_density_notes,
)
from sgdg_cli.solution.perturbation import perturbations
from sgdg_cli.solution.subjects import Monitor
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.study.runners.equation import EquationRunner
from sgdg_cli.study.runners.measurement import bare_row
from sgdg_cli.study.runners.unfitted import with_mesh_note, with_resolution_notes
from sgdg_cli.threads import serial_blas
from sgdg_cli.uncertain import Cause, Uncertain

LEAST_TOLERANCE = TOLERANCE / 100  # a few roundings, which no iteration gets below


class EigenvalueRunner(EquationRunner):
    """The least eigenvalues of one operator, and their eigenfunctions."""

    @classmethod
    def of(cls, problem: Definition) -> "EigenvalueRunner":
        d = problem.dimension
        return cls(define_operator(d, problem.data), make_reader(d, problem.parameters))

    def describe(self) -> list[str]:
        return [describe_equation(self.equation, source=False)]

    def check(self, case: Case) -> None:
        super().check(case)
        self._exact_values(case)
        if case.N is not None:
            check_count(_count(case), count_unknowns(*self.largest_space(case)))

    def subject(self, case: Case, monitor: Monitor) -> Subject:
        sigma, relative = self._given_sigma(case), case.settings.relative
        return ModesSubject(
            self.equation, sigma, _count(case), case.target, relative=relative, monitor=monitor
        )

    def memory(self, case: Case) -> int:
        unknowns = count_unknowns(*self.largest_space(case))
        return super().memory(case) + unknowns * bytes_per_unknown(self.equation, _count(case))

    @serial_blas()
    def functions(self, case: Case) -> list[DiscreteFunction]:
        return self.compute(case, lambda stage: None).functions

    def compute(self, case: Case, monitor: Monitor) -> Computed:
        start = time.perf_counter()
        choice = self.choose(case, monitor)
        problem, modes = self._solve(case, choice, monitor)
        values, vectors = modes.values[: _count(case)], modes.vectors[: _count(case)]
        is_loose = case.settings.solver.tolerance != "auto"
        iterated = Cause.SOLVER if is_loose else Cause.ROUNDING
        numbers = [
            Uncertain(float(value), float(own), iterated).widened(float(moved), Cause.DATA)
            for value, own, moved in zip(
                values, modes.uncertainties, perturbations(problem, values, vectors), strict=True
            )
        ]
        row = replace(
            bare_row(case, choice, self.box).with_eigenvalues(numbers),
            sigma=problem.B.sigma,
            exact_eigenvalues=self._exact_values(case)[: len(values)],
            eigenvalue_bound=problem.lower_bound,
            notes=[*missing_density_notes(self.equation), *problem.notes(modes, len(values))],
            iterations=modes.iterations,
            seconds=time.perf_counter() - start,
        )
        row = with_mesh_note(row, choice, self.box, self.equation)
        if case.N is not None:
            row = with_resolution_notes(row, self.equation, Approximation(choice.space, vectors))
        return Computed(row, [DiscreteFunction(self.box, choice.space, x) for x in vectors])

    def _solve(self, case: Case, choice: Choice, monitor: Monitor) -> tuple[EigenProblem, Modes]:
        solver, iterations = case.settings.solver, count()
        problem = eigenproblem(self.equation, choice.space, self._given_sigma(case), _count(case))
        return problem, problem.solve(
            _count(case),
            TOLERANCE if solver.tolerance == "auto" else max(solver.tolerance, LEAST_TOLERANCE),
            solver.max_iterations,
            choice.start,
            lambda: monitor(f"iteration {next(iterations)}"),
        )

    def _exact_values(self, case: Case) -> list[float]:
        read, given = self.reader(case), case.settings.exact_eigenvalues
        return sorted(read_number(read, x, ("exact_eigenvalues", i)) for i, x in enumerate(given))


def _count(case: Case) -> int:
    return case.settings.count or 1
