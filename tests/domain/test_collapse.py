"""Maps with a collapsed side: their recognition, their metric and their inverse."""

from math import pi as PI

import numpy as np
import pytest

from sgdg_cli.basis.cells import Cells
from sgdg_cli.basis.legendre import gauss
from sgdg_cli.domain.checks import check_map
from sgdg_cli.domain.mapped import MappedBox
from sgdg_cli.domain.pullback import metric
from sgdg_cli.domain.regularise import regularised

SQUARE, DISC = ((0, 1), (0, 1)), ((0, 1), (0, 2 * PI))
CENTRE = ((0, 0),)
MAPS = {
    "disc": (DISC, ("s1*cos(s2)", "s1*sin(s2)"), CENTRE),
    "graded disc": (DISC, ("3 + s1^1.5*cos(s2)", "s1^1.5*sin(s2)"), CENTRE),
    "tokamak": (DISC, ("0.7*s1*cos(s2) - 0.2*s1^2", "1.3*s1*sin(s2)"), CENTRE),
    "D shape": (DISC, ("3 + s1*cos(s2 + 0.3*s1*sin(s2))", "1.7*s1*sin(s2)"), CENTRE),
    "reversed sector": (((0, 5), (-2, 0)), ("s2*cos(s1)", "s2*sin(s1)"), ((1, 1),)),
    "triangle": (SQUARE, ("0.3*s2*(1 - s1) + s1", "s2*2 - 2*s1*s2"), ((0, 1),)),
    "lens": (((-1, 1), (-1, 1)), ("s1", "s2*(1 - s1^2)"), ((0, 0), (0, 1))),
    "cusp": (SQUARE, ("s1", "s1^2*s2"), CENTRE),
    "kite": (((0, 1), (-1, 1)), ("s1*(2 - abs(s2))", "s1*s2"), CENTRE),
    "house": (SQUARE, ("s1", "where(s1 < 1/2, s1*s2, s2/2)"), CENTRE),
    "tetrahedron": (((0, 1),) * 3, ("s1", "s1*s2", "s1*s2*s3"), ((0, 0), (1, 0))),
    "ball": (
        ((0, 1), (0, PI), (0, 2 * PI)),
        ("s1*sin(s2)*cos(s3)", "s1*sin(s2)*sin(s3)", "s1*cos(s2)"),
        ((0, 0), (1, 0), (1, 1)),
    ),
}
every_map = pytest.mark.parametrize(("bounds", "formulas", "sides"), MAPS.values(), ids=MAPS)


@every_map
def test_collapsed_sides_are_recognised_and_the_metric_is_right(bounds, formulas, sides):
    box = MappedBox(bounds, formulas)
    check_map(box)
    assert box.collapsed_sides == sides
    s = box.place_all(np.random.default_rng(0).uniform(0.01, 0.99, (len(bounds), 30)))
    volume, inverse = np.abs(np.linalg.det(box.jacobian(s))), np.linalg.inv(box.jacobian(s))
    G = np.moveaxis([[entry(s) for entry in row] for row in metric(box)], 2, 0)
    assert box.volume_element(s) == pytest.approx(volume)
    assert pytest.approx(volume[:, None, None] * inverse @ inverse.mT, abs=1e-9) == G
    assert box.area_element(1)(s) == pytest.approx(volume * np.linalg.norm(inverse[:, 1], axis=1))
    cells, closed = [Cells.uniform(1)] * len(bounds), box.sample(200, seed=1, closed=True)
    for entry in {entry for row in metric(box) for entry in row}:
        assert np.abs(regularised(entry, box, 2, cells)(closed)).max() < 1e4


@every_map
def test_points_are_located_at_any_distance_from_a_collapsed_side(bounds, formulas, sides):
    box, rng = MappedBox(bounds, formulas), np.random.default_rng(2)
    t = rng.random((len(bounds), 600))
    for m, end in sides:
        near = np.where(rng.random(600) < 0.2, 0, 10 ** rng.uniform(-14, 0, 600))
        t[m] = np.where(rng.random(600) < 0.6, np.abs(end - near), t[m])
    x = box.image(box.place_all(t))
    assert box.image(box.place_all(box.locate(x))) == pytest.approx(x, abs=1e-11)


def test_the_centre_has_one_fixed_preimage():
    disc = MappedBox(*MAPS["disc"][:2])
    assert disc.locate(np.array([[0, 1e-15], [0, -1e-15]])).tolist() == [[0, 0], [0.5, 0.5]]


def test_a_tiny_hole_is_no_collapsed_side():
    assert not MappedBox(((-40, 0), (0, 6)), ("exp(s1)*cos(s2)", "exp(s1)*sin(s2)")).collapsed_sides


@pytest.mark.parametrize("k", [1, 3, 8])
def test_the_regularised_coefficient_integrates_as_the_gauss_rule_does(k):
    disc, h = MappedBox(*MAPS["disc"][:2]), 1 / 8
    entry = regularised(metric(disc)[1][1], disc, k, [Cells.uniform(3)] * 2)
    (t, w), (fine, weights) = gauss(2 * k + 1), gauss(30)
    for power in (0, 2 * k):
        exact = weights @ (entry([h * fine, fine]) * fine**power)
        assert exact == pytest.approx(w @ (t**power / (h * t)), rel=1e-11)
    assert entry([np.array([0.5]), np.zeros(1)]) == 2
