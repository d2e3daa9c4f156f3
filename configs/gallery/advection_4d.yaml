# Linear advection of a plane wave in four dimensions, over two periods.
#
# This is the first test of W. Guo and Y. Cheng, "A sparse grid discontinuous Galerkin method for
# high-dimensional transport equations and its application to kinetic simulations", arXiv 1602.02124.
title: Linear advection in four dimensions
dimension: 4
time: 1/2
coefficient: 0
velocity: [1, 1, 1, 1]
boundary: periodic
exact: sin(2*pi*(sum(xi) - d*t))
k: 2
N: 3..6
norms: [L2]
relative: true
