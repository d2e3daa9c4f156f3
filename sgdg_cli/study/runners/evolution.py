"""The cases of a time-dependent study."""

import time as clock
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from sgdg_cli.arrays import Array
from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.evolution.system import Progress, SemiDiscreteSystem, State
from sgdg_cli.evolution.theta import read_steps, take_steps
from sgdg_cli.evolution.trajectory import Accuracy, Trajectory
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.measure.data_error import with_coarse_data
from sgdg_cli.measure.in_time import measure_at_time
from sgdg_cli.memory.in_time import memory_in_time
from sgdg_cli.problem.describe import describe_evolution
from sgdg_cli.problem.evolution import Evolution, define_evolution, reader_at
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.subjects import Monitor
from sgdg_cli.solution.system import choose_sigma, discretise
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.notes import INEXACT_IN_TIME, inexact_in_space_and_time
from sgdg_cli.storage.row import Row
from sgdg_cli.study.runners.base import Computed, Runner
from sgdg_cli.study.runners.elliptic import EllipticRunner
from sgdg_cli.study.runners.measurement import Measurement, bare_row
from sgdg_cli.study.runners.quantities import with_values
from sgdg_cli.study.runners.reference import ReferenceSolution, Solve
from sgdg_cli.study.runners.unfitted import with_mesh_note
from sgdg_cli.threads import serial_blas

NEGLIGIBLE_DATA_ERROR = 1e-10  # relative; data that separate from t at all do so far better


