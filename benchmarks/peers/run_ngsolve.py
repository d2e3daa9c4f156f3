"""Time NGSolve on -Δu = f in the unit cube, u = ∏ sin(πxᵢ), on a uniform hexahedral mesh.

The default is SIPG at degree 2 on the coarsest mesh that reaches an L² error of 1e-6.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import time
from pathlib import Path

# BLAS reads these when it is loaded, so they come before the imports.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MKL_NUM_THREADS"] = "1"

try:
    import ngsolve as ng
    import numpy as np
    from ngsolve.meshes import MakeStructured3DMesh
except ImportError as error:
    print(f"NGSolve is not installed ({error}): pip install ngsolve", file=sys.stderr)
    sys.exit(4)

EXACT = ng.sin(ng.pi * ng.x) * ng.sin(ng.pi * ng.y) * ng.sin(ng.pi * ng.z)

# (degree, continuous): the fewest cells a side that reach 1e-6, and the CG tolerance there.
TUNED = {
    (2, False): (46, 1e-4),
    (2, True): (48, 1e-1),
    (6, False): (2, 1e-7),
    (6, True): (2, 1e-1),
}
UNTUNED_TOLERANCE = 1e-10


def cube(cells: int, side: float = 1.0) -> ng.Mesh:
    """A uniform mesh of [0, side]³, with its cells numbered in C order."""
    return MakeStructured3DMesh(nx=cells, mapping=lambda x, y, z: (side * x, side * y, side * z))


def sipg_matrix(mesh: ng.Mesh, degree: int, penalty: float) -> ng.BaseMatrix:
    """The lower triangle of the SIPG matrix; `penalty` is σ/h."""
    u, v = ng.L2(mesh, order=degree, dgjumps=True).TnT()
    n = ng.specialcf.normal(3)
    jump_u, jump_v = u - u.Other(), v - v.Other()
    flux_u, flux_v = (0.5 * n * (ng.grad(w) + ng.grad(w.Other())) for w in (u, v))
    interior = penalty * jump_u * jump_v - flux_u * jump_v - flux_v * jump_u
    boundary = penalty * u * v - n * ng.grad(u) * v - n * ng.grad(v) * u
    form = ng.grad(u) * ng.grad(v) * ng.dx
    form += interior * ng.dx(skeleton=True) + boundary * ng.ds(skeleton=True)
    return ng.BilinearForm(form, symmetric=True, symmetric_storage=True).Assemble().mat


def assembled_sipg(space: ng.L2, cells: int, sigma: float) -> tuple[ng.BaseMatrix, ng.BaseMatrix]:
    """The SIPG operator and its block Jacobi inverse, assembled as on any mesh."""
    matrix = sipg_matrix(space.mesh, space.globalorder, sigma * cells)
    blocks = np.arange(space.ndof).reshape(cells**3, -1).tolist()
    return matrix, matrix.CreateBlockSmoother(blocks)


def stencil_sipg(space: ng.L2, cells: int, sigma: float) -> tuple[ng.BaseMatrix, ng.BaseMatrix]:
    """The same pair, with each distinct block stored once: a 3³ patch of the mesh has them all."""
    p, m = min(cells, 3), space.ndof // cells**3
    patch = sipg_matrix(cube(p, p / cells), space.globalorder, sigma * cells)
    i, j, values = map(np.asarray, patch.COO())
    dense = np.zeros(patch.shape)
    dense[i, j] = dense[j, i] = values
    blocks = dense.reshape(p, p, p, m, p, p, p, m)
    dofs = np.arange(space.ndof).reshape(cells, cells, cells, m)
    # Along an axis, patch cell i stands for the mesh cells edges[i]:edges[i + 1].
    edges = sorted({0, 1, cells - 1, cells})

    def dofs_like(cell: tuple[int, ...], shift: np.ndarray) -> list[list[int]]:
        box = tuple(slice(edges[i] + s, edges[i + 1] + s) for i, s in zip(cell, shift, strict=True))
        return dofs[box].reshape(-1, m).tolist()

    def repeated(block: np.ndarray, rows: list, columns: list) -> ng.BaseMatrix:
        return ng.la.ConstEBEMatrix(space.ndof, space.ndof, ng.Matrix(block), rows, columns)

    terms, inverses = [], []
    for cell in np.ndindex(p, p, p):
        rows = dofs_like(cell, np.zeros(3, int))
        terms.append(repeated(blocks[cell][:, *cell], rows, rows))
        inverses.append(repeated(np.linalg.inv(blocks[cell][:, *cell]), rows, rows))
        for shift in np.eye(3, dtype=int):
            if max(cell + shift) < p:
                coupling = repeated(blocks[cell][:, *(cell + shift)], rows, dofs_like(cell, shift))
                terms += [coupling, coupling.T]
    return sum(terms[1:], terms[0]), sum(inverses[1:], inverses[0])


def laplacian(space: ng.H1, *, condense: bool = False) -> ng.BilinearForm:
    u, v = space.TnT()
    form = ng.grad(u) * ng.grad(v) * ng.dx
    return ng.BilinearForm(form, symmetric=True, symmetric_storage=True, condense=condense)


def load_vector(space: ng.FESpace) -> ng.BaseVector:
    return ng.LinearForm(3 * ng.pi**2 * EXACT * space.TestFunction() * ng.dx).Assemble().vec


def cg(
    matrix: ng.BaseMatrix, preconditioner: ng.BaseMatrix, load: ng.BaseVector, tolerance: float
) -> tuple[ng.BaseVector, int]:
    solver = ng.solvers.CGSolver(matrix, preconditioner, tol=tolerance, maxiter=5000)
    coefficients = solver.Solve(load)
    if not solver.residuals[-1] <= tolerance * solver.residuals[0]:
        sys.exit(f"NGSolve's CG did not converge in {solver.iterations} steps")
    return coefficients, solver.iterations


def solve_sipg(args: argparse.Namespace) -> tuple[ng.GridFunction, int]:
    """CG with block Jacobi plus Jacobi on the continuous trilinear functions."""
    space = ng.L2(cube(args.cells), order=args.degree)
    build = assembled_sipg if args.assembled else stencil_sipg
    matrix, block_jacobi = build(space, args.cells, args.sigma)
    trilinear = ng.H1(space.mesh, order=1, dirichlet=".*")
    jacobi = laplacian(trilinear).Assemble().mat.CreateSmoother(trilinear.FreeDofs())
    embedding = ng.ConvertOperator(trilinear, space)
    preconditioner = block_jacobi + embedding @ jacobi @ embedding.T
    solution = ng.GridFunction(space)
    solution.vec.data, steps = cg(matrix, preconditioner, load_vector(space), args.tolerance)
    return solution, steps


def solve_continuous(args: argparse.Namespace) -> tuple[ng.GridFunction, int]:
    """CG with Jacobi up to degree 2; above that, with static condensation and BDDC."""
    space = ng.H1(cube(args.cells), order=args.degree, dirichlet=".*")
    condense = args.degree > 2
    form = laplacian(space, condense=condense)
    preconditioner = ng.Preconditioner(form, "bddc" if condense else "local")
    form.Assemble()
    load = load_vector(space)
    if condense:
        load.data += form.harmonic_extension_trans * load
    solution = ng.GridFunction(space)
    solution.vec.data, steps = cg(form.mat, preconditioner.mat, load, args.tolerance)
    if condense:
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
    return solution, steps


def peak_megabytes() -> float:
    """Peak RSS. Not getrusage: its peak includes that of the parent process before exec."""
    status = Path("/proc/self/status").read_text().split()
    return int(status[status.index("VmHWM:") + 1]) * 1024 / 1e6


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=2, help="polynomial degree k (default: 2)")
    parser.add_argument("--cells", type=int, help="cells a side (default: the fewest for 1e-6)")
    scheme = parser.add_mutually_exclusive_group()
    scheme.add_argument("--continuous", action="store_true", help="continuous elements, not SIPG")
    scheme.add_argument("--assembled", action="store_true", help="assemble the whole SIPG matrix")
    parser.add_argument("--sigma", type=float, help="SIPG penalty (default: 5k(k + 1))")
    parser.add_argument("--tolerance", type=float, help="relative, on the preconditioned residual")
    args = parser.parse_args()

    cells, tolerance = TUNED.get((args.degree, args.continuous), (None, UNTUNED_TOLERANCE))
    if args.cells is None:
        if cells is None:
            parser.error(f"degree {args.degree} has no default mesh: give --cells")
        args.cells = cells
    if args.tolerance is None:
        args.tolerance = tolerance if args.cells == cells and not args.sigma else UNTUNED_TOLERANCE
    if args.sigma is None:
        args.sigma = 5 * args.degree * (args.degree + 1)
    if min(args.degree, args.cells, args.sigma, args.tolerance) <= 0:
        parser.error("degree, cells, sigma and tolerance must be positive")
    return args


def main() -> None:
    args = parse_arguments()
    ng.SetNumThreads(1)
    ng.SetHeapSize(100_000_000)  # element matrices of high degree overflow the default
    start = time.perf_counter()
    solution, iterations = solve_continuous(args) if args.continuous else solve_sipg(args)
    seconds = time.perf_counter() - start
    peak_mb = peak_megabytes()
    squared = ng.Integrate((solution - EXACT) ** 2, solution.space.mesh, order=2 * args.degree + 6)
    result = {
        "seconds": round(seconds, 4),
        "peak_mb": round(peak_mb, 1),
        "L2": squared**0.5,
        "unknowns": solution.space.FreeDofs().NumSet(),
        "iterations": iterations,
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
