# The paper's comparison of three sparse spaces in 3D, by L2 projection.
#
#     sgdg run configs/proj_3d.yaml
title: 3D, three sparse spaces
study: projection
dimension: 3
exact: exp(prod(xi))
k: 2
N: 2..6

# The paper's last block uses fewer Gauss points for its errors than the others.
series:
  - {space: [wide, sparse], error_points: 6}
  - {space: total-degree, error_points: 3}
