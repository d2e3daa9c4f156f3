"""The load functional, which is the right-hand side of the scheme:

    L(v) = ∫ f v − Σ_Dirichlet ∫ (K∇v·n − σ/h v) g + Σ_{Neumann, Robin} ∫ g v
           + Σ_Dirichlet ∫ ½ (β_m − b·n) g v

Wang, Tang, Guo and Cheng print the penalty term with the opposite sign, which is a misprint. The
weighted penalty has σ·K_mm/h in place of σ/h. The *moments* of a function on a side are its
integrals against the basis of that side, divided by the side's area.
"""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.equation import Side
from sgdg_cli.projection.divergence import Divergence
from sgdg_cli.projection.orthogonal import Projection, mean_of, project, project_divergence
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.by_parts import by_parts
from sgdg_cli.space.poles import PoleOperator, apply_along, derivative
from sgdg_cli.space.traces import add_trace


def load_vector(B: BilinearForm) -> Projection:
    """Return L of each basis function, and the largest relative uncertainty of the integrals."""
    load = _Load(B)
    load.add_source()
    for side in B.equation.all_sides():
        if side.kind == "dirichlet":
            load.add_dirichlet(side)
        elif side.kind != "periodic":
            load.add_neumann_or_robin(side)
    if B.equation.is_singular:
        load.fix_mean()
    return Projection(load.b, load.uncertainty)


class _Load:
    """The load vector `b`, to which the terms of L are added one by one."""

    def __init__(self, B: BilinearForm) -> None:
        self.B, self.equation, self.box, self.space = B, B.equation, B.equation.box, B.space
        self.by_parts = by_parts(B.equation)
        self.b, self.uncertainty = np.zeros(B.space.size), 0.0

    def add_source(self) -> None:
        """Add ∫ f v, or the terms that integration by parts makes of it."""
        source = self.by_parts.rest if self.by_parts else self.equation.f
        self.b += self._recorded(project(source, self.box, self.space))
        for m, flux in self.by_parts.fluxes if self.by_parts else ():
            axis = self.B.axes[m]
            shares = axis.average(axis.one, 0)
            divergence = Divergence(m, axis.width, shares.left, shares.right)
            self.b += self._recorded(project_divergence(flux, self.box, self.space, divergence))

    def add_neumann_or_robin(self, side: Side) -> None:
        """Add ∫ g v on a side. Integration by parts accounts for the flux, and leaves g = αu."""
        u = self.equation.exact
        g = side.alpha * u if self.by_parts and u else side.value
        if not g.is_zero:
            face = self.space.without(side.axis)
            moments = self._recorded(project(g, side.face(self.box), face))
            add_trace(
                self.b,
                self.space,
                face,
                side.axis,
                side.end,
                moments / self.box.width(side.axis),
                0,
            )

    def add_dirichlet(self, side: Side) -> None:
        """Add the symmetry, penalty and inflow terms of a Dirichlet side."""
        if side.value.is_zero:
            return
        m, box, space, equation = side.axis, self.box, self.space, self.equation
        face = space.without(m)
        g = self._recorded(project(side.value, side.face(box), face))

        def times_g(factor: Field) -> Array:
            if not factor.axes:
                return factor.unchecked([]) * g
            inside = box.side(m, side.end, inside=True)
            return self._recorded(project(factor * side.value, inside, face))

        def times_entry(n: int) -> Array:
            """Return the moments of K_mn·g, with the same approximation of K as the matrix."""
            entry = equation.K[m, n]
            terms = self.by_parts.K[entry] if self.by_parts else [entry]
            terms = self.B.entry_as_assembled(m, n) if equation.K.weights_penalty else terms
            return sum(map(times_g, terms), np.zeros(face.size))

        Kg = {n: times_entry(n) for n in box.axes if not equation.K[m, n].is_zero}
        penalised = Kg[m] if equation.K.weights_penalty else g
        against_values = self.B.axes[m].penalty_weights(self.B.sigma)[-side.end] * penalised
        if equation.velocity and equation.speeds[m]:
            outflow = side.normal * times_g(equation.velocity[m])
            against_values += (equation.speeds[m] * g - outflow) / (2 * box.width(m))
        for n, moments in Kg.items():
            flux = -side.normal / box.width(m) * moments
            if n == m:
                add_trace(self.b, space, face, side.axis, side.end, flux / box.width(m), 1)
            else:
                transposed = PoleOperator(derivative(space.k, space.cells[n], box.width(n)).T)
                apply_along(face, n - (n > m), transposed, flux, against_values)
        add_trace(self.b, space, face, side.axis, side.end, against_values, 0)

    def fix_mean(self) -> None:
        """Set the equation of the constant basis function, which fixes the mean of u_h."""
        equation, box, u = self.equation, self.box, self.equation.exact
        weight = volume_element(box) if equation.conservative or u is None else Field.constant(1)
        integral = (equation.integral or 0.0) / box.volume
        mean, uncertainty = mean_of(weight * u, box) if u else (integral, 0.0)
        mean /= mean_of(weight, box)[0]
        self.b[0], self.uncertainty = self.B.mean_weight * mean, max(self.uncertainty, uncertainty)

    def _recorded(self, projection: Projection) -> Array:
        """Return the coefficients of a projection, and record its uncertainty."""
        self.uncertainty = max(self.uncertainty, projection.uncertainty)
        return projection.coefficients
