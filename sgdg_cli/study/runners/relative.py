"""`relative: true`: each error over the same norm of u."""

from dataclasses import replace
from math import inf

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.formula.field import Field
from sgdg_cli.measure.error import Error
from sgdg_cli.measure.norms import error_norms
from sgdg_cli.space.layout import Space
from sgdg_cli.storage.row import Row
from sgdg_cli.uncertain import Uncertain

# The norms of a formula start from a grid of at most 2^GRID_BITS cells, and 2^AXIS_BITS an axis. It
# is the same for all rows, so that a sampled norm of u cannot disturb their orders.
GRID_BITS, AXIS_BITS = 12, 6


class Sizes:
    """The norms of u that errors are divided by, each computed once.

    They are measured as the norms of the error of u_h = 0.
    """

    def __init__(self, function: Error) -> None:
        self._function = function
        self._known: dict[str, Uncertain] = {}

    @classmethod
    def of_formula(cls, box: Box, u: Field, gradient: tuple[Field, ...] | None) -> "Sizes":
        d = box.dimension
        space = Space.named("sparse", d, 0, min(GRID_BITS // d, AXIS_BITS))
        return cls(Error(box, space, np.zeros(space.size), space.level, u, gradient, (False,) * d))

    @classmethod
    def of_discrete(cls, box: Box, space: Space, x: Array) -> "Sizes":
        zero, d = Field.constant(0), box.dimension
        return cls(Error(box, space, x, space.level, zero, (zero,) * d, (False,) * d))

    def __getitem__(self, norm: str) -> Uncertain:
        # The energy norm's terms on faces depend on h, and would change the order.
        norm = "H1semi" if norm == "energy" else norm
        if norm not in self._known:
            self._known |= error_norms(self._function, [norm], None)
        return self._known[norm]

    def divide(self, row: Row) -> Row:
        """Return the row with each error divided by the same norm of u."""
        errors, estimates = {}, dict(row.estimates)
        for norm, error in row.errors.items():
            size = self[norm]
            if not 0 < size.value < inf:
                cause = f"the {norm} norm of u is {size.value:g}, so no error is relative to it"
                raise InputError(f"{cause}; remove {norm} from `norms`", ("relative",))
            errors[norm] = error / size.value
            if size.uncertainty and norm not in row.round_off:
                estimates[norm] = estimates.get(norm, 0.0) + size.relative
        return replace(row, errors=errors, estimates=estimates)
