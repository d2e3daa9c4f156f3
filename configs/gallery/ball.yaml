# The least Dirichlet eigenvalues of -Δ on the unit ball, with its centre and its polar axis.
#
# They are the squares of the zeros of the spherical Bessel functions: π for j_0, and three times the
# first positive root of tan(x) = x for j_1. See R. Courant and D. Hilbert, "Methods of Mathematical
# Physics", vol. 1, chapter V.
title: The unit ball
study: eigenvalues
dimension: 3

# Spherical coordinates. The side s1 = 0 collapses to the centre, and both sides of s2 to the axis.
domain: [[0, 1], [0, pi], [0, 2*pi]]
map: [s1*sin(s2)*cos(s3), s1*sin(s2)*sin(s3), s1*cos(s2)]
boundary: {s3: periodic}
parameters: {root: 4.493409457909064}
exact_eigenvalues: [pi^2, root^2, root^2, root^2]
k: 3
N: 2..4
