"""The keys of a config. Each is declared once, and its class says what it belongs to.

A key's type validates stored configs, its `Entry` reads what users type, and its default is what
a config without it means, however old. Light enough for `table` and `check` to import.
"""

from dataclasses import asdict, dataclass, field, fields
from typing import Annotated, Any, Literal, TypedDict, get_args

from sgdg_cli import limits
from sgdg_cli.config import values as v
from sgdg_cli.config.mappings import BOUNDARY, MESH, PARAMETERS, QUANTITIES, SWEPT_PARAMETERS
from sgdg_cli.config.plain import Count, Requirement, Size, field_names
from sgdg_cli.config.stepper import STEPPER, StepperKeys
from sgdg_cli.config.syntax import (
    FORMULA,
    VECTOR,
    Syntax,
    choice,
    level,
    or_auto,
    positive,
    several,
    swept,
    whole,
)
from sgdg_cli.names import DEFAULT_NORMS, NORMS, PENALTIES, SPACES, Auto, Penalty

KindName = Literal["elliptic", "projection", "eigenvalues"]
Formula = float | str
Norm = Annotated[str, Requirement(NORMS.__contains__, "the name of a norm")]

ALL_KINDS: tuple[KindName, ...] = get_args(KindName)
ELLIPTIC: tuple[KindName, ...] = ("elliptic",)
EIGENVALUES: tuple[KindName, ...] = ("eigenvalues",)
WITH_OPERATOR: tuple[KindName, ...] = ("elliptic", "eigenvalues")
WITH_NORMS: tuple[KindName, ...] = ("elliptic", "projection")

# The keys that format 1 of result files has, in their order there. This list never grows.
FORMAT_1_KEYS = (
    *("name", "title", "study", "dimension", "domain", "parameters", "coefficient", "reaction"),
    *("exact", "source", "boundary", "k", "sigma", "N", "space", "series", "reference_N", "norms"),
    *("error_points", "matrix_stats", "project_coefficient", "solver"),
)


class Condition(TypedDict, total=False):
    """A boundary condition in its long form. Its short form is its `type` alone."""

    type: str
    alpha: Formula
    value: Formula


# One condition for all sides, or one for each of `default`, x1, x1_low, …
Boundary = str | Condition | dict[str, str | Condition]
# A word such as `auto`, a formula of s, or the coordinates that must be faces.
AxisMesh = str | list[Formula]
# One mesh for all axes, or one for each of `default`, x1, …
Meshes = AxisMesh | dict[str, AxisMesh]


class BlockKeys(TypedDict, total=False):
    """A block of `series`: the keys of `Config` whose `Entry` is `in_series`."""

    label: str | None
    parameters: dict[str, Formula | list[Formula]]
    penalty: Penalty | None
    sigma: float | str | list[float | str]
    mesh: Meshes | None
    stepper: StepperKeys | None
    error_points: int | Auto
    k: list[int] | None
    N: list[int] | None
    target: list[float] | None
    space: list[str]


# The values of a stored block are validated as those of a config, once it has been read.
_Block = Annotated[BlockKeys, Requirement(lambda value: isinstance(value, dict), "a mapping")]


@dataclass(frozen=True)
class Entry:
    """How a key is written, and where."""

    syntax: Syntax
    description: str
    kinds: tuple[KindName, ...] = ALL_KINDS  # the kinds of study that have a use for it
    in_series: bool = False  # whether a block of `series` may override it
    required: bool = False


