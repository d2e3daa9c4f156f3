"""The linear system of a problem on one space."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sgdg_cli import limits
from sgdg_cli.api.arguments import one_of, positive_number, whole_number
from sgdg_cli.api.memory import check_size, memory_needed
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.solution import Solution
from sgdg_cli.arrays import EPS, Array, Sparse
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, replacing
from sgdg_cli.measure.sparsity import nonzeros
from sgdg_cli.names import SPACES
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.scheme.projected_coefficient import project_coefficient as projected
from sgdg_cli.scheme.projection import Projection
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.solver import Solved, Solver
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import serial_blas


class System:
    """A x = b: the interior penalty discretisation of `problem` with degree k at level N.

    The basis is orthonormal on the unit box, and both sides are divided by the domain's volume.
    After `solve`, `iterations` holds the number of CG steps.
    """

    @serial_blas()
    def __init__(
        self,
        problem: Problem,
        k: int,
        N: int,
        *,
        space: str = "sparse",
        sigma: float | Literal["auto"] = "auto",
        project_coefficient: bool = False,
    ) -> None:
        k, N = whole_number(k, "k", 1, limits.DEGREE), whole_number(N, "N", 0, limits.LEVEL)
        space = one_of(space, "space", SPACES[:3])
        equation, d = problem._equation, problem.dimension
        check_size(space, d, k, N, memory_needed(space, d, k, N, variable=equation.is_variable))
        self.sigma = (
            auto_sigma(equation.K, k, N) if sigma == "auto" else positive_number(sigma, "sigma")
        )
        self.iterations = 0
        doubt = 0.0
        if project_coefficient:
            K_h, doubt = projected(equation.K, k, N)
            equation = replace(equation, K=K_h)
        self._form = BilinearForm(equation, Space.named(space, d, k, N), self.sigma)
        self._coefficient_doubt = max(doubt, self._form.doubt)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self._form.space.size

    @property
    def rhs(self) -> Array:
        """b"""
        return self._load.coefficients.copy()

    @property
    def operator(self) -> Any:
        """A, as a matrix-free `scipy.sparse.linalg.LinearOperator`."""
        return self._linear_operator(self._form.apply)

    @property
    @serial_blas()
    def preconditioner(self) -> Any:
        """An approximate inverse of A, as a `LinearOperator` to pass as `M` to SciPy's solvers."""
        return self._linear_operator(Preconditioner(self._form))

    @serial_blas()
    def matrix(self) -> Sparse:
        """A, as a `scipy.sparse.csr_array`. It needs far more memory than the solver."""
        explicit = self._form.explicit()
        if (count := nonzeros(explicit).value) > limits.MATRIX_ENTRIES:
            raise InputError(
                f"the matrix has about {count:.1e} entries, past the limit of "
                f"{limits.MATRIX_ENTRIES:.0e} for an explicit one; lower N or k"
            )
        return explicit.matrix()

    def write_matrix_market(self, matrix: PathLike | None, rhs: PathLike | None = None) -> None:
        """Write A and b, each if its path is given."""
        from scipy.io import mmwrite

        for path, data in ((matrix, self.matrix), (rhs, lambda: self.rhs[:, None])):
            if path is not None:
                with replacing(path) as scratch, scratch.open("wb") as file:
                    mmwrite(file, data(), symmetry="general")

    def solve(
        self, *, tolerance: float | None = None, max_iterations: int | None = None
    ) -> Solution:
        """Solve to four digits of the error, or to ‖b − Ax‖ ≤ tolerance·‖b‖ if that is given.

        Raises `NumericalError` if A is not positive definite or CG does not converge.
        """
        if tolerance is not None:
            positive_number(tolerance, "tolerance")
        if max_iterations is not None:
            whole_number(max_iterations, "max_iterations", 1, 10**9)
        return self._solution(self._solve(tolerance, max_iterations or limits.ITERATIONS).x)

    @serial_blas()
    def _solve(
        self,
        tolerance: float | None,
        most_steps: int,
        *,
        error: float | None = None,
        start: Array | None = None,
        on_step: Callable[[], None] | None = None,
    ) -> Solved:
        """`error` is the discretisation error, if it has been measured."""
        b, solver = self._load.coefficients, self._solver
        goal = solver.residual_goal(b, tolerance) if tolerance else solver.error_goal(error)

        def watched(x: Array, r: Array, estimate: float) -> float:
            if on_step:
                on_step()
            return goal(x, r, estimate)

        solved = solver.solve(b, watched, most_steps, start)
        self.iterations = solved.iterations + (0 if start is None else self.iterations)
        return solved

    def _rounding(self, x: Array) -> float:
        """The error that rounding b leaves in x. The penalty makes b huge where g is not zero."""
        b = self._load.coefficients
        noise = EPS * np.abs(b) * np.random.default_rng(0).choice([-1.0, 1.0], len(b))
        return float(np.linalg.norm(self._solver.precondition(noise)))

    def _solution(self, x: Array) -> Solution:
        return Solution(self._form.equation.box, self._form.space, x)

    @cached_property
    @serial_blas()
    def _load(self) -> Projection:
        return load_vector(self._form)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._form)

    def _linear_operator(self, apply: Callable[[Array], Array]) -> Any:
        from scipy.sparse.linalg import LinearOperator

        @serial_blas()
        def matvec(x: Any) -> Any:
            if np.iscomplexobj(x):
                return matvec(x.real) + 1j * matvec(x.imag)
            return apply(np.ascontiguousarray(x, dtype=float).ravel())

        return LinearOperator((self.size, self.size), matvec, matvec, dtype=float)


def solve(
    problem: Problem,
    k: int,
    N: int,
    *,
    space: str = "sparse",
    sigma: float | Literal["auto"] = "auto",
) -> Solution:
    """Solve `problem` with degree k at level N. `System` has the finer controls."""
    return System(problem, k, N, space=space, sigma=sigma).solve()
