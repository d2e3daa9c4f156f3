"""Reading the key `map`."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from sgdg_cli.box import Box
from sgdg_cli.domain.checks import check_map
from sgdg_cli.domain.mapped import KEY, MappedBox
from sgdg_cli.errors import InputError
from sgdg_cli.formula.parser import Parameters, parse
from sgdg_cli.formula.tokens import tokenize


def read_map(box: Box, data: Any, parameters: Parameters) -> MappedBox:
    """Return the box with the map that `data` gives, after all checks of that map."""
    d = box.dimension
    names = [f"s{m + 1}" for m in box.axes]
    entries = list(data) if isinstance(data, (Sequence, np.ndarray)) else [data]
    entries = [data] if isinstance(data, str) else entries
    if len(entries) != d:
        cause = f"in dimension {d}, give a list of {d} formulas of {', '.join(names)}"
        raise InputError(f"{cause}, one for each coordinate", KEY)
    formulas = tuple(_text(entry, i) for i, entry in enumerate(entries))
    for i, text in enumerate(formulas):  # with all the parameters, for the right message
        parse(text, d, parameters, (*KEY, i), names)
    mapped = MappedBox(box.bounds, formulas, _numbers_in(formulas, parameters), memo=box.memo)
    check_map(mapped)
    return mapped


def _text(entry: Any, index: int) -> str:
    if isinstance(entry, Real) and not isinstance(entry, bool):
        return repr(float(entry))
    if not isinstance(entry, str):
        raise InputError(
            "a map is differentiated and saved, so it must be a formula", (*KEY, index)
        )
    return entry


def _numbers_in(
    formulas: Sequence[str], parameters: Mapping[str, Any]
) -> tuple[tuple[str, float], ...]:
    """Return the numerical parameters that the formulas mention, which are saved with them."""
    used = {token.text for text in formulas for token in tokenize(text)}
    return tuple(
        (name, x) for name, x in parameters.items() if name in used and isinstance(x, float)
    )
