# The drum: the least Dirichlet eigenvalues of -Δ on the unit disc, with its centre.
#
# They are the squares of the zeros of the Bessel functions J_m, and those with m > 0 are double. See
# R. Courant and D. Hilbert, "Methods of Mathematical Physics", vol. 1, chapter V.
title: The circular drum
study: eigenvalues
dimension: 2

# Polar coordinates. The side s1 = 0 collapses to the centre, and so takes no condition.
domain: [[0, 1], [0, 2*pi]]
map: [s1*cos(s2), s1*sin(s2)]
boundary: {s2: periodic}
exact_eigenvalues:
  - 2.404825557695773^2  # J_0
  - 3.831705970207512^2  # J_1
  - 3.831705970207512^2
  - 5.135622301840683^2  # J_2
  - 5.135622301840683^2
  - 5.520078110286311^2  # the second zero of J_0
k: 4
N: 2..5
