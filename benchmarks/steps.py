"""Steps of the solver on hard coefficients and on flows: `python benchmarks/steps.py [TABLE...]`.

Steps are counted to a relative residual of 1e-8, and for flows first to the default stop.
Seconds are processor time for set-up and solve.
"""

import sys
import time
from itertools import product
from typing import Any

from tabulate import tabulate

from sgdg_cli import Problem, SgdgError, System

TOLERANCE = 1e-8
FLOW_SPACES = [(2, 2, 7), (3, 2, 5), (4, 1, 5), (4, 2, 4)]
FLOW_COEFFICIENTS = [1, 1e-2, 1e-3, 1e-6]


def battery_material(along: float, across: float) -> str:
    """Mitchell's NIST problem 5, given K in its two inner materials."""
    inner = f"where(y < 1.6, 0.05, where(3.6 < y < 18.8, {along}, {across}))"
    middle = f"where(x > 6.5 or y > 21.2, 0.05, where(x > 6.1, 0.2, {inner}))"
    return f"where(x > 8 or y < 0.8 or y > 23.2, 25, {middle})"


def checkerboard(squares: int, contrast: float) -> dict[str, Any]:
    return {"coefficient": f"where(prod(sin({squares}*pi*xi)) > 0, {contrast}, 1)"}


def oblique(d: int) -> dict[str, Any]:
    """1000 along the diagonal of the box, and 1 across it."""
    return {"coefficient": [[(m == n) + 999 / d for n in range(d)] for m in range(d)]}


FAULT = "where(x < 0.5, sin(10*pi*(y - 0.05)), sin(10*pi*y)) > 0"  # FVCA5 test 4
ROTATING = [
    ["(x^2/1000 + y^2)/(x^2 + y^2)", "-0.999*x*y/(x^2 + y^2)"],
    ["-0.999*x*y/(x^2 + y^2)", "(x^2 + y^2/1000)/(x^2 + y^2)"],
]
ANY_DIMENSION = {
    "K = 1": {},
    "2 × 2 checkerboard, 10": checkerboard(2, 10),
    "2 × 2 checkerboard, 100": checkerboard(2, 100),
    "2 × 2 checkerboard, 1e4": checkerboard(2, 1e4),
    "8 × 8 checkerboard, 1e4": checkerboard(8, 1e4),
    "3 × 3 checkerboard, 1e4, cut cells": checkerboard(3, 1e4),
    "reaction of 1e6 in a corner": {"reaction": "1e6*prod(where(xi < 1/2, 1, 0))"},
}
PLANE = {
    "battery": {
        "domain": [[0, 8.4], [0, 24]],
        "coefficient": [battery_material(5, 7), battery_material(1e-4, 0.8)],
        "source": "where(x < 6.1 and 1.6 < y < 21.2, 1, 0)",
        "boundary": {
            "x1_low": "neumann",
            "x1_high": {"type": "robin", "alpha": 2, "value": 2},
            "x2_low": {"type": "robin", "alpha": 3, "value": 1},
            "x2_high": {"type": "robin", "alpha": 1, "value": 3},
        },
    },
    "vertical fault": {
        "coefficient": [f"where({FAULT}, 100, 0.01)", f"where({FAULT}, 10, 0.001)"],
        "source": 0,
        "boundary": {"type": "dirichlet", "value": "1 - x"},
    },
    "rotating anisotropy, 1e3": {"coefficient": ROTATING},
}

# Each has the contrast C over the unit box.
PRODUCTS = {
    "exponential": "C^(sum(xi)/d)",
    "oscillating": "prod(C^(sin(5*pi*xi)/(2*d)))",
    "layers along one axis": "where(sin(8*pi*x1) > 0, C, 1)",
    "layers along each axis": "prod(where(sin(4*pi*xi) > 0, C^(1/d), 1))",
}
UNSYMMETRIC_SOURCE = "exp(x1 + x2/2)"  # a constant would excite the radial functions alone
ROUND_DOMAINS = {
    2: {
        "disc": {
            "domain": [[0, 1], [0, "2*pi"]],
            "map": ["s1*cos(s2)", "s1*sin(s2)"],
            "boundary": {"s2": "periodic"},
            "source": UNSYMMETRIC_SOURCE,
        },
        "triangle": {"map": ["s1", "s1*s2"]},
    },
    3: {
        "ball": {
            "domain": [[0, 1], [0, "pi"], [0, "2*pi"]],
            "map": ["s1*sin(s2)*cos(s3)", "s1*sin(s2)*sin(s3)", "s1*cos(s2)"],
            "boundary": {"s3": "periodic"},
            "source": UNSYMMETRIC_SOURCE,
        }
    },
}


