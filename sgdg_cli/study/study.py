"""A convergence study, as the Python API and the command line see it."""

from copy import deepcopy
from typing import Any

from tabulate import tabulate

from sgdg_cli.api.arguments import require_type
from sgdg_cli.api.memory import describe_bytes
from sgdg_cli.api.problem import Problem
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.cases import PROBLEM_KEYS, Case
from sgdg_cli.study.config import validate
from sgdg_cli.study.examples import find_config
from sgdg_cli.study.plan import Plan, Source
from sgdg_cli.study.reader import parse_yaml, read_text
from sgdg_cli.study.result import Result


class Study:
    """A problem, and the cases to solve it for.

    The keyword arguments are the keys of a config. With a `problem`, leave out those that define
    one: ``Study(problem, k=[1, 2], N="3..6")``.
    """

    def __init__(self, problem: Problem | None = None, /, **config: Any) -> None:
        if problem is not None:
            require_type(problem, Problem, "; Study.from_file reads a config")
            if clash := config.keys() & PROBLEM_KEYS:
                raise InputError("the problem already sets this", (min(clash),))
            config = problem._config | config
        self._plan = Plan(validate(config, "study"), problem)

    @classmethod
    def from_file(cls, path: PathLike) -> "Study":
        """Read a YAML config, or the bundled example of that name."""
        file = find_config(path)
        with Source(str(file)).locating():
            text, encoding = read_text(file)
            data, lines = parse_yaml(text)
        source = Source(str(file), lines, encoding)
        with source.locating():
            study = cls(**data | {"name": data.get("name") or file.stem})
        study._plan.source = source
        return study

    @property
    def config(self) -> dict[str, Any]:
        """The config, with its defaults filled in."""
        return deepcopy(self._plan.config)

    @property
    def problem(self) -> Problem | None:
        """The problem; None for a projection study."""
        return self._plan.subject.problem

    def describe(self) -> str:
        """The derived data, and each case's σ, unknowns and memory. Nothing is solved."""
        plan, config = self._plan, self._plan.config
        lines = [f"{plan.name}: {config['study']} study in dimension {config['dimension']}"]
        lines += [f"u = {plan.subject.exact}"] if plan.subject.exact else []
        lines += [self.problem.describe()] if self.problem else []
        if reference := config["reference_N"]:
            lines.append(f"The memory is that of the reference solution at N = {reference}.")
        if self.problem and implementation() != "compiled":
            lines.append("The kernels are not compiled. With GCC or Clang, pip builds faster ones.")
        headings = ["space", "k", "N", "sigma", "unknowns", "memory"]
        table = tabulate(
            map(self._summary, plan.cases), headings, disable_numparse=True, stralign="right"
        )
        return "\n".join([*lines, "", table])

    def run(self) -> Result:
        """Solve every case. Raises `NumericalError` at the first that fails."""
        plan = self._plan
        plan.check_sizes()
        return plan.result({case: plan.compute(case).row for case in plan.cases})

    def _summary(self, case: Case) -> list[object]:
        sigma = case.sigma
        if isinstance(sigma, str) and self.problem:
            sigma = auto_sigma(self.problem._equation.K, case.k, case.N)
        unknowns = count_unknowns(case.space, self._plan.config["dimension"], case.k, case.N)
        sizes = [f"{unknowns:,}", describe_bytes(self._plan.memory(case))]
        return [case.space, case.k, case.N, "-" if isinstance(sigma, str) else f"{sigma:g}", *sizes]
