"""Moving the faces of automatic axes until each cell leaves the same error."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from sgdg_cli.adapt.cuts import cuts_of
from sgdg_cli.adapt.grading import Grading, MinimumWidths
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation, SquaredNorms, Surpluses
from sgdg_cli.arrays import Array
from sgdg_cli.basis.cells import Cells
from sgdg_cli.space.levels import Levels, closure, count_unknowns, level_set

SMALL_SPACE = 1500  # unknowns in 2D, where a solve then costs no more than its set-up
SETTLED = 2.0  # the predicted gain below which finer spaces are the better guide
UNRESOLVED = 8.0  # a predicted gain above this means that the cells miss a feature
BOLDNESS = 1.5  # then the error falls more slowly than it should, so cells must move further
SINGULAR_BOLDNESS = 2.5  # at r^0.1, this narrows the cells tenfold in a pass, and 1 twofold
WORTH_MOVING = 1.1  # the predicted gain in an axis's error; less than this is within its noise
CONCENTRATED = 3.0  # so uneven a density is followed even if easing hides its gain
NOISE = 1e-13  # details this small against the function are rounding
FIRST_ACCURACY = 1e-7  # relative; rounding this small leaves the first monitors alone
MOST_PASSES = 16  # each narrows the thinnest cells severalfold, so these reach the limit


def fitted(mesh: Mesh, subject: Subject) -> Mesh:
    """The mesh with the jumps of the data as faces of its automatic axes."""
    if not mesh.automatic:
        return mesh
    cuts = cuts_of(subject.data(), subject.box)
    return mesh.graded({m: Grading.through(cuts[m]) for m in mesh.automatic})


def first_level(d: int, k: int) -> int:
    """The level of the sparse space that is small enough to be solved many times."""
    N = 2
    while count_unknowns("sparse", d, k, N + 1) <= SMALL_SPACE * (d - 1 or 0.3) ** 2:
        N += 1
    return N


def first_levels(mesh: Mesh, N: int) -> Levels:
    """A sparse space with longer poles on the axes: those are cheap, and place the faces."""
    d = len(mesh.axes)
    longest = [max(N, least) + 1 for least in mesh.least_levels]
    poles = (tuple(l * (n == m) for n in range(d)) for m, l in enumerate(longest))
    return closure([*level_set("sparse", d, N), *poles])


def settled(mesh: Mesh, subject: Subject, k: int, levels: Levels) -> tuple[Mesh, Approximation]:
    """Solve and move the faces, until that gains little. Returns the last mesh that was solved."""
    floors = subject.minimum_widths(k, FIRST_ACCURACY)
    for remaining in reversed(range(MOST_PASSES)):
        space = mesh.space(k, levels)
        x = subject.approximate(space, None, None)
        moved, gain = regraded(
            mesh, Surpluses(Approximation(space, x), subject.diffusivity), subject.weights, floors
        )
        if gain < SETTLED or not remaining:
            break
        mesh = moved
    return mesh, Approximation(space, x)


def regraded(
    mesh: Mesh,
    details: Surpluses,
    weights: SquaredNorms,
    floors: Sequence[MinimumWidths],
    *,
    slow: bool = False,
) -> tuple[Mesh, float]:
    """A better mesh for a solution on `mesh`, and the factor by which its error should fall.

    Where cells get ρ times as dense, the squared error E falls by ρ^(2k + 2). For a given number
    of cells, its sum is least if ρ is proportional to E^(1/(2k + 3)). If the error is known
    to be `slow` to fall, the cells move further.
    """
    space, moved, before, after = details.space, {}, 0.0, 0.0
    power = 2 * space.k + 3
    for m, grading in mesh.automatic.items():
        E, cells = details.monitor(m, weights), space.cells[m]
        if len(E) == 1 or E.sum() <= weights.l2 * NOISE**2 * details.total:
            continue
        rho = E ** (1 / power)
        if slow:
            rho **= SINGULAR_BOLDNESS
        elif E.mean() > UNRESOLVED**2 * rho.mean() ** power:
            rho **= BOLDNESS
        new = grading.moved(rho, cells.level, mesh.floor(m, floors))
        predicted = float(np.sum(E / _density(new.cells, cells, len(E)) ** (power - 1)))
        if E.sum() > WORTH_MOVING**2 * predicted or rho.max() > CONCENTRATED * rho.mean():
            moved[m] = new
        before, after = before + E.sum(), after + min(predicted, E.sum())
    return mesh.graded(moved), sqrt(before / after) if after else 1.0


def _density(new: Cells, old: Cells, parts: int) -> Array:
    """How many times as dense the new cells are, on equal parts of the old ones."""
    s = np.interp(old.faces[:: old.count // parts], new.faces, Cells.uniform(new.level).faces)
    return np.diff(s) * parts
