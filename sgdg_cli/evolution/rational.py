"""Integration in time by a rational Krylov method, whose cost does not depend on the stiffness.

The system is M u′ + A u = Σ_r φ_r(t) L_r. A *window* is a time step that one Krylov space covers.
For a window of length τ, take the shift σ ≈ 10/τ, which is unrelated to the penalty parameter, and
S = (A + σM)⁻¹. With Z = SM the system reads

    Z (u′ − σu) + u = Σ_r φ_r(t) S L_r.

It is projected on a Krylov space of Z, and the small system is solved to round-off. Each vector of
the space costs one elliptic solve. Without a load, this is the shift-and-invert Arnoldi method of
van den Eshof and Hochbruck (SIAM J. Sci. Comput. 27, 2006), whose convergence does not depend on
the mesh. With one, it is a block method in which each step extends the space only in the direction
of the largest error.

The residual r(t) of the projected solution is known explicitly. In an eigenvector of M⁻¹A with the
eigenvalue λ, the error at the end of the window is

    (λ + σ) ∫ exp(−λ(τ − s)) r(s) ds,

and the estimate is the largest norm of that expression over the spectrum. The errors of the solves
add to the residual, so they are counted in the same way. As in other inexact Krylov methods, later
solves may be less accurate: their tolerance is inversely proportional to the present error.
"""

from math import exp, sqrt
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import EPS, ROUNDINGS, Array
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.evolution.forcing import PANEL_POINTS
from sgdg_cli.evolution.projected import PROJECTED_ROUNDING, ProjectedSolution, integrate_projected
from sgdg_cli.evolution.system import Progress, SemiDiscreteSystem, State, Tolerance, checked_norm

SHIFT = 10  # times 1/τ, as van den Eshof and Hochbruck advise for errors of 1e-6 and below
# A relative error ε in the first solve moves the slowest mode by about (λ + σ)τ·ε, and the later
# solves add as much again. So the solves are this many times as accurate as the window must be.
SOLVE_MARGIN = 50
LOOSEST_SOLVE = 1e-2  # a relative error beyond it would no longer give a Krylov direction
# The basis may have as many vectors as fit in BASIS_NUMBERS doubles, but within these two bounds.
# With the lower one, a large problem needs under 600 bytes for each unknown. Past the upper one,
# the projected system would cost more than the solves.
BASIS_NUMBERS, BASIS_VECTORS = 2**25, (40, 80)
SHORTENING = 4  # the factor by which a window is shortened if it fills the basis
MAX_SHORTENINGS = 8  # in succession; then the window is accepted, and `State.error` has its error
# The values of λτ, above the slowest mode's, at which the error is estimated. The expression is
# smooth in log λ, and at the last one it is close to its limit r(τ).
SAMPLED_RATES = np.array([0, *np.geomspace(1, 1e4, 13)])


