"""Run the gallery, and rewrite its rows of the table in docs/gallery.md and their pictures.

python benchmarks/gallery.py [NAME...]

Each file runs in a fresh process, on one thread. Linux only.
"""

import argparse
import json
import re
import time
from pathlib import Path

import numpy as np
from timing import Job, fastest

from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.slices import slice_of
from sgdg_cli.storage.row import Row
from sgdg_cli.study.plan import Plan

ROOT = Path(__file__).resolve().parent.parent
PAGE, PICTURES = ROOT / "docs/gallery.md", ROOT / "docs/gallery"
CONFIGS = {path.stem: path for path in sorted((ROOT / "configs/gallery").glob("*.yaml"))}

PIXELS, COLOURS = 144, 48  # a picture then takes a few kilobytes
DRAWN_LEVEL = 4  # finer faces would hide the solution
LINE_POINTS = 129  # along a face, which a map may bend


def solve(name: str) -> dict[str, object]:
    """The figures of the last row of a file. The time is that of all its rows and of start-up."""
    plan = Plan.from_file(CONFIGS[name])
    row, functions = [plan.compute(case) for case in plan.cases][-1]
    seconds = time.process_time()
    equation = plan.runner(plan.cases[-1]).equation
    draw(functions[0], PICTURES / f"{name}.png", first_axes=bool(equation.parameter_axes))
    return {"k": row.k, "unknowns": row.SGDOF, "error": error_text(row), "seconds": seconds}


def error_text(row: Row) -> str:
    if row.eigenvalues:
        pairs = zip(row.eigenvalues, row.exact_eigenvalues, strict=True)
        return f"λ: {max(abs(found - true) for found, true in pairs):.1e}"
    if row.quantities:
        ((name, value),) = row.quantities.items()
        return f"{name}: {abs(value - row.exact_quantities[name]):.1e}"
    return "<br>".join(f"{norm}: {error:.1e}" for norm, error in row.errors.items())


def draw(u: DiscreteFunction, path: Path, *, first_axes: bool) -> None:
    """Draw u_h over the last two axes, or the first two, with the faces of a coarse level."""
    # Loaded only now, so that they do not count in the time.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    figure = Figure(figsize=(1, 1), dpi=PIXELS)
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal", frameon=False, xticks=[], yticks=[])
    axes.margins(0)
    box = u.box
    shown = [0, 1] if first_axes else box.axes[-2:]
    centre = {f"x{m + 1}": sum(box.extent.bounds[m]) / 2 for m in box.axes if m not in shown}
    plane = slice_of(box, centre, through=0.5)
    x, y = plane.coordinates.values()
    if x.ndim == 1:
        x, y = np.meshgrid(x, y, indexing="ij")
    axes.pcolormesh(x, y, plane.of_function(u))

    is_coordinate_plane = box.dimension == 2 or not box.is_mapped
    for across, along in (shown, shown[::-1]) if is_coordinate_plane else ():
        cells = u.space.cells[across]
        faces = cells.on_level(min(DRAWN_LEVEL, u.space.finest[across])).faces[1:-1]
        t = np.zeros((box.dimension, LINE_POINTS, len(faces)))
        t[across], t[along] = faces, np.linspace(0, 1, LINE_POINTS)[:, None]
        points = box.image(box.place_all(t))
        axes.plot(*points[shown], color="white", linewidth=0.35, alpha=0.6)

    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(COLOURS, kmeans=3).save(path, optimize=True)


def table_row(name: str) -> str:
    (figures,) = fastest([Job([Path(__file__).resolve(), "--solve", name])], repeats=1)
    summary = CONFIGS[name].read_text("utf-8").splitlines()[0].removeprefix("# ")
    summary = summary.replace("|", r"\|")
    cells = [
        f"![](gallery/{name}.png)",
        f"[`{name}`](../configs/gallery/{name}.yaml)<br>{summary}",
        str(figures["k"]),
        f"{figures['unknowns']:,}",
        figures["error"].replace("e-0", "e-"),
        f"{figures['seconds']:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def update_page(name: str, row: str) -> None:
    """Replace the row of this name. A new one goes to the end of the table."""
    lines = PAGE.read_text("utf-8").splitlines()
    own = [i for i, line in enumerate(lines) if line.startswith(f"| ![](gallery/{name}.png)")]
    if own:
        lines[own[0]] = row
    else:
        last = max(i for i, line in enumerate(lines) if re.match(r"\| !\[|\|---\|---\|---:", line))
        lines.insert(last + 1, row)
    PAGE.write_text("\n".join(lines) + "\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        print(json.dumps(solve(arguments.solve)))
        return
    if unknown := set(arguments.names) - set(CONFIGS):
        parser.error(f"{min(unknown)} is not in the gallery, which has {', '.join(CONFIGS)}")
    for name in arguments.names or CONFIGS:
        update_page(name, row := table_row(name))
        print(row, flush=True)


if __name__ == "__main__":
    main()
