# The paper's Laplace equation in 2D, with its matrix statistics.
#
#     -div(grad u) = 0 on the unit square, with u given on the boundary
#     sgdg run configs/ex_2d_const.yaml
#
# The results are named after this file, unless a `name` is given.
title: 2D, constant coefficient   # the caption of the tables
dimension: 2

# The source f and the boundary data are derived from the exact solution.
# The coefficient K is 1 unless it is given.
exact: sin(pi*x1) * sinh(pi*x2) / sinh(pi)

N: 3..6                           # levels, both ends included; h = 2^-N

# One block of the tables for each entry: the degree k, and sigma in the penalty sigma/h.
series:
  - {k: 1, sigma: 10}
  - {k: 2, sigma: 20}

error_points: 6                   # the paper's Gauss points per cell and axis; omit for true norms
matrix_stats: true                # a second table, with NNZ and the condition number
