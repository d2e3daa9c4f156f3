"""A finer solution that stands in for an unknown u, and what its own error does to a row."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

from sgdg_cli.arrays import Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.dirichlet import has_jump, misfit
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import Norms
from sgdg_cli.measure.reference import Tail, order_at
from sgdg_cli.problem.equation import Equation
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.notes import on_reference, values_jump
from sgdg_cli.storage.row import Row

MATTERS = 0.01  # of a figure: less may stay unmarked
WITH_GRADIENT = ("H1", "H1semi", "energy")

Solve = Callable[[Space], Array]


class Reference:
    """The solutions in the nested `spaces`, up to that of level `top`.

    All that is known of its error comes from solutions of its own, never from other rows.
    """

    def __init__(
        self, equation: Equation, spaces: Callable[[int], Space], top: int, solve: Solve
    ) -> None:
        self._equation, self._spaces, self._top = equation, spaces, top
        self._solutions: dict[int, tuple[Space, Array]] = {}
        self._distances: dict[tuple[int, int, str], float] = {}
        self.space, self.x = self._solution(top, solve)

    def error_of(self, space: Space, x: Array) -> Error:
        return self._difference(space, x, self.space, self.x)

    def judge(
        self, row: Row, level: int, floors: Mapping[str, float], solve: Solve, *, true_norms: bool
    ) -> Row:
        """Mark the errors of the solution of `level` that the reference's own error may change.
        Differences below `floors` are rounding. Unless they are `true_norms`, the errors are
        taken at Gauss points, and owe nothing to the boundary."""
        if true_norms:
            row = self._without_infinite(row)
        errors, estimates, orders = dict(row.errors), dict(row.estimates), {}
        limited, divergent = list[str](), list[str]()
        for norm, error in row.errors.items():
            distance = partial(self._distance, norm=norm, solve=solve)
            if norm in row.round_off or distance(self._top - 1, self._top) <= floors[norm]:
                continue
            tail = self._tail(norm, solve)
            doubt = tail.uncertainty(error, self._top - level)
            if norm == "Linf" and true_norms and doubt > MATTERS * error:
                before = distance(level, self._top - 1) if level < self._top - 1 else 0.0
                doubt = tail.uncertainty_of_maximum(error - before)
                errors[norm] = max(error, self._misfit(level, solve))
            if doubt <= MATTERS * error:
                continue
            estimates[norm] = estimates.get(norm, 0.0) + doubt / errors[norm]
            limited.append(norm)
            if not tail.converges:
                divergent.append(norm)
            if not row.target and (order := order_at(level, distance)) is not None:
                orders[norm] = order
        row = replace(
            row,
            errors=errors,
            estimates=estimates,
            orders=orders,
            reference_limited=limited,
            divergent=divergent,
            lower_bounds=[norm for norm in row.lower_bounds if norm not in limited],
        )
        return replace(row, notes=row.notes + on_reference(row))

    def _without_infinite(self, row: Row) -> Row:
        infinite = [norm for norm in row.errors if norm in WITH_GRADIENT]
        if not infinite or not self._has_jump:
            return row
        return replace(
            row,
            errors={norm: e for norm, e in row.errors.items() if norm not in infinite},
            estimates={norm: e for norm, e in row.estimates.items() if norm not in infinite},
            infinite=row.infinite + infinite,
            notes=[*row.notes, *map(values_jump, infinite)],
        )

    @cached_property
    def _has_jump(self) -> bool:
        return has_jump(self._equation)

    def _tail(self, norm: str, solve: Solve) -> Tail:
        top, distance = self._top, partial(self._distance, norm=norm, solve=solve)
        if norm != "Linf":
            return Tail.beyond(
                top, distance, partial(distance, norm="L2" if norm == "L1" else norm)
            )
        tail = Tail.beyond(top, distance, None)
        return tail.at_least(self._misfit(max(top - 2, 0), solve), self._misfit(top, solve))

    def _solution(self, level: int, solve: Solve) -> tuple[Space, Array]:
        if level not in self._solutions:
            x = solve(self._spaces(level))
            self._solutions[level] = self._spaces(level), x  # without the solver's tables of poles
        return self._solutions[level]

    def _lower(self, level: int, solve: Solve) -> tuple[Space, Array] | None:
        """A coarse level that no row asked for may be unsolvable, as with a σ that is too small."""
        try:
            return self._solution(level, solve)
        except NumericalError:
            if level >= self._top - 1:
                raise
            return None

    def _distance(self, low: int, high: int, *, norm: str, solve: Solve) -> float:
        if (low, high, norm) not in self._distances:
            coarse, fine = (self._lower(level, solve) for level in (low, high))
            norms = Norms(self._difference(*coarse, *fine), None) if coarse and fine else None
            self._distances[low, high, norm] = norms[norm].value if norms else 0.0
        return self._distances[low, high, norm]

    def _difference(self, space: Space, x: Array, finer: Space, y: Array) -> Error:
        zero, box = Field.constant(0), self._equation.box
        difference, gradient = space.embed(x, finer) - y, (zero,) * box.dimension
        return Error(box, finer, difference, space.level, zero, gradient, self._equation.periodic)

    def _misfit(self, level: int, solve: Solve) -> float:
        solution = self._lower(level, solve)
        return misfit(self._equation, *solution) if solution else 0.0
