"""Choosing a discrete space: where each axis has its cell faces, and which levels the space has.

A space is a downward-closed set of level multi-indices l over a tensor product of 1D meshes. Both
can adapt, and both are steered by the *surpluses* of a discrete solution, which are its
coefficients in the wavelet spaces W_l. All errors in this package are root mean squares over the
box, which the orthonormal basis makes equal to Euclidean norms of coefficients.

Some terms are used throughout:

- The *box* is the computational domain, before any map. A *fraction* t in [0, 1] is a position
  along one of its axes, and cell widths are fractions too.
- A *level* is a multi-index l, or one of its entries. An axis has 2^l cells on the level l.
- A *support* of W_l is a cell of the level l − 1, and carries (k + 1)^d wavelets.
- The *data* are the given functions: the coefficients, the source and the boundary values.
- The *target* is the error that the user asks for. The *goal* is the same as a root mean square.

In reading order:

choose            The entry point: the space for a level N, or for a target error.
subject           The interface of the function that a space is adapted to.
target            The adaptive loop for a target.
model             The predicted error of any set of levels, within that loop.
calibration       What earlier estimates teach that prediction.
surpluses         The size of the surpluses, by level and by position.
contributions     The share of each level in the squared error, measured or extrapolated.
neighbours        The neighbours of levels.
selection         The cheapest set of levels for a given error.
estimate          The a posteriori error estimate from two nested solutions.
resolution        The error that the data predict on levels that no solve has seen.
wavelet_energy    The wavelet coefficients of the data on all levels, for that prediction.
transfer          A first guess in one space from a solution in another.
feasibility       When to give up on a target.
mesh              The `mesh` key: given and automatic 1D meshes.
shishkin          `mesh: shishkin`.
automatic         `mesh: auto` for a level N.
cuts              The planes on which the data are not smooth, which become cell faces.
equidistribution  Moving the faces so that all cells have the same error.
grading           One graded 1D mesh.
"""
