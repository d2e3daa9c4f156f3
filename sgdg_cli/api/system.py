"""The linear system of a problem on one space."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from sgdg_cli import limits
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.request import GivenMesh, Request
from sgdg_cli.api.solution import Solution
from sgdg_cli.arguments import positive_number, whole_number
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
    """A x = b: the interior penalty discretisation of `problem` with degree k at level N.

    The basis is orthonormal on the unit box, and both sides are divided by the domain's volume.
    With a `target` in place of N, the space is adapted until `estimate`, the program's own estimate
    of the L² error, meets it. `mesh` is as in a config, and a formula in s may be a function.
    `sigma` may be a formula of k, d and the parameters.
    After `solve`, `iterations` holds the number of steps of the Krylov method.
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
        """b"""
        return self._discrete.load.coefficients.copy()

    @property
    def operator(self) -> Any:
        """A, as a matrix-free `scipy.sparse.linalg.LinearOperator`."""
        return _linear_operator(self._discrete.B, lambda B: B.apply)

    @property
    @serial_blas()
    def preconditioner(self) -> Any:
        """An approximate inverse of A, as a `LinearOperator` to pass as `M` to SciPy's solvers."""
        return _linear_operator(self._discrete.B, Preconditioner)

    def matrix(self) -> Sparse:
        """A, as a `scipy.sparse.csr_array`. It needs far more memory than the solver."""
        return explicit_matrix(self._discrete)

    def write_matrix_market(self, matrix: PathLike | None, rhs: PathLike | None = None) -> None:
        """Write A and b, each if its path is given. A path that ends in .gz is compressed."""
        write_matrix_market(self._discrete, matrix, rhs)

    @serial_blas()
    def solve(
        self, *, tolerance: float | None = None, max_iterations: int = limits.ITERATIONS
    ) -> Solution:
        """Solve to four digits of the error, or to ‖b − Ax‖ ≤ tolerance·‖b‖ if that is given.

        Raises `NumericalError` if σ is too small, the problem is too close to an eigenvalue, or
        the iteration does not converge.
        """
        stop = Stop(
            None if tolerance is None else positive_number(tolerance, "tolerance", 1),
            whole_number(max_iterations, "max_iterations", 1, limits.MOST_ITERATIONS),
        )
        x, self.iterations, _ = self._discrete.solve(stop, start=self._start)
        return Solution(DiscreteFunction(self._box, self._discrete.space, x))


def _linear_operator(B: BilinearForm, map_of: Callable[[BilinearForm], LinearMap]) -> Any:
    """The transpose is set up only if it is used, and only if it is another matrix."""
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
) -> Solution:
    """Solve `problem` with degree k, at level N or to an L² error of `target`.

    `System` has the finer controls.
    """
    return System(problem, k, N, target=target, mesh=mesh, space=space, sigma=sigma).solve()
