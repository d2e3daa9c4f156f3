"""The benchmarks of docs/performance.md, as Markdown tables. Linux only.

python benchmarks/run.py [--repeats R] [SECTION...]

Peers that are not installed are skipped; peers/README.md says how to install them.
whole_runs.py compares whole commands with an earlier release.
"""

import argparse
import compileall
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path

from tabulate import tabulate
from timing import HERE, Figures, Job, case, command, fastest, peer

ROOT = Path(__file__).resolve().parent.parent
ALL_NORMS = ["L1", "L2", "Linf", "H1"]
SOLUTIONS = {"bump": "prod(4*xi*(1 - xi)*exp(xi - 1/2))", "sines": "prod(sin(pi*xi))"}
# K, then d, k and N, then the most that its time should be as a multiple of that for K = 1.
COEFFICIENTS = (
    ("exp(sum(xi/i))", (6, 1, 5), 5),
    ("exp(sum(xi/i))", (10, 1, 2), 5),
    ("1 + sin(prod(xi))", (6, 1, 5), 20),
    ("1/(1 + sum(xi)/d)", (4, 2, 6), 20),
    ("1/(1 + sum(xi)/d)", (6, 1, 5), 30),
    ("1/(1 + x1 + x2*x3)", (3, 2, 8), 25),
)

# Just above the bound k(k + 1) = 6. Of 6.5, 7.5, 9 and 24, it gave the fewest iterations and the
# least error. ASGarD's scheme has no such parameter; its solver and tolerance are tuned instead.
TUNED_SIGMA = 6.5
# By d, k and N: the least that ASGarD's time on the bump should be, as a multiple of sgdg's.
ASGARD_TARGETS = {(3, 2, 8): 50, (4, 2, 8): 50, (6, 2, 5): 20}
ASGARD_COLUMNS = {
    "iterations; products": ("iterations", ","),
    "L2 error": ("L2", ".2e"),
    "peak MB": ("peak_mb", ".0f"),
    "solve seconds": ("seconds", ".3g"),
    "process seconds": ("wall", ".3g"),
}

Rows = Iterator[dict[str, str]]


def summary(figures: Figures) -> dict[str, str]:
    return {
        "unknowns": f"{figures['unknowns']:,}",
        "seconds": f"{figures['seconds']:.3g}",
        "peak MB": f"{figures['peak_mb']:.0f}",
        "L2 error": f"{figures['L2']:.3e}",
    }


def side_by_side(results: dict[str, Figures]) -> Rows:
    """The first result is sgdg's."""
    own = next(iter(results.values()))["seconds"]
    for solver, figures in results.items():
        if figures:
            ratio = f"{figures['seconds'] / own:.3g}"
            yield {"solver": solver, **summary(figures), "time / sgdg": ratio}


def asgard(repeats: int) -> Rows:
    """Against ASGarD, both tuned, at no larger an error: set-up and solve, and whole process"""
    for name, size in product(SOLUTIONS, ASGARD_TARGETS):
        (ours,) = fastest([case(*size, exact=SOLUTIONS[name], sigma=TUNED_SIGMA)], repeats)
        # On the bump it takes up to a minute, which is long enough to average out the noise.
        (theirs,) = fastest([peer("asgard", *size, name)], 1 if name == "bump" else repeats)
        if theirs and ours["L2"] > theirs["L2"]:
            raise SystemExit(f"sgdg's error is the larger one for {name} at {size}; lower sigma")
        both = [figures for figures in (ours, theirs) if figures]
        row = {"u": name, "d, k, N": ", ".join(map(str, size)), "unknowns": f"{ours['unknowns']:,}"}
        for heading, (key, spec) in ASGARD_COLUMNS.items():
            row[heading] = "; ".join(format(figures[key], spec) for figures in both)
        if theirs:
            row["solve ratio"] = f"{theirs['seconds'] / ours['seconds']:.3g}"
            row["target"] = str(ASGARD_TARGETS[size]) if name == "bump" else ""
            row["process ratio"] = f"{theirs['wall'] / ours['wall']:.3g}"
        yield row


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
    yield from side_by_side(dict(zip(jobs, fastest(list(jobs.values()), repeats), strict=True)))


