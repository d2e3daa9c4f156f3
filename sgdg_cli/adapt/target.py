"""Adapting the mesh and the levels until the estimated error meets a target.

Each adaptive iteration begins with a solution in some space, and has three steps.

1. Predict. The surpluses of the solution, and the data, give the error of any set of levels.
2. Verify. Solve in the most promising subspace. The difference of the two solutions estimates the
   error of that subspace, which either ends the adaptation or calibrates the prediction.
3. Refine. Move the faces, select the levels that are predicted to meet the target, and solve on
   an enrichment of them, so that the next iteration can verify them.

The *goal* is the target as a root mean square over the box.
"""

from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.adapt.calibration import Calibration
from sgdg_cli.adapt.equidistribution import (
    first_level,
    first_levels,
    fitted,
    graded_to_singularities,
    regraded,
    settled,
)
from sgdg_cli.adapt.feasibility import Progress, out_of_reach, reason_to_stop
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.model import ErrorModel
from sgdg_cli.adapt.neighbours import support_count, with_admissible_neighbours
from sgdg_cli.adapt.selection import (
    ENRICHMENT_SIZE,
    SATURATION,
    enriched,
    select_levels,
    select_measured_levels,
)
from sgdg_cli.adapt.subject import Choice, ErrorScale, Subject
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.adapt.transfer import first_guess
from sgdg_cli.errors import InputError
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels, closure

AIM = 0.9  # the fraction of the goal that is aimed at, since predictions are a little off
LEAST_ENRICHMENT = 1.8  # a space must be this many times as large as a subspace to show its error
GROWTH = 2.5  # the most unknowns that are selected, over those of the solution that predicts them
SINGULAR_GROWTH = 0.75  # the same at a strong singularity, where the prediction is far rougher
FAR = 3.0  # times the goal: a subspace with a larger predicted error is seldom worth a solve
NEAR = 1.5  # times the goal: with a smaller error, moving the faces would only upset the prediction
ALGEBRAIC_ERROR = 0.02  # of a solve, as a fraction of the error that is to be measured


class _Trial(NamedTuple):
    """The approximation in a subspace, its estimated error, and the model that this calibrates."""

    approximation: Approximation
    error: float
    model: ErrorModel
    scale: ErrorScale


def adapt_to_target(
    subject: Subject, mesh: Mesh, k: int, target: float, *, relative: bool = False
) -> Choice:
    """Return a space in which the error, or the `relative` error, is at most `target`.

    Raises `NumericalError`, with the best error reached, if the target is out of reach.
    """
    # The most unknowns of a selected space, whose enrichment has to fit in the memory beside it.
    capacity = min(subject.most_unknowns(k), limits.UNKNOWNS) / (1 + ENRICHMENT_SIZE)
    mesh = fitted(mesh, subject)
    base = first_levels(mesh, first_level(subject.box.dimension, k))
    mesh, solution = settled(mesh, subject, k, base)
    calibration = Calibration.guessed(subject.weights)
    history: list[Progress] = []

    while True:
        scale = subject.error_scale(solution, solution.x, relative=relative)
        model = ErrorModel.of(subject, solution, calibration, scale.rms(target), capacity)
        levels = _best_subspace(model)
        progress = Progress(Space(k, levels).size, max(model.error(levels), model.unresolved))

        # Only an estimate shows pollution. That is likely if a prediction has been wrong before, or
        # if the data jump, which shows as fixed interior faces and so as a least level above 0.
        # While unresolved data make up most of the error, an estimate would show only those.
        may_be_polluted = calibration.measured or any(mesh.least_levels)
        is_resolved = 2 * model.unresolved < progress.error
        if progress.error <= FAR * model.goal or (may_be_polluted and is_resolved):
            coarse, error, model, scale = _verify(subject, mesh, model, levels, target, relative)
            if error <= model.goal:
                system, beyond = subject.latest_system(), model.levels_that_data_need(error)
                return Choice(mesh, *coarse, scale.error(error), system, solution, beyond)
            progress, calibration = Progress(coarse.space.size, error), model.calibration

        history.append(progress)
        if reason := reason_to_stop(subject, model, history):
            raise out_of_reach(reason, history, scale)
        mesh, levels, expected = _refine(subject, mesh, model, progress.error, base)
        try:
            space = mesh.space(k, levels)
        except InputError as refusal:
            raise out_of_reach(f"the mesh ends there: {refusal.cause}", history, scale) from None
        solution = _solve(subject, space, model, max(model.goal, expected))


