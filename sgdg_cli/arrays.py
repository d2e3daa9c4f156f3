"""Array types shared by the numerics."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # of floats
Indices: TypeAlias = NDArray[Any]  # of integers
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a SciPy sparse array

EPS = float(np.finfo(np.float64).eps)


def open_grid(points: list[Array]) -> list[Array]:
    """Reshape one vector per axis so that together they broadcast to their tensor grid."""
    return list(np.meshgrid(*points, indexing="ij", sparse=True, copy=False))