def large(repeats: int) -> Rows:
    """Large cases with all four norms, one thread"""
    sizes = (10, 1, 4), (2, 1, 16), (4, 2, 10)
    for K, size in (*product(["1"], sizes), *product(["exp(sum(xi/i))"], sizes[:2])):
        data = {} if K == "1" else {"coefficient": K, "sigma": "auto"}
        (figures,) = fastest([case(*size, norms=ALL_NORMS, **data)], repeats)
        own = (figures["peak_mb"] - figures["base_mb"]) * 1e6 / figures["unknowns"]
        whole = {"whole run": f"{figures['wall']:.3g}", "bytes per unknown": f"{own:.0f}"}
        yield {"K": f"`{K}`", "d, k, N": ", ".join(map(str, size)), **summary(figures), **whole}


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
    """Variable coefficients against K = 1: set-up and solve, one thread"""
    for K, size, target in COEFFICIENTS:
        jobs = [case(*size, coefficient=formula, sigma="auto") for formula in ("1", K)]
        plain, varying = fastest(jobs, repeats)
        yield {
            "K": f"`{K}`",
            "d, k, N": ", ".join(map(str, size)),
            "iterations": f"{varying['iterations']} ({plain['iterations']})",
            "seconds": f"{varying['seconds']:.3g} ({plain['seconds']:.3g})",
            "ratio": f"{varying['seconds'] / plain['seconds']:.1f}",
            "target": str(target),
        }


def hard(repeats: int) -> Rows:
    """Data that resist separation, and the energy norm: whole process, one thread"""
    r2 = "(x^2 + y^2)"
    across = f"-0.999*x*y/{r2}"
    rotating = [[f"(0.001*x^2 + y^2)/{r2}", across], [across, f"(x^2 + 0.001*y^2)/{r2}"]]
    plain = {"sigma": "auto", "norms": ALL_NORMS}
    jobs = {
        "rotating anisotropy of 1e3; 2, 2, 8": case(2, 2, 8, coefficient=rotating, **plain),
        "u = `sum(xi^2)^1.5`; 10, 1, 1 and 2": case(10, 1, [1, 2], exact="sum(xi^2)^1.5", **plain),
        "four norms; 5, 1, 3": case(5, 1, 3, **plain),
        "energy norm; 5, 1, 3": case(5, 1, 3, sigma="auto", norms=["energy"]),
    }
    for name, figures in zip(jobs, fastest(list(jobs.values()), repeats), strict=True):
        yield {"case; d, k, N": name, "seconds": f"{figures['wall']:.3g}"}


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


def points(repeats: int) -> Rows:
    """Values at scattered points, compiled and in NumPy: microseconds for each, one thread"""
    for *size, count in ((2, 2, 8, 50_000), (3, 2, 8, 20_000), (6, 2, 5, 2_000), (10, 1, 4, 1_000)):
        job = Job([HERE / "points.py", *size, count])
        compiled, numpy = fastest([job, job._replace(kernels="numpy")], repeats)
        yield {
            "d, k, N": ", ".join(map(str, size)),
            "compiled": f"{1e6 * compiled['seconds']:.2g}",
            "NumPy": f"{1e6 * numpy['seconds']:.0f}",
            "ratio": f"{numpy['seconds'] / compiled['seconds']:.1f}",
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
    results = ROOT / "results"
    jobs = {
        "run ex_3d_const": command("run", "-q", "ex_3d_const"),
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
    for section in (
        commands,
        asgard,
        ngsolve,
        large,
        scaling,
        coefficients,
        hard,
        kernels,
        points,
        threads,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--repeats", type=int, default=3, help="runs of each; the fastest counts")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    compileall.compile_dir(ROOT / "sgdg_cli", quiet=1)  # as an installed package is
    for name in options.sections or SECTIONS:
        rows = list(SECTIONS[name](options.repeats))
        table = tabulate(rows, "keys", "github", disable_numparse=True)
        print(f"{SECTIONS[name].__doc__}\n\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
