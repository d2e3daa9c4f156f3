# The paper's Laplace equation in 3D, with its matrix statistics.
#
#     -div(grad u) = 0 on the unit cube, with u given on the boundary
#     sgdg run configs/ex_3d_const.yaml
title: 3D, constant coefficient   # the caption of the tables
dimension: 3

# The source f and the boundary data are derived from the exact solution;
# `sgdg run --dry-run` prints them.
exact: sin(pi*x1) * sin(pi*x2) * sinh(sqrt(2)*pi*x3) / sinh(sqrt(2)*pi)

N: 3..6                           # levels, both ends included; h = 2^-N

# One block of the tables for each entry. Without `sigma`, a safe value is chosen.
series:
  - {k: 1, sigma: 15}
  - {k: 2, sigma: 30}

# The paper takes its errors at 3 Gauss points per cell and axis, which prints the
# L2 error for k = 2 too low. Leave this line out to get the true norms.
error_points: 3

matrix_stats: true                # a second table, with NNZ and the condition number
