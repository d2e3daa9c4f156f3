"""The approximation of a reaction c by a sum of 1D functions, which a Kronecker sum can hold.

It is the first-order anchored ANOVA expansion of c, whose anchor a is the point where c is least:

    c(x) ≈ c(a) + Σ_m w_m(x_m),    w_m(x_m) = c(a_1, …, x_m, …, a_d) − c(a) ≥ 0.

That is exact for a sum such as |x|². Otherwise it is best near a, where the eigenfunctions with the
least eigenvalues are concentrated.
"""

from collections.abc import Sequence

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import gauss, legendre
from sgdg_cli.box import Box
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.scheme.weights import Weight


class SeparablePotential:
    """The function `minimum` + Σ_m w_m(x_m) that approximates c on a box."""

    def __init__(self, c: Field, box: Box) -> None:
        self._c, self._box = c, box
        self.minimum, point = lowest(c, box)
        self._anchor = list(np.c_[point])

    def __call__(self, x: Sequence[Array]) -> Array:
        return self.minimum + np.sum([self._profile(m, x[m]) for m in self._box.axes], axis=0)

    def weight(self, axis: int, k: int, cells: Cells) -> Weight:
        """Return w_m for one axis, as the weight of a mass matrix of degree k on these cells."""
        t, weights = gauss(k + 2)
        values = self._profile(axis, self._box.place(axis, cells.place(t)))
        # A mass matrix has no face terms, so the weight's values on the faces are left at zero.
        basis, ends = legendre(k, t), np.zeros(cells.count + 1)
        return Weight((basis.T * (weights * values)[:, None]) @ basis, ends, ends)

    def _profile(self, axis: int, x: Array) -> Array:
        values = self._c([*self._anchor[:axis], x.ravel(), *self._anchor[axis + 1 :]])
        return np.maximum(values - self.minimum, 0).reshape(x.shape)
