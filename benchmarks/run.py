"""The benchmarks of docs/performance.md, as Markdown tables. Linux only.

python benchmarks/run.py [--repeats R] [SECTION...]

Peers that are not installed are skipped; peers/README.md says how to install them.
"""

import argparse
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from tabulate import tabulate
from timing import Figures, Job, case, command, fastest, peer

ROOT = Path(__file__).resolve().parent.parent
ALL_NORMS = ["L1", "L2", "Linf", "H1"]

Rows = Iterator[dict[str, str]]


def summary(figures: Figures) -> dict[str, str]:
    return {
        "unknowns": f"{figures['unknowns']:,}",
        "seconds": f"{figures['seconds']:.3g}",
        "peak MB": f"{figures['peak_mb']:.0f}",
        "L2 error": f"{figures['L2']:.3e}",
    }


def side_by_side(name: str, jobs: dict[str, Job], repeats: int) -> Rows:
    """The first job is sgdg's."""
    results = fastest(list(jobs.values()), repeats)
    for solver, figures in zip(jobs, results, strict=True):
        if figures:
            ratio = f"{figures['seconds'] / results[0]['seconds']:.3g}"
            yield {"case": name, "solver": solver, **summary(figures), "time / sgdg": ratio}


def asgard(repeats: int) -> Rows:
    """Against ASGarD: set-up and solve, one thread"""
    for size, tolerance in (((3, 2, 8), 1e-12), ((4, 2, 8), 1e-12), ((6, 2, 5), 1e-9)):
        jacobi = ["--preconditioner", "jacobi", "--tolerance", tolerance]
        jobs = {
            "sgdg": case(*size),
            "ASGarD, tuned": peer("asgard", *size),
            "ASGarD, Jacobi": peer("asgard", *size, *jacobi),
        }
        yield from side_by_side(", ".join(map(str, size)), jobs, repeats)


def ngsolve(repeats: int) -> Rows:
    """Against NGSolve's full grids, in 3D to an L2 error of 1e-6: set-up and solve, one thread"""
    jobs = {
        "sgdg, k = 2": case(3, 2, 6),
        "NGSolve SIPG, k = 2, tuned": peer("ngsolve"),
        "NGSolve SIPG, k = 2, assembled": peer("ngsolve", "--assembled"),
        "NGSolve continuous, k = 2": peer("ngsolve", "--continuous"),
        "NGSolve continuous, k = 6": peer("ngsolve", "--continuous", "--degree", 6),
        "sgdg, k = 6, full": case(3, 6, 1, space="full", sigma="auto"),
    }
    for row in side_by_side("", jobs, repeats):
        yield {key: value for key, value in row.items() if key != "case"}


def large(repeats: int) -> Rows:
    """Large cases with all four norms, one thread"""
    for size in ((10, 1, 4), (4, 2, 10), (2, 1, 16)):
        (figures,) = fastest([case(*size, norms=ALL_NORMS)], repeats)
        own = (figures["peak_mb"] - figures["base_mb"]) * 1e6 / figures["unknowns"]
        whole = {"whole run": f"{figures['wall']:.3g}", "bytes per unknown": f"{own:.0f}"}
        yield {"d, k, N": ", ".join(map(str, size)), **summary(figures), **whole}


def scaling(repeats: int) -> Rows:
    """Growth of the time, scaled to ten times the unknowns, one thread"""
    for d, k, *levels in ((2, 1, 13, 16), (3, 2, 8, 11), (4, 2, 6, 9), (4, 2, 7, 10), (6, 2, 4, 6)):
        small, big = fastest([case(d, k, N) for N in levels], repeats)
        growth = math.log10(big["unknowns"] / small["unknowns"])
        yield {
            "d, k": f"{d}, {k}",
            "unknowns": f"{small['unknowns']:,} to {big['unknowns']:,}",
            "iterations": f"{small['iterations']} to {big['iterations']}",
            "seconds": f"{small['seconds']:.3g} to {big['seconds']:.3g}",
            "factor": f"{(big['seconds'] / small['seconds']) ** (1 / growth):.1f}",
        }


def coefficients(repeats: int) -> Rows:
    """Variable coefficients at d, k, N = 3, 2, 8, one thread"""
    formulas = ["1", "1 + sin(x1*x2*x3)", "1/(1 + x1 + x2*x3)", "where(x1 < 1/2, 1, 1e4)"]
    jobs = [case(3, 2, 8, coefficient=K, sigma="auto") for K in formulas]
    for K, figures in zip(formulas, fastest(jobs, repeats), strict=True):
        yield {"K": f"`{K}`", "iterations": str(figures["iterations"]), **summary(figures)}


def kernels(repeats: int) -> Rows:
    """Compiled kernels against NumPy's: set-up and solve, one thread"""
    smooth = "1 + sin(x1*x2*x3)"
    for *size, K in ((3, 2, 8, "1"), (4, 2, 8, "1"), (6, 2, 5, "1"), (3, 2, 8, smooth)):
        job = case(*size) if K == "1" else case(*size, coefficient=K, sigma="auto")
        compiled, numpy = fastest([job, job._replace(kernels="numpy")], repeats)
        yield {
            "d, k, N": ", ".join(map(str, size)),
            "K": f"`{K}`",
            "compiled": f"{compiled['seconds']:.3g}",
            "NumPy": f"{numpy['seconds']:.3g}",
            "ratio": f"{numpy['seconds'] / compiled['seconds']:.2g}",
        }


def threads(repeats: int) -> Rows:
    """Two threads against one: seconds for the whole run with all four norms"""
    for busy in (0, os.cpu_count() or 1):
        with ExitStack() as load:
            for _ in range(busy):
                spinning = subprocess.Popen([sys.executable, "-c", "while True: pass"])
                load.callback(load.enter_context(spinning).kill)
            for size in ((3, 2, 8), (4, 2, 8), (10, 1, 4)):
                one, two = fastest([case(*size, n, norms=ALL_NORMS) for n in (1, 2)], repeats)
                yield {
                    "machine": "all cores busy" if busy else "idle",
                    "d, k, N": ", ".join(map(str, size)),
                    "one": f"{one['wall']:.3g}",
                    "two": f"{two['wall']:.3g}",
                    "two / one": f"{two['wall'] / one['wall']:.2f}",
                }


def commands(repeats: int) -> Rows:
    """Commands, whole process"""
    configs, results = ROOT / "configs", ROOT / "results"
    jobs = {
        "run ex_3d_const": command("run", "-q", "ex_3d_const"),
        "run configs/ex_*.yaml": command("run", "-q", *configs.glob("ex_*.yaml")),
        "run configs/*.yaml": command("run", "-q", *configs.glob("*.yaml")),
        "--help": command("--help"),
        "--version": command("--version"),
        "table": command("table", results),
        "check": command("check", results),
    }
    for name, figures in zip(jobs, fastest(list(jobs.values()), repeats), strict=True):
        numbers = {"seconds": f"{figures['wall']:.3g}", "peak MB": f"{figures['peak_mb']:.0f}"}
        yield {"command": f"`sgdg {name}`", **numbers}


SECTIONS: dict[str, Callable[[int], Rows]] = {
    section.__name__: section
    for section in (commands, asgard, ngsolve, large, scaling, coefficients, kernels, threads)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the fastest counts")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    for name in options.sections or SECTIONS:
        rows = list(SECTIONS[name](options.repeats))
        table = tabulate(rows, "keys", "github", disable_numparse=True)
        print(f"{SECTIONS[name].__doc__}\n\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
