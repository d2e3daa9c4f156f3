"""A convergence study, as the Python API sees it."""

from functools import partial
from typing import Any

from sgdg_cli.api.problem import Problem
from sgdg_cli.api.result import Result
from sgdg_cli.arguments import require_type
from sgdg_cli.config.keys import Definition, foreign_keys
from sgdg_cli.config.overrides import overridden, overrides_from_keywords
from sgdg_cli.config.plain import field_names
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike
from sgdg_cli.study.describe import describe_plan
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Runner


class Study:
    """A convergence study: a problem, and the degrees and levels at which to solve it.

    Args:
        problem: The equation. Without it, the keyword arguments define one.
        config: The keys of a config, as in ``Study(problem, k=[1, 2], N="3..6")``. With a
            `problem`, leave out those that define an equation; `parameters` may still change or
            sweep its parameters, and `time` may give its output times.
    """

    def __init__(self, problem: Problem | None = None, /, **config: Any) -> None:
        self._problem: Problem | None = None
        if problem is None:
            self._plan = Plan.from_keys(config)
            return
        require_type(problem, Problem, "; Study.from_file reads a config")
        unused = foreign_keys(config.get("study"))
        own = {key: value for key, value in problem.internal.keys.items() if key not in unused}
        if clash := config.keys() & set(field_names(Definition)) - {"study", "parameters", "time"}:
            raise InputError("the problem already sets this", (min(clash),))
        changes = overrides_from_keywords({"parameters": config.pop("parameters", None) or {}})
        keys = overridden(own, changes) | config
        self._plan = Plan.from_keys(keys, partial(_runner_of, problem), changes)
        self._problem = _with_parameters(problem, self._plan.cases[0].problem)

    @classmethod
    def from_file(cls, path: PathLike, **overrides: Any) -> "Study":
        """Return the study of a YAML config, or of the bundled example of that name.

        Keyword arguments override its keys, as in ``N="3..8", parameters={"eps": 1e-3}``.
        """
        study: Study = cls.__new__(cls)
        study._problem, study._plan = None, Plan.from_file(path, overrides_from_keywords(overrides))
        return study

    @property
    def config(self) -> dict[str, Any]:
        """The config, with its defaults filled in."""
        return self._plan.config.to_plain()

    @property
    def problem(self) -> Problem | None:
        """The problem, or the first of a sweep; None for a projection study."""
        first = self._plan.cases[0]
        if self._problem is None and self._plan.runner(first).equation:
            has_source = "source" not in foreign_keys(first.problem.study)
            unloaded: dict[str, Any] = {} if has_source else {"source": 0}
            in_time: dict[str, Any] = {"time": first.problem.time, "initial": first.problem.initial}
            self._problem = Problem(
                first.problem.dimension, **first.problem.data | unloaded | in_time
            )
        return self._problem

    def __repr__(self) -> str:
        config, cases = self._plan.config, len(self._plan.cases)
        return f"<Study {config.name!r} {config.study} d={config.dimension} cases={cases}>"

    def describe(self) -> str:
        """Return the derived data and the size of each case as text, as `--dry-run` does."""
        return describe_plan(self._plan)

    def run(self) -> Result:
        """Solve every case and return the result, or raise `NumericalError` if a case fails."""
        if self._problem and self._problem.internal.has_functions:
            self._plan.forget_problems()
        return Result(**vars(self._plan.run().to_plain()))


def _runner_of(problem: Problem, definition: Definition) -> Runner:
    internal = _with_parameters(problem, definition).internal
    if definition.time is not None:
        from sgdg_cli.study.runners.evolution import EvolutionRunner

        return EvolutionRunner.of_arguments(definition, internal.evolution_arguments)
    equation = internal.fresh_equation(steady="source" not in foreign_keys(definition.study))
    return kind_of(definition).runner_of(equation, internal.read, internal.arguments)


def _with_parameters(problem: Problem, definition: Definition) -> Problem:
    """Return the problem with the parameters of a case, which only names its functions."""
    stored, arguments = problem.internal.keys["parameters"], problem.internal.arguments
    if definition.parameters == stored:
        return problem
    parameters = {
        name: arguments["parameters"][name] if value == stored.get(name) else value
        for name, value in definition.parameters.items()
    }
    arguments = arguments | {"parameters": parameters}
    return Problem(problem.dimension, time=problem.internal.keys.get("time"), **arguments)
