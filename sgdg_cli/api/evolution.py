"""The solution of a time-dependent problem at one time."""

from typing import Any

from sgdg_cli import limits
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.request import GivenMesh, Request
from sgdg_cli.api.solution import Solution
from sgdg_cli.arguments import positive_number
from sgdg_cli.config.stepper import STEPPER
from sgdg_cli.errors import InputError
from sgdg_cli.evolution.system import SemiDiscreteSystem
from sgdg_cli.evolution.theta import read_steps, take_steps
from sgdg_cli.evolution.trajectory import Accuracy, Trajectory
from sgdg_cli.memory.estimate import check_size
from sgdg_cli.memory.in_time import memory_in_time
from sgdg_cli.problem.evolution import define_evolution
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.system import choose_sigma
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import serial_blas


@serial_blas()
def solve_in_time(
    problem: Problem,
    time: Any,
    stepper: Any,
    k: Any,
    N: Any,
    target: Any,
    mesh: GivenMesh,
    space: Any,
    sigma: Any,
) -> Solution:
    """Return u_h at `time`. The arguments are those of `solve`, not yet checked."""
    if time is None:
        raise InputError("a steady problem has no use for this; give `time`", ("stepper",))
    if target is not None:
        raise InputError("this does not combine with `time`; give the level N", ("target",))
    time, d, internal = positive_number(time, "time"), problem.dimension, problem.internal
    evolution = define_evolution(d, time=time, **internal.evolution_arguments)
    request = Request.of(problem, k, N, None, mesh, space, sigma, evolution.operator)
    assert request.N is not None
    if request.mesh.automatic:
        raise InputError("`auto` does not combine with `time`; give a mesh", ("mesh",))
    sizes = request.space, d, request.k, request.N
    check_size(*sizes, memory_in_time(*sizes, evolution))
    chosen = Space.named(*sizes, request.mesh.cells(request.k, request.N))
    penalty = choose_sigma(evolution.operator, request.k, chosen.cells, request.sigma)
    system = SemiDiscreteSystem(evolution, chosen, penalty, limits.ITERATIONS)
    with evolution.box.physical_points():
        if stepper is None:
            state = Trajectory(system, Accuracy()).at(time)
        else:
            try:
                keys = STEPPER.read(dict(stepper))
            except (TypeError, ValueError) as error:
                raise InputError(str(error), ("stepper",)) from None
            steps = read_steps(internal.read, keys["steps"], request.k, request.N)
            state = take_steps(system, keys["scheme"], steps, time, lambda time: None)
    return Solution(DiscreteFunction(evolution.box, chosen, state.with_digits().x))
