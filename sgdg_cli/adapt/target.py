"""Adapting the mesh and the levels until the estimated error meets a target.

Each adaptive iteration begins with a solution in some space, and has three steps.

1. Predict. The surpluses of the solution, and the data, give the error of any set of levels.
2. Verify. If a subspace is predicted to meet the target, solve in it. The difference of the two
   solutions estimates its error, which either ends the adaptation or corrects the prediction.
3. Refine. Move the faces, select the levels that are predicted to meet the target, and solve on
   an enrichment of them, so that the next iteration can verify them.
"""

from dataclasses import dataclass, replace
from math import hypot
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.adapt.equidistribution import first_level, first_levels, fitted, regraded, settled
from sgdg_cli.adapt.estimate import Estimate
from sgdg_cli.adapt.feasibility import Progress, out_of_reach, reason_to_stop
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.model import ErrorModel
from sgdg_cli.adapt.neighbours import (
    support_count,
    with_admissible_neighbours,
)
from sgdg_cli.adapt.selection import (
    ENRICHMENT_SIZE,
    SATURATION,
    enriched,
    select_levels,
    select_measured_levels,
)
from sgdg_cli.adapt.subject import Choice, ErrorScale, Subject
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms
from sgdg_cli.adapt.transfer import first_guess
from sgdg_cli.errors import InputError
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels, closure

AIM = 0.9  # the fraction of the target that is aimed at, since predictions are a little off
GALERKIN_FACTOR = 2.0  # a solution's error over the best approximation's, until it is measured
LEAST_ENRICHMENT = 1.8  # a space must be this many times as large as a subspace to show its error
GROWTH = 2.5  # the most unknowns that are selected, over those of the solution that predicts them
UNSATURATED = 0.7  # if the larger space leaves this fraction of the error, the estimate may be low
SAFETY = 2.0  # the factor on such an estimate; it was up to 2.5 times low on Kellogg's problem
WORTHWHILE = 1.5  # a smaller factor in the error does not justify moving the faces
LARGEST_GAIN = 3.0  # that is counted on from moved faces, since large predictions are optimistic
ALGEBRAIC_ERROR = 0.03  # of a solve, as a fraction of the difference that is to be measured


def adapt_to_target(
    subject: Subject, mesh: Mesh, k: int, target: float, *, relative: bool = False
) -> Choice:
    """Return a space in which the error, or the `relative` error, is at most `target`.

    Raises `NumericalError`, with the best error reached, if the target is out of reach.
    """
    mesh = fitted(mesh, subject)
    base = first_levels(mesh, first_level(subject.box.dimension, k))
    capacity = min(subject.most_unknowns(k), limits.UNKNOWNS) / (1 + ENRICHMENT_SIZE)
    task = _Task(subject, target, relative, base, capacity)
    mesh, solution = settled(mesh, subject, k, base)
    weights = SquaredNorms(*(GALERKIN_FACTOR**2 * weight for weight in subject.weights))
    trial: _Trial | None = None
    history: list[Progress] = []

    while True:
        scale = subject.error_scale(solution, solution.x, relative=relative)
        goal = scale.rms(target)
        model = ErrorModel.of(subject, solution, weights, goal, capacity)

        # Once a prediction has proved wrong, every later one is checked.
        levels = _best_subspace(model, goal)
        if trial or model.error(levels) <= goal:
            trial = _verify(task, mesh, solution, model, levels, goal)
            if trial.error <= trial.goal:
                estimate, system = trial.scale.error(trial.error), subject.latest_system()
                beyond = model.levels_that_data_need(trial.error)
                return Choice(mesh, *trial.approximation, estimate, system, solution, beyond)
            scale, goal, weights = trial.scale, trial.goal, trial.estimate.weights
            model = replace(model, weights=weights)
            history.append(Progress(trial.approximation.space.size, trial.error))
        else:
            history.append(Progress(Space(k, levels).size, model.error(levels)))

        if reason := reason_to_stop(subject, solution, model, history, goal, capacity):
            raise out_of_reach(reason, history, scale)
        saturation = trial.estimate.saturation if trial else 0.0
        try:
            mesh, space, expected = _refine(task, mesh, solution, model, goal, saturation)
        except InputError as refusal:
            raise out_of_reach(f"the mesh ends there: {refusal.cause}", history, scale) from None
        solution = _solve(subject, space, solution, (1 - saturation) * max(goal, expected))


