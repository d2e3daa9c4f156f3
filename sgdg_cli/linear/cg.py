"""Preconditioned conjugate gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from sgdg_cli.arrays import Array

SLACK = 0.03  # of the remaining gap, that an inexact product may use up


class Indefinite(Exception):
    """A direction with pᵀAp ≤ 0 proves that A is not positive definite."""


class IndefinitePreconditioner(Exception):
    """A residual with rᵀMr ≤ 0 proves that M is not positive definite."""


class Outcome(NamedTuple):
    steps: int
    gap: float  # at most 1 if the goal was met
    error: float  # an estimate of ‖x − A⁻¹b‖


# From x, the residual and the estimated error, to how many times too large the error is.
Goal = Callable[[Array, Array, float], float]


def conjugate_gradients(
    apply: Callable[[Array, float], Array],
    precondition: Callable[[Array], Array],
    x: Array,
    r: Array,
    goal: Goal,
    most_steps: int,
) -> Outcome:
    """Improve `x`, whose residual is `r`, until goal ≤ 1. Both arrays are updated in place.

    `apply(p, accuracy)` may be off by that relative accuracy, which loosens as the gap closes. The
    error is estimated as ‖Mr‖ / min(1, θ), θ being the least Ritz value of MA.
    """
    alphas: list[float] = []
    betas: list[float] = []
    p = Ap = np.empty(0)
    rz = 0.0
    while True:
        z = precondition(r)
        error = float(np.linalg.norm(z))
        gap = goal(x if alphas or x.any() else z, r, error) if error else 0.0
        if gap <= 1 and alphas:
            error /= min(1.0, _least_ritz_value(alphas, betas))
            gap = goal(x, r, error)
        if gap <= 1 or len(alphas) == most_steps:
            return Outcome(len(alphas), gap, error)
        previous, rz = rz, float(r @ z)
        if not rz > 0:
            raise IndefinitePreconditioner
        if alphas:
            # The flexible form of β, which tolerates a preconditioner in single precision.
            betas.append(-alphas[-1] * float(z @ Ap) / previous)
            z = daxpy(p, z, a=betas[-1])
        p, Ap = z, np.empty(0)
        Ap = apply(p, SLACK / gap)
        curvature = float(p @ Ap)
        if not curvature > 0:
            raise Indefinite
        alphas.append(rz / curvature)
        daxpy(p, x, a=alphas[-1])
        daxpy(Ap, r, a=-alphas[-1])


def _least_ritz_value(alphas: list[float], betas: list[float]) -> float:
    a, b = np.array(alphas), np.abs(betas)
    diagonal = 1 / a + np.concatenate([[0], b / a[:-1]])
    values = eigvalsh_tridiagonal(diagonal, np.sqrt(b) / a[:-1], select="i", select_range=(0, 0))
    return max(float(values[0]), 1e-14)
