# NIST 11, intersecting interfaces: Kellogg's checkerboard, where u behaves as r^0.1.
#
# Problem 11 of W. F. Mitchell, "A collection of 2D elliptic problems for testing adaptive grid
# refinement algorithms", Appl. Math. Comput. 220 (2013), 350-364; also NISTIR 7668 (2010).
#
#     -div(K grad u) = 0 on (-1, 1)², with u given on the boundary
title: NIST 11, intersecting interfaces
dimension: 2
domain: [[-1, 1], [-1, 1]]

# With these four numbers, u and its flux are continuous across both axes.
# theta is the polar angle, from 0 to 2π.
parameters:
  R: 161.4476387975881
  tau: 0.1
  rho: pi/4
  sigma: -14.92256510455152
  theta: pi + atan2(-y, -x)
coefficient: where(x*y > 0, R, 1)
exact: >
  hypot(x, y)^tau * where(y > 0,
    where(x > 0,
      cos((pi/2 - sigma)*tau) * cos((theta - pi/2 + rho)*tau),
      cos(rho*tau) * cos((theta - pi + sigma)*tau)),
    where(x < 0,
      cos(sigma*tau) * cos((theta - pi - rho)*tau),
      cos((pi/2 - rho)*tau) * cos((theta - 3*pi/2 - sigma)*tau)))

# The error everywhere falls only as the power 0.2 of the cell at the origin. So the cells come to
# shrink geometrically towards both axes, and the levels are close to those of a full grid.
k: 2
target: 5e-3
relative: true
norms: [L2]
