# The paper's comparison of three sparse spaces in 2D, by L2 projection.
#
#     sgdg run configs/proj_2d.yaml
title: 2D, three sparse spaces
study: projection                 # no equation is solved: `exact` is projected
dimension: 2
exact: exp(prod(xi))

# One block for each space. Their levels l satisfy:
#   wide          sum(l) <= N + d - 1 and max(l) <= N
#   sparse        sum(l) <= N
#   total-degree  the same, with polynomials of total degree k only
space: [wide, sparse, total-degree]
k: 2
N: 2..6
error_points: 6                   # the paper's rule; omit for true norms
