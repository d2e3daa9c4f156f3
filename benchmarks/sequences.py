"""Seeded random studies whose quantities or eigenvalues are known, for extrapolation.py."""

from collections.abc import Callable
from math import cos, pi, sin, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq


class KnownStudy(NamedTuple):
    """The keys of a study. Its quantities follow from `exact`; its eigenvalues are given here."""

    keys: dict[str, Any]
    eigenvalues: tuple[float, ...] = ()


def _levels(rng: Generator, first: int, most_degree: int = 2) -> dict[str, Any]:
    """A degree, and four or five levels that start near `first`."""
    start = first + int(rng.integers(2))
    levels = list(range(start, start + int(rng.integers(4, 6))))
    return {"k": int(rng.integers(1, most_degree + 1)), "N": levels}


def _wave(rng: Generator, d: int) -> str:
    factors = [
        f"sin({rng.uniform(1, 4):.3f}*x{m} + {rng.uniform(0, 3):.3f})"
        f"*exp({rng.uniform(-1, 1):.3f}*x{m})"
        for m in range(1, d + 1)
    ]
    return "*".join(factors)


def _elliptic(rng: Generator, d: int, exact: str, first: int, **keys: Any) -> KnownStudy:
    quantities = {
        "mean": {"integral": 1},
        "moment": {"integral": f"exp({rng.uniform(-2, 2):.3f}*x1)"},
        "flux": {"flux": "x1_high"},
        "vertex": {"at": (rng.integers(1, 4, d) / 4).tolist()},
    }
    data = {"dimension": d, "exact": exact, "norms": [], "quantities": quantities}
    return KnownStudy(data | _levels(rng, first) | keys)


def smooth_line(rng: Generator) -> KnownStudy:
    K = f"1 + {rng.uniform(0, 2):.3f}*x^2"
    return _elliptic(rng, 1, _wave(rng, 1), 2, coefficient=K, reaction=rng.uniform(1, 10))


def smooth_square(rng: Generator) -> KnownStudy:
    return _elliptic(rng, 2, _wave(rng, 2), 2, reaction=rng.uniform(1, 10))


def poisson(rng: Generator) -> KnownStudy:
    """The textbook case, with u = 0 on the boundary."""
    d = int(rng.integers(2, 4))
    return _elliptic(rng, d, f"prod(sin(pi*xi))*exp({rng.uniform(-1, 1):.3f}*x1)", 2)


def point_in_a_cell(rng: Generator) -> KnownStudy:
    """The error at a point depends on its place in its cell, which changes with every level."""
    points = {f"u{i}": {"at": round(rng.uniform(0.05, 0.95), 3)} for i in range(4)}
    return _elliptic(rng, 1, _wave(rng, 1), 2, reaction=1, quantities=points)


def singular(rng: Generator) -> KnownStudy:
    exact = f"x^{rng.uniform(1.55, 1.95):.3f} + {_wave(rng, 1)}"
    return _elliptic(rng, 1, exact, 3, reaction=rng.uniform(1, 10))


def layer(rng: Generator) -> KnownStudy:
    eps = round(10 ** rng.uniform(-2, -1), 4)
    exact = f"exp((x - 1)/{eps}) + {_wave(rng, 1)}"
    return _elliptic(rng, 1, exact, 3, coefficient=eps, velocity=[1], reaction=1)


def _modes(values: list[float], **keys: Any) -> KnownStudy:
    return KnownStudy({"study": "eigenvalues", "count": 3, **keys}, tuple(sorted(values)[:3]))


def rectangle(rng: Generator) -> KnownStudy:
    width = round(rng.uniform(1.1, 1.5), 3)
    values = [pi**2 * (m**2 / width**2 + n**2) for m in (1, 2, 3) for n in (1, 2, 3)]
    return _modes(values, dimension=2, domain=[[0, width], [0, 1]], **_levels(rng, 2))


def tapered_string(rng: Generator) -> KnownStudy:
    """−(x²u′)′ = λu is an Euler equation."""
    end = round(rng.uniform(1.5, 4), 3)
    values = [1 / 4 + (n * pi / np.log(end)) ** 2 for n in (1, 2, 3)]
    return _modes(values, dimension=1, domain=[[1, end]], coefficient="x^2", **_levels(rng, 2, 3))


def oscillator(rng: Generator) -> KnownStudy:
    """The box is wide enough to change no digit."""
    w = round(rng.uniform(1, 4), 3)
    domain = [[-rng.uniform(7, 8) / sqrt(w), rng.uniform(7, 8) / sqrt(w)]]
    keys = {"dimension": 1, "domain": domain, "reaction": f"({w}*x)^2"}
    return _modes([w, 3 * w, 5 * w], **keys, **_levels(rng, 3, 3))


def plane_oscillator(rng: Generator) -> KnownStudy:
    a, b = round(rng.uniform(1, 1.2), 3), round(rng.uniform(1.3, 1.8), 3)
    keys = {"dimension": 2, "domain": [[-6.5, 6.5], [-6, 6]], "reaction": f"({a}*x)^2 + ({b}*y)^2"}
    return _modes([a + b, 3 * a + b, a + 3 * b], **keys, **_levels(rng, 3) | {"k": 2})


def potential_step(rng: Generator) -> KnownStudy:
    """c is 0 up to x = a, which is no face, and V beyond it."""
    a, V = round(rng.uniform(0.3, 0.7), 3), round(rng.uniform(2, 9), 3)

    def mismatch(value: float) -> float:
        p, q = sqrt(value), sqrt(value - V)
        return p * cos(p * a) * sin(q * (1 - a)) + q * sin(p * a) * cos(q * (1 - a))

    values = [brentq(mismatch, (n * pi) ** 2, (n * pi) ** 2 + V, xtol=1e-14) for n in (1, 2, 3)]
    return _modes(values, dimension=1, reaction=f"where(x < {a}, 0, {V})", **_levels(rng, 2))


Family = Callable[[Generator], KnownStudy]
SMOOTH: tuple[Family, ...] = (
    *(smooth_line, smooth_square, poisson),
    *(rectangle, tapered_string, oscillator, plane_oscillator),
)
IRREGULAR: tuple[Family, ...] = (point_in_a_cell, singular, layer, potential_step)
