# The paper's smooth variable coefficient in 2D.
#
#     -div(K grad u) = f on the unit square
#     sgdg run configs/ex_2d_smooth.yaml
#
# The paper prints the result for K = 1 in its k = 1 block; `sgdg check` knows.
title: 2D, smooth coefficient
dimension: 2

# Any formula will do: it need not be a product of functions of one variable.
coefficient: 1 + sin(x1*x2)
exact: prod(sin(pi*xi))           # prod() runs over the axes: sin(pi*x1) * sin(pi*x2)

# The paper uses the projection K_h of K. It makes no visible difference.
project_coefficient: false

N: 3..6
series:
  - {k: 1, sigma: 10}
  - {k: 2, sigma: 20}
error_points: 6