@dataclass(frozen=True)
class _Task:
    """What stays the same in all iterations.

    Every larger space has the `base` levels, which place the faces. A subspace may have up to
    `capacity` unknowns, so that its enrichment still fits in the memory.
    """

    subject: Subject
    target: float
    relative: bool
    base: Levels
    capacity: float


class _Trial(NamedTuple):
    """An approximation in a subspace, with its estimated `error` and the `goal` for that."""

    approximation: Approximation
    estimate: Estimate
    error: float
    goal: float
    scale: ErrorScale


def _best_subspace(model: ErrorModel, goal: float) -> Levels:
    """Return the cheapest levels that meet the goal, or come closest, and can still be verified."""
    most = support_count(model.contributions.measured) / LEAST_ENRICHMENT
    return select_measured_levels(model.contributions, AIM * goal, most)


def _verify(
    task: _Task, mesh: Mesh, fine: Approximation, model: ErrorModel, levels: Levels, goal: float
) -> _Trial:
    """Solve on some levels of `fine`, and estimate the error.

    If it misses the goal, but the measured weights point to other levels, those are tried too.
    """
    subject = task.subject
    for _ in range(2):
        coarse = _solve(subject, mesh.subspace(fine.space, levels), fine, goal)
        estimate = subject.estimate(coarse, fine)
        safety = SAFETY if estimate.saturation >= UNSATURATED else 1.0
        error = hypot(safety * estimate.error, model.unresolved)
        if estimate.saturation >= UNSATURATED:
            error = max(error, model.error(levels))  # such an estimate cannot overrule the model
        difference = fine.x - coarse.space.embed(coarse.x, fine.space)
        scale = subject.error_scale(fine, difference, relative=task.relative)
        goal = scale.rms(task.target)
        if error <= goal or estimate.saturation * error > goal:
            break
        model = replace(model, weights=estimate.weights)
        tried, levels = levels, _best_subspace(model, goal / safety)
        if levels == tried or safety * model.error(levels) > goal:
            break
    return _Trial(coarse, estimate, error, goal, scale)


def _refine(
    task: _Task,
    mesh: Mesh,
    solution: Approximation,
    model: ErrorModel,
    goal: float,
    saturation: float,
) -> tuple[Mesh, Space, float]:
    """Return the mesh and the space of the next solution, and the error that it should have."""
    current, k = solution.space.levels, solution.space.k
    slow = saturation >= UNSATURATED
    widths = task.subject.minimum_widths(k, goal / (float(np.linalg.norm(solution.x)) or goal))
    gain = 1.0
    if slow or model.error(_best_subspace(model, goal)) > WORTHWHILE * goal:
        mesh, gain = regraded(mesh, model.surpluses, model.weights, widths, slow=slow)

    most = min(GROWTH * solution.space.size, task.capacity) / (k + 1) ** solution.space.dimension
    aim = AIM * goal * min(gain, LARGEST_GAIN) / (SAFETY if slow else 1.0)
    selected = select_levels(model.contributions, aim, most)
    if slow and gain > WORTHWHILE:
        levels = current  # at a strong singularity, thinner cells gain more than further levels
    else:
        levels = closure([*enriched(selected, model.contributions), *task.base])
    if gain <= WORTHWHILE and set(levels) <= set(current):
        levels = with_admissible_neighbours(current)  # or else nothing would change
    mesh = mesh.widened(levels, widths)
    return mesh, mesh.space(k, levels), SATURATION * model.error(selected) / gain


def _solve(subject: Subject, space: Space, known: Approximation, error: float) -> Approximation:
    """Return the approximation in a space, accurate enough to measure this `error`."""
    start = first_guess(known, space)
    return Approximation(space, subject.approximate(space, start, ALGEBRAIC_ERROR * error))
