"""The 1D problems (A + shift) x = b of an axis with convection: −(Ku′)′ + b·u′.

A strong flow makes A far from normal: its eigenvectors grow along the axis like exp(b·x/2K), and
are useless as a basis. The model therefore replaces the inflow condition u = 0 by u = δ·mean(u),
for a small δ. This *feedback* is a term of rank one, and changes solutions by a share of about δ.
But it bounds the growth of the eigenvectors by about 1/δ, much as an α-circulant approximation does
in parallel-in-time methods.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import eig

from sgdg_cli.arrays import Array
from sgdg_cli.basis.forms import Form
from sgdg_cli.linear.krylov import LinearMap
from sgdg_cli.linear.pencil import Eigenbasis, Pencil, PivotedLines


@dataclass(eq=False)
class FlowPencil:
    """The `AxisOperator` of A = diffusion + transport + test·trialᵀ, with M the identity.

    The vectors `test` and `trial` are the factors of the feedback term, in the wavelet basis of the
    finest level. One is minus the load vector of the inflow value δ, and the other takes the mean.
    """

    diffusion: Pencil
    transport: Form
    test: Array
    trial: Array
    _eigenbases: dict[int, Eigenbasis] = field(default_factory=dict)

    def eigenbasis(self, level: int) -> Eigenbasis:
        if level not in self._eigenbases:
            # In the eigenvectors of the diffusion, largest eigenvalue first, A is a graded matrix.
            # The QR algorithm then finds its small eigenvalues accurately, even with thin cells.
            values, _, Q = self.diffusion.eigenbasis(level)
            values, Q, n = values[::-1], Q[:, ::-1], len(values)
            rest = self.transport.on_level(level).dense_matrix()
            rest += np.outer(self.test[:n], self.trial[:n])
            values, V = eig(np.diag(values) + Q.T @ rest @ Q, check_finite=False)
            self._eigenbases[level] = Eigenbasis(values, np.linalg.solve(V, Q.T), Q @ V)
        return self._eigenbases[level]

    def line_solver(self, level: int, shifts: Array) -> LinearMap:
        form = (self.diffusion.stiffness + self.transport).on_level(level)
        n = (form.k + 1) << level
        lines = PivotedLines(form, self.diffusion.periodic, shifts.astype(complex))
        return _WithRankOne(lines, self.test[:n], self.trial[:n], len(shifts))


class _WithRankOne:
    """The inverse of a matrix plus test·trialᵀ, by the formula of Sherman and Morrison."""

    def __init__(self, solve: LinearMap, test: Array, trial: Array, lines: int) -> None:
        self._solve, self._trial = solve, trial
        response = solve(np.tile(test[:, None], lines))
        self._response = response / (1 + trial @ response)

    def __call__(self, x: Array) -> Array:
        y = self._solve(x)
        y -= self._response * (self._trial @ y)
        return y
