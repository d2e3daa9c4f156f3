"""Initial guesses for the eigensolver, if the matrix is a Kronecker sum.

On the full grid, the eigenvectors of a Kronecker sum are the tensor products of 1D eigenvectors,
and its eigenvalues are the sums of the 1D ones. A sparse grid space is a subspace of the full grid.
So the projections of those products are excellent initial guesses, and by the Courant–Fischer
theorem the j-th sum is a lower bound for the j-th eigenvalue on the sparse grid.
"""

from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from sgdg_cli.arrays import EPS, Array
from sgdg_cli.basis.alpert import level_slice
from sgdg_cli.scheme.bilinear import BilinearForm

MAX_AXIS_LENGTH = 512  # unknowns; a dense eigensolver on a longer axis costs more than it saves


class TensorModes(NamedTuple):
    """The least eigenpairs of the full grid."""

    values: Array  # rising
    vectors: Array  # (modes, unknowns): their L² projections on the space

    @property
    def are_resolved(self) -> bool:
        """Whether the projection keeps over half of the squared norm of every combination of the
        modes. If not, the projected vectors are poor guesses, and may even be dependent."""
        return bool(np.linalg.eigvalsh(self.vectors @ self.vectors.T)[0] > 1 / 2)


def tensor_modes(B: BilinearForm, count: int) -> TensorModes | None:
    """Return the `count` least eigenpairs of the symmetric form B on the full grid that contains
    its space, or None if they cannot be had from small 1D problems."""
    space = B.space
    if not B.is_short or (space.k + 1) << space.level > MAX_AXIS_LENGTH:
        return None
    # B is a Kronecker sum if each of its Kronecker products is the identity on all axes but one.
    products = B.products()
    if any(len(product) != 1 for product in products):
        return None
    spectra, bases = [], []
    for m, finest in enumerate(space.finest):
        form = reduce(add, (product[m] for product in products if m in product))
        A = form.on_level(finest).dense_matrix()
        values, basis = eigh(A, subset_by_index=(0, min(count, len(A)) - 1), check_finite=False)
        spectra.append(values - EPS * np.linalg.norm(A, 1))  # still lower bounds, despite rounding
        bases.append(basis)

    values, indices = _least_sums(spectra, count)
    vectors = np.empty((count, space.size))
    for vector, index in zip(vectors, indices, strict=True):
        factors = [basis[:, i] for basis, i in zip(bases, index, strict=True)]
        for level in space.levels:
            parts = (f[level_slice(space.k, l)] for f, l in zip(factors, level, strict=True))
            space.block(vector, level)[...] = reduce(np.multiply.outer, parts)
    return TensorModes(values, vectors)


def _least_sums(spectra: list[Array], count: int) -> tuple[Array, list[tuple[int, ...]]]:
    """Return the least sums of one eigenvalue from each axis, and the indices of their terms."""
    sums: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
    for spectrum in spectra:
        terms = list(enumerate(spectrum.tolist()))
        longer = ((total + value, (*index, i)) for total, index in sums for i, value in terms)
        sums = sorted(longer)[:count]
    return np.array([total for total, _ in sums]), [index for _, index in sums]
