"""A hint leads to the problem that was meant, or there is none."""

import pytest
from support import write_config

from sgdg_cli import InputError, Study
from sgdg_cli.spelling import meant


def refusal(**entries):
    with pytest.raises(InputError) as error:
        Study.from_file(write_config(**entries)).run()
    return str(error.value)


def flux(value):
    return {"exact": None, "boundary": f"{{x1_high: {{type: neumann, value: '{value}'}}}}"}


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"convection": "[1, 0]"}, "did you mean 'velocity'? It is b in"),
        ({"diffusion": 2}, "did you mean 'coefficient'? It is K in"),
        ({"D": 2}, "A diffusivity is `coefficient`"),
        ({"cells": 8}, "N is a level"),
        ({"t_end": 1}, "It is the final time"),
        ({"tol": "1e-6"}, "bounds the residual, and `target` the L2 error"),
        ({"coeficcient": 2}, "did you mean 'coefficient'?"),
        ({"series": "[{k: 1, reaction: 2}]"}, "it belongs to the whole study"),
        ({"N": "[20, 40, 80]"}, "N is a level, with 2^N cells on each axis: N = 6 gives 64"),
        ({"N": 20, "dimension": 6}, "N is a level"),
        ({"mesh": 16}, "N is a level"),
        ({"boundary": "symmetry"}, "{type: neumann, value: 0}"),
        ({"boundary": "convection"}, "{type: robin"),
        (flux("-0.5*(u - 1)"), "is a robin condition"),
        (flux("-0.5*(T - 20)"), "If it is the solution: a value cannot"),
        (flux("nx"), "If it is the normal"),
        ({"exact": None, "source": "1 - u"}, "`reaction: c`"),
        ({"exact": "sin(pix)"}, "write pi*x"),
        ({"exact": "1d-3*x"}, "power of ten with e"),
        ({"exact": "x if x > 0 else 0"}, "where(condition, a, b)"),
        ({"exact": "g(2*x)", "parameters": "{g: sin(x)}"}, "a parameter takes no arguments"),
        ({"domain": "[[0, inf], [0, 1]]"}, "so is the domain"),
    ],
)
def test_a_hint_says_what_to_write(folder, entries, words):
    assert words in refusal(**entries)


@pytest.mark.parametrize(
    "entries",
    [
        *({key: 1} for key in ("traction", "direction", "fraction", "mass", "speed", "steady")),
        *({"boundary": kind} for kind in ("antiperiodic", "aperiodic", "nonperiodic")),
        *({"norms": norm} for norm in ("H2", "L4", "H2semi", "W1inf")),
        {"study": "parabolic"},
        {"exact": "k2*x", "parameters": "{k1: 1}"},
        {"exact": "zeta*x", "parameters": "{beta: 1}"},
    ],
    ids=str,
)
def test_another_word_is_not_taken_for_a_slip(folder, entries):
    assert "did you mean" not in refusal(**entries)


def test_a_slip_between_two_names_has_no_guess():
    assert meant("gama", ["gamma", "beta"]) == "gamma"
    assert meant("gama", ["gamma", "game"]) is None
