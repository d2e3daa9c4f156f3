"""What the runner of each kind of study provides."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sgdg_cli.adapt.automatic import automatic_mesh
from sgdg_cli.adapt.choose import choose_space
from sgdg_cli.adapt.equidistribution import first_level
from sgdg_cli.adapt.mesh import Mesh, read_mesh
from sgdg_cli.adapt.subject import Choice, Subject
from sgdg_cli.box import Box
from sgdg_cli.config.cases import Case
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.memory.estimate import check_fits, memory_needed
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader, make_reader
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.subjects import Monitor
from sgdg_cli.storage.row import Row
from sgdg_cli.study.runners.relative import Sizes

if TYPE_CHECKING:
    from sgdg_cli.problem.evolution import Evolution


class Computed(NamedTuple):
    """The row of a case, and its functions in the order of the kind's `function_names`."""

    row: Row
    functions: list[DiscreteFunction]


class NamedSpace(NamedTuple):
    """The arguments of `count_unknowns` and `memory_needed`."""

    name: str
    d: int
    k: int
    N: int


class Runner(ABC):
    """One problem, built and checked, which computes any of its cases."""

    box: Box
    exact: Field | None
    equation: Equation | None = None
    evolution: "Evolution | None" = None  # if the problem depends on time

    @abstractmethod
    def compute(self, case: Case, monitor: Monitor) -> Computed:
        """Solve a case, and measure it."""

    @abstractmethod
    def functions(self, case: Case) -> list[DiscreteFunction]:
        """Solve a case, for `export` and for slices."""

    @abstractmethod
    def discrete(self, case: Case) -> DiscreteProblem:
        """The linear system of a case, or an `InputError` if it has none."""

    @abstractmethod
    def subject(self, case: Case, monitor: Monitor) -> Subject:
        """What a case's mesh and levels adapt to."""

    def for_case(self, case: Case) -> "Runner":
        """The runner that computes a case: this one, unless the case is for an earlier time."""
        return self

    def reader(self, case: Case) -> Reader:
        """The reader for the formulas among a case's settings."""
        return make_reader(self.box.dimension, case.problem.parameters)

    def describe(self) -> list[str]:
        """The data of the equation, if there is one."""
        return []

    def check(self, case: Case) -> None:
        """Refuse settings that do not suit this problem."""
        self.check_mesh(case)

    def sizes(self, case: Case) -> Sizes:
        """The norms that the errors of the case just computed are relative to."""
        return self._sizes_of_exact

    def shared_work(self, case: Case) -> Hashable:
        """A key that is equal for the cases that share a reference solution."""
        return case

    def release(self) -> None:  # noqa: B027
        """Free what is kept from case to case."""

    def release_all(self) -> None:
        """Free that in the runners of all times."""
        self.release()

    def gradient(self) -> tuple[Field, ...] | None:
        """The gradient of `exact`, if it is known."""
        if self.equation:
            return self.equation.gradient
        return tuple(map(self.exact.derivative, self.box.axes)) if self.exact else None

    def mesh(self, case: Case) -> Mesh:
        """The mesh of a case as it is given, before any adaptation."""
        given, adaptive = case.settings.mesh, case.target is not None
        return read_mesh(self.reader(case), self.box, given, self.equation, adaptive=adaptive)

    def choose(self, case: Case, monitor: Monitor = lambda stage: None) -> Choice:
        """The space of a case. For `mesh: auto` or a target, this takes some solves."""
        mesh, subject = self.mesh(case), self.subject(case, monitor)
        if case.N is not None:
            check_fits(case.space, self.box.dimension, case.k, case.N, self.equation)
            if mesh.automatic:
                # With a reference solution, all rows share one mesh, so that one reference serves.
                level = case.settings.reference_N - 1 if case.settings.reference_N else case.N
                if (key := replace(case.solution, N=level)) not in self._meshes:
                    self._meshes[key] = automatic_mesh(subject, mesh, case.k, level)
                mesh = self._meshes[key]
        return choose_space(
            subject,
            mesh,
            case.k,
            name=case.space,
            N=case.N,
            target=case.target,
            relative=case.settings.relative,
        )

    def check_mesh(self, case: Case) -> None:
        """Refuse a given mesh that is not valid on the levels of a case."""
        mesh = self.mesh(case)
        N = max(self.largest_space(case).N, *mesh.least_levels) if case.N is None else case.N
        for level in N, case.settings.reference_N or N:
            mesh.cells(case.k, N, [level] * self.box.dimension)

    def sigma(self, case: Case) -> float | None:
        """The penalty that a case uses, if any."""
        return None

    def largest_space(self, case: Case) -> NamedSpace:
        """The largest space that a case needs. For a target that is the first one, since
        adaptation keeps within the memory itself."""
        d = self.box.dimension
        if case.N is None:
            return NamedSpace("sparse", d, case.k, first_level(d, case.k))
        reference = case.settings.reference_N if case.settings.norms else None
        return NamedSpace(case.space, d, case.k, reference or case.N)

    @cached_property
    def _sizes_of_exact(self) -> Sizes:
        assert self.exact is not None
        return Sizes.of_formula(self.box, self.exact, self.gradient())

    @cached_property
    def _meshes(self) -> dict[Case, Mesh]:
        return {}

    def memory(self, case: Case) -> int:
        return memory_needed(*self.largest_space(case), self.equation)
