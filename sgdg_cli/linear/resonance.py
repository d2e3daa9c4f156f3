"""Whether a problem lies too close to an eigenvalue to be solved.

The matrix alone does not show it: discretisation moves the eigenvalue, so an exactly resonant
problem has a regular matrix, and a solution that means nothing. So the eigenvalue nearest to zero
is found twice, on the space itself and with a higher degree.
"""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.linear.solver import Progress, Solver, gmres_solver
from sgdg_cli.linear.stopping import is_finest
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.scheme.products import Products
from sgdg_cli.scheme.terms import Term, TermSum
from sgdg_cli.space.layout import Space

# Distances from an eigenvalue, relative to the size of the terms that can cancel those of K.
SUSPECT = 0.1  # discretisation moves an eigenvalue further only on grids that resolve nothing
CLOSE = 1e-3  # within this, a problem is refused unless its space resolves the distance
ROUNDING = 1e-9  # within this, rounding alone takes the digits of the error
NOTICEABLE = 0.1  # an eigenvalue off by this share of its distance spoils the observed order
MIXTURE_SCATTER = 1.0  # the share by which two random mixtures of the same eigenvalues may differ

ITERATIONS = 2  # an eigenvalue that matters is so much nearer than the next that this is enough
RESIDUAL = 1e-3  # of a start whose entries are about 1, and so is its share of any eigenvector
ALIGNED = 0.95  # the cosine of two iterates, past which one eigenvector makes up most of them
LARGE = 20_000  # unknowns; past this, the higher degree makes do with one level less
SIDE_POINTS = 256  # an inflow through less of a side than these find does not weaken the others


class _Nearest(NamedTuple):
    """The eigenvalue nearest to zero. If several are about as near, it is a value between their
    distances, and its sign means nothing."""

    value: float
    is_alone: bool
    vector: Array  # of length 1


class Nearness(NamedTuple):
    """What a problem that is not refused has from its nearest eigenvalue."""

    notes: list[str]
    response: Array | None = None  # its eigenvector over its distance, which M knows nothing of


def check_resonance(solver: Solver, progress: Progress) -> Nearness:
    """Refuse a problem that is too close to an eigenvalue."""
    equation = solver.B.equation
    if not (equation.least_reaction or _has_free_inflow(equation)):
        return Nearness([])
    own = better = _nearest_eigenvalue(solver, progress)
    scale = _cancelling_scale(solver.B, own.vector)
    if abs(own.value) > SUSPECT * scale:
        return Nearness([])
    if abs(own.value) > ROUNDING * scale:
        better = _nearest_eigenvalue(gmres_solver(_higher_degree(solver.B)), progress)
    distance, is_signed = abs(better.value), own.is_alone and better.is_alone
    shift = own.value - better.value if is_signed else abs(own.value) - distance
    error = max(abs(shift), ROUNDING * scale)
    if distance <= min(error, CLOSE * scale):
        raise _refusal(equation, error)
    is_spoilt = error > (NOTICEABLE if is_signed else MIXTURE_SCATTER) * distance
    note = "the problem is near an eigenvalue that this space does not resolve; raise N or k"
    return Nearness([note] if is_spoilt else [], own.vector / own.value)


def _largest_scale(equation: Equation) -> float:
    rates = (speed / equation.box.width(m) for m, speed in enumerate(equation.speeds))
    return -equation.least_reaction or max(rates)


def _cancelling_scale(B: BilinearForm, mode: Array) -> float:
    """The size of the terms that can bring the eigenvalue of a mode to zero. Of a variable c, only
    what the mode feels counts."""
    equation, box, space = B.equation, B.equation.box, B.space
    if not equation.least_reaction:
        return _largest_scale(equation)
    diffusion = equation.K.range[0] / max(map(box.width, box.axes)) ** 2
    c = Products(equation.c, box, space.k, space.cells, diffusion)
    return abs(float(mode @ TermSum(space, B.axes, [Term(c, {})]).apply(mode, accuracy=1.0)))


def _has_free_inflow(equation: Equation) -> bool:
    """Against a flow, the other sides fix u only as weakly as exp(−b·width/K)."""
    if not equation.velocity or not equation.c.is_zero or equation.is_singular:
        return False
    for side in equation.all_sides():
        if side.kind == "neumann":
            x = side.face(equation.box).sample(SIDE_POINTS, seed=902)
            if np.any(
                (-1 if equation.conservative else 1) * side.normal * equation.velocity[side.axis](x)
                < 0
            ):
                return True
    return False


def _nearest_eigenvalue(solver: Solver, progress: Progress) -> _Nearest:
    """By inverse iteration."""
    size, rounding = solver.B.space.size, ROUNDING * _largest_scale(solver.B.equation)

    def goal(y: Array, residual: float, error: float) -> float:
        # On a matrix that is singular but for rounding, no residual can be reached.
        is_singular = rounding * np.linalg.norm(y) > 2 * sqrt(size)
        return 0.0 if is_singular else residual / RESIDUAL

    y = np.random.default_rng(0).standard_normal(size)
    for _ in range(ITERATIONS):
        x = y * (sqrt(size) / np.linalg.norm(y))
        y = solver.solve(x, goal, progress=progress).x
    length = float(np.linalg.norm(y))
    cosine = float(x @ y) / (sqrt(size) * length)
    return _Nearest(copysign(sqrt(size) / length, cosine), abs(cosine) > ALIGNED, y / length)


def _higher_degree(B: BilinearForm) -> BilinearForm:
    space, k = B.space, B.space.k + 1
    levels = space.levels
    if space.size > LARGE:
        levels = tuple(level for level in levels if not is_finest(space, level))
    sigma = auto_sigma(B.equation.K, k, space.cells)
    return BilinearForm(B.equation, Space(k, levels, space.cells), sigma)


def _refusal(equation: Equation, error: float) -> NumericalError:
    found = (
        f"the operator has an eigenvalue within {error:.1e} of zero, and this space "
        "cannot tell it from zero"
    )
    if equation.least_reaction:
        return NumericalError(
            f"the reaction is too close to minus an eigenvalue: {found}. At an eigenvalue there is "
            "no unique solution; change the reaction, or raise N or k if it is only near one"
        )
    return NumericalError(
        f"the flow enters through a neumann side, which leaves u almost undetermined: {found}. "
        "Make the inflow side a dirichlet or robin side"
    )
