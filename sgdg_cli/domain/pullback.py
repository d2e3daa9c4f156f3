"""The volume element, the area elements and the metric of a box, as functions on it."""

from dataclasses import replace

from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.memo import memoised


def volume_element(box: Box) -> Field:
    """Return |J| = dx/ds, which is 1 without a map."""
    return box.weighted(Field.constant(1, ("map",)))


def area_element(box: Box, axis: int) -> Field:
    """Return the ratio of areas between the image of a face across `axis` and the face itself."""
    return box.surface_weighted(Field.constant(1, ("map",)), axis)


def per_unit_area(field: Field, box: Box, axis: int) -> Field:
    """Return flux data on a face across `axis` without its area element, as a user states them."""
    return replace(field, expr=field.expr / area_element(box, axis).expr)


@memoised
def metric(box: Box) -> tuple[tuple[Field, ...], ...]:
    """Return G = |J|·J⁻¹J⁻ᵀ, with which |∇u|² dx = ∇ₛu·G∇ₛu ds."""
    axes = box.axes
    return box.tensor(tuple(tuple(Field.constant(m == n, ("map",)) for n in axes) for m in axes))
