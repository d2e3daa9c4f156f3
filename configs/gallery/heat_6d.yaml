# The heat equation in six dimensions: a product of two sine modes on each axis decays.
#
# The solution follows by separation of variables; see H. S. Carslaw and J. C. Jaeger, "Conduction
# of Heat in Solids", 2nd edition, Oxford (1959), on the rectangular parallelepiped.
title: The heat equation in six dimensions
dimension: 6
time: 0.05
exact: prod(exp(-pi^2*t)*sin(pi*xi) + exp(-4*pi^2*t)*sin(2*pi*xi)/2)
k: 2
N: 2..4
norms: [L2]
relative: true
