"""The semi-discrete system M u′ + A u = L(t) of a time-dependent problem on one space.

M is the mass matrix of ∫ρuv for the density ρ, and A is the matrix of the steady DG scheme with the
penalty parameter σ. The load vector is held as L(t) = Σ_r φ_r(t) L_r (forcing.py).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sgdg_cli import limits
from sgdg_cli.arrays import EPS, ROUNDINGS, Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.evolution.forcing import forcing_of
from sgdg_cli.formula.field import Field, to_number
from sgdg_cli.linear.gmres import gmres
from sgdg_cli.linear.guards import check_precision, sigma_is_provably_sufficient
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.solver import Solver, make_solver
from sgdg_cli.linear.stopping import relative_error_below
from sgdg_cli.problem.bounds import UNCHECKED_MARGIN, least_value
from sgdg_cli.problem.evolution import Evolution
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.mass import mass_operator
from sgdg_cli.space.layout import Space

# The error in time counts as larger than the rounding error if it exceeds it by this factor, since
# neither estimate is more accurate than that.
CLEAR_OF_ROUNDING = 10
# The largest error in time, relative to u_h. Past it, u − u_h would not have three right digits
# even if it were as large as u_h.
MAX_RELATIVE_ERROR = 1e-3
# A velocity conserves mass if its divergence and its outflow are below this share of |b|/width.
CLOSED_FLOW = 1e-10
# The convective term is at most |b|/(2√(Kc)) times the others. Up to this ratio, leaving it out of
# the preconditioner doubles the iterations, but makes each four to five times as fast in 4D.
WEAK_FLOW = 1.5

Tolerance = Callable[[Array], float]  # the error in time that is allowed, given u_h
Progress = Callable[[float], None]  # is called with the time that has been reached


class State(NamedTuple):
    """The coefficients x of u_h at a time, and estimates of their error in the Euclidean norm.

    `error` is that of the integration in time, and `rounding` is what no tolerance can remove.
    """

    time: float
    x: Array
    error: float = 0.0
    rounding: float = 0.0

    @property
    def is_above_rounding(self) -> bool:
        """Whether a smaller tolerance could reduce the error."""
        return self.error > CLEAR_OF_ROUNDING * self.rounding

    def with_digits(self) -> "State":
        """Return this state if it has three right digits, and otherwise raise `NumericalError`."""
        if max(self.rounding, self.error) <= MAX_RELATIVE_ERROR * checked_norm(self.x, self.time):
            return self
        cause = "has decayed to its rounding errors"
        if self.is_above_rounding:
            cause = "could not be followed to three digits"
        raise NumericalError(f"by t = {self.time:g} the solution {cause}; ask for an earlier time")


class SemiDiscreteSystem:
    """The matrices and vectors of the system.

    `A` is the bilinear form B of the steady problem, `forcing` gives the φ_r, and the rows of
    `loads` are the L_r. `constant_density` is ρ if M is ρ times the identity, and otherwise None.
    """

    def __init__(
        self, evolution: Evolution, space: Space, sigma: float, max_iterations: int
    ) -> None:
        self.evolution, self.space, self.max_iterations = evolution, space, max_iterations
        self.A = BilinearForm(evolution.operator, space, sigma)
        self.forcing = forcing_of(evolution)
        self.iterations = 0  # of all linear solvers so far, or products with A
        self._mass = mass_operator(evolution.operator, space)
        self._has_checked_penalty = False
        self._solver: tuple[float, Solver] | None = None

        density, box = evolution.operator.density, evolution.box
        self.constant_density = None if density.axes else float(density.unchecked([]))
        self._initial_moments, initial_error = project(density * evolution.initial, box, space)
        self.loads, load_error = self._separated_loads()
        # The relative errors that the quadrature of the data leaves.
        self.load_error = max(initial_error, load_error)
        self.coefficient_error = max(
            self.A.uncertainty, self._mass.uncertainty if self._mass else 0.0
        )

    @cached_property
    def load_norms(self) -> Array:
        """The Euclidean norms of the L_r."""
        return np.linalg.norm(self.loads, axis=1)

    def mass(self, x: Array) -> Array:
        """Return M x, which may be x itself."""
        return x if self._mass is None else self._mass.apply(x)

    def load(self, time: float) -> Array:
        """Return L(t)."""
        return self.forcing(np.array([time]))[:, 0] @ self.loads

    @cached_property
    def growth_rate(self) -> float:
        """The largest value of −c/ρ: the fastest rate at which the reaction lets u grow."""
        c, density = self.evolution.operator.c, self.evolution.operator.density
        inner = self.evolution.operator.K.away_from_zero(UNCHECKED_MARGIN)
        return -least_value(replace(c, expr=c.expr / density.expr), inner)

    @cached_property
    def initial_state(self) -> State:
        """The projection of the initial value in the inner product ∫ρuv."""
        if self.constant_density is not None:
            x = self._initial_moments / self.constant_density
        else:
            x = self.solve(self._mass_solver(), self._initial_moments, ROUNDINGS * EPS)[0]
        return State(0.0, x, 0.0, ROUNDINGS * EPS * float(np.linalg.norm(x)))

    def check_penalty(self) -> None:
        """Raise `NumericalError` if the penalty is too small, so that u_h has modes that grow.

        A large shift could hide that. So the diffusion terms are tested with only the reaction ρ,
        by the check of definiteness in `make_solver`.
        """
        if not (self._has_checked_penalty or sigma_is_provably_sufficient(self.A)):
            operator = self.evolution.operator
            diffusion = replace(operator, c=operator.density, velocity=(), conservative=False)
            make_solver(BilinearForm(diffusion, self.space, self.A.sigma))
        self._has_checked_penalty = True

    def shifted_solver(self, shift: float) -> Solver:
        """Return the solver for A + shift·M, which is the steady problem with c + shift·ρ."""
        if self._solver is None or self._solver[0] != shift:
            operator, self._solver = self.evolution.operator, None
            c = replace(operator.c, expr=operator.c.expr + to_number(shift) * operator.density.expr)
            form = BilinearForm(replace(operator, c=c), self.space, self.A.sigma)
            self._solver = shift, self._solver_for(form, shift)
        return self._solver[1]

    def _solver_for(self, form: BilinearForm, shift: float) -> Solver:
        """Return the usual solver, or GMRES with a cheaper preconditioner that leaves out a flow
        which is weak beside the diffusion and the shift."""
        equation, K = form.equation, form.equation.K
        is_elliptic = K.diffusive_axes == K.box.axes and not K.vanishing_sides
        if not (equation.velocity and is_elliptic and self.constant_density):
            return make_solver(form)
        reaction = (shift - self.growth_rate) * self.constant_density
        if max(equation.speeds) ** 2 > 4 * WEAK_FLOW**2 * K.range[0] * reaction:
            return make_solver(form)
        check_precision(form)
        symmetric = replace(equation, velocity=(), conservative=False)
        return Solver(form, gmres, Preconditioner(BilinearForm(symmetric, self.space, form.sigma)))

    def solve(self, solver: Solver, right: Array, tolerance: float) -> tuple[Array, float]:
        """Return the solution of a linear system to a relative `tolerance`, and its error."""
        if not (size := float(np.abs(right).max())):
            return np.zeros_like(right), 0.0
        # A decaying solution may be so small that the solver's inner products would underflow.
        criterion = relative_error_below(tolerance)
        solved = solver.solve(right / size, criterion, self.max_iterations, confirm=False)
        self.iterations += solved.iterations
        return size * solved.x, size * solved.error

    @cached_property
    def conserves_mass(self) -> bool:
        """Whether B(w, 1) = 0 for all w, so that only the load changes ∫ρu.

        That rules out a reaction and any Dirichlet or Robin side. Convection in conservative form
        then conserves mass. In the form b·∇u it is tested, by applying Aᵀ to the constant function.
        """
        operator = self.evolution.operator
        if not operator.has_no_sink or operator.conservative or not operator.velocity:
            return operator.has_no_sink
        rate = max(speed / self.evolution.box.width(m) for m, speed in enumerate(operator.speeds))
        leak = self.A.T.apply(np.eye(1, self.space.size).ravel())
        return bool(np.linalg.norm(leak) <= CLOSED_FLOW * rate)

    def _mass_solver(self) -> Solver:
        """Return the solver for M, as the matrix of a steady problem with only the reaction ρ."""
        operator = self.evolution.operator
        zero = Field.constant(0)
        K = replace(operator.K, entries=((zero,) * len(operator.sides),) * len(operator.sides))
        sides = tuple(
            (replace(low, kind="none", alpha=zero), replace(high, kind="none", alpha=zero))
            for low, high in operator.sides
        )
        reaction = replace(operator, K=K, c=operator.density, velocity=(), sides=sides)
        return make_solver(BilinearForm(replace(reaction, conservative=False), self.space, 1.0))

    def _separated_loads(self) -> tuple[Array, float]:
        """Return the L_r as rows, and the relative error of their integrals."""
        loads, error = np.empty((self.forcing.rank, self.space.size)), 0.0
        for r, time in enumerate(self.forcing.snapshot_times):
            loads[r], own_error = load_vector(self.A.with_data(self.evolution.data_at(time)))
            error = max(error, own_error)
        if self.forcing.rank:
            loads = solve_triangular(self.forcing.upper, loads, trans="T")
        return loads, error


def checked_norm(x: Array, time: float) -> float:
    """Return the Euclidean norm of a solution, or refuse one that leaves the range of doubles."""
    if not (largest := float(np.abs(x).max())) <= limits.MAGNITUDE:
        raise NumericalError(
            f"the solution grows past the limit of {limits.MAGNITUDE:g} before t = {time:g}; "
            "ask for an earlier time, or rescale the problem"
        )
    return largest and largest * float(np.linalg.norm(x / largest))
