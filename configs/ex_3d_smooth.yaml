# The paper's smooth variable coefficient in 3D.
#
#     -div(K grad u) = f on the unit cube
#     sgdg run configs/ex_3d_smooth.yaml
title: 3D, smooth coefficient
dimension: 3

# One formula is a scalar K. A list of three is a diagonal K, and three lists of
# three are a symmetric matrix.
coefficient: 1 + sin(x1*x2*x3)
exact: prod(sin(pi*xi))           # prod() runs over the axes

N: 3..6
series:
  - {k: 1, sigma: 15}
  - {k: 2, sigma: 30}

norms: [L1, L2, Linf, H1]         # the default; there are also H1semi and energy
error_points: 3                   # the paper's rule; omit for true norms
