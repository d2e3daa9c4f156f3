"""The cases of a projection study."""

import time
from dataclasses import replace
from typing import NoReturn

import numpy as np

from sgdg_cli.adapt.subject import Subject
from sgdg_cli.arrays import Array
from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Definition
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error
from sgdg_cli.problem.consistency import check_square_integrable
from sgdg_cli.problem.reading import make_reader, read_box
from sgdg_cli.projection.total_degree import project_on_total_degree
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.projection import project_on_domain
from sgdg_cli.solution.subjects import Monitor, ProjectionSubject
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.runners.base import Computed, Runner
from sgdg_cli.study.runners.measurement import Measurement
from sgdg_cli.study.runners.unfitted import with_mesh_note


class ProjectionRunner(Runner):
    """The L² projections of `exact`."""

    exact: Field

    def __init__(self, problem: Definition) -> None:
        read = make_reader(problem.dimension, problem.parameters)
        self.box = read_box(read, problem.dimension, problem.domain, problem.map)
        with self.box.physical_points():
            self.exact = read.on(self.box)(problem.exact, ("exact",), order=1)
            check_square_integrable(self.exact, self.box)

    def discrete(self, case: Case) -> NoReturn:
        raise InputError("a projection study has no stiffness matrix")

    def subject(self, case: Case, monitor: Monitor) -> Subject:
        return ProjectionSubject(self.exact, self.box)

    def functions(self, case: Case) -> list[DiscreteFunction]:
        space = self.choose(case).space
        x, _ = self._project(case, space)
        return [DiscreteFunction(self.box, space, x)]

    def compute(self, case: Case, monitor: Monitor) -> Computed:
        start = time.perf_counter()
        choice = self.choose(case, monitor)
        space = choice.space
        x, data_error = self._project(case, space)
        seconds = time.perf_counter() - start
        monitor("norms")
        periodic = (False,) * space.dimension
        error = Error(self.box, space, x, space.level, self.exact, self.gradient(), periodic)
        measured = Measurement(case, choice, error, float(np.linalg.norm(x)))
        row = measured.row(rounding=0.0, data_errors={"the integrals of u": data_error}, notes=[])
        row = replace(with_mesh_note(row, choice, self.box), iterations=0, seconds=seconds)
        if case.space == "total-degree":  # it is a part of the space that holds x
            row = replace(row, SGDOF=count_unknowns(case.space, space.dimension, case.k, row.N))
        return Computed(row, [DiscreteFunction(self.box, space, x)])

    def _project(self, case: Case, space: Space) -> tuple[Array, float]:
        x, data_error = project_on_domain(self.exact, self.box, space)
        return project_on_total_degree(space, x) if case.space == "total-degree" else x, data_error
