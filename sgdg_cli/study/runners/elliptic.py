"""The cases of an elliptic study."""

import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from sgdg_cli.adapt.choose import refined_space
from sgdg_cli.adapt.subject import Choice, Subject
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.config.cases import REFERENCE_STEPS, Case
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.solver import Solved
from sgdg_cli.linear.spectrum import condition_number
from sgdg_cli.linear.stopping import are_inner_product_norms
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.sparsity import nonzeros
from sgdg_cli.memory.estimate import check_fits, most_unknowns
from sgdg_cli.problem.define import define_equation
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader, make_reader
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.subjects import EquationSubject, Monitor
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.notes import LOOSE_TOLERANCE
from sgdg_cli.storage.row import Row
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.study.runners.equation import EquationRunner
from sgdg_cli.study.runners.measurement import (
    NEAR_ROUND_OFF,
    Measurement,
    bare_row,
    check_rounding,
    uncertainties,
)
from sgdg_cli.study.runners.quantities import (
    Wanted,
    read_quantity,
    solve_for_quantities,
    with_quantities,
)
from sgdg_cli.study.runners.reference import ReferenceSolution, Solve
from sgdg_cli.study.runners.relative import Sizes
from sgdg_cli.study.runners.unfitted import with_mesh_note, with_resolution_notes
from sgdg_cli.threads import serial_blas
from sgdg_cli.uncertain import Uncertain


