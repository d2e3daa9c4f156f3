"""Decide whether two configs pose the same problem, by the values of their data."""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.study.cases import PROBLEM_KEYS, Config
from sgdg_cli.study.study import Study

POINTS = 4096


def same_data(a: Config, b: Config) -> bool:
    (layout, values), (other_layout, others) = _describe(a), _describe(b)
    return layout == other_layout and all(
        np.abs(x - y).max() <= 1e-12 * max(np.abs(x).max(), np.abs(y).max())
        for x, y in zip(values, others, strict=True)
    )


def _describe(config: Config) -> tuple[object, list[Array]]:
    study = Study(**{key: config.get(key) for key in PROBLEM_KEYS}, k=1, N=0)
    box, exact = study._plan.subject.box, study._plan.subject.exact
    x = box.sample(POINTS, seed=0)
    values = [exact(x)] if exact else []
    if study.problem is None:
        return box, values
    equation = study.problem._equation
    values += [equation.K.matrices(x), equation.c(x)] + ([] if exact else [equation.f(x)])
    for side in equation.all_sides():
        on_side = side.face(box).sample(POINTS, seed=0)
        values += [side.alpha(on_side)] + ([] if exact else [side.value(on_side)])
    return (box, exact is None, [side.kind for side in equation.all_sides()]), values
