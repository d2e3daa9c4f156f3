# A stationary Fokker-Planck density in a double well, between reflecting walls.
#
#     div(D grad u + u grad V) = 0, with no flux through the sides, and with the integral of u 1
#
# This is the equilibrium of the process dX = -grad V dt + sqrt(2D) dW. It is the Boltzmann density
# exp(-V/D)/Z; see H. Risken, The Fokker-Planck Equation, 2nd edition, Springer (1989).
title: A Fokker-Planck equation in a double well
dimension: 2
domain: [[-2, 2], [-2, 2]]

# V = (x^2 - 1)^2 + 2*valley^2 has its wells at (±1, -1/4), and a curved path between them.
parameters: {D: 0.5, valley: y + x^2/2 - 1/4}
coefficient: D
velocity: [-4*x*(x^2 - 1) - 4*x*valley, -4*valley]
conservative: true
boundary: neumann
integral: 1

# The true value is that of the Boltzmann density, by Gauss quadrature.
quantities:
  variance: {integral: x^2, exact: 0.852114734945}
k: 4
N: 3..6
norms: []
