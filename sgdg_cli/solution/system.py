"""Setting up the linear system of an equation on a space, and writing it to files."""

import gzip
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from sgdg_cli import limits
from sgdg_cli.arrays import Sparse
from sgdg_cli.basis.cells import Cells
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, replacing
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.measure.sparsity import nonzeros
from sgdg_cli.names import Auto
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.penalty import auto_sigma
from sgdg_cli.space.layout import Space
from sgdg_cli.threads import serial_blas

SAMPLED_LEVEL = 5  # of the equal cells that stand in for others that are not yet chosen


@serial_blas()
def discretise(
    equation: Equation, space: Space, sigma: float | Auto, *, projected: bool
) -> DiscreteProblem:
    """Return the discrete problem. With `projected`, K is replaced by its projection K_h."""
    penalty = choose_sigma(equation, space.k, space.cells, sigma)
    return DiscreteProblem(equation, space, penalty, projected=projected)


def choose_sigma(
    equation: Equation, k: int, cells: Sequence[Cells] | None, sigma: float | Auto
) -> float:
    """Return the penalty parameter as a number. Without `cells`, `auto` gives a typical value."""
    if sigma != "auto":
        return float(sigma)
    typical = [Cells.uniform(SAMPLED_LEVEL)] * equation.box.dimension
    return auto_sigma(equation.K, k, cells or typical)


@serial_blas()
def explicit_matrix(discrete: DiscreteProblem) -> Sparse:
    """Return the assembled sparse matrix, or raise `InputError` if it would be too large."""
    explicit = discrete.B.explicit()
    if (count := nonzeros(explicit).value) > limits.MATRIX_ENTRIES:
        raise InputError(
            f"the matrix has about {count:.1e} entries, past the limit of "
            f"{limits.MATRIX_ENTRIES:.0e} for an explicit one; lower N or k"
        )
    return explicit.matrix()


@serial_blas()
def write_matrix_market(
    discrete: DiscreteProblem, matrix: PathLike | None, rhs: PathLike | None, comment: str = ""
) -> None:
    """Write A and b, each if its path is given. A path that ends in .gz is compressed."""
    if matrix is not None:
        _write_array(matrix, explicit_matrix(discrete), comment)
    if rhs is not None:
        _write_array(rhs, discrete.load.coefficients[:, None], comment)


def _write_array(path: PathLike, array: Any, comment: str) -> None:
    from scipy.io import mmwrite

    with replacing(path) as scratch, scratch.open("wb") as file:
        # A gzip file holds the name that it unpacks to, which must not be the scratch file's.
        zipped = str(path).endswith(".gz")
        with gzip.GzipFile(path, "wb", fileobj=file) if zipped else nullcontext(file) as stream:
            mmwrite(
                stream,
                array,
                comment=comment.encode("ascii", "backslashreplace").decode(),
                symmetry="general",
            )
