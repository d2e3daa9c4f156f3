"""The calculus of a map, its inverse, and the maps that are refused."""

import pickle

import numpy as np
import pytest

from sgdg_cli import InputError
from sgdg_cli.basis.cells import Cells
from sgdg_cli.domain.checks import check_map, unfitted_kink
from sgdg_cli.domain.mapped import MappedBox
from sgdg_cli.domain.pullback import metric
from sgdg_cli.formula.parser import parse
from sgdg_cli.formula.separate import separate

PI = np.pi
POLAR = ("s1*cos(s2)", "s1*sin(s2)")
SPHERICAL = ("s1*sin(s2)*cos(s3)", "s1*sin(s2)*sin(s3)", "s1*cos(s2)")
TRAPEZOIDS = ("where(s1 < 0, -s2, s1 - s2 + s1*s2)", "where(s1 < 0, s1 + s2 + s1*s2, s2)")
SQUARE = ((0, 1), (0, 1))
MAPS = {
    "annulus": MappedBox(((1, 2), (0, 2 * PI)), POLAR),
    "thin ring": MappedBox(((1, 1.001), (0, 2 * PI)), POLAR),
    "reversed": MappedBox(((0, 4.7), (0.001, 1)), ("s2*cos(s1)", "s2*sin(s1)")),
    "wedge": MappedBox(((-14, 0), (0, 1.5 * PI)), ("exp(s1)*cos(s2)", "exp(s1)*sin(s2)")),
    "channel": MappedBox(((0, 30), (0, 1)), ("s1", "s2*(1 + a*sin(s1)) + cos(s1)"), (("a", 0.3),)),
    "L": MappedBox(((-1, 1), (0, 1)), TRAPEZOIDS),
    "L by max": MappedBox(
        ((-1, 1), (0, 1)), ("max(s1, 0)*(1 + s2) - s2", "(s1 - abs(s1))/2*(1 + s2) + s2")
    ),
    "shell": MappedBox(((1, 2), (0.3, 2.5), (0, 2 * PI)), SPHERICAL),
    "line": MappedBox(((0, 1),), ("-exp(3*s1)",)),
    "6D": MappedBox(((1, 2), (0, 6), *SQUARE * 2), (*POLAR, "s3", "s4 + s3/2", "s5*1e5", "s6")),
}
every_map = pytest.mark.parametrize("box", MAPS.values(), ids=MAPS)


@every_map
def test_regular_maps_pass_and_their_metric_is_short(box):
    check_map(box)
    s = box.sample(50, seed=0)
    J = box.jacobian(s)
    density, inverse = np.abs(np.linalg.det(J)), np.linalg.inv(J)
    assert box.volume_element(s) == pytest.approx(density)
    G = np.moveaxis([[entry(s) for entry in row] for row in metric(box)], 2, 0)
    assert pytest.approx(density[:, None, None] * inverse @ inverse.mT, abs=1e-9 * G.max()) == G
    assert box.area_element(0)(s) == pytest.approx(density * np.linalg.norm(inverse[:, 0], axis=1))
    for entry in {entry for row in metric(box) for entry in row}:
        trains = separate(entry, box).trains
        assert len(trains) <= 4
        assert all(train.is_product for train in trains)


def test_polar_coordinates_cancel():
    box = MAPS["annulus"]
    assert [[str(entry) for entry in row] for row in metric(box)] == [["x1", "0"], ["0", "1/x1"]]
    assert box.pull(parse("log(hypot(x, y)) + where(x^2 + y^2 < 2, 1, 3)", 2, {})).axes == [0]
    assert box.pull(parse("atan2(y, x)", 2, {})).axes == [1]


def test_a_distance_keeps_its_digits():
    distance = MAPS["annulus"].pull(parse("hypot(x - 1.5, y)", 2, {}))
    assert distance([np.array([1.5]), np.array([1e-10])]) == pytest.approx(1.5e-10, abs=0)


