"""The linear system of a problem on one space."""

import gzip
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from sgdg_cli import limits
from sgdg_cli.api.arguments import one_of, positive_number, require_type, whole_number
from sgdg_cli.api.memory import WORKSPACE, check_size, memory_needed
from sgdg_cli.api.problem import Problem
from sgdg_cli.api.solution import Solution
from sgdg_cli.arrays import Array, Sparse
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, replacing
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.measure.sparsity import nonzeros
from sgdg_cli.names import SPACES
from sgdg_cli.scheme.penalty import auto_sigma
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
        require_type(problem, Problem)
        k, N = whole_number(k, "k", 1, limits.DEGREE), whole_number(N, "N", 0, limits.LEVEL)
        space = one_of(space, "space", SPACES[:3])
        equation, d = problem._equation, problem.dimension
        # The workspace may be in use already, from an earlier solve.
        needed = memory_needed(space, d, k, N, variable=equation.is_variable) - WORKSPACE
        check_size(space, d, k, N, needed)
        self.sigma = (
            auto_sigma(equation.K, k, N) if sigma == "auto" else positive_number(sigma, "sigma")
        )
        self.iterations = 0
        self._box = equation.box
        self._discrete = DiscreteProblem(
            equation, Space.named(space, d, k, N), self.sigma, projected=project_coefficient
        )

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
        return self._linear_operator(self._discrete.B.apply)

    @property
    @serial_blas()
    def preconditioner(self) -> Any:
        """An approximate inverse of A, as a `LinearOperator` to pass as `M` to SciPy's solvers."""
        return self._linear_operator(Preconditioner(self._discrete.B))

    @serial_blas()
    def matrix(self) -> Sparse:
        """A, as a `scipy.sparse.csr_array`. It needs far more memory than the solver."""
        explicit = self._discrete.B.explicit()
        if (count := nonzeros(explicit).value) > limits.MATRIX_ENTRIES:
            raise InputError(
                f"the matrix has about {count:.1e} entries, past the limit of "
                f"{limits.MATRIX_ENTRIES:.0e} for an explicit one; lower N or k"
            )
        return explicit.matrix()

    def write_matrix_market(self, matrix: PathLike | None, rhs: PathLike | None = None) -> None:
        """Write A and b, each if its path is given. A path that ends in .gz is compressed."""
        from scipy.io import mmwrite

        for path, data in ((matrix, self.matrix), (rhs, lambda: self.rhs[:, None])):
            if path is not None:
                opener: Any = gzip.open if str(path).endswith(".gz") else open
                with replacing(path) as scratch, opener(scratch, "wb") as file:
                    mmwrite(file, data(), symmetry="general")

    @serial_blas()
    def solve(
        self, *, tolerance: float | None = None, max_iterations: int = limits.ITERATIONS
    ) -> Solution:
        """Solve to four digits of the error, or to ‖b − Ax‖ ≤ tolerance·‖b‖ if that is given.

        Raises `NumericalError` if A is not positive definite or CG does not converge.
        """
        stop = Stop(
            None if tolerance is None else positive_number(tolerance, "tolerance", 1),
            whole_number(max_iterations, "max_iterations", 1, 10**9),
        )
        x, self.iterations, _ = self._discrete.solve(stop)
        return Solution(self._box, self._discrete.space, x)

    def _linear_operator(self, apply: Callable[[Array], Array]) -> Any:
        from scipy.sparse.linalg import LinearOperator

        @serial_blas()
        def matvec(x: Any) -> Any:
            if np.iscomplexobj(x):
                return matvec(x.real) + 1j * matvec(x.imag)
            return apply(np.require(np.asarray(x).ravel(), float, ["C", "ALIGNED"]))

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
