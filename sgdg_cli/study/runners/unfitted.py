"""What a row must say if its cells do not fit the data."""

from collections.abc import Sequence
from dataclasses import replace

from sgdg_cli.adapt.subject import Choice
from sgdg_cli.box import Box
from sgdg_cli.domain.checks import unfitted_kink
from sgdg_cli.problem.consistency import unfitted_jump
from sgdg_cli.problem.equation import Equation
from sgdg_cli.storage.row import Row


def with_mesh_note(row: Row, choice: Choice, box: Box, equation: Equation | None = None) -> Row:
    """The row, with a note if a kink of the map, or a jump of a coefficient, lies inside a cell.

    The error then depends on where in its cell that is, which changes with every level.
    """
    cells = choice.space.cells
    if point := unfitted_kink(box, cells):
        name, fault, kind = "map", "the map has a kink", "kinks"
    elif equation and (jump := unfitted_jump(equation, cells)):
        name, point = jump
        fault, kind = f"{name} jumps", "jumps"
    else:
        return row
    effect = "will" if name in ("map", "K") else "may"  # the others leave u in H²
    note = f"{fault} inside a cell, near x = ({_near(box, point)}), so the order {effect} drop"
    if not choice.mesh.automatic:
        remedy = f"`mesh: auto` puts faces on the {kind} that follow the axes"
    elif (needed := max(choice.mesh.least_levels)) > max(each.level for each in cells):
        remedy = f"the mesh has faces for all {kind} that follow the axes from N = {needed} on"
    else:
        remedy = f"only a `map` can put faces on {kind} that do not follow the axes"
    unresolved = list(dict.fromkeys([*row.unresolved, name]))
    return replace(row, notes=[f"{note}; {remedy}", *row.notes], unresolved=unresolved)


def _near(box: Box, point: Sequence[float]) -> str:
    return ", ".join(f"{round(value, 12):z.3g}" for value in box.image_of(point))
