"""Moving the faces of automatic axes until all cells have the same error.

This is de Boor's equidistribution principle, applied to each axis with the surpluses as the monitor
function; see Huang and Russell, Adaptive Moving Mesh Methods (2011), chapter 2. Where cells become
ρ times as dense, their squared error E falls by ρ^(2k + 2). For a given number of cells, the total
is least if ρ is proportional to E^(1/(2k + 3)).

As in grading.py, s is the coordinate in which the cells of an axis are equal, and the *anchors* are
the faces that must not move. The *gain* of a new mesh is the predicted ratio of the old error to
the new one.
"""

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
SETTLED = 2.0  # below this gain the sweeps on a small space end, and larger spaces take over
MOST_SWEEPS = 16  # each narrows the thinnest cells severalfold, so these reach the least width
FIRST_ACCURACY = 1e-7  # relative; rounding errors this small do not disturb the first monitors
# A larger predicted gain means that the cells miss a feature. The error then falls more slowly than
# the model says, so the density is raised to the power OVERRELAXATION.
UNRESOLVED_GAIN, OVERRELAXATION = 8.0, 1.5
WORTH_MOVING = 1.1  # a smaller predicted gain along an axis is within the noise of its monitor
CONCENTRATED = 3.0  # so uneven a density is followed even if gradient limiting hides its gain
ROUND_OFF = 1e-13  # surpluses this small against the function are rounding
SINGULAR = 0.01  # of the largest squared error: an anchor with more beside it counts as singular
# The cells at a singular point shrink by this power of the excess in the error, within this range.
# The power suits r^(1/3). For r^0.1 it takes a few iterations, which cost less than overshooting.
SHRINK_POWER, SHRINK_RANGE = 1.5, (1e-3, 0.25)


def fitted(mesh: Mesh, subject: Subject) -> Mesh:
    """Return the mesh with faces of its automatic axes on the jumps and kinks of the data."""
    if not mesh.automatic:
        return mesh
    cuts = cuts_of(subject.data(), subject.box)
    return mesh.graded({m: Grading.through(cuts[m]) for m in mesh.automatic})


def first_level(d: int, k: int) -> int:
    """Return the level of a sparse space that is small enough to be solved in many times."""
    # The set-up grows with the dimension, so the limit does too. In 1D it is 9% of that in 2D.
    most = SMALL_SPACE * (d - 1 or 0.3) ** 2
    N = 2
    while count_unknowns("sparse", d, k, N + 1) <= most:
        N += 1
    return N


def first_levels(mesh: Mesh, N: int) -> Levels:
    """Return the sparse set of level N, with a further level (0, …, l, …, 0) on each axis.

    l exceeds both N and the level that the anchors need. It gives the monitor function of that axis
    a finer resolution, for few unknowns.
    """
    d = len(mesh.axes)
    finest = [max(N, least) + 1 for least in mesh.least_levels]
    on_axes = (tuple(l * (n == m) for n in range(d)) for m, l in enumerate(finest))
    return closure([*level_set("sparse", d, N), *on_axes])


def settled(mesh: Mesh, subject: Subject, k: int, levels: Levels) -> tuple[Mesh, Approximation]:
    """Solve and move the faces until that gains little. Return the last mesh and its solution."""
    widths = subject.minimum_widths(k, FIRST_ACCURACY)
    for remaining in reversed(range(MOST_SWEEPS)):
        space = mesh.space(k, levels)
        solution = Approximation(space, subject.approximate(space, None, None))
        moved, gain = regraded(
            mesh, Surpluses(solution, subject.diffusivity), subject.weights, widths
        )
        if gain < SETTLED or not remaining:
            break
        mesh = moved
    return mesh, solution


def regraded(
    mesh: Mesh, surpluses: Surpluses, weights: SquaredNorms, widths: Sequence[MinimumWidths]
) -> tuple[Mesh, float]:
    """Return a better mesh for a solution, and the *gain*: the factor by which its error falls."""
    space, moved, before, after = surpluses.space, {}, 0.0, 0.0
    power = 2 * space.k + 3
    for m, grading in mesh.automatic.items():
        E, cells = surpluses.monitor(m, weights), space.cells[m]
        if len(E) == 1 or E.sum() <= weights.l2 * ROUND_OFF**2 * surpluses.total:
            continue
        rho = E ** (1 / power)
        # With the optimal density, the squared gain is mean(E) / mean(ρ)^power.
        if E.mean() > UNRESOLVED_GAIN**2 * rho.mean() ** power:
            rho **= OVERRELAXATION
        new = grading.equidistributed(rho, cells.level, mesh.minimum_widths(m, widths))
        predicted = float(np.sum(E / _density(new.cells, cells, len(E)) ** (power - 1)))
        if E.sum() > WORTH_MOVING**2 * predicted or rho.max() > CONCENTRATED * rho.mean():
            moved[m] = new
        before, after = before + E.sum(), after + min(predicted, E.sum())
    return mesh.graded(moved), sqrt(before / after) if after else 1.0


def graded_to_singularities(
    mesh: Mesh, surpluses: Surpluses, excess: float, widths: Sequence[MinimumWidths]
) -> Mesh | None:
    """Return a mesh with thinner cells at singular points, if the error is `excess` times too big.

    At r^α with a small α, the error falls far more slowly than equidistribution assumes, and a
    geometric mesh is the best (Gui and Babuška, Numer. Math. 49 (1986), 577-657). Such points lie
    where planes of anchors cross. The result is None unless two axes have their largest energy
    density at an anchor, and room for thinner cells.
    """
    space, moved = surpluses.space, {}
    shrink = float(np.clip(excess**-SHRINK_POWER, *SHRINK_RANGE))
    for m, grading in mesh.automatic.items():
        cells, minimum = space.cells[m], mesh.minimum_widths(m, widths)
        E = surpluses.monitor(m, SquaredNorms(l2=0, energy=1))
        if len(E) < 2 * len(grading.anchors) or cells.widths.min() < 2 * minimum.inside:
            continue
        density = E / np.diff(cells.faces[:: cells.count // len(E)])
        if max(_beside(s, density).max() for s in grading.anchors) < density.max():
            continue
        innermost = {
            s: max(shrink * _beside(s, cells.widths).min(), minimum.inside)
            for s in grading.anchors
            if _beside(s, E).max() > SINGULAR * E.max()
        }
        moved[m] = grading.geometric(innermost, cells.level, minimum)
    return mesh.graded(moved) if len(moved) >= 2 else None


def _beside(anchor: float, values: Array) -> Array:
    """Return the one or two values next to an anchor, from values on equal parts in s."""
    face = round(anchor * len(values))
    return values[max(face - 1, 0) : face + 1]


def _density(new: Cells, old: Cells, parts: int) -> Array:
    """Return how many times as dense the new cells are, on equal parts in s of the old ones."""
    s = np.interp(old.faces[:: old.count // parts], new.faces, Cells.uniform(new.level).faces)
    return np.diff(s) * parts
