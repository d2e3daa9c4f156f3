# A rod whose conductivity has six random parameters, which are six further dimensions.
#
#     -(a u')' = 1 on (0, 1), with u = 0 at both ends
#
# The conductivity is a truncated expansion in independent parameters, each uniform on (-1, 1).
# Solving for all their values at once is the stochastic Galerkin method; see I. Babuška, R. Tempone
# and G. E. Zouraris, SIAM J. Numer. Anal. 42 (2004), 800-825.
title: Diffusion with six random parameters
dimension: 7
domain: [[0, 1], [-1, 1], [-1, 1], [-1, 1], [-1, 1], [-1, 1], [-1, 1]]
parameters:
  a: 1 + (x2*cos(pi*x1) + x3*cos(2*pi*x1)/4 + x4*cos(3*pi*x1)/9 + x5*cos(4*pi*x1)/16
    + x6*cos(5*pi*x1)/25 + x7*cos(6*pi*x1)/36)/2

# Nothing diffuses along the parameters, so their sides take no condition.
coefficient: [a, 0, 0, 0, 0, 0, 0]
source: 1

# The expected mean temperature: 1/64 is the probability density of the parameters. For each of
# their values u is known in closed form, and the true value is its mean by Gauss quadrature.
quantities:
  mean: {integral: 1/64, exact: 0.08610463965}
k: 2
N: 1..4
norms: []
