"""Time ASGarD on -Δu = f in the unit cube, on the sparse grid of level N.

The bump is u = ∏ 4xᵢ(1 − xᵢ)·exp(xᵢ − ½), and the sines are u = ∏ sin(πxᵢ).
The problems heat and advection depend on time, and are those of benchmarks/evolution.py.
The environment variable ASGARD_DRIVER names the program built from asgard_driver.cpp.
"""

import argparse
import os
import shutil
import subprocess
import sys

# The faster preconditioner of BiCGSTAB for each u.
PRECONDITIONER = {"bump": "jacobi", "sines": "none"}
# With it, the loosest tolerance found that gives the converged L² error to within 1%.
TUNED = {
    ("bump", 3, 2, 8): 1.5e-11,
    ("bump", 4, 2, 8): 1.5e-11,
    ("bump", 6, 2, 5): 3e-8,
    ("sines", 3, 2, 8): 7e-6,
    ("sines", 4, 2, 8): 5e-6,
    ("sines", 6, 2, 5): 2e-4,
}
# The fastest linear solver and method, the loosest tolerance and the fewest steps found to
# give the converged L² error to within 1%.
TUNED_IN_TIME = {
    ("heat", 3, 2, 7): ("gmres", "none", 5e-11, "cn", 2400),
    ("heat", 4, 2, 6): ("gmres", "none", 1e-10, "cn", 1150),
    ("heat", 6, 2, 4): ("gmres", "none", 1e-8, "cn", 280),
    ("advection", 4, 2, 5): ("gmres", "none", 1, "rk4", 69),
}
UNTUNED_TOLERANCE = {"none": 1e-7, "jacobi": 1e-12}
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("d", metavar="D", type=int, help="dimension, at most 6")
    parser.add_argument("k", metavar="K", type=int, help="polynomial degree")
    parser.add_argument("N", type=int, help="level")
    parser.add_argument(
        "u", nargs="?", choices=[*PRECONDITIONER, "heat", "advection"], default="bump"
    )
    parser.add_argument("--tolerance", type=float, help="absolute, on the preconditioned residual")
    parser.add_argument("--solver", choices=["bicgstab", "gmres"], default="bicgstab")
    parser.add_argument("--preconditioner", choices=list(UNTUNED_TOLERANCE))
    args = parser.parse_args()
    if args.u not in PRECONDITIONER:
        if (tuned := TUNED_IN_TIME.get((args.u, args.d, args.k, args.N))) is None:
            parser.error(f"{args.u} is not tuned at this size; run the driver itself")
        args.solver, args.preconditioner, args.tolerance, *args.stepping = tuned
        return args
    args.stepping = []
    args.preconditioner = args.preconditioner or PRECONDITIONER[args.u]
    if args.tolerance is None:
        args.tolerance = UNTUNED_TOLERANCE[args.preconditioner]
        if (args.solver, args.preconditioner) == ("bicgstab", PRECONDITIONER[args.u]):
            args.tolerance = TUNED.get((args.u, args.d, args.k, args.N), args.tolerance)
    return args


def main() -> int:
    args = parse_arguments()
    driver = shutil.which(os.environ.get("ASGARD_DRIVER", ""))
    if driver is None:
        print("ASGarD is not installed: set ASGARD_DRIVER to the built driver", file=sys.stderr)
        return 4
    case = (args.d, args.k, args.N, args.u, args.solver, args.preconditioner, args.tolerance)
    command = [driver, *map(str, (*case, *args.stepping))]
    return subprocess.run(command, env=os.environ | ONE_THREAD, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