def basis_length(unknowns: int) -> int:
    """Return the largest number of vectors in a basis, beside those of the load."""
    fewest, most = BASIS_VECTORS
    return min(max(BASIS_NUMBERS // unknowns, fewest), most)


def advance(
    system: SemiDiscreteSystem, state: State, end: float, tolerance: Tolerance, progress: Progress
) -> State:
    """Return the state at the time `end`. The data must be smooth until then.

    A window is as long as possible. One that fills the basis counts as not converged, and is done
    again with a shorter length. The length is doubled when half the basis was enough.
    """
    length, shortenings = end - state.time, 0
    while state.time < end:
        # What remains is divided equally, so that the last window is not tiny.
        count = max(1, round((end - state.time) / length))
        stop = end if count == 1 else state.time + (end - state.time) / count
        result, vectors = _advance_window(system, state, stop, end, tolerance, progress)
        capacity = basis_length(system.space.size)
        if vectors == capacity and shortenings < MAX_SHORTENINGS:
            length, shortenings = (stop - state.time) / SHORTENING, shortenings + 1
            continue
        state = result
        if vectors < capacity:
            length, shortenings = length * (2 if 2 * vectors <= capacity else 1), 0
    return state


def _advance_window(
    system: SemiDiscreteSystem,
    state: State,
    stop: float,
    end: float,
    tolerance: Tolerance,
    progress: Progress,
) -> tuple[State, int]:
    """Return the state at `stop`, and the number of vectors that it took.

    The window may use the fraction of the tolerance that it covers of the time from 0 to `end`.
    The first solves are made before the tolerance is known, since that depends on the solution. If
    they turn out to have been too inexact, the window is done again.
    """
    share, space = (stop - state.time) / end, system.space
    # A first guess at the relative tolerance, which leaves four digits of the error in space. That
    # error is seldom much below h^(k+1).
    accuracy = share * 1e-4 * 0.5 ** ((space.k + 1) * space.level)
    if size := checked_norm(state.x, state.time):
        accuracy = min(accuracy, share * tolerance(state.x) / size)
    while True:
        window = _Window(system, state, stop, max(accuracy / SOLVE_MARGIN, ROUNDINGS * EPS))
        while True:
            progress(state.time)
            x, errors = window.extend()
            allowed = max(share * tolerance(x), errors.rounding)
            is_full = window.size == basis_length(space.size)
            if errors.projection <= max(allowed, errors.solves) or is_full:
                break
        if errors.solves <= allowed or is_full or accuracy / SOLVE_MARGIN <= ROUNDINGS * EPS:
            return window.final_state(x, errors), window.size
        accuracy *= allowed / errors.solves / 10
        del window  # its basis, before the next one is built


class _Errors(NamedTuple):
    """The estimated error at the end of a window, by its source."""

    projection: float  # from the residual that lies outside the Krylov space
    solves: float  # from the algebraic errors of the linear solves
    rounding: float


class _Window:
    """The Krylov space of one window.

    All vectors are held by their coordinates in one M-orthonormal `_basis` W, of which `_count`
    rows are in use. The orthonormal basis V of the Krylov space is W times `_krylov`, ZV is W times
    `_images`, and the S L_r are W times `_loads`. So W has one vector more than V for the initial
    value and for each load, and those further vectors span the residual.
    """

    def __init__(
        self, system: SemiDiscreteSystem, state: State, end: float, accuracy: float
    ) -> None:
        """`accuracy` is the relative error that is allowed in the first solves."""
        self._system, self._state, self._end, self._accuracy = system, state, end, accuracy
        self._length = end - state.time
        # Rounding the shift lets windows of about one length share a solver.
        self._shift = float(f"{SHIFT / self._length:.1e}") + max(system.growth_rate, 0.0)
        self._solver = system.shifted_solver(self._shift)
        ends = system.forcing.panel_ends
        self._panel_ends = np.array([state.time, *ends[(state.time < ends) & (ends < end)], end])

        capacity = basis_length(system.space.size) + 1 + system.forcing.rank
        self._basis, self._count = np.empty((capacity, system.space.size)), 0
        self._krylov, self._images = np.zeros((2, capacity, 0))
        self._image_errors = np.zeros((2, 0))  # of each solve: its own, and that of rounding
        self._initial = self._coordinates(state.x)
        self._mixing, self._loads, self._load_errors = self._solve_loads()
        self._projected: ProjectedSolution | None = None
        self._next = self._initial if self._initial.any() else np.eye(capacity)[0]
        self._relative_error = 1.0

    @property
    def size(self) -> int:
        """The dimension of the space."""
        return self._krylov.shape[1]

    def extend(self) -> tuple[Array, _Errors]:
        """Add a vector to the space. Return the new solution at the end, and its errors."""
        system = self._system
        if not self._count:  # u is zero, and so is the load
            return self._state.x, _Errors(0.0, 0.0, 0.0)
        direction = self._next / np.abs(self._next).max()
        direction -= self._krylov @ (self._krylov.T @ direction)
        direction /= np.linalg.norm(direction)
        tolerance = min(self._accuracy / self._relative_error, LOOSEST_SOLVE)
        image, error = system.solve(self._solver, system.mass(self._vector(direction)), tolerance)
        rounding = ROUNDINGS * EPS * float(np.linalg.norm(image))
        self._krylov = np.column_stack([self._krylov, direction])
        self._images = np.column_stack([self._images, self._coordinates(image)])
        self._image_errors = np.column_stack([self._image_errors, [error, rounding]])

        with np.errstate(over="ignore", invalid="ignore"):  # `checked_norm` reports an overflow
            self._projected = projected = self._integrate()
            x = self._vector(self._krylov @ projected.end)
        return x, self._estimate(projected, checked_norm(x, self._end))

    def final_state(self, x: Array, errors: _Errors) -> State:
        """Return the state at the end. Earlier errors have decayed as the slowest mode does."""
        if self._projected is None:
            return self._state._replace(time=self._end)
        system, state, projected = self._system, self._state, self._projected
        factor = exp(-projected.eigenvalues.real.min() * self._length)
        if system.conserves_mass:
            factor = max(factor, 1.0)  # an error in ∫ρu stays, even if the space does not show it
            # ∫ρu is known exactly: it changes by the integral of the load over space and time. The
            # first basis function is the constant, so entry 0 of M x or of a load is such a mean
            # over space. Correcting x by a constant is an M-orthogonal projection, and only reduces
            # the error.
            supplied = (self._mixing.T @ system.loads[:, 0]) @ projected.forcing @ projected.weights
            missing = system.mass(state.x)[0] + supplied - system.mass(x)[0]
            x[0] += missing / system.mass(np.eye(1, len(x)).ravel())[0]
        error = factor * state.error + errors.projection + errors.solves
        return State(self._end, x, error, factor * state.rounding + errors.rounding)

    def _solve_loads(self) -> tuple[Array, Array, Array]:
        """Return an orthogonal mixing matrix U, the coordinates of S times each row of UᵀL, and the
        algebraic and rounding errors (2, loads) of those solves.

        U has the left singular vectors of the φ_r on this window, and φᵀL = (Uᵀφ)ᵀ(UᵀL). Few of the
        mixed loads are then large. A small one needs only an inexact solve, or none.
        """
        system, precondition = self._system, self._solver.precondition
        points = gauss(PANEL_POINTS)[0]
        times = (self._panel_ends[:-1, None] + np.outer(np.diff(self._panel_ends), points)).ravel()
        factors = system.forcing(times)
        mixing = np.linalg.svd(factors, full_matrices=False)[0] if len(factors) else np.eye(0)
        amplitudes = np.abs(mixing.T @ factors).max(axis=1, initial=0)
        norms = np.array([np.linalg.norm(precondition(own @ system.loads)) for own in mixing.T])
        largest = max([checked_norm(self._state.x, self._state.time), *(amplitudes * norms)])

        coordinates = np.zeros((len(self._basis), len(norms)))
        errors = np.array([norms, np.zeros_like(norms)])
        signs = np.random.default_rng(1410).choice([-1.0, 1.0], system.space.size)
        for r in np.argsort(-amplitudes * norms):
            if amplitudes[r] * norms[r] <= self._accuracy * largest / len(norms):
                continue
            load = mixing[:, r] @ system.loads
            tolerance = min(self._accuracy * largest / (amplitudes[r] * norms[r]), LOOSEST_SOLVE)
            solution, errors[0, r] = system.solve(self._solver, load, tolerance)
            coordinates[:, r] = self._coordinates(solution)
            # The penalty makes the load of Dirichlet data huge, and so its rounding errors too.
            # They are modelled by giving its entries random signs.
            errors[1, r] = ROUNDINGS * EPS * (norms[r] + np.linalg.norm(precondition(signs * load)))
        return mixing, coordinates, errors

    def _integrate(self) -> ProjectedSolution:
        V, forcing = self._krylov, self._system.forcing
        # The solution grows no faster than the reaction lets it, but for errors of discretisation.
        least_eigenvalue = -max(self._system.growth_rate, 0.0) - SHIFT / 2 / self._length
        return integrate_projected(
            V.T @ self._images,
            self._shift,
            V.T @ self._initial,
            V.T @ self._loads,
            lambda times: self._mixing.T @ forcing(times),
            self._panel_ends,
            least_eigenvalue,
        )

    def _estimate(self, projected: ProjectedSolution, size: float) -> _Errors:
        """Return the errors of the solution, whose norm is `size`, and choose the next vector."""
        # The spectrum is sampled on the real axis, and at the Ritz values that oscillate.
        ritz = projected.eigenvalues
        oscillating = (ritz.imag * self._length > 1) & (
            abs(ritz) * self._length < SAMPLED_RATES[-1]
        )
        spectrum = np.append(ritz.real.min() + SAMPLED_RATES / self._length, ritz[oscillating])
        kernel = np.exp(-np.outer(self._end - projected.times, spectrum))
        kernel *= np.outer(projected.weights, spectrum + self._shift) / (size or 1.0)
        forcing, slopes = projected.forcing @ kernel, projected.shifted_derivatives @ kernel
        residual = self._loads @ forcing - self._images @ slopes
        residual -= self._krylov @ (projected.values @ kernel)
        # The basis is orthonormal in M's norm, and errors are wanted in the Euclidean one. The
        # ratio of the two norms is taken from the first vector.
        projection = np.linalg.norm(residual, axis=0).max() * np.linalg.norm(self._basis[0])
        squares = self._load_errors**2 @ abs(forcing) ** 2
        squares += self._image_errors**2 @ abs(slopes) ** 2
        solves, rounding = np.sqrt(squares.max(axis=1)) + np.array([0, PROJECTED_ROUNDING])

        outside = residual - self._krylov @ (self._krylov.T @ residual)
        self._next = np.linalg.svd(np.hstack([outside.real, outside.imag]))[0][:, 0]
        self._relative_error = float(np.clip(projection, EPS, 1.0))
        if self.size == self._count:  # the space is invariant, so only rounding is left
            projection, rounding = 0.0, max(rounding, projection)
        return _Errors(*(float(error) * size for error in (projection, solves, rounding)))

    def _vector(self, coordinates: Array) -> Array:
        return coordinates[: self._count] @ self._basis[: self._count]

    def _coordinates(self, vector: Array) -> Array:
        """Return the coordinates of a vector in the basis, which grows if it has to."""
        coordinates, basis = np.zeros(len(self._basis)), self._basis[: self._count]
        if not (size := checked_norm(vector, self._end)):
            return coordinates
        rest = vector / size
        for _ in range(2):  # one pass of Gram–Schmidt can lose the orthogonality
            overlaps = basis @ self._system.mass(rest)
            rest -= overlaps @ basis
            coordinates[: self._count] += overlaps
        if np.linalg.norm(rest) > ROUNDINGS * EPS and self._count < len(rest):
            coordinates[self._count] = sqrt(rest @ self._system.mass(rest))
            self._basis[self._count] = rest / coordinates[self._count]
            self._count += 1
        return size * coordinates