class EvolutionRunner(EllipticRunner):
    """Computes the rows of one output time, whose errors it measures as those of a steady problem.

    The runner of the last time makes those of the others. They share the `_trajectories` of the
    present batch of cases, so that one integration passes through all the times.
    """

    def __init__(
        self,
        evolution: Evolution,
        parameters: Mapping[str, Any],
        time: float,
        last: "EvolutionRunner | None" = None,
    ) -> None:
        super().__init__(evolution.at(time), reader_at(evolution.box.dimension, parameters, time))
        self.evolution: Evolution = evolution
        self._parameters, self._time = parameters, time
        self._by_time: dict[float, EvolutionRunner] = last._by_time if last else {time: self}  # noqa: SLF001
        self._batches: dict[Hashable, dict[Hashable, Trajectory]] = last._batches if last else {}  # noqa: SLF001

    @classmethod
    def of(cls, problem: Definition) -> "EvolutionRunner":
        arguments = {**problem.data, "initial": problem.initial, "gradient": None}
        return cls.of_arguments(problem, arguments)

    @classmethod
    def of_arguments(cls, problem: Definition, arguments: Mapping[str, Any]) -> "EvolutionRunner":
        """Build it from the arguments of `define_evolution`, which may hold Python functions."""
        assert problem.time is not None
        evolution = define_evolution(problem.dimension, time=problem.time, **arguments)
        return cls(evolution, arguments["parameters"], problem.time)

    def for_case(self, case: Case) -> Runner:
        time = case.problem.time
        assert time is not None
        if time not in self._by_time:
            self._by_time[time] = EvolutionRunner(self.evolution, self._parameters, time, self)
        return self._by_time[time]

    def describe(self) -> list[str]:
        return [describe_evolution(self.evolution)]

    def check(self, case: Case) -> None:
        if self.mesh(case).automatic:
            cause = "`auto` does not combine with `time`; give a formula in s, or a list of faces"
            raise InputError(cause, ("mesh",))
        super().check(case)
        self._steps(case)

    def shared_work(self, case: Case) -> Hashable:
        """Return what is equal for the cases that share an integration or a reference solution."""
        timeless = _semi_discrete(replace(case, problem=replace(case.problem, time=None)))
        shares_nothing = case.settings.stepper and not case.settings.reference_N
        return case if shares_nothing else super().shared_work(timeless.identity)

    def release_all(self) -> None:
        self._batches.clear()
        for runner in self._by_time.values():
            runner.release()

    def memory(self, case: Case) -> int:
        return memory_in_time(*self.largest_space(case), self.evolution)

    @serial_blas()
    def discrete(self, case: Case) -> DiscreteProblem:
        """Return the stiffness matrix, with the load at this time."""
        equation, space = self.evolution.data_at(self._time), self.choose(case).space
        return discretise(equation, space, self._given_sigma(case), projected=False)

    @serial_blas()
    def functions(self, case: Case) -> list[DiscreteFunction]:
        space = self.choose(case).space
        state = self._solve(case, space, Accuracy(), lambda time: None)[1]
        return [DiscreteFunction(self.box, space, state.x)]

    def compute(self, case: Case, monitor: Monitor) -> Computed:
        choice, reference = self.choose(case, monitor), None
        if case.settings.norms and not self.exact:
            reference = self._reference(_semi_discrete(case), choice, monitor)
        start, progress = clock.perf_counter(), self._progress(monitor, "")
        accuracy = Accuracy(for_quantities=bool(case.settings.quantities))
        system, state = self._solve(case, choice.space, accuracy, progress)
        seconds = clock.perf_counter() - start

        row = bare_row(case, choice, self.box)
        if case.settings.norms:
            monitor("norms")
            measured = self._measure(case, choice, state.x, reference)
            can_improve = not case.settings.stepper and state.is_above_rounding
            if can_improve and (error := measured.error_for_digits(state.error)):
                start, accuracy = clock.perf_counter(), accuracy._replace(at_most=error)
                system, state = self._solve(case, choice.space, accuracy, progress)
                seconds += clock.perf_counter() - start
                measured = self._measure(case, choice, state.x, reference)
            row = self._row_of_errors(measured, system, state, reference, monitor)
        if not row.errors or row.round_off != list(row.errors):
            row = with_mesh_note(row, choice, self.box, self.equation)
        if case.settings.quantities:
            monitor("quantities")
            row = self._with_quantities(row, case, system, state)
        if system.forcing.error > NEGLIGIBLE_DATA_ERROR:
            row = replace(row, notes=[*row.notes, inexact_in_space_and_time(system.forcing.error)])
        steps, sigma = self._steps(case), self._reported(system.A.sigma)
        row = replace(row, steps=steps, sigma=sigma, iterations=system.iterations, seconds=seconds)
        return Computed(row, [DiscreteFunction(self.box, choice.space, state.x)])

    def _row_of_errors(
        self,
        measured: Measurement,
        system: SemiDiscreteSystem,
        state: State,
        reference: ReferenceSolution | None,
        monitor: Monitor,
    ) -> Row:
        case, notes = measured.case, []
        if measured.is_noticeable(state.error) and state.is_above_rounding:
            notes.append(INEXACT_IN_TIME)
        inexact = {
            "the coefficients": system.coefficient_error,
            "the integrals of the data": system.load_error,
        }
        # An error in time that no tolerance can reduce is noise too.
        noise = state.rounding if state.is_above_rounding else state.rounding + state.error
        row = measured.row(notes=notes, rounding=noise, data_errors=inexact)
        if not reference:
            return row
        row = self._judged(row, measured, noise, reference, monitor)
        # The orders between the reference's levels say nothing of a row with steps in time.
        return replace(row, orders={}) if case.settings.stepper else row

    def _with_quantities(
        self, row: Row, case: Case, system: SemiDiscreteSystem, state: State
    ) -> Row:
        @cache
        def solve_coarsely() -> tuple[SemiDiscreteSystem, State]:
            return self._solve(case, system.space, Accuracy(), lambda time: None, coarse=True)

        wanted = self._quantities(case)
        found = {
            name: measure_at_time(each.quantity, system, state, solve_coarsely)
            for name, each in wanted.items()
        }
        return with_values(row, wanted, found)

    def _solve(
        self,
        case: Case,
        space: Space,
        accuracy: Accuracy,
        progress: Progress,
        *,
        coarse: bool = False,
    ) -> tuple[SemiDiscreteSystem, State]:
        """Return the state at this runner's time, with the system that it belongs to.

        With `coarse`, rough data are approximated more coarsely, which shows what they cost.
        """
        if (batch := self.shared_work(case)) not in self._batches:
            self._batches.clear()
        trajectories = self._batches.setdefault(batch, {})
        sigma = choose_sigma(self.equation, space.k, space.cells, self._given_sigma(case))
        key = space.k, space.levels, tuple(space.cells), sigma, accuracy, coarse
        if key not in trajectories:
            most = case.settings.solver.max_iterations
            evolution = self.evolution
            if coarse:
                evolution = replace(
                    evolution, coefficients=with_coarse_data(evolution.coefficients)
                )
            system = SemiDiscreteSystem(evolution, space, sigma, most)
            trajectories[key] = Trajectory(system, accuracy)
        trajectory = trajectories[key]
        if (stepper := case.settings.stepper) and (steps := self._steps(case)):
            state = take_steps(trajectory.system, stepper["scheme"], steps, self._time, progress)
        else:
            state = trajectory.at(self._time, progress)
        return trajectory.system, state.with_digits()

    def _solver(self, case: Case, monitor: Monitor) -> Solve:
        """Return the solver for the reference, which has no error of time steps."""
        progress = self._progress(monitor, "reference solution, ")

        def solve(space: Space, start: Array | None, provisional: bool) -> Array:
            return self._solve(_semi_discrete(case), space, Accuracy(), progress)[1].x

        return solve

    def _progress(self, monitor: Monitor, prefix: str) -> Progress:
        return lambda time: monitor(f"{prefix}t = {time:.3g} of {self._time:g}")

    def _steps(self, case: Case) -> int | None:
        if (stepper := case.settings.stepper) is None:
            return None
        return read_steps(self._read, stepper["steps"], case.k, case.N or 0)


def _semi_discrete(case: Case) -> Case:
    return replace(case, settings=replace(case.settings, stepper=None), steps=None)
