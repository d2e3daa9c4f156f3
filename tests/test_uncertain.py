"""Numbers with an uncertainty, and the rule that prints them."""

from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sgdg_cli.uncertain import Cause, Uncertain


@given(st.floats(-1e12, 1e12), st.floats(1e-15, 1e3), st.sampled_from(Cause))
def test_the_text_is_right_to_one_unit_or_states_the_uncertainty(value, uncertainty, cause):
    text, _, stated = Uncertain(value, uncertainty, cause).text().partition("±")
    mantissa, _, exponent = text.partition("E")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    if stated:
        assert float(stated) == pytest.approx(uncertainty, rel=0.25)
        assert abs(float(text) - value) <= uncertainty / 4
    elif text == "0":
        assert abs(value) < 1e-10
    else:
        assert abs(float(text) - value) + uncertainty <= 1.0001 * unit


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (Uncertain(3.2354, 1.4), "3.2±1.4"),
        (Uncertain(3.2354, 40), "3±4E+01"),
        (Uncertain(3.2354, 0.004), "3.24"),
        (Uncertain(-83.44, 0.7), "-83.4±0.7"),
        (Uncertain(0.068845, 3e-3), "0.069±0.003"),
        (Uncertain(-1 + 1e-15), "-1.000000000"),
        (Uncertain(2e-17, 1e-15), "0"),
        (Uncertain(0.0, 1e-9), "0"),
        (Uncertain(3e-19, 4e-19, Cause.DATA), "3E-19±4E-19"),
    ],
)
def test_known_texts(number, text):
    assert number.text() == text


def test_arithmetic_adds_uncertainties_and_keeps_the_main_cause():
    a, b = Uncertain(5.0, 0.5, Cause.DATA), Uncertain(1.0, 0.25, Cause.SAMPLING)
    assert a - 4 * b == Uncertain(1.0, 1.5, Cause.SAMPLING)
    assert a.widened(0.25, Cause.SOLVER) == Uncertain(5.0, 0.75, Cause.DATA)
    assert Uncertain(25.0, 9.0).root() == Uncertain(5.0, 1.0)
    assert (a + Uncertain(1.0, cause=Cause.SEARCH)).is_lower_bound
    assert a + Uncertain(inf) == Uncertain(inf)
