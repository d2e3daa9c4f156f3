"""Numbers, vectors and lists, in the other ways that people write them."""

from math import pi

import pytest
from support import write_config

from sgdg_cli import InputError, Problem, Study, eigenmodes, solve
from sgdg_cli.config.overrides import overrides_from_text
from sgdg_cli.study.plan import Plan

MODES = {"study": "eigenvalues", "exact": None, "norms": None, "N": 6}
WITH_EPS = {"parameters": "{Eps: 1}", "coefficient": "Eps"}

pytestmark = pytest.mark.usefixtures("folder")


def config(*assignments, **entries):
    return Plan.from_file(write_config(**entries), overrides_from_text(assignments)).config


@pytest.mark.parametrize("text", ["10^-2", "10⁻²", "1×10^-2", "1/100", "10**(-2)", "[1·10⁻²]"])
def test_a_power_of_ten_is_a_number(text):
    assert config(N=None, target=text).target == [0.01]


def test_that_holds_wherever_a_number_goes():
    solver = config(solver="{tolerance: 10^-8, max_iterations: 10^4}").solver
    assert (solver.tolerance, solver.max_iterations) == (1e-8, 10_000)


def test_the_components_of_a_vector_may_be_named():
    named = config(
        map="{y: s2, x: 2*s1}",
        velocity="{x1: 1, x2: y}",
        domain="{x: [0, 1], y: [0, 2]}",
        quantities="{p: {at: {x: 0.5, y: 1}}}",
    )
    assert (named.map, named.velocity, named.domain) == (["2*s1", "s2"], [1, "y"], [[0, 1], [0, 2]])
    assert named.quantities["p"]["at"] == [0.5, 1]


def test_an_override_needs_no_brackets_where_its_commas_are_clear():
    assert config("velocity=1,2").velocity == [1, 2]
    assert config("velocity=1,atan2(x, 2)").velocity == [1, "atan2(x, 2)"]
    assert config("target=1e-2,1e-3").target == [1e-2, 1e-3]
    for text, values in (("1e-3,1e-4", [1e-3, 1e-4]), ("1,0.5", [1, 0.5]), ("1,2,4", [1, 2, 4])):
        assert config(f"parameters.Eps={text}", **WITH_EPS).parameters == {"Eps": values}


@pytest.mark.parametrize("text", ["0,5", "1,5e-3", "1,000,000", "0,5, 1,5"])
def test_a_comma_that_may_lie_within_a_number_is_refused(text):
    with pytest.raises(InputError, match="decimals with a point"):
        config(f"parameters.Eps={text}", **WITH_EPS)


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"N": None, "target": "1e-300"}, "below the limit of 1e-60"),
        ({"N": None, "target": "1e-2 - 1e-4"}, "expected a positive number"),
        ({"mesh": "[s^2, s]"}, r"write \{x1: s\^2, x2: s\}"),
        ({"mesh": "[[0.3], [0.6]]"}, r"write \{x1: \[0.3\], x2: \[0.6\]\}"),
        ({"velocity": "{x: 1, z: 2}"}, "name each axis once"),
        (MODES | {"exact_eigenvalues": "[19,739]"}, "decimals with a point"),
        (MODES | {"exact_eigenvalues": str(list(range(501)))}, "501 values are past the limit"),
    ],
)
def test_a_refusal_shows_the_way(entries, words):
    with pytest.raises(InputError, match=words):
        config(**entries)


def test_short_lists_of_whole_eigenvalues_need_no_spaces():
    assert config(**MODES, exact_eigenvalues="[2,4]").exact_eigenvalues == [2, 4]


def test_a_parameter_is_not_taken_for_a_key():
    with pytest.raises(InputError, match=r"write parameters\.Eps"):
        config("Eps=1e-3", **WITH_EPS)


def test_a_target_that_cannot_start_blames_the_degree_and_the_dimension(sgdg):
    file = write_config(dimension=20, exact="x1", k=2, N=None, target=0.1)
    message = sgdg("run", file, code=2).stderr
    assert "Lower k or the dimension" in message
    assert "Lower N" not in message


def test_an_operator_has_eigenvalues_but_no_solution():
    operator = Problem(1)
    assert eigenmodes(operator, 4, 3)[0] == pytest.approx([pi**2])
    assert Study(operator, study="eigenvalues", k=4, N=3).run().finished
    for attempt in (lambda: solve(operator, 1, 1), lambda: Study(operator, k=1, N=1)):
        with pytest.raises(InputError, match="source"):
            attempt()
