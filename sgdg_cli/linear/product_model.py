"""The separable model of a symmetric equation with the weighted penalty.

That penalty is σ{K_mm}/h on the faces across the axis m, so the form B is linear in K. If

    K_mm(x) = a_m(x_m) · ∏_{n ≠ m} w_n(x_n),

the matrix on every full grid is exactly the Kronecker sum of the 1D interior penalty matrices with
the coefficients a_m, each beside the mass matrices with the weights w_n. That covers every scalar K
that is a product of 1D functions, and the disc in polar coordinates, where K = diag(r, 1/r),
a = (r, 1) and w = (1/r, 1). Any other K is fitted by the main effects of log K_mm, as in an
analysis of variance. In the code, a_m is the `own` factor of an axis, and w_m is its factor
`across`, since it scales the diffusion along the other axes.

A reaction fits the same sum if c/∏w_n is a sum of 1D functions. It is replaced by its first-order
anchored expansion, as in potential.py.
"""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.basis.legendre import end_values
from sgdg_cli.basis.quadrature import Rule
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.combination import FastDiagonalisation
from sgdg_cli.linear.model import ROUNDING_SHIFT, SAFE_PENALTY, SINGULAR_SHIFT
from sgdg_cli.linear.pencil import Pencil
from sgdg_cli.linear.samples import LINES, CoefficientSamples
from sgdg_cli.projection.orthogonal import mean_of
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.weights import Samples, Weight
from sgdg_cli.space.levels import Level

SMALLEST = 1e-100  # stands for a K that vanishes on a side, so that it has a logarithm


class ProductModel:
    """The Kronecker sum that stands in for a form B, and how close it is to B."""

    def __init__(self, B: BilinearForm) -> None:
        self._B, self._equation, self._box = B, B.equation, B.equation.box
        self._samples = CoefficientSamples(B.equation, B.space)
        self._lines = [x[:LINES] for x in self._samples.x]
        self._own, self._across = np.stack(
            [self._factors(m, x) for m, x in enumerate(self._samples.x)], axis=1
        )
        ratios = B.equation.c(self._samples.x) / self._across.prod(axis=0)
        self._anchor = int(ratios.argmin())  # the sample at which c/∏w_n is least
        self._least_ratio = max(0.0, float(ratios[self._anchor]))

    def is_diagonalisable(self, weights: Mapping[Level, int]) -> bool:
        return True

    def inverses(
        self, weights: Mapping[Level, int], *, single_precision: bool
    ) -> list[FastDiagonalisation]:
        """Return the combination technique with these `weights`. The weighted mass matrices are
        too ill-conditioned for single precision."""
        pencils = [self._pencil(m) for m in self._box.axes]
        return [FastDiagonalisation(self._B.space, weights, pencils, self._shift, np.float64)]

    @cached_property
    def condition_number(self) -> float:
        """An estimate of the condition number of B relative to the model, on a full grid: the range
        of the ratios of K, and of the smoothest mode's energy with c, to those of the model."""
        mass, x = self._across.prod(axis=0), self._samples.x
        K = self._own / self._across * mass
        least, most = self._samples.relative_range(K)
        diffusion = np.pi**2 * np.sum(K / np.diff(self._box.bounds) ** 2, axis=0)
        profiles = sum(self._reaction(m, x[m], self._across[m]) for m in self._box.axes)
        modelled = mass * (self._least_ratio + profiles)
        ratios = (diffusion + self._equation.c(x)) / (diffusion + modelled)
        return float(max(most, ratios.max()) / min(least, ratios.min()))

    def _factors(self, axis: int, x: Array) -> Array:
        """Return a_m and w_m of one axis at its coordinates x, with the shape (2, points)."""
        K = self._equation.K
        along = [through[:, None] for through in self._lines]
        along[axis] = x[None]

        @cache
        def main_effect(entry: Field) -> Array:
            if axis not in entry.axes:
                return np.zeros(len(x))
            return _mean_log(entry, along) - _mean_log(entry, self._lines)

        own = _mean_log(K[axis, axis], self._lines) + main_effect(K[axis, axis])
        others = [main_effect(K[m, m]) for m in self._box.axes if m != axis]
        return np.exp([own, np.mean(others, axis=0) if others else 0 * own])

    def _reaction(self, axis: int, x: Array, across: Array) -> Array:
        """Return the excess of c/∏w_n over its least value, on the line through the anchor along
        an axis. `across` is that axis's w_m at x."""
        line = [coordinate[[self._anchor]] for coordinate in self._samples.x]
        line[axis] = x
        others = np.delete(self._across[:, self._anchor], axis).prod()
        return np.maximum(self._equation.c(line) / (others * across) - self._least_ratio, 0)

    def _pencil(self, m: int) -> Pencil:
        """Return the 1D operator and the weighted mass matrix of an axis."""
        axis, k = self._B.axes[m], self._B.space.k
        samples = Samples(k, Rule.plain(axis.cells, 2 * k + 3), self._box, m, {})
        own, across = self._factors(m, samples.points)
        a = samples.weight(own)
        sigma = max(self._B.sigma, SAFE_PENALTY * _trace_constant(a, k))
        form = axis.penalised_stiffness(a, sigma)
        if not self._equation.c.is_zero:
            form += axis.mass(samples.weight(across * self._reaction(m, samples.points, across)))
        others = np.delete(self._mean_across, m).prod()
        for side in self._equation.sides[m]:
            if not side.alpha.is_zero:
                alpha = mean_of(side.alpha, side.face(self._box))[0]
                form += alpha / others * axis.at_end(side.end)
        return Pencil(form, axis.mass(samples.weight(across)), self._equation.periodic[m])

    @cached_property
    def _mean_across(self) -> Array:
        """The mean of each w_m over its axis."""
        rules = (cells.gauss(3) for cells in self._B.space.cells)
        return np.array(
            [self._factors(m, self._box.place(m, t))[1] @ w for m, (t, w) in enumerate(rules)]
        )

    @property
    def _shift(self) -> float:
        """The least c/∏w_n, raised as in model.py if the operator could be singular."""
        B, shift = self._B, self._least_ratio
        widths = np.diff(self._box.bounds)[:, 0]
        if self._equation.is_singular:
            harmonic_means = 1 / np.mean(1 / self._own, axis=1)
            shift = SINGULAR_SHIFT * np.min(harmonic_means / self._mean_across / widths**2)
        if not self._equation.has_dirichlet:
            penalties = [axis.penalty_weights(B.sigma)[1:].sum() for axis in B.axes]
            largest = np.max(penalties * self._own.mean(axis=1) / self._mean_across)
            shift = max(shift, ROUNDING_SHIFT * largest * (B.space.k + 1) ** 2)
        return float(shift)


def _mean_log(field: Field, x: Sequence[Array]) -> Array:
    """Return the mean of log(field) over the first axis of the points."""
    return np.log(np.maximum(field.unchecked(x), SMALLEST)).mean(axis=0)


def _trace_constant(a: Weight, k: int) -> float:
    """Return the σ above which the 1D form with the coefficient a is coercive."""
    traces = np.sqrt(np.stack([a.right[:-1], a.left[1:]], axis=1))[..., None] * end_values(k - 1)
    return float(np.linalg.eigvalsh(traces @ np.linalg.solve(a.mass[:, :k, :k], traces.mT)).max())
