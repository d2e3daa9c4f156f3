"""Scrambled Sobol points in the unit cube.

The direction numbers are those of Joe and Kuo (SIAM J. Sci. Comput. 30, 2008). The scrambling is
Matoušek's random linear one with a digital shift (J. Complexity 14, 1998), after which each point
is uniformly distributed. `scipy.stats.qmc.Sobol` does the same, but importing it takes 0.7 s, which
is more than most sampled norms take in all.
"""

from functools import cache

import numpy as np

from sgdg_cli.arrays import Array, Indices

BITS = 52  # of a coordinate: so many that no point falls exactly on the face of a cell

# For the second and each later coordinate: the coefficients of a primitive polynomial over GF(2),
# as the bits of a number, and the first direction numbers m_1, m_2, …
_JOE_KUO = (
    (3, (1,)),
    (7, (1, 3)),
    (11, (1, 3, 1)),
    (13, (1, 1, 1)),
    (19, (1, 1, 3, 3)),
    (25, (1, 3, 5, 13)),
    (37, (1, 1, 5, 5, 17)),
    (41, (1, 1, 5, 5, 5)),
    (47, (1, 1, 7, 11, 19)),
    (55, (1, 1, 5, 1, 1)),
    (59, (1, 1, 1, 3, 11)),
    (61, (1, 3, 5, 5, 31)),
    (67, (1, 3, 3, 9, 7, 49)),
    (91, (1, 1, 1, 15, 21, 21)),
    (97, (1, 3, 1, 13, 27, 49)),
    (103, (1, 1, 1, 15, 7, 5)),
    (109, (1, 3, 1, 15, 13, 25)),
    (115, (1, 1, 5, 5, 19, 61)),
    (131, (1, 3, 7, 11, 23, 15, 103)),
    (137, (1, 3, 7, 13, 13, 15, 69)),
)
_PLACES = np.arange(BITS - 1, -1, -1)  # the shift of each binary digit, from the first on


def sobol_points(dimension: int, exponent: int, rng: np.random.Generator) -> Array:
    """2^exponent scrambled points, of shape (dimension, points), in up to 21 dimensions."""
    shift = _random_bits(rng, dimension, BITS) @ (1 << np.arange(BITS))
    matrices = np.tril(_random_bits(rng, dimension, BITS, BITS), -1) + np.eye(BITS, dtype=np.int64)
    numbers = np.array([_direction_numbers(m)[:exponent] for m in range(dimension)])
    digits = numbers[:, :, None] >> _PLACES & 1
    scrambled = (digits @ matrices.mT % 2) @ (1 << _PLACES)
    points = shift[:, None]
    for direction in scrambled.T:  # in the order of the reflected Gray code
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points / 2.0**BITS


def _random_bits(rng: np.random.Generator, *shape: int) -> Indices:
    return rng.integers(2, size=shape, dtype=np.uint64).astype(np.int64)


@cache
def _direction_numbers(coordinate: int) -> Indices:
    """v_j = m_j/2^j for j = 1, …, BITS, in units of 2^−BITS."""
    if coordinate == 0:
        return 1 << _PLACES
    polynomial, first = _JOE_KUO[coordinate - 1]
    m, degree = list(first), len(first)
    while len(m) < BITS:  # Sobol's recurrence
        following = m[-degree]
        for lag in range(1, degree + 1):
            if polynomial >> (degree - lag) & 1:
                following ^= m[-lag] << lag
        m.append(following)
    return np.array(m) << _PLACES
