# A box with Dirichlet, Neumann, Robin and periodic sides, and a full matrix K.
#
#     -div(K grad u) + c u = f
#     sgdg run mixed_boundaries
title: Four kinds of boundary
dimension: 3
domain: [[0, 2*pi], [-1, 1], [0, 0.5]]
coefficient:
  - [2, 0, 0]
  - [0, 2 + x2, x3/2]
  - [0, x3/2, 1]
reaction: 1 + x2^2
exact: cos(x1) * exp(x2*x3)

# The most specific key wins. All boundary values are derived from `exact`.
boundary:
  default: dirichlet
  x1: periodic
  x2_low: neumann
  x3_high: {type: robin, alpha: 2}   # K grad u . n + alpha u = value

k: 2
N: 2..5
norms: [L2, H1, energy]
