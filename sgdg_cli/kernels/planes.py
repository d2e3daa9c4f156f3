"""The sum and the maximum of |e| on many parallel planes of a tensor grid.

On each plane, with the coordinates x and y,

    e(x, y) = Σ_i φ_i(x)·a_i(y) + Σ_j b_j(x)·ψ_j(y) + Σ_r f_r(x)·g_r(y).

The φ_i and ψ_j are the few wavelets of some coarse levels, and the last sum is a tensor train. Once
the first two sums are changed to the cell basis, each has only k + 1 terms at a point. planes.hpp
has the compiled version, which never stores the values.
"""

from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array, Indices


class Rows(NamedTuple):
    """A sparse matrix whose row i has `values[i]` in `columns[i]`."""

    values: Array
    columns: Indices

    def times(self, x: Array) -> Array:
        product: Array = np.einsum("it,it...->i...", self.values, x[self.columns])
        return product


class Strips(NamedTuple):
    """A sum Σ_i φ_i·a_i, in which each a_i has a strip of the unknowns of the plane.

    `fine` has the wavelets of the a_i at the points of their axis. With the row (offset, first,
    stop) of `table`, a_i takes the entries `first` to `stop` of each row of `fine`, and its
    coefficient of wavelet n is the unknown offset + n. `to_cells` changes from the φ_i to the cell
    basis, which `coarse` has at the points of the other axis.
    """

    table: Indices
    fine: Rows
    to_cells: Rows
    coarse: Rows

    def values(self, x: Array) -> Array:
        """The values (points of the coarse axis, points of the fine axis, planes)."""
        values, columns = self.fine
        a = np.empty((len(self.table), len(values), x.shape[1]))
        for i, (offset, first, stop) in enumerate(self.table):
            a[i] = Rows(values[:, first:stop], offset + columns[:, first:stop]).times(x)
        return self.coarse.times(self.to_cells.times(a))


class PlaneRule(NamedTuple):
    """A tensor-product rule on a plane, with what gives e at its points.

    `f` is a core (points, r′, r) of the train, and `g` (points, r) is its last.
    """

    coarse_in_x: Strips
    coarse_in_y: Strips
    f: Array
    g: Array
    x_weights: Array
    y_weights: Array

    def absolute(self, x: Array, train: Array) -> Array:
        """The weighted sums of |e| and its maxima, as two rows with one column for each plane.

        `x` (unknowns, planes) has the unknowns of each plane, and `train` (r′, planes) has the
        product of the earlier cores there.
        """
        e = self.coarse_in_x.values(x) + self.coarse_in_y.values(x).swapaxes(0, 1)
        e = np.abs(e + np.einsum("sp,isr,jr->ijp", train, self.f, self.g))
        sums = np.einsum("i,j,ijp->p", self.x_weights, self.y_weights, e)
        return np.array([sums, e.max(axis=(0, 1))])
