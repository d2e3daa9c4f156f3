"""Notes appear where they are due, and nowhere else."""

import pytest
from support import made_up, row

from sgdg_cli import Study, format_tables

STEP = "where(x < 0.3, 1, 50)"
LINE = {"dimension": 1, "k": 2, "N": 3}


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"source": 1, "reaction": STEP}, "c"),
        ({"source": 1, "velocity": [STEP]}, "b"),
        ({"study": "eigenvalues", "reaction": STEP}, "c"),
    ],
)
def test_a_jump_of_a_lower_order_coefficient_inside_a_cell_has_a_note(keys, name):
    found = row(**LINE, **keys)
    assert found["notes"][0].startswith(f"{name} jumps inside a cell, near x = (0.3)")
    assert name in found["unresolved"]
    assert "jumps" not in str(row(**LINE, **keys, mesh="auto").get("notes"))


@pytest.mark.parametrize(
    "keys", [{"exact": "sin(x)", "reaction": STEP}, {"source": 1, "reaction": "abs(x - 0.3)"}]
)
def test_a_jump_that_u_does_not_feel_has_none_and_neither_has_a_kink(keys):
    assert "jumps" not in str(row(**LINE, **keys).get("notes"))


@pytest.mark.parametrize(
    "keys",
    [
        {"dimension": 2, "exact": "prod(sin(pi*xi))", "quantities": {"I": {"integral": 1}}},
        {"dimension": 1, "source": "exp(x)", "quantities": {"I": {"integral": 1}}},
        {"dimension": 2, "study": "eigenvalues", "count": 2},
    ],
)
def test_a_smooth_textbook_problem_has_no_note(keys):
    assert "Note" not in format_tables(Study(**keys, k=2, N="2..5").run())


def test_each_uncertainty_of_a_reference_names_its_rows_and_marks_its_orders():
    result = made_up(k=[1, 2], estimates={"L2": 0.12}, reference_limited=["L2"])
    result.rows[-1] |= {"divergent": ["L2"], "orders": {"L2": -0.79}}
    text = " ".join(format_tables(result).split())
    assert (
        "12%, by the estimated error of the reference (k = 1, N = 2, 3, 4; k = 2, N = 2, 3)" in text
    )
    assert "any amount (k = 2, N = 4)" in text
    assert " ~-0.79 " in text
    assert " 3.00 " in text


def test_an_order_that_wanders_below_the_formal_one_gets_a_mark_and_no_note():
    result = made_up(N=range(4), norms=[])
    for each, value in zip(result.rows, (0.984, 1, 1.004, 1.006), strict=True):
        each["quantities"] = {"q": value}
    text = format_tables(result)
    assert " ~1.0  ~5.96E-03" in text
    assert "not confirmed" in text
    assert "Note" not in text
