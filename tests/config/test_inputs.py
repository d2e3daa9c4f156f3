"""Configs as people type them: the same result, the right answer, or a clear refusal."""

import json
import subprocess
import sys

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COMMAND, SINES, config_text, stored, write_config

from sgdg_cli import InputError, Study
from sgdg_cli.config import schema as config_schema
from sgdg_cli.config.examples import bundled

TITLED = config_text(title="Café – 5°") + "# naïve\n"
ALIAS_BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{b}: &{b} [{', '.join(['*' + a] * 9)}]\n" for a, b in zip("abcdefgh", "bcdefghi", strict=True)
)


def config_of(folder, content):
    (folder / "a.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Study.from_file("a.yaml").config


@pytest.mark.parametrize(
    "content",
    [
        *(
            TITLED.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(TITLED.replace("\n", end) for end in ("\r\n", "\r", " \t\n\n")),
        *(TITLED.replace(": ", gap) for gap in (":\u00a0", ":\t", " : ")),
        f"---\n{TITLED}---\n",
    ],
    ids=range(13),
)
def test_encodings_and_line_ends(folder, content):
    assert config_of(folder, content) == config_of(folder, TITLED)


@pytest.mark.parametrize(
    ("typed", "key", "expected"),
    [
        *(({"sigma": text}, "sigma", 10) for text in ("1e1", "1.0e1", '"10"', "+10.", "010")),
        *(
            ({"N": text}, "N", [3, 4, 5, 6])
            for text in (
                "3..6",
                "3-6",
                "3:6",
                "3 – 6",
                "3, 4, 5, 6",
                "[3..5, 6]",
                "[6, 3, 5, 4, 4]",
            )
        ),
        ({"N": "[08, 09, 010]"}, "N", [8, 9, 10]),
        ({"k": "2.0"}, "k", [2]),
        ({"Dimension": 3, "dimension": None}, "dimension", 3),
        ({"SIGMA": 20}, "sigma", 20),
        ({"σ": "Auto"}, "sigma", "auto"),
        ({"n": 4, "N": None}, "N", [4]),
        ({"space": "Sparse"}, "space", ["sparse"]),
        ({"Matrix-Stats": "yes"}, "matrix_stats", True),
        ({"norms": "l2, L∞, H1_semi"}, "norms", ["L2", "Linf", "H1semi"]),
        (
            {"coefficient": "[[1 + x, 0], [0, 1]]", "exact": 1},
            "coefficient",
            [["1 + x", 0], [0, 1]],
        ),
        (
            {"coefficient": "[where(x < 0.5, 1, 2), 1]", "exact": "y"},
            "coefficient",
            ["where(x < 0.5, 1, 2)", 1],
        ),
        (
            {"boundary": "{Type: Robin, alpha: max(1, 2)}"},
            "boundary",
            {"type": "robin", "alpha": "max(1, 2)"},
        ),
        (
            {"parameters": "{lambda: 2, E: 1e3, I: 2*pi}"},
            "parameters",
            {"lambda": 2, "E": 1000, "I": "2*pi"},
        ),
        ({"series": "[{Sigma: 1}]"}, "series", [{"sigma": 1}]),
        (
            {"series": "[&one {k: 2}, {<<: *one, n: 3}]"},
            "series",
            [{"k": [2]}, {"k": [2], "N": [3]}],
        ),
        ({"title": "2024"}, "title", "2024"),
        ({"dimension": "2, 3"}, "dimension", [2, 3]),
        ({"sigma": "10, max(20, k)"}, "sigma", [10, "max(20, k)"]),
        ({"sigma": "(9 + k)*max(1, d)"}, "sigma", "(9 + k)*max(1, d)"),
        ({"velocity": "(1,2)"}, "velocity", [1, 2]),
        ({"map": "(s_1), (2*S2)"}, "map", ["(s_1)", "(2*S2)"]),
        ({"mesh": "\n  x1: 0.3, 0.4", "N": 2}, "mesh", {"x1": [0.3, 0.4]}),
        ({"quantities": "{a: {at: (0.5, 1/3)}}"}, "quantities", {"a": {"at": [0.5, "1/3"]}}),
        ({"parameters": "\n  a: 0.1, 1e-2", "reaction": "a"}, "parameters", {"a": [0.1, 0.01]}),
    ],
)
def test_spellings(folder, typed, key, expected):
    assert config_of(folder, config_text(**typed))[key] == expected


REFUSALS = [
    (config_text(sigma=10) + "Sigma: 20\n", "sigma: it is given twice, on lines 6 and 7"),
    (config_text(sigam=10), "line 6: sigam: unknown key; did you mean 'sigma'?"),
    (config_text(dimension=None, dim=2), "did you mean 'dimension'?"),
    (config_text(solver="{tol: 1e-8}"), "did you mean 'tolerance'?"),
    (config_text(K=2), "the degree or the coefficient"),
    (config_text(k="on"), "line 3: k: expected a whole number of at least 0, not 'on'"),
    (config_text(k="1.5"), "not '1.5'"),
    (config_text(k=0), "at least 1"),
    (config_text(k=None), "k: this key is required"),
    (config_text(k=17), "limit of 16"),
    (config_text(sigma="-1"), "positive number, not '-1'"),
    (config_text(sigma="1,5"), "decimals with a point"),
    (config_text(sigma=".nan"), "positive number"),
    (config_text(coefficient=""), "it has no value"),
    (config_text(N="[]"), "line 4: N: the list is empty"),
    (config_text(N="6..3"), "write 3..6"),
    (config_text(N="0..999999999"), "limit of 20"),
    (config_text(space="total-degree"), "projection"),
    (config_text(study="projection", sigma=3), "no use for this"),
    (config_text(reference_N=5), "against `exact`"),
    (config_text(exact=None), "nothing to solve"),
    (config_text(exact=None, source=1, reference_N=2), "above the finest N"),
    (config_text(parameters="{pi: 3}"), "already has a meaning"),
    (config_text(parameters="{a: 1,5}"), "point for decimals"),
    (config_text(domain="[[1, 0], [0, 1]]"), "low must be below high"),
    (config_text(domain="[0, 1]"), "2 pairs"),
    (config_text(coefficient="[1, 2, 3]"), "a list of 2"),
    ("", "the file is empty"),
    ("# only a comment\n", "the file is empty"),
    ("- 1\n", "key: value"),
    ("solver:\n\ttolerance: 1\n", "line 2: this line is indented with a tab"),
    (config_text(N="[1, 2"), "line 4: this is not valid YAML"),
    (b"\x89PNG\x81\x8d", "not a text file"),
    (config_text(exact="x3"), "line 2: exact: there is no 'x3'"),
    (
        config_text(exact="!!python/object/apply:print [1]"),
        "!!python/object/apply:print is not allowed",
    ),
    (config_text(exact="(" * 10_000 + "x" + ")" * 10_000), "limit"),
    (config_text(N="[" * 10_000), "limit"),
    (ALIAS_BOMB, "limit"),
    ("a: &a [*a]", "not defined"),
    (config_text() + "#" * 5_000_000, "limit"),
    (config_text(coefficient="x - 0.5"), "K must be positive: it is -0.5 at x = (0,"),
    (config_text(coefficient="(x - 0.3)^2"), "at x = (0.3,"),
    (config_text(coefficient="[[1, x], [0, 1]]"), "must be symmetric"),
    (config_text(coefficient="[[1, 2], [2, 1]]"), "least eigenvalue is -1 at x = ("),
    (config_text(boundary="{type: robin, alpha: x - 1}"), "must not be negative"),
    *(
        (config_text(exact=text), "not finite at x = (")
        for text in (
            "log(x - 2)",
            "1/(x - x)",
            "1/(x - 0.3)",
            "tan(2*x)",
            "log((x - 0.3)^2 + (y - 0.4)^2)",
        )
    ),
    *(
        (config_text(exact=text), "the flux K∇u·n jumps from -1 to 1 at x = (0.5,")
        for text in (
            "abs(x - 1/2)",
            "where(x < 1/2, 1/2 - x, x - 1/2)",
            "max(x, 1 - x)",
            "sqrt((x - 1/2)^2)",
        )
    ),
    (config_text(dimension=1, exact="abs(x - 0.3)"), "jumps from -1 to 1 at x = (0.3)"),
    (config_text(exact="x + where((x - .3)^2 + (y - .3)^2 < 1e-4, 1, 0)"), "u jumps"),
    (config_text(dimension=4, exact="x1 + prod(abs(xi - .3) < .05)"), "u jumps"),
    (config_text(coefficient="where((x - .3)^2 + (y - .3)^2 < 1e-4, -1, 1)"), "it is -1 at"),
    (config_text(coefficient="exp(40*x)"), "varies by more than the limit"),
    (config_text(coefficient="1e-200"), "below the limit"),
    (config_text(exact="log(abs(x - 0.3))"), "not finite at x = (0.3,"),
    (config_text(exact="x^0.75"), "is infinite on the side x1 = 0"),
    (config_text(exact=None, source="x^-1.25"), "not integrable near x1 = 0"),
    (config_text(parameters="{a: 1, sigma: 5}"), "indent it less"),
    (config_text(N="2 3 4"), "a range as 3..5"),
    (
        config_text(
            exact=None, source=1, boundary="{default: neumann, x_low: {type: robin, alpha: x}}"
        ),
        "must balance",
    ),
    (config_text(exact="abs(x - y)"), "the flux K∇u·n jumps"),
    (config_text(exact="sign(x - 0.3)"), "u jumps from -1 to 1"),
    (config_text(exact="1e7 + sign(x - 0.3)"), "u jumps from 9999999 to 10000001"),
    (config_text(exact="x", coefficient="where(x < 1/2, 1, 2)"), "jumps from 1 to 2"),
    (config_text(source=1), "source: this contradicts `exact`"),
    (config_text(boundary="{x1_low: {type: dirichlet, value: 0}}"), "contradicts `exact`"),
    (config_text(exact=None, source=1, boundary="neumann"), "must balance, but ∫f = 1"),
    (config_text(boundary="{x1_low: periodic}"), "only one side of x1 is periodic"),
    (config_text(boundary="{x1: periodic}"), "not periodic in x1"),
    (config_text(boundary="{x3: neumann}"), "no such side"),
    (config_text(boundary="robin"), "takes alpha"),
    (config_text(boundary="neuman"), "did you mean 'neumann'?"),
    *((config_text(name=name), "plain file stem") for name in ("../x", "/x", "a\\b", "..")),
    (config_text(dimension=6, k=3, N=12), "10,912,530,432 unknowns and needs about"),
    (config_text(dimension=8, N=4, error_points=6), "use error_points: auto"),
]


@pytest.mark.parametrize(("content", "words"), REFUSALS, ids=[words for _, words in REFUSALS])
def test_refusals(sgdg, folder, content, words):
    (folder / "bad.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    outcome = sgdg("run", write_config(), "bad.yaml", code=2)
    assert outcome.stderr.startswith("error: bad.yaml")
    assert words in outcome.stderr
    assert not (folder / "results").exists(), "nothing is solved until all configs are valid"


@pytest.mark.parametrize(
    "entries",
    [
        {"exact": "abs(x - 1/2)^3"},
        {"exact": "abs(x + 1)*sqrt(1 + y)"},
        {"exact": "exp(-1e4*((x - 0.3)^2 + (y - 0.6)^2))"},
        {"exact": "x*y", "source": "0"},
        {"exact": "(x^2 + y^2)^(1/3)"},
        {"exact": "x^1.5"},
        {"reaction": "sin(x)^2 + cos(x)^2 - 1"},
        {"parameters": "{k: 3}", "exact": "sin(k*x)"},
        {
            "exact": "where(x + y < 1, 2*(x + y - 1), x + y - 1)",
            "coefficient": "where(x + y < 1, 1, 2)",
        },
        {
            "exact": None,
            "source": 1,
            "boundary": "{default: neumann, x1_low: {type: neumann, value: -1}}",
        },
    ],
)
def test_sound_problems_are_not_refused(folder, entries):
    assert Study.from_file(write_config(**entries)).problem.dimension == 2


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"k": 2, "sigma": 0.1}, "sigma = 0.1 is too small. Use sigma: 24"),
        ({"coefficient": "[1000, 1]", "sigma": 20}, "sigma = 20 is too small. Use sigma: 8000"),
        ({"sigma": "1e30"}, "too large"),
        ({"N": 4, "solver": "{max_iterations: 2}"}, "relative residual of"),
    ],
)
def test_numerical_failures_give_no_numbers(sgdg, folder, entries, words):
    outcome = sgdg("run", write_config(**entries), code=3)
    assert words in outcome.stderr
    assert not outcome.stdout
    marks = [(path.name, stored(path)["rows"]) for path in folder.glob("results/*.json")]
    assert marks == [("a.unfinished.json", [])]


