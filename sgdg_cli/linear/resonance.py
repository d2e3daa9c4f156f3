"""The check for a nearly singular problem, whose operator has an eigenvalue close to zero.

That happens in two ways. A negative reaction may lie close to minus an eigenvalue of the diffusion,
which is resonance. Or a flow may trap the solution, so that the Dirichlet sides reach it only by
diffusion against the flow; the least eigenvalue is then as small as exp(−Péclet number).

The matrix alone does not show it. Discretisation moves the eigenvalue, so even a singular problem
has an invertible matrix, and a solution that means nothing. So the check has up to three stages:

1. Inverse iteration finds the eigenvalue nearest to zero. Usually it is far away, or well resolved.
2. It is found again with the degree k + 1. If the two spaces cannot tell it from zero, the problem
   is refused.
3. If they merely disagree, the problem is also solved with the degree k + 1. The result gets a
   warning if the two solutions differ by more than 10%.
"""

from dataclasses import dataclass
from math import copysign
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.solver import Progress, Solver, gmres_solver
from sgdg_cli.linear.stopping import finest_blocks, is_finest, relative_error_below
from sgdg_cli.memo import memoised
from sgdg_cli.problem.bounds import least_value
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.scheme.products import SeparatedCoefficient
from sgdg_cli.scheme.terms import Term, TermSum
from sgdg_cli.space.layout import Space
from sgdg_cli.space.scattered import PointEvaluator

# Distances of the eigenvalue from zero, relative to the size of the terms that cancel in it.
SUSPECT = 0.1  # discretisation moves an eigenvalue further only on grids that resolve nothing
CLOSE = 1e-3  # within this, a problem is refused unless its space resolves the distance
ROUNDING = 1e-9  # within this, rounding alone takes the digits of the error
NOTICEABLE = 0.1  # a relative error of the eigenvalue, or of u_h, that spoils the observed order

# The relative errors of the solves of inverse iteration. The first must pick out the eigenvector
# from a random vector. Two are enough, as an eigenvalue that matters is far nearer than the next.
SOLVE_TOLERANCES = 1e-4, 1e-3
ALIGNED = 0.95  # the cosine of two iterates, past which one eigenvector makes up most of them
LARGE_SPACE = 20_000  # unknowns; past this, the higher degree makes do with one level less
WEAK_PECLET = 8  # a flow up to this Péclet number lowers an eigenvalue by no more than e⁸
# Random points, and the step of central differences there as a fraction of the box. About eight
# differences then straddle any jump of the velocity that crosses the box.
POINTS, DIFFERENCE_STEP = 4096, 1e-3

UNRESOLVED = (
    "the problem is near an eigenvalue that this space does not resolve, so u_h is off by more "
    "than 10%, and its order means little; raise N or k"
)


class _Eigenpair(NamedTuple):
    """The eigenvalue nearest to zero, and its eigenvector of length 1.

    If it is not `isolated`, several are about as near. The vector is then a mixture, the size of
    the value lies between theirs, and its sign means nothing.
    """

    value: float
    vector: Array
    isolated: bool


@dataclass(frozen=True)
class Resonance:
    """What the check has found out about a problem that it does not refuse."""

    # A nearly null eigenvector, divided by its eigenvalue. It magnifies rounding errors.
    mode: Array | None = None
    higher_degree: Solver | None = None  # if the third stage is needed

    def notes(self, space: Space, x: Array) -> list[str]:
        """Return the warnings about the solution x in `space`. This is the third stage."""
        if self.higher_degree is None:
            return []
        B = self.higher_degree.B
        criterion = relative_error_below(SOLVE_TOLERANCES[-1])
        better = self.higher_degree.solve(load_vector(B).coefficients, criterion).x
        t = np.random.default_rng(0).random((space.dimension, POINTS))
        own, other = PointEvaluator(space, x).values(t), PointEvaluator(B.space, better).values(t)
        differs = np.linalg.norm(own - other) > NOTICEABLE * np.linalg.norm(other)
        return [UNRESOLVED] if differs else []


