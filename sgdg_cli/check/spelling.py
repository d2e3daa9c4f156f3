"""Whether two formulas mean the same, as 10^-2 and 0.01 do.

The numerics are loaded only for texts that differ, so most comparisons do without them.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from sgdg_cli.config.keys import Definition, QuantityKeys
from sgdg_cli.errors import InputError
from sgdg_cli.names import side_name
from sgdg_cli.sample_sizes import LARGE_SAMPLE

if TYPE_CHECKING:
    from sgdg_cli.box import Box
    from sgdg_cli.problem.reading import Reader

ROUNDING = 1e-12  # of a function's size: what two spellings of it may differ by


class Formulas:
    """The formulas of one problem, which may use its parameters."""

    def __init__(self, problem: Definition) -> None:
        self.problem = problem
        self._known: dict[tuple[str, Any], list[float] | None] = {}

    def values(self, formula: Any, **numbers: float) -> list[float] | None:
        """The value of a constant, or those of a function at fixed points; None for other text.

        With `numbers`, it is a setting such as σ or a mesh, whose only variable is s.
        """
        if not isinstance(formula, str):
            return [formula] if isinstance(formula, int | float) else None
        if (key := (formula, tuple(numbers.items()))) not in self._known:
            try:
                self._known[key] = self._evaluate(formula, numbers)
            except InputError:
                self._known[key] = None
        return self._known[key]

    def _evaluate(self, formula: str, numbers: dict[str, float]) -> list[float]:
        from sgdg_cli.box import Box

        if numbers:
            field, box = self._read.of(["s"], **numbers)(formula, ()), Box.unit(1)
        else:
            field, box = self._read.on(self._box)(formula, ()), self._box
        values = field.unchecked(box.sample(LARGE_SAMPLE, seed=0) if field.axes else [])
        return list(map(float, values.ravel()))

    @cached_property
    def _read(self) -> "Reader":
        from sgdg_cli.problem.reading import make_reader

        return make_reader(self.problem.dimension, self.problem.parameters)

    @cached_property
    def _box(self) -> "Box":
        from sgdg_cli.problem.reading import read_box

        return read_box(self._read, self.problem.dimension, self.problem.domain, self.problem.map)


def same_text(a: Any, b: Any) -> bool:
    """Whether two settings read the same, but for spaces and the apostrophe that guards text in
    CSV.
    """
    return a == b or "".join(str(a).split()) == "".join(str(b).removeprefix("'").split())


def same_values(a: list[float] | None, b: list[float] | None) -> bool:
    """Whether two results of `Formulas.values` agree to rounding."""
    if a is None or b is None:
        return False
    a, b = a * (len(b) if len(a) == 1 else 1), b * (len(a) if len(b) == 1 else 1)
    allowed = ROUNDING * max(map(abs, a + b))
    return all(abs(x - y) <= allowed for x, y in zip(a, b, strict=True))


def same_quantity(a: QuantityKeys, of_a: Formulas, b: QuantityKeys, of_b: Formulas) -> bool:
    """Whether two entries of `quantities` define the same functional of u."""
    (kind, ours), (other_kind, theirs) = _functional(a, of_a.problem), _functional(b, of_b.problem)
    if kind != other_kind or len(ours) != len(theirs):
        return False
    # The same text has the same value unless a parameter in it differs.
    is_alike = of_a.problem.parameters == of_b.problem.parameters or kind == "flux"
    return all(
        (is_alike and same_text(x, y)) or same_values(of_a.values(x), of_b.values(y))
        for x, y in zip(ours, theirs, strict=True)
    )


def _functional(keys: QuantityKeys, problem: Definition) -> tuple[str, list[Any]]:
    """The kind of a quantity, and its formulas or its side."""
    if "flux" in keys:
        return "flux", [side_name(keys["flux"], problem.dimension)]
    if "at" in keys:
        return "at", at if isinstance(at := keys["at"], list) else [at] * problem.dimension
    return "integral", [keys.get("integral")]
