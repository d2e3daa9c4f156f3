"""Run the kernels: compiled if the extension was built, and else in NumPy."""

import os
import warnings
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.kernels.expansion import TensorExpansion
from sgdg_cli.kernels.fingerprint import fingerprint
from sgdg_cli.kernels.lines import Lines, Stack
from sgdg_cli.kernels.planes import PlaneRule
from sgdg_cli.kernels.program import Program

BLAS_BLOCK = 400**2  # a dense block with more entries needs BLAS's blocking for the cache


def load_extension(sources: Path = Path(__file__).parent) -> ModuleType | None:
    """The compiled kernels, unless they are missing or were built from other sources."""
    try:
        module = import_module("sgdg_cli.kernels.native")
    except ImportError:
        return None
    if fingerprint(sources) not in (None, getattr(module, "FINGERPRINT", -1)):
        warnings.warn(
            "the compiled kernels were built from other C++ sources, so NumPy does their work; "
            "rebuild them with `pip install -e .`",
            stacklevel=2,
        )
        return None
    return module


native = None if os.environ.get("SGDG_KERNELS") == "numpy" else load_extension()
vector_bytes = native.widest_vector() if native else 0


def implementation() -> str:
    """The version of the kernels that is in use."""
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

    Both arrays are C-ordered, with the precision of the program. Complex ones go to NumPy.
    """
    n = program.length
    if native and program.largest_block <= BLAS_BLOCK and x.dtype.kind == "f":
        prepared = program.prepared or _prepare(native, program)
        native.execute(prepared[0], x, source.places(x), y, target.places(y), add, vector_bytes)
        return
    lines = source.gather(x)
    work = np.empty((program.height, lines.shape[1]), x.dtype)
    work[:n] = lines
    for stage in program.stages:
        stage.run(work)
    (target.add if add else target.put)(y, work[n : 2 * n])


def execute_each(
    programs: Callable[[int], Program],
    batches: Iterable[tuple[int, Lines]],
    x: Array,
    y: Array,
    *,
    add: bool,
) -> None:
    """For each (key, lines), run `programs(key)` on those lines of the vectors, in their precision.

    Small spaces spend most of their time between the calls, so this loop does the least it can.
    """
    single, compiled = x.dtype == np.float32, native if x.dtype.kind == "f" else None
    more = x.size // len(x)
    for key, lines in batches:
        program = programs(key).in_single if single else programs(key)
        if compiled and program.prepared:
            places = lines.runs, lines.run * more
            compiled.execute(program.prepared[0], x, places, y, places, add, vector_bytes)
        else:
            execute(program, x, lines, y, lines, add=add)


def evaluate(expansion: TensorExpansion, t: Array) -> Array:
    """The values of an expansion at the points `t`, of shape (d, points)."""
    if not native:
        return expansion.values(t)
    values = np.empty(t.shape[1])
    native.evaluate(expansion, np.ascontiguousarray(t, dtype=float), values, vector_bytes)
    return values


def absolute_on_planes(rule: PlaneRule, x: Array, train: Array) -> Array:
    """The sums and the maxima of `PlaneRule.absolute`."""
    if not native:
        return rule.absolute(x, train)
    out = np.empty((2, x.shape[1]))
    native.absolute(rule, np.ascontiguousarray(x), np.ascontiguousarray(train), out, vector_bytes)
    return out


def _prepare(module: ModuleType, program: Program) -> list[object]:
    """Have the extension read and check a program, once for all its runs."""
    program.prepared.append(module.prepare(program.stages, program.length, program.height))
    return program.prepared
