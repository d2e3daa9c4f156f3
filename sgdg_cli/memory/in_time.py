"""An estimate of the memory that a time-dependent case needs."""

from sgdg_cli.evolution.forcing import forcing_of
from sgdg_cli.evolution.rational import basis_length
from sgdg_cli.memory.estimate import memory_needed
from sgdg_cli.problem.evolution import Evolution
from sgdg_cli.space.levels import count_unknowns

TIME_VECTORS = 6  # that an integration in time holds beside its basis: states, and work space


def memory_in_time(space: str, d: int, k: int, N: int, evolution: Evolution) -> int:
    """Return the bytes of `memory_needed`, and those of the loads and of a Krylov basis."""
    unknowns, loads = count_unknowns(space, d, k, N), forcing_of(evolution).rank
    vectors = basis_length(unknowns) + 2 * loads + TIME_VECTORS
    return memory_needed(space, d, k, N, evolution.operator) + 8 * unknowns * vectors
