# The paper's smooth variable coefficient in 4D.
#
#     -div(K grad u) = f on the unit hypercube
#     sgdg run configs/ex_4d_smooth.yaml
title: 4D, smooth coefficient
dimension: 4
coefficient: 1 + sin(x1*x2*x3*x4)
exact: prod(sin(pi*xi))

series:
  - {k: 1, sigma: 30, N: 3..5}
  - {k: 2, sigma: 60, N: 2..4}

error_points: 3                   # the paper's rule; omit for true norms

# The defaults. `auto` stops when four digits of the errors are safe; a number is
# a relative residual.
solver: {tolerance: auto, max_iterations: 5000}