def timed(problem: Problem, N: int, tolerance: float | None, **options: Any) -> tuple[int, float]:
    start = time.process_time()
    system = System(problem, options.pop("k", 2), N, **options)
    system.solve(tolerance=tolerance)
    return system.iterations, time.process_time() - start


def coefficients(d: int, N: int) -> None:
    problems = ANY_DIMENSION | {"oblique anisotropy, 1e3": oblique(d)} | (PLANE if d == 2 else {})
    figures = [
        timed(Problem(d, **{"source": 1, **data}), N, TOLERANCE) for data in problems.values()
    ]
    rows = [
        (name, steps, steps / figures[0][0], seconds)
        for name, (steps, seconds) in zip(problems, figures, strict=True)
    ]
    show(rows, [f"d = {d}, k = 2, N = {N}", "steps", "against K = 1", "seconds"])


def flows() -> None:
    """A constant velocity. The Shishkin mesh has half of its cells in the outflow layer."""
    rows = []
    for (d, k, N), graded in product(FLOW_SPACES, (False, True)):
        row = [f"{d}, {k}, {N}", "Shishkin" if graded else "uniform"]
        for K in FLOW_COEFFICIENTS:
            layer = f"min(1/2, (k + 1)*{K}*N*log(2))"
            mesh = f"min(2*s*(1 - {layer}), 1 - 2*{layer}*(1 - s))" if graded else None
            problem = Problem(d, source=1, coefficient=K, velocity=[2] + [1] * (d - 1))
            steps = (timed(problem, N, stop, k=k, mesh=mesh)[0] for stop in (None, TOLERANCE))
            row.append("{} ({})".format(*steps))
        rows.append(row)
    show(rows, ["d, k, N", "mesh", *(f"K = {K:g}" for K in FLOW_COEFFICIENTS)])


def weighted(d: int, N: int) -> None:
    """The weighted penalty with `sigma: auto`, beside the uniform one."""
    products = {
        f"{name}, {contrast:.0e}": {"coefficient": formula, "parameters": {"C": contrast}}
        for name, formula in PRODUCTS.items()
        for contrast in (1e2, 1e8)
    }
    boards = {name: data for name, data in ANY_DIMENSION.items() if "checkerboard" in name}
    rows = []
    for name, data in ({"K = 1": {}} | products | boards | ROUND_DOMAINS.get(d, {})).items():
        row = [name]
        for penalty in ("weighted", "uniform"):
            try:
                problem = Problem(d, **{"source": 1, **data}, penalty=penalty)
                row += timed(problem, N, TOLERANCE)
            except SgdgError:
                row += [None, None]
        rows.append(row)
    rows = [[name, count, count / rows[0][1], *rest] for name, count, *rest in rows]
    headers = ["iterations", "against K = 1", "seconds", "uniform: iterations", "seconds"]
    show(rows, [f"weighted, d = {d}, k = 2, N = {N}", *headers])


def show(rows: list[Any], headers: list[str]) -> None:
    print(
        tabulate(rows, headers, tablefmt="github", floatfmt=".2f", missingval="refused"),
        end="\n\n",
        flush=True,
    )


TABLES = {
    "2d": lambda: coefficients(2, 8),
    "3d": lambda: coefficients(3, 6),
    "flows": flows,
    "weighted-2d": lambda: weighted(2, 8),
    "weighted-3d": lambda: weighted(3, 6),
    "weighted-5d": lambda: weighted(5, 3),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or TABLES:
        TABLES[name]()
