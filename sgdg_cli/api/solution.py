"""A discrete solution: evaluate it, save it, load it, export it."""

import zipfile
import zlib
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sgdg_cli import limits
from sgdg_cli.api.sampling import fractions, uniform_grid, vtk_grid
from sgdg_cli.arrays import Array
from sgdg_cli.box import Box
from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike, reason, replacing
from sgdg_cli.space.gridded import GridEvaluator
from sgdg_cli.space.layout import Space
from sgdg_cli.space.levels import element_count, shifted
from sgdg_cli.space.scattered import PointEvaluator
from sgdg_cli.threads import serial_blas
from sgdg_cli.version import __version__

FORMAT = 1


class Solution:
    """A piecewise polynomial u_h on a box. It comes from `solve` or from `Solution.load`.

    `coefficients` are in the order of the matrix and the right-hand side.
    """

    def __init__(self, box: Box, space: Space, coefficients: Array) -> None:
        self._box, self._space = box, space
        self.coefficients = coefficients.view()
        self.coefficients.flags.writeable = False

    @property
    def dimension(self) -> int:
        return self._box.dimension

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        return self._box.bounds

    @property
    def k(self) -> int:
        return self._space.k

    @property
    def N(self) -> int:
        return self._space.level

    def __repr__(self) -> str:
        return f"<Solution d={self.dimension} k={self.k} N={self.N} unknowns={self._space.size}>"

    @serial_blas()
    def __call__(self, points: ArrayLike) -> Array:
        """u_h at points of shape (…, d). On a face it is the limit from the higher side."""
        t, shape = fractions(self._box, points)
        return self._points.values(t).reshape(shape)

    @serial_blas()
    def gradient(self, points: ArrayLike) -> Array:
        """∇u_h at points of shape (…, d), in the same shape."""
        t, shape = fractions(self._box, points)
        slopes = [self._points.values(t, m) / self._box.width(m) for m in self._box.axes]
        return np.stack(slopes, axis=-1).reshape(*shape, self.dimension)

    @serial_blas()
    def sample(
        self, points: int = 65, at: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Array], Array]:
        """u_h on a uniform grid with `points` points an axis; `at` fixes axes, as in {"x3": 0.5}.

        Returns the coordinates of the free axes by name, and the values, with one axis for each.
        """
        t, free = uniform_grid(self._box, points, at or {})
        values = GridEvaluator(self._space, self.coefficients).values(t)
        coordinates = {f"x{m + 1}": self._box.place(m, t[m]) for m in free}
        return coordinates, values.reshape([points] * len(free))

    @serial_blas()
    def write_vtk(
        self, path: PathLike, points: int = 65, at: Mapping[str, float] | None = None
    ) -> None:
        """Write u_h and its gradient along up to three free axes, as a VTK rectilinear grid."""
        from pyevtk.hl import gridToVTK

        t, free = vtk_grid(path, self._box, points, at or {})
        evaluator, flat = GridEvaluator(self._space, self.coefficients), 3 - len(free)
        shape = [points] * len(free) + [1] * flat
        slopes = [evaluator.values(t, m).reshape(shape) / self._box.width(m) for m in free]
        data = {
            "u": evaluator.values(t).reshape(shape),
            "gradient": (*slopes, *np.zeros((flat, *shape))),
        }
        coordinates = [self._box.place(m, t[m]) for m in free] + [np.zeros(1)] * flat
        with replacing(path) as scratch:
            gridToVTK(str(scratch.with_suffix("")), *coordinates, pointData=data)

    def save(self, path: PathLike) -> None:
        """Write a versioned .npz file of plain arrays."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(
                file,
                format=FORMAT,
                sgdg_version=__version__,
                k=self.k,
                domain=np.array(self.domain),
                levels=self._space.table,
                coefficients=self.coefficients,
            )

    @classmethod
    def load(cls, path: PathLike) -> "Solution":
        """Read a file that `save` wrote. Nothing in it is unpickled."""
        try:
            with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file) as arrays:
                if (version := int(arrays["format"])) > FORMAT:
                    cause = (
                        f"has format {version}, and this sgdg reads up to {FORMAT}; upgrade sgdg"
                    )
                    raise InputError(f"{path} {cause}")
                return cls._from_arrays(
                    *(arrays[name] for name in ("k", "domain", "levels", "coefficients"))
                )
        except OSError as error:
            raise InputError(f"cannot read {path}: {reason(error)}") from None
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{path} is damaged, or is not a saved solution: {error}") from None

    @cached_property
    def _points(self) -> PointEvaluator:
        return PointEvaluator(self._space, self.coefficients)

    @classmethod
    def _from_arrays(cls, k: Array, domain: Array, table: Array, x: Array) -> "Solution":
        if (
            table.dtype.kind != "i"
            or table.ndim != 2
            or not table.size
            or domain.shape != (table.shape[1], 2)
        ):
            raise ValueError("its levels and its domain do not match")
        if not (0 <= int(k) <= limits.DEGREE and 0 <= table.min() <= table.max() <= limits.LEVEL):
            raise ValueError("its degree or its levels are out of range")
        levels = tuple(map(tuple, table.tolist()))
        known, d = set(levels), len(domain)
        below = (shifted(level, m, -1) for level, m in product(levels, range(d)) if level[m])
        if levels != tuple(sorted(known)) or not known.issuperset(below):
            raise ValueError("its levels are not a sorted, downward-closed set")
        if x.shape != (sum(map(element_count, levels)) * (int(k) + 1) ** d,):
            raise ValueError("it has the wrong number of coefficients")
        if not (np.isfinite(x).all() and np.isfinite(domain).all() and (np.diff(domain) > 0).all()):
            raise ValueError("its coefficients or its domain are not valid numbers")
        return cls(Box(tuple(map(tuple, domain.tolist()))), Space(int(k), levels), x.astype(float))
