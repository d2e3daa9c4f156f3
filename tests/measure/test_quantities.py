"""Point values, integrals and fluxes of a discrete solution."""

import numpy as np
import pytest
from oracle import STEP, Grid
from support import equation_of

from sgdg_cli import Problem
from sgdg_cli.basis.cells import Cells
from sgdg_cli.formula.parser import parse
from sgdg_cli.linear.discrete import DiscreteProblem, Stop
from sgdg_cli.measure.quantities import Flux, PointValue, WeightedIntegral, measure_quantities
from sgdg_cli.problem.define import define_equation
from sgdg_cli.scheme import weights
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.space.layout import Space
from sgdg_cli.uncertain import Cause

DEFAULTS = {"exact": None, "source": None, "coefficient": 1, "reaction": 0, "domain": None}
DEFAULTS |= {"boundary": "dirichlet", "parameters": {}, "gradient": None}
GENERAL = {
    "domain": [[1, 3], [0, 0.5]],
    "coefficient": [["2 + x", "y/2"], ["y/2", "1 + x*y"]],
    "reaction": "x",
    "velocity": ["y + x", "1 - x"],
}


def solved(equation, k, N, grading=1, sigma=200):
    cells = [Cells(np.linspace(0, 1, 2**N + 1) ** grading)] * equation.box.dimension
    space = Space.named("sparse", equation.box.dimension, k, N, cells)
    discrete = DiscreteProblem(equation, space, sigma, projected=False)
    return discrete, discrete.solve(Stop(error=0.0))


def fluxes(equation):
    return [Flux(equation, side) for side in equation.all_sides()]


@pytest.mark.parametrize(
    "data",
    [
        {"boundary": {"x1_low": "neumann", "x2_high": {"type": "robin", "alpha": "1 + x"}}},
        {"velocity": None, "coefficient": 1e-3, "reaction": 0},
    ],
)
def test_a_solution_in_the_space_gives_the_exact_quantities_within_their_uncertainties(data):
    equation = define_equation(2, **DEFAULTS | GENERAL | data | {"exact": "1 + x*y + y^2"})
    quantities = [
        PointValue(equation, (0.25, 0.3)),
        WeightedIntegral(equation, parse("sin(x) + y", 2, {})),
        *fluxes(equation),
    ]
    found = measure_quantities(quantities, *solved(equation, 2, 3, grading=2))
    assert found[0].value == pytest.approx(1 + 1.5 * 0.15 + 0.15**2)
    for quantity, each in zip(quantities, found, strict=True):
        assert abs(each.value - quantity.of_exact().value) <= each.uncertainty < 1e-5


@pytest.mark.parametrize(
    "boundary",
    [
        {"type": "dirichlet", "value": "x*y^2"},
        {"x1": {"type": "neumann", "value": "y"}, "x2_low": {"type": "robin", "alpha": "x"}},
    ],
)
def test_the_fluxes_balance_the_source_on_a_coarse_mesh(boundary):
    equation = define_equation(2, **DEFAULTS | GENERAL | {"source": "x^3", "boundary": boundary})
    discrete, solution = solved(equation, 1, 2, grading=2)
    box, space, x = equation.box, discrete.space, solution.x
    inside = Grid(box, space, 5)
    stored = inside.weights @ ((inside.x[0] - 1) * (inside.values @ x))  # c − ∇·b = x − 1
    carried = 0.0
    for side in equation.all_sides():
        on = Grid(box, space, 5, side.axis, abs(side.end - STEP))
        u = side.value(on.x) if side.kind == "dirichlet" else on.values @ x
        carried += side.normal * on.weights @ (equation.velocity[side.axis](on.x) * u)
    total = sum(each.value for each in measure_quantities(fluxes(equation), discrete, solution))
    assert total + 10 == pytest.approx(stored + carried, abs=1e-9)


