"""The K_h of Wang, Tang, Guo and Cheng: the L² projection of K on the sparse space of degree 2k."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import evaluation_matrix, level_slice
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.separate import field_of
from sgdg_cli.formula.train import Factor, TensorTrain, right_orthogonal
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.projection.orthogonal import wavelet_cores
from sgdg_cli.scheme.weights import coefficient_trains
from sgdg_cli.space.levels import Levels, level_set, sections

ROUND_OFF = 1e-15  # a singular value below this fraction of the largest is dropped


def project_coefficient(
    K: Coefficient, k: int, cells: Sequence[Cells]
) -> tuple[Coefficient, float]:
    """Return K_h, and the relative uncertainty of the integrals that define it."""
    if K.box.collapsed_sides:
        cause = (
            "the pulled-back K is unbounded at a collapsed side, and has no projection; remove it"
        )
        raise InputError(cause, ("project_coefficient",))
    d, N, uncertainty = K.box.dimension, cells[0].level, 0.0
    projected: dict[Field, Field] = {}
    for field in K.distinct:
        trains, error = coefficient_trains(field, K.box, K.range[0])
        if field.axes and trains:
            cores, quadrature_error = wavelet_cores(trains, K.box, 2 * k, cells)
            train = _truncate(right_orthogonal(cores), K.box, 2 * k, cells)
            projected[field] = field_of(train, d, ("project_coefficient",))
            uncertainty = max(uncertainty, error, quadrature_error)
    entries = tuple(tuple(projected.get(field, field) for field in row) for row in K.entries)
    K_h = replace(K, entries=entries)
    try:
        _ = K_h.range
    except InputError as error:
        cause = (
            f"at N = {N}, the projection K_h will not do ({error.cause}); raise N, or use K itself"
        )
        raise InputError(cause, error.key) from None
    return K_h, uncertainty


def _truncate(cores: list[Array], box: Box, degree: int, cells: Sequence[Cells]) -> TensorTrain:
    """Return the part of a function that lies in the sparse space, as a tensor train.

    `cores` are those of the function's wavelet coefficients on the full grid. Which levels the
    later axes may take depends on the levels of the earlier ones. So each rank index is paired with
    a state, the set of levels that are still allowed, and the enlarged core is compressed again by
    an SVD.
    """
    states = {level_set("sparse", box.dimension, cells[0].level): 0}
    factors = {}
    carry = np.ones((1, 1))
    for m, core in enumerate(cores):
        n, r, s = core.shape
        following: dict[Levels, int] = {}
        moves = [
            (state, level_slice(degree, l), following.setdefault(rest, len(following)))
            for levels, state in states.items()
            for l, rest in enumerate(sections(levels))
        ]
        wide = np.zeros((n, len(carry), len(following), s))
        for state, rows, target in moves:
            wide[rows, :, target] += carry[:, state * r : (state + 1) * r] @ core[rows]
        # The enlarged core has a low rank, so compress it before going on.
        U, values, Vt = np.linalg.svd(wide.reshape(n * len(carry), -1), full_matrices=False)
        last = m == len(cores) - 1
        rank = 1 if last else max(1, int(np.sum(values > ROUND_OFF * values[0])))
        kept = U[:, :rank] * (values[0] * Vt[0, 0] if last else 1)
        shape = (len(carry), rank)
        factors[m] = Factor(
            partial(_values, kept.reshape(n, *shape), box, m, degree, cells[m]), shape
        )
        carry, states = values[:rank, None] * Vt[:rank], following
    return TensorTrain(factors)


def _values(core: Array, box: Box, axis: int, degree: int, cells: Cells, x: Array) -> Array:
    """Return a core of wavelet coefficients at the points x, with the shape (points, r, r′)."""
    t = box.fraction(axis, x)
    values = evaluation_matrix(degree, cells, t) @ core.reshape(len(core), -1)
    return values.reshape(len(x), *core.shape[1:])
