"""The error norms. H¹ is the full broken norm, and the energy norm is the paper's:

|||e|||² = ∫ |∇e|² + Σ_Γ h ∫ {∂e/∂n}² + Σ_Γ 1/h ∫ [e]²
"""

from collections.abc import Iterable, Iterator
from functools import cache, partial

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.measure.error import Error, Measured
from sgdg_cli.measure.maximum import supremum
from sgdg_cli.measure.means import ABSOLUTE, Integrand, grid_mean, true_mean
from sgdg_cli.measure.separated import mean_square


def error_norms(error: Error, names: Iterable[str], points: int | None) -> dict[str, Measured]:
    """The norms at `points` Gauss points per cell and axis, or the true ones if that is None."""
    volume, axes = error.box.volume, error.box.axes

    def mean(integrand: Integrand) -> Measured:
        if points is None:
            return true_mean(error, integrand, smooth=True)
        return Measured(grid_mean(error, integrand, points)[0])

    @cache
    def square(axis: int | None) -> Measured:
        separated = mean_square(error, axis, points)
        return volume * (separated or mean(Integrand(np.square, ((0.0, axis),))))

    @cache
    def on_grid(count: int) -> tuple[Measured, ...]:
        return tuple(map(Measured, grid_mean(error, ABSOLUTE, count)))

    def norm(name: str) -> Measured:
        if name == "L1":
            return volume * (
                on_grid(points)[0] if points else true_mean(error, ABSOLUTE, smooth=False)
            )
        if name == "Linf":
            return on_grid(points)[1] if points else supremum(error)
        terms = [square(None)] if name in ("L2", "H1") else []
        if name != "L2":
            terms += map(square, axes)
        if name == "energy":
            terms += (weight * mean(term) for m in axes for weight, term in _face_terms(error, m))
        return sum(terms, Measured(0.0)).root()

    return {name: norm(name) for name in names}


def _face_terms(error: Error, axis: int) -> Iterator[tuple[float, Integrand]]:
    """The energy norm's integrands on the faces across an axis, each with the faces' total area."""
    box, cells, nudge = error.box, 2**error.N, error.box.nudge(axis)
    h, area = box.width(axis) / cells, box.volume / box.width(axis)
    faces = np.arange(0 if error.periodic[axis] else 1, cells) / cells
    if len(faces):
        probes = ((-nudge, None), (nudge, None), (-nudge, axis), (nudge, axis))
        yield area * len(faces), Integrand(partial(_interior, h), probes, axis, faces)
    if not error.periodic[axis]:
        ends = np.array([nudge, 1 - nudge])
        yield 2 * area, Integrand(partial(_boundary, h), ((0.0, None), (0.0, axis)), axis, ends)


def _interior(h: float, left: Array, right: Array, left_slope: Array, right_slope: Array) -> Array:
    return _boundary(h, left - right, (left_slope + right_slope) / 2)


def _boundary(h: float, jump: Array, slope: Array) -> Array:
    return h * slope**2 + jump**2 / h
