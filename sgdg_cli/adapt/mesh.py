"""The `mesh` key of a study: a tensor product mesh, with a rule for the faces of each axis.

A rule is a list of faces, a formula, a Shishkin mesh or an automatic grading. Its method
`cells(level, k, N)` returns 2^level cells. The degree k and the level N of the case are parameters
of the rule, so that for fixed k and N the cells of all levels are nested.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sgdg_cli import limits
from sgdg_cli.adapt.grading import Grading, MinimumWidths
from sgdg_cli.adapt.shishkin import Shishkin
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError, Key
from sgdg_cli.names import box_axis_name
from sgdg_cli.problem.equation import Equation
from sgdg_cli.problem.reading import Reader, is_list, read_number
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels

# Automatic cells stay this many times as wide as the limit, as a reference solution refines them.
HEADROOM = 16
ENDS = 1e-12  # how far rounding may move φ(0) and φ(1), or a listed face from a side


@dataclass(frozen=True)
class Listed:
    """Some faces are given, and the cells between them are equal. With none, all are."""

    coarsest: Cells
    key: Key = ("mesh",)

    def cells(self, level: int, k: int, N: int) -> Cells:
        if level < (needed := self.coarsest.level):
            cause = f"at N = {level} an axis has too few faces for these; start at N = {needed}"
            raise InputError(cause, self.key)
        return self.coarsest.on_level(level)


@dataclass(frozen=True)
class Mapped:
    """Face j of n lies at the fraction φ(j/n) of the axis. φ may use k and N."""

    read: Reader
    phi: Any
    key: Key

    def cells(self, level: int, k: int, N: int) -> Cells:
        s = Cells.uniform(level).faces
        t = np.array(self.read.of(["s"], N=N, k=k)(self.phi, self.key).unchecked([s]))
        where = f"at N = {N}, "
        if not np.isfinite(t).all():
            cause = f"{where}it is not finite at s = {s[np.isfinite(t).argmin()]:g}"
            raise InputError(cause, self.key)
        if max(abs(t[0]), abs(t[-1] - 1)) > ENDS:
            raise InputError(
                f"{where}it goes from {t[0]:.14g} to {t[-1]:.14g}, but it must rise from 0 at "
                "s = 0 to 1 at s = 1: its values are fractions of the axis",
                self.key,
            )
        t[0], t[-1] = 0, 1
        if (steps := np.diff(t)).min() <= 0:
            j = int(np.argmax(steps <= 0))
            raise InputError(
                f"{where}it must rise, but it goes from {t[j]:.6g} at s = {s[j]:g} to "
                f"{t[j + 1]:.6g} at s = {s[j + 1]:g}",
                self.key,
            )
        return Cells(t)


@dataclass(frozen=True)
class Automatic:
    """The faces follow the data and the solution."""

    grading: Grading
    key: Key

    def cells(self, level: int, k: int, N: int) -> Cells:
        return self.grading.on_level(level)


AxisMesh = Listed | Mapped | Shishkin | Automatic


@dataclass(frozen=True)
class Mesh:
    """The faces of every axis of a box, on any level.

    A mesh `is_final` once its automatic axes have been graded for a level N.
    """

    box: Box
    axes: tuple[AxisMesh, ...]
    is_final: bool = False

    @property
    def automatic(self) -> dict[int, Grading]:
        return {m: axis.grading for m, axis in enumerate(self.axes) if isinstance(axis, Automatic)}

    @property
    def least_levels(self) -> list[int]:
        """For each axis, the level on which all of its fixed faces are there."""
        return [_least_level(axis) for axis in self.axes]

    def graded(self, gradings: Mapping[int, Grading]) -> "Mesh":
        """Return the mesh with other faces on some automatic axes."""
        axes = (
            Automatic(gradings[m], axis.key) if m in gradings else axis
            for m, axis in enumerate(self.axes)
        )
        return replace(self, axes=tuple(axes))

    def widened(self, levels: Levels, wanted: Sequence[MinimumWidths]) -> "Mesh":
        """Return the mesh with no automatic cell too thin on these levels."""
        finest = np.max(levels, axis=0).tolist()
        gradings = self.automatic.items()
        return self.graded(
            {m: g.widened(finest[m], self.minimum_widths(m, wanted)) for m, g in gradings}
        )

    def minimum_widths(self, axis: int, wanted: Sequence[MinimumWidths]) -> MinimumWidths:
        """Return the least widths of an automatic axis, from those that a solver has `wanted`."""
        least = HEADROOM * _thinnest_cell(self.box, axis)
        return wanted[axis]._replace(inside=max(wanted[axis].inside, least))

    def space(self, k: int, levels: Levels, N: int | None = None) -> Space:
        """Return the space of some levels, in which each axis has the cells of its finest one.

        N is the value for mesh formulas. By default it is the finest level of all.
        """
        finest = self._finest(levels)
        return Space(k, levels, self.cells(k, max(finest) if N is None else N, finest))

    def subspace(self, space: Space, levels: Levels) -> Space:
        """Return the space of some levels, on cells that are nested in those of `space`."""
        finest = self._finest(levels)
        return Space(
            space.k, levels, [c.on_level(l) for c, l in zip(space.cells, finest, strict=True)]
        )

    def cells(self, k: int, N: int, levels: Sequence[int] | None = None) -> tuple[Cells, ...]:
        """Return the cells of each axis, for a case of degree k and level N.

        With `levels`, one for each axis, they are coarser or finer cells that nest with those.
        """
        levels = [N] * len(self.axes) if levels is None else levels
        found = tuple(axis.cells(l, k, N) for axis, l in zip(self.axes, levels, strict=True))
        for m, cells in enumerate(found):
            if (width := cells.widths.min()) < (least := _thinnest_cell(self.box, m)):
                raise InputError(
                    f"on level {cells.level}, a cell is {width:.1e} of the axis "
                    f"{self.box.names[m]}, which is too thin for double precision: the limit is "
                    f"{least:.0e}. Grade less, or lower N",
                    self.axes[m].key,
                )
        return found

    def _finest(self, levels: Levels) -> list[int]:
        """Return the level of each axis's cells, for a space with these levels."""
        return [int(l) for l in np.maximum(np.max(levels, axis=0), self.least_levels)]


