# Linear advection of a plane wave in three dimensions, over two periods.
#
# This is the first test of W. Guo and Y. Cheng, "A sparse grid discontinuous Galerkin method for
# high-dimensional transport equations and its application to kinetic simulations", arXiv 1602.02124.
title: Linear advection in three dimensions
dimension: 3
time: 2/3
coefficient: 0
velocity: [1, 1, 1]
boundary: periodic
exact: sin(2*pi*(sum(xi) - d*t))
k: 2
N: 3..7
norms: [L2]
relative: true
