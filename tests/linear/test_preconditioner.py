"""Direct subgrid solvers, and the choice between them and the separable model."""

from itertools import count, takewhile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import discrete_of, equation_of

from sgdg_cli import NumericalError, Problem
from sgdg_cli.basis.cells import Cells
from sgdg_cli.linear import preconditioner
from sgdg_cli.linear.direct import DirectCombination
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.linear.preconditioner import MIN_TRIAL_ITERATIONS, ConvergenceTrial, Preconditioner
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import closure

CHECKERBOARD = "where(prod(sin(4*pi*xi)) > 0, 1e4, 1)"
HARD = {
    "checkerboard": {"coefficient": CHECKERBOARD},
    "oblique": {"coefficient": [[500, 499], [499, 500]]},
    "reaction": {"reaction": "where(x < 1/2 and y < 1/2, 1e6, 0)"},
    "thin strip": {"coefficient": "where(1/2 < x < 1/2 + 1/32 and y < 1/2, 1e6, 1)"},
    "no fixed constant": {"coefficient": CHECKERBOARD, "boundary": {"default": "periodic"}},
}


def steps(space, **data):
    equation = equation_of(Problem(2, source="cos(2*pi*x)*exp(y)", **data))
    sigma = 24 * equation.K.range[1]
    return DiscreteProblem(equation, space, sigma, projected=False).solve(Stop(1e-8)).iterations


@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize("level", [(0, 0, 0), (1, 2, 0), (5, 0, 1), (1, 1, 2)])
def test_on_one_grid_the_direct_solver_is_the_inverse(level, definite):
    K = [["2 + x*y", "z/2", 0], ["z/2", "2 + z", "x/3"], [0, "x/3", 1]]
    boundary = {"x1": "periodic", "x2_low": {"type": "robin", "alpha": "1 + z"}, "x3": "periodic"}
    equation = equation_of(Problem(3, source=1, coefficient=K, reaction="x", boundary=boundary))
    cells = [Cells(Cells.uniform(l + 1).faces ** 1.5) for l in level]
    space = Space(1, closure([level]), cells)
    B = DiscreteProblem(equation, space, 50, projected=False).B
    inverse = DirectCombination(
        space, {level: 1}, B.products(), 3, [True, False, True], definite=definite
    )
    x = np.random.default_rng(0).standard_normal(space.size)
    assert_allclose(inverse(B.apply(x) + 3 * x), x, atol=1e-7)


@pytest.mark.parametrize("name", HARD)
def test_hard_coefficients_take_at_most_three_times_the_steps(name):
    space = Space.named("sparse", 2, 2, 5)
    assert steps(space, **HARD[name]) <= 3 * steps(space)


def test_so_do_thin_cells_with_any_set_of_levels():
    cells = [Cells(Cells.uniform(7).faces ** 3), Cells(1 - Cells.uniform(4).faces[::-1] ** 5)]
    space = Space(2, closure([(7, 0), (5, 2), (3, 3), (1, 4)]), cells)
    K = [["30 + x", "29*(1 - y/9)"], ["29*(1 - y/9)", 30]]
    assert steps(space, coefficient=K) <= 3 * steps(space)


@pytest.mark.parametrize("K", [1, "1 + x*y", "where(x < 1/2, 1, 1e4)"])
def test_a_close_model_is_preferred(K):
    B = discrete_of(Problem(2, source=1, coefficient=K), 2, 4).B
    assert not Preconditioner(B).is_direct


def test_factors_that_are_too_large_or_too_slow_are_not_made(monkeypatch):
    B = discrete_of(Problem(2, source=1, coefficient=CHECKERBOARD), 1, 3).B
    assert Preconditioner(B).is_direct
    mild = Problem(4, source=1, coefficient="where(prod(xi - 1/2) > 0, 12, 1)")
    assert not Preconditioner(discrete_of(mild, 2, 2).B).is_direct
    monkeypatch.setattr(preconditioner, "MAX_FACTOR_BYTES", 1000)
    assert not Preconditioner(B).is_direct


def test_a_grid_without_a_cholesky_factor_leads_to_the_refusal_of_sigma():
    discrete = discrete_of(Problem(2, source=1, coefficient=CHECKERBOARD), 2, 3, sigma=100)
    with pytest.raises(NumericalError, match="sigma = 100 is too small"):
        discrete.solve(Stop())


@pytest.mark.parametrize("velocity", [None, [1, 2, 1]])
@pytest.mark.parametrize(
    ("data", "is_slow"),
    [
        ({"coefficient": (np.eye(3) + 333).tolist()}, False),
        ({"reaction": "1e6*prod(where(xi < 1/2, 1, 0))"}, True),
    ],
)
def test_beyond_two_dimensions_the_model_stays_unless_it_proves_slow(data, is_slow, velocity):
    discrete = discrete_of(Problem(3, source=1, velocity=velocity, **data), 1, 4)
    assert Preconditioner(discrete.B).is_direct
    solved, b = discrete.solve(Stop(1e-6)), discrete.load.coefficients
    assert discrete.solver.precondition.is_direct == is_slow
    assert np.linalg.norm(b - discrete.B.apply(solved.x)) <= 1e-6 * np.linalg.norm(b)
    assert MIN_TRIAL_ITERATIONS < solved.iterations < 80


def test_a_trial_fails_at_a_slow_rate_or_after_many_quick_solves():
    def steps(trial, rate):
        excesses = takewhile(lambda excess: excess > 1, (1e6 * rate**step for step in count(1)))
        return next(
            (i for i, excess in enumerate(excesses, 1) if trial.has_failed(i, excess)), None
        )

    assert steps(ConvergenceTrial(100), 0.95) == 13
    trial = ConvergenceTrial(100)
    assert [steps(trial, 0.7) for _ in range(3)] == [None, None, 25]
