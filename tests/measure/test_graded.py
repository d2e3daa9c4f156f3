"""Norms on strongly graded meshes, against Gauss rules that go far into a singular point."""

from math import inf

import numpy as np
import pytest

from sgdg_cli.basis.cells import Cells
from sgdg_cli.box import Box
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.problem.reading import make_reader
from sgdg_cli.projection.orthogonal import project
from sgdg_cli.space.gridded import GridEvaluator
from sgdg_cli.space.layout import Space

THINNEST = 1e-10


def graded(N, centre):
    s = np.linspace(0, 1, 2**N + 1) - centre
    faces = np.sign(s) * np.abs(s) ** (np.log(THINNEST) / np.log(2**-N))
    return Cells((faces - faces[0]) / (faces[-1] - faces[0]))


def rule(cells, centre, count):
    """Offsets from the centre, which keep their digits however small they are, and weights."""
    gaps = cells.faces - centre
    steps = np.outer([-1, 1], np.append(0.5 ** np.arange(1, 40), 0.25 ** np.arange(20, 80)))
    ends = np.unique(np.clip(np.append(gaps, steps), gaps[0], gaps[-1]))
    x, w = np.polynomial.legendre.leggauss(count)
    x, w = np.append(x, [-0.9999, 0.9999]), np.append(w, [0, 0])  # for the maximum
    half = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()


def brute_force(space, x, centre, a):
    """The norms of u_h − r^a."""
    d = space.dimension
    offsets, w = rule(space.cells[0], centre, 80 if d == 1 else 5)
    t = [centre + np.sign(offsets) * np.maximum(np.abs(offsets), 3e-16)] * d
    parts = np.meshgrid(*[offsets] * d, indexing="ij", sparse=True)
    r, weights = np.sqrt(sum(p**2 for p in parts)), w if d == 1 else np.outer(w, w)
    u_h = GridEvaluator(space, x)
    e = u_h.values(t) - r**a
    slopes = sum((u_h.values(t, m) - a * r ** (a - 2) * parts[m]) ** 2 for m in range(d))
    return ({"L1": np.sum(weights * np.abs(e))} if d == 1 else {}) | {
        "L2": np.sqrt(np.sum(weights * e**2)),
        "Linf": np.abs(e).max(),
        "H1semi": np.sqrt(np.sum(weights * slopes)) if 2 * a + d > 2 else inf,
    }


@pytest.mark.parametrize(
    ("d", "a", "centre"),
    [(1, 0.1, 0), (1, 0.6, 0.5), (2, 0.1, 0.5), (2, 2 / 3, 1)],
)
def test_a_singular_point_in_the_thinnest_cell(d, a, centre):
    N, box = 8 if d == 1 else 5, Box.unit(d)
    u = make_reader(d, {})(f"sum((xi - {centre})^2)^{a / 2}", ("exact",))
    space = Space.named("sparse" if d == 1 else "full", d, 2, N, [graded(N, centre)] * d)
    x = project(u, box, space).coefficients
    error = Error(box, space, x, N, u, tuple(map(u.derivative, range(d))), (False,) * d)
    expected = brute_force(space, x, centre, a)
    found = error_norms(error, expected, None)
    for norm, true in expected.items():
        value, spread = found[norm].value, found[norm].uncertainty
        assert not found[norm].is_lower_bound
        assert value == pytest.approx(true, rel=max(1e-3, spread / value), abs=0)
        assert spread <= 0.005 * value


def test_the_energy_takes_its_limits_within_the_thinnest_cell():
    box, u = Box.unit(1), make_reader(1, {})("x^1.1", ("exact",))
    space = Space.named("sparse", 1, 1, 3, [graded(3, 0)])
    x = np.random.default_rng(0).standard_normal(space.size)  # far larger than u
    with_u, alone = (
        error_norms(Error(box, space, x, 3, f, (f.derivative(0),), (False,)), ["energy"], None)
        for f in (u, Field.constant(0))
    )
    assert with_u["energy"].value == pytest.approx(alone["energy"].value, rel=1e-3)
