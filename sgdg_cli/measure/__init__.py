"""What is measured of a discrete solution: error norms, quantities of interest and NNZ.

Throughout, u is the exact solution, u_h the discrete one, and e = u_h − u. A point `t` is given as
fractions of the box, so it lies in the unit cube, and a mean is an integral over that cube.

The norms, from the top down:

    norms         puts each norm together from means of integrands, or from the supremum of |e|
    error         evaluates e and its derivatives, on tensor grids and at scattered points
    integrands    the functions of e whose means are needed
    separated     mean squares from 1D integrals alone, if u is a short sum of products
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
