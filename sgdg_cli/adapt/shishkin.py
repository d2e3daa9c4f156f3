"""`mesh: shishkin`: the piecewise uniform mesh for the boundary layers of an equation.

See H.-G. Roos, M. Stynes and L. Tobiska, Robust Numerical Methods for Singularly Perturbed
Differential Equations, 2nd edition, Springer (2008).
"""

from dataclasses import dataclass
from math import inf, log

import numpy as np

from sgdg_cli.basis.cells import Cells
from sgdg_cli.errors import Key
from sgdg_cli.problem.bounds import ROUNDING
from sgdg_cli.problem.equation import Equation, Side
from sgdg_cli.sample_sizes import TINY_SAMPLE

SEED = 733


@dataclass(frozen=True)
class Shishkin:
    """An axis with layers exp(−distance/w) at its low and high ends.

    `widths` are the two w, as fractions of the axis, and infinite at an end with no layer.
    """

    widths: tuple[float, float]
    key: Key

    @classmethod
    def of(cls, equation: Equation, axis: int, key: Key) -> "Shishkin":
        low, high = (_layer_width(equation, side) for side in equation.sides[axis])
        return cls((low, high), key)

    def cells(self, level: int, k: int, N: int) -> Cells:
        """Return the cells on a level, for a case of degree k with n = 2^N cells on the axis.

        The layers share half of the cells. Each reaches to τ = (k + 1)·w·ln n, where it has fallen
        to n^−(k + 1). A layer that equal cells would resolve as well gets no refinement.
        """
        low, high = ((k + 1) * w * log(2) * max(N, 1) for w in self.widths)
        # Two layers get a quarter of the cells each, and a single one gets half.
        share = 1 / 4 if max(low, high) < 1 / 2 else 1 / 2
        # Pairs of a fraction of the cells and the fraction of the axis that they cover.
        corners = [(0.0, 0.0)]
        if low < share:
            corners.append((share, low))
        if high < share:
            corners.append((1 - share, 1 - high))
        cells, axis = np.array([*corners, (1.0, 1.0)]).T
        return Cells(np.interp(Cells.uniform(level).faces, cells, axis))


def _layer_width(equation: Equation, side: Side) -> float:
    """Return the width of the layer at a side, as a fraction of its axis, or else infinity.

    With the coefficients frozen, exp(−μ·distance) solves the equation if K μ² − (b·n) μ − c = 0.
    That gives the widths K/(b·n) at an outflow side and √(K/c) with no flow. Where the flow runs
    along the side, its rate of transport |b|/L joins c, which gives the parabolic layer √(K L/|b|).
    The widest layer along the side counts. A Neumann side has only a weak one.
    """
    if side.kind not in ("dirichlet", "robin"):
        return inf
    box, m = equation.box, side.axis
    x = box.side(m, side.end, inside=True).sample(TINY_SAMPLE, SEED)
    K, c = equation.K[m, m](x), np.maximum(equation.c(x), 0)
    outflow = np.zeros(TINY_SAMPLE)
    if equation.velocity:
        outflow = side.normal * equation.velocity[m](x)
        rates = [np.abs(b(x)).max() / box.width(n) for n, b in enumerate(equation.velocity)]
        if rates[m] <= ROUNDING * max(rates):
            c = c + max(rates)
    roots = outflow + np.sqrt(outflow**2 + 4 * K * c)  # 2 K μ
    has_layer = (roots > 0) & (K > 0) & ((outflow >= 0) | (c > 0))
    if not has_layer.any():
        return inf
    return float(np.max(2 * K[has_layer] / roots[has_layer])) / box.width(m)