@every_map
def test_the_inverse_finds_every_point_of_the_closed_domain(box):
    s = np.array(box.sample(2000, seed=1, closed=True))
    x = box.image(s)
    t = box.locate(x)
    assert box.image(box.place_all(t)) == pytest.approx(x, rel=1e-11, abs=1e-11)
    inner = (np.abs(box.fractions(s) - 0.5) < 0.499).all(axis=0)
    assert t[:, inner] == pytest.approx(box.fractions(s)[:, inner], abs=1e-10)


def test_points_outside_have_no_preimage():
    x = np.random.default_rng(0).uniform(-2.5, 2.5, (2, 3000))
    x[:, :3] = [[0, 1 - 1e-9, 2 + 1e-9], [0, 0, 0]]
    outside = np.isnan(MAPS["annulus"].locate(x)[0])
    assert np.array_equal(outside, np.abs(np.hypot(*x) - 1.5) > 0.5)


@pytest.mark.parametrize(
    ("bounds", "formulas", "message"),
    [
        (((-1, 2), (0, 1)), POLAR, r"folds over.*s = \(0, "),
        (SQUARE, ("s1", "(s2 - 0.3)^2"), r"folds over.*, 0\.3\), where x = "),
        (SQUARE, ("s1 + 0.002*exp(-((s1 - 0.7)/0.001)^2)", "s2"), r"folds over.*s = \(0\.70"),
        (SQUARE, ("abs(s1 - 0.25)", "s2"), r"folds over.*s = \(0\.25, "),
        (SQUARE, ("s1^2", "s1*s2"), r"degenerates.*s = \(0, .*x = \(0, 0\).*whole side"),
        (SQUARE, ("s1^1.1", "s2"), r"degenerates.*s = \(0, "),
        (SQUARE, ("(s1 - 0.4)^3", "s2"), r"degenerates.*s = \(0\.4, "),
        (SQUARE, ("s1 + s2", "s1 + s2"), "degenerates"),
        (SQUARE, ("s1", "1"), "degenerates"),
        (((0, 1), (0, 7)), POLAR, "overlaps itself"),
        (((0, 1), (0, 2 * PI), (0, PI)), SPHERICAL, "folds over"),
        (SQUARE, ("s1*sqrt(1 - s2^2/2)", "s2*sqrt(1 - s1^2/2)"), r"degenerates.*s = \(1, 1\)"),
        (SQUARE, ("sqrt(s1)", "s2"), r"derivative is not finite at s = \(0, "),
        (SQUARE, ("log(s1 - 0.5)", "s2"), r"map\[1\]: it is not finite at s = "),
        (SQUARE, ("s1", "s2 + where(s1 < 0.5, 0, 0.1)"), r"map\[2\].*tears.*s = \(0\.5, "),
        (((1, 2), (0, 7)), POLAR, "overlaps itself"),
        (((1, 2), (0, 6.2832)), POLAR, "overlaps itself"),
        (((1, 2), (0, 4 * PI)), POLAR, "overlaps itself"),
        (((1, 2), (0, 7)), ("(s1 + s2/7)*cos(s2)", "(s1 + s2/7)*sin(s2)"), "overlaps itself"),
        (((1, 2), (0, 7), *SQUARE), (*POLAR, "s3", "s4"), "overlaps itself"),
    ],
)
def test_bad_maps_are_refused_with_the_point(bounds, formulas, message):
    with pytest.raises(InputError, match=message):
        check_map(MappedBox(bounds, formulas))


def test_a_kink_is_found_unless_it_is_on_a_face():
    halves = [Cells.uniform(1)] * 2
    assert unfitted_kink(MAPS["L"], halves) is None
    assert unfitted_kink(MAPS["L"], [Cells.uniform(0)] * 2)[0] == pytest.approx(0, abs=1e-12)
    assert unfitted_kink(MappedBox(SQUARE, ("s1 + abs(s1 - s2)/4", "s2")), halves)
    smooth = MappedBox(SQUARE, ("s1 + max(s1 - 0.3, 0)^2", "s2"))
    assert unfitted_kink(smooth, halves) is None


def test_a_mapped_box_travels_to_workers_as_text():
    box = MAPS["channel"]
    assert pickle.loads(pickle.dumps(box)).volume_element == box.volume_element
