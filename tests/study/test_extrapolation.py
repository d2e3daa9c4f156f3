import pytest
from hypothesis import given
from hypothesis import strategies as st

from sgdg_cli.study import extrapolation as e
from sgdg_cli.study.extrapolation import Sample, extrapolate
from sgdg_cli.uncertain import Uncertain


def samples(*values, uncertainty=1e-10):
    return [Sample(N, Uncertain(value, uncertainty)) for N, value in enumerate(values)]


@given(st.floats(0.3, 3), st.lists(st.integers(0, 8), min_size=4, max_size=4, unique=True))
def test_a_pure_power_gives_its_order_and_limit_at_any_steps(order, levels):
    found = extrapolate([Sample(N, Uncertain(5 - 3 * 2 ** (-order * N))) for N in sorted(levels)])
    assert [x.order and x.order.value for x in found] == [None, None, *[pytest.approx(order)] * 2]
    assert (found[-1].limit.value, found[-1].warning) == (pytest.approx(5), None)
    assert found[-1].band.value == pytest.approx(1.25 * 3 * 2 ** (-order * max(levels)), rel=1e-5)


@pytest.mark.parametrize(
    ("values", "warning", "safety"),
    [
        ((1, 2, 1.5), e.OSCILLATING, None),
        ((1, 2, 3), e.DIVERGING, None),
        ((1, 1, 2), e.DIVERGING, None),
        ((1, 2, 2 + 1e-9), None, None),
        ((0, 8, 9), e.UNCONFIRMED, 3),
        ((0, 4, 5), None, 1.25),
        ((-32, 0, 4, 5), None, 3),  # the order moves from 3 to the formal one
        ((-48, 0, 3, 3.5), None, 3),  # from 4 to 2.6, which is well on the way
        ((-16, 0, 4, 6), None, 3),  # from 2 to 1, which only widens the band
        ((1, 0, 4, 6), None, 3),  # the same after an oscillation
        ((1, 0, 4, 4.5), e.UNCONFIRMED, 3),
        ((-16, 0, 4, 4.5), e.DRIFTING, 3),  # and here away from it
        ((1, 0, 4, 5), e.UNCONFIRMED, 3),  # the formal order, but just after an oscillation
    ],
)
def test_an_order_is_trusted_only_if_it_is_confirmed(values, warning, safety):
    last = extrapolate(samples(*values), formal_orders=[2])[-1]
    assert last.warning == warning
    assert (last.band and last.band.value / (last.limit.value - values[-1])) == pytest.approx(
        safety
    )


def test_values_that_are_too_uncertain_are_not_said_to_agree():
    assert extrapolate(samples(3.27, 3.252, 3.237, uncertainty=1.4))[-1].warning == e.NOISY


def test_a_limit_below_a_known_bound_is_not_given():
    falling = samples(12, 11, 10.05)
    assert extrapolate(falling)[-1].limit.value == pytest.approx(-8)
    assert extrapolate(falling, least=0)[-1] == e.Extrapolation(warning=e.IMPOSSIBLE)


def test_samples_that_miss_the_data_are_not_trusted():
    first, *others = samples(0, 4, 5)
    assert extrapolate([first._replace(resolved=False), *others], [2])[-1].warning == e.UNRESOLVED


@pytest.mark.parametrize(
    ("values", "is_tentative"),
    [((-32, 0, 4, 5), False), ((-16, 0, 4, 6), True), ((1, 0, 4, 6), True)],
)
def test_a_limit_is_tentative_unless_its_order_is_confirmed_or_formal(values, is_tentative):
    assert extrapolate(samples(*values), [2])[-1].is_tentative == is_tentative
