"""Integrals of the basis functions over a side of the unit box."""

from functools import lru_cache

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.alpert import wavelet_values
from sgdg_cli.basis.cells import Cells
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import pole_levels


def add_trace(
    b: Array, space: Space, face: Space, axis: int, end: int, moments: Array, order: int
) -> None:
    """Add ∫_side g ∂^order v to b, for each basis function v. `moments` are those of g in the
    space `face`, which is `space` without `axis`."""
    trace = _at_ends(space.k, space.cells[axis], order)[end]
    by_pole = np.concatenate(
        [moments[face.indices_of(rest)] for rest in pole_levels(space.levels, axis).values()]
    )
    done = 0
    for _, lines in space.poles(axis):
        touched = np.flatnonzero(trace[: lines.length])
        lines.rows(touched).add(b, np.outer(trace[touched], by_pole[done : done + lines.count]))
        done += lines.count


@lru_cache(maxsize=256)
def _at_ends(k: int, cells: Cells, order: int) -> Array:
    """The wavelet basis at 0 and at 1, as two rows."""
    values = wavelet_values(k, cells, np.array([0.0, 1.0]), order)[1]
    if cells.level == 0:
        return values
    coarser = _at_ends(k, cells.on_level(cells.level - 1), order)
    own = np.zeros_like(coarser)
    own[0, : k + 1], own[1, -(k + 1) :] = values
    return np.hstack([coarser, own])