@dataclass(frozen=True, kw_only=True)
class Definition:
    """The keys that say which problem is solved. `check` compares them."""

    study: Annotated[
        KindName,
        Entry(choice(ALL_KINDS), "Solve the equation, project exact, or find eigenvalues."),
    ] = "elliptic"
    dimension: Annotated[Count, Entry(whole(1, limits.DIMENSION), "d.", required=True)] = 1
    domain: Annotated[list[Any] | None, Entry(v.DOMAIN, "d pairs [low, high].")] = None
    map: Annotated[
        Formula | list[Any] | None,
        Entry(VECTOR, "x1, ..., xd as formulas of s1, ..., sd, whose box `domain` then is."),
    ] = None
    parameters: Annotated[dict[str, Formula], Entry(PARAMETERS, "Named numbers for formulas.")] = (
        field(default_factory=dict)
    )
    coefficient: Annotated[
        Formula | list[Any],
        Entry(
            v.COEFFICIENT,
            "K: a formula, a list of d (diagonal), or d lists of d (symmetric).",
            WITH_OPERATOR,
        ),
    ] = 1
    velocity: Annotated[
        Formula | list[Any] | None, Entry(VECTOR, "b: a list of d formulas.", ELLIPTIC)
    ] = None
    conservative: Annotated[
        bool, Entry(v.FLAG, "Take the convective term as div(b u), with total fluxes.", ELLIPTIC)
    ] = False
    density: Annotated[
        Formula | None,
        Entry(FORMULA, "rho > 0, which weights u_t or lambda.", WITH_OPERATOR),
    ] = None
    integral: Annotated[
        Formula | None,
        Entry(FORMULA, "The integral of u, if no side or reaction fixes it.", ELLIPTIC),
    ] = None
    reaction: Annotated[Formula, Entry(FORMULA, "c, of either sign.", WITH_OPERATOR)] = 0
    exact: Annotated[
        Formula | None,
        Entry(FORMULA, "u. The source and boundary data are derived from it.", WITH_NORMS),
    ] = None
    source: Annotated[
        Formula | None, Entry(FORMULA, "f, for a problem with no exact solution.", ELLIPTIC)
    ] = None
    boundary: Annotated[
        Boundary,
        Entry(
            BOUNDARY, "One condition, or one for each of default, x1, x1_low, ...", WITH_OPERATOR
        ),
    ] = "dirichlet"
    penalty: Annotated[
        Penalty | None,
        Entry(
            choice(PENALTIES),
            "uniform is sigma/h, and weighted is sigma*{n.Kn}/h.",
            WITH_OPERATOR,
            in_series=True,
        ),
    ] = None  # uniform, wherever that is possible
    time: Annotated[Size | None, Entry(positive(), "The final time.", ELLIPTIC)] = None
    initial: Annotated[
        Formula | None, Entry(FORMULA, "u at t = 0; by default that of exact, or 0.", ELLIPTIC)
    ] = None

    @property
    def data(self) -> dict[str, Any]:
        """The keyword arguments of `define_equation`."""
        names = set(field_names(Definition)) - {"study", "dimension", "time", "initial"}
        return {name: getattr(self, name) for name in names}