class EllipticRunner(EquationRunner):
    """The solutions of one problem. The latest reference solution is kept, for its block."""

    def __init__(self, equation: Equation, read: Reader) -> None:
        super().__init__(equation, read)
        self._wanted: dict[str, Wanted] = {}
        self._reference_sizes: Sizes | None = None
        self._references: dict[object, ReferenceSolution] = {}

    @classmethod
    def of(cls, problem: Definition) -> "EllipticRunner":
        equation = define_equation(problem.dimension, gradient=None, **problem.data)
        return cls(equation, make_reader(problem.dimension, problem.parameters))

    def check(self, case: Case) -> None:
        super().check(case)
        self._quantities(case)

    def sizes(self, case: Case) -> Sizes:
        return self._reference_sizes or super().sizes(case)

    def shared_work(self, case: Case) -> Hashable:
        level = case.settings.reference_N
        if case.N is None or level is None or not case.settings.norms:
            return case
        mesh = self.mesh(case)  # a formula that uses N gives each row its own reference
        cells = None if mesh.automatic else mesh.cells(case.k, case.N, [level] * self.box.dimension)
        return replace(case.solution, N=level), cells and tuple(cells)

    def release(self) -> None:
        self._references.clear()
        self._reference_sizes = None

    def subject(self, case: Case, monitor: Monitor) -> Subject:
        return EquationSubject(self.equation, self._given_sigma(case), monitor)

    @serial_blas()
    def functions(self, case: Case) -> list[DiscreteFunction]:
        discrete = self.discrete(case)
        return [DiscreteFunction(self.box, discrete.space, discrete.solve(_stop(case)).x)]

    def compute(self, case: Case, monitor: Monitor) -> Computed:
        start = time.perf_counter()
        choice = self.choose(case, monitor)
        seconds = time.perf_counter() - start
        needs_reference = case.settings.norms and not self.exact
        reference = self._reference(case, choice, monitor) if needs_reference else None
        start = time.perf_counter()
        discrete, stop = choice.system or self._discretise(case, choice.space), _row_stop(case)
        solved = _solve(discrete, stop, monitor, "iteration", choice.start)
        if case.settings.quantities and not stop.tolerance:
            solved = solve_for_quantities(discrete, solved, stop)
        seconds += time.perf_counter() - start
        if case.settings.norms:
            monitor("norms")
            row, solved = self._with_errors(case, choice, discrete, solved, reference, monitor)
        else:
            check_rounding(discrete.rounding_error(solved.x), float(np.linalg.norm(solved.x)))
            row = with_mesh_note(bare_row(case, choice, self.box), choice, self.box, self.equation)
        if case.N is not None and not self.exact:
            row = with_resolution_notes(row, self.equation, Approximation(choice.space, solved.x))
        seconds += row.seconds or 0.0
        sigma = self._reported(discrete.B.sigma)
        row = replace(row, sigma=sigma, iterations=solved.iterations, seconds=seconds)
        if discrete.notes:
            row = replace(row, notes=[*row.notes, *discrete.notes])
        if case.settings.quantities:
            monitor("quantities")
            row = with_quantities(row, self._quantities(case), discrete, solved)
        if case.settings.matrix_stats:
            monitor("matrix statistics")
            row = _with_statistics(row, discrete)
        return Computed(row, [DiscreteFunction(self.box, discrete.space, solved.x)])

    def _with_errors(
        self,
        case: Case,
        choice: Choice,
        discrete: DiscreteProblem,
        solved: Solved,
        reference: ReferenceSolution | None,
        monitor: Monitor,
    ) -> tuple[Row, Solved]:
        """The row's `seconds` are those of any further iterations that its digits need."""
        stop, seconds = _row_stop(case), 0.0
        measured = self._measure(case, choice, solved.x, reference)
        if not stop.tolerance and (error := measured.error_for_digits(solved.error)):
            start = time.perf_counter()
            solved = discrete.refine(solved, stop, error)
            seconds = time.perf_counter() - start
            measured = self._measure(case, choice, solved.x, reference)
        rounding = discrete.rounding_error(solved.x)
        row = measured.row(
            notes=self._notes(measured, solved),
            rounding=rounding,
            data_errors={
                "the coefficients": discrete.coefficient_uncertainty,
                "the integrals of the data": discrete.load.uncertainty,
            },
        )
        if reference:
            if case.N is None:
                reference.include(0, Approximation(choice.space, solved.x))
            row = self._judged(row, measured, rounding, reference, monitor)
        if row.round_off != list(row.errors):  # or else there is no order to drop
            row = with_mesh_note(row, choice, self.box, self.equation)
        return replace(row, seconds=seconds), solved

    def _judged(
        self,
        row: Row,
        measured: Measurement,
        rounding: float,
        reference: ReferenceSolution,
        monitor: Monitor,
    ) -> Row:
        """The row with marks on the errors that the reference's own error may have changed."""
        case = measured.case
        floors = {name: NEAR_ROUND_OFF * e for name, e in measured.floors(rounding).items()}
        solve, is_true = self._solver(case, monitor), case.settings.error_points == "auto"
        return reference.judge(row, case.N or 0, measured.rms, floors, solve, true_norms=is_true)

    def _quantities(self, case: Case) -> dict[str, Wanted]:
        """The quantities of a case. A name means the same in all cases, so each is read once."""
        for name, keys in case.settings.quantities.items():
            if name not in self._wanted:
                self._wanted[name] = read_quantity(self._read, self.equation, name, keys)
        return {name: self._wanted[name] for name in case.settings.quantities}

    def _reference(self, case: Case, choice: Choice, monitor: Monitor) -> ReferenceSolution:
        """Solutions on finer cells that nest with the case's own. With a target, the level of the
        case counts as 0."""
        d, top = self.box.dimension, case.settings.reference_N
        if case.N is None or top is None:
            top, spaces = REFERENCE_STEPS, partial(refined_space, choice)
            self._check_reference_fits(spaces(top))
        else:
            check_fits(case.space, d, case.k, top, self.equation)
            cells = choice.mesh.cells(case.k, case.N, [top] * d)
            spaces = partial(_named_space, case, cells)
        key = replace(case.solution, N=case.settings.reference_N), spaces(top).cells
        if key not in self._references:
            self.release()
            reference = ReferenceSolution(
                self.equation, spaces, top, self._solver(case, monitor), choice.finer
            )
            self._references[key] = reference
            self._reference_sizes = Sizes.of_discrete(self.box, reference.space, reference.x)
        return self._references[key]

    def _check_reference_fits(self, space: Space) -> None:
        if space.size > (most := most_unknowns(space.dimension, space.k, self.equation)):
            raise InputError(
                f"it was reached, but its errors need a reference solution of {space.size:,} "
                f"unknowns, and the memory holds {most:,}. Raise it, or ask for `quantities` "
                "alone, with `norms: []`",
                ("target",),
            )

    def _solver(self, case: Case, monitor: Monitor) -> Solve:
        def solve(space: Space, start: Array | None, provisional: bool) -> Array:
            discrete, stop = (
                self._discretise(case, space),
                replace(_stop(case), provisional=provisional),
            )
            return _solve(discrete, stop, monitor, "reference solution, iteration", start).x

        return solve

    def _measure(
        self, case: Case, choice: Choice, x: Array, reference: ReferenceSolution | None
    ) -> Measurement:
        space, equation = choice.space, self.equation
        if reference:
            error = reference.error_of(space, x)
        else:
            assert self.exact
            error = Error(
                self.box, space, x, space.level, self.exact, equation.gradient, equation.periodic
            )
        return Measurement(case, choice, error, float(np.linalg.norm(x)))

    def _notes(self, measured: Measurement, solved: Solved) -> list[str]:
        if _stop(measured.case).tolerance and measured.is_noticeable(solved.error):
            return [LOOSE_TOLERANCE]
        return []


def _named_space(case: Case, cells: Sequence[Cells], N: int) -> Space:
    return Space.named(case.space, len(cells), case.k, N, [own.on_level(N) for own in cells])


def _stop(case: Case) -> Stop:
    solver = case.settings.solver
    return Stop(None if solver.tolerance == "auto" else solver.tolerance, solver.max_iterations)


def _row_stop(case: Case) -> Stop:
    return replace(_stop(case), integral_norms=are_inner_product_norms(case.settings.norms))


def _solve(
    discrete: DiscreteProblem, stop: Stop, monitor: Monitor, label: str, start: Array | None = None
) -> Solved:
    iterations = count()
    return discrete.solve(stop, lambda: monitor(f"{label} {next(iterations)}"), start)


def _with_statistics(row: Row, discrete: DiscreteProblem) -> Row:
    cond, relative = condition_number(discrete.solver)
    entries = nonzeros(discrete.B.explicit())
    estimates = uncertainties({"NNZ": entries, "cond": Uncertain(cond, cond * relative)})
    return replace(row, NNZ=int(entries.value), cond=cond, estimates=row.estimates | estimates)
