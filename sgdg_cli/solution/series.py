"""A solution at several times as a ParaView collection: a .pvd file that lists VTK files."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree import ElementTree

from sgdg_cli.box import Box
from sgdg_cli.files import write_text
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.vtk import vtk_grid, write_vtk


def write_series(
    frames: Iterable[tuple[float, DiscreteFunction]],
    box: Box,
    path: Path,
    points: int,
    at: Mapping[str, float],
    *,
    faces: bool,
) -> int:
    """Write each (t, u) to a numbered file beside `path`, then the collection. Return how many.

    Under a map the grids are curved, unless `at` fixes a coordinate of the domain.
    """
    is_curved = box.is_mapped and all(name.startswith("s") for name in at)
    ending = ".vts" if is_curved else ".vtr"
    vtk_grid(path.with_suffix(ending), box, points, at, faces=faces)  # it fails before any solve
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for index, (time, u) in enumerate(frames):
        file = path.with_name(f"{path.stem}_{index:04}{ending}")
        write_vtk(u, file, points, at, faces=faces, comment=f"t = {time:g}")
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), part="0", file=file.name)
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, "unicode") + "\n")
    return len(collection)
