"""Time-dependent problems beside a tuned ASGarD, and the memory of a million unknowns.

The heat equation runs from u = ∏ 4xᵢ(1 − xᵢ)·exp(xᵢ − ½) to t = 0.05, with zero Dirichlet values.
The advection test takes sin(2π Σxᵢ) over two periods. benchmarks/peers says how ASGarD is tuned.
"""

import argparse
import json
import time
from math import exp, pi
from pathlib import Path

import numpy as np
from case import peak_mb
from tabulate import tabulate
from timing import Job, case, fastest, peer

import sgdg_cli as sgdg
from sgdg_cli.box import Box
from sgdg_cli.formula.parser import parse
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.space.layout import Space

HEAT_TIME = 0.05
SINE_TERMS = 9  # the next one has decayed to 1e-22
SIGMA = 9  # close to its bound of 6, where the errors of the two schemes are alike
CASES = [("heat", 3, 2, 7), ("heat", 4, 2, 6), ("heat", 6, 2, 4), ("advection", 4, 2, 5)]


def heat(d: int, k: int, N: int) -> Job:
    """Return the heat problem. Its exact solution is a product of sine series.

    A short series is exact only at the final time, so it cannot serve as `exact`.
    """
    terms = []
    for n in range(1, SINE_TERMS + 1):
        a, growth = complex(1, n * pi), exp(1) * (-1) ** n
        moment = (growth + 1) / a**2 - 2 * (growth - 1) / a**3  # of x(1 − x)·exp(ax) over [0, 1]
        coefficient = 8 * exp(-0.5) * moment.imag * exp(-((n * pi) ** 2) * HEAT_TIME)
        terms.append(f"{coefficient!r}*sin({n}*pi*xi)")
    initial, final = "prod(4*xi*(1 - xi)*exp(xi - 1/2))", f"prod({' + '.join(terms)})"
    return Job([Path(__file__).resolve(), "--solve", d, k, N, initial, final])


def advection(d: int, k: int, N: int) -> Job:
    keys = {"coefficient": 0, "velocity": [1] * d, "boundary": "periodic"}
    return case(d, k, N, time=2 / d, exact="sin(2*pi*(sum(xi) - d*t))", **keys)


def solve_heat(d: int, k: int, N: int, initial: str, final: str) -> dict[str, float]:
    """Return the figures of one heat problem. The time excludes imports and the error."""
    warm_up = sgdg.Problem(1, initial="x*(1 - x)")
    sgdg.solve(warm_up, 1, 1, time=HEAT_TIME)  # for the imports that a solve makes
    problem, base_mb = sgdg.Problem(d, initial=initial), peak_mb()
    start = time.perf_counter()
    u = sgdg.solve(problem, k, N, time=HEAT_TIME, sigma=SIGMA)
    figures = {"seconds": time.perf_counter() - start, "peak_mb": peak_mb(), "base_mb": base_mb}
    space, x = Space.named("sparse", d, k, N), np.array(u.coefficients)
    error = Error(Box.unit(d), space, x, N, parse(final, d, {}), None, (False,) * d)
    return figures | {"unknowns": space.size, "L2": error_norms(error, ["L2"], None)["L2"].value}


def beside_asgard(repeats: int) -> str:
    lines = []
    for name, *size in CASES:
        own = (heat if name == "heat" else advection)(*size)
        # ASGarD takes too long on the heat equation to be repeated.
        (theirs,) = fastest([peer("asgard", *size, name)], 1 if name == "heat" else repeats)
        (ours,) = fastest([own], repeats)
        line = [name, ", ".join(map(str, size)), f"{ours['unknowns']:,}"]
        line += [f"{each[key]:.3g}" for key in ("seconds", "L2") for each in (ours, theirs) if each]
        lines.append([*line, f"{theirs['seconds'] / ours['seconds']:.3g}"] if theirs else line)
    headings = ["problem", "d, k, N", "unknowns", "seconds", "ASGarD", "L2", "ASGarD", "ratio"]
    return tabulate(lines, headings, "github", disable_numparse=True)


def memory(repeats: int) -> str:
    jobs = {"heat, 6, 2, 5": heat(6, 2, 5), "advection, 6, 2, 5": advection(6, 2, 5)}
    lines = []
    for name, run in zip(jobs, fastest(list(jobs.values()), repeats), strict=True):
        each = (run["peak_mb"] - run["base_mb"]) * 1e6 / run["unknowns"]
        lines.append([name, f"{run['unknowns']:,}", f"{run['seconds']:.3g}", f"{each:.0f}"])
    headings = ["problem", "unknowns", "seconds", "bytes per unknown"]
    return tabulate(lines, headings, "github", disable_numparse=True)


def main() -> None:
    tables = {"asgard": beside_asgard, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="TABLE", help="asgard or memory; default: both")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--solve", nargs=5, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.solve:
        *size, initial, final = arguments.solve
        print(json.dumps(solve_heat(*map(int, size), initial, final)))
        return
    for name in arguments.names or tables:
        print(tables[name](arguments.repeats), flush=True)


if __name__ == "__main__":
    main()
