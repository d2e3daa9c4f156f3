"""Notes appear where they are due, and nowhere else."""

import pytest
from support import row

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
