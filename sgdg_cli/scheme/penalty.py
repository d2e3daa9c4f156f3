"""The coercivity bound on the penalty parameter σ, and the value that `sigma: auto` takes."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import end_values
from sgdg_cli.basis.quadrature import Rule, adapted_rule
from sgdg_cli.errors import InputError
from sgdg_cli.formula.interfaces import may_have_interfaces
from sgdg_cli.formula.tokens import tokenize
from sgdg_cli.memo import memoised
from sgdg_cli.names import Auto
from sgdg_cli.problem.bounds import UNCHECKED_MARGIN
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.reading import Reader, read_number
from sgdg_cli.sample_sizes import MEDIUM_SAMPLE

LINES = 32  # along each axis, on which K is sampled; the solver's margin covers what they miss
MAX_POINTS = 2**19  # on all the lines of an axis: fewer lines keep a fine level as cheap
EXTRA_POINTS = 4  # Gauss points beyond k, which integrate aq² exactly for an a of degree 9


def read_sigma(read: Reader, given: float | str, k: int) -> float | Auto:
    """Return σ as a number, which may be given by a formula of k, d and parameters, or `auto`."""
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
    """Return a value of σ above which B is positive definite, if K is diagonal.

    On the unit interval, a derivative q of degree k − 1 satisfies the inverse trace inequality
    q(0)² + q(1)² ≤ k(k + 1)∫q², which gives the bound k(k + 1)·K₁. Where K varies within a cell,
    the constant with K as a weight is computed along sampled lines. Tangential derivatives have
    degree k, so a full K has (k + 1)(k + 2) in place of k(k + 1), and then the value is an
    estimate.
    """
    if not K.diffusive_axes:
        return 0.0
    if K.weights_penalty:
        return _sufficient_weighted(K, k, cells)
    bound = k * (k + 1) * K.range[1]
    for m in K.box.axes:
        if m in K[m, m].axes:
            bound = max(bound, _trace_constant(K, m, k, cells[m]))
    return bound if K.is_diagonal else bound * (k + 2) / k


def auto_sigma(K: Coefficient, k: int, cells: Sequence[Cells]) -> float:
    """Return twice the sufficient value of σ, rounded up to two digits.

    The uniform penalty gets at least 4k(k + 1)·K₁, on which stored results depend.
    """
    least = 2 * k * (k + 1) if K.weights_penalty else 4 * k * (k + 1) * K.range[1]
    sigma = max(least, 2 * sufficient_sigma(K, k, cells))
    exponent = math.floor(math.log10(sigma)) - 1
    return float(f"{math.ceil(sigma / 10.0**exponent - 1e-6)}e{exponent}")


def _sufficient_weighted(K: Coefficient, k: int, cells: Sequence[Cells]) -> float:
    """Return the bound for the weighted penalty, which depends on K only within each cell.

    Let D be the diagonal of K. Then Σ_m (K∇v)_m²/K_mm ≤ μ·∇v·K∇v, where μ ≤ d is the largest
    eigenvalue of D^(−1/2) K D^(−1/2). So μ takes the place of K₁, and is 1 for a diagonal K.
    """
    varying = (m for m in K.diffusive_axes if m in K[m, m].axes)
    bound = max([k * (k + 1), *(_trace_constant(K, m, k, cells[m]) for m in varying)])
    return bound if K.is_diagonal else bound * (k + 2) / k * _largest_correlation(K)


@memoised
def _largest_correlation(K: Coefficient) -> float:
    """Return the largest eigenvalue of K scaled to a unit diagonal, at seeded points."""
    axes, box = K.diffusive_axes, K.away_from_zero(UNCHECKED_MARGIN)
    x = box.sample(MEDIUM_SAMPLE, seed=801, closed=True)
    matrices = K.matrices(x)[:, axes][:, :, axes]
    scale = np.diagonal(matrices, axis1=1, axis2=2) ** -0.5
    return float(np.linalg.eigvalsh(matrices * scale[:, :, None] * scale[:, None]).max())


def _trace_constant(K: Coefficient, axis: int, k: int, cells: Cells) -> float:
    """Return the largest constant of the inverse trace inequality with the weight a = K_mm.

    It is the largest ((aq)(0)² + (aq)(1)²) / ∫aq² over the polynomials q of degree k − 1. For the
    weighted penalty, (aq²)(0) + (aq²)(1) is the numerator.
    """
    box, field, count = K.box, K[axis, axis], k + EXTRA_POINTS
    affordable = int(np.clip(MAX_POINTS // (cells.count * count), 2, LINES))
    lines, nudge = 1 if field.axes == [axis] else affordable, box.nudge(axis)
    through = box.sample(lines, seed=800)

    def on_lines(t: Array) -> Array:
        """Return a at the fractions t of the axis, with the shape (points, lines)."""
        return field([box.place(m, t[:, None]) if m == axis else x for m, x in enumerate(through)])

    rule = Rule.plain(cells, count)
    if K.weights_penalty and may_have_interfaces(field):
        # A jump may leave a sliver of large K beside a face, which a plain rule misjudges.
        rule = adapted_rule(on_lines, cells, count, nudge, np.empty(0))
    masses = np.array([rule.masses(k - 1, a) for a in on_lines(rule.points).T])
    ends = np.stack([on_lines(cells.faces[:-1] + nudge), on_lines(cells.faces[1:] - nudge)]).T
    traces = (np.sqrt(np.abs(ends)) if K.weights_penalty else ends)[..., None] * end_values(k - 1)
    return float(np.linalg.eigvalsh(traces @ np.linalg.solve(masses, traces.mT)).max())
