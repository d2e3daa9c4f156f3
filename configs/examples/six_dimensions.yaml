# A reaction-diffusion problem in six dimensions.
#
#     -div(K grad u) + u = f on the unit hypercube
#     sgdg run six_dimensions
#
# FGDOF, the size of the full grid, reaches 4e12. L2 and H1 are exact all the same;
# L1 and Linf are sampled, and marked as estimates.
title: Six dimensions
dimension: 6
coefficient: 1 + sum(xi)/d        # sum() and prod() run over the axes
reaction: 1
exact: prod(cos(xi/sqrt(i)))      # i is the number of the axis
k: 1
N: 2..6
