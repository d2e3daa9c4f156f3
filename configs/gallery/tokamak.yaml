# Poisson's equation on the cross-section of a tokamak: an elongated disc with a shifted centre.
#
# The map and the solution follow E. Zoni and Y. Güçlü, "Solving hyperbolic-elliptic problems on
# singular mapped disk-like domains with the method of characteristics and spline finite elements",
# J. Comput. Phys. 398 (2019), 108889.
title: A tokamak cross-section
dimension: 2

# The lines s1 = const are the flux surfaces, and the side s1 = 0 collapses to the magnetic axis.
parameters: {elongation: 0.3, shift: 0.2}
domain: [[0, 1], [0, 2*pi]]
map:
  - (1 - elongation)*s1*cos(s2) - shift*s1^2
  - (1 + elongation)*s1*sin(s2)
boundary: {s2: periodic}
exact: (1 - s1^2)*cos(2*pi*x)*sin(2*pi*y)
k: 4
N: 3..6
norms: [L2]
relative: true
