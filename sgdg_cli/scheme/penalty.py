"""How large σ must be for B to be positive definite."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgdg_cli import limits
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import end_values, gauss, legendre
from sgdg_cli.errors import InputError
from sgdg_cli.formula.tokens import tokenize
from sgdg_cli.names import Auto
from sgdg_cli.problem.equation import Coefficient
from sgdg_cli.problem.reading import Reader, read_number

LINES = 32  # along each axis, on which K is sampled; the solver's margin covers what they miss
MOST_POINTS = 2**19  # on all the lines of an axis: fewer lines keep a fine level as cheap
EXTRA_POINTS = 4  # Gauss points beyond k, which integrate aq² exactly for an a of degree 9


def read_sigma(read: Reader, given: float | str, k: int) -> float | Auto:
    """A number, `auto`, or the value of a formula of k, d and the parameters."""
    if given == "auto":
        return "auto"
    if not isinstance(given, str):
        return given
    key = ("sigma",)
    if "k" in read.parameters and any(token.text == "k" for token in tokenize(given)):
        raise InputError("k is the degree here, but a parameter too; rename the parameter", key)
    sigma = read_number(replace(read, parameters={**read.parameters, "k": k}), given, key)
    if not sigma >= 1 / limits.MAGNITUDE:
        raise InputError(f"it must be positive, but {given} is {sigma:g} for k = {k}", key)
    return sigma


def sufficient_sigma(K: Coefficient, k: int, cells: Sequence[Cells]) -> float:
    """Above this value B is positive definite, for a diagonal K.

    On a cell, a derivative q of degree k − 1 has q(0)² + q(1)² ≤ k(k + 1)∫q², which gives
    k(k + 1)·K₁. Where K varies within a cell, the constant with K as a weight is computed along
    sampled lines. Tangential derivatives have degree k, so a full K has (k + 1)(k + 2) in place of
    k(k + 1), and then the value is an estimate.
    """
    if not K.diffusive_axes:
        return 0.0
    bound = k * (k + 1) * K.range[1]
    for m in K.box.axes:
        if m in K[m, m].axes:
            bound = max(bound, _trace_constant(K, m, k, cells[m]))
    return bound if K.is_diagonal else bound * (k + 2) / k


def auto_sigma(K: Coefficient, k: int, cells: Sequence[Cells]) -> float:
    """4k(k + 1)·K₁, or twice the sufficient value if that is more; rounded up to two digits."""
    sigma = max(4 * k * (k + 1) * K.range[1], 2 * sufficient_sigma(K, k, cells))
    exponent = math.floor(math.log10(sigma)) - 1
    return float(f"{math.ceil(sigma / 10.0**exponent - 1e-6)}e{exponent}")


def _trace_constant(K: Coefficient, axis: int, k: int, cells: Cells) -> float:
    """The largest ((aq)(0)² + (aq)(1)²) / ∫aq² over the cells, where a is K's diagonal entry."""
    box, field, count = K.box, K[axis, axis], k + EXTRA_POINTS
    affordable = int(np.clip(MOST_POINTS // (cells.count * count), 2, LINES))
    lines, nudge = 1 if field.axes == [axis] else affordable, box.nudge(axis)
    edges = cells.faces[:-1] + nudge, cells.faces[1:] - nudge
    t = np.column_stack([cells.place(gauss(count)[0]), *edges])
    x = [through[:, None, None] for through in box.sample(lines, seed=800)]
    x[axis] = box.place(axis, t[None])
    a = field(x)
    points, weights = gauss(count)
    inside, ends = legendre(k - 1, points), end_values(k - 1)
    mass = (inside.T * (weights * a[..., :count])[..., None, :]) @ inside
    traces = a[..., count:, None] * ends
    return float(np.linalg.eigvalsh(traces @ np.linalg.solve(mass, traces.mT)).max())
