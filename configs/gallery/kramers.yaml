# Kramers' kinetic Fokker-Planck equation: the density of a damped oscillator in phase space.
#
#     u_t + (v u)_x - ((x + v) u)_v = u_vv
#
# See H. A. Kramers, Physica 7 (1940). Only the velocity v diffuses. A Gaussian with the covariance
# of the equilibrium keeps it, and its centre follows the oscillator: q'' + q' + q = 0.
title: Kramers' equation for a damped oscillator
dimension: 2
domain: [[-8, 8], [-8, 8]]
time: 3
parameters:
  v: x2
  omega: sqrt(3)/2
  q: 2*exp(-t/2)*(cos(omega*t) + sin(omega*t)/(2*omega))
  p: -2*exp(-t/2)*sin(omega*t)/omega
coefficient: [0, 1]
velocity: [v, -x - v]
conservative: true
exact: exp(-((x - q)^2 + (v - p)^2)/2)/(2*pi)
k: 3
N: 4..6
norms: [L2]
relative: true
