"""A discrete solution: evaluate it, save it, load it, export it."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from sgdg_cli.arrays import Array
from sgdg_cli.files import PathLike
from sgdg_cli.solution.archive import load_function, save_function
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.vtk import write_vtk


class Solution:
    """A piecewise polynomial u_h on a box. It comes from `solve` or from `Solution.load`.

    `coefficients` are in the order of the matrix and the right-hand side.
    """

    def __init__(self, function: DiscreteFunction) -> None:
        self._function = function
        self.coefficients = function.coefficients.view()
        self.coefficients.flags.writeable = False

    @property
    def dimension(self) -> int:
        return self._function.box.dimension

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        return self._function.box.bounds

    @property
    def k(self) -> int:
        return self._function.space.k

    @property
    def N(self) -> int:
        return self._function.space.level

    @property
    def faces(self) -> tuple[Array, ...]:
        """For each axis of `domain`, the coordinates of its cell faces."""
        box, space = self._function.box, self._function.space
        finest = (cells.on_level(l) for cells, l in zip(space.cells, space.finest, strict=True))
        return tuple(box.place(m, cells.faces) for m, cells in enumerate(finest))

    @property
    def levels(self) -> tuple[tuple[int, ...], ...]:
        """The level multi-indices of the space, in the order of `coefficients`."""
        return self._function.space.levels

    def __repr__(self) -> str:
        unknowns = len(self.coefficients)
        return f"<Solution d={self.dimension} k={self.k} N={self.N} unknowns={unknowns}>"

    def __call__(self, points: ArrayLike) -> Array:
        """u_h at points of shape (…, d). On a face it is the limit from the higher side."""
        return self._function.values(points)

    def gradient(self, points: ArrayLike) -> Array:
        """∇u_h at points of shape (…, d), in the same shape."""
        return self._function.gradient(points)

    def sample(
        self, points: int = 65, at: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Array], Array]:
        """u_h on a uniform grid with `points` points an axis; `at` fixes axes, as in {"x3": 0.5}.

        Returns the coordinates of the free axes by name, and the values, with one axis for each.
        Under a map, the grid covers the least box around the domain, and is NaN outside it.
        """
        return self._function.sample(points, at or {})

    def write_vtk(
        self,
        path: PathLike,
        points: int = 65,
        at: Mapping[str, float] | None = None,
        *,
        faces: bool = False,
    ) -> None:
        """Write u_h and its gradient along up to three free axes, as a VTK rectilinear grid.

        The grid is uniform, with `points` points on each axis that `at` leaves free. With `faces`,
        it has all the faces of the mesh, and at least as many points.
        Under a map, a `path` that ends in .vts gives a curved grid, and `at` then fixes s1, s2, …
        """
        write_vtk(self._function, path, points, at or {}, faces=faces)

    def save(self, path: PathLike) -> None:
        """Write a versioned .npz file of plain arrays."""
        save_function(self._function, path)

    @classmethod
    def load(cls, path: PathLike) -> "Solution":
        """Read a file that `save` wrote. Nothing in it is unpickled."""
        return cls(load_function(path))
