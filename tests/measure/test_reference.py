"""With no `exact`: what is said of the errors, against their true values."""

import pytest
from support import row, rows

from sgdg_cli import Problem
from sgdg_cli.measure.dirichlet import has_jump
from sgdg_cli.measure.reference import TruncationError, order_at

HARMONIC = "exp(x)*sin(y)"


def dirichlet(value):
    return {"type": "dirichlet", "value": value}


def covers(found, norm, true):
    return abs(true / found[norm] - 1) <= found.get("estimates", {}).get(norm, 0.01)


@pytest.mark.parametrize(("k", "marked"), [(1, ["L1", "L2", "Linf", "H1"]), (2, [])])
def test_a_smooth_solution_is_marked_only_where_the_reference_shows(k, marked):
    study = {"dimension": 2, "k": k, "N": 4}
    found = row(boundary={"default": dirichlet(HARMONIC)}, **study)
    true = row(exact=HARMONIC, **study)
    assert found.get("reference_limited", []) == marked
    assert "divergent" not in found
    assert bool(found.get("notes")) == bool(marked)
    for norm in ("L1", "L2", "Linf", "H1"):
        assert covers(found, norm, true[norm])
        assert found.get("estimates", {}).get(norm, 0) < 0.1


def test_slow_convergence_on_a_checkerboard_is_told():
    sides = {"x2": "neumann", "x1_low": "dirichlet", "x1_high": dirichlet(1)}
    K = "where((x - 0.5)*(y - 0.5) > 0, 100, 1)"
    found = row(dimension=2, coefficient=K, boundary=sides, k=2, N=6, norms="L2, H1")
    assert covers(found, "L2", 3.6e-2)
    assert covers(found, "H1", 1.36)
    assert found["divergent"] == ["H1"]
    assert found["orders"]["L2"] == pytest.approx(0.25, abs=0.1)  # twice the corner's exponent
    assert any("does not converge in H1" in note for note in found["notes"])


def test_a_hot_plate_converges_in_l2_alone():
    study = {"dimension": 2, "boundary": {"x2_high": dirichlet(100)}, "k": 1}
    for found, true in zip(
        rows(N=[2, 4], norms="L2, Linf, H1", **study), [4.12, 2.63], strict=True
    ):
        assert covers(found, "L2", true)
        assert found["Linf"] > 50
        assert (found["divergent"], found["infinite"]) == (["Linf"], ["H1"])
        assert found["H1"] == float("inf")
    assert "infinite" not in row(N=2, norms="H1", error_points=3, **study)


@pytest.mark.parametrize(
    ("d", "value", "jumps"),
    [
        (2, "1", True),
        (3, "x*(1 - x)", True),
        (2, "where(abs(x - 0.5) < 0.2, 1, 0)", True),
        (3, "where(hypot(x - 0.5, z - 0.5) < 0.2, 1, 0)", True),
        (2, "sin(3.14159*x)", False),
        (2, "(x*(1 - x))^0.05", False),
        (2, "min(x, 1 - x)", False),
        (3, "x*(1 - x)*z*(1 - z)*(x - 0.5)/hypot(x - 0.5, z - 0.5)", False),
    ],
)
def test_a_jump_in_the_dirichlet_values_is_found(d, value, jumps):
    problem = Problem(d, boundary={"x2_high": dirichlet(value)})
    assert has_jump(problem.internal.equation) == jumps


@pytest.mark.parametrize("cosine", [0, 0.3, 1])
def test_the_tail_of_geometric_steps_is_summed(cosine):
    def distance(low, high):
        steps = [0.7**level for level in range(low + 1, high + 1)]
        return (cosine * sum(steps) ** 2 + (1 - cosine) * sum(s**2 for s in steps)) ** 0.5

    tail, measured = TruncationError.extrapolated(6, distance, distance), distance(4, 6)
    assert tail.size == pytest.approx(distance(6, 200))
    assert tail.effect_on(measured, 2) == pytest.approx(2 * (distance(4, 200) - measured))
    assert 2 ** -order_at(4, distance) == pytest.approx(0.7)


def test_a_lucky_last_step_does_not_raise_the_order():
    steps = {3: 1.0, 4: 1.0, 5: 0.25}
    assert TruncationError.extrapolated(
        5, lambda _, high: steps[high], None
    ).order == pytest.approx(1)


def test_an_order_near_zero_is_not_taken_for_convergence():
    assert [TruncationError(increment=1, order=order).converges for order in (0.1, 0.3)] == [
        False,
        True,
    ]


def test_a_misfit_on_the_boundary_overrules_steps_that_shrink():
    tail = TruncationError(increment=1, order=1)
    assert tail.at_least(2, 0.5) == tail
    assert not tail.at_least(51, 50).converges
    assert tail.at_least(51, 50).size >= 50


def test_a_maximum_that_the_last_step_left_alone_may_still_move():
    assert TruncationError(increment=1, order=1).effect_on_maximum(change=0) == pytest.approx(0.5)


def test_steps_at_round_off_say_nothing_of_convergence():
    sides = {"default": dirichlet("abs(x - 0.5)")}
    study = {"dimension": 1, "source": "where(x < 0.25, 4e-10, 0)", "boundary": sides, "k": 2}
    found = row(N=1, reference_N=7, **study)
    assert "round_off" not in found
    assert "reference_limited" not in found