def test_what_leaves_a_periodic_side_enters_the_other():
    data = {"source": "sin(2*pi*x + 1) + x", "reaction": 1, "velocity": [3], "boundary": "periodic"}
    equation = define_equation(1, **DEFAULTS | data)
    discrete, solution = solved(equation, 2, 2, grading=2)
    low, high = (each.value for each in measure_quantities(fluxes(equation), discrete, solution))
    fine = measure_quantities(fluxes(equation), *solved(equation, 5, 4))[1].value
    assert low == -high
    assert high == pytest.approx(fine, abs=1e-3)


def test_the_flux_is_right_through_a_layer_that_the_mesh_does_not_resolve():
    data = {"source": 1, "coefficient": 1e-6, "velocity": [1]}
    equation = define_equation(1, **DEFAULTS | data)
    found = measure_quantities(fluxes(equation), *solved(equation, 2, 3, sigma=1e-4))
    assert [each.value for each in found] == pytest.approx([-1e-6, -1 + 1e-6], rel=1e-6)


def test_a_point_on_faces_gets_the_mean_of_its_limits():
    problem = Problem(
        2, source="exp(x + 2*y)", domain=[[0, 0.6], [0, 1]], boundary={"y": "periodic"}
    )
    equation = equation_of(problem)
    discrete, solution = solved(equation, 1, 2, sigma=10)
    u = DiscreteFunction(equation.box, discrete.space, solution.x)
    limits = u.values([[0.45 + dx, y] for dx in (-1e-13, 1e-13) for y in (0, 1)])
    points = [PointValue(equation, (t, 0.0)) for t in (0.75, np.nextafter(0.75, 0))]
    assert np.ptp(limits) > 1e-3
    for each in measure_quantities(points, discrete, solution):
        assert each.value == pytest.approx(limits.mean(), abs=1e-11)


def test_the_free_constant_under_a_map_is_no_uncertainty():
    equation = equation_of(Problem(1, map=["s1 + s1^2"], boundary="neumann", source="cos(pi*x/2)"))
    (found,) = measure_quantities([PointValue(equation, (0.0,))], *solved(equation, 3, 4))
    assert found.value == pytest.approx(4 / np.pi**2, abs=1e-6)
    assert found.uncertainty < 1e-9


def test_a_round_inclusion_of_high_contrast_leaves_the_digits_that_are_right(monkeypatch):
    def total(cells):
        monkeypatch.setattr(weights, "STAIRCASE_CELLS", cells)
        K = "where((x - 0.5)^2 + (y - 0.5)^2 < 0.09, 1000, 1)"
        equation = equation_of(Problem(2, coefficient=K, source=1))
        integral = WeightedIntegral(equation, parse("1", 2, {}))
        return measure_quantities([integral], *solved(equation, 1, 2, sigma=1e4))[0]

    found, finer = total(2**10), total(2**12)
    assert abs(found.value - finer.value) <= found.uncertainty <= 0.1 * found.value


DISC, DISC_AREA = "(x - 0.43)^2 + (y - 0.52)^2 < 0.01", np.pi / 100


@pytest.mark.parametrize(
    ("region", "moment", "most"),
    [(DISC, 0.43 * DISC_AREA, 3e-5), ("x < y", 1 / 6, 5e-4)],
)
def test_a_rough_weight_or_source_gets_a_realistic_uncertainty(region, moment, most):
    """With u = x, a weight gives its first moment. So does a source, as the flux through the right
    side of a strip, whose adjoint solution is x."""
    weighted = equation_of(Problem(2, exact="x"))
    integral = WeightedIntegral(weighted, parse(region, 2, {}))
    heated = equation_of(Problem(2, source=f"-({region})", boundary={"y": "neumann"}))
    for found in (
        integral.of_exact(),
        *measure_quantities([integral], *solved(weighted, 1, 2)),
        *measure_quantities([fluxes(heated)[1]], *solved(heated, 1, 2)),
    ):
        assert abs(found.value - moment) <= found.uncertainty <= most * moment
        assert found.cause is Cause.DATA
