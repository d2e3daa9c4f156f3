"""A first guess in one space, from a solution in another whose faces may lie elsewhere."""

from functools import cache, partial

import numpy as np
from scipy import sparse

from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.basis.alpert import to_cells, to_wavelets
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.space.layout import Space


def first_guess(known: Approximation, space: Space) -> Array:
    """Return nearly the L² projection of `known` on a space, and exactly that if the cells nest.

    The faces move along one axis at a time. Each line of unknowns is projected on the new cells of
    its own level, which adds an error of the order of the sparse space's own.
    """
    old, k = known.space, space.k
    x = np.array(known.x.T, order="C")  # a column for each function
    for m, (before, after) in enumerate(zip(old.cells, space.cells, strict=True)):
        common = min(before.level, after.level)
        if before.on_level(common) == after.on_level(common):
            continue
        projection = cache(partial(_projection, k))
        for level, lines in old.poles(m):
            source, target = before.on_level(level), after.on_level(level)
            moments = projection(source, target) @ to_cells(k, source, lines.gather(x))
            lines.put(x, np.ascontiguousarray(to_wavelets(k, target, moments)))
    shared = Space(k, tuple(level for level in space.levels if level in old.position))
    return shared.embed(x.T[..., old.indices_of(shared.levels)], space)


def _projection(k: int, source: Cells, target: Cells) -> Sparse:
    """Return the matrix of the L² projection between the cell bases of two 1D meshes."""
    faces = np.union1d(source.faces, target.faces)
    lengths, (t, w) = np.diff(faces), gauss(k + 1)

    def on_overlaps(cells: Cells) -> tuple[Array, Array]:
        """Return the indices (overlaps, k + 1) and the values at the Gauss points of a basis."""
        cell = np.searchsorted(cells.faces, faces[:-1], side="right") - 1
        width = cells.widths[cell, None]
        local = ((faces[:-1] - cells.faces[cell])[:, None] + np.outer(lengths, t)) / width
        return cell[:, None] * (k + 1) + np.arange(k + 1), legendre(k, local) / width[
            ..., None
        ] ** 0.5

    (rows, tested), (columns, given) = on_overlaps(target), on_overlaps(source)
    blocks = (tested.mT * w) @ given * lengths[:, None, None]
    rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