class QuantityKeys(TypedDict, total=False):
    """An entry of `quantities`. It has one of the first three."""

    at: Formula | list[Formula]
    integral: Formula
    flux: str
    exact: Formula
    label: str  # only in a config: it is no part of a case, since it changes no number


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """When the iteration stops."""

    tolerance: Annotated[
        Size | Auto,
        Entry(or_auto(positive(1)), "Relative residual; auto gives four digits of every error."),
    ] = "auto"
    # It decides whether there is a row, and never what is in it.
    max_iterations: Annotated[
        Count, Entry(whole(1, limits.MOST_ITERATIONS), "The most iterations of a solve.")
    ] = field(default=limits.ITERATIONS, compare=False)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keys that say how a case is solved and measured.

    They are part of a row's identity: `--resume` reuses a row only if they are equal.
    """

    sigma: Annotated[
        Size | str,
        Entry(
            v.SIGMA,
            "The penalty is sigma/h: a number, auto, or a formula.",
            WITH_OPERATOR,
            in_series=True,
        ),
    ] = "auto"
    mesh: Annotated[
        Meshes | None,
        Entry(
            MESH,
            "uniform, auto, shishkin, a formula in s or a list of faces; or one for each of "
            "default, x1, ...",
            in_series=True,
        ),
    ] = None  # uniform, but auto for a target
    stepper: Annotated[
        StepperKeys | None,
        Entry(STEPPER, "Equal steps in time, of a scheme.", ELLIPTIC, in_series=True),
    ] = None
    reference_N: Annotated[
        Count | None,
        Entry(
            level(1),
            "With no exact, errors are taken against this level: max(N) + 2.",
            ELLIPTIC,
        ),
    ] = None
    norms: Annotated[
        list[Norm], Entry(v.NORM_NAMES, "The error norms to report; [] for none.", WITH_NORMS)
    ] = field(default_factory=lambda: list(DEFAULT_NORMS))
    relative: Annotated[
        bool, Entry(v.FLAG, "Divide each error norm, and a target, by that norm of u.")
    ] = False
    quantities: Annotated[
        dict[str, QuantityKeys],
        Entry(QUANTITIES, "Named point values, integrals and fluxes to report.", ELLIPTIC),
    ] = field(default_factory=dict)
    error_points: Annotated[
        Count | Auto,
        Entry(
            or_auto(whole(1, limits.ERROR_POINTS)),
            "Gauss points per cell and axis for the norms; auto gives true norms.",
            WITH_NORMS,
            in_series=True,
        ),
    ] = "auto"
    matrix_stats: Annotated[
        bool, Entry(v.FLAG, "Also report NNZ and the condition number.", ELLIPTIC)
    ] = False
    project_coefficient: Annotated[
        bool, Entry(v.FLAG, "Replace K by the paper's K_h.", ELLIPTIC)
    ] = False
    count: Annotated[
        Count | None,
        Entry(whole(1, limits.EIGENVALUES), "How many of the least eigenvalues.", EIGENVALUES),
    ] = None  # as many as `exact_eigenvalues` has, or else one
    exact_eigenvalues: Annotated[
        list[Formula],
        Entry(v.EIGENVALUES, "The true least eigenvalues, with multiplicities.", EIGENVALUES),
    ] = field(default_factory=list)
    solver: Annotated[SolverSettings, Entry(v.NESTED, "When the solver stops.", WITH_OPERATOR)] = (
        field(default_factory=SolverSettings)
    )


@dataclass(frozen=True, kw_only=True)
class Config(Settings, Definition):
    """A whole config. Its own keys name the study and list its cases, and change no row.

    It widens four keys of its bases to the lists that sweep them, so the problem and the settings
    of a row are those of its case.
    """

    dimension: Annotated[
        Count | list[Count], Entry(v.DIMENSIONS, "d, or a list to sweep.", required=True)
    ] = 1  # type: ignore[assignment]
    parameters: Annotated[
        dict[str, Formula | list[Formula]],
        Entry(SWEPT_PARAMETERS, "Named numbers or formulas. A list is swept.", in_series=True),
    ] = field(default_factory=dict)  # type: ignore[assignment]
    sigma: Annotated[
        Size | str | list[Size | str],
        Entry(
            swept(v.SIGMA),
            "The penalty is sigma/h: a number, auto, a formula of k, d and the parameters, or a "
            "list to sweep.",
            WITH_OPERATOR,
            in_series=True,
        ),
    ] = "auto"  # type: ignore[assignment]
    time: Annotated[
        Size | list[Size] | None,
        Entry(swept(positive()), "Solve from t = 0 to this time, or to each of a list.", ELLIPTIC),
    ] = None  # type: ignore[assignment]

    name: Annotated[str, Entry(v.FILE_STEM, "Stem of the result files.")] = "study"
    title: Annotated[str | None, Entry(v.TEXT, "Caption of the tables.")] = None
    label: Annotated[
        str | None, Entry(v.TEXT, "The name of a block in tables and legends.", in_series=True)
    ] = None
    k: Annotated[
        list[Count] | None,
        Entry(
            several(whole(0, limits.DEGREE), ranges=True),
            "Polynomial degree, or a list.",
            in_series=True,
        ),
    ] = None
    N: Annotated[
        list[Count] | None,
        Entry(
            several(level(0), ranges=True),
            "Levels: a number, a list, or a range such as 3..6.",
            in_series=True,
        ),
    ] = None
    target: Annotated[
        list[Size] | None,
        Entry(v.TARGETS, "In place of N: the L2 or eigenvalue errors to reach.", in_series=True),
    ] = None
    space: Annotated[
        list[str], Entry(several(choice(SPACES)), "The space, or a list.", in_series=True)
    ] = field(default_factory=lambda: ["sparse"])
    series: Annotated[list[_Block], Entry(v.NESTED, "Blocks that override some settings.")] = field(
        default_factory=list
    )

    @property
    def times(self) -> list[float]:
        """The output times in rising order; none for a steady problem."""
        if self.time is None:
            return []
        return sorted(self.time) if isinstance(self.time, list) else [self.time]

    def label_of(self, series: int | None) -> str | None:
        """Return the `label` of a block of `series`, or else the study's."""
        block: BlockKeys = (
            self.series[series] if series is not None and series < len(self.series) else {}
        )
        return block.get("label", self.label)

    def to_plain(self) -> dict[str, Any]:
        """The config as files and the Python API give it.

        A key that format 1 lacks is there only if it is used, so that a study which needs none
        gives a file that every version reads.
        """
        data, defaults = asdict(self), Config()
        used = [name for name in data if getattr(self, name) != getattr(defaults, name)]
        return {name: data[name] for name in (*FORMAT_1_KEYS, *used)}


def entries(cls: Any) -> dict[str, Entry]:
    """The keys that a class declares or inherits."""
    return {
        key.name: next(part for part in get_args(key.type) if isinstance(part, Entry))
        for key in fields(cls)
    }


def foreign_keys(study: object) -> list[str]:
    """The keys that only other kinds of study have a use for. None, if `study` names no kind."""
    keys = entries(Config) if study in ALL_KINDS else {}
    return [name for name, entry in keys.items() if study not in entry.kinds]
