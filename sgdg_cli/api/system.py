"""The linear system of a problem on one space."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from sgdg_cli import limits
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.request import GivenMesh, Request
from sgdg_cli.api.solution import Solution
from sgdg_cli.arguments import positive_number, require_type, whole_number
from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike
from sgdg_cli.linear.discrete import Stop
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.subjects import EquationSubject
from sgdg_cli.solution.system import discretise, explicit_matrix, write_matrix_market
from sgdg_cli.threads import serial_blas


class System:
    """The linear system A x = b of the interior penalty method for a problem.

    The basis is orthonormal on the unit box, and both sides are divided by the domain's volume.
    The problem must be steady, and the arguments are those of `solve` other than `time` and
    `stepper`. With `project_coefficient`, K is replaced by its projection on the sparse grid space
    of degree 2k, as in the paper.

    Attributes:
        sigma: The penalty parameter σ that is used.
        estimate: With a `target`, the estimate of the L² error that has met it.
        iterations: The number of iterations of the Krylov method in the last `solve`.
    """

    @serial_blas()
    def __init__(
        self,
        problem: Problem,
        k: int,
        N: int | None = None,
        *,
        target: float | None = None,
        mesh: GivenMesh = None,
        space: str = "sparse",
        sigma: float | str = "auto",
        project_coefficient: bool = False,
    ) -> None:
        request = Request.of(problem, k, N, target, mesh, space, sigma)
        if request.target and project_coefficient:
            raise InputError("the levels adapt, so K_h does not apply", ("target",))
        equation = problem.internal.fresh_equation()
        self._box = equation.box
        choice = request.choose(EquationSubject(equation, request.sigma))
        self._discrete = choice.system or discretise(
            equation, choice.space, request.sigma, projected=project_coefficient
        )
        self._start, self.estimate = choice.start, choice.estimate
        self.sigma = self._discrete.B.sigma
        self.iterations = 0

    def __repr__(self) -> str:
        space = self._discrete.space
        case = f"d={self._box.dimension} k={space.k} N={space.level} sigma={self.sigma:g}"
        return f"<System {case} unknowns={self.size}>"

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self._discrete.space.size

    @property
    @serial_blas()
    def rhs(self) -> Array:
        """The right-hand side b."""
        return self._discrete.load.coefficients.copy()

    @property
    def operator(self) -> Any:
        """The matrix A, as a matrix-free `scipy.sparse.linalg.LinearOperator`."""
        return _linear_operator(self._discrete.B, lambda B: B.apply)

    @property
    @serial_blas()
    def preconditioner(self) -> Any:
        """An approximate inverse of A, as a `LinearOperator` to pass as `M` to SciPy's solvers."""
        return _linear_operator(self._discrete.B, Preconditioner)

    def matrix(self) -> Sparse:
        """Return A as a `scipy.sparse.csr_array`, which needs far more memory than the solver."""
        return explicit_matrix(self._discrete)

    def write_matrix_market(self, matrix: PathLike | None, rhs: PathLike | None = None) -> None:
        """Write A and b, each if its path is given. A path that ends in .gz is compressed."""
        write_matrix_market(self._discrete, matrix, rhs)

    @serial_blas()
    def solve(
        self, *, tolerance: float | None = None, max_iterations: int = limits.ITERATIONS
    ) -> Solution:
        """Solve the system with a preconditioned Krylov method, and return the solution.

        Args:
            tolerance: The relative residual ‖b − Ax‖/‖b‖ to reach. By default the iteration goes on
                until the discretisation error is known to four digits.
            max_iterations: The number of iterations after which the solver gives up.

        Raises:
            NumericalError: If σ is too small, the system is nearly singular, or the iteration does
                not converge.
        """
        stop = Stop(
            None if tolerance is None else positive_number(tolerance, "tolerance", 1),
            whole_number(max_iterations, "max_iterations", 1, limits.MOST_ITERATIONS),
        )
        x, self.iterations, _ = self._discrete.solve(stop, start=self._start)
        return Solution(DiscreteFunction(self._box, self._discrete.space, x))


def _linear_operator(B: BilinearForm, map_of: Callable[[BilinearForm], LinearMap]) -> Any:
    """Return a `LinearOperator` for a map of B. Its transpose is set up only on first use."""
    from scipy.sparse.linalg import LinearOperator

    map_of = cache(map_of)
    map_of(B)

    @serial_blas()
    def times(x: Any, transposed: bool = False) -> Any:
        if np.iscomplexobj(x):
            return times(x.real, transposed) + 1j * times(x.imag, transposed)
        apply = map_of(B.T if transposed and B.equation.velocity else B)
        return apply(np.require(np.asarray(x).ravel(), float, ["C", "ALIGNED"]))

    shape = B.space.size, B.space.size
    return LinearOperator(shape, times, partial(times, transposed=True), dtype=float)


def solve(
    problem: Problem,
    k: int,
    N: int | None = None,
    *,
    target: float | None = None,
    mesh: GivenMesh = None,
    space: str = "sparse",
    sigma: float | str = "auto",
    time: float | None = None,
    stepper: Mapping[str, Any] | None = None,
) -> Solution:
    """Return the discrete solution of a problem. `System` has the finer controls.

    Args:
        problem: The equation and its data.
        k: The degree of the polynomials in each variable.
        N: The level. The finest cells divide each axis into 2^N.
        target: In place of N, the L² error to reach by adapting the mesh and the levels.
        mesh: "uniform", "auto", "shishkin", a formula or a function of s, or a list of faces; or a
            mapping from axes to these. The default is "uniform", or with a target "auto".
        space: "sparse", "wide" or "full".
        sigma: The penalty parameter σ: a number, a formula of k, d and the parameters, or "auto"
            for a value that makes the scheme stable.
        time: The time at which to give the solution of ρ ∂u/∂t − ∇·(K∇u) + b·∇u + c·u = f. By
            default it is the problem's own, and without one the problem is steady.
        stepper: Equal time steps, as in ``{"scheme": "crank-nicolson", "steps": 16}``. Without
            them, the error in time is far below that in space.

    Raises:
        InputError: If an argument is not valid, or the case does not fit in the memory.
        NumericalError: If σ is too small, the solver fails, or the target is out of reach.
    """
    require_type(problem, Problem)
    time = problem.internal.keys.get("time") if time is None else time
    if time is not None or stepper is not None:
        from sgdg_cli.api.evolution import solve_in_time

        return solve_in_time(problem, time, stepper, k, N, target, mesh, space, sigma)
    return System(problem, k, N, target=target, mesh=mesh, space=space, sigma=sigma).solve()
