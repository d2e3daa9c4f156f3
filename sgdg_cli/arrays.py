"""Array types and rounding constants shared by the numerics."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of floats
Indices: TypeAlias = NDArray[Any]  # of integers
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array

EPS = float(np.finfo(np.float64).eps)
# The relative rounding error of one operation on a vector, such as a matrix–vector product or a
# functional, in units of EPS: each entry goes through a few roundings, one after another.
ROUNDINGS = 4


def open_grid(points: list[Array]) -> list[Array]:
    """Reshape one vector per axis so that together they broadcast to their tensor grid."""
    return list(np.meshgrid(*points, indexing="ij", sparse=True, copy=False))
