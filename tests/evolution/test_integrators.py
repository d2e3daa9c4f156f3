"""The integrators, against the dense matrix exponential of the semi-discrete system."""

import numpy as np
import pytest
from scipy.linalg import eig

from sgdg_cli.errors import NumericalError
from sgdg_cli.evolution import rational, taylor
from sgdg_cli.evolution.forcing import forcing_of
from sgdg_cli.evolution.system import SemiDiscreteSystem
from sgdg_cli.evolution.theta import take_steps
from sgdg_cli.evolution.trajectory import Accuracy, Trajectory
from sgdg_cli.problem.evolution import define_evolution
from sgdg_cli.scheme.load import load_vector
from sgdg_cli.space.layout import Space

BUMP = "prod(4*xi*(1 - xi)*exp(xi - 1/2))"
ABSENT = dict.fromkeys(("initial", "exact", "source", "domain", "gradient"))


def system_of(d=2, k=2, N=3, sigma=48, **keys):
    evolution = define_evolution(d, **ABSENT | {"boundary": "dirichlet", "parameters": {}} | keys)
    return SemiDiscreteSystem(evolution, Space.named("sparse", d, k, N), sigma, 1000)


def dense_solution(system):
    """By Duhamel's formula in the eigenvectors, with panels that shrink towards every break."""
    A = system.A.explicit().matrix().toarray()
    M = np.array([system.mass(column) for column in np.eye(len(A))])
    rates, modes = eig(A, M)
    to_modes, end = np.linalg.inv(M @ modes), system.evolution.end
    ends = np.unique([*system.forcing.panel_ends, *end * (1 - 0.5 ** np.arange(45))])
    points, weights = np.polynomial.legendre.leggauss(40)
    times = (ends[:-1, None] + np.outer(np.diff(ends), points + 1) / 2).ravel()
    weights = np.outer(np.diff(ends), weights / 2).ravel()
    loads = to_modes @ system.loads.T @ system.forcing(times)
    forced = loads * np.exp(-np.outer(rates, end - times)) @ weights
    free = np.exp(-rates * end) * (to_modes @ M @ system.initial_state.x)
    return (modes @ (free + forced)).real


