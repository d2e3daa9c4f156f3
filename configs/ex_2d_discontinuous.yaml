# The paper's checkerboard coefficient in 2D.
#
#     -div(K grad u) = f on the unit square, with K = 3 or 1 on its four quarters
#     sgdg run configs/ex_2d_discontinuous.yaml
title: 2D, discontinuous coefficient
dimension: 2

# The jumps lie on cell faces for every N >= 1, so the order is kept.
# where((x1 - 1/2)*(x2 - 1/2) > 0, 3, 1) says the same.
coefficient: 2 + sign((x1 - 1/2)*(x2 - 1/2))

# The flux K du/dn must be continuous across a jump. Here du/dn is zero there.
exact: prod(sin(pi*xi))

N: [3, 4, 5, 6]                   # a list, or a range such as 3..6
series:
  - {k: 1, sigma: 10}
  - {k: 2, sigma: 20}
error_points: 6
