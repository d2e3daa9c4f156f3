# NIST 8, oscillatory: a Helmholtz equation whose waves shorten towards the origin.
#
# Problem 8 of W. F. Mitchell, "A collection of 2D elliptic problems for testing adaptive grid
# refinement algorithms", Appl. Math. Comput. 220 (2013), 350-364; also NISTIR 7668 (2010).
#
#     -Δu - u/(alpha + r)^4 = f on the unit square, with u given on the boundary
title: NIST 8, oscillatory
dimension: 2

# u changes sign nine times on the way to the origin. The other standard value is 1/(50*pi).
parameters:
  alpha: 1/(10*pi)
  r: hypot(x, y)
reaction: -1/(alpha + r)^4
exact: sin(1/(alpha + r))

k: 5
target: 1e-4
relative: true
norms: [L2]
