"""The keys that need `time`, and those that do not combine with it."""

from collections.abc import Sequence

from sgdg_cli.config.cases import Case
from sgdg_cli.config.keys import Config
from sgdg_cli.config.sweeps import varying_parameters
from sgdg_cli.errors import InputError
from sgdg_cli.storage.row import TIME_KEYS


def check_time_keys(config: Config, cases: Sequence[Case]) -> None:
    """Refuse the keys of an elliptic study that do not suit it with its `time`, or without one."""
    for case in cases:
        for key, cause in _faults_with_time(case) if config.time else _faults_without_time(case):
            raise InputError(cause, case.key(config, *key.split(".")))
    taken = {"quantities": list(config.quantities), "parameters": varying_parameters(config)}
    for key, names in taken.items() if config.time else ():
        if clash := set(names) & set(TIME_KEYS):
            cause = "with `time`, tables have a column of this name already; choose another"
            raise InputError(cause, (key, min(clash)))


def _faults_without_time(case: Case) -> list[tuple[str, str]]:
    given = {
        "initial": case.problem.initial,
        "stepper": case.settings.stepper,
        "density": case.problem.density,
    }
    cause = "a steady problem has no use for this; give the final `time`"
    return [
        (key, cause + ", or write `study: eigenvalues`" * (key == "density"))
        for key, value in given.items()
        if value is not None
    ]


def _faults_with_time(case: Case) -> list[tuple[str, str]]:
    settings = case.settings
    remedies = {
        "target": case.target is not None and "give the levels N",
        "matrix_stats": settings.matrix_stats and "ask for them in a steady study",
        "project_coefficient": settings.project_coefficient and "remove it",
        "solver.tolerance": settings.solver.tolerance != "auto"
        and "the tolerance of each solve follows from that in time, so remove it",
    }
    return [
        (key, f"this does not combine with `time`; {remedy}")
        for key, remedy in remedies.items()
        if remedy
    ]
