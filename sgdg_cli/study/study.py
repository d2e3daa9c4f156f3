"""A validated study, ready to run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

from sgdg_cli.api.arguments import check_error_points
from sgdg_cli.api.memory import check_size, memory_needed
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.solution import Solution
from sgdg_cli.api.system import System
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike
from sgdg_cli.formula.field import Field
from sgdg_cli.scheme.consistency import check_finite
from sgdg_cli.scheme.define import make_reader, read_box
from sgdg_cli.study.cases import PROBLEM_KEYS, Case, Config, Row, cases_of
from sgdg_cli.study.config import validate
from sgdg_cli.study.examples import find_config
from sgdg_cli.study.reader import LineError, Lines, parse_yaml, read_text
from sgdg_cli.study.result import Result
from sgdg_cli.study.rows import Computed, EllipticRows, Monitor, Target, projection_row
from sgdg_cli.threads import serial_blas
from sgdg_cli.version import __version__


class Study:
    """A convergence study: a problem, and the cases to solve it for.

    The keyword arguments are the keys of a config. With a `problem`, leave out those that define
    one: ``Study(problem, k=[1, 2], N="3..6")``.
    """

    def __init__(self, problem: Problem | None = None, /, **config: Any) -> None:
        if problem is not None:
            if clash := config.keys() & PROBLEM_KEYS:
                raise InputError("the problem already sets this", (min(clash),))
            config = problem._config | config
        self.config: Config = validate(config, "study")
        self._source: tuple[str, Lines] | None = None
        self._cases = cases_of(self.config)
        self._subject: EllipticRows | Target
        if self.config["study"] == "projection":
            self.problem, self._subject = None, _target(self.config)
        else:
            self.problem = problem or Problem(**{key: self.config[key] for key in PROBLEM_KEYS[1:]})
            self._subject = EllipticRows(self.problem, self.config)

    @classmethod
    def from_file(cls, path: PathLike) -> "Study":
        """Read a YAML config, or the bundled example of that name."""
        file = find_config(path)
        with _located(str(file), {}):
            data, lines = parse_yaml(read_text(file))
        with _located(str(file), lines):
            study = cls(**data | {"name": data.get("name") or file.stem})
        study._source = str(file), lines
        return study

    def run(self) -> Result:
        """Solve every case. Raises `NumericalError` at the first that fails."""
        self._check_sizes()
        return self._result({case: self._compute(case).row for case in self._cases})

    @property
    def _exact(self) -> Field | None:
        return self._subject.u if isinstance(self._subject, Target) else self._subject.exact

    @property
    def _box(self) -> Box:
        return self._subject.box

    @property
    def _source_name(self) -> str:
        return self._source[0] if self._source else self.config["name"]

    def _memory(self, case: Case) -> int:
        variable = self.problem is not None and self.problem._equation.is_variable
        return memory_needed(
            case.space, self.config["dimension"], case.k, self._finest(case), variable=variable
        )

    def _finest(self, case: Case) -> int:
        return self.config["reference_N"] or case.N

    def _check_sizes(self, *, here: bool = True) -> None:
        """Refuse cases past a limit, the largest first. Memory counts only if they run `here`."""
        d = self.config["dimension"]
        with self._located():
            for case in sorted(self._cases, key=self._memory, reverse=True):
                try:
                    check_size(
                        case.space, d, case.k, self._finest(case), self._memory(case), here=here
                    )
                    if isinstance(case.error_points, int):
                        check_error_points(case.error_points, d, case.N)
                except InputError as error:
                    name = str(error.key[0])
                    name = "reference_N" if name == "N" and self.config["reference_N"] else name
                    raise InputError(error.cause, case.key(self.config, name)) from None

    @serial_blas()
    def _compute(self, case: Case, monitor: Monitor = lambda stage: None) -> Computed:
        if isinstance(self._subject, Target):
            return projection_row(self._subject, self.config, case, monitor)
        return self._subject.compute(case, monitor)

    def _system(self, case: Case) -> System:
        if isinstance(self._subject, Target):
            raise InputError("a projection study has no stiffness matrix")
        return self._subject.system(case)

    @serial_blas()
    def _solution(self, case: Case) -> Solution:
        return self._subject.solution(case)

    def _result(self, rows: Mapping[Case, Row], failures: tuple[str, ...] = ()) -> Result:
        in_order = [rows[case] for case in self._cases if case in rows]
        return Result(self.config["name"], self.config, in_order, dict(_versions()), list(failures))

    @contextmanager
    def _located(self) -> Iterator[None]:
        if self._source is None:
            yield
            return
        with _located(*self._source):
            yield


@serial_blas()
def _target(config: Config) -> Target:
    read = make_reader(config["dimension"], config["parameters"])
    target = Target(
        read(config["exact"], ("exact",)), read_box(read, config["dimension"], config["domain"])
    )
    check_finite(target.u, target.box)
    return target


@contextmanager
def _located(file: str, lines: Lines) -> Iterator[None]:
    """Put the file and the line in front of an error in it."""
    try:
        yield
    except InputError as error:
        enclosing = (error.key[:length] for length in range(len(error.key), 0, -1))
        line = next((lines[key] for key in enclosing if key in lines), None)
        line = error.line if isinstance(error, LineError) else line
        raise InputError(f"{file}{f', line {line}' if line else ''}: {error}") from None


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("numpy", "scipy", "sympy")}
    return {"sgdg": __version__, "python": python_version(), **packages}