def test_a_guessed_encoding_is_announced(sgdg, folder):
    (folder / "a.yaml").write_bytes(TITLED.encode("cp1252"))
    assert "read as windows-1252" in sgdg("run", "a.yaml", "--dry-run").stderr


def test_an_exact_polynomial_has_no_order(sgdg):
    output = sgdg("run", write_config(exact="1 + x + 2*y")).stdout
    assert output.splitlines()[7].split()[2::2] == ["-", "-"]
    assert "round-off" in output


def test_errors_that_reach_round_off_are_noted(sgdg):
    output = sgdg("run", write_config(exact=SINES, k=8, N="[1, 5]")).stdout
    assert "Note (k = 8, N = 5): the errors are at round-off" in output


def test_a_jump_inside_a_cell_is_a_warning(sgdg):
    config = write_config(exact="sin(y)", coefficient="where(x < 1/4, 1, 5)", N="0..2")
    assert "the order will drop" in sgdg("run", config).stderr
    assert ["notes" in row for row in stored()["rows"]] == [True, True, False]


def test_a_small_box_inclusion_is_a_warning(sgdg):
    config = write_config(
        dimension=3, exact=None, source=1, coefficient="1 + 9*prod(abs(xi - .3) < .05)", N=1
    )
    assert "the order will drop" in sgdg("run", config).stderr


