"""`mesh: auto` for a level N: a graded mesh from a sequence of coarser solves (r-adaptivity).

Faces are first put on the jumps and kinks of the data. The others are moved to equidistribute the
error: repeatedly on one small space, and then once on each sparse space up to the level N − 1.
"""

from dataclasses import replace

import numpy as np

from sgdg_cli.adapt.equidistribution import (
    FIRST_ACCURACY,
    first_level,
    first_levels,
    fitted,
    regraded,
    settled,
)
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.subject import Subject
from sgdg_cli.adapt.surpluses import Approximation, Surpluses
from sgdg_cli.space.levels import level_set

LEAST_LEVEL = 2  # below it an axis has one support, so surpluses cannot tell where the error lies


def automatic_mesh(subject: Subject, mesh: Mesh, k: int, N: int) -> Mesh:
    """Return the final mesh for level N. Its last solve is on level N − 1, unless N is small."""
    mesh = fitted(mesh, subject)
    if mesh.automatic and N >= LEAST_LEVEL:
        mesh = _graded(subject, mesh, k, N)
    return replace(mesh, is_final=True)


def _graded(subject: Subject, mesh: Mesh, k: int, N: int) -> Mesh:
    d = subject.box.dimension
    first = min(N, first_level(d, k))
    mesh, _ = settled(mesh, subject, k, first_levels(mesh, first))
    widths = subject.minimum_widths(k, FIRST_ACCURACY)
    for n in range(first, N):
        # Two solutions tell how much of the error is pollution, which needs thinner cells.
        space = mesh.space(k, level_set("sparse", d, n - 1), N)
        finer = mesh.space(k, first_levels(mesh, n), N)
        coarse = Approximation(space, subject.approximate(space, None, None))
        fine = Approximation(finer, subject.approximate(finer, space.embed(coarse.x, finer), None))
        estimate = subject.estimate(coarse, fine)
        if size := float(np.linalg.norm(fine.x)):
            # The estimate is for the level n − 1, and is extrapolated at the order k + 1.
            error_at_N = estimate.error * 2.0 ** ((k + 1) * (n - 1 - N))
            widths = subject.minimum_widths(k, error_at_N / size)
            mesh, _ = regraded(mesh, Surpluses(fine, subject.diffusivity), estimate.weights, widths)
    return mesh.widened(level_set("sparse", d, N), widths)
