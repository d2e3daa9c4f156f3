"""Which steady problems are refused for want of a unique solution, and which are not."""

import numpy as np
import pytest
from support import equation_of

from sgdg_cli import InputError, Problem, solve
from sgdg_cli.config.keys import Definition
from sgdg_cli.problem.define import define_equation

SQUARE = [[-1, 1], [-1, 1]]
TRANSPORT = {"coefficient": 0, "domain": SQUARE, "source": 1}
WALLS = {"conservative": True, "boundary": "neumann"}
NOT_UNIQUE = [
    TRANSPORT,
    TRANSPORT | {"reaction": "x - 0.3"},
    TRANSPORT | {"reaction": "(x - 0.3)^2"},
    TRANSPORT | {"velocity": ["-y", "x"]},  # closed streamlines about the centre
    TRANSPORT | {"velocity": ["-y", "x"], "conservative": True},
    TRANSPORT | {"velocity": ["-y", "x"], "reaction": "where(x > 0.5, 1, 0)"},
    TRANSPORT | {"velocity": ["x", "y"]},  # no inflow
    TRANSPORT | {"velocity": ["-x", "-y"], "conservative": True},  # no outflow
    TRANSPORT | {"velocity": [1, 0], "boundary": {"x1": "periodic"}},
    TRANSPORT | {"velocity": [1, 1], "boundary": "periodic", "source": "sin(pi*x)"},
    TRANSPORT | {"velocity": ["max(y, 0)", 0]},  # half of the box is at rest
    {"coefficient": ["1 + y", 0], "boundary": "neumann", "source": "cos(pi*x)"},
    {"coefficient": [1, 0], "boundary": "neumann", "exact": "cos(pi*x)*y"},
    {"coefficient": [1, 0], "boundary": "neumann", "source": 1, "reaction": "max(y - 0.5, 0)"},
    {"coefficient": [1, 0], "velocity": ["-x", 0], "integral": 1, **WALLS},
    {"coefficient": ["y", 0], "source": 1},
]


@pytest.mark.parametrize("data", NOT_UNIQUE)
def test_a_steady_problem_without_a_unique_solution_is_refused(data):
    with pytest.raises(InputError, match="no unique solution"):
        Problem(2, **data)


@pytest.mark.parametrize("data", [NOT_UNIQUE[0], NOT_UNIQUE[3], NOT_UNIQUE[9], NOT_UNIQUE[11]])
def test_only_a_steady_problem_needs_a_unique_solution(data):
    equation = define_equation(2, gradient=None, steady=False, **Definition().data | data)
    assert len(equation.K.diffusive_axes) < 2


@pytest.mark.parametrize(
    "data",
    [
        TRANSPORT | {"reaction": "-2 - x"},
        TRANSPORT | {"velocity": ["-y", "x"], "reaction": "where(x > 0, 1, 0)"},
        TRANSPORT | {"velocity": ["-y", "x"], "domain": [[-1, 1], [0, 1]]},
        TRANSPORT | {"velocity": ["x", "-y"]},
        TRANSPORT | {"velocity": [1, 1e-4], "boundary": {"x1": "periodic"}},
        {"coefficient": [0, 1], "velocity": ["y - 0.5", 0], "boundary": {"x2": "neumann"}},
        {"coefficient": [1, 0], "boundary": {"type": "robin", "alpha": 1}},
    ],
)
def test_a_degenerate_problem_with_a_unique_solution_is_accepted(data):
    assert not equation_of(Problem(2, **{"source": 1} | data)).is_singular


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"coefficient": [-1, 0]}, "K must be positive"),
        ({"coefficient": ["x - 0.5", 0]}, "K must be positive"),
        ({"coefficient": [[1, 0.1], [0.1, 0]]}, "K must be positive definite"),
        ({"coefficient": [[1, 1], [1, 1]]}, "semidefinite only by rows that are identically zero"),
        ({"coefficient": [1, 0], "boundary": {"x2_low": {"value": 1}}}, "x2, so it is a parameter"),
        (
            {"coefficient": [0, 1], "velocity": [1, 0], "boundary": {"x1_low": "neumann"}},
            "x1_low, and the flow enters there",
        ),
        ({"integral": 1}, "u is fixed already"),
        ({"integral": 1, "boundary": "neumann", "reaction": 1}, "u is fixed already"),
        ({"integral": "x", "boundary": "neumann"}, "must be a number"),
        ({"integral": 1, "source": None, "exact": "x", **WALLS}, "whose integral .* is 0.5"),
        ({"velocity": ["-x", "y"], **WALLS}, r"must balance, but ∫f = 1 and ∮\(K∇u − b u\)·n = 0"),
        ({"conservative": "yes"}, "true or false"),
        (
            {"velocity": ["sign(x - 0.5)", 0], "conservative": True, "exact": "x", "source": None},
            r"the flux \(K∇u − b u\)·n jumps",
        ),
        (
            {"coefficient": 0, "velocity": [1, 0], "exact": "sign(x - 0.5)", "source": None},
            "u jumps",
        ),
    ],
)
def test_bad_input_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        Problem(2, **{"source": 1} | data)


def test_a_problem_without_data_is_refused_when_it_is_solved():
    operator = Problem(2, velocity=["-x", "y"], **WALLS)  # it may still serve for eigenvalues
    with pytest.raises(InputError, match="`source` or `integral`"):
        solve(operator, k=1, N=1)


def test_a_python_source_is_checked_against_the_conservative_form():
    data = {"exact": lambda x: np.sin(x), "velocity": "x", "conservative": True}
    Problem(1, source=lambda x: 2 * np.sin(x) + x * np.cos(x), **data)
    with pytest.raises(InputError, match="contradicts `exact`"):
        Problem(1, source=lambda x: np.sin(x) + x * np.cos(x), **data)


def test_the_description_names_each_kind_of_side():
    data = {"coefficient": [0, 1, 0], "velocity": ["y", 1, 0], "conservative": True}
    boundary = {"x1_low": {"value": "y"}, "x2": "neumann"}
    lines = Problem(3, boundary=boundary, **data).describe().splitlines()
    assert lines[1] == "x1_low (x1 = 0): dirichlet, u = x2 where the flow enters"
    assert lines[3] == "x2_low (x2 = 0): neumann, (K∇u − b u)·n = 0"
    assert lines[5] == "x3_low (x3 = 0): no condition"
