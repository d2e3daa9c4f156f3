"""Time the values of a function of the sparse space d, k, N at random points. Print it as JSON."""

import json
import sys
import time

import numpy as np

from sgdg_cli.space.layout import Space
from sgdg_cli.space.scattered import PointEvaluator

if __name__ == "__main__":
    d, k, N, count = map(int, sys.argv[1:])
    space, rng = Space.named("sparse", d, k, N), np.random.default_rng(0)
    evaluator, t = PointEvaluator(space, rng.random(space.size)), rng.random((d, count))
    start = time.process_time()
    evaluator.values(t)
    print(json.dumps({"seconds": (time.process_time() - start) / count}))
