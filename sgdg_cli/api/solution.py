"""A discrete solution: evaluate it, save it, load it, export it."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from sgdg_cli.arrays import Array
from sgdg_cli.files import PathLike
from sgdg_cli.solution.archive import load_function, save_function
from sgdg_cli.solution.function import DiscreteFunction
from sgdg_cli.solution.vtk import write_vtk


class Solution:
    """A discrete solution u_h, which is a piecewise polynomial. Call it to evaluate it.

    It comes from `solve`, `eigenmodes` or `Solution.load`.

    Attributes:
        coefficients: Its coefficients in the basis of `System`, as a read-only array.
    """

    def __init__(self, function: DiscreteFunction) -> None:
        self._function = function
        self.coefficients = function.coefficients.view()
        self.coefficients.flags.writeable = False

    @property
    def dimension(self) -> int:
        """The number d of coordinates."""
        return self._function.box.dimension

    @property
    def domain(self) -> tuple[tuple[float, float], ...]:
        """The box, as a pair (low, high) for each axis."""
        return self._function.box.bounds

    @property
    def k(self) -> int:
        """The degree of the polynomials in each variable."""
        return self._function.space.k

    @property
    def N(self) -> int:
        """The level of the space. For an adapted space, it is the finest level of any axis."""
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
        """Return u_h at points of shape (…, d), in the shape (…).

        On a face between two cells, it is the limit from the side of the larger coordinate.
        """
        return self._function.values(points)

    def gradient(self, points: ArrayLike) -> Array:
        """Return ∇u_h at points of shape (…, d), in the same shape."""
        return self._function.gradient(points)

    def sample(
        self, points: int = 65, at: Mapping[str, float] | None = None
    ) -> tuple[dict[str, Array], Array]:
        """Return u_h on a uniform grid.

        Under a map, the grid covers the domain's bounding box, and values outside it are NaN.

        Args:
            points: The number of points on each free axis.
            at: The axes to fix, as in ``{"x3": 0.5}``.

        Returns:
            The coordinates of the free axes by name, and the values, with one axis for each.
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
        """Write u_h and its gradient on a grid with up to three axes, as a VTK file.

        Args:
            path: A .vtr file, for a rectilinear grid. Under a map, a .vts file gets a curved grid,
                and `at` then fixes s1, s2, …
            points: The number of points on each free axis.
            at: The axes to fix, as in ``{"x4": 0.5}``.
            faces: Whether to sample on all faces of the mesh, and not on a uniform grid. Cells are
                then halved until an axis has at least `points` points.
        """
        write_vtk(self._function, path, points, at or {}, faces=faces)

    def save(self, path: PathLike) -> None:
        """Write the solution to an .npz file of plain arrays."""
        save_function(self._function, path)

    @classmethod
    def load(cls, path: PathLike) -> "Solution":
        """Read a file that `save` wrote. Nothing in it is unpickled."""
        return cls(load_function(path))
