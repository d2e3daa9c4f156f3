"""The cells of one axis. Only this module knows where their faces lie."""

from functools import cache, cached_property

import numpy as np

from sgdg_cli.arrays import Array, Indices
from sgdg_cli.basis.legendre import gauss


class Cells:
    """A partition of [0, 1] into 2^level cells, given by their rising `faces`. Level l keeps every
    2^(level − l)-th face, so the levels are nested. Equal faces make equal objects."""

    def __init__(self, faces: Array) -> None:
        self.faces = np.array(faces, dtype=float)
        self.faces.flags.writeable = False
        self.count = len(faces) - 1
        self.level = self.count.bit_length() - 1
        self.is_uniform = bool(np.array_equal(self.faces * self.count, np.arange(len(faces))))
        self._hash = hash(self.count if self.is_uniform else self.faces.tobytes())

    @staticmethod
    @cache
    def uniform(level: int) -> "Cells":
        return Cells(np.arange(2**level + 1) / 2**level)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Cells) and np.array_equal(self.faces, other.faces)
        )

    def __repr__(self) -> str:
        return f"<{self.count} cells, {self.widths.min():.3g} to {self.widths.max():.3g} wide>"

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.faces)

    def on_level(self, level: int) -> "Cells":
        """A coarser level of these cells, or a finer one that halves each of them."""
        if level == self.level:
            return self
        if self.is_uniform:
            return Cells.uniform(level)
        if level < self.level:
            return self._parents.on_level(level)
        parts = 2 ** (level - self.level)
        return Cells(np.append(self.place(np.arange(parts) / parts), 1.0))

    def locate(self, t: Array) -> tuple[Indices, Array]:
        """The cell of each point, and its place in it. A face belongs to the cell on its right."""
        if self.is_uniform:
            scaled = t * self.count
            cell = np.clip(scaled.astype(np.intp), 0, self.count - 1)
            return cell, scaled - cell
        cell = np.searchsorted(self.faces[1:-1], t, side="right")
        return cell, (t - self.faces[cell]) / self.widths[cell]

    def place(self, local: Array) -> Array:
        """The points at the fractions `local` of every cell: (cells, points)."""
        return self.faces[:-1, None] + self.widths[:, None] * local

    def gauss(self, points: int) -> tuple[Array, Array]:
        """The points and weights of a Gauss rule on each cell."""
        t, w = gauss(points)
        return self.place(t).ravel(), np.outer(self.widths, w).ravel()

    def beside_faces(self) -> tuple[Array, Array]:
        """The widths h⁻ and h⁺, left and right of each face. The ends wrap around."""
        return np.append(self.widths[-1], self.widths), np.append(self.widths, self.widths[0])

    def gap(self, t: Array) -> Array:
        """The distance from each point to the nearest face."""
        cell, local = self.locate(t)
        return np.abs(np.minimum(local, 1 - local)) * self.widths[cell]

    @cached_property
    def _parents(self) -> "Cells":
        return Cells(self.faces[::2])