def check_resonance(solver: Solver, progress: Progress) -> Resonance:
    """Run the first two stages of the check, and raise `NumericalError` if the problem is
    refused."""
    B, equation = solver.B, solver.B.equation
    if not (equation.least_reaction or _flow_may_trap(equation)):
        return Resonance()

    own = _nearest_eigenpair(solver, progress)
    scale = _cancelling_scale(B, own.vector)
    if abs(own.value) > SUSPECT * scale:
        return Resonance()
    if abs(own.value) <= ROUNDING * scale:
        raise _refusal(equation, ROUNDING * scale)
    mode = own.vector / own.value
    if not equation.velocity and _detail_energy(B, own.vector) < NOTICEABLE * abs(own.value):
        return Resonance(mode)

    higher_degree = gmres_solver(_with_higher_degree(B))
    better = _nearest_eigenpair(higher_degree, progress)
    distance, is_signed = abs(better.value), own.isolated and better.isolated
    change = own.value - better.value if is_signed else abs(own.value) - distance
    error = max(abs(change), ROUNDING * scale)
    if distance <= min(error, CLOSE * scale):
        raise _refusal(equation, error)
    is_resolved = is_signed and error <= NOTICEABLE * distance
    return Resonance(mode, None if is_resolved else higher_degree)


@memoised
def _flow_may_trap(equation: Equation) -> bool:
    """Return whether the flow could give the operator an exponentially small eigenvalue.

    It cannot if it is weak, or if the reaction is positive, since min c is a lower bound. Nor can
    it if one component of b never flows back towards a side with boundary data: a function of that
    coordinate is then a barrier for the maximum principle. Otherwise it needs a place where its
    streamlines begin and no data enter: a Neumann side with inflow, or a source, where ∇·b > 0.

    The conservative form is the adjoint of the other one for the velocity −b.
    """
    box, K = equation.box, equation.K
    if not equation.velocity:
        return False
    peclet = sum(speed * box.width(m) for m, speed in enumerate(equation.speeds)) / K.range[0]
    if peclet <= WEAK_PECLET and len(K.diffusive_axes) == box.dimension:
        return False
    rate = _flow_rate(equation)
    if least_value(equation.c, box) > CLOSE * rate:
        return False

    sign = -1 if equation.conservative else 1
    for side in equation.all_sides():
        if side.kind in ("dirichlet", "robin"):
            inward = Field(-sign * side.normal * equation.velocity[side.axis].expr)
            if least_value(inward, box) >= -ROUNDING * equation.speeds[side.axis]:
                return False
    for side in equation.all_sides():
        if side.kind == "neumann" and not equation.is_singular:
            x = side.face(box).sample(POINTS, seed=902)
            if np.any(sign * side.normal * equation.velocity[side.axis](x) < 0):
                return True
    return bool(np.max(sign * _sampled_divergence(equation)) > SUSPECT * rate)


def _sampled_divergence(equation: Equation) -> Array:
    """Return ∇·b at random points by central differences, which also see a jump of b."""
    box, h = equation.box, DIFFERENCE_STEP
    t = np.random.default_rng(903).uniform(h, 1 - h, (box.dimension, POINTS))
    divergence = np.zeros(POINTS)
    for m, b in enumerate(equation.velocity):
        step = h * np.eye(box.dimension)[:, [m]]
        difference = b(box.place_all(list(t + step))) - b(box.place_all(list(t - step)))
        divergence += difference / (2 * h * box.width(m))
    return divergence


def _flow_rate(equation: Equation) -> float:
    """Return the largest |b_m|/width."""
    return max(speed / equation.box.width(m) for m, speed in enumerate(equation.speeds))


def _trapping_scale(equation: Equation) -> float:
    """Return the size of the convective term if it can cancel the diffusion, and else 0."""
    return _flow_rate(equation) if _flow_may_trap(equation) else 0.0


