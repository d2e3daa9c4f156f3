"""The 1D forms whose Kronecker products make up the bilinear form B(w, v).

Here w is the trial function, v the test function and a a 1D weight. Sums run over the faces in Γ,
which are the interior, periodic and Dirichlet ones. All forms are divided by the width of the axis,
and so B by the volume of the box, so that the basis of the unit box stays orthonormal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.forms import Form, Integral, Trace
from sgdg_cli.scheme.weights import Weight
from sgdg_cli.space.jumps import JumpPenalty


@dataclass(frozen=True)
class Axis:
    """One axis of the box with its mesh. `kinds` are the boundary conditions at its two ends."""

    k: int
    cells: Cells
    width: float
    kinds: tuple[str, str]
    has_diffusion: bool = True  # an axis without diffusion has no penalty

    @cached_property
    def one(self) -> Weight:
        """The weight a = 1."""
        return Weight.piecewise_constant(self.k, np.ones(self.cells.count))

    @cached_property
    def jump(self) -> Trace:
        """The jump [v] = v⁻ − v⁺ on the faces in Γ. It is zero on the other faces."""
        left, right = self._shares
        return Trace(np.sign(left), -np.sign(right))

    def average(self, a: Weight, order: int) -> Trace:
        """Return the average {a ∂^order w}, in which each side has its own value of a."""
        left, right = self._shares
        return Trace(left * a.left, right * a.right, order)

    def mass(self, a: Weight) -> Form:
        """Return the form ∫ a w v."""
        return self._form(Integral(a.mass))

    def stiffness(self, a: Weight) -> Form:
        """Return the form ∫ a w′v′ − Σ {a w′}[v] − Σ {a v′}[w]."""
        consistency = self.flux(a, 1)
        volume = self.width**-2 * self._form(Integral(a.mass, test=1, trial=1))
        return volume - consistency - consistency.T

    def slope(self, a: Weight) -> Form:
        """Return the form ∫ a w v′ − Σ {a w}[v], a factor of the mixed derivatives."""
        return self.width**-1 * self._form(Integral(a.mass, test=1)) - self.flux(a, 0)

    def flux(self, a: Weight, order: int = 0) -> Form:
        """Return the consistency term Σ {a ∂^order w}[v]."""
        faces = ((self.jump, self.average(a, order)),)
        return self.width ** -(1 + order) * Form(self.k, self.cells, faces=faces)

    def penalty(self, sigma: float, a: Weight | None = None) -> JumpPenalty:
        """Return the penalty Σ σ/h [w][v], or Σ σ{a}/h [w][v] if a weight is given."""
        weights = self.penalty_weights(sigma)
        if a is not None:
            average = self.average(a, 0)
            weights = weights * (average.left + average.right)
        return JumpPenalty(self.k, self.cells, self.jump, weights)

    def penalised_stiffness(self, a: Weight, sigma: float) -> Form:
        """Return the whole form of −(a u′)′ with the weighted penalty. It is linear in a."""
        return self.stiffness(a) + self.penalty(sigma, a).form

    def penalty_weights(self, sigma: float) -> Array:
        """Return σ/h on each face, divided by the width of the axis.

        h is the mean width of the finest cells beside the face, whatever the level of the basis
        functions.
        """
        before, after = self.cells.beside_faces()
        h = (before + after) / 2
        if self.kinds[0] != "periodic":
            h[0], h[-1] = after[0], before[-1]
        return self.has_diffusion * sigma / h / self.width**2

    def at_end(self, end: int) -> Form:
        """Return the form w·v at the low (0) or high (1) end of the axis."""
        left, right = np.zeros((2, self.cells.count + 1))
        left[-1], right[0] = end, 1 - end
        value = Trace(left, right)
        return self.width**-1 * Form(self.k, self.cells, faces=((value, value),))

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        """The weights of the left and the right value in the average on each face.

        They are proportional to the widths of the two cells. The first face stands for both ends of
        a periodic axis.
        """
        before, after = self.cells.beside_faces()
        left, right = before / (before + after), after / (before + after)
        low, high = self.kinds
        if low != "periodic":
            left[0], right[0] = 0, low == "dirichlet"
        left[-1], right[-1] = high == "dirichlet", 0
        return left, right

    def _form(self, integral: Integral) -> Form:
        return Form(self.k, self.cells, (integral,))
