# A European put on the geometric mean of three correlated assets, by the Black-Scholes equation.
#
# The coordinates are the logarithms of the prices, and t is the time to maturity. The geometric mean
# of lognormal prices is lognormal, so the formula of F. Black and M. Scholes, J. Polit. Econ. 81
# (1973), gives the true value. The box reaches five standard deviations from today's prices.
title: A put on the geometric mean of three assets
dimension: 3
domain: [[-1, 1], [-1.5, 1.5], [-2, 2]]
time: 1
parameters:
  r: 0.05
  # The covariances, for the volatilities 0.2, 0.3 and 0.4 and the correlation 0.5.
  c11: 0.04
  c22: 0.09
  c33: 0.16
  c12: 0.03
  c13: 0.04
  c23: 0.06
  # The logarithm of the geometric mean is normal, with this mean and standard deviation.
  m: (r - (c11 + c22 + c33)/6)*t
  sd: sqrt((c11 + c22 + c33 + 2*(c12 + c13 + c23))*t)/3
coefficient: [[c11/2, c12/2, c13/2], [c12/2, c22/2, c23/2], [c13/2, c23/2, c33/2]]
velocity: [c11/2 - r, c22/2 - r, c33/2 - r]
reaction: r
initial: max(1 - exp((x1 + x2 + x3)/3), 0)  # the payoff; the strike and today's prices are 1
boundary: neumann
quantities:
  price:
    at: 0
    exact: exp(-r*t)*(erfc(m/sd/sqrt(2)) - exp(m + sd^2/2)*erfc((m/sd + sd)/sqrt(2)))/2
k: 3
N: 2..4
norms: []
