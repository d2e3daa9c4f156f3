# Three layers whose conductivities differ by a factor of 10,000.
#
#     -div(K grad u) = f on the unit cube, with K = `high` in the middle layer
#     sgdg run layered_medium
title: Layered medium
dimension: 3
parameters: {high: 1e4}

# The interfaces lie on cell faces for every N >= 2.
coefficient: where(1/4 < x3 < 3/4, high, 1)

# u is flatter where K is larger, so that u and the flux K du/dx3 are continuous.
exact: >
  sin(pi*x1) * sin(pi*x2) * sin(4*pi*x3) * where(1/4 < x3 < 3/4, 1/high, 1)

k: 2
N: 4..7
norms: [L2, H1]
