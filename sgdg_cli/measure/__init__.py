"""Error norms and quantities of interest of a discrete solution, and the nonzeros of its matrix.

Throughout, u is the exact solution, u_h the discrete one, and e = u_h − u. These terms recur:

- The *box* is the product of intervals on which the scheme works: the domain itself, or its
  preimage under a map. The box has *sides*, and the cells of the mesh have *faces*.
- A point `t` is given as *fractions* of the box, which are reference coordinates in the unit cube.
  A *mean* is an integral over that cube.
- `Box.nudge` is the least fraction by which a point safely leaves a face in floating point: 4e-15
  on the unit cube. One-sided limits are evaluated at that distance.
- A *true* norm is the integral or supremum itself, as opposed to its value at a fixed number of
  Gauss points per cell, which the option `error_points` asks for.
- Results are `Uncertain`: a value with an absolute error estimate. Tables print norms to three
  digits, and *mark* those whose estimate is not zero. So an estimate that cannot affect those
  digits is dropped.

The norms, from the top down:

    norms         puts each norm together from means of integrands, or from the supremum of |e|
    error         evaluates e and its derivatives, on tensor grids and at scattered points
    integrands    the functions of e whose means are needed
    separated     mean squares from 1D integrals alone, if u has a low tensor rank
    mean          every other mean. It uses `pilot`, `tensor_rules` and `importance`, in that order
    supremum      the search for the largest |e|

No rule can be trusted unless it resolves the narrow features of u. These modules see to that:

    features      finds peaks, layers and singular points in the formula of u, with `surfaces`
    grading       surrounds each feature with nested regions that shrink geometrically
    axis_density  concentrates the points of a tensor rule at the features
    singular      extrapolates into the innermost region, where floating point cannot go

`sampling` and `sobol` serve the randomised rules. `quantities` with `data_error`, `sparsity`, and
`reference` with `dirichlet` each stand on their own.
"""
