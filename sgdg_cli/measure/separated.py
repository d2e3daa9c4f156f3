"""Mean square errors from 1D integrals alone, for a u that is a short sum of tensor trains.

A *separation* of u is such a sum, exact or approximate (see `formula/separate.py`). Let P be the
L² projection on the space. Since the basis is orthonormal,

    ‖u − u_h‖² = ‖u − Pu‖² + ‖Pu − u_h‖²,

and the second term is a sum of squares of coefficients. The first is summed over the levels outside
the space, since ‖u‖² − ‖Pu‖² would cancel to noise. The same holds for a derivative, whose discrete
part lies in the space too; on each face; and in the discrete inner product of any Gauss rule with
more than k points.

`points` is the number of points of such a rule, or None for the true integrals. Each public
function returns None if u does not separate well enough, or if the work would be too much.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.alpert import evaluation_matrix, level_slice, to_wavelets
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.formula.separate import Separation, separate_in_mean
from sgdg_cli.formula.train import TensorTrain, rule_for, sample_cores
from sgdg_cli.measure.error import Error, rank_of
from sgdg_cli.measure.grading import Grading, PointGrading, pattern_in_regions
from sgdg_cli.measure.integrands import Faces
from sgdg_cli.projection.orthogonal import add_train, points_for
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels, pole_levels, sections
from sgdg_cli.space.poles import PoleOperator, apply_along, derivative

MOST_CORE_VALUES = 4 * 10**7  # of one core of a train at the quadrature points: 320 MB
MOST_TRACES = 4 * 10**8  # coefficients on all faces across an axis: about a second
TRACE_BATCH = 2**20  # of them at a time: 8 MB
WORST_SEPARATION = 1e-3  # its error relative to u, above which it is not worth trying
# The largest root mean square error of the separation, relative to the norm that is computed. By
# the triangle inequality, it also bounds the relative error of that norm.
TOLERANCE = 3e-4
ROUNDING = 1e-12  # relative to u: what a separation that counts as exact may be off by
CHECK_POINTS, CHECK_POINTS_IN_REGION = 1024, 16  # at which a separation is compared with u


class _Core(NamedTuple):
    """One core of the tensor train of u, projected on the wavelets of its axis.

    `coefficients` is (functions, r, r′), and the functions of level l begin at `starts[l]`.
    `remainder` (points, r, r′) is what the projection leaves at the quadrature points, times the
    square roots of their weights. It is orthogonal to those wavelets, and its sum of squares is
    that of the coefficients of all finer levels.
    """

    coefficients: Array
    starts: list[int]
    remainder: Array


def mean_square(
    error: Error, axis: int | None, points: int | None, gradings: Sequence[Grading] = ()
) -> float | None:
    """The mean of e², or of the square of its derivative along `axis`."""
    box, space, x = error.box, error.space, error.x
    if not (separation := _separation(error, axis, points)):
        return None
    if axis is not None:
        differentiate = derivative(space.k, space.cells[axis], box.width(axis))
        x = apply_along(space, axis, PoleOperator(differentiate), x)
    if not separation.trains:  # u is zero
        square = float(x @ x)
    elif cores := _projected_cores(error, separation.trains, points, gradings):
        difference = -x
        add_train(difference, space, [core.coefficients for core in cores], box)
        square = float(difference @ difference) + _square_outside(space.levels, cores)
    else:
        return None
    misfit = _separation_error(error, axis, separation, gradings)
    return square if misfit <= TOLERANCE**2 * square else None


def gradient_square(error: Error, points: int | None, gradings: Sequence[Grading]) -> float | None:
    """The mean of |∇e|²."""
    total = 0.0
    for m in error.box.axes:
        if (square := mean_square(error, m, points, gradings)) is None:
            return None
        total += square
    return total


def face_squares(
    error: Error, faces: Faces, points: int | None, gradings: Sequence[Grading]
) -> float | None:
    """The mean of the integrand of the same name: [e]²/h + h·{∂e/∂n}², summed over the faces."""
    space, m = error.space, faces.axis
    if space.without(m).size * len(faces.shares) > MOST_TRACES:
        return None
    on_faces = [own for grading in gradings if (own := grading.on_faces(faces))]
    face_levels = tuple(level for level in space.levels if not level[m])
    total = misfit = 0.0
    for order, axis in enumerate((None, m)):  # the jump of e, then the average of its derivative
        if not (separation := _separation(error, axis, points)):
            return None
        trains, weights = separation.trains or (TensorTrain({}, 0.0),), faces.weights[order]
        if not (cores := _projected_cores(error, trains, points, gradings, faces, order)):
            return None
        limits = evaluation_matrix(space.k, error.pieces[m], faces.sides.ravel(), order)
        traces = sparse.hstack([sparse.diags_array(side) for side in weights]) @ limits
        total += _square_inside_on_faces(space, error.x, m, traces / faces.width**order, cores)
        total += _square_outside(face_levels, cores)
        # The error of the separation is the same on both sides of a face, so their weights add up.
        # In the jump they cancel, except on the boundary.
        weight = float(np.sum(weights.sum(axis=0) ** 2))
        misfit += weight * _separation_error(error, axis, separation, on_faces, faces)
    return total if misfit <= TOLERANCE**2 * total else None


def _separation(error: Error, axis: int | None, points: int | None) -> Separation | None:
    """u or its derivative as tensor trains, if the method applies."""
    if points is not None and (points <= error.space.k or error.space.cells != error.cells):
        return None  # the basis is not orthonormal under this rule
    # A derivative separates no better than u, and each attempt may be expensive.
    if axis is not None and not _separation(error, None, points):
        return None
    separation = separate_in_mean(error.field(axis), error.box)
    return separation if separation.error <= WORST_SEPARATION * separation.scale else None


def _separation_error(
    error: Error,
    axis: int | None,
    separation: Separation,
    gradings: Sequence[Grading],
    faces: Faces | None = None,
) -> float:
    """The mean square difference between the trains and the function. It is sampled over the box,
    and also at the narrow features, which the separation may have missed."""
    if not gradings and not separation.error:
        return 0.0

    def squares(t: Array) -> Array:
        points = list(t.reshape(len(t), -1))
        points = faces.moved(points, 1) if faces else points
        values, x = error.exact_at(points, axis), error.box.place_all(points)
        misfit = np.abs(sum(train(x) for train in separation.trains) - values)
        noise = 0 if separation.error else ROUNDING * np.maximum(np.abs(values), separation.scale)
        return np.maximum(misfit - noise, 0).reshape(t.shape[1:]) ** 2

    total = squares(error.box.fractions(error.box.sample(CHECK_POINTS, seed=500))).mean()
    for grading in gradings:
        t = pattern_in_regions(grading, np.arange(len(grading)), CHECK_POINTS_IN_REGION)
        total += grading.volumes @ squares(t).mean(axis=1)
    return float(total)


def _projected_cores(
    error: Error,
    trains: Sequence[TensorTrain],
    points: int | None,
    gradings: Sequence[Grading],
    faces: Faces | None = None,
    order: int = 0,
) -> list[_Core] | None:
    """The cores of the sum of some trains, or None if they would take too much memory.

    The core of the axis across `faces` is not projected. It has the jumps (`order` 0) or the
    averages (`order` 1) on those faces, as its only level.
    """
    box, k = error.box, error.space.k
    rules = {
        m: _rule(error, trains, points, gradings, m)
        for m in box.axes
        if not (faces and m == faces.axis)
    }
    t = {m: rule.points for m, rule in rules.items()}
    if faces:
        t[faces.axis] = faces.sides.ravel()
    # A core has r² entries at each point. In two dimensions it has only r, and in one only 1.
    if max(map(len, t.values())) * rank_of(trains) ** min(2, len(t) - 1) > MOST_CORE_VALUES:
        return None
    cores = []
    for m, values in sample_cores(trains, {m: box.place(m, t[m]) for m in t}).items():
        if rule := rules.get(m):
            moments = rule.moments(k, values)
            remainder = (values - rule.values(k, moments)) * np.sqrt(rule.weights)[:, None, None]
            starts = [level_slice(k, l).start for l in range(rule.cells.level + 2)]
            cores.append(_Core(to_wavelets(k, rule.cells, moments), starts, remainder))
        elif faces:
            sides = values.reshape(2, -1, *values.shape[1:])
            traces = np.einsum("sf,sfij->fij", faces.weights[order], sides)
            cores.append(_Core(traces, [0, len(traces)], traces[:0]))
    return cores


def _rule(
    error: Error,
    trains: Sequence[TensorTrain],
    points: int | None,
    gradings: Sequence[Grading],
    m: int,
) -> Rule:
    """The 1D rule for the axis m. For the true integrals it adapts to the trains, and is then
    refined towards the point features, which its samples may have missed."""
    if points:
        return Rule.plain(error.cells[m], points)
    rule = rule_for(trains, error.box, m, error.pieces[m], points_for(error.space.k))
    for grading in gradings:
        if isinstance(grading, PointGrading) and m in grading.axes:
            centre, least = grading.centre[m], 2 * grading.radii[-1, m]
            while True:
                distances = np.abs(rule.starts + rule.widths / 2 - centre)
                if not (is_wide := rule.widths > np.maximum(distances, least)).any():
                    break
                rule = rule.halved(is_wide)
    return rule


def _square_inside_on_faces(
    space: Space, x: Array, axis: int, traces: Sparse, cores: list[_Core]
) -> float:
    """The sum over the faces of ‖trace of u_h − projection of the trace of u‖².

    `traces` maps a pole of u_h, which is a line of its coefficients along `axis`, to the weighted
    jumps or averages on the faces. The sum runs over the levels of the other axes.
    """
    total, exact_traces = 0.0, cores[axis].coefficients
    for finest, others in pole_levels(space.levels, axis).items():
        rows = sparse.csr_array(traces[:, : (space.k + 1) << finest])
        for rest in others:
            before, after = rest[:axis], rest[axis:]
            blocks = [space.block(x, (*before, l, *after)) for l in range(finest + 1)]
            poles = np.moveaxis(np.concatenate(blocks, axis), axis, 0).reshape(rows.shape[1], -1)
            left = _product_of_cores(cores[:axis], before, 1)[0]
            right = _product_of_cores(cores[axis + 1 :], after, exact_traces.shape[2])[:, :, 0]
            step = max(1, TRACE_BATCH // poles.shape[1])
            for start in range(0, len(exact_traces), step):
                some = rows if step >= len(exact_traces) else rows[start : start + step]
                exact = left @ (exact_traces[start : start + step] @ right)
                difference = (some @ poles).ravel() - exact.ravel()
                total += float(difference @ difference)
    return total


def _product_of_cores(cores: Sequence[_Core], level: Sequence[int], rank: int) -> Array:
    """The product of one level of each of some neighbouring cores: (rank, functions, last rank)."""

    def extend(product: Array, piece: Array) -> Array:
        return np.tensordot(product, piece, (2, 1)).reshape(rank, -1, piece.shape[2])

    pieces = (
        core.coefficients[core.starts[l] : core.starts[l + 1]]
        for core, l in zip(cores, level, strict=True)
    )
    return reduce(extend, pieces, np.eye(rank)[:, None])


def _square_outside(levels: Levels, cores: Sequence[_Core]) -> float:
    """‖u − Pu‖²: the sum of the squares of the coefficients of u outside a set of levels.

    The square norm of a tensor train is found by passing a Gram matrix through its cores, from left
    to right. Here that matrix is split by the levels of the axes passed so far. `inside` has one
    part for each set of levels that the later axes may take without leaving the space. `outside` is
    the part that has left it already, whatever follows.
    """
    inside, outside = {levels: np.ones((1, 1))}, np.zeros((1, 1))
    for coefficients, starts, remainder in cores:
        next_inside: dict[Levels, Array] = defaultdict(lambda: np.zeros(()))
        next_outside = _next_gram(outside, coefficients)
        next_outside += _next_gram(outside + sum(inside.values()), remainder)
        for allowed, gram in inside.items():
            rests = sections(allowed)  # for each level of this axis, those left to the later axes
            for rest, (start, stop) in zip(rests, pairwise(starts), strict=False):
                next_inside[rest] = next_inside[rest] + _next_gram(gram, coefficients[start:stop])
            next_outside += _next_gram(gram, coefficients[starts[len(rests)] :])
        inside, outside = next_inside, next_outside
    return max(float(outside[0, 0]), 0.0)


def _next_gram(gram: Array, core: Array) -> Array:
    """Σ_i core[i]ᵀ·gram·core[i]"""
    n, r, s = core.shape
    return core.reshape(n * r, s).T @ (gram @ core).reshape(n * r, s)
