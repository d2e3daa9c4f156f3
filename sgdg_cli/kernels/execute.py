"""Run a program on lines of unknowns: compiled if the extension was built, and else in NumPy."""

import os
from importlib import import_module
from types import ModuleType

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.kernels.lines import Lines, Stack
from sgdg_cli.kernels.program import Program

BLAS_BLOCK = 400**2  # a dense block with more entries needs BLAS's blocking for the cache


def _extension() -> ModuleType | None:
    try:
        return import_module("sgdg_cli.kernels.native")
    except ImportError:
        return None


native = None if os.environ.get("SGDG_KERNELS") == "numpy" else _extension()
vector_bytes = native.widest_vector() if native else 0


def implementation() -> str:
    return "compiled" if native else "numpy"


def execute(
    program: Program,
    x: Array,
    source: Lines | Stack,
    y: Array,
    target: Lines | Stack,
    *,
    add: bool = False,
) -> None:
    """Map the lines of `x` at `source` to those of `y` at `target`, or add to them.

    Both arrays are C-ordered, with the precision of the program.
    """
    n = program.length
    if native and program.largest_block <= BLAS_BLOCK:
        operands = (x, *source.places(x)), (y, *target.places(y))
        native.execute(program.stages, n, program.height, *operands, add, vector_bytes)
        return
    lines = source.gather(x)
    work = np.empty((program.height, lines.shape[1]), x.dtype)
    work[:n] = lines
    for stage in program.stages:
        stage.run(work)
    (target.add if add else target.put)(y, work[n : 2 * n])
