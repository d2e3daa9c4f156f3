"""The scrambled Sobol points, against SciPy's direction numbers and the properties of a net."""

import numpy as np
from scipy.stats import qmc

from sgdg_cli import limits
from sgdg_cli.measure.sobol import sobol_points


class NoScrambling:
    def integers(self, high, size, dtype):
        return np.zeros(size, dtype)


def test_the_unscrambled_points_are_those_of_scipy():
    dimension = limits.DIMENSION + 1  # one more coordinate chooses a component of the mixture
    expected = qmc.Sobol(dimension, scramble=False).random_base2(12).T
    assert np.array_equal(sobol_points(dimension, 12, NoScrambling()), expected)


def test_scrambled_points_are_still_a_net_and_differ_by_seed():
    first, second = (sobol_points(5, 8, np.random.default_rng(seed)) for seed in (0, 1))
    assert not np.any(first == second)
    for coordinate in first:
        assert sorted((coordinate * 256).astype(int)) == list(range(256))
    assert np.all(np.histogram2d(*first[:2], bins=16, range=[(0, 1)] * 2)[0] == 1)
