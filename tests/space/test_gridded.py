"""The sum of absolute values on a tensor grid, against the values themselves."""

from functools import reduce

import numpy as np
import pytest

from sgdg_cli.basis.cells import Cells
from sgdg_cli.kernels import execute
from sgdg_cli.space.gridded import GridEvaluator
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure

GRADED = [Cells(np.linspace(0, 1, 17) ** power) for power in (1, 2, 0.5)]
SPACES = {
    "sparse": Space.named("sparse", 3, 2, 4),
    "graded": Space.named("wide", 3, 1, 4, GRADED),
    "full": Space.named("full", 3, 1, 2),
    "4D": Space.named("sparse", 4, 1, 3),
    "coarsest": Space.named("sparse", 3, 0, 0),
    "fine in x": Space(2, closure([(1, 4, 0), (0, 2, 1)])),
    "fine in y": Space(3, closure([(2, 0, 4), (0, 1, 2)])),
}


@pytest.mark.parametrize("kernels", ["widest", "narrowest", "numpy"])
@pytest.mark.parametrize("rank", [0, 3])
@pytest.mark.parametrize("name", SPACES)
def test_the_absolute_sum_is_that_of_the_values(name, rank, kernels, monkeypatch):
    if kernels == "numpy":
        monkeypatch.setattr(execute, "native", None)
    elif kernels == "narrowest":
        monkeypatch.setattr(execute, "vector_bytes", 16)
    space, rng = SPACES[name], np.random.default_rng(0)
    t = [rng.random(count) for count in (11, 9, 7, 5)[: space.dimension]]
    weights = [rng.random(len(points)) for points in t]
    ranks = [1, *range(rank, rank + space.dimension - 1), 1]
    cores = [rng.normal(size=(len(own), *ranks[m : m + 2])) for m, own in enumerate(t) if rank]
    evaluator = GridEvaluator(space, rng.normal(size=space.size))
    values = evaluator.values(t)
    if cores:
        values -= reduce(lambda a, b: np.tensordot(a, b, (-1, 1)), cores).reshape(values.shape)
    expected = np.sum(reduce(np.multiply.outer, weights) * np.abs(values)), np.abs(values).max()
    assert evaluator.absolute_sum(t, weights, cores) == pytest.approx(expected, rel=1e-12)
