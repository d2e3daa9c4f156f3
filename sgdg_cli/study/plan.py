"""A validated config with its problems built: what each case needs, and how to compute it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from platform import python_version
from typing import Any

import numpy
import scipy
import sympy

from sgdg_cli.arguments import check_error_points
from sgdg_cli.config.cases import Case, cases_of
from sgdg_cli.config.examples import find_config
from sgdg_cli.config.keys import Config, Definition
from sgdg_cli.config.overrides import Overrides, overridden
from sgdg_cli.config.reader import parse_yaml, read_text
from sgdg_cli.config.source import Source
from sgdg_cli.config.sweeps import swept_text
from sgdg_cli.errors import InputError, Key, NumericalError
from sgdg_cli.files import PathLike
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.memory.estimate import check_size
from sgdg_cli.solution.subjects import Monitor
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.kinds import kind_of
from sgdg_cli.study.runners.base import Computed, Runner
from sgdg_cli.study.validation import validate
from sgdg_cli.threads import serial_blas
from sgdg_cli.version import __version__

Builder = Callable[[Definition], Runner]


def build_runner(problem: Definition) -> Runner:
    return kind_of(problem).runner(problem)


class Plan:
    """The cases of a valid config. A problem is built when a case first needs it, and is kept.

    `build` may stand in for the problem's keys, which cannot hold Python functions.
    """

    def __init__(self, config: Config, build: Builder = build_runner) -> None:
        self._build = build
        self.config, self.name, self.cases = config, config.name, cases_of(config)
        self.source = Source()
        self._runners: list[tuple[Definition, Runner]] = []  # a definition has no hash
        self._active: Runner | None = None  # the one that computed the last case

    @classmethod
    def from_keys(
        cls,
        keys: Mapping[str, Any],
        build: Builder = build_runner,
        changed: Collection[Key] = (),
    ) -> "Plan":
        """Validate a config as it was typed, and each of its problems. `changed` are overrides."""
        plan = cls(validate(keys, changed), build)
        for case in plan.cases:
            plan._check(case)
        return plan

    @classmethod
    def from_file(cls, path: PathLike, overrides: Overrides | None = None) -> "Plan":
        """Read a YAML config, or the bundled example of that name."""
        file = find_config(path)
        with Source(str(file)).locating():
            text, encoding = read_text(file)
            keys, lines = parse_yaml(text)
        source = Source(str(file), lines, encoding, list(overrides or ()))
        with source.locating():
            keys = overridden(keys, overrides or {})
            named = keys | {"name": keys.get("name") or file.stem}
            plan = cls.from_keys(named, changed=source.overridden)
        plan.source = source
        return plan

    def runner(self, case: Case) -> Runner:
        return self._built(case).for_case(case)

    def _built(self, case: Case) -> Runner:
        """The runner of a case's problem, which a time-dependent one has for its last time."""
        wanted = replace(case.problem, time=max(self.config.times, default=None))
        for problem, runner in self._runners:
            if problem == wanted:
                return runner
        with serial_blas():
            runner = self._build(wanted)
        self._runners.append((wanted, runner))
        return runner

    def forget_problems(self) -> None:
        """Have each problem built anew when it is next needed, since its data may have changed."""
        self._runners.clear()
        self._active = None

    @serial_blas()
    def _check(self, case: Case) -> None:
        """An error names the entry that the case takes, and its swept values."""
        try:
            runner = self.runner(case)
            with runner.box.physical_points():
                runner.check(case)
        except InputError as error:
            swept = case.place.timeless.swept
            where = f"with {swept_text(swept)}, " if swept else ""
            raise InputError(where + error.cause, case.key(self.config, *error.key)) from None

    def batches(self, cases: Sequence[Case]) -> list[list[Case]]:
        """Group the cases that share a reference solution, so that one process computes it once."""
        found: dict[Hashable, list[Case]] = defaultdict(list)
        for case in cases:
            found[self.runner(case).shared_work(case)].append(case)
        return list(found.values())

    def memory(self, case: Case) -> int:
        return self.runner(case).memory(case)

    def check_sizes(self, *, here: bool = True) -> None:
        """Refuse cases past a limit, the largest first. Memory counts only if they run `here`."""
        with self.source.locating():
            for case in sorted(self.cases, key=self.memory, reverse=True):
                is_first, space = case.N is None, self.runner(case).largest_space(case)
                key = "k" if is_first else "reference_N" if case.settings.reference_N else "N"
                try:
                    check_size(*space, self.memory(case), here=here, is_first=is_first)
                    key = "error_points"
                    if (points := case.settings.error_points) != "auto" and case.N is not None:
                        check_error_points(points, case.problem.dimension, case.N)
                except InputError as error:
                    raise InputError(error.cause, case.key(self.config, key)) from None

    @serial_blas()
    def compute(self, case: Case, monitor: Monitor = lambda stage: None) -> Computed:
        runner, built = self.runner(case), self._built(case)
        if self._active and self._active is not built:
            self._active.release_all()
            self._active.box.memo.clear()
        self._active = built
        with runner.box.physical_points():
            computed = runner.compute(case, monitor)
        if case.settings.relative and computed.row.errors:
            computed = computed._replace(row=runner.sizes(case).divide(computed.row))
        if not computed.row.is_finite:
            raise NumericalError(
                "a number of this case overflows double precision. The problem may be nearly "
                "singular, or may need other units"
            )
        return computed

    def run(self) -> Record:
        """Compute every case here, and stop at the first that fails."""
        self.check_sizes()
        cases = chain.from_iterable(self.batches(self.cases))
        return self.record({case: self.compute(case).row for case in cases})

    def record(self, rows: Mapping[Case, Row], failures: Sequence[str] = ()) -> Record:
        in_order = [rows[case] for case in self.cases if case in rows]
        versions = dict(_versions())
        return Record(self.name, self.config, self.cases, in_order, versions, list(failures))


@cache
def _versions() -> dict[str, str]:
    packages = {package.__name__: package.__version__ for package in (numpy, scipy, sympy)}
    return {
        "sgdg": __version__,
        "python": python_version(),
        **packages,
        "kernels": implementation(),
    }
