"""The least eigenvalues of B(u, v) = λ ∫ ρ u v on one space.

B is the interior penalty form with the parameter σ, and ρ is the density. The reaction c may have
either sign, so the problem is first shifted (spectral_shift.py). The form B − shift·∫ρuv is
positive definite, and has the eigenvalues θ = λ − shift. LOBPCG then finds the least θ.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, Array
from sgdg_cli.errors import InputError, NumericalError
from sgdg_cli.linear import guards
from sgdg_cli.linear.deep_wells import (
    MIN_RATIO,
    ShiftedPreconditioners,
    well_modes,
)
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.lobpcg import Eigenpairs, block_size, least_eigenpairs
from sgdg_cli.linear.solver import Progress, cg_solver
from sgdg_cli.linear.spectral_shift import diffusion_scale, shift_to_definite
from sgdg_cli.linear.tensor_modes import tensor_modes
from sgdg_cli.problem.equation import Equation
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.mass import mass_operator
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.space.layout import Space

TOLERANCE = 1e-13  # relative to θ; tables print twelve digits
EIGENVALUE_ROUNDINGS = 16  # the least relative rounding error of an eigenvalue, in units of EPS
# A mode is refused as spurious if its penalty term exceeds this multiple of its energy B(u, u). For
# a true mode the ratio is almost 0. If B turns indefinite at σ₀, the ratio can reach σ/(σ − σ₀), so
# no mode is refused once σ ≥ 2σ₀, as with `sigma: auto`.
SPURIOUS_SHARE = 2.0
WHOLE_SPACE_BLOCKS = 4  # a space no larger than so many blocks is solved as a dense matrix
# The entries of the matrix are rounded relative to the mean of c, which no fresh product shows.
# That matters if the mean is far above θ, as with a high wall. For walls of 1e12 to 1e17, the
# eigenvalues moved by up to 17 roundings of the mean.
HIGH_WALL, WALL_ROUNDINGS = 1e3, 32
# In a deep well, a mode counts as unresolved if its penalty energy is this share of the spread of
# the computed eigenvalues. The spurious modes of the Coulomb potential had from 0.16 to 1.3.
UNRESOLVED_SHARE = 0.1
NOISE = 1e-4  # is added to an initial guess, so that an exact symmetry of it hides no eigenfunction


class Modes(NamedTuple):
    """The eigenpairs that were asked for, followed by a few inaccurate ones beyond them."""

    values: Array  # rising
    vectors: Array  # (modes, unknowns), each with ∫ρu² = 1 over the domain
    uncertainties: Array  # of the values that were asked for: absolute, from iteration and rounding
    iterations: int


class EigenProblem:
    """The eigenvalue problem of an equation on a space.

    `B` is the shifted form, and `shift` its shift. No eigenvalue of the equation lies below
    `lower_bound`, if there is one.
    """

    def __init__(self, equation: Equation, space: Space, sigma: float) -> None:
        self.equation, self.space = equation, space
        shifted, self.shift, self.lower_bound = shift_to_definite(equation, space)
        self.B = BilinearForm(shifted, space, sigma)
        self._mass = mass_operator(equation, space)
        self.coefficient_uncertainty = max(
            self.B.uncertainty, self._mass.uncertainty if self._mass else 0.0
        )

    def solve(
        self,
        count: int,
        tolerance: float = TOLERANCE,
        max_iterations: int = limits.ITERATIONS,
        start: Array | None = None,
        progress: Progress = lambda: None,
    ) -> Modes:
        """Return the `count` least eigenpairs, or raise `NumericalError`.

        `tolerance` is relative to λ − shift. The rows of `start` are guesses at eigenvectors.
        """
        check_count(count, self.space.size)
        A = partial(self.B.apply, accuracy=tolerance)
        M = partial(self._mass.apply, accuracy=tolerance) if self._mass else None
        found = self._iterate(A, M, count, tolerance, max_iterations, start, progress)
        vectors = found.vectors
        self._check_not_spurious(found.values[:count], vectors[:count])
        uncertainties = self._uncertainties(A, M, found, count)
        values = found.values + self.shift
        if self.equation.is_singular:  # B(1, v) = 0 holds exactly, and only rounding says otherwise
            values[0] = 0.0
        vectors /= np.sqrt(self.equation.box.volume)  # xᵀMx is a mean over the box, not an integral
        for x in vectors:  # the first large coefficient is made positive, whatever the start was
            x *= np.sign(x[np.argmax(np.abs(x) > np.abs(x).max() / 3)])
        return Modes(values, vectors, uncertainties, found.iterations)

    def notes(self, modes: Modes, count: int) -> list[str]:
        """Return a warning about those of the first `count` modes that may be spurious.

        If c/ρ dips far below the eigenvalues within part of a cell, a discontinuous function can
        gain more there than the penalty costs it. Its eigenvalue may then lie below all true ones.
        """
        spread = modes.values[-1] - modes.values[0]
        if not self.equation.c.axes or modes.values[0] - self.shift < MIN_RATIO * spread:
            return []
        volume = self.equation.box.volume
        energies = [volume * self.B.penalty_energy(x) for x in modes.vectors[:count]]
        names = [f"lambda{j}" for j, e in enumerate(energies, 1) if e > UNRESOLVED_SHARE * spread]
        if not names:
            return []
        return [
            f"the cells do not resolve a deep well of c, so {', '.join(names)} may be a spurious "
            "mode, below the true eigenvalues; raise N, or grade the mesh towards the well"
        ]

    def ritz_values(self, vectors: Array) -> Array:
        """Return the eigenvalues within the span of some rows, which bound the least ones from
        above."""
        from scipy.linalg import eigh

        stiffness = [vectors @ self.B.apply(x) for x in vectors]
        mass = [vectors @ (self._mass.apply(x) if self._mass else x) for x in vectors]
        return eigh(stiffness, mass, eigvals_only=True) + self.shift

    def _iterate(
        self,
        A: LinearMap,
        M: LinearMap | None,
        count: int,
        tolerance: float,
        max_iterations: int,
        start: Array | None,
        progress: Progress,
    ) -> Eigenpairs:
        B = self.B
        precondition = cg_solver(B, progress, monitored=False).precondition
        shifted = ShiftedPreconditioners(B, count, diffusion_scale(self.equation))
        try:
            block = self._first_block(count, precondition, start)
            found = least_eigenpairs(
                A, M, precondition, block, count, tolerance, max_iterations, progress, shifted
            )
        except np.linalg.LinAlgError:
            raise guards.not_positive_definite(B) from None
        if not found.converged:
            raise guards.steep_reaction(B) or NumericalError(
                f"the eigenvalues did not converge in {max_iterations} iterations; they reached a "
                f"relative accuracy of about {found.errors.max():.1e}. Raise solver.max_iterations"
            )
        return found

    def _uncertainties(
        self, A: LinearMap, M: LinearMap | None, found: Eigenpairs, count: int
    ) -> Array:
        """Return the absolute error that iteration and rounding may have left in each
        eigenvalue."""
        thetas, vectors = found.values[:count], found.vectors[:count]
        # LOBPCG updates Ax and Mx by recurrences. Rayleigh quotients from freshly computed products
        # show how far rounding has made those drift.
        fresh = np.array([x @ A(x) / (x @ (M(x) if M else x)) for x in vectors])
        relative = (
            found.errors + EIGENVALUE_ROUNDINGS * EPS + guards.robin_rounding_error(self.equation)
        )
        uncertainties = relative * thetas + np.abs(fresh - thetas) + EPS * abs(self.shift)
        # A wall is high both before and after the shift, unlike a large constant or a deep well.
        height = min(mean_of(own.c, own.box)[0] for own in (self.equation, self.B.equation))
        walls = height * np.sum(vectors**2, axis=1)
        uncertainties += np.where(walls > HIGH_WALL * thetas, WALL_ROUNDINGS * EPS * walls, 0.0)
        if self.equation.has_density:
            # Each entry of M is rounded relative to the mean of ρ, and a mode may lie where ρ is
            # far smaller. Both θ and the shift multiply that error.
            mean = mean_of(self.equation.density, self.equation.box)[0]
            mass_error = EPS * mean * np.sum(vectors**2, axis=1)
            uncertainties += mass_error * (thetas + abs(self.shift))
        return uncertainties

    def _first_block(self, count: int, precondition: LinearMap, start: Array | None) -> Array:
        """Return the vectors from which LOBPCG starts.

        In general they are smoothed random vectors, so that they hold some of every eigenvector.
        The first `count` are then moved close to any guesses that there are.
        """
        size, rows = self.space.size, block_size(count)
        if size <= WHOLE_SPACE_BLOCKS * rows:
            return np.eye(size)
        modes = None if self._mass else tensor_modes(self.B, rows)
        if modes and modes.are_resolved:
            start = modes.vectors[:count]
            # If these lie below the lower bound of the next eigenvalue, none can be skipped, and
            # no randomness is needed.
            if self.ritz_values(start)[-1] - self.shift < modes.values[count]:
                return modes.vectors
        rng = np.random.default_rng(0)
        block = np.array([precondition(rng.standard_normal(size)) for _ in range(rows)])
        if (wells := well_modes(self.B, rows)) is not None:
            block /= np.linalg.norm(block, axis=1, keepdims=True)
            block += rng.standard_normal((rows, len(wells))) @ wells
        for x, guess in zip(block[:count], () if start is None else start, strict=False):
            x *= NOISE * np.linalg.norm(guess) / np.linalg.norm(x)
            x += guess
        return block

    def _check_not_spurious(self, thetas: Array, vectors: Array) -> None:
        """Refuse a mode made of jumps. Just above the σ at which B is definite, these have almost
        no energy."""
        B, space = self.B, self.space
        if B.sigma >= (safe := auto_sigma(B.equation.K, space.k, space.cells)):
            return
        for theta, x in zip(thetas, vectors, strict=True):
            if B.penalty_energy(x) > SPURIOUS_SHARE * theta:
                raise NumericalError(
                    f"sigma = {B.sigma:g} is too small: it lets a spurious mode, made of jumps, in "
                    f"among the least ones. Use sigma: {safe:g}, or sigma: auto"
                )


def check_count(count: int, unknowns: int) -> None:
    """Refuse to seek more eigenvalues than a space has."""
    if count > unknowns:
        cause = f"the space has only {unknowns} unknowns, and so no more eigenvalues; raise N or k"
        raise InputError(cause, ("count",))
