"""The gate matches rows by what they are, and compares all that their tables print."""

import pytest
from support import made_up

from sgdg_cli import CheckError, Study, check_result

ROD = {"dimension": 1, "source": "exp(x)", "k": 1, "N": "3..5", "norms": []}
KNOWN = {"dimension": 1, "exact": "exp(x)", "k": 1, "N": "2..3", "norms": ["L2"]}
MODES = {"study": "eigenvalues", "dimension": 1, "k": 3, "N": "4..6"}
MEAN = {"q": {"integral": 1, "exact": "(3 - e)/2"}}


def check(keys, **changes):
    return check_result(Study(**keys | changes).run(), Study(**keys).run())


@pytest.mark.parametrize(
    ("keys", "changes", "words"),
    [
        (ROD | {"quantities": MEAN}, {"mesh": "s^1.1"}, r"q_error: .* with mesh = s\^1.1"),
        (
            ROD | {"quantities": MEAN},
            {"quantities": {"q": {"integral": 1, "exact": 0.14}}},
            "q_error",
        ),
        (ROD | {"quantities": {"q": {"integral": 1}}}, {"mesh": "s^1.1"}, "q_change"),
        (MODES | {"exact_eigenvalues": "pi^2"}, {"mesh": "s^1.5"}, "lambda1_error"),
        (MODES, {"mesh": "s^1.5"}, "lambda1_error"),
        (
            ROD | {"source": 1, "k": 2, "quantities": {"q": {"at": 0.25}}},
            {"quantities": {"q": {"at": 0.75}}},  # which has the same value
            "the quantity q is u where each coordinate is 0.75, expected",
        ),
        (KNOWN | {"series": [{}, {"mesh": "s^2"}]}, {"series": [{}]}, r"mesh = s\^2, .* missing"),
    ],
)
def test_a_change_that_a_table_shows_fails(keys, changes, words):
    with pytest.raises(CheckError, match=words):
        check(keys, **changes)


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        (
            KNOWN | {"series": [{"mesh": "uniform"}, {"mesh": "s^2"}]},
            {"series": [{"mesh": "s^3"}, {"mesh": "s^2"}, {"mesh": "uniform"}]},
        ),
        (
            KNOWN | {"series": [{"mesh": "s^2"}, {"mesh": "s^3"}]},
            {"series": [{"mesh": "s*s*s"}, {"mesh": "s*s"}]},
        ),
        (
            KNOWN | {"reaction": "a", "parameters": {"a": [1, 0.01]}},
            {"parameters": {"a": ["10^-2", "2/2"]}},
        ),
        (KNOWN | {"sigma": ["10*k", 30]}, {"sigma": ["3*10", "k*10"]}),
        (KNOWN | {"reaction": "a", "parameters": {"a": 1}}, {"parameters": {"a": [2, 1]}}),
        (MODES, {"N": "2..7"}),  # the errors are against another Richardson value
        (KNOWN | {"N": [2, 4]}, {"N": "2..4"}),  # the order is over another step
        (
            ROD
            | {"quantities": {"p": {"at": 0.5}, "w": {"integral": "x^2"}, "f": {"flux": "x_low"}}},
            {
                "quantities": {
                    "p": {"at": ["1/2"]},
                    "w": {"integral": "x*x"},
                    "f": {"flux": "x1_low"},
                }
            },
        ),
    ],
)
def test_the_order_of_blocks_further_rows_and_spellings_do_not_count(keys, changes):
    assert "numbers agree" in check(keys, **changes)


@pytest.mark.parametrize(("version", "agrees"), [("1.1.0", True), ("1.2.0", False)])
def test_only_another_version_may_move_a_sampled_norm_within_its_interval(version, agrees):
    result, reference = (made_up(size=size, estimates={"L2": 0.004}) for size in (1.005, 1))
    result.versions["sgdg"], reference.versions["sgdg"] = "1.2.0", version
    if agrees:
        check_result(result, reference)
    else:
        with pytest.raises(CheckError, match="L2: expected"):
            check_result(result, reference)
