"""A validated config with its problem built: what each case needs, and how to compute it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from math import isfinite
from platform import python_version

from sgdg_cli.api.arguments import check_error_points
from sgdg_cli.api.memory import check_size, memory_needed
from sgdg_cli.api.problem import Problem
from sgdg_cli.errors import InputError, NumericalError
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.study.cases import PROBLEM_KEYS, Case, Config, Row, cases_of
from sgdg_cli.study.elliptic import EllipticCases
from sgdg_cli.study.projection import ProjectionCases
from sgdg_cli.study.reader import LineError, Lines
from sgdg_cli.study.result import FIGURES, Result
from sgdg_cli.study.row import Computed, Monitor
from sgdg_cli.threads import serial_blas
from sgdg_cli.version import __version__


@dataclass(frozen=True)
class Source:
    """The file that a config came from, if any, and the line of each entry."""

    file: str | None = None
    lines: Lines = field(default_factory=dict)
    encoding: str = "utf-8"

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Put the file and the line in front of an error."""
        try:
            yield
        except InputError as error:
            if self.file is None:
                raise
            enclosing = (error.key[:length] for length in range(len(error.key), 0, -1))
            line = next((self.lines[key] for key in enclosing if key in self.lines), None)
            line = error.line if isinstance(error, LineError) else line
            raise InputError(f"{self.file}{f', line {line}' if line else ''}: {error}") from None


class Plan:
    """`config` is in normal form. `problem` stands in for its problem keys, if it is given."""

    @serial_blas()
    def __init__(self, config: Config, problem: Problem | None = None) -> None:
        self.config, self.name, self.cases = config, str(config["name"]), cases_of(config)
        self.source = Source()
        self.subject: EllipticCases | ProjectionCases
        if config["study"] == "projection":
            self.subject = ProjectionCases(config)
        else:
            problem = problem or Problem(
                **{key: config[key] for key in PROBLEM_KEYS if key != "study"}
            )
            self.subject = EllipticCases(problem, config)

    def memory(self, case: Case) -> int:
        problem = self.subject.problem
        variable = problem is not None and problem._equation.is_variable
        return memory_needed(*self._size(case), variable=variable)

    def check_sizes(self, *, here: bool = True) -> None:
        """Refuse cases past a limit, the largest first. Memory counts only if they run `here`."""
        with self.source.locating():
            for case in sorted(self.cases, key=self.memory, reverse=True):
                key = "reference_N" if self.config["reference_N"] else "N"
                try:
                    check_size(*self._size(case), self.memory(case), here=here)
                    key = "error_points"
                    if isinstance(case.error_points, int):
                        check_error_points(case.error_points, self.config["dimension"], case.N)
                except InputError as error:
                    raise InputError(error.cause, case.key(self.config, key)) from None

    @serial_blas()
    def compute(self, case: Case, monitor: Monitor = lambda stage: None) -> Computed:
        computed = self.subject.compute(case, monitor)
        if not all(isfinite(computed.row[key]) for key in FIGURES if key in computed.row):
            raise NumericalError("the errors overflow double precision; rescale the problem")
        return computed

    def result(self, rows: Mapping[Case, Row], failures: Sequence[str] = ()) -> Result:
        in_order = [rows[case] for case in self.cases if case in rows]
        return Result(self.name, self.config, in_order, dict(_versions()), list(failures))

    def _size(self, case: Case) -> tuple[str, int, int, int]:
        """The space, d, k and N of the largest solve that a case needs."""
        return case.space, self.config["dimension"], case.k, self.config["reference_N"] or case.N


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "sympy")}
    return {
        "sgdg": __version__,
        "python": python_version(),
        **packages,
        "kernels": implementation(),
    }
