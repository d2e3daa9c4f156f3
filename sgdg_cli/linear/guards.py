"""Conditions on the penalty σ and on the size of the other terms, and the refusals if they fail.

σ must be large enough for the form to be coercive. Neither σ/h, nor the Robin coefficient α, nor
the reaction c may be so large that rounding its term in double precision drowns the diffusion
terms.

A *refusal* is a `NumericalError` whose message names the cause and a remedy. The `check_` function
raises one, and the others return it for the caller to raise. `K.range` has the least and the
largest eigenvalue of K over the domain.
"""

from sgdg_cli.arrays import EPS
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.bounds import least_value
from sgdg_cli.problem.coefficient import Coefficient
from sgdg_cli.problem.equation import Equation
from sgdg_cli.sample_sizes import SMALL_SAMPLE
from sgdg_cli.scheme.bilinear import BilinearForm
from sgdg_cli.scheme.penalty import auto_sigma, sufficient_sigma

# If the rounding of the penalty exceeds this share of the diffusion terms, the computed matrix is
# no longer close to that of B.
MAX_PENALTY_ROUNDING = 0.01
MAX_ROBIN_ROUNDING = 1e-3  # relative to u_h; past it, no printed digit would be right
SAMPLING_MARGIN = 1.25  # covers what the sampled bound on σ for a variable K may have missed
HIGH_CONTRAST = 100  # of K; from here on, a uniform penalty is far too large where K is small
# The cap on c that a refusal suggests, in units of K/width². u decays within 1e-5 of the box there,
# and the rounding of c is a millionth of the diffusion.
SUGGESTED_CAP = 1e10


def check_precision(B: BilinearForm) -> None:
    """Refuse a penalty or a Robin term whose rounding would drown the diffusion terms."""
    thinnest = min(cells.widths.min() for cells in B.space.cells)
    if thinnest < thinnest_for_penalty(B.equation.K, B.sigma):
        raise precision_lost(B)
    if robin_rounding_error(B.equation) > MAX_ROBIN_ROUNDING:
        raise NumericalError(
            f"alpha is too large against the least value of K, {B.equation.K.range[0]:g}, for "
            "double precision; use a dirichlet side, with the value divided by alpha"
        )


def thinnest_for_penalty(K: Coefficient, sigma: float) -> float:
    """Return the least width of a cell that `check_precision` allows, as a fraction of its axis."""
    relative = sigma * K.contrast if K.weights_penalty else sigma / K.range[0]
    return EPS * relative / MAX_PENALTY_ROUNDING


def sigma_is_provably_sufficient(B: BilinearForm) -> bool:
    """Return whether the trace inequality alone shows the diffusion terms to be coercive."""
    K = B.equation.K
    if any(field.axes for field in K.distinct):
        return K.is_diagonal and sigma_is_well_above_bound(B)
    return B.sigma > sufficient_sigma(K, B.space.k, B.space.cells)


def sigma_is_well_above_bound(B: BilinearForm) -> bool:
    """Return whether σ exceeds its bound by a margin. For a K that is variable and not diagonal,
    that bound is only an estimate."""
    return B.sigma > SAMPLING_MARGIN * sufficient_sigma(B.equation.K, B.space.k, B.space.cells)


def robin_rounding_error(equation: Equation) -> float:
    """Return the relative error ε·α·width/K in u_h that comes from rounding the Robin terms."""
    box = equation.box
    sizes = [
        side.alpha(side.face(box).sample(SMALL_SAMPLE, seed=0)).max()
        * box.width(side.axis)
        / equation.K.scales[side.axis]
        for side in equation.all_sides()
        if side.kind == "robin" and side.axis in equation.K.diffusive_axes
    ]
    return EPS * float(max(sizes, default=0))


def not_positive_definite(B: BilinearForm) -> NumericalError:
    """Return the refusal of a symmetric form that an iteration has found to be indefinite.

    The cause is σ unless that is above its bound. Then only rounding can have made it indefinite.
    """
    if sigma_is_provably_sufficient(B) or (sigma_is_well_above_bound(B) and steep_reaction(B)):
        return precision_lost(B)
    safe = auto_sigma(B.equation.K, B.space.k, B.space.cells)
    return NumericalError(
        f"the matrix is not positive definite: sigma = {B.sigma:g} is too small. "
        f"Use sigma: {max(safe, 2 * B.sigma):g}"
        + (", or sigma: auto" if safe > B.sigma else "")
        + weighted_advice(B)
    )


def precision_lost(B: BilinearForm) -> NumericalError:
    """Return the refusal of a form whose diffusion terms are lost in the rounding of the rest."""
    return steep_reaction(B) or NumericalError(
        f"sigma = {B.sigma:g} is too large against the least value of K, "
        f"{B.equation.K.range[0]:g}, for double precision; lower sigma, N, "
        "the grading of the mesh, or the contrast of K" + weighted_advice(B)
    )


def steep_reaction(B: BilinearForm) -> NumericalError | None:
    """Return the refusal of a reaction whose largest values, when rounded, drown the diffusion
    where it is small, or None if c is not so steep.

    The wavelets mix those places. Some such problems are solved all the same, so this is only
    consulted once an iteration has failed.
    """
    c, box = B.equation.c, B.equation.box
    if not c.axes:
        return None
    variation = -least_value(Field(-c.expr), box) - least_value(c, box)
    diffusion = B.equation.K.range[0] / max(map(box.width, box.axes)) ** 2
    if EPS * variation <= diffusion:
        return None
    cap = SUGGESTED_CAP * diffusion
    return NumericalError(
        f"the range of the reaction c is too wide for double precision: it varies by "
        f"{variation:.1e}, where K/width² is {diffusion:.1e}. Leave the part where c is huge "
        f"out of the domain, or cap it, as in min(c, {cap:.0e}); u is negligible there"
    )


def weighted_advice(B: BilinearForm) -> str:
    """Return a sentence that points to the weighted penalty, if the contrast of K calls for it."""
    K = B.equation.K
    if K.weights_penalty or K.range[1] < HIGH_CONTRAST * K.range[0]:
        return ""
    return ". With `penalty: weighted` and `sigma: auto`, the penalty follows the size of K"
