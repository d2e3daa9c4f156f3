"""Weighted L² inner products. For the weight 1 the matrix is the identity."""

from math import sqrt

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.formula.field import Field
from sgdg_cli.problem.density import weight_scale
from sgdg_cli.problem.equation import Equation
from sgdg_cli.scheme.axis import Axis
from sgdg_cli.scheme.products import SeparatedCoefficient
from sgdg_cli.scheme.terms import Term, TermSum
from sgdg_cli.space.layout import Space


def mass_operator(equation: Equation, space: Space) -> TermSum | None:
    """Return the matrix M of ∫ ρ w v over the domain, scaled as B is, or None if M = I."""
    if equation.density.expr == 1:
        return None
    return mass_matrix(equation.density, equation.box, space)


def mass_matrix(weight: Field, box: Box, space: Space) -> TermSum:
    """Return the matrix of ∫ weight·w v over the box, divided by its volume as B is.

    The weight is positive, except that it may vanish on a side.
    """
    axes = [Axis(space.k, space.cells[m], box.width(m), ("neumann", "neumann")) for m in box.axes]
    products = SeparatedCoefficient(weight, box, space.k, space.cells, weight_scale(weight, box))
    return TermSum(space, axes, [Term(products, {})])


def l2_norm(box: Box, space: Space, x: Array) -> float:
    """Return the L² norm over the domain of the function with coefficients x, to three digits."""
    if not (weight := volume_element(box)).axes:
        return sqrt(box.volume * float(weight.unchecked([]))) * float(np.linalg.norm(x))
    return sqrt(box.volume * float(x @ mass_matrix(weight, box, space).apply(x, 1e-3)))
