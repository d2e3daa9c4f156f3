"""The expansion of a tensor train into rank-one terms, by nested singular value decompositions.

An SVD separates the first variable from all the others, a(x) = Σ_i f_i(x_1)·g_i(x_2, …, x_d). Each
g_i is split in the same way, and so on. The result is a tree in which every path from the root to a
leaf is one product of 1D functions. This is the TTr1 decomposition of Batselier, Liu and Wong
(2015). Branches are expanded only when an accuracy calls for them.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sgdg_cli.arrays import Array
from sgdg_cli.formula.train import TensorTrain, right_orthogonal, sample_cores
from sgdg_cli.scheme.weights import RankOneTerm, Sampler, Samples, Weight

NEGLIGIBLE = 1e-14  # a singular value below this, relative to the tensor train, is round-off
# A factor is shifted by this multiple of what would make it touch zero. That keeps the pivots of
# its mass matrix's Cholesky factor away from zero.
SHIFT_MARGIN = 1.05
# The leading singular vector serves as the shift if its largest value is at most this multiple of
# its least. Otherwise the shifts would be large, and a constant is used.
MAX_SHIFT_CONTRAST = 4


class _CompressedCore(NamedTuple):
    """The core of a tensor train along one axis, whose values are `modes` @ `small`.

    The modes are orthogonal on the sample points, and each has the mean square 1.
    """

    axis: int
    samples: Samples
    modes: Array  # (points, modes)
    small: Array  # (modes, r, r′)


@dataclass
class _SingularTerm:
    """A node of the tree: a 1D factor times a function of the later axes.

    `values` holds the factor at the sample points. The function is the vector `row` times the later
    cores of the train, and `below` is its own expansion, once that has been computed.
    """

    core: _CompressedCore
    values: Array | None  # None is the constant 1
    row: Array
    below: list["_SingularTerm"] | None = field(default=None, init=False)

    @cached_property
    def size(self) -> float:
        """The root mean square of the term."""
        factor = 1.0 if self.values is None else _rms(self.values)
        return factor * float(np.linalg.norm(self.row))

    @cached_property
    def weight(self) -> tuple[float, dict[int, Weight]]:
        """The 1D factor, as a number times a normalised weight on its axis."""
        if self.values is None:
            return 1.0, {}
        number, weight = self.core.samples.normalised(self.values)
        return number, {self.core.axis: weight}

    def times(self, number: float, later: Mapping[int, Weight]) -> RankOneTerm:
        """Return the 1D factor times a rank-one term of the later axes."""
        size, own = self.weight
        return RankOneTerm(size * number, {**own, **later})


class NestedProducts:
    """The rank-one expansion of a tensor train, truncated on demand.

    Singular vectors change sign, but a mass matrix has a Cholesky factor only for a weight of one
    sign (space/factored.py). If `shifted`, each singular vector therefore gets a multiple of one
    positive function added to it. One further term, with that function as its factor, subtracts the
    sum of those additions again.
    """

    def __init__(self, train: TensorTrain, sampler: Sampler, shifted: bool) -> None:
        self._shifted = shifted
        samples = sampler.for_trains([train])
        cores = sample_cores([train], {m: along.points for m, along in samples.items()})
        # Scaled so that Euclidean norms are root mean squares.
        orthogonal = right_orthogonal([core / np.sqrt(len(core)) for core in cores.values()])
        self._cores = [
            _compressed(m, samples[m], core) for m, core in zip(cores, orthogonal, strict=True)
        ]
        self._least = NEGLIGIBLE * float(np.linalg.norm(orthogonal[0]))
        self._top = self._split(np.ones(1), 0)

    def within(self, error: float) -> list[RankOneTerm]:
        """Return the rank-one terms whose root mean square is above `error`."""
        return list(self._products(self._top, 0, max(error, self._least)))

    def _products(
        self, branches: list[_SingularTerm], depth: int, least: float
    ) -> Iterator[RankOneTerm]:
        """Yield the rank-one terms under some nodes that are larger than `least`."""
        alone: list[tuple[float, _SingularTerm]] = []  # terms that are constant in the later axes
        for branch in branches:
            for number, later in self._below(branch, depth, least):
                if later or branch.values is None:
                    yield branch.times(number, later)
                else:
                    alone.append((number, branch))
        if self._shifted and len(alone) > 1:
            yield from _merged(alone)
        else:
            yield from (branch.times(number, {}) for number, branch in alone)

    def _below(self, branch: _SingularTerm, depth: int, least: float) -> Iterable[RankOneTerm]:
        """Return the expansion of the function that a node's 1D factor multiplies."""
        if branch.size <= least:
            return []
        if depth + 1 == len(self._cores):
            return [RankOneTerm(float(branch.row[0]), {})]
        if branch.below is None:
            branch.below = self._split(branch.row, depth + 1)
        relative = least * float(np.linalg.norm(branch.row)) / branch.size
        return self._products(branch.below, depth + 1, relative)

    def _split(self, row: Array, depth: int) -> list[_SingularTerm]:
        """Return the SVD of `row` times the cores from `depth` on, as nodes."""
        core = self._cores[depth]
        U, sizes, Vt = np.linalg.svd(row @ core.small, full_matrices=False)
        count = max(1, int(np.sum(sizes > self._least)))
        factors, rows = (core.modes @ U[:, :count]).T, sizes[:count, None] * Vt[:count]
        if not self._shifted:
            return [_SingularTerm(core, *pair) for pair in zip(factors, rows, strict=True)]
        first = factors[0] * np.sign(factors[0, 0])
        by_first = bool(first.min() * MAX_SHIFT_CONTRAST > first.max())
        shift = first if by_first else np.ones(len(first))
        amounts = _shifts(factors / shift)
        factors = factors + amounts[:, None] * shift
        branches = [_SingularTerm(core, *pair) for pair in zip(factors, rows, strict=True)]
        if not by_first:
            return [_SingularTerm(core, None, -amounts @ rows), *branches]
        own = rows[0] * np.sign(factors[0, 0])
        return [_SingularTerm(core, first, own - amounts @ rows), *branches[1:]]


def _shifts(factors: Array) -> Array:
    """Return the constant to add to each row of `factors` to give it one sign."""
    low, high = factors.min(axis=1), factors.max(axis=1)
    return SHIFT_MARGIN * np.where(-low < high, np.maximum(-low, 0), np.minimum(-high, 0))


def _merged(terms: list[tuple[float, _SingularTerm]]) -> Iterator[RankOneTerm]:
    """Yield the sum of several functions of one axis as at most two terms of one sign each."""
    values = np.sum(
        [number * branch.values for number, branch in terms if branch.values is not None], axis=0
    )
    (amount,) = _shifts(values[None])
    yield _SingularTerm(terms[0][1].core, values + amount, np.ones(1)).times(1.0, {})
    if amount:
        yield RankOneTerm(-float(amount), {})


def _compressed(axis: int, samples: Samples, core: Array) -> _CompressedCore:
    modes, small = np.linalg.qr(core.reshape(len(core), -1))
    return _CompressedCore(
        axis, samples, modes * np.sqrt(len(core)), small.reshape(-1, *core.shape[1:])
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(values @ values / len(values)))
