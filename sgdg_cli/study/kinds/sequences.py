"""What the tables of quantities and of eigenvalues share: each follows numbers down its blocks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor, log10

from sgdg_cli.config.cases import Place
from sgdg_cli.storage.row import Row
from sgdg_cli.study.columns import Column
from sgdg_cli.study.extrapolation import CLEAR_OF_NOISE, Extrapolation, Sample, extrapolate

MOST_DIGITS = 10  # significant; the result file has all
LEAST_PLAIN = -4  # a smaller power of ten is written with an exponent, as Python does
STALLED = 0.1  # a change below this share of the error has stopped reducing it


@dataclass(frozen=True, kw_only=True)
class ByRow(Column):
    """A column that is worked out from whole blocks, and so holds its values by row."""

    values: Mapping[Place, float | None] = field(compare=False)

    def value(self, row: Row, coarser: Row | None) -> float | None:
        return self.values.get(row.place)

    def is_due(self, coarser: Row | None) -> bool:
        return coarser is not None


def in_blocks(rows: Iterable[Row]) -> list[list[Row]]:
    """Each block from coarse to fine, with one row for each place."""
    blocks: dict[object, dict[Place, Row]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: row.place.step):
        blocks[row.place.block][row.place] = row
    return [list(block.values()) for block in blocks.values()]


def extrapolated(
    blocks: Iterable[Sequence[Row]],
    sample: Callable[[Row], Sample],
    expected: Callable[[int], Sequence[float]],
) -> dict[Place, Extrapolation]:
    """`expected` gives the likely orders at degree k. It takes three rows. Those for targets are
    left out: their spaces are no refinements of one another."""
    found: dict[Place, Extrapolation] = {}
    for block in (block for block in blocks if len(block) > 2 and block[0].target is None):
        fits = extrapolate(list(map(sample, block)), expected(block[0].k))
        found |= {row.place: fit for row, fit in zip(block, fits, strict=True)}
    return found


def noise_remark(error: float, doubt: float) -> str | None:
    """What to say of an error that is close to the doubt in its value."""
    if error <= doubt:
        return "the error is only noise, and has no order"
    if error <= CLEAR_OF_NOISE * doubt:
        return "the error is near noise, so its last digits are uncertain"
    return None


def right_digits(value: float, doubt: float, most: int = MOST_DIGITS) -> str:
    """`value`, with a last digit whose half unit is at least `doubt`."""
    if abs(value) <= doubt:
        return "0"
    last = floor(log10(abs(value))) + 1 - most
    last = max(last, floor(log10(2 * doubt)) + 1) if doubt else last
    if not (rounded := round(value, -last)):
        return "0"
    leading = floor(log10(abs(rounded)))
    last = max(last, leading + 1 - most)  # 0.999… has gained a digit
    if last <= 0 and leading >= LEAST_PLAIN:
        return f"{rounded:.{-last}f}"
    return f"{rounded:.{leading - last}E}"
