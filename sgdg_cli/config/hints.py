"""What to say about a key or a word that a config does not know.

Following a hint must give the problem that the user meant. So a word from another program is
answered with what the key means here, since its sign or its units may differ there.
"""

from collections.abc import Collection, Iterable
from typing import Any

from sgdg_cli.spelling import meant

EQUATION = "−∇·(K∇u) + b·∇u + c·u = f"
LEVELS = "N is a level, with 2^N cells on each axis"

# The key, what to add about it, and the words that stand for it.
_OTHER_KEYS = (
    ("dimension", "", "dim dims ndim"),
    ("dimension", "A diffusivity is `coefficient`", "d"),
    ("exact", "", "u solution exact_solution u_exact"),
    ("source", f"It is f in {EQUATION}", "f rhs forcing force load"),
    ("reaction", f"It is c in {EQUATION}", "c absorption potential"),
    ("velocity", f"It is b in {EQUATION}", "b convection advection wind drift"),
    (
        "coefficient",
        f"It is K in {EQUATION}",
        "coef coeff diffusion diffusivity conductivity permeability kappa",
    ),
    ("density", "It is ρ, the weight of ∂u/∂t or of the eigenvalue", "rho weight"),
    ("time", "It is the final time", "t t_end t_final final_time end_time"),
    ("initial", "It is u at t = 0", "u0 initial_condition initial_value"),
    ("stepper", "Without it, no time step is needed", "dt time_step steps scheme"),
    ("integral", "It is ∫u", "normalization normalisation normalize normalise total"),
    ("k", "It is the degree of the polynomials", "degree p order"),
    ("N", LEVELS, "level levels cells elements nx h resolution refinements"),
    ("sigma", "The penalty is sigma/h", "penalty_parameter"),
    ("boundary", "", "bc bcs boundaries boundary_conditions dirichlet neumann robin periodic"),
    ("parameters", "", "params constants"),
    ("at", "", "point position location x"),
    ("reference_N", "", "reference"),
    ("map", "", "mapping transform geometry"),
    ("count", "It says how many eigenvalues to find", "eigenvalues modes nev"),
    ("tolerance", "", "tol rtol"),
    ("max_iterations", "", "maxiter max_iter"),
)
_NO_SUCH_KEY = (
    (
        "`solver: {tolerance: …}` bounds the residual, and `target` the L2 error",
        "tolerance tol accuracy",
    ),
)
_NO_FLUX = "a side with no flux is {type: neumann, value: 0}"
_OTHER_CONDITIONS = {
    **dict.fromkeys(("symmetry", "symmetric", "insulated", "adiabatic", "noflux"), _NO_FLUX),
    **dict.fromkeys(
        ("convection", "convective"),
        "K∇u·n = h·(u0 − u) is written {type: robin, alpha: h, value: h*u0}",
    ),
}


def unknown_key(word: str, known: Collection[str], elsewhere: Collection[str] = ()) -> str:
    """A hint for an unknown key.

    `known` are the keys of this place, and `elsewhere` those of the top level.
    """
    if word.isdecimal() or ":" in word:
        return "inside { }, put lists in [ ], a space after each colon, and a point in decimals"
    listing = f"the keys here are {', '.join(known)}"
    if word in elsewhere:
        return f"it belongs to the whole study, so indent it less; {listing}"
    for key, meaning, words in _OTHER_KEYS:
        if key in known and word in words.split():
            return f"did you mean '{key}'? {meaning}".rstrip()
    if close := meant(word, known):
        return f"did you mean '{close}'?"
    return next((hint for hint, words in _NO_SUCH_KEY if word in words.split()), listing)


def unknown_choice(word: str, spellings: dict[str, str]) -> str | None:
    """A hint for a word that is none of the choices, if there is one.

    `spellings` maps the plain spelling of each choice, which `word` has too, to its name.
    """
    if close := meant(word, spellings):
        return f"did you mean '{spellings[close]}'?"
    return _OTHER_CONDITIONS.get(word) if "robin" in spellings else None


def cells_as_level(cells: int) -> str:
    level = (cells - 1).bit_length()
    return f"{LEVELS}: N = {level} gives {2**level:,}"


def mesh_by_axis(meshes: Iterable[Any]) -> str:
    """The hint for a list of meshes, where a list of faces is expected."""
    entries = (f"x{m}: {mesh}".replace("'", "") for m, mesh in enumerate(meshes, 1))
    example = ", ".join(entries)[:200]
    return f"a list holds the faces of one mesh. For a mesh on each axis, write {{{example}}}"
