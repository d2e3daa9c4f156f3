"""The integrals of −∂q/∂x against a basis, from the values of q alone.

Integration by parts on each cell gives, for a continuous q and a piecewise polynomial v,

    −∫ ∂q/∂x v = ∫ q ∂v/∂x − Σ_faces {q}[v],

where {q} is a weighted average of the limits on a face, and [v] = v⁻ − v⁺. The average is that of
the scheme. On a Dirichlet side it is the limit from inside. On a Neumann or Robin side it is zero,
since there the face term cancels against the boundary data in the load vector.

This serves where the source is the divergence of a flux that is far less singular (see
`scheme/by_parts.py`).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import derivative_matrix, end_values


class Divergence(NamedTuple):
    """The functional v ↦ ∫ q ∂v − Σ {q}[v] along one axis of the given width.

    `left` and `right` are the weights of the two limits in {q}, on each face of the finest mesh
    of the axis. They sum to 1 on an inner face, and a limit from outside the box has the weight 0.
    On a periodic axis, the first face also stands for the last. Only then is `left[0]` not zero.
    """

    axis: int
    width: float
    left: Array
    right: Array

    def face_terms(
        self, k: int, cells: Cells, cell: Indices, end: int
    ) -> Iterator[tuple[Indices, Array]]:
        """Yield the terms of −{q}[v] with the limit of q at one `end` (0 or 1) of some cells.

        The first term is for the basis functions v of those cells, and the second for those across
        the face. Each is given as the cells, and the factors (cells, k + 1) of that limit.
        """
        stride = (len(self.left) - 1) // cells.count  # `cells` may be coarser than the finest mesh
        face = (cell + end) * stride
        share = (self.right, self.left)[end][face]
        if end and self.left[0]:  # the axis is periodic
            share = np.where(cell == cells.count - 1, self.left[0], share)
        across = (cell + 2 * end - 1) % cells.count
        has_neighbour = (share > 0) & (share < 1)  # on the boundary, the weight is 0 or 1
        for tested, its_end, weight in (
            (cell, end, share),
            (across, 1 - end, share * has_neighbour),
        ):
            factor = (1 - 2 * its_end) * weight / np.sqrt(cells.widths[tested]) / self.width
            yield tested, np.outer(factor, end_values(k)[its_end])

    def of_moments(self, k: int, cells: Cells, moments: Array, at_ends: Array) -> Array:
        """Return the functional on the Legendre basis of each cell, from the integrals `moments`
        of q against that basis, and its limits `at_ends` (2, cells, …) of each cell."""
        by_cell = moments.reshape(cells.count, k + 1, -1)
        result = derivative_matrix(k).T @ by_cell / (self.width * cells.widths[:, None, None])
        for end, values in enumerate(at_ends):
            for tested, weights in self.face_terms(k, cells, np.arange(cells.count), end):
                result[tested] += weights[:, :, None] * values.reshape(cells.count, 1, -1)
        return result.reshape(moments.shape)
