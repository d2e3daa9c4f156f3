"""What a solve learns about its data belongs to it alone."""

import gc
import importlib
import inspect
import pickle
import pkgutil

import numpy as np
import pytest

import sgdg_cli as sgdg
from sgdg_cli.box import Box
from sgdg_cli.memo import Memo, memoised

# A pure table depends on degrees, cells and levels only, and never on a problem's data.
TABLE_ARGUMENTS = {"int", "bool", "str", "bytes", "Cells", "Levels", "Level", "_Grids", "tuple"}


def module_level_caches():
    for found in pkgutil.walk_packages(sgdg.__path__, "sgdg_cli."):
        if found.name.endswith(("__main__", ".native")):
            continue
        module = importlib.import_module(found.name)
        classes = [value for value in vars(module).values() if inspect.isclass(value)]
        for owner in (module, *classes):
            for value in vars(owner).values():
                value = value.__func__ if isinstance(value, staticmethod) else value
                if hasattr(value, "cache_info") and value.__module__ == found.name:
                    yield value


def test_module_level_caches_hold_only_pure_tables():
    caches = list(module_level_caches())
    assert "gauss" in {cache.__name__ for cache in caches}
    for cache in caches:
        for parameter in inspect.signature(cache).parameters.values():
            kind = getattr(parameter.annotation, "__name__", str(parameter.annotation))
            assert kind in TABLE_ARGUMENTS, f"{cache.__module__}.{cache.__name__}: use `memoised`"
            assert "Field" not in str(parameter.annotation)


def test_a_box_shares_its_memo_with_its_sides_only():
    calls = []

    @memoised
    def volume(box):
        calls.append(box)
        return box.volume

    box = Box.unit(2)
    volume(box.side(0, 1))
    volume(box.side(0, 1))
    assert len(calls) == 1
    volume(Box.unit(2).side(0, 1))
    assert len(calls) == 2
    assert box.memo
    assert not pickle.loads(pickle.dumps(box)).memo


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize(("key", "factor"), [("source", 2), ("coefficient", 0.5)])
def test_a_python_function_may_change_between_solves(d, key, factor):
    scale = [1.0]
    data = {"source": 1, key: lambda *x: scale[0] * np.exp(np.prod(x, axis=0))}
    problem = sgdg.Problem(d, **data)
    before = sgdg.solve(problem, k=2, N=1, sigma=60).coefficients
    scale[0] = 2.0
    after = sgdg.solve(problem, k=2, N=1, sigma=120 if key == "coefficient" else 60).coefficients
    assert after == pytest.approx(factor * before, abs=1e-5 * np.abs(before).max())


def test_a_python_function_may_change_between_runs_of_a_study():
    scale = [1.0]
    problem = sgdg.Problem(2, source=lambda x, y: scale[0] * np.exp(x * y))
    study = sgdg.Study(problem, k=1, N=2, quantities={"mean": {"integral": 1}})
    before = study.run().rows[0]["quantities"]["mean"]
    scale[0] = 2.0
    assert study.run().rows[0]["quantities"]["mean"] == pytest.approx(2 * before)


def remembered():
    gc.collect()
    return sum(len(item) for item in gc.get_objects() if type(item) is Memo)


def test_the_analysis_of_the_data_is_freed_with_the_solve():
    problem = sgdg.Problem(2, source="exp(x*y)")
    before = remembered()
    system = sgdg.System(problem, k=1, N=2)
    solution = system.solve()
    assert remembered() > before
    del system
    assert remembered() == before
    assert solution([0.5, 0.5]) > 0
