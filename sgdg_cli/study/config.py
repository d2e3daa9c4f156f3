"""The config: one definition validates it, fills in its defaults, and gives its JSON Schema."""

import re
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from sgdg_cli import limits
from sgdg_cli.errors import InputError, Key
from sgdg_cli.names import DEFAULT_NORMS, NORMS, SPACES
from sgdg_cli.study import values as v
from sgdg_cli.study.cases import PROBLEM_KEYS, Config, cases_of

Degrees = Annotated[Any, v.several(v.whole(0, limits.DEGREE), ranges=True)]
Levels = Annotated[Any, v.several(v.whole(0, limits.LEVEL), ranges=True)]
Spaces = Annotated[Any, v.several(v.choice(SPACES))]
Sigma = Annotated[Any, v.or_auto(v.positive())]
ErrorPoints = Annotated[Any, v.or_auto(v.whole(1, limits.ERROR_POINTS))]
Formula = Annotated[Any, v.FORMULA]
Flag = Annotated[Any, v.FLAG]

ELLIPTIC_ONLY = (
    *("coefficient", "reaction", "boundary", "source", "sigma"),
    *("matrix_stats", "project_coefficient", "solver", "reference_N"),
)
_OTHER_WORDS = {
    **{"d": "dimension", "dim": "dimension", "u": "exact", "solution": "exact", "f": "source"},
    **{"rhs": "source", "c": "reaction", "degree": "k", "p": "k", "level": "N", "levels": "N"},
    **{"penalty": "sigma", "bc": "boundary", "tol": "tolerance", "maxiter": "max_iterations"},
}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Block(_Strict):
    """A block of the tables. It overrides some of the study's settings."""

    k: Degrees = None
    sigma: Sigma = None
    N: Levels = None
    space: Spaces = None
    error_points: ErrorPoints = None


class SolverSettings(_Strict):
    """When conjugate gradients stop."""

    tolerance: Annotated[Any, v.or_auto(v.positive(1))] = Field(
        "auto", description="Relative residual; auto gives four digits of every error."
    )
    max_iterations: Annotated[Any, v.whole(1, 10**9)] = limits.ITERATIONS


class StudyConfig(_Strict):
    """A convergence study of -div(K grad u) + c u = f on a box."""

    model_config = ConfigDict(title="sgdg study")

    name: Annotated[Any, v.FILE_STEM] = Field(None, description="Stem of the result files.")
    title: Annotated[Any, v.TEXT] = Field(None, description="Caption of the tables.")
    study: Annotated[Any, v.choice(["elliptic", "projection"])] = Field(
        "elliptic", description="Solve the equation, or take the L2 projection of exact."
    )
    dimension: Annotated[Any, v.whole(1, limits.DIMENSION)] = Field(description="d.")
    domain: Annotated[Any, v.DOMAIN] = Field(None, description="d pairs [low, high].")
    parameters: Annotated[Any, v.PARAMETERS] = Field({}, description="Named numbers for formulas.")
    coefficient: Annotated[Any, v.COEFFICIENT] = Field(
        1, description="K: a formula, a list of d (diagonal), or d lists of d (symmetric)."
    )
    reaction: Formula = Field(0, description="c >= 0.")
    exact: Formula = Field(None, description="u. The source and boundary data are derived from it.")
    source: Formula = Field(None, description="f, for a problem with no exact solution.")
    boundary: Annotated[Any, v.BOUNDARY] = Field(
        "dirichlet", description="One condition, or one for each of default, x1, x1_low, ..."
    )
    k: Degrees = Field(None, description="Polynomial degree, or a list.")
    sigma: Sigma = Field("auto", description="The penalty is sigma/h.")
    N: Levels = Field(None, description="Levels: a number, a list, or a range such as 3..6.")
    space: Spaces = Field(["sparse"], description="The space, or a list.")
    series: list[Block] = Field([], description="Blocks that override some settings.")
    reference_N: Annotated[Any, v.whole(1, limits.LEVEL)] = Field(
        None, description="With no exact, errors are taken against this level: max(N) + 2."
    )
    norms: Annotated[Any, v.several(v.choice(NORMS))] = Field(
        list(DEFAULT_NORMS), description="The error norms to report."
    )
    error_points: ErrorPoints = Field(
        "auto", description="Gauss points per cell and axis for the norms; auto gives true norms."
    )
    matrix_stats: Flag = Field(False, description="Also report NNZ and the condition number.")
    project_coefficient: Flag = Field(False, description="Replace K by the paper's K_h.")
    solver: SolverSettings = SolverSettings(tolerance="auto")


def json_schema() -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **StudyConfig.model_json_schema(),
    }


