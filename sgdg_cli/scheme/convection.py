"""The 1D forms of the convective terms, with the global Lax–Friedrichs flux.

With the jump [w] = w⁻ − w⁺ and the speed β_m = max |b_m|, the term b·∇u adds to B

    ∫ b·∇w v + Σ_interior ∫ ½ β_m [w][v] − ½ [w] ((b_m v)⁻ + (b_m v)⁺)
              + Σ_Dirichlet ∫ ½ (β_m − b·n) w v.

The conservative term ∇·(b u) adds the transpose of this for the velocity −b:

    −∫ w b·∇v + Σ_interior ∫ ½ β_m [w][v] + ½ ((b_m w)⁻ + (b_m w)⁺) [v]
              + Σ_Dirichlet ∫ ½ (β_m + b·n) w v.

For a constant b both are the upwind scheme. A Dirichlet face is treated as an interior face with
the value zero beyond it.
"""

from sgdg_cli.basis.forms import Form, Integral, Trace
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.weights import Weight


def transport(axis: Axis, b: Weight) -> Form:
    """Return the central part of b·∂u, which is ∫ b w′v − Σ ½ [w] ((b v)⁻ + (b v)⁺)."""
    jump = axis.jump
    mean = Trace(abs(jump.left) * b.left / 2, abs(jump.right) * b.right / 2)
    volume = Form(axis.k, axis.cells, (Integral(b.mass, trial=1),))
    return axis.width**-1 * (volume - Form(axis.k, axis.cells, faces=((mean, jump),)))


def convection(axis: Axis, b: Weight, *, conservative: bool, transposed: bool = False) -> Form:
    """Return the central part of b·∂u, or of ∂(b u) if `conservative`, or its transpose."""
    form = -1.0 * transport(axis, b).T if conservative else transport(axis, b)
    return form.T if transposed else form


def upwinding(axis: Axis, speed: float) -> Form:
    """Return the numerical dissipation Σ ½ β [w][v]."""
    return speed / 2 / axis.width * Form(axis.k, axis.cells, faces=((axis.jump, axis.jump),))
