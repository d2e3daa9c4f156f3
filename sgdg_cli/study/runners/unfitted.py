"""The notes on a row whose space does not fit, or does not resolve, the data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgdg_cli.adapt.neighbours import with_forward_neighbours
from sgdg_cli.adapt.resolution import next_level_error, predictions
from sgdg_cli.adapt.subject import Choice
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.config.cases import REFERENCE_STEPS
from sgdg_cli.problem.consistency import unfitted_jump
from sgdg_cli.problem.equation import Equation
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import Levels
from sgdg_cli.storage.row import Row

NOTICEABLE = 0.1  # of the error that the surpluses suggest: less leaves the order as it is
ROUND_OFF = 1e-12  # of the solution: a smaller prediction is rounding in the data


def with_mesh_note(row: Row, choice: Choice, box: Box, equation: Equation | None = None) -> Row:
    """The row, with a note if a kink of the map, or a jump of a coefficient, lies inside a cell.

    The error then depends on where in its cell that is, which changes with every level.
    """
    cells = choice.space.cells
    if point := _unfitted_kink(box, cells):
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


def with_resolution_notes(row: Row, equation: Equation, solution: Approximation) -> Row:
    """The row, marked if the data have a fine structure that its space does not resolve.

    The rows of a study may then converge at a clean order to a wrong limit. A source or boundary
    values get a note only if the next levels would not resolve them either, since any wave is
    unresolved on the first few levels.
    """
    space, size = solution.space, float(np.linalg.norm(solution.x))
    least = max(NOTICEABLE * next_level_error(solution), ROUND_OFF * size)
    cells = [own.on_level(own.level + REFERENCE_STEPS) for own in space.cells]
    on_finer_cells = Approximation(Space(space.k, space.levels, cells), solution.x)

    unresolved, notes = list(row.unresolved), list(row.notes)
    for prediction in predictions(equation, on_finer_cells, least):
        if prediction.name in row.unresolved or prediction.hidden_error(space.levels) <= least:
            continue
        unresolved.append(prediction.name)
        if not prediction.are_surpluses or prediction.hidden_error(_refined(space)) > least:
            notes.append(
                f"the cells do not resolve the fine structure of {prediction.name}, so the rows "
                "may converge to a wrong limit; raise N, or give a `target` in its place"
            )
    return replace(row, unresolved=unresolved, notes=notes)


def _refined(space: Space) -> Levels:
    """The levels of a space after as many refinements as a reference solution has by default."""
    levels = space.levels
    for _ in range(REFERENCE_STEPS):
        levels = with_forward_neighbours(levels)
    return levels


def _near(box: Box, point: Sequence[float]) -> str:
    return ", ".join(f"{round(value, 12):z.3g}" for value in box.image_of(point))


def _unfitted_kink(box: Box, cells: Sequence[Cells]) -> list[float] | None:
    if not box.is_mapped:
        return None
    from sgdg_cli.domain.checks import unfitted_kink

    return unfitted_kink(box, cells)