def _best_subspace(model: ErrorModel) -> Levels:
    """Return the cheapest levels that meet the goal, or come closest, and can still be verified."""
    most = support_count(model.solution.space.levels) / LEAST_ENRICHMENT
    return select_measured_levels(model.contributions, AIM * model.goal, most)


def _verify(
    subject: Subject, mesh: Mesh, model: ErrorModel, levels: Levels, target: float, relative: bool
) -> _Trial:
    """Solve on some levels of the model's solution, and estimate the error.

    If it misses the goal, but the calibrated model finds other levels that do not, those are tried.
    """
    fine = model.solution
    for _ in range(2):
        coarse = _solve(subject, mesh.subspace(fine.space, levels), model, model.goal)
        difference = fine.x - coarse.space.embed(coarse.x, fine.space)
        scale = subject.error_scale(fine, difference, relative=relative)
        estimate = subject.estimate(coarse, fine)
        model = model.updated(estimate, scale.rms(target))
        seen = model.calibration.trusted_error(estimate, model.error(levels))
        error = float(np.hypot(seen, model.unresolved))
        if error <= model.goal or estimate.saturation * error > model.goal:
            break  # the levels will do, or even the finer solution does not
        tried, levels = levels, _best_subspace(model)
        if levels == tried or model.error(levels) > model.goal:
            break
    return _Trial(coarse, error, model, scale)


def _refine(
    subject: Subject, mesh: Mesh, model: ErrorModel, error: float, base: Levels
) -> tuple[Mesh, Levels, float]:
    """Return the mesh and the levels of the next solution, and the error that it should have.

    `error` is that of the best subspace so far. The `base` levels stay, since they place the faces.
    """
    (space, x), goal = model.solution, model.goal
    size = float(np.linalg.norm(x))
    widths = subject.minimum_widths(space.k, goal / (size or goal))
    gain = 1.0  # the factor by which the new faces alone should reduce the error
    if model.calibration.singular and (
        geometric := graded_to_singularities(mesh, model.surpluses, error / goal, widths)
    ):
        mesh, gain = geometric, NEAR
    elif error > NEAR * goal and model.unresolved < size:
        # If the unresolved data outweighed u_h, its surpluses would only be aliasing errors.
        mesh, gain = regraded(mesh, model.surpluses, model.calibration.weights, widths)

    growth = SINGULAR_GROWTH if model.calibration.singular else GROWTH
    most = min(growth * space.size, model.capacity) / (space.k + 1) ** space.dimension
    # Predicted gains are optimistic, so only half of their digits are counted on.
    selected = select_levels(model.contributions, AIM * goal * gain**0.5, most)
    levels = closure([*enriched(selected, model.contributions), *base])
    # Each iteration has a fixed cost, so it must gain something from the faces or from the levels.
    while gain * support_count(levels) < LEAST_ENRICHMENT * support_count(space.levels):
        levels = with_admissible_neighbours(levels)
    return mesh.widened(levels, widths), levels, SATURATION * model.error(selected) / gain


def _solve(subject: Subject, space: Space, model: ErrorModel, error: float) -> Approximation:
    """Return the approximation in a space, accurately enough to measure this `error`."""
    # At a singularity, the estimate is up to ten times the difference that it comes from.
    accuracy = ALGEBRAIC_ERROR * error / (10 if model.calibration.singular else 1)
    start = first_guess(model.solution, space)
    return Approximation(space, subject.approximate(space, start, accuracy))
