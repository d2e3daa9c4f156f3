"""The least eigenvalues of a problem's operator, and their eigenfunctions."""

import warnings

from sgdg_cli import limits
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.request import GivenMesh, Request
from sgdg_cli.api.solution import Solution
from sgdg_cli.arguments import whole_number
from sgdg_cli.arrays import Array
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.modes import (
    ModesSubject,
    define_operator,
    eigenproblem,
    missing_density_notes,
)
from sgdg_cli.threads import serial_blas


@serial_blas()
def eigenmodes(
    problem: Problem,
    k: int,
    N: int | None = None,
    *,
    count: int = 1,
    target: float | None = None,
    mesh: GivenMesh = None,
    space: str = "sparse",
    sigma: float | str = "auto",
) -> tuple[Array, list[Solution]]:
    """Return the least eigenvalues of −∇·(K∇u) + c·u = λρu, and their eigenfunctions.

    The problem's `source` and `exact` play no part, and may be left out. `count` is the number of
    eigenvalues, and a `target` is their absolute error. The other arguments are those of `solve`.

    Returns:
        An array of the eigenvalues in ascending order, and a list with a `Solution` for each,
        normalised so that ∫ρu² = 1.
    """
    request = Request.of(problem, k, N, target, mesh, space, sigma)
    count = whole_number(count, "count", 1, limits.EIGENVALUES)
    equation = define_operator(problem.dimension, problem.internal.arguments)
    for note in missing_density_notes(equation):
        warnings.warn(note, stacklevel=3)  # past the decorator
    choice = request.choose(ModesSubject(equation, request.sigma, count, request.target))
    discrete = eigenproblem(equation, choice.space, request.sigma, count)
    modes = discrete.solve(count, start=choice.start)
    functions = (DiscreteFunction(equation.box, choice.space, x) for x in modes.vectors[:count])
    return modes.values[:count], list(map(Solution, functions))
