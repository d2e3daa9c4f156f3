# What the sparse grid saves: the same problem on the sparse and the full space.
#
#     sgdg run sparse_vs_full
#     sgdg plot sparse_vs_full --kind unknowns
title: Sparse and full grids in 3D
dimension: 3
exact: prod(sin(pi*xi))
k: 2
series:
  - {space: sparse, N: 2..8}
  - {space: full, N: 2..5}
norms: [L2, H1]
