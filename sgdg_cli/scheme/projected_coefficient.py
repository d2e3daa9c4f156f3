"""The paper's K_h: the L² projection of K on the sparse space of degree 2k."""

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
from sgdg_cli.formula.train import Factor, Train, right_orthogonal
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.projection.orthogonal import wavelet_cores
from sgdg_cli.scheme.weights import coefficient_trains
from sgdg_cli.space.levels import Levels, level_set, sections

ROUND_OFF = 1e-15  # of the largest singular value of a bond: smaller ones carry nothing


def project_coefficient(
    K: Coefficient, k: int, cells: Sequence[Cells]
) -> tuple[Coefficient, float]:
    """K_h, and the doubt of its integrals."""
    if K.box.collapsed_sides:
        cause = (
            "the pulled-back K is unbounded at a collapsed side, and has no projection; remove it"
        )
        raise InputError(cause, ("project_coefficient",))
    d, N, doubt = K.box.dimension, cells[0].level, 0.0
    projected: dict[Field, Field] = {}
    for field in K.distinct:
        trains, error = coefficient_trains(field, K.box, K.range[0])
        if field.axes and trains:
            cores, rule_doubt = wavelet_cores(trains, K.box, 2 * k, cells)
            train = _truncate(right_orthogonal(cores), K.box, 2 * k, cells)
            projected[field] = field_of(train, d, ("project_coefficient",))
            doubt = max(doubt, error, rule_doubt)
    entries = tuple(tuple(projected.get(field, field) for field in row) for row in K.entries)
    K_h = replace(K, entries=entries)
    try:
        _ = K_h.range
    except InputError as error:
        cause = (
            f"at N = {N}, the projection K_h will not do ({error.cause}); raise N, or use K itself"
        )
        raise InputError(cause, error.key) from None
    return K_h, doubt


def _truncate(cores: list[Array], box: Box, degree: int, cells: Sequence[Cells]) -> Train:
    """Keep only the levels of the sparse space.

    The result is again a train: next to its own rank index, each bond carries the set of levels
    that the later axes may still take.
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
        # Most directions of the widened bond carry nothing; drop them as we go.
        U, values, Vt = np.linalg.svd(wide.reshape(n * len(carry), -1), full_matrices=False)
        last = m == len(cores) - 1
        rank = 1 if last else max(1, int(np.sum(values > ROUND_OFF * values[0])))
        kept = U[:, :rank] * (values[0] * Vt[0, 0] if last else 1)
        shape = (len(carry), rank)
        factors[m] = Factor(
            partial(_values, kept.reshape(n, *shape), box, m, degree, cells[m]), shape
        )
        carry, states = values[:rank, None] * Vt[:rank], following
    return Train(factors)


def _values(core: Array, box: Box, axis: int, degree: int, cells: Cells, x: Array) -> Array:
    t = box.fraction(axis, x)
    values = evaluation_matrix(degree, cells, t) @ core.reshape(len(core), -1)
    return values.reshape(len(x), *core.shape[1:])
