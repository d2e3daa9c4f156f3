# The paper's Laplace equation in 4D, with its matrix statistics.
#
#     -div(grad u) = 0 on the unit hypercube, with u given on the boundary
#     sgdg run configs/ex_4d_const.yaml
#     sgdg plot ex_4d_const --kind slice -N 4 --at x1=0.4930 --at x2=0.4930
title: 4D, constant coefficient
dimension: 4
exact: sin(pi*x1) * sin(pi*x2) * sin(pi*x3) * sinh(sqrt(3)*pi*x4) / sinh(sqrt(3)*pi)

# A block may have its own k, sigma, N, space and error_points.
series:
  - {k: 1, sigma: 30, N: 3..5}
  - {k: 2, sigma: 60, N: 2..4}

error_points: 3                   # the paper's rule; omit for true norms
matrix_stats: true
