"""Preconditioners and initial guesses for the eigenvalues of a deep, narrow potential well.

The eigensolver works on A = −∇·(K∇) + ρV, where the potential V = c/ρ has been shifted to be
positive. With the preconditioner A⁻¹, an eigenvalue θ takes about √(θ/δ) iterations for each digit,
where δ is its distance from the eigenvalues outside the block. A deep well makes θ/δ huge: for the
Coulomb potential, cut off near its centre, it may be 1e5.

The ideal preconditioner for that eigenvalue is (A − θρ)⁻¹, but this is indefinite. A definite
substitute is the inverse of

    −∇·(K∇) + ρ·(max(V − θ, 0) + δ).

It agrees with the ideal one where V > θ, and ignores the well, which holds only a few modes. For a
bounded V this is the kinetic energy preconditioner of electronic structure calculations (Teter,
Payne and Allan, Phys. Rev. B 40, 1989). To keep it cheap, max(V − θ, 0) is replaced by the sum of
its profiles along the axes through the lowest point of V.
"""

from dataclasses import replace
from math import log

from sgdg_cli.arrays import Array
from sgdg_cli.formula.extremes import lowest
from sgdg_cli.formula.field import to_number
from sgdg_cli.formula.functions import Expr, maximum
from sgdg_cli.formula.interfaces import interfaces
from sgdg_cli.formula.steps import COORDINATES
from sgdg_cli.linear.preconditioner import Preconditioner
from sgdg_cli.linear.tensor_modes import tensor_modes
from sgdg_cli.memo import memoised
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.bilinear import BilinearForm

MIN_RATIO = 30  # of θ to δ; below it, A⁻¹ alone needs no more than some fifty iterations
# δ is rounded to a power of MISMATCH², which changes it by a factor of MISMATCH at most, so that
# eigenvalues and iterations share preconditioners. One is rebuilt when θ has moved by MISMATCH²·δ.
MISMATCH = 4


class ShiftedPreconditioners:
    """The `ShiftedPreconditioner` of LOBPCG for the `count` least eigenvalues of the form B.

    δ is never taken below `least_distance`, which should be less than the eigenvalues' spacing.
    """

    def __init__(self, B: BilinearForm, count: int, least_distance: float) -> None:
        self._B, self._count, self._least_distance = B, count, least_distance
        self._built: dict[float, tuple[float, Preconditioner]] = {}  # by δ: θ, and the inverse

    def __call__(self, values: Array, index: int) -> Preconditioner | None:
        """Return the preconditioner for one of the Ritz `values`, or None if A⁻¹ will do. The
        vectors of the block beyond the first `count` take that of the last wanted value."""
        theta = float(values[min(index, self._count - 1)])
        delta = max(values[-1] - theta, self._least_distance)
        if theta < MIN_RATIO * delta or not self._B.equation.c.axes:
            return None
        delta = float(MISMATCH**2) ** round(log(delta, MISMATCH**2))
        if delta not in self._built or abs(self._built[delta][0] - theta) > MISMATCH**2 * delta:
            self._built[delta] = theta, self._preconditioner(theta, delta)
        return self._built[delta][1]

    def _preconditioner(self, theta: float, delta: float) -> Preconditioner:
        barriers = (maximum(V - to_number(theta), 0) for V in _potential_profiles(self._B.equation))
        return Preconditioner(_with_potential(self._B, sum(barriers, to_number(delta))))


def well_modes(B: BilinearForm, count: int) -> Array | None:
    """Return, as rows, the least modes of the separable potential that agrees with V on the axes
    through its lowest point, if they can be had.

    A random vector holds very little of a mode that is confined to a narrow well. Unless these are
    mixed into the first block, the eigensolver might end before it has found that mode.
    """
    if not B.equation.c.axes:
        return None
    separable = _with_potential(B, sum(_potential_profiles(B.equation), to_number(0)))
    modes = tensor_modes(separable, count)
    return modes.vectors if modes else None


def _with_potential(B: BilinearForm, V: Expr) -> BilinearForm:
    """Return the form B with the reaction ρV."""
    c = replace(B.equation.c, expr=B.equation.density.expr * V)
    return BilinearForm(replace(B.equation, c=c), B.space, B.sigma)


@memoised
def _potential_profiles(equation: Equation) -> list[Expr]:
    """Return V = c/ρ along each axis on which it depends, through its lowest point."""
    V, box = replace(equation.c, expr=equation.c.expr / equation.density.expr), equation.box
    _, point = lowest(V, box, interfaces((V,), box).landmarks)
    anchor = {COORDINATES[m]: to_number(point[m]) for m in V.axes}
    return [V.expr.xreplace({**anchor, axis: axis}) for axis in anchor]
