"""The checks that a map is continuous, regular and one-to-one.

They use seeded points and a search for the least Jacobian determinant, so they can miss a fault
that is confined to a tiny region.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sgdg_cli import limits
from sgdg_cli.arrays import Array, Mask
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.domain.mapped import KEY, MappedBox
from sgdg_cli.errors import AT, InputError, PointError, describe_point
from sgdg_cli.formula.asymptotics import limit_at
from sgdg_cli.formula.extremes import Function, lowest
from sgdg_cli.formula.field import Field
from sgdg_cli.formula.interfaces import interfaces, jumps
from sgdg_cli.formula.roots import bisect
from sgdg_cli.sample_sizes import MEDIUM_SAMPLE

# The least distance at which the limit of a Jacobian is taken, in units of `Box.nudge`. It is well
# above the error with which `lowest` locates an extremum.
NEAREST = 2**14
DEPENDENT = 1e-10  # the Hadamard ratio below which the columns of J are linearly dependent
SIDE_POINTS = 192  # on all sides together, in the search for an overlap
DEPTH = 1e-8  # their distance from the side, so that sides which only touch are no overlap
COLLAPSED_DEPTH = 0.1  # that from a collapsed side, near which distinct points look alike
APART = 1e-4  # of an axis: two preimages that are closer are one, found twice
ROOT_BITS = 52  # as many as a double has
ON_A_FACE = 1e-11  # of an axis: the roots of a kink's condition are found to this


def check_map(box: MappedBox) -> None:
    """Refuse a map that is not finite, jumps, folds, degenerates or overlaps itself."""
    s = box.sample(MEDIUM_SAMPLE, seed=1200, closed=True)
    try:
        for field in box.components:
            field(s)
    except PointError as error:
        raise InputError(error.template.replace(AT, _in_box(error.point)), error.key) from None
    _check_continuous(box)
    _check_regular(box)
    _check_one_to_one(box)


def unfitted_kink(box: Box, cells: Sequence[Cells]) -> list[float] | None:
    """Return a point of the box where the map has a kink inside a cell, if one is found."""
    components = box.components
    if not components:
        return None
    at = interfaces(components, box)
    if not at.points.size:
        return None
    t = box.fractions(at.points)
    on_face = [
        (own.gap(t[m]) < ON_A_FACE) & np.isclose(np.abs(at.normals[m]), 1)
        for m, own in enumerate(cells)
    ]
    for field in box.components:
        size = np.ptp(field(box.sample(MEDIUM_SAMPLE, seed=1201)))
        for m in field.axes:
            slope = partial(_values, field.derivative(m))
            kink = jumps(slope, at, box, size / box.width(m))[0] & ~np.any(on_face, axis=0)
            if kink.any():
                return at.points[:, kink.argmax()].tolist()
    return None


def _check_continuous(box: MappedBox) -> None:
    for i, field in enumerate(box.components):
        if (at := interfaces((field,), box)).points.size:
            size = np.ptp(field(box.sample(MEDIUM_SAMPLE, seed=1201)))
            jump, _, sides = jumps(partial(_values, field), at, box, size)
            if jump.any():
                before, after = sides[:, jump.argmax()]
                raise InputError(
                    f"the map tears the box: x{i + 1} jumps from {before:z.6g} to {after:z.6g} at "
                    f"{_in_box(at.points[:, jump.argmax()])}. It may have kinks, but no jumps",
                    field.key,
                )


def _check_regular(box: MappedBox) -> None:
    """Refuse a map whose Jacobian matrix is singular or unbounded, except by collapsing sides."""
    landmarks = interfaces(box.components, box).landmarks

    def regular(s: Sequence[Array] | Array) -> Array:
        """Return J with its scale factors replaced by their signs."""
        if not box.collapsed_sides:
            return box.jacobian(s)
        J, scales = box.factored_jacobian
        signs = [np.sign(Field(w).unchecked(list(s))) for w in scales]
        values = [[Field(entry).unchecked(list(s)) for entry in row] for row in J]
        return np.moveaxis(np.multiply(values, signs), 2, 0)

    def volume(s: Sequence[Array] | Array) -> Array:
        return box.orientation * np.nan_to_num(np.linalg.det(regular(s)))

    def orthogonality(s: Sequence[Array] | Array) -> Array:
        """Return the Hadamard ratio of J: 1 for orthogonal columns, and 0 for dependent ones. Each
        x_i is measured against the domain's extent, so that its unit plays no part.
        """
        J = regular(s) / np.maximum(np.diff(box.extent.bounds), 1 / limits.MAGNITUDE)
        return np.nan_to_num(np.abs(np.linalg.det(J / np.linalg.norm(J, axis=1, keepdims=True))))

    def stretch(s: Sequence[Array] | Array) -> Array:
        return np.nan_to_num(np.abs(box.jacobian(s)), nan=np.inf).max(axis=(1, 2))

    with np.errstate(all="ignore"):
        least, point = lowest(volume, box, landmarks)
        if (
            least < 0
            and orthogonality(np.c_[point]) > DEPENDENT
            and not _vanishes_or_blows_up(volume, box, point)
        ):
            place = _place(box, _sign_change(box, point))
            raise InputError(f"the map folds over: its Jacobian changes sign at {place}", KEY)
        if (
            least <= 0
            or _vanishes_or_blows_up(volume, box, point)
            or orthogonality(np.c_[point]) <= DEPENDENT
        ):
            raise InputError(
                f"the map degenerates: its Jacobian vanishes at {_place(box, point)}. It may do so "
                "only on a whole side that collapses, through a factor of the formulas, as s1 is "
                "in [s1*cos(s2), s1*sin(s2)]",
                KEY,
            )
        steepest, point = lowest(lambda s: -stretch(s), box, landmarks)
        if -steepest > limits.MAGNITUDE or _vanishes_or_blows_up(stretch, box, point):
            raise InputError(
                f"the map degenerates: its derivative is not finite at {_place(box, point)}. To "
                "grade the cells, use `mesh`",
                KEY,
            )


def _vanishes_or_blows_up(size: Function, box: MappedBox, point: Sequence[float]) -> bool:
    """Tell whether `size` tends to zero or to infinity at a point."""
    limit = limit_at(size, box, np.c_[point], NEAREST)
    return bool(limit.is_zero[0] or limit.is_infinite[0])


def _sign_change(box: MappedBox, reversed_at: Sequence[float]) -> Array:
    """Return a zero of det J, between a point where it has the wrong sign and a regular one."""
    s = np.array(box.sample(MEDIUM_SAMPLE, seed=1202))
    good, bad = s[:, (box.orientation * np.linalg.det(box.jacobian(s))).argmax()], reversed_at

    def is_reversed(t: Array) -> Mask:
        on_segment = good[:, None] + np.outer(bad - good, t)
        return (box.orientation * np.linalg.det(box.jacobian(on_segment)) <= 0).reshape(t.shape)

    return good + (bad - good) * bisect(is_reversed, np.zeros(1), np.ones(1), ROOT_BITS)[0]


def _check_one_to_one(box: MappedBox) -> None:
    """Refuse a map under which a point beside the boundary has a second preimage.

    That is enough, because a regular map that overlaps itself does so at its boundary.
    """
    d = box.dimension
    t = np.tile(box.fractions(box.sample(SIDE_POINTS // 2, seed=1203, closed=True)), 2)
    index = np.arange(SIDE_POINTS)
    t[index % d, index] = index >= SIDE_POINTS // 2
    t = np.clip(t, DEPTH, 1 - DEPTH)
    for m, end in box.collapsed_sides:
        t[m] = np.where(np.abs(t[m] - end) < COLLAPSED_DEPTH, abs(end - COLLAPSED_DEPTH), t[m])
    x = box.image(box.place_all(t))
    others = box.inverse.preimages(x)
    inner = (np.abs(others - 0.5) < 0.5 - DEPTH / 10).all(axis=0)
    elsewhere = inner & (np.abs(others - t[..., None]).max(axis=0) > APART)
    if elsewhere.any():
        i, rank = np.argwhere(elsewhere)[0]
        first, second = (
            _in_box(np.round(box.place_all(u), 6)) for u in (t[:, i], others[:, i, rank])
        )
        raise InputError(
            f"the map overlaps itself: {first} and {second} both go to {_in_domain(x[:, i])}. "
            "A full turn must be exact, as in 2*pi",
            KEY,
        )


def _values(field: Field, s: Array) -> Array:
    return field.unchecked(list(s))


def _place(box: MappedBox, s: Sequence[float] | Array) -> str:
    return f"{_in_box(s)}, where {_in_domain(box.image(np.c_[s])[:, 0])}"


def _in_box(s: Sequence[float] | Array) -> str:
    return describe_point(list(s), "s")


def _in_domain(x: Array) -> str:
    return describe_point(list(x))