def _thinnest_cell(box: Box, axis: int) -> float:
    """Return the least width as a fraction of the axis. It grows with the distance from 0."""
    return limits.THINNEST_CELL * box.nudge(axis) / Box.unit(1).nudge(0)


def read_mesh(
    read: Reader, box: Box, data: Any, equation: Equation | None, *, adaptive: bool = False
) -> Mesh:
    """Return the mesh for the value `data` of the `mesh` key.

    That is one rule for all axes, or a mapping from `default`, `x1`, … to rules. If it is None, the
    mesh is automatic for an `adaptive` space, and otherwise uniform.
    """
    d = box.dimension
    if data is None:
        data = "auto" if adaptive else "uniform"
    given: dict[str, tuple[Any, Key]] = {}
    for typed, entry in data.items() if isinstance(data, Mapping) else [("default", data)]:
        key: Key = ("mesh", str(typed)) if isinstance(data, Mapping) else ("mesh",)
        name = box_axis_name(str(typed), d)
        if name not in ["default", *(f"x{m + 1}" for m in range(d))]:
            raise InputError(f"there is no such axis in dimension {d}; write x1 or default", key)
        if name in given:
            raise InputError(f"{name} is given twice; keep one", key)
        given[name] = entry, key
    default = given.get("default", ("uniform", ("mesh",)))
    return Mesh(
        box,
        tuple(_axis(read, box, equation, m, *given.get(f"x{m + 1}", default)) for m in box.axes),
    )


def _axis(
    read: Reader, box: Box, equation: Equation | None, axis: int, data: Any, key: Key
) -> AxisMesh:
    word = data.strip().lower() if isinstance(data, str) else None
    if word == "uniform":
        return Listed(Cells.uniform(0), key)
    if word == "auto":
        return Automatic(Grading.through([]), key)
    if word == "shishkin":
        if equation is None:
            raise InputError("a Shishkin mesh needs an equation, whose layers it resolves", key)
        return Shishkin.of(equation, axis, key)
    if is_list(data):
        faces = [read_number(read, face, (*key, i)) for i, face in enumerate(data)]
        return Listed(Grading.through(_inner_fractions(box, axis, faces, key)).cells, key)
    if word is None and not callable(data):
        cause = (
            f"expected uniform, auto, shishkin, a formula in s, or a list of faces, not {data!r}"
        )
        raise InputError(cause, key)
    return Mapped(read, data, key)


def _inner_fractions(box: Box, axis: int, faces: list[float], key: Key) -> list[float]:
    """Return listed faces as sorted fractions of the axis, without repeats or the two ends."""
    t = box.fraction(axis, np.array(faces))
    for i in np.flatnonzero(np.abs(t - 0.5) > 0.5 + ENDS):
        low, high = box.bounds[axis]
        cause = f"the face {faces[i]:g} is outside the domain, where {box.names[axis]} is in "
        raise InputError(f"{cause}[{low:g}, {high:g}]", (*key, int(i)))
    return np.unique(t[np.abs(t - 0.5) < 0.5 - ENDS]).tolist()


def _least_level(axis: AxisMesh) -> int:
    if isinstance(axis, Automatic):
        return (len(axis.grading.anchors) - 2).bit_length()
    return axis.coarsest.level if isinstance(axis, Listed) else 0
