"""A sum of tensor products of piecewise polynomials, and its values at scattered points.

`TensorExpansion.values` defines the evaluation in NumPy. expansion.hpp has the compiled version,
which reads these classes by the names of their fields.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from sgdg_cli.arrays import Array, Indices

PADDING = 4  # zeros after the last coefficient, since the compiled code reads whole SIMD vectors
DENSE_SUPPORTS = 6  # up to this many supports, a dense product is faster than a sparse one


class LocalBasis(NamedTuple):
    """Piecewise polynomials of the coordinate `axis`, in groups of p that share a support.

    A support consists of `cells_per_support` neighbouring cells, and the supports do not overlap.
    On cell c, function j of its support is Σ_i P_i(ξ)·matrices[c, i, j]. Here P_i is the Legendre
    polynomial, and ξ runs from −1 to 1 over the cell. If there are fewer matrices than cells, they
    repeat. Their number and `cells_per_support` are powers of two.
    """

    axis: int
    faces: Array
    matrices: Array
    cells_per_support: int

    @property
    def support_count(self) -> int:
        return (len(self.faces) - 1) // self.cells_per_support

    def values(self, t: Array) -> tuple[Indices, Array]:
        """The support that holds each point, and the values (points, p) of its functions. A face
        belongs to the cell on its right."""
        cell = np.searchsorted(self.faces[1:-1], t, side="right")
        low, high = self.faces[cell], self.faces[cell + 1]
        legendre = legvander(2 * (t - low) / (high - low) - 1, self.matrices.shape[1] - 1)
        values = np.einsum("ni,nij->nj", legendre, self.matrices[cell % len(self.matrices)])
        return cell // self.cells_per_support, values


class TensorExpansion(NamedTuple):
    """A sum of terms, each of which is a function in a tensor product of d local bases.

    Row i of `terms` has the numbers in `bases` of the d factors of term i. `coefficients` has, for
    one term after another, a C-ordered array of the shape (supports of each factor…, p, …, p), and
    then `PADDING` zeros. A point lies in one support of each term, so it needs p^d coefficients.

    The sums over the first `leading` axes are done first. Neighbouring terms with the same factors
    on the other axes share the sums over those, so such terms should be listed together.
    """

    bases: tuple[LocalBasis, ...]
    terms: Indices
    coefficients: Array
    leading: int

    def values(self, t: Array) -> Array:
        """The values at the points `t`, of shape (d, points)."""
        count, p = t.shape[1], self.bases[0].matrices.shape[1]
        tables = [basis.values(t[basis.axis]) for basis in self.bases]
        height, width = p**self.leading, p ** (len(t) - self.leading)
        total, start = np.zeros(count), 0
        for trailing, terms in groupby(self.terms.tolist(), lambda term: term[self.leading :]):
            sums = np.zeros((count, width))
            for term in terms:
                shape = [self.bases[i].support_count for i in term]
                support = np.ravel_multi_index([tables[i][0] for i in term], shape)
                rows = np.prod(shape) * height
                block = self.coefficients[start : start + rows * width].reshape(rows, width)
                products = _products([tables[i][1] for i in term[: self.leading]], count)
                sums += _placed(products, support, rows) @ block
                start += block.size
            total += np.einsum("nj,nj->n", sums, _products([tables[i][1] for i in trailing], count))
        return total


def _products(factors: Sequence[Array], count: int) -> Array:
    """The Kronecker products of the rows of some matrices (count, p)."""
    products = np.ones((1, count))
    for factor in factors:
        products = (products[:, None] * np.ascontiguousarray(factor.T)).reshape(-1, count)
    return products.T


def _placed(values: Array, support: Indices, width: int) -> Array:
    """The matrix whose row n has `values[n]` in the columns of `support[n]`."""
    count, length = values.shape
    if width <= DENSE_SUPPORTS * length:
        dense = np.zeros((count, width // length, length))
        dense[np.arange(count), support] = values
        return dense.reshape(count, width)
    columns = support[:, None] * length + np.arange(length)
    entries = values.ravel(), columns.ravel(), length * np.arange(count + 1)
    matrix: Array = sparse.csr_array(entries, shape=(count, width))
    return matrix