def test_a_round_inclusion_runs_with_warnings(sgdg):
    sgdg("run", write_config(exact=None, source=1, coefficient="where(x^2 + y^2 < 0.5, 5, 1)", N=2))
    assert any("order will drop" in note for note in stored()["rows"][0]["notes"])


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
def test_a_memory_cap_is_respected_before_any_work(folder):
    config = write_config(dimension=4, k=2, N=12)
    capped = ["sh", "-c", 'ulimit -v 3000000 && exec "$@"', "sh", *COMMAND, "run", config]
    done = subprocess.run(capped, capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "is available" in done.stderr


KEYS = st.sampled_from([*config_schema.KEYS, "type", "alpha", "value", "x1", "default", "<<"])
SCALARS = st.sampled_from(
    [
        "1",
        "2",
        "0",
        "-1",
        "2.5",
        "1..2",
        "x",
        "x*y",
        "auto",
        "",
        "true",
        "robin",
        "periodic",
        "projection",
        "L2",
        "&a 1",
        "*a",
        "1e400",
    ]
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(KEYS, inner, max_size=3).map(
            lambda m: f"{{{', '.join(map(': '.join, m.items()))}}}"
        )
    ),
    max_leaves=5,
)
CHANGED = st.dictionaries(KEYS, VALUES, max_size=2).map(lambda entries: config_text(**entries))
DAMAGED = st.builds(
    lambda at, text: TITLED[:at] + text + TITLED[at + 1 :], st.integers(0, 90), st.text(max_size=3)
)


@settings(max_examples=500)
@given(content=st.binary(max_size=40) | st.text(max_size=40) | CHANGED | DAMAGED)
def test_any_file_gives_a_study_or_a_refusal(folder, content):
    try:
        config = config_of(folder, content)
    except InputError as error:
        assert str(error).startswith("a.yaml")
    else:
        assert Study(**config).config == config


def test_the_schema_accepts_the_examples_and_refuses_faults(sgdg):
    validator = jsonschema.Draft202012Validator(json.loads(sgdg("schema").stdout))
    for path in bundled().values():
        validator.validate(yaml.safe_load(path.read_text()))
    for fault in ({"sigam": 1}, {"k": 1.5}, {"space": "dense"}, {"boundary": {"x1": "free"}}):
        assert not validator.is_valid({"dimension": 2, **fault})
