# A Fokker-Planck equation in four dimensions: a Gaussian density relaxes to its equilibrium.
#
# It is the density of the process dX = -X dt + sqrt(2) dW of G. E. Uhlenbeck and L. S. Ornstein,
# Phys. Rev. 36 (1930). Its mean decays as exp(-t), and its variance rises from 1/2 to 1.
title: The Ornstein-Uhlenbeck process in four dimensions
dimension: 4
domain: [[-6, 6], [-6, 6], [-6, 6], [-6, 6]]
time: [0.5, 2]
parameters: {mean: exp(-t), variance: 1 - exp(-2*t)/2}
velocity: [-x1, -x2, -x3, -x4]
conservative: true
boundary: neumann
exact: prod(exp(-(xi - mean)^2/(2*variance))/sqrt(2*pi*variance))
k: 3
N: 3..5
norms: [L2]
relative: true
