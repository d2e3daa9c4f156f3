"""Formulas whose terms cancel, so that their values are mostly or wholly rounding errors."""

import numpy as np
import sympy

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.formula.evaluate import BOUND_MARGIN, Rounded, evaluate_rounded
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.functions import Expr
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.memo import memoised
from sgdg_cli.sample_sizes import TINY_SAMPLE

NOISY = 1e-10  # a relative error that adaptive Gauss quadrature would try to resolve
POINTS = 512  # finds values above the noise on a hundredth of the box almost surely


@memoised
def is_noise(field: Field, box: Box) -> bool:
    """Tell whether a function is zero but for rounding, as the Laplacian of a harmonic one is.

    Each value is held to its own rounding error, so a singular point hides nothing elsewhere.
    """
    if _exceeds_rounding(field, box.sample(TINY_SAMPLE, seed=101)):
        return False
    x = list(np.hstack([box.sample(POINTS, seed=102), interfaces((field,), box).landmarks]))
    return not _exceeds_rounding(field, x) and bool(field.unchecked(x).any())


def rounding_noise(field: Field, box: Box) -> float:
    """Return a typical bound on the absolute rounding error of a function's values."""
    return float(np.median(np.nan_to_num(_at_few_points(field, box).error, posinf=0)))


def is_noisy(field: Field, box: Box, scale: float) -> bool:
    """Tell whether rounding errors are large enough somewhere to mislead adaptive quadrature.

    `scale` is the size of the function.
    """
    value, error = _at_few_points(field, box)
    return bool(np.any(error > NOISY * np.maximum(np.abs(value), scale)))


@memoised
def _at_few_points(field: Field, box: Box) -> Rounded:
    return evaluate_rounded(field.steps, box.sample(TINY_SAMPLE, seed=101, closed=True))


def _exceeds_rounding(field: Field, x: list[Array]) -> bool:
    value, error = evaluate_rounded(field.steps, x)
    return not np.all((np.abs(value) <= BOUND_MARGIN * error) & np.isfinite(error))


def independent_factors(product: Expr) -> list[Expr]:
    """Return the factors of a product, multiplied together where they share a variable."""
    groups: list[Expr] = []
    for factor in sympy.Mul.make_args(product):
        linked = [group for group in groups if group.free_symbols & factor.free_symbols]
        groups = [group for group in groups if group not in linked]
        groups.append(sympy.Mul(factor, *linked))
    return groups
