# A heated plate, whose exact solution is not known.
#
#     -div(K grad u) = f, warm on the left, cooled on the right, insulated elsewhere
#     sgdg run no_exact_solution --save-solutions
title: Heated plate
dimension: 2
coefficient: 1 + x1
source: 20 * exp(-30*((x1 - 0.4)^2 + (x2 - 0.5)^2))
boundary:
  default: neumann                # `value` is 0 unless it is given
  x1_low: {type: dirichlet, value: 1}
  x1_high: {type: robin, alpha: 5, value: 0}

k: [1, 2]
N: 3..6
reference_N: 9                    # errors are taken against this level; max(N) + 2 by default
