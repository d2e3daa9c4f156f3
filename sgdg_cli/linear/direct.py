"""The combination technique Σ c_l A_l⁻¹ with direct solvers on the full grids V_l.

A_l is the Galerkin restriction to V_l of the matrix A of the form B, and not a model of it.
In the basis of Legendre polynomials on each cell, A_l couples a cell only to those across its
faces. With the longest axis running slowest, its band is as wide as the grid's cross-section, which
in two dimensions is small.

In two dimensions the sum is positive definite whenever A is. The blocks of A that lie within some
grid then form a chordal pattern, and the sum is the inverse of that pattern's maximum-determinant
completion (Grone, Johnson, Sá and Wolkowicz, Linear Algebra Appl. 58, 1984).
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product
from math import prod

import numpy as np
from scipy import sparse

from sgdg_cli.arrays import Array, Indices, Sparse
from sgdg_cli.basis.alpert import refinement, refinement_blocks
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.forms import Form, neighbours, wavelet_tables
from sgdg_cli.linear.bands import BandedCholesky, BandedLU, Coupling, ring_places
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Level
from sgdg_cli.space.poles import DENSE_LENGTH, dense_level

BEFORE, SAME, AFTER = range(3)  # the cell of the trial function, as `Form.cell_blocks` has them


class DirectCombination:
    """The combination technique for a sum of Kronecker `products` of 1D forms, plus `shift` times
    the identity.

    `weights` has the combination coefficient c_l of each grid. With `definite`, the factors are
    Cholesky's, and `LinAlgError` is raised if one does not exist.
    """

    def __init__(
        self,
        space: Space,
        weights: Mapping[Level, int],
        products: Sequence[Mapping[int, Form]],
        shift: float,
        periodic: Sequence[bool],
        *,
        definite: bool,
    ) -> None:
        axes = [
            _AxisFactors(space.k, cells, [forms.get(m) for forms in products], periodic[m])
            for m, cells in enumerate(space.cells)
        ]
        self._grids = [
            (weight, _Grid(space, level, axes, shift, definite))
            for level, weight in weights.items()
        ]

    def __call__(self, r: Array) -> Array:
        z = np.zeros(len(r))
        for weight, grid in self._grids:
            z[grid.unknowns] += weight * grid.solve(r[grid.unknowns])
        return z


class _AxisFactors:
    """The 1D factor of every Kronecker product along one axis, and the change between the wavelet
    basis and the cell basis, on each level of that axis."""

    def __init__(self, k: int, cells: Cells, forms: Sequence[Form | None], periodic: bool) -> None:
        self.periodic = periodic
        identity = np.zeros((cells.count, 3, k + 1, k + 1))
        identity[:, SAME] = np.eye(k + 1)
        distinct = {form: i for i, form in enumerate(dict.fromkeys(forms))}
        self._chosen = np.array([distinct[form] for form in forms])
        self._blocks = [np.array([form.cell_blocks() if form else identity for form in distinct])]
        for level in range(cells.level, 0, -1):
            self._blocks.insert(0, _coarsened(k, cells.on_level(level), self._blocks[0]))
        self.to_cells = _syntheses(k, cells)
        self.to_wavelets = [matrix.T for matrix in self.to_cells]

    def blocks(self, level: int, trial: int) -> Array:
        """Return the blocks that couple each cell to its neighbour `trial`, with the shape
        (products, cells·(k + 1)²)."""
        return self._blocks[level][self._chosen, :, trial].reshape(len(self._chosen), -1)


class _Grid:
    """The factorised matrix A_l of one full grid."""

    def __init__(
        self, space: Space, level: Level, axes: Sequence[_AxisFactors], shift: float, definite: bool
    ) -> None:
        self._level, self._axes = level, axes
        self.unknowns = space.grid(level).ravel()
        d, p, cells = space.dimension, space.k + 1, self._cell_places()
        # The row of each function of the cell basis, as a tensor with the indices (cell, degree)
        # for one axis after another.
        rows = np.add.outer(p**d * cells, np.arange(p**d).reshape((p,) * d))
        self._places = rows.transpose([i for m in range(d) for i in (m, d + m)]).ravel()
        self._solve = (BandedCholesky if definite else BandedLU)(self._couplings(cells, p), shift)

    def solve(self, r: Array) -> Array:
        """Return A_l⁻¹ r, for wavelet coefficients on V_l as a flattened tensor."""
        on_axes = list(zip(self._axes, self._level, strict=True))
        ordered = np.empty(len(r))
        ordered[self._places] = _along_each([axis.to_cells[l] for axis, l in on_axes], r)
        solved = self._solve(ordered)[self._places]
        return _along_each([axis.to_wavelets[l] for axis, l in on_axes], solved)

    def _cell_places(self) -> Indices:
        """Return the position in the banded matrix of each cell, as a tensor. The longest axis runs
        slowest."""
        stride, along = 1, {}
        for m in np.argsort(self._level, kind="stable"):
            along[m] = stride * ring_places(2 ** self._level[m], self._axes[m].periodic)
            stride *= len(along[m])
        return reduce(np.add.outer, (along[m] for m in range(len(self._level))))

    def _couplings(self, places: Indices, p: int) -> list[Coupling]:
        """Return A_l, for p functions on a cell along each axis. A single Kronecker product may
        couple cells that share no face. B does not, so those entries cancel and are left out."""
        d = len(self._level)
        by_axis = [size for cells in places.shape for size in (cells, p, p)]
        by_kind = [3 * m + kind for kind in range(3) for m in range(d)]  # cells, tests, trials
        couplings = []
        for across, side in [(0, SAME), *product(range(d), (BEFORE, AFTER))]:
            factors = [
                axis.blocks(l, side if m == across else SAME)
                for m, (axis, l) in enumerate(zip(self._axes, self._level, strict=True))
            ]
            blocks = _sum_of_products(factors).reshape(by_axis).transpose(by_kind)
            trial = np.roll(places, SAME - side, axis=across)
            couplings.append(
                Coupling(places.ravel(), trial.ravel(), blocks.reshape(-1, p**d, p**d))
            )
        return couplings


def _coarsened(k: int, cells: Cells, blocks: Array) -> Array:
    """Return the Galerkin restriction of several forms' `Form.cell_blocks` to the level below, with
    the shape (forms, cells, 3, k + 1, k + 1)."""
    S = refinement_blocks(k, cells)[0].reshape(cells.count, k + 1, k + 1)
    fine = S.mT[:, None] @ blocks @ S[neighbours(0, cells.count)]
    first, second = fine[:, ::2], fine[:, 1::2]
    within = first[:, :, SAME] + first[:, :, AFTER] + second[:, :, BEFORE] + second[:, :, SAME]
    return np.stack([first[:, :, BEFORE], within, second[:, :, AFTER]], axis=2)


def _syntheses(k: int, cells: Cells) -> list[Array | Sparse]:
    """Return the inverse wavelet transform of each level as a matrix, dense while that is
    faster."""
    short = min(cells.level, dense_level(k, DENSE_LENGTH))
    matrices = [wavelet_tables(k, cells.on_level(l))[0] for l in range(short + 1)]
    for level in range(short + 1, cells.level + 1):
        S, W = refinement(k, cells.on_level(level))
        matrices.append(sparse.hstack([S @ sparse.csr_array(matrices[-1]), W], format="csr"))
    return matrices


def _along_each(matrices: Sequence[Array | Sparse], x: Array) -> Array:
    """Return the Kronecker product of square matrices, times x."""
    for matrix in matrices:
        x = (matrix @ x.reshape(matrix.shape[1], -1)).T  # the next axis comes first
    return x.ravel()


def _sum_of_products(factors: Sequence[Array]) -> Array:
    """Return the sum over r of the outer product of the rows r of all the factors."""
    used = reduce(np.logical_and, (factor.any(axis=1) for factor in factors))
    leading = np.ones((used.sum(), 1))
    for m, factor in enumerate(factors[:-1]):
        columns = prod(earlier.shape[1] for earlier in factors[: m + 1])
        leading = (leading[:, :, None] * factor[used, None, :]).reshape(-1, columns)
    return leading.T @ factors[-1][used]
