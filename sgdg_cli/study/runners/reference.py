"""The reference solution, which stands in for an unknown u, and the effect of its own error."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial

from sgdg_cli.adapt.resolution import Prediction, next_level_error, predictions
from sgdg_cli.adapt.surpluses import Approximation
from sgdg_cli.adapt.transfer import first_guess
from sgdg_cli.arrays import Array
from sgdg_cli.errors import NumericalError
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.dirichlet import has_jump, misfit
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import Norms
from sgdg_cli.measure.reference import TruncationError, order_at
from sgdg_cli.problem.equation import Equation
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.notes import on_reference, values_jump
from sgdg_cli.storage.row import Row

MATTERS = 0.01  # an error with a smaller relative uncertainty is not marked
GRADIENT_NORMS = ("H1", "H1semi", "energy")

# The coefficients in a space, from a first guess. The flag makes the solution a provisional one.
Solve = Callable[[Space, Array | None, bool], Array]


class ReferenceSolution:
    """The solution on level `top` of the nested `spaces`, and those below it that tell its error.

    The first solution starts from `guess`, and the others from the nearest coarser one. A truncated
    finer solution is no guess: its jumps cost up to 70% more iterations than a start from zero.
    Nothing comes from the other rows of a study, so a row's numbers do not depend on them.
    """

    def __init__(
        self,
        equation: Equation,
        spaces: Callable[[int], Space],
        top: int,
        solve: Solve,
        guess: Approximation | None = None,
    ) -> None:
        self._equation, self._spaces, self._top, self._guess = equation, spaces, top, guess
        self._solutions: dict[int, Approximation] = {}
        self._distances: dict[tuple[int, int, str], float] = {}
        self._solution(top - 1, solve)  # it is needed anyway, and shortens the largest solve
        self.space, self.x = self._solution(top, solve)

    def include(self, level: int, solution: Approximation) -> None:
        """Accept the solution on one of the levels, so that it is not computed again."""
        self._solutions.setdefault(level, solution)

    def error_of(self, space: Space, x: Array) -> Error:
        """Return the difference between a solution on a lower level and the reference."""
        return self._difference(Approximation(space, x), self._solutions[self._top])

    def judge(
        self,
        row: Row,
        level: int,
        rms: float,
        floors: Mapping[str, float],
        solve: Solve,
        *,
        true_norms: bool,
    ) -> Row:
        """Return the row of a level, with marks on the errors that the reference may have changed.

        `rms` is the root mean square of the row's error. Differences below `floors` are rounding.
        Unless the errors are `true_norms`, they are sums over Gauss points, which do not feel a
        jump of the boundary values.
        """
        if true_norms:
            row = self._without_infinite(row)
        errors, estimates, orders = dict(row.errors), dict(row.estimates), {}
        limited, divergent = list[str](), list[str]()
        for norm, error in row.errors.items():
            if norm in row.round_off:
                continue
            distance = partial(self._distance, norm=norm, solve=solve)
            uncertainty, converges = error * self._effect_of_unresolved_data(rms), True
            if distance(self._top - 1, self._top) > floors[norm]:
                own = self._own_error(norm, solve)
                extrapolated = own.effect_on(error, self._top - level)
                if norm == "Linf" and true_norms and extrapolated > MATTERS * error:
                    before = distance(level, self._top - 1) if level < self._top - 1 else 0.0
                    extrapolated = own.effect_on_maximum(error - before)
                    errors[norm] = max(error, self._misfit(level, solve))
                uncertainty, converges = uncertainty + extrapolated, own.converges
            if uncertainty <= MATTERS * error:
                continue
            estimates[norm] = estimates.get(norm, 0.0) + uncertainty / errors[norm]
            limited.append(norm)
            if not converges:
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

    def _effect_of_unresolved_data(self, rms: float) -> float:
        """Return the relative change of an error by what the reference misses of the data.

        Missing surpluses are orthogonal to the measured error, and add to it in quadrature.
        """
        hidden = [(each.hidden_error(self.space.levels), each.power) for each in self._predictions]
        return sum((1 + (error / rms) ** p) ** (1 / p) - 1 for error, p in hidden) if rms else 0.0

    @cached_property
    def _predictions(self) -> list[Prediction]:
        reference = self._solutions[self._top]
        return predictions(self._equation, reference, next_level_error(reference))

    def _without_infinite(self, row: Row) -> Row:
        """Return the row without the norms that a jump of the Dirichlet values makes infinite."""
        infinite = [norm for norm in row.errors if norm in GRADIENT_NORMS]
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

    def _own_error(self, norm: str, solve: Solve) -> TruncationError:
        top, distance = self._top, partial(self._distance, norm=norm, solve=solve)
        if norm != "Linf":
            with_angles = partial(distance, norm="L2" if norm == "L1" else norm)
            return TruncationError.extrapolated(top, distance, with_angles)
        own = TruncationError.extrapolated(top, distance, None)
        return own.at_least(self._misfit(max(top - 2, 0), solve), self._misfit(top, solve))

    def _solution(self, level: int, solve: Solve) -> Approximation:
        if level not in self._solutions:
            coarser = [known for known in self._solutions if known < level]
            first = None if self._solutions else self._guess
            known = self._solutions[max(coarser)] if coarser else first
            space = self._spaces(level)
            x = solve(space, known and first_guess(known, space), level < self._top)
            # A new space is kept, since the solver has filled the old one with tables of indices.
            self._solutions[level] = Approximation(self._spaces(level), x)
        return self._solutions[level]

    def _lower(self, level: int, solve: Solve) -> Approximation | None:
        """Return the solution on a level, or None if it cannot be had, as with too small a σ."""
        try:
            return self._solution(level, solve)
        except NumericalError:
            return None

    def _distance(self, low: int, high: int, *, norm: str, solve: Solve) -> float:
        """Return the norm of the difference between two levels, or 0 if one has no solution."""
        if (low, high, norm) not in self._distances:
            coarse, fine = (self._lower(level, solve) for level in (low, high))
            norms = Norms(self._difference(coarse, fine), None) if coarse and fine else None
            self._distances[low, high, norm] = norms[norm].value if norms else 0.0
        return self._distances[low, high, norm]

    def _difference(self, coarse: Approximation, fine: Approximation) -> Error:
        zero, box, periodic = Field.constant(0), self._equation.box, self._equation.periodic
        x, gradient = coarse.space.embed(coarse.x, fine.space) - fine.x, (zero,) * box.dimension
        return Error(box, fine.space, x, coarse.space.level, zero, gradient, periodic)

    def _misfit(self, level: int, solve: Solve) -> float:
        """Return the largest error of a level's solution on the Dirichlet sides."""
        solution = self._lower(level, solve)
        return misfit(self._equation, *solution) if solution else 0.0
