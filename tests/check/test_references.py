"""Tables of reference values, as people type them and spreadsheets save them."""

from pathlib import Path

import pytest
from support import made_up

from sgdg_cli import CheckError, InputError, check_result


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("k;N;SGDOF;L2\n1;10;1024;9.5367E-07\n", "utf-8"),
        ("sep=;\r\nk;N;SGDOF;L2\r\n1;10;1.024;9,5367E-07\r\n", "utf-8-sig"),
        ("k\tN\tSGDOF\tL2\n1\t10\t1024\t9.5367e−07\n", "utf-16"),
        (
            'Errors, by Müller\n\nK, n, sgdof, L2 error,\n   \n1.0, 10.0, "1,024", 9.5367E-07,\n',
            "cp1252",
        ),
        ("# made by hand\nk,N,SGDOF,L2,L2_order\n1,10,1024.0,~9.54E-07,–\n,,,,\n", "utf-8"),
    ],
)
def test_each_form_is_read(folder, text, encoding):
    Path("b.csv").write_bytes(text.encode(encoding))
    assert "2 numbers agree" in check_result(made_up(N=[10]), "b.csv")
    with pytest.raises(CheckError, match="L2: expected"):
        check_result(made_up(N=[10], size=1.01), "b.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k,N,L2\n1,3,1,56E-02\n", "line 2: .* decimals with a point"),
        ("k,N,L2\n1,3\n", "line 2: it needs one name"),
        ("k,N,L2,L2\n1,3,1,1\n", "'L2' twice"),
        ("p N L2\n1 3 0.1\n", "the column 'k' is missing"),
        ("k,N,L2\n1.5,3,0.1\n", "'k' is not a whole number"),
    ],
)
def test_what_is_unclear_is_refused(folder, text, words):
    Path("b.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        check_result(made_up(), "b.csv")


def test_a_row_for_a_target_needs_no_level():
    result = made_up(N=[3], space="adaptive", target=0.1)
    assert "agree" in check_result(result, [{"k": 1, "target": 0.1, "L2": 2**-6}])
    with pytest.raises(CheckError, match=r"target = 0\.2: the row is missing"):
        check_result(result, [{"k": 1, "target": 0.2, "L2": 2**-6}])


def test_a_swept_parameter_and_a_space_may_be_in_capitals(folder):
    Path("b.csv").write_text("SPACE,K,N,EPS,L2\nSparse,1,3,10^-2,0.015625\n")
    assert "agree" in check_result(made_up(parameters={"eps": 0.01}), "b.csv")
