"""An estimate of the memory that a case needs, and the refusal of one that does not fit.

The estimate is linear in the unknowns, with terms for the 1D operators and the tables of blocks.
Its coefficients are in bytes, and were fitted to the peak memory of large cases.
"""

from sgdg_cli import limits
from sgdg_cli.errors import InputError
from sgdg_cli.formula.separate import expand
from sgdg_cli.kernels.execute import implementation
from sgdg_cli.linear.combination import DIAGONALISED_LENGTH
from sgdg_cli.linear.gmres import cycle_length
from sgdg_cli.memory.available import memory_available
from sgdg_cli.problem.equation import Equation
from sgdg_cli.space.levels import count_unknowns

WORKSPACE = 150 * 2**20  # slabs and samples, whatever the size of the case
PRODUCT = 60  # for each unknown: the intermediate results of a K that is one product
FLOW = 100  # for each unknown: the preconditioner of a flow, and the vectors of a restart


def memory_needed(space: str, d: int, k: int, N: int, equation: Equation | None) -> int:
    """An estimate, in bytes above the interpreter's own. A projection has no `equation`."""
    unknowns = count_unknowns("sparse" if space == "total-degree" else space, d, k, N)
    variable = equation is not None and equation.is_variable
    per_unknown = _per_unknown(d, equation, unknowns)
    if space == "total-degree":
        per_unknown += 100 * (N + 1) ** min(d, 3)  # its Gram matrix and factor
    if implementation() == "numpy" and (k + 1) << N > DIAGONALISED_LENGTH:
        per_unknown += 24 * (k + 1) * (3 if d == 2 and space != "full" else 1)  # stored factors
    # Long axes: 1D quadrature, pole operators and banded factors.
    axes = ((k + 1) << N) * (500 + 250 * (k + 1)) * (8 if variable and d > 1 else 1)
    blocks = min(unknowns // (k + 1) ** d, (N + 1) ** d) * 60
    return WORKSPACE + unknowns * per_unknown + axes + blocks


def most_unknowns(d: int, k: int, equation: Equation | None, *, extra: int = 0) -> int:
    """How many unknowns of an adaptive space fit in the memory that is free, if each takes `extra`
    bytes beyond those of a solve."""
    stored_factors = 72 * (k + 1) if implementation() == "numpy" else 0
    each = _per_unknown(d, equation, limits.UNKNOWNS) + stored_factors + extra
    return max(0, memory_available() - WORKSPACE) // each


def _per_unknown(d: int, equation: Equation | None, unknowns: int) -> int:
    """The bytes of a solve for each of its unknowns."""
    needed = 130 + 8 * d
    if equation and equation.is_variable:
        needed += PRODUCT if _is_product(equation) else 100 + 8 * d * d
    if equation and not equation.is_definite:
        needed += FLOW + 8 * cycle_length(unknowns)  # the basis of GMRES
    return needed


def _is_product(equation: Equation) -> bool:
    """Whether K is a scalar whose form shows it to be one product, and nothing else varies."""
    K, box = equation.K, equation.box
    if equation.velocity or equation.c.axes or not K.is_diagonal:
        return False
    scalar, *others = {K[m, m] for m in box.axes}
    return not others and (form := expand(scalar, box)).rest.is_zero and len(form.products) == 1


def check_fits(space: str, d: int, k: int, N: int, equation: Equation | None) -> None:
    """Refuse a named space that is too large for this machine."""
    # The workspace may be in use already, from an earlier solve.
    check_size(space, d, k, N, memory_needed(space, d, k, N, equation) - WORKSPACE)


def check_size(
    space: str, d: int, k: int, N: int, needed: int, *, here: bool = True, is_first: bool = False
) -> None:
    """Refuse a case that cannot be indexed or, if it is to run `here`, does not fit.

    A space that `is_first` is where the adaptation for a target starts, so the user gave no N.
    """
    unknowns = count_unknowns(space, d, k, N)
    if unknowns > limits.UNKNOWNS:
        obstacle = f"the limit is {limits.UNKNOWNS:,} unknowns"
    elif here and needed > (available := memory_available()):
        obstacle = f"{describe_bytes(available)} is available"
    else:
        return
    count = f"{unknowns:,}" if unknowns < 10**15 else f"{float(unknowns):.1e}"
    size = (
        f"has {count} unknowns and needs about {describe_bytes(needed)} of memory, but {obstacle}"
    )
    if is_first:
        cause = f"in dimension {d} with k = {k}, even the first space for a target {size}"
        raise InputError(
            f"{cause}. Lower k or the dimension: a cell has (k + 1)^d unknowns", ("k",)
        )
    raise InputError(
        f"the {space} space with d = {d}, k = {k}, N = {N} {size}. Lower N or k; N is a level, "
        "with 2^N cells on each axis",
        ("N",),
    )


def describe_bytes(count: int) -> str:
    """A size as messages give it, such as `1.5 GB`."""
    for unit, size in (("TB", 10**12), ("GB", 10**9)):
        if count >= size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 10**6:.0f} MB"
