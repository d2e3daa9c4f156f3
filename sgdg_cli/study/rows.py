"""Compute the row of one case: solve or project, measure, and say what limits the numbers."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from sgdg_cli.api.problem import Problem
from sgdg_cli.api.solution import Solution
from sgdg_cli.api.system import System
from sgdg_cli.arrays import EPS, Array
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.measure.separated import mean_square
from sgdg_cli.measure.sparsity import nonzeros
from sgdg_cli.scheme.consistency import unfitted_jump
from sgdg_cli.scheme.projection import project
from sgdg_cli.scheme.total_degree import project_on_total_degree
from sgdg_cli.linear.solver import DIGITS, Solved
from sgdg_cli.linear.spectrum import condition_number
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import count_unknowns
from sgdg_cli.study.cases import Case, Config, Row

Monitor = Callable[[str], None]

NEAR_ROUND_OFF = 30  # times the floor, below which the printed digits are not all safe
NOTICEABLE = 1e-3  # of the error


class Computed(NamedTuple):
    row: Row
    solution: Solution | None


@dataclass(frozen=True)
class Target:
    """The function of a projection study."""

    u: Field
    box: Box


def projection_row(target: Target, config: Config, case: Case, monitor: Monitor) -> Computed:
    start, d = time.perf_counter(), target.box.dimension
    space = Space.named(case.space, d, case.k, case.N)
    x, doubt = project(target.u, target.box, space)
    if case.space == "total-degree":
        x = project_on_total_degree(space, x)
    seconds = time.perf_counter() - start
    monitor("norms")
    gradient = tuple(target.u.derivative(m) for m in range(d))
    error = Error(target.box, space, x, case.N, target.u, gradient, (False,) * d)
    limits = {"the integrals of `exact`": doubt}
    row = _row(config, case, error, None, _norms(error, config, case), _norm(x), 0.0, limits, [])
    return Computed(row | {"iterations": 0, "seconds": seconds}, Solution(target.box, space, x))


class EllipticRows:
    """The rows of one problem. It keeps the latest reference solution, which a block shares."""

    def __init__(self, problem: Problem, config: Config) -> None:
        self._problem, self._config = problem, config
        self.exact, self.box = problem._equation.exact, problem._equation.box
        self._reference: dict[Case, tuple[Space, Array]] = {}
        tolerance = config["solver"]["tolerance"]
        self._stop = (
            None if tolerance == "auto" else tolerance,
            config["solver"]["max_iterations"],
        )

    def system(self, case: Case) -> System:
        sigma: Any = case.sigma
        projected = self._config["project_coefficient"]
        return System(
            self._problem,
            case.k,
            case.N,
            space=case.space,
            sigma=sigma,
            project_coefficient=projected,
        )

    def solution(self, case: Case) -> Solution:
        system = self.system(case)
        return system._solution(system._solve(*self._stop).x)

    def compute(self, case: Case, monitor: Monitor) -> Computed:
        config, start = self._config, time.perf_counter()
        system = self.system(case)
        solved = self._solve(system, monitor, "iteration")
        seconds = time.perf_counter() - start
        error = self._error(system, solved, case, monitor)
        monitor("norms")
        norms = _norms(error, config, case)
        size = _rms(error, norms)
        if self._stop[0] is None and solved.error > max(
            3 * DIGITS * size, 10 * EPS * _norm(solved.x)
        ):
            # The solver expected a larger error than there is, so it stopped too early.
            start = time.perf_counter()
            solved = system._solve(*self._stop, error=size, start=solved.x)
            seconds += time.perf_counter() - start
            error = self._error(system, solved, case, monitor)
            norms = _norms(error, config, case)
        if config["matrix_stats"]:
            monitor("matrix statistics")
            cond, spread = condition_number(system._solver)
            norms["NNZ"] = nonzeros(system._form.explicit())
            norms["cond"] = Measured(cond, cond * spread or None)

        notes = []
        if point := unfitted_jump(self._problem._equation.K, case.N):
            near = ", ".join(f"{x:.3g}" for x in point)
            notes.append(f"K jumps inside a cell, near x = ({near}), so the order will drop")
        if solved.error > max(NOTICEABLE * size, 100 * EPS * _norm(solved.x)) and self._stop[0]:
            notes.append("solver.tolerance is too loose for the printed digits; remove or lower it")
        limits = {
            "the coefficients": system._coefficient_doubt,
            "the integrals of the data": system._load.doubt,
        }
        row = _row(
            config,
            case,
            error,
            system.sigma,
            norms,
            _norm(solved.x),
            system._rounding(solved.x),
            limits,
            notes,
        )
        row |= {"iterations": system.iterations, "seconds": seconds}
        return Computed(row, system._solution(solved.x))

    def _solve(self, system: System, monitor: Monitor, label: str) -> Solved:
        steps = count()
        return system._solve(*self._stop, on_step=lambda: monitor(f"{label} {next(steps)}"))

    def _error(self, system: System, solved: Solved, case: Case, monitor: Monitor) -> Error:
        equation, space = self._problem._equation, system._form.space
        periodic = tuple(low.kind == "periodic" for low, _ in equation.sides)
        if equation.exact is not None:
            return Error(
                equation.box, space, solved.x, case.N, equation.exact, equation.gradient, periodic
            )
        finer = replace(case, N=self._config["reference_N"])
        if (reference := self._reference.get(finer)) is None:
            self._reference = {}
            fine = self.system(finer)
            reference = (
                fine._form.space,
                self._solve(fine, monitor, "reference solution, iteration").x,
            )
            self._reference = {finer: reference}
        larger, zero = reference[0], Field.constant(0)
        difference = space.embed(solved.x, larger) - reference[1]
        return Error(
            equation.box, larger, difference, case.N, zero, (zero,) * space.dimension, periodic
        )


def _norms(error: Error, config: Config, case: Case) -> dict[str, Measured]:
    points = case.error_points if isinstance(case.error_points, int) else None
    return error_norms(error, config["norms"], points)


def _norm(x: Array) -> float:
    return float(np.linalg.norm(x))


def _units(error: Error) -> dict[str, float]:
    """Each norm of a smooth error whose root mean square is 1, roughly."""
    box = error.box
    root, slope = (
        np.sqrt(box.volume),
        2**error.N * (error.space.k + 1) / min(map(box.width, box.axes)),
    )
    gradient = dict.fromkeys(("H1", "H1semi", "energy"), root * slope)
    return {"L1": box.volume, "L2": root, "Linf": 4.0, **gradient, "H1": root * (slope + 1)}


def _rms(error: Error, norms: Mapping[str, Measured]) -> float:
    """The root mean square of the error, from the norm that tells it best."""
    if "L2" not in norms and (square := mean_square(error, None, None)) is not None:
        return float(np.sqrt(square))
    name = next(name for name in ("L2", "L1", *norms) if name in norms)
    return norms[name].value / _units(error)[name]


def _row(
    config: Config,
    case: Case,
    error: Error,
    sigma: float | None,
    measured: Mapping[str, Measured],
    magnitude: float,
    rounding: float,
    doubts: Mapping[str, float],
    notes: list[str],
) -> Row:
    """`magnitude` is the size of u_h, `rounding` what the solve adds to its rounding error, and
    `doubts` the relative errors that the data are known to have."""
    d, k, N = config["dimension"], case.k, case.N
    row: Row = {"space": case.space, "k": k, "N": N, "sigma": sigma}
    row |= {"SGDOF": count_unknowns(case.space, d, k, N), "FGDOF": ((k + 1) << N) ** d}
    row |= {name: number.value for name, number in measured.items()}
    floor = 30 * EPS * (k + 1) * magnitude + rounding
    units = _units(error)
    margins = {
        name: row[name] / (floor * units[name]) if floor else np.inf * bool(row[name])
        for name in config["norms"]
    }
    noise = [name for name, margin in margins.items() if not margin > 1]
    if not noise and min(margins.values()) < NEAR_ROUND_OFF:
        notes.append("the errors are near round-off, so their last digits and orders are uncertain")
    notes += [
        f"{what} could be resolved only to a relative error of {doubt:.0e}, which may show in the errors"
        for what, doubt in doubts.items()
        if doubt * magnitude > max(NOTICEABLE * _rms(error, measured), floor)
    ]
    estimates = {
        name: number.spread / number.value
        for name, number in measured.items()
        if number.spread is not None and number.value and name not in noise
    }
    extras = {"series": case.series, "estimates": estimates, "round_off": noise, "notes": notes}
    return row | {key: value for key, value in extras.items() if value or value == 0}
