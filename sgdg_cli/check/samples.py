"""Decide whether two configs pose the same problem, by the values of their data."""

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.check.spelling import ROUNDING
from sgdg_cli.config.keys import Definition
from sgdg_cli.sample_sizes import LARGE_SAMPLE
from sgdg_cli.study.plan import Plan

# The keys whose values `_describe` takes. Any other key must be spelt the same in both configs.
SAMPLED_KEYS = {
    *("domain", "parameters", "coefficient", "velocity", "reaction"),
    *("exact", "source", "boundary", "conservative", "density", "integral", "penalty"),
}


def same_data(a: Definition, b: Definition) -> bool:
    if a.time != b.time or _unsampled(a) != _unsampled(b):
        return False
    (layout, values), (other_layout, others) = _describe(a), _describe(b)
    return layout == other_layout and all(
        np.abs(x - y).max() <= ROUNDING * max(np.abs(x).max(), np.abs(y).max())
        for x, y in zip(values, others, strict=True)
    )


def _unsampled(problem: Definition) -> dict[str, object]:
    """The other keys that are in use, with the parameters that their formulas may hold."""
    defaults = Definition().data
    used = {
        key: value
        for key, value in problem.data.items()
        if key not in SAMPLED_KEYS and value != defaults[key]
    }
    return used | {"parameters": problem.parameters} if used else {}


def _describe(problem: Definition) -> tuple[object, list[Array]]:
    keys = {"study": problem.study, "dimension": problem.dimension, **problem.data}
    plan = Plan.from_keys(keys | {"time": problem.time, "initial": problem.initial, "k": 1, "N": 0})
    runner = plan.runner(plan.cases[0])
    box, exact, equation = runner.box, runner.exact, runner.equation
    x = box.sample(LARGE_SAMPLE, seed=0)
    values = [exact(x)] if exact else []
    if equation is None:
        return box, values
    values += [equation.K.matrices(x), equation.c(x)] + ([] if exact else [equation.f(x)])
    values += [b(x) for b in equation.velocity]
    values += [equation.density(x), np.array([0.0 if exact else equation.integral or 0.0])]
    for side in equation.all_sides():
        on_side = side.face(box).sample(LARGE_SAMPLE, seed=0)
        values += [side.alpha(on_side)] + ([] if exact else [side.value(on_side)])
    if evolution := runner.evolution:
        data = evolution.data
        functions = [(data.f, data.box), *((s.value, s.face(data.box)) for s in data.all_sides())]
        functions = [(data.exact, data.box)] if data.exact else functions
        values += [
            evolution.initial(x),
            *(f(on.sample(LARGE_SAMPLE, seed=0)) for f, on in functions),
        ]
    kinds = [side.kind for side in equation.all_sides()]
    forms = bool(equation.velocity), equation.conservative, equation.K.weights_penalty
    return (box, exact is None, forms, kinds), values