def _largest_scale(equation: Equation) -> float:
    """Return the size of the terms that can cancel the diffusion: −min c, or the flow's."""
    return max(-equation.least_reaction, _trapping_scale(equation))


def _cancelling_scale(B: BilinearForm, mode: Array) -> float:
    """Return the size of the terms that can bring the eigenvalue of a mode to zero. A variable c is
    averaged with the square of the mode as its weight."""
    equation, box, space = B.equation, B.equation.box, B.space
    if not equation.least_reaction:
        return _largest_scale(equation)
    diffusion = equation.K.range[0] / max(map(box.width, box.axes)) ** 2
    c = SeparatedCoefficient(equation.c, box, space.k, space.cells, diffusion)
    reaction = float(mode @ TermSum(space, B.axes, [Term(c, {})]).apply(mode, accuracy=1.0))
    return max(abs(reaction), _trapping_scale(equation))


def _nearest_eigenpair(solver: Solver, progress: Progress) -> _Eigenpair:
    """Return the eigenpair nearest to zero, by inverse iteration from a random vector."""
    singular_norm = 2 / (ROUNDING * _largest_scale(solver.B.equation))
    y = np.random.default_rng(0).standard_normal(solver.B.space.size)
    for tolerance in SOLVE_TOLERANCES:

        def criterion(
            y: Array, residual: float, error: float, tolerance: float = tolerance
        ) -> float:
            # If the matrix is singular but for rounding, no accuracy can be reached or is needed.
            norm = float(np.linalg.norm(y))
            return 0.0 if norm > singular_norm else error / (tolerance * norm)

        x = y / np.linalg.norm(y)
        y = solver.solve(x, criterion, progress=progress, confirm=False).x
    norm = float(np.linalg.norm(y))
    cosine = float(x @ y) / norm
    return _Eigenpair(copysign(1 / norm, cosine), y / norm, abs(cosine) > ALIGNED)


def _detail_energy(B: BilinearForm, mode: Array) -> float:
    """Return the energy of the part of a mode on the finest levels, which is a hierarchical
    estimate of the error of its eigenvalue. It is that of the next coarser space, and so on the
    safe side."""
    blocks = finest_blocks(B.space)
    if not blocks or min(B.space.finest) == 0:
        return np.inf  # an axis with a single level shows no details
    details = np.zeros_like(mode)
    for block in blocks:
        details[block] = mode[block]
    # With −min c added, the terms cannot cancel.
    energy = (
        details @ B.apply(details, accuracy=1.0) - B.equation.least_reaction * details @ details
    )
    return float(energy)


def _with_higher_degree(B: BilinearForm) -> BilinearForm:
    space, k = B.space, B.space.k + 1
    levels = space.levels
    if space.size > LARGE_SPACE:
        levels = tuple(level for level in levels if not is_finest(space, level))
    sigma = auto_sigma(B.equation.K, k, space.cells)
    return BilinearForm(B.equation, Space(k, levels, space.cells), sigma)


def _refusal(equation: Equation, error: float) -> NumericalError:
    found = (
        f"the operator has an eigenvalue within {error:.1e} of zero, and this space "
        "cannot tell it from zero"
    )
    if -equation.least_reaction > _trapping_scale(equation):
        return NumericalError(
            f"the reaction is too close to minus an eigenvalue: {found}. At an eigenvalue there is "
            "no unique solution; change the reaction, or raise N or k if it is only near one"
        )
    is_rounding = error <= ROUNDING * _largest_scale(equation)
    return NumericalError(
        f"the flow leaves u almost undetermined: {found}. That happens if the flow enters through "
        "a neumann side, or has a stable point that only diffusion can escape. Make an inflow side "
        "a dirichlet or robin side, or raise the diffusion"
        + (
            "; no N or k is enough in double precision"
            if is_rounding
            else "; or try a higher N or k"
        )
    )
