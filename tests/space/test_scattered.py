"""Values at scattered points."""

import numpy as np
from numpy.testing import assert_allclose

from sgdg_cli.space import scattered
from sgdg_cli.space.layout import Space


def test_points_that_are_sorted_by_region_get_their_own_values(monkeypatch):
    space, rng = Space.named("sparse", 3, 1, 3), np.random.default_rng(0)
    evaluator = scattered.PointEvaluator(space, rng.normal(size=space.size))
    t = rng.random((3, 2 * scattered.TASK_POINTS))
    t[:, :2] = [0, 1]
    unsorted = evaluator.values(t, 1)
    monkeypatch.setattr(scattered, "CACHED_UNKNOWNS", 0)
    assert_allclose(evaluator.values(t, 1), unsorted, rtol=1e-13, atol=1e-12)
