"""What a row must say if its cells do not fit the data."""

from collections.abc import Sequence

from sgdg_cli.adapt.subject import Choice
from sgdg_cli.box import Box
from sgdg_cli.domain.checks import unfitted_kink
from sgdg_cli.problem.consistency import unfitted_jump
from sgdg_cli.problem.equation import Coefficient


def mesh_notes(choice: Choice, box: Box, K: Coefficient | None = None) -> list[str]:
    """A kink of the map, or a jump of K, that lies inside a cell."""
    cells = choice.space.cells
    if point := unfitted_kink(box, cells):
        fault, kind = "the map has a kink", "kinks"
    elif K and (point := unfitted_jump(K, cells)):
        fault, kind = "K jumps", "jumps"
    else:
        return []
    note = f"{fault} inside a cell, near x = ({_near(box, point)}), so the order will drop"
    if not choice.mesh.automatic:
        note += f"; `mesh: auto` puts faces on the {kind} that follow the axes"
    elif (needed := max(choice.mesh.least_levels)) > max(each.level for each in cells):
        note += f"; the mesh has faces for all {kind} that follow the axes from N = {needed} on"
    return [note]


def _near(box: Box, point: Sequence[float]) -> str:
    return ", ".join(f"{round(value, 12):z.3g}" for value in box.image_of(point))
