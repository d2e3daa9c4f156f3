"""The least eigenvalues of B(u, v) = λ ∫ u v on one space."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, Array
from sgdg_cli.errors import InputError, NumericalError
from sgdg_cli.formula.field import to_number
from sgdg_cli.linear.guards import not_positive_definite, robin_rounding_error
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.lobpcg import block_size, least_eigenpairs
from sgdg_cli.linear.solver import Progress, cg_solver
from sgdg_cli.memo import memoised
from sgdg_cli.problem.equation import SCALE_MARGIN, Equation, least_value
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.mass import mass_operator
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.space.layout import Space

TOLERANCE = 1e-13  # relative; tables print twelve digits
ROUNDINGS = 16  # that an eigenvalue goes through, however well the problem is conditioned
# The penalty's energy over a mode's whole energy. A true mode has almost none, and one that hangs
# on σ has σ/(σ − σ₀), σ₀ being where B turns indefinite. `sigma: auto` keeps it below this.
SPURIOUS = 2.0
WHOLE_SPACE = 4  # a space of up to this many blocks is taken whole, in one step
LEAST_MARGIN = 1e4 * EPS  # of the shift below c, relative: c − shift keeps four digits
NOISE = 1e-4  # is added to a start, so that an exact symmetry of it hides no eigenfunction


class Modes(NamedTuple):
    """The eigenpairs that were asked for, and then a few rough ones beyond them."""

    values: Array  # rising
    vectors: Array  # (modes, unknowns), each with ∫u² = 1 over the domain
    doubts: Array  # of the values that were asked for: absolute, from iteration and rounding
    iterations: int


class EigenProblem:
    """Its form `B` is that of the equation less `shift`·∫ u v, which is positive definite."""

    def __init__(self, equation: Equation, space: Space, sigma: float) -> None:
        self.equation, self.space = equation, space
        shifted, self.shift = _shifted(equation)
        self.B = BilinearForm(shifted, space, sigma)
        self._mass = mass_operator(equation, space)
        self.coefficient_doubt = max(self.B.doubt, self._mass.doubt if self._mass else 0.0)

    def solve(
        self,
        count: int,
        tolerance: float = TOLERANCE,
        max_iterations: int = limits.ITERATIONS,
        start: Array | None = None,
        on_step: Progress = lambda: None,
    ) -> Modes:
        """`tolerance` is relative to λ − shift. The rows of `start` are guesses at eigenvectors."""
        check_count(count, self.space.size)
        A = partial(self.B.apply, accuracy=tolerance)
        M = partial(self._mass.apply, accuracy=tolerance) if self._mass else None
        precondition = cg_solver(self.B, on_step, monitored=False).precondition
        block = self._first_block(count, precondition, start)
        try:
            values, vectors, errors, steps, converged = least_eigenpairs(
                A, M, precondition, block, count, tolerance, max_iterations, on_step
            )
        except np.linalg.LinAlgError:
            raise not_positive_definite(self.B) from None
        if not converged:
            raise NumericalError(
                f"the eigenvalues did not converge in {max_iterations} iterations; they reached a "
                f"relative accuracy of about {errors.max():.1e}. Raise solver.max_iterations"
            )
        wanted = values[:count]
        self._check_not_spurious(wanted, vectors[:count])
        # The iteration only updates its products, so fresh ones show what rounding has done.
        fresh = np.array([x @ A(x) / (x @ (M(x) if M else x)) for x in vectors[:count]])
        relative = errors + ROUNDINGS * EPS + robin_rounding_error(self.equation)
        doubts = relative * wanted + np.abs(fresh - wanted) + EPS * abs(self.shift)
        values = values + self.shift
        if self.equation.is_singular:  # B(1, v) = 0 holds exactly, and only rounding says otherwise
            values[0] = 0.0
        vectors /= np.sqrt(self.equation.box.volume)
        for x in vectors:  # one sign, whatever the start was
            x *= np.sign(x[np.argmax(np.abs(x) > np.abs(x).max() / 3)])
        return Modes(values, vectors, doubts, steps)

    def ritz_values(self, vectors: Array) -> Array:
        """The eigenvalues within the span of some rows, which bound the least ones from above."""
        from scipy.linalg import eigh

        stiff = [vectors @ self.B.apply(x) for x in vectors]
        mass = [vectors @ (self._mass.apply(x) if self._mass else x) for x in vectors]
        return eigh(stiff, mass, eigvals_only=True) + self.shift

    def _first_block(self, count: int, precondition: LinearMap, start: Array | None) -> Array:
        size, rng = self.space.size, np.random.default_rng(0)
        if size <= WHOLE_SPACE * block_size(count):
            return np.eye(size)
        block = np.array(
            [precondition(rng.standard_normal(size)) for _ in range(block_size(count))]
        )
        for x, guess in zip(block[:count], () if start is None else start, strict=False):
            x *= NOISE * np.linalg.norm(guess) / np.linalg.norm(x)
            x += guess
        return block

    def _check_not_spurious(self, values: Array, vectors: Array) -> None:
        """Just above the σ at which B is definite, some jumps have almost no energy."""
        B, space = self.B, self.space
        if B.sigma >= (safe := auto_sigma(B.equation.K, space.k, space.cells)):
            return
        for value, x in zip(values, vectors, strict=True):
            if B.penalty_energy(x) > SPURIOUS * value:
                raise NumericalError(
                    f"sigma = {B.sigma:g} is too small: it lets a spurious mode, made of jumps, in "
                    f"among the least ones. Use sigma: {safe:g}, or sigma: auto"
                )


def check_count(count: int, unknowns: int) -> None:
    if count > unknowns:
        cause = f"the space has only {unknowns} unknowns, and so no more eigenvalues; raise N or k"
        raise InputError(cause, ("count",))


@memoised
def _shifted(equation: Equation) -> tuple[Equation, float]:
    """The equation with c − shift > 0 for c. The closer the shift is to the first eigenvalue, the
    better the preconditioner tells the least ones apart."""
    box, c, weight = equation.box, equation.c, equation.density
    if c.is_zero and equation.has_dirichlet:
        return equation, 0.0
    # About a tenth of the spacing of the least eigenvalues.
    K = equation.K
    inner = K.away_from_zero(SCALE_MARGIN) if box.collapsed_sides else box  # 1/r has no mean
    margin = min(
        (mean_of(K[m, m], inner)[0] / box.width(m) ** 2 for m in K.diffusive_axes), default=1.0
    )
    least = least_value(replace(c, expr=c.expr / weight.expr), box)
    shift = least - max(margin / mean_of(weight, box)[0], LEAST_MARGIN * abs(least))
    return replace(equation, c=replace(c, expr=c.expr - to_number(shift) * weight.expr)), shift
