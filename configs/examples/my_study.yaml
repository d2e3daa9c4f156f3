# A commented study to start from.
#
#     -div(K grad u) + c u = f on a box
#     sgdg run my_study.yaml --dry-run      prints the derived data and the sizes
#     sgdg run my_study.yaml
title: My study
dimension: 2
# domain: [[0, 1], [0, 1]]

parameters: {a: 0.5}              # named numbers for the formulas
coefficient: 1 + a*x1*x2          # K: a formula, a list of d, or d lists of d
# reaction: 0                     # c

# f and the boundary data are derived from u. If u is not known, give `source` instead.
exact: sin(pi*x1) * exp(x2)

# boundary: {default: dirichlet, x1_low: neumann, x2_high: {type: robin, alpha: 2}}

k: [1, 2]                         # polynomial degrees
N: 2..6                           # levels; each axis has 2^N cells
# sigma: auto                     # the penalty is sigma/h
# space: [sparse, full]
# norms: [L1, L2, Linf, H1, H1semi, energy]
# matrix_stats: true              # NNZ and the condition number