def validate(data: dict[str, Any], default_name: str) -> Config:
    """The config in its normal form, with all defaults filled in."""
    try:
        model = StudyConfig.model_validate({"name": default_name, **_without_blanks(data)})
    except ValidationError as error:
        # A misspelt key is the likely cause of a missing one.
        raise _explain(min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")) from None
    config: Config = dict(model) | {"solver": dict(model.solver)}
    config["series"] = [
        {key: value for key, value in block if value is not None} for block in model.series
    ]
    config["domain"] = [[0, 1]] * config["dimension"] if model.domain is None else model.domain
    _check_blocks(config)
    _check_parameters(config)
    if config["study"] == "projection":
        _check_projection(config, model)
    else:
        _check_elliptic(config)
    return config


def _without_blanks(data: dict[str, Any]) -> dict[str, Any]:
    """An entry with no value is absent, unless that would silently change the problem."""
    optional = {"name", "title", "parameters", "series", "solver"}
    optional |= {name for name, field in StudyConfig.model_fields.items() if field.default is None}
    for key, value in data.items():
        if value is None and key in StudyConfig.model_fields and key not in optional:
            raise InputError("it has no value; give one, or remove the line", (key,))
    return {key: value for key, value in data.items() if value is not None or key not in optional}


def _explain(error: Any) -> InputError:
    key: Key = tuple(error["loc"])
    if error["type"] == "extra_forbidden":
        models: list[type[BaseModel]] = [StudyConfig, SolverSettings, Block]
        model = models[len(key) - 1]
        known, word = list(model.model_fields), str(key[-1])
        close = [name for name in known if name == _OTHER_WORDS.get(word)]
        close = close or get_close_matches(word, known, n=1)
        hint = f"did you mean '{close[0]}'?" if close else f"the keys here are {', '.join(known)}"
        if word.isdecimal() or ":" in word:
            hint = "inside { }, put lists in [ ], a space after each colon, and a point in decimals"
        return InputError(f"unknown key; {hint}", key)
    causes = {
        "missing": "this key is required",
        "list_type": "expected a list of blocks, such as `- {k: 1, N: 3..5}`",
        "model_type": f"expected `key: value` entries, not {v.shown(error['input'])}",
    }
    return InputError(causes.get(error["type"], error["msg"].removeprefix("Value error, ")), key)


def _check_blocks(config: Config) -> None:
    blocks: list[Config] = config["series"] or [{}]
    for i, block in enumerate(blocks):
        for name in ("k", "N"):
            if name not in block and config[name] is None:
                key: Key = ("series", i, name) if config["series"] else (name,)
                raise InputError("this key is required", key)
    if (count := len(cases_of(config))) > limits.CASES:
        raise InputError(f"{count:,} cases are past the limit of {limits.CASES:,}", ("series",))


def _check_parameters(config: Config) -> None:
    """A key that is indented too far becomes a parameter, and would be lost without a word."""
    formulas = str([config[key] for key in PROBLEM_KEYS if key != "parameters"])
    used = set(re.findall(r"\w+", formulas + str(list(config["parameters"].values()))))
    keys = {name.lower() for name in StudyConfig.model_fields}
    for name in config["parameters"]:
        if name.lower() in keys and name not in used:
            cause = "no formula uses this parameter; if you mean the key, indent it less"
            raise InputError(cause, ("parameters", name))


def _check_projection(config: Config, model: StudyConfig) -> None:
    if config["exact"] is None:
        raise InputError("a projection study needs the function to project", ("exact",))
    unused = [
        name
        for name in ELLIPTIC_ONLY
        if getattr(model, name) != StudyConfig.model_fields[name].default
    ]
    keys: list[Key] = [(name,) for name in unused]
    keys += [("series", i, "sigma") for i, block in enumerate(config["series"]) if "sigma" in block]
    if keys:
        raise InputError("a projection study has no use for this; remove it", keys[0])


def _check_elliptic(config: Config) -> None:
    cases = cases_of(config)
    for case in cases:
        if case.k == 0:
            raise InputError(
                "the degree must be at least 1; 0 is for projections", case.key(config, "k")
            )
        if case.space == "total-degree":
            raise InputError(
                "total-degree is for `study: projection` only", case.key(config, "space")
            )
    finest, reference = max(case.N for case in cases), config["reference_N"]
    if config["exact"] is not None:
        if reference is not None:
            raise InputError(
                "errors are taken against `exact`; remove one of the two", ("reference_N",)
            )
        return
    config["reference_N"] = min(finest + 2, limits.LEVEL) if reference is None else reference
    if config["reference_N"] <= finest:
        raise InputError(f"it must be above the finest N, which is {finest}", ("reference_N",))
