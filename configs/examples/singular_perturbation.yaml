# Convection with two outflow layers on a Shishkin mesh, for ever less diffusion.
#
#     -eps Δu + du/dx + 2 du/dy = f on the unit square, with u = 0 on the boundary
#
#     sgdg run singular_perturbation
#     sgdg table singular_perturbation --across eps --columns L2
title: Convection-diffusion on a Shishkin mesh
dimension: 2
parameters: {eps: [1e-2, 1e-4, 1e-6]}
coefficient: eps
velocity: [1, 2]
exact: sin(x) * (1 - exp(-(1 - x)/eps)) * y^2 * (1 - exp(-2*(1 - y)/eps))

mesh: shishkin   # the layers and their widths follow from the coefficient and the velocity
k: 2
N: 3..6

# The full grid shows the textbook error (log(n)/n)^(k + 1) for n = 2^N cells. The sparse grid needs
# much higher levels for it, since the corner where the layers meet is fine in both axes at once.
space: full
norms: [L2, Linf]