PROBLEMS = {
    "heat": {"time": 0.05, "initial": BUMP},
    "a discontinuous start": {"time": 0.05, "initial": "where(x < 0.3, 1, 0)"},
    "a very short time": {"time": 1e-5, "initial": "where(x < 0.3, 1, 0)"},
    "decay by 86 digits": {"time": 10, "initial": BUMP},
    "growth": {"time": 1, "reaction": -60, "initial": BUMP},
    "a source that switches on": {"time": 1, "source": "where(t > 0.9, x, 0)"},
    "a short pulse": {"time": 0.2, "source": "exp(-((t - 0.13)/1e-4)^2)"},
    "many periods": {"time": 30, "source": "sin(2*pi*t)*x + y*cos(t)"},
    "a moving source": {"time": 0.5, "coefficient": 0.1, "source": "exp(-4*(x - t)^2)*sin(6*t)"},
    "a density": {"time": 0.5, "density": "2 + x", "exact": "sin(2*x - 3*t)*(1 + y)"},
    "transport": {
        "time": 1,
        "coefficient": 0,
        "velocity": [1, 1],
        "boundary": "periodic",
        "initial": "sin(2*pi*(x + y))",
    },
    "transport with a density": {
        "time": 2,
        "coefficient": 0,
        "velocity": [1, 0.5],
        "density": "2 + sin(2*pi*x)",
        "boundary": "periodic",
        "initial": "sin(2*pi*(x + y))",
    },
    "forced transport from rest": {
        "time": 1,
        "coefficient": 0,
        "velocity": [1, 1],
        "boundary": "periodic",
        "source": "t^10*sin(2*pi*x) + where(t < 0.3, 0, y*cos(9*t))",
    },
    "a little diffusion": {
        "time": 1,
        "coefficient": 1e-2,
        "velocity": [1, 1],
        "boundary": "periodic",
        "initial": "sin(2*pi*(x + y))",
    },
    "Fokker-Planck": {
        "time": 5,
        "velocity": ["-4*(x - 0.5)", "x - 4*y"],
        "conservative": True,
        "boundary": "neumann",
        "initial": BUMP,
    },
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_estimate_bounds_the_error_and_meets_the_tolerance(name):
    system = system_of(**PROBLEMS[name])
    state = Trajectory(system, Accuracy()).at(system.evolution.end)
    error, size = np.linalg.norm(state.x - dense_solution(system)), np.linalg.norm(state.x)
    assert error <= 2 * state.error + 1e-10 * size  # the dense solution has its own rounding
    assert state.error <= 4 * Accuracy().on(system.space)(state.x) + 1e-12 * size


def test_the_estimate_of_the_rational_method_is_sharp():
    system = system_of(**PROBLEMS["heat"])
    state = Trajectory(system, Accuracy()).at(0.05)
    assert state.error < 30 * np.linalg.norm(state.x - dense_solution(system))


def test_the_number_of_solves_does_not_grow_with_the_stiffness():
    def solves(N):
        system, calls = system_of(d=1, N=N, **PROBLEMS["heat"]), []
        rational.advance(system, system.initial_state, 0.05, lambda x: 1e-8, calls.append)
        return len(calls)

    assert solves(10) <= solves(4) + 2 <= 20


def test_a_window_that_does_not_converge_is_shortened(monkeypatch):
    monkeypatch.setattr(rational, "basis_length", lambda unknowns: 16)
    system, times = system_of(**PROBLEMS["a little diffusion"]), []
    state = rational.advance(system, system.initial_state, 1.0, lambda x: 1e-7, times.append)
    assert len(set(times)) > 2
    assert np.linalg.norm(state.x - dense_solution(system)) < 1e-7


def test_transport_takes_no_linear_solve(monkeypatch):
    monkeypatch.setattr(rational, "advance", None)
    assert Trajectory(system_of(**PROBLEMS["transport"]), Accuracy()).at(1).time == 1


def test_stiff_diffusion_takes_no_explicit_step(monkeypatch):
    monkeypatch.setattr(taylor, "advance", None)
    assert Trajectory(system_of(**PROBLEMS["heat"]), Accuracy()).at(0.05).time == 0.05


def test_a_later_time_goes_on_from_the_earlier_one():
    trajectory, times = Trajectory(system_of(**PROBLEMS["heat"]), Accuracy()), []
    trajectory.at(0.02)
    state = trajectory.at(0.05, times.append)
    assert min(times) == 0.02
    assert np.linalg.norm(state.x - dense_solution(trajectory.system)) <= 2 * state.error


@pytest.mark.parametrize("time", [0.1, 1000])
@pytest.mark.parametrize(
    "keys",
    [
        {"density": "1 + x*y"},
        {"velocity": ["-4*(x - 0.5)", "x - 4*y"], "conservative": True},
        {"velocity": [3, 0], "boundary": {"x1": "periodic", "x2": "neumann"}},
    ],
)
def test_the_mass_is_conserved_between_walls(keys, time):
    system = system_of(**{"time": time, "initial": "x < 0.3", "boundary": "neumann"} | keys)
    before = system.mass(system.initial_state.x)[0]
    states = [Trajectory(system, Accuracy()).at(time)]
    states += [take_steps(system, "crank-nicolson", 5, time, lambda time: None)]
    assert [system.mass(state.x)[0] for state in states] == pytest.approx([before] * 2, rel=1e-10)


def test_the_mass_gains_what_the_source_supplies():
    system = system_of(time=2, source="x*sin(t)", boundary="neumann")
    assert Trajectory(system, Accuracy()).at(2).x[0] == pytest.approx((1 - np.cos(2)) / 2, 1e-12)


def test_the_separated_load_is_the_load_at_any_time():
    system = system_of(N=2, time=0.5, exact="sin(2*x - 3*t)*exp(y*(1 - t))")
    for time in 0.0, 0.123, 0.5:
        load = load_vector(system.A.with_data(system.evolution.data_at(time))).coefficients
        assert np.linalg.norm(system.load(time) - load) < 1e-12 * np.linalg.norm(load)


def test_data_that_separate_take_one_snapshot_for_each_product():
    assert forcing_of(system_of(**PROBLEMS["many periods"]).evolution).rank == 2


@pytest.mark.parametrize("time", [1e-4, 1])
def test_too_small_a_penalty_is_refused_by_either_method(time):
    with pytest.raises(NumericalError, match="sigma"):
        Trajectory(system_of(time=time, initial=BUMP, sigma=1), Accuracy()).at(time)


def test_a_solution_that_overflows_is_refused():
    with pytest.raises(NumericalError, match="grows past the limit"):
        Trajectory(system_of(time=100, reaction=-60, initial=BUMP), Accuracy()).at(100)


def test_data_too_small_to_affect_u_take_few_snapshots():
    keys = {"domain": [[-8, 11], [-8, 9]], "coefficient": 0, "velocity": [1, "1/3"], "time": 3}
    assert system_of(**keys, exact="exp(-((x - t)^2 + (y - t/3)^2)/2)").forcing.rank <= 6


def test_the_load_keeps_its_digits_while_u_decays():
    system = system_of(d=1, time=1, exact="exp(-50*t)*sin(3*x*(1 + t))")
    load = load_vector(system.A.with_data(system.evolution.data_at(0.99))).coefficients
    assert np.linalg.norm(system.load(0.99) - load) < 1e-10 * np.linalg.norm(load)
