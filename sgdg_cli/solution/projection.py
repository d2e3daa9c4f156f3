"""The L² projection over a domain, which under a map has the weight |J|."""

from functools import partial

from sgdg_cli import limits
from sgdg_cli.box import Box
from sgdg_cli.domain.pullback import volume_element
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.linear.cg import conjugate_gradients
from sgdg_cli.linear.krylov import InexactOperator, IterationControl, Termination
from sgdg_cli.linear.stopping import error_below
from sgdg_cli.problem.bounds import trimmed
from sgdg_cli.projection.orthogonal import Projection, project
from sgdg_cli.scheme.mass import mass_matrix
from sgdg_cli.space.layout import Space


def project_on_domain(field: Field, box: Box, space: Space) -> Projection:
    """Return the L² projection of a function over the domain.

    Under a map it solves the system with the mass matrix of the weight |J| by conjugate gradients.
    The mass matrix of 1/|J| is the preconditioner, as in the weight-adjusted DG method of Chan,
    Hewett and Warburton (SIAM J. Sci. Comput. 39, 2017).
    """
    plain, weight = project(field, box, space), volume_element(box)
    if not weight.axes:
        return plain
    moments, uncertainty = project(box.weighted(field), box, space)
    M, x = mass_matrix(weight, box, space), plain.coefficients.copy()
    # 1/|J| is unbounded at a collapsed side. It is cut off at about the first Gauss point, by
    # stretching the rest of the box over the whole.
    widths = [space.cells[m].widths[-end] for m, end in box.collapsed_sides]
    inner = trimmed(box, box.collapsed_sides, min(widths) / (space.k + 1) ** 2) if widths else box
    inverse = partial(mass_matrix(Field(1 / weight.expr), inner, space).apply, accuracy=1.0)
    control = IterationControl(error_below(0.0), limits.ITERATIONS)
    A = InexactOperator(lambda p, _: M.apply(p))
    run = conjugate_gradients(A, inverse, x, moments - M.apply(x), control)
    if run.termination is not Termination.CONVERGED:
        raise NumericalError("the map's Jacobian varies too much for the projection to converge")
    return Projection(x, max(uncertainty, M.uncertainty))
