"""Choosing the space of a solve: for a level N, or for a target error."""

from sgdg_cli.adapt.automatic import automatic_mesh
from sgdg_cli.adapt.mesh import Mesh
from sgdg_cli.adapt.neighbours import with_forward_neighbours
from sgdg_cli.adapt.subject import Choice, Subject
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure


def choose_space(
    subject: Subject,
    mesh: Mesh,
    k: int,
    *,
    name: str,
    N: int | None,
    target: float | None,
    relative: bool = False,
) -> Choice:
    """Return the space `name` of level N, or one that is adapted to a `target` if N is None.

    `name` is that of a set of levels, such as "sparse". A `relative` target is relative to ‖u‖.
    An automatic mesh and a target take some solves of `subject`. A mesh that has been graded
    already, for another level, is used as it is.
    """
    if N is None:
        from sgdg_cli.adapt.target import adapt_to_target

        assert target is not None
        return adapt_to_target(subject, mesh, k, target, relative=relative)
    if not mesh.is_final:
        mesh = automatic_mesh(subject, mesh, k, N)
    return Choice(mesh, Space.named(name, subject.box.dimension, k, N, mesh.cells(k, N)))


def refined_space(choice: Choice, steps: int) -> Space:
    """Return the space of a target after some refinements, for a reference solution.

    Each step adds all forward neighbours. The first also adds the levels that the data need, which
    may be finer along several axes at once.
    """
    assert choice.finer is not None
    space, levels = choice.space, choice.space.levels
    for _ in range(steps):
        levels = closure([*with_forward_neighbours(levels), *choice.beyond])
    finest = [
        max(cells.level + steps, *(level[m] for level in levels))
        for m, cells in enumerate(space.cells)
    ]
    # A mesh formula may depend on N. It gets the N of the last solve, so that the cells are nested.
    N = max(cells.level for cells in choice.finer.space.cells)
    return Space(space.k, levels, choice.mesh.cells(space.k, N, finest))
